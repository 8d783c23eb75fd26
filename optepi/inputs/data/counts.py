"""Whether counts are cumulative, or each of its own day or week. The numbers decide before the heading does.

The first of these that applies decides:

1. The column is the running total of another (cumulative), or another is its running total (daily).
2. It often falls: daily.
3. Its heading says "new", "total" or the like, and the numbers do not contradict that.
4. It rises on `_LONG` dates, and hardly ever falls: cumulative.
5. For other places the same column often falls (daily), or never does (cumulative).
6. It never falls by over 15%: cumulative, unless the cases beside it or the title suggest daily counts.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from . import words
from .parts import Series, added
from .times import is_weekly

_LONG = 28
"""No real daily count rises on this many dates and never falls."""


@dataclass(frozen=True)
class Evidence:
    """What else the file has: other columns of the same rows, and the same column for other places."""

    beside: Mapping[str, Sequence[Series]] = field(default_factory=dict)
    elsewhere: Sequence[Sequence[float]] = ()
    title: str = ""


class _Shape:
    """How one or more series move from date to date."""

    def __init__(self, *series: Sequence[float]) -> None:
        steps = [(a, b) for levels in series for a, b in itertools.pairwise(levels) if a or b]
        self.rises = sum(b > a for a, b in steps)
        self.falls = falls = [(a, b) for a, b in steps if b < a]
        large = [(a, b) for a, b in falls if a - b > 0.15 * a and (a - b > 1 or b <= 0)]
        self.rises_only = not large and len(falls) <= max(2, len(steps) / 8)
        falls_far = len(falls) >= 2 and len(large) >= min(2, len(steps) / 8) and len(falls) > len(steps) / 12
        self.swings = min(map(min, series)) < 0 or falls_far or len(falls) > max(3, len(steps) / 4)
        self.swings_widely = len(large) >= 3 and len(falls) > len(steps) / 5


def kind_of(column: str, parts: Sequence[Series], evidence: Evidence, *, is_flow: bool = False) -> tuple[str, str]:
    """Daily or cumulative, and how that was told. Raises ValueError if it cannot be.

    A short run that only rises is taken for a running total, unless the model's column `is_flow`.
    """
    levels = list(added(parts, fill=True).values())
    shape, said = _Shape(levels), words.kind(column)

    def doubt(cause: str) -> ValueError:
        other = "weekly" if is_weekly(list(added(parts, fill=False))) else "daily"
        advice = f"say which with --counts {other} or --counts cumulative"
        return ValueError(f"{cause}, so it could be {other} or cumulative: {advice}")

    for name, other in evidence.beside.items():
        if is_running_total(parts, other):
            return "cumulative", f"since it is the running total of {name}"
        if is_running_total(other, parts):
            return "daily", f"since {name} is its running total"
    if said == "cumulative" and min(levels) < 0 and not shape.swings_widely:
        return said, "as its header says"
    if shape.swings_widely or (shape.swings and said != "cumulative"):
        return "daily", "since it often falls"
    if len(parts) > 1 and _Shape(*(list(part.values()) for part in parts)).swings_widely:
        return "daily", "since its parts often fall"
    is_long = rises_for_long(levels)
    if said == "daily" and is_long and not shape.falls and all(n.is_integer() for n in levels):
        raise doubt(f"{column} is named as daily, but rises {shape.rises} times and never falls")
    if said == "daily" or (said and not shape.swings):
        return said, "as its header says"
    if not said and is_long:
        return "cumulative", "since it never falls, bar revisions"
    if not said and (kind := _elsewhere(evidence.elsewhere)):
        return kind, f"since for other places it {'often falls' if kind == 'daily' else 'never falls'}"
    if not said and shape.rises_only:
        for name, other in evidence.beside.items():
            if words.cases(name) and not words.kind(name) and _Shape(list(added(other, fill=True).values())).swings:
                raise doubt(f"{column} has not yet fallen, but {name} beside it often does")
        if words.kind(evidence.title) == "daily" and shape.rises < _LONG / 2:
            raise doubt(f"{column} has not yet fallen, but the title speaks of daily or weekly counts")
        if is_flow:
            raise doubt(f"{column} has not yet fallen, but is short")
        return "cumulative", "since it never falls, bar small revisions"
    a, b = max(shape.falls, key=lambda step: step[0] - step[1], default=(0, min(levels)))
    raise doubt(f"{column} {'is named as a total' if said else 'mostly rises'}, but falls from {a:g} to {b:g}")


def kind_of_flow(name: str, series: Series) -> tuple[str, str]:
    """As `kind_of`, for a flow that comes from no file: it has each date's count unless it is plainly a total."""
    levels = list(series.values())
    if words.kind(name) == "cumulative":
        return kind_of(name, [series], Evidence())
    # A model's own flow may rise for long, but is not in whole numbers.
    if not words.kind(name) and rises_for_long(levels) and all(n == round(n) for n in levels):
        return "cumulative", "since it never falls, bar revisions"
    return "daily", "since it is not plainly a running total"


def rises_for_long(levels: Sequence[float]) -> bool:
    """A cumulative count never falls for long, but a short daily one may not have fallen yet."""
    shape = _Shape(levels)
    return shape.rises >= _LONG and len(shape.falls) <= shape.rises / 20 and levels[-1] >= max(levels) / 2


def period_of(column: str, series: Series, given: str | None) -> str:
    """Daily or weekly, for counts that are not cumulative."""
    if is_weekly(list(series)):
        return "weekly"
    days = [date for date, n in series.items() if n]
    if is_weekly(days) or len(days) < 2:  # a week's count on one of its days, and zeros on the rest
        return "weekly" if len(days) > 3 or given == "weekly" else "daily"
    is_close = any((b - a).days < 4 for a, b in itertools.pairwise(days))
    if is_close and (given == "weekly" or (not given and words.weekly(column))):
        cause = f"{column} is weekly, but its dates are less than a week apart, so its weeks would overlap"
        raise ValueError(f"{cause}: if each count is of one day, say --counts daily")
    return given or "daily"


def is_running_total(total: Sequence[Series], new: Sequence[Series]) -> bool:
    """Whether the first rises by the second from date to date, bar a few revisions."""
    levels, counts = added(total, fill=True), added(new, fill=False)
    steps = [(levels[b] - levels[a], counts[b]) for a, b in itertools.pairwise(levels) if b in counts]
    agree = [abs(rise - n) < 0.5 for rise, n in steps if rise or n]
    return len(agree) >= 2 and sum(agree) >= 0.8 * len(agree) and levels != counts


def _elsewhere(series: Sequence[Sequence[float]]) -> str | None:
    # The newest may come first, so a daily series is one that swings whichever way it is read.
    shapes = [(_Shape(levels), _Shape(levels[::-1])) for levels in series if len(set(levels)) > 3]
    daily = sum(a.swings and b.swings for a, b in shapes)
    cumulative = sum(a.rises_only or b.rises_only for a, b in shapes)
    if daily and 2 * daily >= len(shapes):
        return "daily"
    return "cumulative" if cumulative > max(4, 0.9 * len(shapes)) else None
