"""A sweep as a table, lines or heat maps, and a report."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from ....errors import InputError
from ....records.run import Row
from ...charts import WHOLE, Chart, View
from ...charts.view import check_known
from ...findings import EXPECTED, of_free_inputs
from ...output import draw
from ...report import Section
from ...shells import flags
from ...tables import TWO_COSTS, Cells, digits, heads, percent, plain
from ...wording import capitalised, listed, the
from ..study import StudyOutput
from . import findings, measures, panels
from .measures import Measure
from .points import Points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MAPS = 12
_MOST_UNFOLDED = 24
_VARIED = "These are the scenario's own values. At each point, those that were varied replace them."


class SweepOutput(StudyOutput):
    kind = "sweep"

    @cached_property
    def _points(self) -> Points:
        return Points(self.scenario, self.document["vary"], self.rows)

    @property
    def title(self) -> str:
        varied = listed([the(own.subject) for own in self._points.quantities.values()])
        return f"{self.scenario.title or self.document['model']}: varying {varied}"

    @property
    def errors(self) -> list[str]:
        """With the names as they were typed, since it is the command that needs mending."""

        def where(row: Row) -> str:
            return ", ".join(f"{name} = {plain(row[name])}" for name in self.document["vary"])

        return [f"at {where(row)}: {row['error']}" for row in self.rows if row["status"] != "solved"]

    def finding(self) -> str:
        return findings.finding(self._points)

    def headlines(self) -> list[str]:
        has_worlds = any(setup.worlds for setup in self.scenario.cases.values())
        return [*findings.statements(self._points), *[EXPECTED] * has_worlds]

    def cautions(self) -> list[str]:
        return [*self.partial, *findings.cautions(self._points)]

    def footnotes(self) -> list[str]:
        points = self._points
        said = [f"{capitalised(own.label)}: {own.meaning}." for own in points.quantities.values() if own.meaning]
        if "gain" in measures.main(points):
            at = " at the same point" * (not points.origin)
            same = f", with the same {listed([points.quantities[name].subject for name in points.facts])}"
            said.append(
                f"The gain in welfare counts health and income together. It is against {points.reference_name}"
                f"{at or same * bool(points.facts)}."
            )
        if "economic_cost" in measures.tabled(points):
            said.append(TWO_COSTS)
        scenario, varied = points.scenario, {part for name in points.levels for part in re.split(r"\W", name)}
        return said + of_free_inputs(scenario.model, scenario.cases.values(), varied)

    def cells(self) -> Cells:
        points, shown = self._points, measures.tabled(self._points)
        tops = {id(best.row) for found in points.best.values() for best in found}
        mark = "best" if points.are_policies else "highest"
        varied = [_wrapped(points.heading(name)) for name in points.quantities]
        cells = [[*varied, "Case", *(_heading(key, m) for key, m in shown.items()), *["Note"] * bool(tops)]]
        for row in points.rows:
            levels = [own.cell(row[name]) for name, own in points.quantities.items()]
            figures = [_cell(row, key, measure) for key, measure in shown.items()]
            cells.append([*levels, row["case"], *figures, *[mark * (id(row) in tops)] * bool(tops)])
        return cells

    def charts(self) -> list[Chart]:
        return panels.charts(self._points, measures.charted(self._points))[:_MOST_MAPS]

    def figure(self, view: View = WHOLE) -> "Figure":
        """Its `columns` may be any figure in the table."""
        points, known = self._points, measures.every(self._points)
        if not points.solved:
            raise InputError("there is nothing to plot: no point was solved")
        if view.until is not None:
            raise InputError("until: a sweep's figure shows the values tried, and has no paths over time to cut")
        check_known("columns", view.columns or (), known)
        check_known("cases", view.cases or (), self.scenario.cases)
        if view.log and len(points.moving) > 1:
            raise InputError("log: a heat map has no log scale; vary one name to draw lines")
        wanted = {key: known[key] for key in view.columns} if view.columns else measures.charted(points)
        charts = [chart for chart in panels.charts(points, wanted, view.cases) if chart.series]
        if not charts:
            raise InputError("there is nothing to plot: these cases have none of these columns")
        shown = charts if view.columns or view.cases else charts[:_MOST_MAPS]
        # A floor suits a path that dies away, but here it would hide a point that was asked for.
        return draw([replace(chart, floor=None) for chart in view.scaled(shown)], self.title, ax=view.ax)

    def sections(self, drawn: Mapping[str, bytes]) -> list[Section]:
        varied = flags("--vary", {name: ",".join(map(str, x)) for name, x in self.document["vary"].items()})
        cells, notes, charts = self.cells(), self.footnotes(), self.charts()
        table = Section("The points", notes, [cells])
        if len(self.rows) > _MOST_UNFOLDED:
            table = Section("The points", notes, folded={f"All {len(self.rows):,} rows": cells})
        return [
            *[Section("Across the values", charts=charts)] * bool(charts),
            table,
            *self.closing(["optepi", "sweep", "scenario.toml", *varied], [_VARIED]),
        ]


def _heading(key: str, measure: Measure) -> str:
    """A share of the population needs no unit, since its cells have a % sign."""
    is_plain = key in ("peak_infected", "deaths") or not measure.unit
    return _wrapped(measure.label if is_plain else f"{measure.label}, {measure.unit}")


def _wrapped(heading: str) -> str:
    return textwrap.fill(heading, 12, break_long_words=False, break_on_hyphens=False)


def _cell(row: Row, key: str, measure: Measure) -> str:
    if row["status"] != "solved":
        return "failed"
    if (figure := measure.of(row)) is None:
        return ""
    if key == "death_count":
        return heads(figure)
    return percent(figure / 100) if measure.unit.startswith("%") else digits(figure, 3, 0)
