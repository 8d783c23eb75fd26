"""One chart in Matplotlib's axes."""

import math
import textwrap
import unicodedata
from typing import Any

import numpy as np
from matplotlib import dates, patheffects, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from optepi_formulations.algebra import Floats

from .charts import Chart, Coordinates, Level, Mark, Series

_WIDTH = 1.6
_GREY = "#555555"
_SHAPES = {"star": ("*", 13), "circle": ("o", 7), "diamond": ("D", 6.5), "square": ("s", 6.5)}
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]


def draw_panel(axes: Axes, chart: Chart) -> dict[str, Artist]:
    """Returns what the legend shows."""
    letters = max(24, int(_room(axes) * 11.5))
    title, x_label = _wrapped(chart.title, letters), _wrapped(chart.x_title, letters + 6)
    axes.set(title=title, xlabel=x_label, ylabel=_wrapped(chart.y_title, 32))
    handles: dict[str, Artist] = {}
    if not chart.series:
        axes.set_axis_off()
        axes.text(0, 0.5, _wrapped("\n".join(chart.notes), letters), color=_GREY, transform=axes.transAxes)
        return handles
    if chart.cells is None:
        for band in chart.bands:
            shade: dict[str, Any] = {"color": band.colour, "alpha": band.opacity, "linewidth": 0}
            handles[band.label] = axes.fill_between(band.x, band.low, band.high, **shade)
        handles |= _lines(axes, chart)
    else:
        _heat(axes, chart, chart.cells)
    for mark in chart.marks:
        _mark(axes, mark, (mark.x, mark.y) if chart.cells is None else chart.cell_of(mark))
    if chart.notes:
        text = _wrapped("\n".join(chart.notes), int(1.25 * letters))
        under: dict[str, Any] = {"xycoords": ("axes fraction", axes.xaxis.label), "textcoords": "offset points"}
        axes.annotate(text, (0, 0), (0, -3), va="top", fontsize="small", color=_GREY, style="italic", **under)
    return handles


def drawable(text: str) -> str:
    """Control characters become spaces. Surrogates and non-characters, which no font or SVG holds, become �."""

    def letter(given: str) -> str:
        if (kind := unicodedata.category(given)) == "Cc":
            return given if given == "\n" else " "
        return "\ufffd" if kind == "Cs" or given in "\ufffe\uffff" else given

    return "".join(map(letter, text))


def _room(axes: Axes) -> float:
    """The width in inches of the panel's place in its figure."""
    place, inches = axes.get_subplotspec(), axes.figure.bbox.width / axes.figure.dpi
    return inches * (len(place.colspan) / place.get_gridspec().ncols if place else axes.get_position().width)


def _wrapped(text: str, letters: int) -> str:
    return "\n".join(textwrap.fill(line, letters, break_on_hyphens=False) for line in drawable(text).split("\n"))


def _lines(axes: Axes, chart: Chart) -> dict[str, Artist]:
    handles: dict[str, Artist] = {}
    if chart.log_y:
        axes.set_yscale("log")
    if chart.log_x:
        axes.set_xscale("log")
    for series in chart.series:
        if series.form == "bars":
            _bars(axes, series)
        else:
            handles.setdefault(series.group, _line(axes, series))
    for meaning, span in chart.shades:
        if span.group:
            axes.axvspan(*span.x, color=span.colour, alpha=0.12, linewidth=0 if span.x[1] > span.x[0] else 1)
            handles[f"shaded: {meaning}"] = Patch(color="#dddddd")
        else:
            axes.axvspan(*span.x, facecolor="none", edgecolor="#c4c4c4", hatch="////", linewidth=0, zorder=1)
    for level in chart.levels:
        _level(axes, level)
    if chart.marks:
        axes.margins(0.08)
    if chart.has_only_lines:
        axes.margins(x=0)
    if chart.flat_range:
        axes.update_datalim([(0, level) for level in chart.flat_range], updatex=False)
    if chart.log_range:
        axes.set_ylim(chart.log_range)
    if chart.log_y:
        _log_ticks(axes.yaxis, axes.get_ylim())
    if chart.log_x:
        _log_ticks(axes.xaxis, axes.get_xlim())
    if chart.dated:
        _date_ticks(axes)
    return handles


def _line(axes: Axes, series: Series) -> Line2D:
    """Returns the line for the legend, which has the usual width."""
    is_points, are_few = series.form == "points", len(series.x) < 40
    style: dict[str, Any] = {
        "color": series.colour,
        "linestyle": "none" if is_points else (0, series.dashes) if series.dashes else "-",
        "linewidth": _WIDTH,
        "marker": "o" if is_points or (series.form == "joined" and are_few) else "",
        "markersize": 6 if is_points else 3.5,
    }
    # Many points would hide a line, and a solid line would hide a dashed one.
    wider: dict[str, Any] = {
        "zorder": 3 if is_points and are_few else 2.1 if series.dashes and not is_points else 2
    }
    if series.width > 1:
        # Matplotlib stretches dashes with the width, and they would no longer match the legend.
        dashes = (0, [length / series.width for length in series.dashes]) if series.dashes else "-"
        wider = {"linewidth": _WIDTH * series.width, "linestyle": dashes, "alpha": 0.5}
        wider["zorder"] = 2 - series.width / 100
    steps = "steps-post" if series.form == "steps" else "default"
    axes.plot(_ticks(series.x), series.y, drawstyle=steps, label=series.group, **(style | wider))
    return Line2D([], [], **style)


def _bars(axes: Axes, series: Series) -> None:
    bars = axes.barh(_ticks(series.y), series.x, color=series.bar_colours)
    if any(series.about):
        pairs = zip(series.y, series.about, strict=True)
        labels = [
            f"{name}\n({textwrap.shorten(about, 60, placeholder='...')})" if about else name
            for name, about in pairs
        ]
        axes.set_yticks(range(len(labels)), _ticks(labels), fontsize="small")
    axes.grid(False, axis="y")
    axes.bar_label(bars, fmt=lambda x: _plain(float(f"{x:.2g}")), padding=3, fontsize=8)
    axes.margins(x=0.25)
    axes.axvline(0, color="black", linewidth=0.8)


def _level(axes: Axes, level: Level) -> None:
    style: dict[str, Any] = {"color": _GREY, "linewidth": 0.8, "zorder": 1.5}
    if level.span is None:
        axes.axhline(level.y, **style)
        end, place = 1, axes.get_yaxis_transform()
    else:
        axes.plot(level.span, [level.y] * 2, **style)
        # As a number, since a log scale cannot place a label whose other coordinate is a date.
        end, place = axes.convert_xunits(level.span[1]), axes.transData  # type: ignore[no-untyped-call]
    axes.margins(y=0.12)
    text: dict[str, Any] = {"fontsize": "small", "color": _GREY, "path_effects": _HALO, "annotation_clip": False}
    axes.annotate(drawable(level.label), (end, level.y), (-2, 3), place, "offset points", ha="right", **text)


def _mark(axes: Axes, mark: Mark, place: tuple[Any, Any]) -> None:
    (shape, size), (x,), y = _SHAPES[mark.shape], _ticks(place[:1]), place[1]
    axes.plot([x], [y], shape, color=mark.colour, markersize=size, mec="white", mew=0.8, zorder=4, clip_on=False)
    if not mark.label:
        return
    # The label leans towards the middle, so that it stays inside the panel.
    axes.autoscale_view()
    numbers = axes.convert_xunits(x), axes.convert_yunits(y)  # type: ignore[no-untyped-call]
    is_right, is_high = np.greater(
        axes.transAxes.inverted().transform(axes.transData.transform(numbers)), (0.6, 0.88)
    )
    label = axes.annotate(
        drawable(mark.label),
        (x, y),
        (-6 if is_right else 6, -5 if is_high else 5),
        textcoords="offset points",
        ha="right" if is_right else "left",
        va="top" if is_high else "bottom",
        fontsize="small",
        path_effects=_HALO,
        zorder=5,
    )
    label.set_in_layout(False)


def _log_ticks(axis: Axis, limits: tuple[float, float]) -> None:
    """Plain numbers, and enough of them where the axis spans few powers of ten."""
    ratio = max(limits) / min(limits)
    if ratio < 4:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    elif ratio < 200:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    are_plain = ratio < 200 or (min(limits) > 9e-6 and max(limits) < 2e7)
    axis.set_major_formatter(lambda x, _: _plain(x) if are_plain else _power(x))
    axis.set_minor_locator(ticker.NullLocator())


def _plain(x: float) -> str:
    return f"{x:,.0f}" if x >= 1000 else np.format_float_positional(x, 6, fractional=False, trim="-")


def _power(x: float) -> str:
    return "10" + str(round(math.log10(x))).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def _date_ticks(axes: Axes) -> None:
    low, high = axes.get_xlim()
    # Over a few weeks, ticks on round days would collide at the end of a month.
    ticks = {"minticks": 2, "maxticks": 6, "interval_multiples": high - low > 130}
    axes.xaxis.set_major_locator(dates.AutoDateLocator(**ticks))  # type: ignore[no-untyped-call]
    pattern = "%d %b\n%Y" if high - low < 130 else "%b\n%Y" if high - low < 1100 else "%Y"
    axes.xaxis.set_major_formatter(dates.DateFormatter(pattern))  # type: ignore[no-untyped-call]


def _ticks(places: Coordinates) -> Coordinates:
    """Places along an axis may be names."""
    return [drawable(name) for name in places] if len(places) and isinstance(places[0], str) else places


def _heat(axes: Axes, chart: Chart, cells: Floats) -> None:
    """Cells are evenly spaced, whatever their values."""
    axes.grid(False)
    image = axes.imshow(cells, origin="lower", aspect="auto", interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, label=drawable(chart.cells_label))
    for axis, levels in ((axes.xaxis, chart.series[0].x), (axes.yaxis, chart.series[0].y)):
        places = range(0, len(levels), math.ceil(len(levels) / 5))
        labels = [f"{levels[k]:.4g}" if isinstance(levels[k], float) else drawable(str(levels[k])) for k in places]
        axis.set_ticks(places, labels)
