"""What a fit aims at: the points of each series that count, and the loss by which they are met."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyomo.core import log

from optepi_formulations.algebra import Expr, Floats
from optepi_formulations.problems.fitting import Reporting

LOSSES = PROPORTIONAL, POISSON, WEEKLY = ("proportional", "poisson", "weekly")


@dataclass(frozen=True)
class Points:
    """One series in the units of its data. Unless it `is_level`, it is a running total."""

    reporting: Reporting
    periods: Sequence[float]
    observed: Floats
    is_level: bool
    population: float | None
    """For a series that counts people."""
    gaps: Sequence[tuple[float, float]] = ()
    """The spans of periods whose counts are not in `observed`, and so must not be in the model's either."""

    def amounts(self, values: Floats) -> Floats:
        """What noise acts on: a level itself, or the rise in a total from one point to the next."""
        return values if self.is_level else np.diff(values, axis=0)


@dataclass(frozen=True)
class Target:
    series: Sequence[Points]
    loss: str
    last: int
    """The last period that is needed, to fit or to show."""

    @cached_property
    def observed(self) -> Floats:
        return np.concatenate([points.observed for points in self.series])

    def amounts(self, values: Floats) -> list[Floats]:
        """Those of each series, from an array with a row for every point."""
        ends = np.cumsum([len(points.periods) for points in self.series])[:-1]
        return [points.amounts(own) for points, own in zip(self.series, np.split(values, ends), strict=True)]

    def loss_of_deaths(self, fitted: Sequence[Expr]) -> Expr:
        """The sum of squares, or the Poisson deviance. It takes numbers or expressions."""
        if self.loss == PROPORTIONAL:
            return sum((f / n - 1) ** 2 for f, n in zip(fitted, self.observed.tolist(), strict=True))
        total = 0
        for k, count in enumerate(np.diff(self.observed).tolist()):
            mean = fitted[k + 1] - fitted[k] + 1e-9
            total += 2 * (mean - count) - (2 * count * log(mean / count) if count else 0)
        return total
