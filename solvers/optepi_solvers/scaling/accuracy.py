"""Whether a point meets its equations, each judged by the size of its own terms."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..aliases import Floats, Mask, SparseMatrix
from ..compiling.sizes import magnitudes
from ..factors import factorise
from ..outcome import TOLERANCE
from ..state import State
from .units import Units

# Beyond this size the tolerance grows with the terms, at the 1e-8 of them that Ipopt reaches once they are scaled.
_LARGE = 100
_ROUNDING = 1e-11
_NOISE = 1e-14
_IMMATERIAL = 1e-8
_STRETCH = 1e7


@dataclass(frozen=True)
class Accuracy:
    """`unmet` is the position, among the state's components, of the one that is furthest from holding.

    A term that should be zero comes out as noise, which never meets an equation in relative terms. So a small
    residual is accepted if it hardly matters: `drift` is how far any variable would move to remove it.
    """

    unmet: int | None = None
    drift: float = 0.0

    @property
    def is_exact(self) -> bool:
        return self.drift <= _ROUNDING

    @property
    def is_enough(self) -> bool:
        return self.drift <= _IMMATERIAL


def assess(state: State, tolerance: float) -> Accuracy:
    residuals = state.residuals()
    if residuals.max(initial=0) <= TOLERANCE and _plainly_met(state):
        return Accuracy()
    sizes = np.concatenate([state.sizes, magnitudes(state.values)])
    excess = residuals / (tolerance * np.maximum(1, sizes / _LARGE))
    if excess.max() > 1:
        return Accuracy(int(excess.argmax()), np.inf)
    relative = relative_residuals(state)
    unmet = state.program.live & (relative > tolerance)
    if not unmet.any():
        return Accuracy()
    return Accuracy(int(np.where(unmet, relative, 0).argmax()), _drift(state, unmet, tolerance))


def relative_residuals(state: State) -> Floats:
    """Each constraint's residual over the size of its terms."""
    sizes = np.where(state.has_own_size, state.sizes, np.maximum(state.sizes, 1))
    return state.residuals()[: len(sizes)] / np.maximum(sizes, np.finfo(float).tiny)


def is_stationary(state: State) -> bool:
    """Whether the first-order conditions hold. In very small units Ipopt can miss a slope, and stop too soon."""
    point, (row, column, slopes) = state.iterate, state.slopes_by_entry
    gradient, pulls, count = state.gradient, slopes * point.rows[row], len(point.x)
    left = np.abs(gradient + np.bincount(column, pulls, count) + point.bounds)
    size = np.abs(gradient) + np.bincount(column, np.abs(pulls), count) + np.abs(point.bounds)
    return bool((left <= TOLERANCE + 1e-3 * size).all())


def _plainly_met(state: State) -> bool:
    """A quick test that passes nearly every solution.

    A variable that should be zero comes out as noise. If every equation is met once that noise is set to zero, the
    point is within rounding of a solution, and no factorisation is needed to show it.
    """
    if not state.is_equation.any() or not (doubtful := _doubtful(state, state)).any():
        return True
    row, column, _ = state.slopes_by_entry
    suspects, x = column[doubtful[row]], state.iterate.x.copy()
    if not len(noise := suspects[np.abs(state.values[suspects]) <= _NOISE]):
        return False
    x[noise] = 0
    mended = replace(state, iterate=replace(state.iterate, x=x))
    return bool(mended.residuals().max() <= TOLERANCE and not _doubtful(mended, state).any())


def _doubtful(state: State, near: State) -> Mask:
    """The live rows that may be unmet, if the size of a term is its value times its slope at a point `near`."""
    program, (row, column, slopes) = state.program, near.slopes_by_entry
    with np.errstate(all="ignore"):
        sizes = np.bincount(row, np.abs(slopes * state.iterate.x[column]), len(program.row_scale))
    residuals = state.residuals()[: len(program.live)][program.live] * program.row_scale
    doubtful = state.is_equation & ~(residuals <= 1e-2 * TOLERANCE * sizes)
    if doubtful.any():  # terms may be larger than their slopes show, as in log(a) − a + 1 near a = 1
        rows = np.flatnonzero(program.live)[doubtful]
        doubtful[doubtful] = ~(state.residuals()[rows] <= 1e-2 * TOLERANCE * state.largest_terms(rows))
    return np.asarray(doubtful | ~np.isfinite(sizes))


def _drift(state: State, unmet: Mask, tolerance: float) -> float:
    """The largest move, beyond the tolerance, in the shortest Newton step that mends these equations."""
    from scipy import sparse  # slow to import

    program, units = state.program, Units.of_entries(state)
    errors = np.where(unmet, state.evaluated[1] - state.reading.row_bounds[0], 0)[program.live]
    errors = (errors * program.row_scale / units.rows)[state.is_equation]
    # Make the step short in absolute terms, as far as rounding allows, so that a residual which is mere noise moves
    # only the variables that are noise.
    stride = np.minimum(np.maximum(units.variables, 1), _STRETCH * units.variables)
    J = sparse.diags_array(1 / units.rows) @ state.jacobian() @ sparse.diags_array(stride)
    J = sparse.csr_array(J)[np.flatnonzero(state.is_equation)]

    def largest_move(step: Floats) -> float:
        moves = np.abs(step) * stride / program.variable_scale - tolerance * np.abs(state.values)
        return float(np.nan_to_num(moves, nan=np.inf).max())

    with suppress(RuntimeError):  # Newton's own step is far quicker to find, if the equations leave no freedom
        if (drift := largest_move(factorise(J).solve(errors))) <= _IMMATERIAL:
            return drift
    try:
        return largest_move(augmented_solver(J, 1, 1e-14)(errors)[: J.shape[1]])
    except RuntimeError:
        return np.inf


def augmented_solver(J: SparseMatrix, above: float, below: float) -> Callable[[Floats], Floats]:
    """Factorise [[above, Jᵀ], [J, −below]], or raise RuntimeError. The result solves it for a right side [0, b]."""
    from scipy.sparse import block_array, csc_array, eye_array, linalg  # slow to import

    count, size = J.shape
    factors = linalg.splu(csc_array(block_array([[above * eye_array(size), J.T], [J, -below * eye_array(count)]])))
    return lambda b: factors.solve(np.concatenate([np.zeros(size), b]))
