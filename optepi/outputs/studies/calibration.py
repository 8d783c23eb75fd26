"""A fit as a table, a figure against the data, and a report."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.setup import Setup

from ...errors import InputError
from ...inputs.calendar import Calendar
from ...inputs.scenario import toml_of
from ...records.run import Row
from ..charts import WHOLE, Chart, Series, View
from ..report import Section
from ..tables import Cells
from ..wording import capitalised, day, some_of
from . import fit_remarks
from .fit_quality import stretches, verdict
from .quantities import PLAIN_INPUTS, Quantity, quantity
from .study import StudyOutput

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ABOUT_WORLDS = """\
# The best fit, and a world on either side of it along each of its least certain combinations of values.
# They take the model, the past policy and every value that was not fitted as known.
"""


class CalibrationOutput(StudyOutput):
    kind = "calibration"
    rows_key = "data"

    @property
    def parameters(self) -> dict[str, Row]:
        return dict(self.document["parameters"])

    @property
    def title(self) -> str:
        read = self.document["read"]
        return f"{self.document['model']} fitted to deaths in {read['region'] or read['source']}"

    @classmethod
    def file_names(cls) -> list[str]:
        return [*super().file_names(), "fitted.toml", "worlds.toml"]

    def files(self) -> dict[str, bytes]:
        notes = []
        for name, p in self.parameters.items():
            error = f"with a standard error of {p['std_error']:.3g}" if p["identified"] else "but not identified"
            notes.append(f"# {name} is fitted, {error}")
        texts = {"fitted.toml": "\n".join([*notes, self.scenario.as_toml()])}
        if worlds := self.document.get("worlds"):
            texts["worlds.toml"] = _ABOUT_WORLDS + toml_of(worlds)
        return super().files() | {name: text.encode(errors="replace") for name, text in texts.items()}

    def cells(self) -> Cells:
        cells = [["", "first guess", "fitted", "standard error"]]
        for name, p in self.parameters.items():
            own = self._quantities[name]
            error = own.cell(p["std_error"], 2) if p["identified"] else "not identified"
            cells.append([own.heading(), own.cell(p["start"], 4), own.cell(p["value"], _digits(p)), error])
        return cells

    def charts(self) -> list[Chart]:
        dates = np.array([row["date"] for row in self.rows], dtype="datetime64[m]")
        observed, fitted, weight = np.array([[r["observed"], r["fitted"], r["weight"]] for r in self.rows], float).T
        observed, fitted = (np.where(heads > 1e-3, heads, np.nan) for heads in (observed, fitted))

        ignored = (weight == 0) & (observed > 0)
        groups = (("reported", 2, weight > 0), ("reported, but not fitted to", 1, ignored))

        def points(levels: Floats) -> list[Series]:
            return [
                Series(name, k, dates[kept], levels[kept], "points", solid=True)
                for name, k, kept in groups
                if kept.any()
            ]

        model = Series("model", 0, dates, fitted, solid=True)
        days, reported, expected = zip(*((s.date, s.reported, s.fitted) for s in stretches(self.rows)), strict=True)
        when = np.array(days, dtype="datetime64[m]")
        daily = [
            Series("reported", 2, when, reported, "points", solid=True),
            Series("model", 0, when, expected, solid=True),
        ]
        chart = Chart("Deaths a day", "Date", "people", daily, name="daily", is_over_time=True)
        totals = [*points(observed), model]
        return [chart, replace(chart, title="Cumulative deaths", series=totals, log_y=True, name="cumulative")]

    def figure(self, view: View = WHOLE) -> "Figure":
        """A period in `until` counts from the model's start, which is before the data's."""
        if view.cases is not None:
            raise InputError("cases: a fit has only one case; columns= chooses between daily and cumulative")
        if isinstance(view.until, float):
            days = np.timedelta64(round(view.until * self.scenario.model.period.days), "D")
            view = replace(view, until=np.datetime64(self._setup.parameters["start_date"]) + days)
        return super().figure(view)

    def finding(self) -> str:
        known = [name for name, p in self.parameters.items() if p["identified"]]
        values = [self._quantities[name].at(self.parameters[name]["value"], 3) for name in known]
        count, (is_poor, closeness) = len(self.parameters), verdict(self.rows)
        if not known:
            fitted = "the value that was" if count == 1 else f"any of the {count} values that were"
            found = f"The data do not pin down {fitted} fitted."
        elif len(known) < count:
            found = f"The data pin down {len(known)} of the {count} values that were fitted: {some_of(values)}."
        else:
            found = f"The model comes closest to the data with {some_of(values)}."
        return f"{'The fit is poor. ' * is_poor}{found} {closeness}"

    def headlines(self) -> list[str]:
        first, last = (datetime.date.fromisoformat(row["date"]) for row in (self.rows[0], self.rows[-1]))
        population, start = self._setup.parameters["population"], self._setup.parameters["start_date"]
        lag = f" Reports lag its deaths by {delay:.3g} days." if (delay := self.document.get("delay")) else ""
        return [
            f"The data run from {day(first)} to {day(last)}, when {self.rows[-1]['observed']:,.0f} deaths had been "
            f"reported. The model has {self.rows[-1]['fitted']:,.0f} by then.",
            f"The model has a population of {population:,.0f}, and starts on {day(start)}.{lag}",
            "The fitted values and their errors take the model, and every value that was not fitted, as true.",
            *fit_remarks.statements(self.warnings),
        ]

    def cautions(self) -> list[str]:
        loose = [name for name, p in self.parameters.items() if not p["identified"]]
        return fit_remarks.cautions(self.warnings, self._labels, loose)

    def details(self) -> list[str]:
        return [*self._trade_offs(), *super().details()]

    def _trade_offs(self) -> list[str]:
        return fit_remarks.trade_offs(self.warnings, self._labels)

    def sections(self, drawn: Mapping[str, bytes]) -> list[Section]:
        data = [["Date", "Reported deaths so far", "The model's", "Fitted to"]]
        for row in self.rows:
            heads = [f"{row[key]:,.0f}" for key in ("observed", "fitted")]
            data.append([day(datetime.date.fromisoformat(row["date"])), *heads, "yes" if row["weight"] else "no"])
        names = [["Value", "Its name in a scenario", "Meaning"]]
        names += [[capitalised(own.label), name, own.meaning] for name, own in self._quantities.items()]
        remark = "These include the values that this fit found."
        return [
            Section("The fit", charts=self.charts(), folded={"The data": data}),
            Section("The fitted values", self._trade_offs(), [self.cells()], folded={"Their names": names}),
            *self.closing(["optepi", "run", "scenario.toml"], [remark], self._fitted_parameters()),
        ]

    def _fitted_parameters(self) -> list[str]:
        """With those that the fitted plain inputs became."""
        model = self.scenario.model
        own = [p.name for p in model.parameters if p.name in self.parameters]
        inputs = {
            name.removeprefix("epidemic."): p["value"] for name, p in self.parameters.items() if name not in own
        }
        inputs = {name: level for name, level in inputs.items() if name in PLAIN_INPUTS}
        return [*own, *(model.from_epidemic(inputs, self._setup.parameters) if inputs else ())]

    @property
    def _setup(self) -> Setup:
        (setup,) = self.scenario.cases.values()
        return setup

    @property
    def _labels(self) -> dict[str, str]:
        return {name: own.label for name, own in self._quantities.items()}

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        """One of several windows is known by the day on which it starts."""
        model, setup, found = self.scenario.model, self._setup, {}
        label = Calendar(model.period, setup.parameters["start_date"]).label
        for name in self.parameters:
            key, _, place = name.rstrip("]").partition("[")
            own, (section, _, target) = quantity(model, key), key.partition(".")
            windows = setup.policy[target].windows if section == "policy" else setup.changes.get(target, ())
            if target:
                k = int(place or 0)
                when = f"from {label(windows[k].start)}" if k < len(windows) else f"window {k}"
                own = replace(own, label=f"{own.label.removeprefix('changed ')} ({when})")
            found[name] = own
        return found


def _digits(parameter: Row) -> int:
    """The significant digits of a fitted value: as far as the second of its standard error."""
    value, error = parameter["value"], parameter["std_error"]
    if not (value and error):
        return 3
    return min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 2), 6)
