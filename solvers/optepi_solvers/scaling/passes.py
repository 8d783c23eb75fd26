"""One solve: Ipopt on the program as it is written, and in better units if its numbers are very small or large."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .. import backends
from ..aliases import Floats, Options
from ..backends import Backend, Call
from ..backends.options import PUSHES, WARM
from ..outcome import CONVERGED
from ..state import State
from .accuracy import Accuracy, assess, is_stationary, relative_residuals
from .units import Units

_SLACK = 1e-11
_TINY, _HUGE = 1e-8, 1e6
_TINY_SHARE = 0.02
_LAST_RESORT_ITERATIONS = 60
_MOST_REFINEMENTS = 3
_NEARLY_MET = 1e-3
_GENTLE_PUSH = 1e-8
# No change of units would mend these.
_FINAL = ("Maximum_CpuTime_Exceeded", "Maximum_WallTime_Exceeded", "Invalid_Option", "Insufficient_Memory")


@dataclass(frozen=True)
class Pass:
    """Where one call of Ipopt ended."""

    state: State
    status: str
    accuracy: Accuracy

    @classmethod
    def ending(cls, state: State, status: str, tolerance: float) -> Self:
        return cls(state, status, assess(state, tolerance) if status in CONVERGED else Accuracy(drift=np.inf))


@dataclass(frozen=True)
class Passes:
    """`defaults` are optepi's options for Ipopt, and the caller's `chosen` ones override them in every pass."""

    model: object
    backend: Backend
    defaults: Options
    chosen: Options
    tolerance: float
    listen: Callable[[str], None]

    def solve(self, start: State) -> Pass:
        """Try each scaling until one gives a solution. If none does, return where the first one ended."""
        ended: list[Pass] = []
        for units, options in self._scalings(start):
            last = self._run(start, units, options)
            if units and last.status in CONVERGED and not (last.state.is_square or is_stationary(last.state)):
                last = self._run(last.state, None, WARM)
            ended.append(last := self._refined(last))
            if last.accuracy.is_enough or last.status in _FINAL:
                return last
        return ended[0]

    def _scalings(self, start: State) -> Iterator[tuple[Units | None, Options]]:
        """The units to try, best first. A unit for each entry shortens Ipopt's steps, so it needs a close start."""
        is_huge, is_swamped = _is_huge(start), self._push_would_swamp(start)
        if (is_huge or is_swamped) and relative_residuals(start).max(initial=0) <= _NEARLY_MET:
            # Ipopt would otherwise give the slacks of inequalities the same push.
            gentle = {name: self.defaults.get(name, 1e-2) if "slack" in name else _GENTLE_PUSH for name in PUSHES}
            if start.is_square:
                yield Units.of_entries(start), gentle
            yield Units.of_families(start) if is_huge else None, gentle
        elif is_huge:
            yield Units.of_families(start), {}
        yield None, {}
        # If an optimiser fails from a warm start, the caller's other starts are more promising than new units.
        if "warm_start_init_point" in self.defaults and not start.is_square:
            return
        if _is_tiny(start) and relative_residuals(start)[start.has_own_size].max() <= _NEARLY_MET:
            yield Units.of_entries(start), {"max_iter": _LAST_RESORT_ITERATIONS}

    def _refined(self, best: Pass) -> Pass:
        for _ in range(_MOST_REFINEMENTS):
            if best.accuracy.is_exact or not _can_be_refined(best):
                break
            refined = self._run(best.state, Units.of_entries(best.state), WARM | {"mu_init": 1e-9})
            if refined.status not in CONVERGED or (best.accuracy.is_enough and not refined.accuracy.is_enough):
                break
            best = refined
        return best

    def _push_would_swamp(self, start: State) -> bool:
        """Whether Ipopt's first push away from the bounds would swamp a variable, such as a share of 1e-9."""
        x, (low, high) = start.iterate.x, start.x_bounds * start.program.variable_scale
        options = {**self.defaults, **self.chosen}
        name = "warm_start_bound_push" if options.get("warm_start_init_point") == "yes" else "bound_push"
        push = float(options.get(name, 1e-2)) * np.minimum(high - low, 1)
        room = np.minimum(x - low, high - x)
        near = (room > 0) & (room < push) & (np.abs(x) < 10 * push)
        return bool(near.any() and (push > 0.1 * Units.of_entries(start).variables)[near].any())

    def _run(self, start: State, units: Units | None, more: Options) -> Pass:
        program, point = start.program, start.iterate
        if units:
            self.listen("\nEach variable and equation is scaled by the size of its terms.\n")
            program, point = units.restate(program), units.scale(point)
        row_bounds = start.reading.row_bounds[:, program.live]
        slack: Floats = _SLACK * (row_bounds[0] < row_bounds[1]) * [[-1], [1]]
        bounds = (start.x_bounds * program.variable_scale, row_bounds * program.row_scale + slack)
        options = {**self.defaults, **more, **self.chosen}
        call = Call(program, point, start.inputs, *bounds, options, self.model, start.variables, start.live)
        found, status = backends.run(self.backend, call, self.listen)
        return Pass.ending(replace(start, iterate=units.unscale(found) if units else found), status, self.tolerance)


def _can_be_refined(ended: Pass) -> bool:
    """Whether better units may help: Ipopt converged with an equation unmet, or huge terms stopped it close by."""
    if ended.status in CONVERGED:
        unmet, live = ended.accuracy.unmet, ended.state.program.live
        return unmet is not None and (unmet >= len(live) or bool(live[unmet]))
    state = ended.state
    if ended.status in _FINAL or not np.isfinite(state.residuals()).all():
        return False
    return bool(state.sizes.max(initial=0) > _HUGE and relative_residuals(state).max() <= _NEARLY_MET)


def _is_huge(start: State) -> bool:
    sides = (start.reading.row_bounds[0, start.program.live] * start.program.row_scale)[start.is_equation]
    return bool(max(np.abs(start.iterate.x).max(), np.abs(sides).max(initial=0)) > _HUGE)


def _is_tiny(start: State) -> bool:
    sizes = (start.sizes * start.has_own_size)[start.program.live] * start.program.row_scale
    many_are_tiny = ((sizes > 0) & (sizes < _TINY)).sum() > _TINY_SHARE * len(sizes)
    return bool(many_are_tiny and np.isfinite(start.residuals()).all())
