"""Find the unknowns of least loss: in one nonlinear program, or by steps with an equilibrium solved at each.

An `Economy` is fitted by steps, and any other model in one program; if that way fails, the other is tried. With
news, the program holds a copy of the model for each set of expectations. Parameters are fitted in logs, and a
policy in levels. The log of deaths is fitted first, and then the loss itself.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyomo.core import Objective, Param, log

from optepi_formulations.algebra import Component, Floats
from optepi_formulations.model import Model
from optepi_formulations.notice import Notice
from optepi_formulations.problems.problem import Problem
from optepi_formulations.setup import Setup
from optepi_formulations.smoothing import FINAL
from optepi_solvers import Options, Outcome

from ...solving.context import SolveContext
from ...solving.engine import Candidate, Starts
from ...solving.goals import Goal, Runner
from ...solving.warm_starts import WarmStart
from .equilibria import NEAR_ITERATIONS, Equilibria
from .steps import RIDGE, descend, deviance, in_logs, proportional
from .target import POISSON, WEEKLY, Target
from .weekly import Spreads, WeeklyLoss

_ITERATIONS = 60
_DATINGS = 8
_HERE = Starts(candidates=[Candidate("the current values", lambda search: None)])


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
    spreads: Spreads | None = None
    """Those that the weekly loss found."""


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
        options = self.options(NEAR_ITERATIONS if warm else self.iterations, self.barrier)
        # Along a flat valley Ipopt would take steps that leave the equations far behind, and not come back.
        return runner.run(stage, {**options, "tol": 1e-6, "theta_max_fact": 3.0}, warm=True)


class Estimator(Equilibria):
    """Finds the least loss from any first values."""

    def __init__(
        self, model: type[Model], setup: Setup, target: Target, context: SolveContext, guess: WarmStart | None
    ) -> None:
        super().__init__(model, setup, target, context, guess)
        self.weekly = WeeklyLoss(target, setup, model.period.days) if target.loss == WEEKLY else None
        self._at_origin: tuple[WarmStart | None, bool] = guess, False
        m, fitted = self.m, list(self.m.heads.values())
        m.centre = Param(list(m.unknown), mutable=True, initialize=0.0)
        if not self.weekly:
            ridge = sum((u - m.centre[name]) ** 2 for name, u in m.unknown.items())
            # Far from the data, proportional residuals are flat on one side and explode on the other. Logs are not.
            pairs = zip(fitted, target.observed.tolist(), strict=True)
            gaps = [log((f + 1e-3) / (n + 1e-3)) for f, n in pairs if n > 0]
            m.approach = Objective(expr=sum(gap**2 for gap in gaps) + 100 * RIDGE * ridge)
            m.loss = Objective(expr=target.loss_of_deaths(fitted) + RIDGE * ridge)

    @property
    def ladder(self) -> Sequence[float]:
        has_kinks = self.fitting.has_corners or "equilibrium" in self.model.ladders
        return (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, FINAL) if has_kinks else (FINAL,)

    def begin_at_origin(self) -> bool:
        """Solve the equilibrium at the values given. Every start begins from it."""
        solved = self.begin_at(self.origin)
        self._at_origin = self._nearest, self.fitting.has_corners
        return solved

    def fit_from(self, levels: Floats, context: SolveContext) -> Estimate | None:
        """Fit from these values, with that context's log. What other starts have found plays no part."""
        usual, self.context, self._solved_at = self.context, context, None
        (self._nearest, has_corners), self._nearest_at = self._at_origin, self.origin
        self.fitting.allow_corners(has_corners)
        try:
            return self._with_rules(self._from_afar, levels)
        finally:
            self.context = usual

    def refine(self, levels: Floats, spreads: Spreads | None = None) -> Estimate | None:
        """Fit from values that are nearly the best, and from the `spreads` that the same data gave with them."""
        return self._with_rules(partial(self._from_near, spreads=spreads), levels)

    def loss(self, spreads: Spreads | None = None) -> float:
        """At the current equilibrium."""
        if not self.weekly:
            return float(self.target.loss_of_deaths(self.fitted().tolist()))
        levels = np.array([unknown.value for unknown in self.unknowns])
        return self.weekly.at(levels, self.fitted(), spreads or self.weekly.rough)

    def _set(self, levels: Floats) -> None:
        super()._set(levels)
        self.m.centre.store_values({name: unknown.value for name, unknown in self.m.unknown.items()})

    def _with_rules(self, fit: Callable[[Floats], Estimate | None], levels: Floats) -> Estimate | None:
        """Fit under the dates that any rules have at these values, and again for as long as that moves them."""
        if not self.setup.has_rules:
            return fit(levels)
        dates, tried = self.date_rules(levels), dict[Hashable, Estimate]()
        while dates and dates not in tried and len(tried) < _DATINGS and (found := fit(levels)):
            fitted_under, dates = dates, self.date_rules(levels := found.unknowns)
            if dates == fitted_under:
                return found if self.move_to(levels) else None
            if dates and self.move_to(levels):
                tried[fitted_under] = replace(found, loss=self.loss(found.spreads), fitted=self.fitted())
        best = min(tried.values(), key=lambda estimate: estimate.loss, default=None)
        if not (best and self.date_rules(best.unknowns) and self.move_to(best.unknowns)):
            return None
        text = "Each fit moved the dates of the rule, so this is only the best that was tried, and no optimum."
        self.rule_notices.append(Notice(text, "rule_unsettled"))
        return best

    def _from_afar(self, levels: Floats) -> Estimate | None:
        if self.weekly:
            return self._by_steps(levels)
        if self.fitting.is_smooth:  # at kinks, Ipopt alone does better than steps
            return self._by_steps(levels) or self._at_once(levels)
        return self._at_once(levels) or self._by_steps(levels)

    def _from_near(self, levels: Floats, spreads: Spreads | None) -> Estimate | None:
        """Unless the values sit on a kink, that needs no steps in smoothing."""
        if not (self.fitting.is_smooth or self.weekly):
            sharp = [_LeastLoss(self.m.loss, (FINAL,), NEAR_ITERATIONS)] * (len(self.ladder) > 1)
            for goal in (*sharp, _LeastLoss(self.m.loss, self.ladder)):
                if self.move_to(levels) and (found := self._optimum(goal)):
                    return found
        return self._by_steps(levels, is_near=True, spreads=spreads)

    def _at_once(self, levels: Floats) -> Estimate | None:
        """Let Ipopt move the unknowns and the path together: first in logs, and then for the loss itself."""
        if not self.move_to(levels):
            return None
        approach = _LeastLoss(self.m.approach, (3 * self.ladder[0],), barrier=1e-3, is_provisional=True)
        return self._optimum(_LeastLoss(self.m.loss, self.ladder[:2])) if self._solve(approach, _HERE) else None

    def _by_steps(
        self, levels: Floats, *, is_near: bool = False, spreads: Spreads | None = None
    ) -> Estimate | None:
        """Take Gauss-Newton steps in the unknowns alone, with an equilibrium at each."""
        edge, log, known = None, self.context.log, dict[bytes, tuple[Floats, Floats] | None]()
        prefix, bounds = log.prefix, np.array([unknown.bounds for unknown in self.unknowns]).T

        def heads(x: Floats) -> tuple[Floats, Floats] | None:
            nonlocal edge
            if x.tobytes() not in known:
                known[x.tobytes()], log.prefix = None, f"{prefix}step {len(known) + 1}, "
                if not self.move_to(x) or self.last.rejection:
                    edge = self.last.rejection
                else:
                    with suppress(RuntimeError):  # singular
                        known[x.tobytes()] = self.fitted(), self.slopes()
                log.prefix = prefix
            return known[x.tobytes()]

        if self.weekly:
            best, spreads = self.weekly.least(heads, levels, bounds, spreads)
        else:
            descent = partial(descend, heads, observed=self.target.observed, bounds=bounds)
            near = None if is_near else descent(in_logs, start=levels, ridge=100 * RIDGE, tolerance=0.05)
            loss = deviance if self.target.loss == POISSON else proportional
            best = descent(loss, start=near.unknowns if near else levels, ridge=RIDGE, tolerance=1e-5)
        if best is None or (best.stalled and not edge) or not self.move_to(best.unknowns):
            return None
        found = Estimate(self.loss(spreads), best.unknowns, self.fitted(), FINAL, self.last.outcome)
        return replace(found, edge=edge if best.stalled else None, spreads=spreads)

    def _optimum(self, goal: _LeastLoss) -> Estimate | None:
        """Optimise from the current point, and again whenever that has changed the equations."""
        for _ in range(8 if self.fitting.unknowns.inputs else 4):
            if self._solve(goal, _HERE):
                if not self.fitting.unknowns.follow():
                    unknowns = np.array([unknown.value for unknown in self.unknowns])
                    return Estimate(self.loss(), unknowns, self.fitted(), self.last.smoothing, self.last.outcome)
            # The fit may have moved a switch out of its phase. Then the phases are planned again from there.
            elif self.fitting.has_fixed_equations or not (self.last.rejection and self._equilibrium()):
                break
        return None
