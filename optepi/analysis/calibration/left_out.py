"""The days that are no evidence in a fit. Their counts are taken out of the data and out of the model alike.

In daily or weekly counts, a blank or excluded day loses its deaths, and so does every later total. In cumulative
counts a blank day loses only its total. An excluded one also loses the rise to it and the rise from it: always
under the Poisson loss, and otherwise if those rises show a backlog or a revision.
"""

import datetime
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ...inputs.data.reported import Reported

Date = datetime.date


class Gap(NamedTuple):
    """The days `after` one date and `through` another, and the counts that were `reported` for them."""

    after: Date
    through: Date
    reported: float


def find_gaps(data: Reported, dates: Sequence[Date], unusable: Collection[Date], by_rises: bool) -> list[Gap]:
    """In order, and none overlapping. `dates` are those that have a count, usable or not."""
    series = data.values
    spans = [(first - datetime.timedelta(1), last) for first, last in data.missing]
    usable = [date for date in dates if date not in unusable]
    for date in unusable:
        if data.counts != "cumulative":
            if date in dates:
                spans.append((max((d for d in dates if d < date), default=Date.min), date))
            continue
        # A wrong total spoils the rise to it and the rise from it. The totals on either side stand,
        # unless a backlog or a revision has shifted all the later ones.
        before, later = [d for d in usable if d < date][-2:], [d for d in usable if d > date][:2]
        if before and later and date not in data.incomplete and (by_rises or _shifts(series, before, later)):
            spans.append((before[-1], later[0]))
    joined: list[tuple[Date, Date]] = []
    for after, through in sorted(spans):
        if joined and after < joined[-1][1]:
            earlier = joined.pop()
            after, through = earlier[0], max(through, earlier[1])
        joined.append((after, through))

    def total(date: Date) -> float:
        return next((n for day, n in reversed(series.items()) if day <= date), 0.0)

    return [Gap(after, through, total(through) - total(after)) for after, through in joined]


def _shifts(series: Mapping[Date, float], before: Sequence[Date], later: Sequence[Date]) -> bool:
    """Whether the total falls between these dates, or rises far faster than it does on either side."""
    sides = [side for side in (before, later) if len(side) == 2]
    pace = max(((series[b] - series[a]) / (b - a).days for a, b in sides), default=0.0)
    rise, usual = series[later[0]] - series[before[-1]], max(pace, 0) * (later[0] - before[-1]).days
    return rise < 0 or rise > 1.5 * usual + 3 * usual**0.5 + 10
