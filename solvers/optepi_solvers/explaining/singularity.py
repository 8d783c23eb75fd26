"""Whether equations that are met pin their solution down."""

from dataclasses import replace

import numpy as np

from ..aliases import Floats, Ints, Mask, SparseMatrix
from ..scaling.accuracy import augmented_solver
from ..scaling.units import Units
from ..state import State
from .structure import listed, matched_rows

_SINGULAR = 1e-11
_NOISE = 1e-14
_NUDGES = (1e-12, 1e-9)  # relative changes in the slopes, both well above rounding


def dependence(state: State) -> str | None:
    """A sentence that names the equations whose slopes are linearly dependent, if there are any."""
    from scipy import sparse  # slow to import

    rows = np.flatnonzero(state.is_equation)
    J = sparse.csr_array(state.jacobian())[rows]
    if not len(rows) or not np.isfinite(J.data).all() or np.abs(state.values).max() > 1e20:
        return None  # so far out, rounding makes everything look dependent
    if len(flat := rows[abs(J).sum(axis=1) == 0]):
        return f"The Jacobian is singular: no unknown moves {listed(state.live[k] for k in flat)}."
    units = Units.of_entries(state)  # so that units do not pass for dependence
    scaled = sparse.diags_array(1 / units.rows[rows]) @ J @ sparse.diags_array(units.variables)
    if _cancelling_weights(scaled) is None:
        return None
    # A path that rests at zero gives no hint of its units, and in the wrong ones a regular system looks singular.
    x = np.where(np.abs(state.values) <= _NOISE, 0, state.iterate.x)  # noise links equations that are separate
    at_rest = sparse.csr_array(replace(state, iterate=replace(state.iterate, x=x)).jacobian())[rows]
    if np.isfinite(at_rest.data).all() and not _singular_blocks(at_rest)[0].any():
        return None
    suspects, unknowns = _singular_blocks(J)
    if not suspects.any() or (weights := _cancelling_weights(_levelled(J[suspects][:, unknowns]))) is None:
        return None
    order = np.argsort(-np.abs(weights))
    involved = rows[suspects][order[np.abs(weights[order]) > 1e-10 * np.abs(weights).max()]]
    names = listed(state.live[k] for k in involved)
    return f"The Jacobian is singular. These equations depend on each other: {names}."


def _cancelling_weights(J: SparseMatrix) -> Floats | None:
    """Weights under which the rows add up to almost nothing, by inverse iteration for the least singular value."""
    from scipy import sparse  # slow to import
    from scipy.sparse.linalg import norm

    for _ in range(3):
        J = J @ sparse.diags_array(1 / np.maximum(norm(J, axis=0), 1e-8))
        J = sparse.diags_array(1 / np.maximum(norm(J, axis=1), 1e-140)) @ J
    count, size = J.shape
    try:
        solve = augmented_solver(J, 1e-8, 1e-16)
    except RuntimeError:  # exactly singular
        return np.ones(count)
    weights = np.random.default_rng(0).standard_normal(count)
    for _ in range(4):
        weights = solve(weights)[size:]
        weights /= np.linalg.norm(weights)
    return weights if np.linalg.norm(J.T @ weights) < _SINGULAR else None


def _singular_blocks(J: SparseMatrix) -> tuple[Mask, Mask]:
    """The rows and columns of each block of simultaneous equations that is singular in any units."""
    from scipy import sparse  # slow to import
    from scipy.sparse import csgraph

    J, (count, size) = _levelled(J), J.shape
    if count != size:  # this square matrix is singular just when the rows of J are dependent
        rows, columns = _singular_blocks(sparse.block_array([[J, None], [1e-8 * sparse.eye_array(size), J.T]]))
        return rows[:count], columns[:size]
    row_of = matched_rows(J)  # the equation that settles each unknown
    (row, column), settled = J.nonzero(), row_of >= 0
    links = settled[column]
    needs = sparse.csr_array((np.ones(links.sum()), (row[links], row_of[column[links]])), shape=J.shape)
    if len(spare := np.setdiff1d(np.arange(count), row_of)):
        rows = np.isfinite(csgraph.dijkstra(needs, indices=spare, min_only=True))
    else:
        block = csgraph.connected_components(needs, connection="strong")[1]
        within = block[row] == block[row_of[column]]
        blocks = sparse.csr_array((J.data[within], (row[within], row_of[column[within]])), shape=J.shape)
        rows = _has_no_determinant(_levelled(blocks), block)[block]
    return rows, settled & rows[row_of]


def _has_no_determinant(blocks: SparseMatrix, block: Ints) -> Mask:
    """For each block on the diagonal, whether its determinant is only what is left when its terms cancel.

    Such a determinant grows with a tiny relative change in the entries. Any other hardly moves, whatever the units.
    """
    from scipy.sparse.linalg import splu  # slow to import

    direction, logs = np.random.default_rng(0).standard_normal(blocks.nnz), []
    for nudge in _NUDGES:
        nudged = blocks.tocsc()
        nudged.data *= 1 + nudge * direction
        try:
            factors = splu(nudged)
        except RuntimeError:  # it does not say which block is singular
            return np.asarray(np.bincount(block) > 1)
        logs.append(np.bincount(block, np.log(np.abs(factors.U.diagonal()))[factors.perm_c]))
    return np.asarray(np.abs(logs[1] - logs[0]) > 0.5)


def _levelled(J: SparseMatrix) -> SparseMatrix:
    """The matrix without its zeros, scaled so that the largest entry of each row and column is 1."""
    J = J.tocoo(copy=True)
    J.eliminate_zeros()
    for index, count in zip((J.row, J.col), J.shape, strict=True):
        largest = np.zeros(count)
        np.maximum.at(largest, index, np.abs(J.data))
        J.data /= largest[index]
        J.data[J.data == 0] = np.finfo(float).tiny  # an entry that underflows still links its row and column
    return J.tocsr()
