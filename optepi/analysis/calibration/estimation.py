"""Fit parameters to reported deaths in one nonlinear program."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np
from pyomo.core import Constraint, Expression, Objective, Param, Suffix, log, value
from pyomo.core.expr.visitor import identify_variables

from optepi_formulations.algebra import Expr, Floats
from optepi_formulations.economy import Economy
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.problems.fitting import Fitting
from optepi_formulations.setup import Setup
from optepi_formulations.smoothing import FINAL
from optepi_formulations.switching import switched
from optepi_solvers import Evaluator, Outcome, Point, Solver, responses

from ...solving.goals import Fit, Goal
from ...solving.log import SolveLog
from .steps import descend, deviance, in_logs, proportional

RIDGE = 1e-4
"""The weight that holds a parameter where it started, so that one which the data leave free comes to rest."""
_MAX_ITER = 60
_NEAR_ITER = 15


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
    edge: str | None = None
    """The model's objection to going further, if the loss would fall there."""


class Estimator:
    """The program whose unknowns are the parameters, whose constraints are the equilibrium, and its solver."""

    def __init__(self, model: type[Model], setup: Setup, target: Target, solve_log: SolveLog) -> None:
        self.model, self.setup, self.target, self.solve_log = model, setup, target, solve_log
        self.fitting = Fitting(model, setup, target.last, Evaluator, target.delay)
        self.m = m = self.fitting.m
        self.solver, self.last = Solver(m), Outcome("Not_Run")
        heads = [target.population * share for share in self.fitting.deaths(target.periods)]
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
        self.approach, self.least_loss = Fit(m.approach), Fit(m.loss)
        self.ladder = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, FINAL) if "equilibrium" in model.ladders else (FINAL,)
        self.objection: str | None = None
        self._last_equilibrium: Point | None = None
        self._at_origin: Point | None = None
        self._has_tried_origin = False
        self._solved_at: Floats | None = None
        """The unknowns for which `begin` last found an equilibrium, if nothing has moved since."""

    def begin_at_origin(self) -> bool:
        """Solve the equilibrium at the values given. It sets the units, and every start may fall back on it."""
        solved = self.begin(self.origin)
        self._has_tried_origin, self._at_origin = True, self._last_equilibrium
        return solved

    @contextmanager
    def afresh(self, solve_log: SolveLog) -> Iterator[None]:
        """Forget what other starts have found, and for a while write to this log."""
        usual, self.solve_log = self.solve_log, solve_log
        try:
            if not self._has_tried_origin:
                self.begin_at_origin()
            self._last_equilibrium, self.objection = self._at_origin, None
            yield
        finally:
            self.solve_log = usual

    def fit_from(self, levels: Floats) -> Estimate | None:
        # Ipopt alone does better at kinks, which an Economy seldom has.
        if issubclass(self.model, Economy):
            return self._by_steps(levels) or self._at_once(levels)
        return self._at_once(levels) or self._by_steps(levels)

    def refine(self, levels: Floats) -> Estimate | None:
        """From values that are nearly the best. Unless they sit on a kink, that needs no steps in smoothing."""
        tries = [((FINAL,), _NEAR_ITER)] * (len(self.ladder) > 1) + [(self.ladder, _MAX_ITER)]
        for ladder, iterations in () if issubclass(self.model, Economy) else tries:
            if not self.begin(levels):
                break
            if found := self.settle(ladder, iterations):
                return found
        return self._by_steps(levels, is_near=True)

    def _at_once(self, levels: Floats) -> Estimate | None:
        if self.begin(levels) and self._attempt("fit in logs", self.approach, 3 * self.ladder[0], 1e-3):
            return self.settle(self.ladder[:2])
        return None

    def _by_steps(self, levels: Floats, *, is_near: bool = False) -> Estimate | None:
        def heads(x: Floats) -> tuple[Floats, Floats] | None:
            if not self.begin(x):
                self.objection = None
                return None
            if objection := self.fitting.objection():
                self.objection = objection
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
        if best is None or (best.stalled and not self.objection) or not self.begin(best.unknowns):
            return None
        edge = self.objection if best.stalled else None
        return Estimate(self.loss(), best.unknowns, self._fitted(), FINAL, self.last, edge)

    def begin(self, levels: Floats) -> bool:
        """Solve the equilibrium at these values of the unknowns."""
        for unknown, centre, level in zip(self.unknowns, self.m.centre.values(), levels.tolist(), strict=True):
            unknown.set_value(min(max(level, unknown.lb), unknown.ub))
            centre.set_value(unknown.value)
        if self._solved_at is not None and np.array_equal(levels, self._solved_at):
            return True
        self._solved_at = None
        try:
            solved = self._equilibrium()
        except Inconsistent:  # plain inputs that the model cannot honour
            return False
        if solved and self.m.component("scaling_factor") is None:
            self._scale()
        self._solved_at = levels.copy() if solved else None
        return solved

    def settle(self, ladder: Sequence[float], iterations: int = _MAX_ITER) -> Estimate | None:
        """Fit with ever sharper kinks, until the optimum sits on one and Newton's method cycles."""
        for _ in range(8 if self.fitting.unknowns.inputs else 4):
            reached = None
            for epsilon in ladder:
                point, most = self.solver.save(), iterations if reached is None else _NEAR_ITER
                if not self._attempt("fit", self.least_loss, epsilon, 1e-6, most):
                    self.solver.restore(point)
                    break
                reached = epsilon
            if reached is None:
                return None
            if self.fitting.unknowns.follow():
                continue
            with self.fitting.given():
                if reached != ladder[-1] and not self._attempt("equilibrium at the fit", None, ladder[-1]):
                    return None
            self.objection = self.fitting.objection()
            if not self.objection:
                unknowns = np.array([unknown.value for unknown in self.unknowns])
                return Estimate(self.loss(), unknowns, self._fitted(), reached, self.last)
            # The fit may have moved a switch out of its phase. Then plan again from there.
            if self.model.keeps_its_form or not self._equilibrium():
                break
        return None

    def loss(self) -> float:
        return float(self.target.loss(self._fitted().tolist()))

    def heads(self, periods: Sequence[float]) -> list[float]:
        return [self.target.population * value(share) for share in self.fitting.deaths(periods)]

    def slopes(self) -> Floats:
        """At the current point, with a row for each target and a column for each unknown."""
        return responses(self.solver.look(), list(self.m.heads.values()), self.unknowns)

    def _equilibrium(self) -> bool:
        with self.fitting.given():
            for steps in dict.fromkeys([(FINAL,), tuple(self.model.ladders.get("equilibrium", (FINAL,)))]):
                self.fitting.guess()
                if all(self._attempt("equilibrium", None, epsilon) for epsilon in steps):
                    break
            else:
                if self._last_equilibrium is None or not self.model.keeps_its_form:
                    return False
                self.solver.restore(self._last_equilibrium)
                if not self._attempt("equilibrium from the last one", None, FINAL):
                    return False
            self._last_equilibrium = self.solver.save()
        return True

    def _attempt(
        self, stage: str, goal: Fit | None, epsilon: float, barrier: float | None = None, most: int = _MAX_ITER
    ) -> bool:
        """With no goal, solve the equations alone."""
        self._solved_at = None
        self.fitting.smooth(epsilon)
        stage += f", smoothing {epsilon:.0e}" * (epsilon != FINAL)
        with switched([goal.objective] if goal else [], True):
            options = (goal or Goal()).options(most, barrier)
            self.last = self.solve_log.call_ipopt(self.solver, stage, options, warm=bool(goal))
        return self.last.solved

    def _fitted(self) -> Floats:
        return np.array([value(heads) for heads in self.m.heads.values()], dtype=float)

    def _scale(self) -> None:
        """One death can be 1e-8 of the population, which Ipopt takes for nothing. So scale to the data."""
        state, observed = self.solver.state, self.target.observed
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
