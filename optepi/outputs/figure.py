"""The figure of a run: a panel for each of the model's main columns, and one for each policy in use."""

import io
import math
import textwrap
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from optepi_formulations.declarations import Column, Instrument, Portrait
from optepi_formulations.model import Paths

from ..errors import InputError
from ..results import Result

# Okabe and Ito's colours, without the yellow that is lost on white. Dashes tell the cases apart in grey.
COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ((0, (1, 1.2)), "-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), "-", (0, (2.5, 1.2)))
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.6,
    "text.parse_math": False,  # a $ in a case's name is a dollar
    "text.usetex": False,
}
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    """Matplotlib's settings and its fonts are shared by every thread, so draw and save inside this."""
    with _ONE_AT_A_TIME, rc_context(STYLE):
        yield


def render(figure: Figure, form: str = "png", dpi: int = 200) -> bytes:
    image = io.BytesIO()
    with styled():
        figure.savefig(image, format=form, dpi=dpi)
    return image.getvalue()


def draw(
    results: Sequence[Result], title: str = "", differences: Mapping[str, Paths] | None = None, baseline: str = ""
) -> Figure:
    if not results or not all(result._columns for result in results):
        raise InputError("there is nothing to plot: no case was solved")
    model = results[0]._kind
    columns = {column.name: column for column in model.columns}
    used = [i for i in model.instruments if any(_is_used(i, result) for result in results)]
    panels: list[Column | Instrument] = [
        *(columns[name] for name in model.panels),
        *(used or model.instruments[:1]),
    ]
    contrasts = {
        Column(name, f"{columns[name].label},\nless {baseline}", columns[name].unit)
        for name in model.contrasts
        if differences
    }
    panels += sorted(contrasts, key=lambda column: model.contrasts.index(column.name))
    portraits = list(dict.fromkeys(p for result in results for p in model.portraits(result._setup)))
    count = len(panels) + len(portraits)
    across = 3 if count in (1, 2, 3, 5, 6, 9) else 4
    down = math.ceil(count / across)
    dated = all(result._calendar.start for result in results)
    with styled():
        figure = Figure(figsize=(3.4 * across, 2.6 * down + 0.9), layout="constrained")
        for number, panel in enumerate(panels, start=1):
            axes = figure.add_subplot(down, across, number)
            for k, result in enumerate(results):
                paths = (
                    (differences or {}).get(result.name, {})
                    if panel in contrasts
                    else result._columns | result._daily
                )
                if panel.name in paths:
                    _line(axes, panel, paths[panel.name], result, k, dated)
            _label(axes, panel, model.period.name, dated)
        for number, portrait in enumerate(portraits, start=len(panels) + 1):
            _portrait(figure.add_subplot(down, across, number), portrait, columns, results)
        names = [result.name + ("" if result.status == "solved" else " (not converged)") for result in results]
        handles: list[Any] = list(figure.axes[0].lines)
        for spells in dict.fromkeys(name for result in results for name in result._spells):
            handles.append(Patch(color="#dddddd"))
            names.append(f"shaded: {spells.replace('_', ' ')}")
        per_row = max(1, min(len(names), 34 * across // (max(map(len, names)) + 9)))
        legend = figure.legend(
            handles,
            ["x"] * len(names),
            loc="outside lower center",
            ncols=per_row,
            frameon=False,
            handlelength=3,
        )
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)  # given directly, a name that starts with _ would be left out
        figure.suptitle(textwrap.fill(title or model.title, 35 * across, max_lines=2), fontsize=12)
    return figure


def _is_used(instrument: Instrument, result: Result) -> bool:
    level = instrument.rest(result._setup.parameters)
    return instrument.name in result._setup.optimise or not np.allclose(result._columns[instrument.name], level)


def _line(axes: Axes, panel: Column | Instrument, path: Any, result: Result, k: int, dated: bool) -> None:
    def place(t: Any) -> Any:
        if not dated:
            return t
        return dates.date2num(result._calendar.start) + t * result._kind.period.days  # type: ignore[no-untyped-call]

    y = path * _scale(panel)
    x = place(np.linspace(0, result._setup.horizon, len(y)))
    for start, stop in (spell for spells in result._spells.values() for spell in spells):
        width = 0 if stop > start else 1
        axes.axvspan(place(start), place(stop), color=COLOURS[k % len(COLOURS)], alpha=0.12, linewidth=width)
    # Rounded, or a path that is flat but for solver noise would fill its panel.
    axes.plot(
        x,
        y.round(7),
        drawstyle="steps-post" if isinstance(panel, Instrument) else "default",
        **_style(result, k),
    )


def _portrait(axes: Axes, portrait: Portrait, columns: Mapping[str, Column], results: Sequence[Result]) -> None:
    x, y = columns[portrait.x], columns[portrait.y]
    for k, result in enumerate(results):
        style = _style(result, k)
        axes.plot(result._columns[x.name] * _scale(x), result._columns[y.name] * _scale(y), **style)
        mark = [result.summary.get(name) for name in portrait.mark]
        if mark[0] is not None and mark[1] is not None:
            axes.plot(mark[0] * _scale(x), mark[1] * _scale(y), "o", color=style["color"], markeredgecolor="white")
    axes.set(
        title="Phase portrait, with the steady state", xlabel=f"{x.label}, {x.unit}", ylabel=f"{y.label}, {y.unit}"
    )


def _style(result: Result, k: int) -> dict[str, Any]:
    dashes = DASHES[k % len(DASHES)] if k or result.problem == "mechanical" else "-"
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": dashes, "label": result.name}


def _scale(column: Column | Instrument) -> int:
    return 100 if column.unit.startswith("%") else 1


def _label(axes: Axes, panel: Column | Instrument, period: str, dated: bool) -> None:
    axes.set_title(f"Policy: {panel.label.lower()}" if isinstance(panel, Instrument) else panel.label)
    axes.set_ylabel(panel.unit)
    axes.set_xlabel("Date" if dated else f"{period.capitalize()}s since the start")
    axes.margins(x=0)
    if dated:
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=2, maxticks=6))  # type: ignore[no-untyped-call]
        pattern = "%d %b\n%Y" if high - low < 130 else "%b\n%Y" if high - low < 1100 else "%Y"
        axes.xaxis.set_major_formatter(dates.DateFormatter(pattern))  # type: ignore[no-untyped-call]
