"""One epidemic in several models as a table, a figure and a report."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from optepi_formulations.notice import Notice

from ....inputs.epidemic import describe
from ....inputs.scenario import toml_of
from ....records.run import Row
from ...charts import WHOLE, Chart, View
from ...charts.view import check_known
from ...output import draw
from ...report import Section
from ...sections import to_reproduce
from ...shells import flags
from ...tables import TWO_COSTS, Cells, digits, heads, percent
from ...wording import Money, capitalised, listed
from ..quantities import PLAIN_INPUTS
from ..study import StudyOutput
from . import findings, notes, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST = ("model", "case", "problem", "status")
_LAST = ("gain_in_consumption", "cost_per_life", "ending", "days", "error")
_PRICED = {
    "output_lost": "Lost\noutput\nper head",
    "economic_cost": "Welfare\ncost\nper head",
    "gain_in_consumption": "Gain per\nhead",
    "cost_per_life": "Cost per\nlife",
}
_MEANINGS = {
    "mechanical": "Nobody changes their behaviour, and there is no policy. The tables call this case mechanical.",
    "laissez-faire": "People protect themselves as they see fit, and there is no policy.",
    "second-best": "The government sets the best policy that its model allows, and people respond.",
    "planner": "An ideal planner directs everyone.",
}
_CASES = (
    "In “mechanical” nobody responds, and in “laissez-faire” people protect themselves. “second-best” adds the "
    "best real policy, which differs from model to model. In “planner” an ideal planner directs everyone."
)
_UNITS = (
    "The gain is the rise in welfare over laissez-faire, health included. The cost per life is the added welfare "
    "cost over the deaths averted, and is empty if none are averted."
)


class AcrossOutput(StudyOutput):
    kind = "across"
    noun = "comparison"
    rows_key = "rows"
    abridged = False

    @property
    def title(self) -> str:
        names, epidemic = [model["model"] for model in self._models], notes.epidemic(self.document)
        where = listed(names) if len(names) < 4 else f"{len(names)} models"
        return f"{'One epidemic' if epidemic else 'The epidemic'} in {where}, over {self.document['days']} days"

    @property
    def source(self) -> str:
        given = [PLAIN_INPUTS[name].at(level) for name, level in notes.epidemic(self.document).items()]
        return capitalised(listed(given)) or "Each model's own disease"

    @property
    def columns(self) -> list[str]:
        figures = dict.fromkeys(name for row in self.rows for name in row if name not in (*_FIRST, *_LAST))
        return [*_FIRST, *figures, *_LAST]

    @property
    def warnings(self) -> list[Notice]:
        return [*super().warnings, *notes.of_question(self.document), *notes.of_cases(self._models)]

    @property
    def _models(self) -> list[Row]:
        return list(self.document["models"])

    @property
    def _money(self) -> Money:
        """A year of output per head and its currency, unless the models have different ones of their own."""
        found = {tuple(model["money"] or ()) for model in self._models if model["paths"]}
        return (found.pop() or None) if len(found) == 1 else None

    def cells(self) -> Cells:
        shown: dict[str, tuple[str, Callable[[float], str]]] = {
            "peak_infected": ("Peak\ninfected", percent),
            "deaths": ("Deaths", percent),
            "death_count": ("Deaths,\npeople", heads),
            "output_lost": ("Lost\noutput, %\nof a year", percent),
            "economic_cost": ("Welfare\ncost, %\nof a year", percent),
            "gain_in_consumption": ("Gain, % of\na year's\nconsumption", percent),
            "cost_per_life": ("Cost per\nlife, years\nof output", lambda years: digits(years, 3, 0)),
        }
        if self._money:
            year, currency = self._money
            for key, label in _PRICED.items():
                shown[key] = f"{label},\n{currency}", lambda years: digits(years * year, 3, 0)
        # There is room for deaths only once. Some models have a population of their own.
        del shown["deaths" if panels.population(self._models) else "death_count"]
        keys = [key for key in shown if "death" in key or any(row.get(key) is not None for row in self.rows)]
        cells = [["Model", "Case", *(shown[key][0] for key in keys)]]
        for row in self.rows:
            figures = ["" if row.get(key) is None else shown[key][1](row[key]) for key in keys]
            cells.append([row["model"], row["case"], *(["failed"] * len(keys) if row["error"] else figures)])
        return cells

    def charts(self) -> list[Chart]:
        return [chart for row in panels.by_case(self._models).values() for chart in row]

    def figure(self, view: View = WHOLE) -> "Figure":
        """Its `cases` may name cases, which are the rows of panels, or models, which are the lines."""
        check_known("columns", view.columns or (), panels.PANELS)
        names = view.columns or panels.columns(self._models)
        charts = [chart for row in panels.by_case(self._models, names).values() for chart in row]
        return draw(view.apply(charts), self.title, len(names) if len(names) > 1 else None, view.ax)

    def finding(self) -> str:
        return " ".join([*findings.best_policy(self.rows), findings.verdict(self.rows)])

    def headlines(self) -> list[str]:
        compared = [
            *findings.sentences(self.rows, self._money, panels.population(self._models)),
            *findings.endings(self._models),
        ]
        return [*compared, *notes.statements(self.document)]

    def cautions(self) -> list[str]:
        return [*super().warnings, *notes.cautions(self.document)]

    def footnotes(self) -> list[str]:
        return [_CASES, TWO_COSTS, _UNITS + " Years of output are per head." * (not self._money)]

    def details(self) -> list[str]:
        became = [
            f"In {m['model']} the inputs became {describe(m['became'])}." for m in self._models if m["became"]
        ]
        return [*notes.left_out(self.document), *became]

    def sections(self, drawn: Mapping[str, bytes]) -> list[Section]:
        warnings = [*self.errors, *super().warnings, *notes.each_warning(self._models)]
        return [
            Section("The models side by side", [*self.footnotes(), findings.RULE], [self.cells()]),
            *self._over_time(),
            self._assumptions(),
            Section("Warnings", warnings or ["There are no warnings."]),
            self._reproduction(),
        ]

    def _over_time(self) -> list[Section]:
        lacking = panels.without_output(self._models) if "output" in panels.columns(self._models) else []
        remark = f" There is no output in {listed(lacking)}." if lacking else ""
        return [
            Section(panels.CASES[case], [_MEANINGS[case] + remark], charts=charts)
            for case, charts in panels.by_case(self._models).items()
        ]

    def _assumptions(self) -> Section:
        rows = [["Model", "Horizon", "Ending", "The inputs became", "Left out", "Source"]]
        for m in self._models:
            horizon, left_out = f"{m['horizon']} {m['period']}s", ", ".join(m["left_out"])
            rows.append([m["model"], horizon, m["ending"] or "", describe(m["became"]), left_out, m["source"]])
        about = "These figures come from models, and are no forecast."
        return Section("What each model was asked", [about, *notes.of_question(self.document)], [rows])

    def _reproduction(self) -> Section:
        document = self.document
        words = ["optepi", "across", *(model["model"] for model in self._models), "--days", str(document["days"])]
        for flag, key in (("--epidemic", "epidemic"), ("--set", "parameters"), ("--ipopt-option", "ipopt_options")):
            words += flags(flag, document[key])
        words += [
            word for key in ("country", "disease") if document.get(key) for word in (f"--{key}", document[key])
        ]
        how = "Each scenario below gives one model's rows again, with “optepi run”."
        inputs = {f"{m['model']}.toml": toml_of(m["scenario"]) for m in self._models if m["scenario"]}
        return to_reproduce(document, how, words, inputs)
