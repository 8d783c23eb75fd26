"""Newton steps that bring a warm start close to the solution of square equations. Ipopt then judges the point.

Ipopt factorises a symmetric system of twice the size at every iteration. These steps factorise the Jacobian alone,
and keep its factors for as long as they serve.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .aliases import Floats
from .compiling.program import Program, call
from .factors import Factors, Pattern
from .state import State

_EXACT, _CLOSE = 1e-12, 1e-9
"""The residual that the steps aim for, and the larger one that is accepted if rounding error stops them."""
_SLOW = 0.2
"""If the next step would be longer than this share of the last, it is time for new factors."""
_SHORTEST = 1 / 16
_MOST_FACTORISATIONS = 8
_MOST_STEPS = 50


class Prediction(NamedTuple):
    """`x` is None if the steps did not converge."""

    x: Floats | None
    steps: int


class Predictor:
    """Takes the Newton steps. It keeps the Jacobian's factors from its last start, which only saves work."""

    def __init__(self) -> None:
        self._pattern: tuple[Program, Pattern] | None = None
        self._kept: tuple[State, Factors] | None = None

    def predict(self, start: State, near: State | None) -> Prediction:
        """Step from the `start`. `near` is a solution of the same program, at which the first factors are taken."""
        program, x, steps, factorisations = start.program, start.iterate.x, 0, 0
        sides = start.reading.row_bounds[0, program.live] * program.row_scale

        def errors_at(x: Floats) -> Floats:
            return call(program.nlp, x, start.inputs)[1] - sides

        errors, step, share, is_fresh = errors_at(x), None, 1.0, False
        with suppress(RuntimeError), np.errstate(all="ignore"):  # the Jacobian may be singular
            if near and _largest(errors) > _EXACT:
                step = (factors := self._factors_at(near)).solve(errors)
            while _largest(errors) > _EXACT and steps < _MOST_STEPS and share >= _SHORTEST:
                if step is None:
                    if _largest(errors) <= _CLOSE or factorisations == _MOST_FACTORISATIONS:
                        break
                    factors = self._factorise(program, call(program.jacobian, x, start.inputs)[1])
                    step, is_fresh, factorisations = factors.solve(errors), True, factorisations + 1
                moved, steps = x - share * step, steps + 1
                next_step = factors.solve(next_errors := errors_at(moved))
                # Progress is judged by the length of the steps: on a long path a good one may raise the residual.
                if (ratio := _largest(next_step) / _largest(step)) < 1:
                    x, errors, share, is_fresh = moved, next_errors, 1.0, False
                    step = next_step if ratio <= _SLOW else None
                elif is_fresh:
                    share /= 2
                else:
                    step = None
        low, high = start.x_bounds * program.variable_scale
        return Prediction(x if _largest(errors) <= _CLOSE and ((low <= x) & (x <= high)).all() else None, steps)

    def _factors_at(self, solution: State) -> Factors:
        if not (self._kept and self._kept[0] is solution):
            self._kept = solution, self._factorise(solution.program, solution.slopes_by_entry[2])
        return self._kept[1]

    def _factorise(self, program: Program, slopes: Floats) -> Factors:
        if not (self._pattern and self._pattern[0] is program):
            self._pattern = program, Pattern(*program.pattern, len(program.variables))
        return self._pattern[1].factorise(slopes)


def _largest(numbers: Floats) -> np.float64:
    """The largest absolute value. It is NaN if any is undefined, so that it passes no test."""
    return np.float64(np.abs(numbers).max())
