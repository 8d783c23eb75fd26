"""Lines for a sweep of one name, and heat maps for two or more."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ....records.run import Row
from ...charts import Chart, Coordinates, Mark, Series, case_numbers, told_apart
from ...charts.chart import NOISE
from ...wording import of_population
from .measures import Measure
from .points import Points, are_dates, are_numbers

_LOG_ABOVE = 100
"""With one value this many times another, the smaller ones could not be told from zero."""
_MOST_STARS = 8
_MOST_LETTERS = 48


def charts(points: Points, measures: Mapping[str, Measure], cases: Sequence[str] | None = None) -> list[Chart]:
    """Unless `cases` names it, a case has no map of a figure that is the same at every point."""
    if len(points.moving) == 1:
        return [_lines(points, key, measure, cases) for key, measure in measures.items()]
    # Only the first few maps are shown, so the cases that the policy bears on come first.
    order = cases or sorted(points.scenario.cases, key=lambda c: (c != points.main_case, c not in points.best))
    maps = [_map(points, key, measures[key], case) for case in order for key in measures]
    drawn = [(chart, chart.cells[np.isfinite(chart.cells)]) for chart in maps if chart.cells is not None]
    varied = [chart for chart, known in drawn if known.size and np.ptp(known) > NOISE * max(1e-2, abs(known).max())]
    return varied if varied and not cases else [chart for chart, known in drawn if known.size]


def _lines(points: Points, key: str, measure: Measure, cases: Sequence[str] | None) -> Chart:
    (name,), numbers = points.moving, case_numbers(points.scenario.cases)
    levels, x, series, marks = points.levels[name], _places(points, name), [], []
    if are_dates(levels):
        x = np.array(levels, dtype="datetime64[m]")
    for case in cases or points.scenario.cases:
        y = np.array([_figure(points, measure, case, {name: level}) for level in levels], dtype=float)
        if not np.isfinite(y).any():
            continue
        series.append(Series(case, numbers[case], x, y, solid=len(numbers) == 1))
        for best in points.best.get(case, ()):
            if np.isfinite(y[k := levels.index(best.row[name])]):
                label = _label(points, best.row) * (case == points.main_case)
                marks.append(Mark(x[k], float(y[k]), label, numbers[case], case))
    chart = Chart(measure.label, _axis(points, name), _unit(points, measure), series, marks=marks, name=key)
    chart = replace(chart, log_x=_is_geometric(levels), notes=_notes(points, key))
    if len(marks) > 1:
        chart = replace(chart, caption=f"A star marks each case's {_best(points)}.")
    heights = np.array([y for one in series for y in one.y if np.isfinite(y)] or [0])
    is_spread = _LOG_ABOVE * heights.min() <= heights.max() and heights.min() > NOISE
    chart = told_apart(replace(chart, log_y=bool(is_spread)))
    return replace(chart, series=[replace(one, form="joined") for one in chart.series])


def _map(points: Points, key: str, measure: Measure, case: str) -> Chart:
    """Any further names are held where the case does best, or else at their first values."""
    (across, up, *further), found = points.moving, points.best.get(case, [])
    first = found[0].row if found else next((row for row in points.solved if row["case"] == case), {})
    held = {name: first.get(name, points.levels[name][0]) for name in further}
    grid = [[held | {across: a, up: b} for a in points.levels[across]] for b in points.levels[up]]
    cells = np.array([[_figure(points, measure, case, levels) for levels in line] for line in grid], dtype=float)
    x, y, number = _places(points, across), _places(points, up), case_numbers(points.scenario.cases)[case]
    tops = [best.row for best in found if all(best.row[name] == level for name, level in held.items())]
    places = [(x[points.levels[across].index(row[across])], y[points.levels[up].index(row[up])]) for row in tops]
    shape: Literal["star", "circle"] = "star" if len(tops) <= _MOST_STARS else "circle"
    label = _label(points, tops[0]) if len(tops) == 1 else ""
    marks = [Mark(a, b, label, number, case, shape) for a, b in places]
    notes = [f"With {points.where(held, further)}."] if held else []
    if len(tops) > 1:
        fact = points.quantities[across if across in points.facts else up].subject
        notes.append(f"Marked: the {_best(points)} for each {fact}.")
    if any(points.find(case, levels) is None for line in grid for levels in line):
        notes.append("Blank cells were not solved.")
    several = len(points.scenario.cases) > 1
    chart = Chart(measure.label + f": {case}" * several, points.heading(across), points.heading(up), [])
    labelled = replace(
        chart, cells_label=_unit(points, measure), notes=[*notes, *_notes(points, key)], name=key, case=case
    )
    return replace(labelled, series=[Series(case, number, x, y)], cells=cells, marks=marks)


def _unit(points: Points, measure: Measure) -> str:
    setups = points.scenario.cases.values()
    if "country" in points.levels:
        return measure.unit
    return of_population(
        measure.unit, points.levels.get("population") or (s.parameters["population"] for s in setups)
    )


def _figure(points: Points, measure: Measure, case: str, levels: Row) -> float | None:
    return measure.of(row) if (row := points.find(case, levels)) else None


def _places(points: Points, name: str) -> Coordinates:
    own, levels = points.quantities[name], points.levels[name]
    if are_numbers(levels):
        return [
            float(f"{level * own.scale:.12g}") if isinstance(level, float) else level * own.scale
            for level in levels
        ]
    return [own.cell(level) for level in levels]


def _axis(points: Points, name: str) -> str:
    """With the parameter's meaning, where that fits under a panel."""
    meaning = points.quantities[name].meaning
    return points.heading(name) + f"\n({meaning})" * (0 < len(meaning) <= _MOST_LETTERS)


def _is_geometric(levels: Sequence[object]) -> bool:
    """Whether the values span orders of magnitude, and most would crowd one end of a linear axis."""
    x = np.array(levels if are_numbers(levels) else [0], dtype=float)
    return bool(len(x) > 2 and 0 < 30 * x.min() <= x.max() and np.median(x) < x.max() / 4)


def _best(points: Points) -> str:
    return "best" if points.are_policies else "highest welfare"


def _label(points: Points, row: Row) -> str:
    """On a panel of deaths, a bare “best” would be read as the fewest deaths."""
    if not points.are_policies:
        return _best(points)
    if (points.gain(row) or 0) < -NOISE and not points.origin:
        return "least bad"
    return "best overall" if row["case"] == points.main_case else "best in this case"


def _notes(points: Points, key: str) -> list[str]:
    return [f"Against {points.reference_name}."] * (key == "gain")
