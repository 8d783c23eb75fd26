"""What a user asks of `plot()`, and how that changes any charts."""

import datetime
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ...errors import InputError
from .chart import Chart, Coordinates, Series
from .scales import can_be_logged, on_log_scale

Names: TypeAlias = str | Iterable[str] | None
Until: TypeAlias = float | str | datetime.date | None


@dataclass(frozen=True)
class View:
    """None leaves a choice to optepi. `ax` is Matplotlib's axes, one or several."""

    columns: tuple[str, ...] | None = None
    cases: tuple[str, ...] | None = None
    log: bool | tuple[str, ...] | None = None
    until: float | np.datetime64 | None = None
    ax: Any = None

    @classmethod
    def of(cls, columns: Names, cases: Names, log: bool | Names, until: Until, ax: Any) -> "View":
        scales = bool(log) if isinstance(log, bool | np.bool_) else _names("log", log, may_be_empty=True)
        return cls(_names("columns", columns), _names("cases", cases), scales, _time(until), ax)

    def apply(self, charts: Sequence[Chart]) -> list[Chart]:
        if not charts:
            raise InputError("there is nothing to plot: no case was solved")
        if not (shown := self.of_cases(self.of_columns(charts))):
            raise InputError("there is nothing to plot: these cases have none of these columns")
        return self.scaled(self.shortened(shown))

    def of_columns(self, charts: Sequence[Chart]) -> list[Chart]:
        if self.columns is None:
            return list(charts)
        check_known("columns", self.columns, [chart.key for chart in charts])
        cases = list(dict.fromkeys(chart.case for chart in charts))
        return [c for case in cases for name in self.columns for c in charts if (c.case, c.key) == (case, name)]

    def of_cases(self, charts: Sequence[Chart]) -> list[Chart]:
        """A name picks the charts that are about it, or else its lines."""
        if self.cases is None:
            return list(charts)
        whole, lines = [c.case for c in charts if c.case], [s.group for c in charts for s in c.series]
        check_known("cases", self.cases, [*whole, *lines])
        if wanted := set(whole) & set(self.cases):
            charts = [chart for chart in charts if chart.case in wanted or not chart.case]
        if wanted := set(lines) & set(self.cases):
            charts = [_only(chart, wanted) for chart in charts]
        return [chart for chart in charts if chart.series]

    def shortened(self, charts: Sequence[Chart]) -> list[Chart]:
        if self.until is None:
            return list(charts)
        if not any(chart.is_over_time for chart in charts):
            raise InputError("until: this figure has no axis of time")
        return [up_to(chart, _place(chart, self.until)) if chart.is_over_time else chart for chart in charts]

    def scaled(self, charts: Sequence[Chart]) -> list[Chart]:
        """True is every chart that can have a log scale. With names, the others are linear."""
        if self.log is None:
            return list(charts)
        if isinstance(self.log, bool):
            wanted = [self.log and can_be_logged(chart) for chart in charts]
        else:
            check_known("log", self.log, [chart.key for chart in charts])
            wanted = [chart.key in self.log and can_be_logged(chart) for chart in charts]
            possible = {chart.key for chart, is_log in zip(charts, wanted, strict=True) if is_log}
            for name in (name for name in self.log if name not in possible):
                raise InputError(f"log: {name!r} cannot have a log scale, which needs lines above zero")
        linear = [replace(chart, log_y=False, floor=None) for chart in charts]
        return [on_log_scale(chart) if is_log else chart for chart, is_log in zip(linear, wanted, strict=True)]


WHOLE = View()
"""The figure as it is saved."""


def check_known(argument: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(
                f"{argument}: there is no {name!r} here; choose from {', '.join(dict.fromkeys(known))}"
            )


def up_to(chart: Chart, end: Any) -> Chart:
    """The chart with nothing after `end`, so that its scale suits what is left."""

    def cut(series: Series) -> Series:
        kept = np.asarray(series.x) <= end
        return replace(series, x=np.asarray(series.x)[kept], y=np.asarray(series.y)[kept])

    def clipped(span: Coordinates) -> Coordinates:
        return None if span is None else np.minimum(span, end)

    shades = [(meaning, replace(s, x=clipped(s.x))) for meaning, s in chart.shades if s.x[0] < end]
    levels = [replace(one, span=clipped(one.span)) for one in chart.levels if one.span is None or one.span[0] < end]
    marks = [mark for mark in chart.marks if mark.x <= end]
    caption = chart.caption if any(not span.group for _, span in shades) else ""  # it is about the hatching
    series = list(map(cut, chart.series))
    bands = [replace(b, x=b.x[b.x <= end], low=b.low[b.x <= end], high=b.high[b.x <= end]) for b in chart.bands]
    return replace(chart, series=series, bands=bands, shades=shades, levels=levels, marks=marks, caption=caption)


def _place(chart: Chart, until: float | np.datetime64) -> Any:
    """Where a period or a date is on a chart's axis."""
    first = min(series.x[0] for series in chart.series if len(series.x))
    if not isinstance(until, np.datetime64):
        return first + np.timedelta64(round(until * chart.period_days * 1440), "m") if chart.dated else until
    if not chart.dated:
        raise InputError("until: these paths have no dates; give a period, or set the parameter start_date")
    if until <= first:
        raise InputError(f"until: {until} is not after the start, {np.datetime64(first, 'D')}")
    return until


def _only(chart: Chart, groups: Collection[str]) -> Chart:
    return replace(
        chart,
        series=[series for series in chart.series if series.group in groups],
        shades=[(meaning, span) for meaning, span in chart.shades if span.group in groups or not span.group],
        marks=[mark for mark in chart.marks if mark.group in groups or not mark.group],
        levels=[level for level in chart.levels if not level.groups or any(g in groups for g in level.groups)],
    )


def _names(argument: str, given: object, may_be_empty: bool = False) -> tuple[str, ...] | None:
    if given is None:
        return None
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not (names or may_be_empty) or not all(isinstance(name, str) for name in names):
        raise InputError(f"{argument}: expected a name or a list of names, not {given!r}")
    return tuple(dict.fromkeys(map(str, names)))


def _time(until: object) -> float | np.datetime64 | None:
    if until is None:
        return None
    if isinstance(until, Real) and not isinstance(until, bool) and 1 <= float(until) <= math.inf:
        return min(float(until), 1e6)
    try:
        return np.datetime64(datetime.date.fromisoformat(str(until)[:10]))
    except ValueError:
        raise InputError(f"until: expected a period from 1, or a date such as 2021-03-01, not {until!r}") from None
