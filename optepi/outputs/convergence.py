"""The figure of Ipopt's iterations: a panel for each case, with its stages end to end."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..records.diagnostics import Diagnostics
from .charts import COLOURS
from .figure import Sheet, styled
from .panel import drawable

_LINES = {"primal_infeasibility": "residual of the equations", "dual_infeasibility": "residual of optimality"}
_ACROSS = "Iterations of all stages; grey ones failed"


def draw(cases: Mapping[str, Diagnostics]) -> Figure:
    across = min(len(cases), 2)
    down = -(-len(cases) // across)
    with styled():
        figure = Sheet(figsize=(5 * across, 2.2 * down + 0.7))
        top, bottom = (inches / figure.get_figheight() for inches in (0.6, 0.5))
        figure.subplots_adjust(0.14 / across, bottom, 0.98, 1 - top, wspace=0.2, hspace=0.55)
        for number, (name, diagnostics) in enumerate(cases.items(), start=1):
            axes, first = figure.add_subplot(down, across, number), 0
            for stage in diagnostics.stages:
                count = len(stage.history["iteration"])
                for colour, (column, label) in zip(COLOURS[1:], _LINES.items(), strict=False):
                    levels = np.array(stage.history[column], dtype=float)
                    powers = np.log10(np.where(levels > 0, levels, np.nan))
                    axes.plot(first + np.arange(count), powers, ".-", color=colour, markersize=3, label=label)
                if not stage.solved:
                    axes.axvspan(first - 0.5, first + count - 0.5, color="#dddddd", linewidth=0)
                first += count
            axes.locator_params(integer=True, nbins=5)
            axes.set_xlim(-0.5, max(first, 2) - 0.5)
            axes.set(title=drawable(name), xlabel=_ACROSS, ylabel="power of 10")
        lines = next((list(axes.lines[:2]) for axes in figure.axes if axes.lines), [])
        figure.legend(handles=lines, loc="upper center", ncols=2, frameon=False)
    return figure
