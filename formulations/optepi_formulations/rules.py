"""A rule that switches a policy on and off as a column of the path crosses two thresholds."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .algebra import Floats

Switches = tuple[int, ...]
"""The periods in which a rule is triggered and released, in turn."""


@dataclass(frozen=True)
class PolicyRule:
    """It is triggered when `column` is `above` one level, and released when that is below `until_below`.

    It stays triggered for `at_least` so many periods, and the policy has its `value` `lag` periods later.
    It governs start ≤ t < stop, and people learn of it in period `announced`.
    """

    column: str
    above: float
    until_below: float
    value: float
    lag: int
    at_least: int
    start: int
    stop: int
    announced: int
    foreseen: Mapping[int, Switches] = field(default_factory=dict, compare=False)
    """What people foresee, by the period in which they make their plan. Solving a case fills this in."""

    def switches(self, known: int | None = None) -> Switches:
        """As foreseen in period `known`, or after all news."""
        plans = [now for now in self.foreseen if known is None or now <= known]
        return self.foreseen[max(plans)] if plans else ()

    def span(self, horizon: int) -> range:
        return range(self.start, min(self.stop, horizon))

    def in_force(self, switches: Switches, horizon: int) -> set[int]:
        return {t for t in self.span(horizon) if is_triggered(switches, t - self.lag)}

    def switches_at(self, t: int, level: float, before: Switches) -> bool:
        """Whether this level of the column in period `t` triggers or releases it, after the switches `before`."""
        if len(before) % 2:
            return t >= before[-1] + self.at_least and level < self.until_below
        return level > self.above

    def misses(self, column: Floats, switches: Switches, now: int) -> Floats:
        """In each period, how far the column is on the wrong side of its threshold, as a share of that."""
        found = np.zeros(len(column))
        for t in self.decisions(len(column) - 1, now):
            before = switches[: bisect_right(switches, t - 1)]
            was_on = len(before) % 2
            if not was_on or t >= before[-1] + self.at_least:
                threshold = self.until_below if was_on else self.above
                excess = (column[t] - threshold) / (abs(threshold) or abs(self.above) or 1)
                found[t] = np.fmax(-excess if is_triggered(switches, t) else excess, 0)
        return found

    def decisions(self, horizon: int, now: int) -> range:
        """The periods from `now` on in which a switch would still take effect."""
        return range(max(self.start, now), self.span(horizon).stop - self.lag)


def is_triggered(switches: Switches, t: int) -> bool:
    return bisect_right(switches, t) % 2 == 1
