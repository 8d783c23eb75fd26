"""Keep lines that coincide from hiding one another."""

from dataclasses import replace

import numpy as np

from ..charts import Chart, Series
from .wording import listed

_CLOSE = 0.005
"""Lines that are never further apart than this share of the chart's height look like one."""


def told_apart(chart: Chart) -> Chart:
    """Of lines that look like one, the earlier are drawn wider, and a note names them."""
    heights = np.array([y for series in chart.series for y in series.y if np.isfinite(y)] or [0])
    gap, bundles = _CLOSE * np.ptp(heights) + 1e-7, list[list[Series]]()
    for series in chart.series:
        if bundle := next((bundle for bundle in bundles if _coincide(bundle[0], series, gap, chart.log_y)), None):
            bundle.append(series)
        else:
            bundles.append([series])
    widths = {one.group: min(1 + 1.3 * k, 5) for bundle in bundles for k, one in enumerate(reversed(bundle))}
    notes = [
        f"{listed([f'“{one.group}”' for one in bundle])} coincide here." for bundle in bundles if len(bundle) > 1
    ]
    lines = [replace(series, width=widths[series.group]) for series in chart.series]
    return replace(chart, series=lines, notes=[*chart.notes, *notes])


def _coincide(a: Series, b: Series, gap: float, is_log: bool) -> bool:
    relative, absolute = (0.03, 0.0) if is_log else (0.0, gap)
    return len(a.y) == len(b.y) and np.allclose(a.y, b.y, relative, absolute, equal_nan=True)
