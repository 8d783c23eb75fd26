"""A rule that switches a policy on and off as a column of the path crosses two thresholds."""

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
        return {t for t in self.span(horizon) if _is_triggered(switches, t - self.lag)}

    def apply(self, column: Floats, past: Switches, now: int) -> Switches:
        """The switches that the rule gives on this path from period `now` on, after those of the `past`."""
        found = [t for t in past if t < now]
        for t in self._decisions(column, now):
            is_on = len(found) % 2
            if (
                (t >= found[-1] + self.at_least and column[t] < self.until_below)
                if is_on
                else column[t] > self.above
            ):
                found.append(t)
        return tuple(found)

    def misses(self, column: Floats, switches: Switches, now: int) -> Floats:
        """In each period, how far the column is on the wrong side of its threshold, as a share of that."""
        found = np.zeros(len(column))
        for t in self._decisions(column, now):
            before = [switch for switch in switches if switch < t]
            was_on = len(before) % 2
            if not was_on or t >= before[-1] + self.at_least:
                threshold = self.until_below if was_on else self.above
                excess = (column[t] - threshold) / (abs(threshold) or abs(self.above) or 1)
                found[t] = np.fmax(-excess if _is_triggered(switches, t) else excess, 0)
        return found

    def _decisions(self, column: Floats, now: int) -> range:
        """The periods from `now` on in which a switch would still take effect."""
        return range(max(self.start, now), self.span(len(column) - 1).stop - self.lag)


def _is_triggered(switches: Switches, t: int) -> bool:
    return sum(switch <= t for switch in switches) % 2 == 1
