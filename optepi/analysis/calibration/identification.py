"""Standard errors of a fit, and what the data leave open."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.notice import Notice
from optepi_formulations.setup import Unknown
from optepi_formulations.smoothing import FINAL

from ...outputs.studies.fit_remarks import trade_off
from ...records.run import Row
from .estimation import Estimate, Estimator
from .noise import best_expected, persistence, variances
from .target import POISSON, Target
from .weekly import TAILS, WeeklyLoss

LOOSE = 0.5
"""A parameter counts as identified only if its standard error is below this share of its value."""
_LEAST_NOISE = 0.01


def describe_parameters(
    estimator: Estimator, best: Estimate, slopes: Floats, fits: Sequence[Estimate]
) -> tuple[Row, list[Notice], Floats]:
    """Each value with its standard error, remarks on what the data leave open, and the unknowns' covariance."""
    setup, weekly = estimator.setup, estimator.weekly
    solution = list(zip(setup.fit.items(), best.unknowns.tolist(), strict=True))
    sizes = np.array(
        [1 if unknown.logarithmic else max(abs(x), _least_size(unknown)) for (_, unknown), x in solution]
    )
    noise = _weekly(weekly, best, slopes) if weekly else _of_deaths(estimator.target, best, slopes, sizes)
    covariance, identified, free = _precision(noise, fits, sizes)
    errors, found, remarks = np.sqrt(covariance.diagonal()), {}, []
    if best.smoothing != FINAL:
        text = (
            f"The values are the best for kinks smoothed by {best.smoothing:.0e}, the sharpest at which the fit "
            f"converged. The path was then solved at {FINAL:.0e}."
        )
        remarks.append(Notice(text, "smoothed_fit", {"smoothing": best.smoothing}))
    if best.edge:
        identified = [False] * len(identified)
        text = (
            f"The fit stopped at the edge of what the model allows, so it has no standard errors. Just beyond, "
            f"{best.edge}. Fit the policy that was in force too, or fewer values."
        )
        remarks.append(Notice(text, "fit_stopped"))
    for k, ((name, unknown), x) in enumerate(solution):
        if unknown.section == "drift":  # these come last, and are reported as a path
            break
        at_bound = min(x - unknown.low, unknown.high - x) < 1e-4 * (1 if unknown.logarithmic else 1e-3)
        level, known = float(unknown.parameter(x)), identified[k] and not at_bound
        error = float(errors[k] * (abs(level) if unknown.logarithmic else 1)) if known else None
        found[name] = {"value": level, "std_error": error, "identified": known, "start": unknown.start}
        if at_bound:
            text = f"{name} is at the edge of its range, so it has no standard error."
            remarks.append(Notice(text, "at_bound", {"parameter": name}))
    if loose := [name for name, p in found.items() if not p["identified"]]:
        text = (
            f"The data do not identify {', '.join(loose)}: other values fit about as well, so do not quote these."
        )
        remarks.append(Notice(text, "not_identified", {"parameters": loose}))
    # Past a factor of e the slopes say nothing, so what the data leave free spreads no further in a forecast.
    strengths, ways = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    covariance = (ways * np.clip(strengths, 0, 1)) @ ways.T * np.outer(sizes, sizes)
    return found, remarks + [_trade_off(way, list(found)) for way in free if way[: len(found)].any()], covariance


def _least_size(unknown: Unknown) -> float:
    """A policy of about nothing is known well if it is known to a tenth."""
    return 0.2 if unknown.section == "policy" else 1e-12


def _trade_off(direction: Floats, names: list[str]) -> Notice:
    """The remark on a move that barely changes the fit, with its largest part first."""
    moves = sorted(((n, x) for n, x in zip(names, direction.tolist(), strict=False) if x), key=lambda m: -abs(m[1]))
    return Notice(trade_off(moves), "trade_off", {"moves": dict(moves)})


class _Noise(NamedTuple):
    """The slopes of a loss's residuals, and what moves them by chance."""

    slopes: Floats
    effects: Callable[[int], Floats]
    """On the residuals, of one standard deviation of each shock, given how many values the data determine."""


def _of_deaths(target: Target, best: Estimate, slopes: Floats, sizes: Floats) -> _Noise:
    """Chance acts on the deaths between one date and the next."""
    is_poisson = target.loss == POISSON
    observed, expected = (np.diff(x, prepend=0)[int(is_poisson) :] for x in (target.observed, best.fitted))
    if is_poisson:
        weights = 1 / np.sqrt(np.maximum(expected, 1e-12))
        slopes, effects = np.diff(slopes, axis=0) * weights[:, None], np.diag(weights)
    else:  # an error in one day's deaths stays in every later cumulative count
        expected = best_expected(observed, expected, np.diff(slopes * sizes, axis=0, prepend=0))
        slopes, effects = slopes / target.observed[:, None], np.tri(len(observed)) / target.observed[:, None]
    return _Noise(slopes, lambda rank: effects * np.sqrt(np.minimum(variances(observed, expected, rank), 1e100)))


def _weekly(loss: WeeklyLoss, best: Estimate, slopes: Floats) -> _Noise:
    """Chance acts on each week of each series, and on each step of the drift."""
    assert best.spreads
    gaps, rows = loss.gaps(best.fitted, slopes, best.spreads)
    together = np.concatenate([np.full(len(own), persistence(own)) for own in gaps])
    # A gap with Student's tails says less than a normal one does.
    informative = np.vstack(rows) * np.sqrt((TAILS + 1) / (TAILS + 3))
    spreads = np.append(np.sqrt((1 + together) / (1 - together)), np.ones(len(steps := loss.penalty(best.spreads))))
    return _Noise(np.vstack([informative, steps]), lambda _: np.diag(spreads))


def _precision(chance: _Noise, fits: Sequence[Estimate], sizes: Floats) -> tuple[Floats, list[bool], list[Floats]]:
    """The covariance of the unknowns, which are identified, and moves that barely change the fit.

    The covariance is that of the estimates' first-order response to chance, so it is right whether or not the loss
    gives each date its best weight. `sizes` is the change in each unknown that moves its parameter by 100%.
    """
    count = len(chance.slopes)
    slopes = np.vstack([np.nan_to_num(chance.slopes * sizes), np.zeros((max(len(sizes) - count, 0), len(sizes)))])
    patterns, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
    strengths = np.maximum(strengths, 1e-12)
    rank = int(np.count_nonzero(strengths > 1e-6 * strengths[0]))
    shocks = patterns[:count].T @ chance.effects(rank)
    responses = directions.T @ (shocks / strengths[:, None])
    # Huge counts that fit exactly would otherwise seem to identify anything.
    noises = np.maximum(np.linalg.norm(shocks, axis=1), _LEAST_NOISE)
    errors = np.maximum(
        np.linalg.norm(responses, axis=1), _LEAST_NOISE * np.sqrt((directions**2).T @ strengths**-2.0)
    )
    identified, noise = errors < LOOSE, float(noises.min())
    for other in fits[1:]:
        if other.loss < fits[0].loss + noise**2:
            identified &= np.abs(other.unknowns - fits[0].unknowns) / sizes < 4 * errors
    free = _echelon(directions[noises / strengths > LOOSE]) if count > rank else []
    # Only the parameters whose move would show by itself belong in a combination, besides its leader.
    felt = np.linalg.norm(slopes, axis=0) * LOOSE / noise
    free = [np.where((np.abs(way) * felt > 1) | (way == 1), way, 0) for way in free]
    return responses @ responses.T * np.outer(sizes, sizes), identified.tolist(), free


def _echelon(rows: Floats) -> list[Floats]:
    """The same directions, each led by a parameter that the others leave alone."""
    rows = rows.copy()
    for k in range(len(rows)):
        lead = int(np.abs(rows[k]).argmax())
        rows[k] /= rows[k, lead]
        others = np.arange(len(rows)) != k
        rows[others] -= np.outer(rows[others, lead], rows[k])
    return list(rows)
