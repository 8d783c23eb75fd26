"""Fit parameters to reported deaths in one nonlinear program."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyomo.core import Constraint, Expression, Objective, Param, Suffix, log, value
from pyomo.core.expr.visitor import identify_variables

from optepi_formulations.algebra import Component, Expr, Floats
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.notice import Notice, as_notice
from optepi_formulations.problems.fitting import Fitting
from optepi_formulations.problems.problem import Problem
from optepi_formulations.problems.unknowns import with_values
from optepi_formulations.setup import Setup
from optepi_formulations.smoothing import FINAL
from optepi_solvers import Evaluator, Options, Outcome, responses

from ...solving import engine
from ...solving.budget import Budget
from ...solving.context import SolveContext
from ...solving.engine import Candidate, Solution, Starts
from ...solving.goals import Goal, Runner
from ...solving.trials import Trials
from ...solving.warm_starts import WarmStart
from ...solving.workspace import Workspace
from .steps import descend, deviance, in_logs, proportional

RIDGE = 1e-4
"""The weight that holds a parameter where it started, so that one which the data leave free comes to rest."""
_ITERATIONS = 60
_NEAR_ITERATIONS = 15
_DATINGS = 8
_IN_VAIN = 180
"""The iterations that one solve may spend on failures. A fit has other values to try."""
_HERE = Starts(candidates=[Candidate("the current values", lambda search: None)])


@dataclass(frozen=True)
class Target:
    """The points that count: their periods and their cumulative heads."""

    periods: Sequence[float]
    observed: Floats
    population: float
    poisson: bool
    delay: float = 0.0
    """The mean number of days by which reports lag the model's deaths."""
    last: int = 0
    """The last period that is needed, to fit or to show."""
    gaps: Sequence[tuple[float, float]] = ()
    """The spans of periods whose deaths are not in `observed`, and so must not be in the model's either."""

    def loss(self, fitted: Sequence[Expr]) -> Expr:
        """The sum of squares, or the Poisson deviance. It takes numbers or expressions."""
        if not self.poisson:
            return sum((f / n - 1) ** 2 for f, n in zip(fitted, self.observed.tolist(), strict=True))
        total = 0
        for k, count in enumerate(np.diff(self.observed).tolist()):
            mean = fitted[k + 1] - fitted[k] + 1e-9
            total += 2 * (mean - count) - (2 * count * log(mean / count) if count else 0)
        return total


@dataclass(frozen=True)
class Estimate:
    """`unknowns` are in the program's own terms, and optimal for kinks smoothed by `smoothing`."""

    loss: float
    unknowns: Floats
    fitted: Floats
    smoothing: float
    outcome: Outcome
    edge: Notice | None = None
    """The model's objection to going further, if the loss would fall there."""


class _Equilibrium(Goal):
    """The equations alone, at values of the unknowns from which the fit may yet move on."""

    is_provisional, warm_iterations = True, _NEAR_ITERATIONS


@dataclass
class _LeastLoss(Goal):
    """The least loss against the data, with kinks sharpened by these `smoothings`."""

    objective: Component
    smoothings: Sequence[float] = (FINAL,)
    iterations: int = _ITERATIONS
    barrier: float = 1e-6
    is_provisional: bool = False

    def ladder(self, problem: Problem) -> Sequence[float]:
        return self.smoothings

    def optimise(self, runner: Runner, stage: str, options: Options, *, warm: bool) -> bool:
        options = self.options(_NEAR_ITERATIONS if warm else self.iterations, self.barrier)
        # Along a flat valley Ipopt would take steps that leave the equations far behind, and not come back.
        return runner.run(stage, {**options, "tol": 1e-6, "theta_max_fact": 3.0}, warm=True)


class Estimator:
    """Builds the program of a fit, and finds the least loss in it from any first values."""

    def __init__(
        self, model: type[Model], setup: Setup, target: Target, context: SolveContext, guess: WarmStart | None
    ) -> None:
        """The first equilibrium starts from the `guess`, if there is one."""
        self.model, self.setup, self.target, self.context, self.guess = model, setup, target, context, guess
        self.fitting = Fitting(model, setup, target.last, Evaluator, target.delay)
        self.m = m = self.fitting.m
        self.workspace, self.last = Workspace(self.fitting), Solution(found=False)
        heads = self._counted(target.periods)
        m.heads = Expression(range(len(heads)), initialize=dict(enumerate(heads)))
        fitted, self.unknowns = list(m.heads.values()), list(m.unknown.values())
        self.origin = np.array([unknown.value for unknown in self.unknowns])
        m.centre = Param(list(m.unknown), mutable=True, initialize=0.0)
        ridge = sum((u - m.centre[name]) ** 2 for name, u in m.unknown.items())
        # Far from the data, proportional residuals are flat on one side and explode on the other. Logs are not.
        pairs = zip(fitted, target.observed.tolist(), strict=True)
        gaps = [log((f + 1e-3) / (n + 1e-3)) for f, n in pairs if n > 0]
        m.approach = Objective(expr=sum(gap**2 for gap in gaps) + 100 * RIDGE * ridge)
        m.loss = Objective(expr=target.loss(fitted) + RIDGE * ridge)
        self.rule_notices: list[Notice] = []
        self._nearest = guess
        """The last equilibrium that made sense."""
        self._solved_at: Floats | None = None
        """The unknowns for which the model is at an equilibrium, if it is."""
        self._at_origin: tuple[WarmStart | None, bool] = guess, False

    @property
    def ladder(self) -> Sequence[float]:
        has_kinks = self.fitting.has_corners or "equilibrium" in self.model.ladders
        return (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, FINAL) if has_kinks else (FINAL,)

    def begin_at_origin(self) -> bool:
        """Solve the equilibrium at the values given. It sets the units, and every start begins from it."""
        self.fitting.seek(None)
        self.workspace.solver.read()  # while the unknowns are free, or they would be traced as parts of constants
        self._date_rules(self.origin)
        solved = self.move_to(self.origin)
        self._at_origin = self._nearest, self.fitting.has_corners
        return solved

    def fit_from(self, levels: Floats, context: SolveContext) -> Estimate | None:
        """Fit from these values, with that context's log. What other starts have found plays no part."""
        usual, self.context, self._solved_at = self.context, context, None
        self._nearest, has_corners = self._at_origin
        self.fitting.allow_corners(has_corners)
        try:
            return self._with_rules(self._from_afar, levels)
        finally:
            self.context = usual

    def refine(self, levels: Floats) -> Estimate | None:
        """Fit from values that are nearly the best."""
        return self._with_rules(self._from_near, levels)

    def _with_rules(self, fit: Callable[[Floats], Estimate | None], levels: Floats) -> Estimate | None:
        """Fit under the dates that any rules have at these values, and again for as long as that moves them."""
        if not self.setup.has_rules:
            return fit(levels)
        dates, tried = self._date_rules(levels), dict[Hashable, Estimate]()
        while dates and dates not in tried and len(tried) < _DATINGS and (found := fit(levels)):
            fitted_under, dates = dates, self._date_rules(levels := found.unknowns)
            if dates == fitted_under:
                return found if self.move_to(levels) else None
            if dates and self.move_to(levels):
                tried[fitted_under] = replace(found, loss=self.loss(), fitted=self._fitted())
        best = min(tried.values(), key=lambda estimate: estimate.loss, default=None)
        if not (best and self._date_rules(best.unknowns) and self.move_to(best.unknowns)):
            return None
        text = "Each fit moved the dates of the rule, so this is only the best that was tried, and no optimum."
        self.rule_notices.append(Notice(text, "rule_unsettled"))
        return best

    def _date_rules(self, levels: Floats) -> Hashable:
        """Take the rules' dates from an ordinary case with these values. Returns them, if it can be solved."""
        if not self.setup.has_rules:
            return None
        self._set(levels)
        case = with_values(self.model, self.setup, self.fitting.unknowns.values())
        context = self.context.for_case("dates of the rules", Budget(_IN_VAIN), is_part=True)
        record, self._solved_at = Trials(self.model, context).solve(case, step="dates").record, None
        self.rule_notices = [notice for notice in map(as_notice, record.warnings) if notice.code == "rule_missed"]
        return self.fitting.foresee(record.setup) if record.solved else None

    def _from_afar(self, levels: Floats) -> Estimate | None:
        if self.fitting.is_smooth:  # at kinks, Ipopt alone does better than steps
            return self._by_steps(levels) or self._at_once(levels)
        return self._at_once(levels) or self._by_steps(levels)

    def _from_near(self, levels: Floats) -> Estimate | None:
        """Unless the values sit on a kink, that needs no steps in smoothing."""
        goals = [_LeastLoss(self.m.loss, self.ladder)]
        if len(self.ladder) > 1:
            goals.insert(0, _LeastLoss(self.m.loss, (FINAL,), _NEAR_ITERATIONS))
        for goal in () if self.fitting.is_smooth else goals:
            if self.move_to(levels) and (found := self._optimum(goal)):
                return found
        return self._by_steps(levels, is_near=True)

    def move_to(self, levels: Floats) -> bool:
        """Solve the equilibrium at these values of the unknowns. Any objection to it is in `last`."""
        self._set(levels)
        if self._solved_at is not None and np.array_equal(levels, self._solved_at):
            return True
        try:
            solved = self._equilibrium()
        except Inconsistent:  # plain inputs that the model cannot honour
            self.last, solved = Solution(found=False), False
        if solved and self.m.component("scaling_factor") is None:
            self._scale()
        self._solved_at = levels.copy() if solved else None
        return solved

    def _set(self, levels: Floats) -> None:
        for unknown, centre, level in zip(self.unknowns, self.m.centre.values(), levels.tolist(), strict=True):
            unknown.set_value(min(max(level, unknown.lb), unknown.ub))
            centre.set_value(unknown.value)

    def _at_once(self, levels: Floats) -> Estimate | None:
        """Let Ipopt move the unknowns and the path together: first in logs, and then for the loss itself."""
        if not self.move_to(levels):
            return None
        approach = _LeastLoss(self.m.approach, (3 * self.ladder[0],), barrier=1e-3, is_provisional=True)
        return self._optimum(_LeastLoss(self.m.loss, self.ladder[:2])) if self._solve(approach) else None

    def _by_steps(self, levels: Floats, *, is_near: bool = False) -> Estimate | None:
        """Take Gauss-Newton steps in the unknowns alone, with an equilibrium at each."""
        edge = None

        def heads(x: Floats) -> tuple[Floats, Floats] | None:
            nonlocal edge
            if not self.move_to(x) or self.last.rejection:
                edge = self.last.rejection
                return None
            try:
                return self._fitted(), self.slopes()
            except RuntimeError:  # singular
                return None

        bounds, loss = (
            np.array([u.bounds for u in self.unknowns]).T,
            deviance if self.target.poisson else proportional,
        )
        descent = partial(descend, heads, observed=self.target.observed, bounds=bounds)
        near = None if is_near else descent(in_logs, start=levels, ridge=100 * RIDGE, tolerance=0.05)
        best = descent(loss, start=near.unknowns if near else levels, ridge=RIDGE, tolerance=1e-5)
        if best is None or (best.stalled and not edge) or not self.move_to(best.unknowns):
            return None
        return Estimate(
            self.loss(), best.unknowns, self._fitted(), FINAL, self.last.outcome, edge if best.stalled else None
        )

    def _optimum(self, goal: _LeastLoss) -> Estimate | None:
        """Optimise from the current point, and again whenever that has changed the equations."""
        for _ in range(8 if self.fitting.unknowns.inputs else 4):
            if self._solve(goal):
                if not self.fitting.unknowns.follow():
                    unknowns = np.array([unknown.value for unknown in self.unknowns])
                    return Estimate(self.loss(), unknowns, self._fitted(), self.last.smoothing, self.last.outcome)
            # The fit may have moved a switch out of its phase. Then the phases are planned again from there.
            elif self.fitting.has_fixed_equations or not (self.last.rejection and self._equilibrium()):
                break
        return None

    def _equilibrium(self) -> bool:
        self.fitting.unknowns.follow()
        self.fitting.seek(None)
        with self.fitting.as_equilibrium():
            nearest = self._nearest.as_guess(self.workspace) if self._nearest else None
            solved = self._solve(_Equilibrium(), Starts(nearest))
        if solved and not self.last.rejection:
            self._nearest = WarmStart(self.setup.problem).at(self.workspace)
        return solved

    def _solve(self, goal: Goal, starts: Starts = _HERE) -> bool:
        self._solved_at = None
        self.fitting.seek(goal.objective)
        context = replace(self.context, budget=Budget(_IN_VAIN))
        self.last = engine.solve(self.workspace, goal, starts, context)
        return self.last.found

    def loss(self) -> float:
        return float(self.target.loss(self._fitted().tolist()))

    def heads(self, periods: Sequence[float]) -> list[float]:
        return [value(heads) for heads in self._counted(periods)]

    def _counted(self, periods: Sequence[float]) -> list[Expr]:
        """The model's cumulative deaths at these periods, without those in the data's gaps."""
        gaps = self.target.gaps
        times = sorted({*periods, *(t for gap in gaps for t in gap)})
        dead = dict(zip(times, self.fitting.deaths(times), strict=True))
        return [
            self.target.population * (dead[t] - sum(dead[b] - dead[a] for a, b in gaps if b <= t)) for t in periods
        ]

    def slopes(self) -> Floats:
        """At the current point, with a row for each target and a column for each unknown."""
        state = self.workspace.solver.state
        if not state or state.reading.trace.is_stale():
            state = self.workspace.solver.look()
        return responses(state, list(self.m.heads.values()), self.unknowns)

    def _fitted(self) -> Floats:
        return np.array([value(heads) for heads in self.m.heads.values()], dtype=float)

    def _scale(self) -> None:
        """One death can be 1e-8 of the population, which Ipopt takes for nothing. So scale to the data."""
        state, observed = self.workspace.solver.state, self.target.observed
        assert state
        counts = (*self.m.heads.values(), self.fitting.died(self.target.last))
        families = {id(v.parent_component()) for heads in counts for v in identify_variables(heads)}
        most = self.target.population / float(np.median(observed[observed > 0]))
        counted = np.array([id(v.parent_component()) in families for v in state.variables])
        sizes = np.abs(state.values)
        with np.errstate(divide="ignore"):
            # Only a stock that starts near zero holds so small a number.
            factors = np.where(counted & (sizes < 0.05), np.clip(1 / sizes, 1, most), 1)
        slopes = abs(state.jacobian()).multiply(1 / factors).tocsr().max(axis=1).toarray().ravel()
        self.m.scaling_factor = suffix = Suffix(direction=Suffix.LOCAL)
        suffix.update((v, f) for v, f in zip(state.variables, factors.tolist(), strict=True) if f > 1)
        rows = zip(state.live, slopes.tolist(), strict=True)
        suffix.update((c, 1 / s) for c, s in rows if 0 < s < 0.1 and c.ctype is Constraint)
