"""A chart and its parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from optepi_formulations.algebra import Floats

from . import styles

Coordinates: TypeAlias = Any
"""Places along an axis, as a list or an array: numbers, dates or names."""
Form = Literal["line", "steps", "points", "joined", "bars"]
NOISE = 1e-7


@dataclass(frozen=True)
class Series:
    """`group` names the case that it belongs to, and `number` picks its colour and dashes: see `case_numbers`.

    `width` is a multiple of the usual width. Wider lines are drawn first, so that they show round the others.
    """

    group: str
    number: int
    x: Coordinates
    y: Coordinates
    form: Form = "line"
    solid: bool = False
    width: float = 1
    about: Sequence[str] = ()
    """What each bar means."""

    @property
    def colour(self) -> str:
        return styles.colour(self.number)

    @property
    def bar_colours(self) -> list[str]:
        return ["#0072B2" if x > 0 else "#D55E00" for x in self.x]

    @property
    def dashes(self) -> tuple[float, ...]:
        return () if self.solid else styles.dashes(self.number)


@dataclass(frozen=True)
class Band:
    """A range of y along x, which is shaded behind the lines."""

    label: str
    x: Coordinates
    low: Floats
    high: Floats
    opacity: float = 0.15

    @property
    def colour(self) -> str:
        return styles.colour(0)


@dataclass(frozen=True)
class Mark:
    """A highlighted point with a short label. On a heat map, `x` and `y` are the values of its cell.

    `number` picks its colour, as for a series. It is hidden with the case `group`, if it has one.
    """

    x: Any
    y: Any
    label: str = ""
    number: int = 0
    group: str = ""
    shape: Literal["star", "circle", "diamond", "square"] = "star"

    @property
    def colour(self) -> str:
        return styles.colour(self.number)


@dataclass(frozen=True)
class Level:
    """A labelled horizontal line, across the chart or over a `span` of x. It is hidden with all its `groups`."""

    y: float
    label: str
    groups: Sequence[str] = ()
    span: Coordinates | None = None


@dataclass(frozen=True)
class Chart:
    """A heat map has `cells` by y and x, and one series.

    `shades` are spans of x, each with its meaning. One that belongs to no case is hatched.
    """

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    shades: Sequence[tuple[str, Series]] = ()
    log_y: bool = False
    cells: Floats | None = None
    log_x: bool = False
    cells_label: str = ""
    marks: Sequence[Mark] = ()
    levels: Sequence[Level] = ()
    bands: Sequence[Band] = ()
    name: str = ""
    case: str = ""
    """The case that the whole chart is about, where its lines are something else, such as worlds or models."""
    notes: Sequence[str] = ()
    """Short sentences under the chart."""
    caption: str = ""
    """A sentence that the charts of a figure share, which is shown once."""
    floor: float | None = None
    """Where a log scale stops. Lines run off the bottom there."""
    is_over_time: bool = False
    """Whether x is the time along a path, which `plot(until=)` can cut."""
    period_days: int = 1
    """The length of the period in which `plot(until=)` counts."""

    @property
    def key(self) -> str:
        """What `plot(columns=)` and `plot(log=)` call it: its `name`, or else its title."""
        return self.name or " ".join(self.title.split())

    @property
    def has_only_lines(self) -> bool:
        return self.cells is None and all(series.form in ("line", "steps") for series in self.series)

    @property
    def has_bars(self) -> bool:
        return any(series.form == "bars" for series in self.series)

    @property
    def dated(self) -> bool:
        return any(np.asarray(series.x).dtype.kind == "M" for series in self.series)

    @property
    def x_title(self) -> str:
        """The label, whose first line says if the scale is a log one."""
        first, *others = self.x_label.split("\n")
        return "\n".join([f"{first} (log scale)", *others]) if self.log_x else self.x_label

    @property
    def y_title(self) -> str:
        """The label, which says if the scale is a log one."""
        if not self.log_y:
            return self.y_label
        return self.y_label + ("\n" if len(self.y_label) > 18 else " ") + "(log scale)"

    @property
    def log_range(self) -> tuple[float, float] | None:
        """The range of a log scale that has a floor."""
        if not self.log_y or self.floor is None:
            return None
        heights = np.concatenate([*(series.y for series in self.series), [level.y for level in self.levels]])
        top = float(np.nanmax(heights, initial=self.floor * 10))
        return self.floor, top * (top / self.floor) ** (0.1 if self.levels else 0.05)

    @property
    def flat_range(self) -> tuple[float, float] | None:
        """A range of y for paths that are flat but for solver noise, which would otherwise fill the panel."""
        if not self.series or not self.has_only_lines or self.levels or self.bands:
            return None
        levels = np.concatenate([np.asarray(series.y, dtype=float) for series in self.series])
        levels = levels[np.isfinite(levels)]
        if self.log_y or not levels.size or np.ptp(levels) > NOISE:
            return None
        level = float(levels.mean())
        margin = 0.05 * (abs(level) if abs(level) > NOISE else 1)
        return level - margin, level + margin

    def cell_of(self, mark: Mark) -> tuple[int, int]:
        """The column and row of a heat map's mark. A value that is no number may be given as its text."""

        def place(level: object, levels: Coordinates) -> int:
            return next(k for k, other in enumerate(levels) if other == level or str(other) == str(level))

        return place(mark.x, self.series[0].x), place(mark.y, self.series[0].y)


def captions(charts: Sequence[Chart]) -> list[str]:
    return list(dict.fromkeys(chart.caption for chart in charts if chart.caption))
