"""The loss for several series, or for drift: each week's gap, in units of its series' own noise.

The noise of a count is Poisson's, widened so that an average week also strays by a share called the spread. Any
other series strays by that share of its mean. Gaps have the tails of Student's t, so that a backlog bends the fit
less. Transmission takes normal steps in logs. The spreads are those under which the data are most likely.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.setup import Setup

from .steps import Descent, Heads, descend
from .target import Points, Target

TAILS = 15
"""The degrees of freedom."""
_ROUGH, _LEAST, _MOST = 0.5, 0.01, 2.0
_USUAL_STEP, _USUAL_STEPS = 0.15, 30
"""Before any data, a fortnight's drift has this spread, which counts as much as having seen so many steps."""
_FIRST_STEP = 1.0
"""The spread of the step from the transmission that was given to that which is fitted for the first stretch."""
_BESIDE_DEATHS = 4
"""No other count has less than this times the deaths' spread. Drift could trace a smooth one at their cost."""
_RIDGE = 0.01
_NEGLIGIBLE = 0.5
"""A move of one standard error from the best fit changes the loss by 1."""
_ROUNDS, _SETTLED = 5, 0.05


class Spreads(NamedTuple):
    series: tuple[float, ...]
    drift: float
    """Of one step."""

    def differ_from(self, other: "Spreads") -> bool:
        return bool(np.abs(np.log(np.hstack(self) / np.hstack(other))).max() > _SETTLED)


class WeeklyLoss:
    def __init__(self, target: Target, setup: Setup, period_days: int) -> None:
        self.target, self._observed = target, target.amounts(target.observed)
        multipliers = np.eye(len(setup.fit))[[unknown.section == "drift" for unknown in setup.fit.values()]]
        self._steps = np.diff(multipliers, axis=0, prepend=0)
        drifting = [*setup.drift.powers, "r0"] if setup.drift else []
        is_first = [
            u.logarithmic and u.window is None and not u.is_scale and u.name in drifting for u in setup.fit.values()
        ]
        self._first = np.eye(len(setup.fit))[is_first] / _FIRST_STEP
        days = setup.drift.every * period_days if setup.drift else 14
        self.rough = Spreads((_ROUGH,) * len(target.series), _USUAL_STEP * (days / 14) ** 0.5)

    def penalty(self, spreads: Spreads) -> Floats:
        """The matrix that turns the unknowns into the steps of the random walk, in standard deviations."""
        return np.vstack([self._steps / spreads.drift, self._first])

    def least(
        self, heads: Heads, start: Floats, bounds: Floats, spreads: Spreads | None
    ) -> tuple[Descent | None, Spreads]:
        """Alternate between the unknowns and the spreads. With no `spreads`, the start may be far off."""
        found = None if spreads else self._descend(heads, start, bounds, self.rough, 0.02, has_tails=False)
        spreads, levels = spreads or self.rough, found.unknowns if found else start
        for done in range(_ROUNDS):
            if not (here := heads(levels)):
                return None, spreads
            likeliest = self.likeliest(levels, *here, spreads, bounds)
            if done and not likeliest.differ_from(spreads):
                break
            if not (found := self._descend(heads, levels, bounds, spreads := likeliest, 1e-3)):
                break
            levels = found.unknowns
        return found, spreads

    def likeliest(
        self, levels: Floats, fitted: Floats, slopes: Floats, spreads: Spreads, bounds: Floats | None = None
    ) -> Spreads:
        """By MacKay's iteration. With `bounds` the unknowns follow along their slopes, which needs no solve."""

        def linear(x: Floats) -> tuple[Floats, Floats]:
            return fitted + slopes @ (x - levels), slopes

        x = levels
        for _ in range(10):
            if bounds is not None:
                near = np.array([np.maximum(bounds[0], levels - 0.3), np.minimum(bounds[1], levels + 0.3)])
                x = moved.unknowns if (moved := self._descend(linear, x, near, spreads, 1e-3)) else x
            gaps, rows = self.gaps(*linear(x), spreads)
            weights = [(TAILS + 1) / (TAILS + own**2) for own in gaps]
            weighted = [own * np.sqrt(w)[:, None] for own, w in zip(rows, weights, strict=True)]
            blocks, whole = [*weighted, self._steps / spreads.drift], np.vstack([*weighted, self.penalty(spreads)])
            inverse = np.linalg.inv(whole.T @ whole + _RIDGE * np.eye(len(x)))
            *left, drifts = (max(len(block) - np.sum(block @ inverse * block), 1e-3) for block in blocks)
            ratios = [w @ own**2 / count for own, w, count in zip(gaps, weights, left, strict=True)]
            series = np.clip(np.multiply(spreads.series, np.sqrt(ratios)), _LEAST, _MOST)
            if self.target.series[0].reporting.name == "deaths":
                is_count = [bool(points.population) for points in self.target.series[1:]]
                series[1:] = np.maximum(series[1:], min(_BESIDE_DEATHS * series[0], _ROUGH) * np.array(is_count))
            squares = np.sum((self._steps @ x) ** 2) + _USUAL_STEPS * self.rough.drift**2
            spreads = Spreads(tuple(series.tolist()), float(np.sqrt(squares / (drifts + _USUAL_STEPS))))
        return spreads

    def gaps(self, fitted: Floats, slopes: Floats, spreads: Spreads) -> tuple[list[Floats], list[Floats]]:
        """For each series, the model less the data in standard deviations, and the slopes of that."""
        gaps, rows, amounts = [], [], self.target.amounts
        each = zip(
            self.target.series, self._observed, amounts(fitted), amounts(slopes), spreads.series, strict=True
        )
        for points, observed, expected, own_slopes, spread in each:
            (ours, pace), (theirs, _) = (_standard(points, amount, spread) for amount in (expected, observed))
            gaps.append(ours - theirs)
            rows.append(pace[:, None] * own_slopes)
        return gaps, rows

    def at(self, levels: Floats, fitted: Floats, spreads: Spreads) -> float:
        """Twice the negative log likelihood of the data and the drift's steps, but for a constant."""
        gaps, _ = self._residuals(spreads, True, self.target.observed, fitted, np.zeros((len(fitted), 0)))
        each = zip(self.target.series, self._observed, spreads.series, strict=True)
        widths = -sum(np.log(_standard(*series)[1]).sum() for series in each)
        # The steps are judged by the usual spread, or the start with the wildest drift would always seem best.
        return float(gaps @ gaps + np.sum((self.penalty(self.rough) @ levels) ** 2) + 2 * widths)

    def _descend(
        self,
        heads: Heads,
        start: Floats,
        bounds: Floats,
        spreads: Spreads,
        tolerance: float,
        has_tails: bool = True,
    ) -> Descent | None:
        residuals, penalty = partial(self._residuals, spreads, has_tails), self.penalty(spreads)
        return descend(
            heads, residuals, self.target.observed, start, bounds, _RIDGE, tolerance, penalty, _NEGLIGIBLE
        )

    def _residuals(
        self, spreads: Spreads, has_tails: bool, observed: Floats, fitted: Floats, slopes: Floats
    ) -> tuple[Floats, Floats]:
        gaps, rows = map(np.concatenate, self.gaps(fitted, slopes, spreads))
        if not has_tails:
            return gaps, rows
        squares = gaps**2 / TAILS + 1e-12
        shrink = np.sqrt((TAILS + 1) / TAILS * np.log1p(squares) / squares)
        return gaps * shrink, rows * ((TAILS + 1) / TAILS / (1 + squares) / shrink)[:, None]


def _standard(points: Points, amounts: Floats, spread: float) -> tuple[Floats, Floats]:
    """The amounts on a scale on which their noise has a variance of 1, and the slope of that scale."""
    if not points.population:
        pace = 1 / (spread * np.abs(points.amounts(points.observed)).mean())
        return pace * amounts, np.full(len(amounts), pace)
    dispersion = 1 + spread**2 * points.amounts(points.observed).mean()
    counts = np.maximum(amounts, 0) + 3 / 8  # Anscombe's
    return 2 * np.sqrt(counts / dispersion), 1 / np.sqrt(counts * dispersion)
