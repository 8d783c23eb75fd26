"""A chart as the JSON that Plotly's script draws in a browser."""

import math
import re
import textwrap
from collections.abc import Iterable
from html import escape

import numpy as np

from optepi_formulations.algebra import Floats

from ..records.run import Row
from .charts import Band, Chart, Coordinates, Level, Mark, Series
from .tables import flat, plain

_MOST_POINTS = 3000
_SHADE = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "opacity": 0.12, "line": {"width": 0}}
_GREY = "#555555"
_LABEL = {"showarrow": False, "bgcolor": "rgba(255,255,255,0.75)", "borderpad": 0, "font": {"size": 10}}


def plot(chart: Chart, groups: list[str]) -> Row:
    """`groups` are the cases of the whole page, whose tick boxes find their lines by position in this list.

    A shape or a label has those positions as its `name`, and is hidden when all of them are.
    """
    x_axis = _axis(chart.x_title, 28 if chart.has_bars else 44, chart.log_x, [series.x for series in chart.series])
    y_axis = _axis(chart.y_title, 30, chart.log_y, [series.y for series in chart.series], chart.log_range)
    y_axis |= {"dtick": 1} if chart.has_bars else {}
    y_axis |= {"range": chart.flat_range} if chart.flat_range else {}
    y_axis |= {"range": [math.log10(end) for end in chart.log_range]} if chart.log_range else {}
    if chart.cells is not None:
        data = [_heat(chart, chart.cells)]
        x_axis["type"] = y_axis["type"] = "category"
    else:
        widest_first = sorted(chart.series, key=lambda series: (-series.width, bool(series.dashes)))
        data = [_bars(series) if series.form == "bars" else _line(series, groups) for series in widest_first]
    data = [*map(_band, chart.bands), *data]
    data += [_mark(chart, mark, groups) for mark in chart.marks]
    hatched = [_hatched(span) for _, span in chart.shades if not span.group]
    shapes, labels = [], []
    for _, span in (shade for shade in chart.shades if shade[1].group):
        start, end = _listed(span.x)
        shapes.append(
            _SHADE | {"x0": start, "x1": end, "fillcolor": span.colour, "name": _of([span.group], groups)}
        )
    for level in chart.levels:
        line, label = _level(chart, level, groups)
        shapes.append(line)
        labels.append(label)
    # By default Plotly answers only within 20 pixels of a point, and so over most of a sweep's chart not at all.
    hover = {"hovermode": "x unified" if chart.has_only_lines else "closest", "hoverdistance": -1}
    layout: Row = {"xaxis": x_axis, "yaxis": y_axis, "shapes": shapes, "annotations": labels}
    if hatched:
        # A shape takes no pattern, so the hatching is a filled line, on an axis of its own behind the chart's.
        y_axis |= {"overlaying": "y2", "tickmode": "linear" if "dtick" in y_axis else "auto"}
        layout["yaxis2"] = {"range": [0, 1], "visible": False}
    return {"data": data + hatched, "layout": layout | hover}


def _axis(
    label: str, letters: int, is_log: bool, places: list[Coordinates], ends: tuple[float, float] | None = None
) -> Row:
    title = "<br>".join(_text(line) for part in label.split("\n") for line in textwrap.wrap(part, letters))
    axis: Row = {"title": {"text": title, "standoff": 6}, "automargin": True, "exponentformat": "none"}
    if is_log:
        levels = np.concatenate([np.asarray(one, dtype=float) for one in places] or [np.ones(1)])
        ratio = levels.max() / levels.min() if (levels := levels[levels > 0]).size else 1
        ratio = ends[1] / ends[0] if ends else ratio
        axis |= {"type": "log", "tickformat": ",~r"} | ({} if ratio < 4 else {"dtick": "D2" if ratio < 200 else 1})
        axis |= {"minorloglabels": "complete"}
    return axis


def _of(names: Iterable[str], groups: list[str]) -> str:
    return " ".join(str(groups.index(name)) for name in names if name in groups)


def _hatched(span: Series) -> Row:
    pattern = {"shape": "/", "fgcolor": "#b0b0b0", "bgcolor": "#ffffff", "size": 6, "solidity": 0.15}
    area = {"x": _listed(span.x), "y": [1, 1], "yaxis": "y2", "fill": "tozeroy", "fillpattern": pattern}
    return area | {"mode": "none", "hoverinfo": "skip"}


def _band(band: Band) -> Row:
    outline = {"x": _listed(np.append(band.x, band.x[::-1])), "y": _listed(np.append(band.low, band.high[::-1]))}
    shade = {"fill": "toself", "fillcolor": band.colour, "opacity": band.opacity}
    return outline | shade | {"mode": "none", "name": _text(band.label), "meta": -1, "hoveron": "fills"}


def _heat(chart: Chart, cells: Floats) -> Row:
    x, y = ([_text(plain(level)) for level in levels] for levels in (chart.series[0].x, chart.series[0].y))
    title = "<br>".join(map(_text, textwrap.wrap(flat(chart.cells_label), 32)))
    bar = {"title": {"text": title, "side": "right"}, "thickness": 12, "exponentformat": "none"}
    about = f"{_text(chart.x_label)}: %{{x}}<br>{_text(chart.y_label)}: %{{y}}<br><b>%{{z:,.6~r}}</b> {title}"
    shown = {"colorscale": "Viridis", "colorbar": bar, "hovertemplate": f"{about}<extra></extra>"}
    return {"type": "heatmap", "x": x, "y": y, "z": list(map(_listed, cells)), "name": "", **shown}


def _mark(chart: Chart, mark: Mark, groups: list[str]) -> Row:
    if chart.cells is None:
        x, y = _listed([mark.x]), _listed([mark.y])
        places = [place for series in chart.series for place in series.x]
        is_named = isinstance(mark.x, str)
        is_right = bool(places) and (
            mark.x == places[-1] if is_named else mark.x > sorted(places)[len(places) // 2]
        )
    else:
        grid, (column, row) = chart.series[0], chart.cell_of(mark)
        x, y, is_right = [_text(plain(grid.x[column]))], [_text(plain(grid.y[row]))], column >= len(grid.x) / 2
    marker = {"symbol": mark.shape, "color": mark.colour, "size": 14 if mark.shape == "star" else 10}
    return {
        "name": _text(mark.group),
        "meta": groups.index(mark.group) if mark.group in groups and chart.cells is None else -1,
        "x": x,
        "y": y,
        "mode": "markers+text",
        "marker": marker | {"line": {"color": "white", "width": 1}},
        "text": [_text(mark.label)],
        "textposition": "top left" if is_right else "top right",
        "textfont": {"size": 10, "color": "#000000", "shadow": "auto"},
        "cliponaxis": False,
        "yhoverformat": ",.4~r",
        **({} if chart.cells is None else {"hoverinfo": "skip"}),
    }


def _level(chart: Chart, level: Level, groups: list[str]) -> tuple[Row, Row]:
    """The line and its label. On a log axis, Plotly places a shape by its value and a label by the log of that."""
    start, end = (0, 1) if level.span is None else _listed(level.span)
    both = {"xref": "paper" if level.span is None else "x", "name": _of(level.groups, groups)}
    line = {"type": "line", "x0": start, "x1": end, "y0": level.y, "y1": level.y}
    height = math.log10(max(level.y, 1e-300)) if chart.log_y else level.y
    label = {"text": _text(level.label), "x": end, "y": height, "xanchor": "right", "yanchor": "bottom"}
    return line | both | {"line": {"color": _GREY, "width": 1}}, _LABEL | label | both


def _bars(series: Series) -> Row:
    bars: Row = {"x": _listed(series.x), "y": list(map(_text, series.y)), "marker": {"color": series.bar_colours}}
    if series.about:
        about = ["<br>".join(map(_text, textwrap.wrap(meaning, 36))) for meaning in series.about]
        bars |= {"customdata": about, "hovertemplate": "%{y}: %{x:.3~r}<br>%{customdata}<extra></extra>"}
    bars |= {"textposition": "auto", "textangle": 0, "cliponaxis": False}
    return {"type": "bar", "orientation": "h", "texttemplate": "%{x:.2~r}", "name": "", **bars}


def _line(series: Series, groups: list[str]) -> Row:
    every = slice(None, None, -(-len(series.x) // _MOST_POINTS) or 1)
    dash = ",".join(f"{2 * length}px" for length in series.dashes) or "solid"
    return {
        "name": _text(series.group),
        "meta": groups.index(series.group),
        "x": _listed(series.x[every]),
        "y": _listed(series.y[every]),
        "mode": {"points": "markers", "joined": "lines+markers"}.get(series.form, "lines"),
        "marker": {"color": series.colour, "size": 10 if series.form == "points" else 5},
        "line": {
            "color": series.colour,
            "dash": dash,
            "width": 2 * series.width,
            "shape": "hv" if series.form == "steps" else "linear",
        },
        "opacity": 0.5 if series.width > 1 else 1,
        "yhoverformat": ",.4~r",
    }


def _listed(numbers: Coordinates) -> list[str | float | None]:
    array = np.asarray(numbers)
    if array.dtype.kind in "MU":
        return [_text(str(entry)) for entry in array]
    return [float(f"{x:.6g}") if np.isfinite(x) else None for x in array.astype(float).tolist()]


def _text(text: str) -> str:
    """Escape a label, since Plotly would read tags, entities and templates in it."""
    return re.sub("[%$]", lambda found: f"&#{ord(found[0])};", escape(flat(text), quote=False))
