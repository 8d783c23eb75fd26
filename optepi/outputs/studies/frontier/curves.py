"""The charts of a frontier: the cost of each toll, and the slope of that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from ...charts import Chart, Mark, Series
from .contents import Contents

YEARS = "years of output per head"
_WIDE = 30


def charts(found: Contents, cost_label: str, numbers: Mapping[str, int]) -> list[Chart]:
    """`numbers` pick each case's colour."""
    key, costs, slopes, marks = found.toll, [], [], []
    for k, (name, rows) in enumerate(found.curves.items()):
        x, y = (100 * np.array(part) for part in zip(*found.line(name), strict=True))
        # The first is wider, so that it shows where the two coincide.
        curve = Series(name, numbers[name], x, y, "joined" if len(x) > 1 else "points", width=1 if k else 1.5)
        costs.append(curve)
        if any(row["value_of_life"] for row in rows):
            worth = [row["value_of_life"] or np.nan for row in rows]
            slopes.append(replace(curve, x=[100 * row[key] for row in rows], y=worth))
    cases = []
    for name, row in found.solved.items():
        toll, cost = 100 * row[key], 100 * row["economic_cost"]
        if name in found.curves:
            marks.append(Mark(toll, cost, "", numbers[name], name))
        else:
            cases.append(Series(name, numbers[name], [toll], [cost], "points"))
    series = [*cases[:1], *costs, *cases[1:]]
    if not series:
        return []
    tolls = [x for one in series for x in one.x] + [mark.x for mark in marks]
    heights = [y for one in series for y in one.y] + [mark.y for mark in marks]
    log_x = _is_wide(tolls) and bool(median(tolls) < 0.1 * max(tolls))
    x_label = f"{found.toll_label}, % of population" + " (log scale)" * log_x
    notes = ["A star is the point with the most welfare."] * bool(marks)
    cost_chart = Chart(cost_label, x_label, "% of a year's output", series, marks=marks, notes=notes)
    both = [
        replace(
            cost_chart, log_y=_is_wide(heights) and bool(min(heights) > 0.01), log_x=log_x, name="economic_cost"
        ),
        Chart(found.slope_label, x_label, YEARS, slopes, log_y=True, log_x=log_x, name="value_of_life"),
    ]
    return [chart for chart in both if chart.series]


def _is_wide(values: Sequence[float]) -> bool:
    return bool(max(values) > _WIDE * min(values) > 0)
