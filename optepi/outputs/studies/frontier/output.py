"""A frontier's tables, report and files."""

from collections.abc import Mapping
from functools import cached_property

from optepi_formulations.notice import Notice

from ...charts import Chart, case_numbers
from ...report import Section
from ...saving import csv_files
from ...tables import LOST_OUTPUT, WELFARE_COST, Cells
from ...wording import lowered
from ..study import StudyOutput
from . import curves, findings
from .contents import BASE, IDEAL, REAL, Contents
from .scales import Scale, Scales

_CASES = "frontier-cases.csv"
_ABOUT = (
    "Each point is the cheapest way found to hold the toll to that level. In the second best the government "
    "sets a real policy and people respond; the planner directs everyone. The slope of a curve is what its last "
    "life saved costs, so whoever chooses a point is putting that value on a life."
)
_ABOUT_CASES = (
    "The second best and the planner are here at their welfare optima. A case's extra cost is its own, less the "
    "least cost on the curve at the same toll, which was solved for."
)


class FrontierOutput(StudyOutput):
    kind = "frontier"

    @classmethod
    def file_names(cls) -> list[str]:
        return [*super().file_names(), _CASES]

    @cached_property
    def contents(self) -> Contents:
        model, in_utility = self.scenario.model, any("utility_lost" in row for row in self.rows)
        utility = Scale(model.welfare_unit, model.period.per_year) if in_utility else None
        return Contents(self.document, Scales.of(self.scenario.cases[BASE], utility))

    @property
    def title(self) -> str:
        return f"Lives against livelihoods in {self.document['model']}"

    @property
    def warnings(self) -> list[Notice]:
        """Without the statement of the ending, which older files list among them. It is a headline."""
        return [warning for warning in super().warnings if warning.code != "ending_stated"]

    def finding(self) -> str:
        return findings.finding(self.contents)

    def headlines(self) -> list[str]:
        return findings.headlines(self.contents, self.scenario.model)

    def cells(self) -> Cells:
        found, scales = self.contents, self.contents.scales
        columns = [
            *((found.toll_label, found.toll, scale) for scale in scales.tolls),
            *((WELFARE_COST, "economic_cost", scale) for scale in scales.costs),
            *[(LOST_OUTPUT, "output_lost", scales.output)] * found.has_two_costs,
            (found.slope_label, "value_of_life", scales.life),
        ]
        rows = [[row["case"], *(scale.cell(row[key], "") for _, key, scale in columns)] for row in self.rows]
        return [["", *(_heading(label, scale) for label, _, scale in columns)], *rows]

    def charts(self) -> list[Chart]:
        title = f"{WELFARE_COST}: {lowered(self.scenario.model.cost_label)}"
        return curves.charts(self.contents, title, case_numbers(self.scenario.cases))

    def more_tables(self) -> list[Cells]:
        return [self._cases()] if len(self.contents.cases) > 1 else []

    def files(self) -> dict[str, bytes]:
        cases = self.contents.cases
        return super().files() | {_CASES: csv_files.of_records(cases, list(cases[0]) if cases else [])}

    def sections(self, drawn: Mapping[str, bytes]) -> list[Section]:
        found = [Section("The frontier", [_ABOUT], charts=self.charts())]
        if len(compared := self._at_shared_tolls()) > 1:
            found.append(Section("Both curves at the same tolls", tables=[compared]))
        found += [Section("The marked cases", [_ABOUT_CASES], [cases]) for cases in self.more_tables()]
        command = ["optepi", "frontier", "scenario.toml", "--points", str(self.document["points_asked"])]
        return [*found, Section("The points", tables=[self.cells()]), *self.closing(command)]

    def _at_shared_tolls(self) -> Cells:
        found = self.contents
        real, ideal = found.least_costs(REAL), found.least_costs(IDEAL)
        toll, cost = found.scales.tolls[-1], found.scales.costs[-1]
        heading = [
            _heading(f"{found.toll_label}, at most", toll),
            *(_heading(f"Least welfare cost, {name}", cost) for name in (REAL, IDEAL)),
        ]
        tolls = found.shared_tolls if real and ideal else []
        return [heading, *([toll.cell(cap), cost.cell(real.get(cap)), cost.cell(ideal.get(cap))] for cap in tolls)]

    def _cases(self) -> Cells:
        found = self.contents
        toll, cost = found.scales.tolls[-1], found.scales.costs[-1]
        costs = [_heading(label, cost) for label in (WELFARE_COST, "Extra cost")]
        cells = [["Case", _heading(found.toll_label, toll), *costs, "Measured against"]]
        for row in found.cases:
            name = row["case"] + ", most welfare" * (row["case"] in (REAL, IDEAL))
            if row["status"] != "solved":
                why = f"nothing: {row['note']}" if row["status"] == "not comparable" else row["status"]
                cells.append([name, "", "", "", why])
                continue
            figures = [toll.cell(row[found.toll]), cost.cell(row["economic_cost"]), cost.cell(row["extra_cost"])]
            cells.append([name, *figures, f"{row['curve']} curve" if row["curve"] else ""])
        return cells


def _heading(label: str, scale: Scale) -> str:
    """A share of the population needs no unit, since its cells have a % sign."""
    return label if scale.unit == "% of population" else f"{label},\n{scale.unit}"
