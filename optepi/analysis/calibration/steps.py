"""Approach a fit by Gauss-Newton steps in the unknowns alone, with an equilibrium solved at each.

Ipopt moves the unknowns and the whole path together. Far from the data that is fragile, since a small change in a
growth rate moves the later path a long way. These steps never leave the equations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optepi_formulations.algebra import Floats

RIDGE = 1e-4
"""The weight that holds a parameter where it started, so that one which the data leave free comes to rest."""
_SEVERAL = 6
Heads = Callable[[Floats], tuple[Floats, Floats] | None]
"""The model's series at these unknowns, and their slopes; or None where there is no equilibrium."""
Residuals = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]
"""From the data, the model's series and its slopes: residuals whose squares sum to a loss, and their slopes."""


class _Settled(Exception):
    """The steps only creep along a valley that the data hardly see."""


class Descent(NamedTuple):
    """If it `stalled`, the loss was still falling towards values that have no equilibrium."""

    unknowns: Floats
    stalled: bool


def descend(
    heads: Heads,
    residuals: Residuals,
    observed: Floats,
    start: Floats,
    bounds: Floats,
    ridge: float,
    tolerance: float,
    penalty: Floats | None = None,
    negligible: float = 0.0,
) -> Descent | None:
    """The unknowns of least loss, or None if the steps do not settle.

    A `penalty` times the unknowns is more residuals. Several steps that together gain a `negligible` loss end it.
    """
    from scipy.optimize import least_squares, lsq_linear  # slow to import

    known: dict[bytes, tuple[Floats, Floats]] = {}

    def at(x: Floats) -> tuple[Floats, Floats]:
        if x.tobytes() not in known:
            found = heads(x)
            gaps, slopes = residuals(observed, *found) if found else (np.full(1, np.inf), np.zeros((1, len(x))))
            pull = np.sqrt(ridge)
            rows = np.zeros((0, len(x))) if penalty is None else penalty
            gaps, slopes = np.append(gaps, rows @ x), np.vstack([slopes, rows])
            known[x.tobytes()] = np.append(gaps, pull * (x - start)), np.vstack([slopes, pull * np.eye(len(x))])
        return known[x.tobytes()]

    def gaps_after(move: Floats) -> Floats:
        gaps = np.resize(at(first + move)[0], len(at(first)[0]))
        losses.append(float(gaps @ gaps))
        moves.append(move.copy())
        latest, before = losses[-_SEVERAL:], losses[:-_SEVERAL]
        if before and np.isfinite(latest).all() and 0 < min(before) - min(latest) < negligible:
            raise _Settled
        return gaps

    first, losses, moves = np.clip(start, bounds[0] + 1e-8, bounds[1] - 1e-8), list[float](), list[Floats]()
    if not np.isfinite(at(first)[0]).all():
        return None
    try:
        # Measured from the start, so that the first step is no longer than `x_scale`.
        how = {"ftol": tolerance, "x_scale": 0.5, "max_nfev": 60}
        found = least_squares(gaps_after, 0 * first, lambda move: at(first + move)[1], bounds - first, **how)
    except _Settled:
        return Descent(first + moves[int(np.argmin(losses))], stalled=False)
    # Steps also shrink to nothing against values that have no equilibrium, and that is no optimum.
    if not np.isfinite([gaps[0] for gaps, _ in known.values()]).all():
        full_step = lsq_linear(found.jac, -found.fun, bounds - first - found.x)
        if found.cost - full_step.cost > max(tolerance, 0.01) * found.cost + 1e-12:
            return Descent(first + found.x, stalled=True)
    return Descent(first + found.x, stalled=False) if found.success else None


def in_logs(observed: Floats, fitted: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Far from the data, proportional residuals are flat on one side and explode on the other. Logs are not."""
    fitted, counts = np.maximum(fitted, 0) + 1e-3, observed > 0
    return np.log(fitted / (observed + 1e-3))[counts], (slopes / fitted[:, None])[counts]


def proportional(observed: Floats, fitted: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    return fitted / observed - 1, slopes / observed[:, None]


def deviance(observed: Floats, fitted: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Poisson's, on the deaths between one date and the next."""
    count, mean = np.diff(observed), np.maximum(np.diff(fitted), 0) + 1e-9
    squares = 2 * (mean - count) - 2 * count * np.log(mean / np.where(count > 0, count, 1))
    gaps = np.sign(mean - count) * np.sqrt(np.maximum(squares, 0))
    is_small = np.abs(gaps) < 1e-4
    rises = np.where(is_small, mean**-0.5, (1 - count / mean) / np.where(is_small, 1, gaps))
    return gaps, rises[:, None] * np.diff(slopes, axis=0)
