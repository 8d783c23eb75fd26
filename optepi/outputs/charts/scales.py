"""Log scales, and where they stop."""

import math
from dataclasses import replace

import numpy as np

from .chart import NOISE, Chart

_LOG_ABOVE = 30
"""With one peak this many times another, the lower line would lie on the axis."""
_MOST_DECADES = 8


def on_log_scale(chart: Chart) -> Chart:
    """Without a floor, a dying epidemic would stretch the axis over dozens of powers of ten."""
    if not (peaks := _peaks(chart)):
        return chart
    limits = [level.y for level in chart.levels if level.y > 0]
    paths = [np.nan_to_num(np.asarray(series.y, dtype=float)) for series in chart.series if len(series.y)]
    # An epidemic that is held down may spend most of its time far below its own peak.
    usual = [float(middle) / 2 for y in paths if (middle := np.median(y)) > max(y.max() / 1000, NOISE)]
    lowest = max(min([min(peaks + limits) / 30, *usual]), max(peaks) / 10**_MOST_DECADES)
    floor = 10.0 ** math.floor(math.log10(lowest))
    reached = any((np.asarray(series.y, dtype=float) < floor).any() for series in chart.series)
    return replace(chart, log_y=True, floor=floor if reached else None)


def can_be_logged(chart: Chart) -> bool:
    """Whether it has values above zero, and none below but for solver noise."""
    if chart.cells is not None or chart.has_bars or not (peaks := _peaks(chart)):
        return False
    return not any((np.asarray(series.y, dtype=float) < -1e-4 * max(peaks)).any() for series in chart.series)


def needs_log_scale(chart: Chart, by_median: bool = False) -> bool:
    """Whether the lines' peaks differ by orders of magnitude; or their medians, where a brief spike says little."""
    if not can_be_logged(chart):
        return False
    medians = [float(np.nanmedian(series.y)) for series in chart.series] if by_median else []
    return any(sizes and max(sizes) >= _LOG_ABOVE * min(sizes) for sizes in (_peaks(chart), medians))


def _peaks(chart: Chart) -> list[float]:
    paths = [np.asarray(series.y, dtype=float) for series in chart.series]
    return [peak for path in paths if (peak := float(path[np.isfinite(path)].max(initial=0))) > NOISE]
