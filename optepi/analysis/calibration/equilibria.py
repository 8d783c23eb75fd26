"""The program of a fit, solved at any values of its unknowns: the series that it gives, and their slopes."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from pyomo.core import Constraint, Expression, Suffix, value
from pyomo.core.expr.visitor import identify_variables

from optepi_formulations.algebra import Expr, Floats
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.notice import Notice, as_notice
from optepi_formulations.problems.fitting import Fitting
from optepi_formulations.problems.unknowns import levels_of, with_values
from optepi_formulations.setup import Setup
from optepi_solvers import Evaluator, responses

from ...solving import engine
from ...solving.budget import Budget
from ...solving.context import SolveContext
from ...solving.engine import Solution, Starts
from ...solving.goals import Goal
from ...solving.recovery import solve_and_recover
from ...solving.trials import Trials
from ...solving.warm_starts import WarmStart, afresh
from ...solving.workspace import Workspace
from .target import Points, Target

NEAR_ITERATIONS = 15
_IN_VAIN = 180
"""The iterations that one solve may spend on failures. A fit has other values to try."""
_FAR = 0.05
"""A move in the unknowns after which a smooth problem's first guess is nearer than its last solution."""


class _Equilibrium(Goal):
    """The equations alone, at values of the unknowns from which the fit may yet move on."""

    is_provisional, warm_iterations = True, NEAR_ITERATIONS


class Equilibria:
    def __init__(
        self, model: type[Model], setup: Setup, target: Target, context: SolveContext, guess: WarmStart | None
    ) -> None:
        """The first equilibrium starts from the `guess`, if there is one."""
        self.model, self.setup, self.target, self.context, self.guess = model, setup, target, context, guess
        self.fitting = Fitting(model, setup, target.last, Evaluator, [points.reporting for points in target.series])
        self.m = m = self.fitting.m
        self.workspace, self.last = Workspace(self.fitting), Solution(found=False)
        heads = [level for points in target.series for level in self._counted(points, points.periods)]
        m.heads = Expression(range(len(heads)), initialize=dict(enumerate(heads)))
        self.unknowns = list(m.unknown.values())
        self.origin = np.array([unknown.value for unknown in self.unknowns])
        self.rule_notices: list[Notice] = []
        self._nearest, self._nearest_at = guess, self.origin
        """The last equilibrium that made sense, and its unknowns."""
        self._solved_at: Floats | None = None
        """The unknowns for which the model is at an equilibrium, if it is."""

    def begin_at(self, levels: Floats) -> bool:
        """Solve the first equilibrium, which sets the units."""
        self.fitting.seek(None)
        self.workspace.solver.read()  # while the unknowns are free, or they would be traced as parts of constants
        self.date_rules(levels)
        return self.move_to(levels)

    def after_recovery(self, levels: Floats) -> Self | None:
        """Another like it, which starts from these values as an ordinary case, since that has every recovery."""
        case = with_values(self.model, self.setup, levels_of(self.setup, levels))
        budget = Budget.for_case(self.model, case, self.context.options)
        context = self.context.for_case("the first values", budget, is_part=True)
        attempt = solve_and_recover(Trials(self.model, context), case)
        if not (attempt.solved and attempt.start):
            return None
        setup = replace(self.setup, mesh=attempt.record.setup.mesh)
        other = type(self)(self.model, setup, self.target, self.context, attempt.start.detached())
        other._nearest_at = levels
        return other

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

    def date_rules(self, levels: Floats) -> Hashable:
        """Take the rules' dates from an ordinary case with these values. Returns them, if it can be solved."""
        if not self.setup.has_rules:
            return None
        self._set(levels)
        case = with_values(self.model, self.setup, self.fitting.unknowns.values())
        context = self.context.for_case("dates of the rules", Budget(_IN_VAIN), is_part=True)
        record, self._solved_at = Trials(self.model, context).solve(case, step="dates").record, None
        self.rule_notices = [notice for notice in map(as_notice, record.warnings) if notice.code == "rule_missed"]
        return self.fitting.foresee(record.setup) if record.solved else None

    def fitted(self) -> Floats:
        """At each of the target's points."""
        return np.array([value(heads) for heads in self.m.heads.values()], dtype=float)

    def at_periods(self, points: Points, periods: Sequence[float]) -> list[float]:
        return [value(heads) for heads in self._counted(points, periods)]

    def slopes(self) -> Floats:
        """At the current point, with a row for each of the target's points and a column for each unknown."""
        state = self.workspace.solver.state
        if not state or state.reading.trace.is_stale():
            state = self.workspace.solver.look()
        return responses(state, list(self.m.heads.values()), self.unknowns)

    def _set(self, levels: Floats) -> None:
        for unknown, level in zip(self.unknowns, levels.tolist(), strict=True):
            unknown.set_value(min(max(level, unknown.lb), unknown.ub))

    def _equilibrium(self) -> bool:
        self.fitting.unknowns.follow()
        self.fitting.seek(None)
        levels = np.array([unknown.value for unknown in self.unknowns])
        with self.fitting.as_equilibrium():
            start = self._nearest.as_guess(self.workspace) if self._nearest else None
            if start and self.fitting.is_smooth and np.abs(levels - self._nearest_at).max() > _FAR:
                start = afresh(self.fitting)
            solved = self._solve(_Equilibrium(), Starts(start))
        if solved and not self.last.rejection:
            self._nearest, self._nearest_at = WarmStart(self.setup.problem).at(self.workspace), levels
        return solved

    def _solve(self, goal: Goal, starts: Starts) -> bool:
        self._solved_at = None
        self.fitting.seek(goal.objective)
        context = replace(self.context, budget=Budget(_IN_VAIN))
        self.last = engine.solve(self.workspace, goal, starts, context)
        return self.last.found

    def _counted(self, points: Points, periods: Sequence[float]) -> list[Expr]:
        """The model's series at these periods, in the units of the data and without what falls in their gaps."""
        gaps, unit = points.gaps, points.population or 1.0
        times = sorted({*periods, *(t for gap in gaps for t in gap)})
        level = dict(zip(times, self.fitting.reports(points.reporting.name, times), strict=True))
        return [unit * (level[t] - sum(level[b] - level[a] for a, b in gaps if b <= t)) for t in periods]

    def _scale(self) -> None:
        """One death can be 1e-8 of the population, which Ipopt takes for nothing. So scale to the data."""
        state, people = self.workspace.solver.state, [points for points in self.target.series if points.population]
        assert state
        own = [self.fitting.own(points.reporting.name, [self.target.last])[0] for points in people]
        families = {id(v.parent_component()) for x in (*self.m.heads.values(), *own) for v in identify_variables(x)}
        most = max(((x.population or 1) / float(np.median(x.observed[x.observed > 0])) for x in people), default=1)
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
