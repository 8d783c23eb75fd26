"""How far reported deaths stray from their expected values, as the residuals of a fit show."""

import numpy as np

from optepi_formulations.algebra import Floats

_MOST_PERSISTENCE = 0.9


def variances(observed: Floats, expected: Floats, fitted_values: int) -> Floats:
    """Of the deaths between one date and the next: a·mean + b·mean², and at least the mean, as for Poisson counts.

    Neighbouring residuals that move together are worth fewer observations, and widen the variances accordingly.
    """
    mean, squares, count = np.maximum(expected, 0.5), (observed - expected) ** 2, len(observed)
    if count <= fitted_values:
        return np.full(count, np.inf)
    from scipy.optimize import nnls  # slow to import

    excess, terms, found = squares * count / (count - fitted_values) - mean, np.column_stack([mean, mean**2]), mean
    for _ in range(4):  # each square is weighted by its own spread, which is its expected size
        found = mean + terms @ nnls(terms / found[:, None], excess / found)[0]
    together = persistence((observed - expected) / np.sqrt(found))
    # The variances are themselves estimates, so the errors follow Student's t and not the normal distribution.
    return np.asarray(found * (1 + together) / (1 - together) * (1 + 2.5 / (count - fitted_values)))


def persistence(gaps: Floats) -> float:
    """The correlation of neighbouring gaps, which are in standard deviations."""
    return float(np.clip(gaps[1:] @ gaps[:-1] / max(float(gaps @ gaps), len(gaps), 1), 0, _MOST_PERSISTENCE))


def best_expected(observed: Floats, expected: Floats, slopes: Floats) -> Floats:
    """The expected deaths after a few steps towards the values that suit each day's count best.

    A fit to cumulative counts follows the first few deaths. Its own error would otherwise be taken for noise.
    """
    found = np.maximum(expected, 1e-9)
    logs = np.nan_to_num(slopes) / found[:, None]
    for _ in range(4):
        roots = np.sqrt(found)
        step = logs @ np.linalg.lstsq(logs * roots[:, None], (observed - found) / roots, rcond=1e-6)[0]
        found = found * np.exp(np.clip(step, -1, 1))
    return found
