"""A fit as a table, a figure against the data, and a report."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from optepi_formulations.setup import Setup

from ...errors import InputError
from ...inputs.calendar import Calendar
from ...inputs.scenario import read, toml_of
from ...records.run import Row
from ..charts import WHOLE, Chart, View
from ..report import Section
from ..saving import csv_files
from ..tables import Cells
from ..wording import capitalised, day, some_of
from . import fit_charts, fit_remarks
from .fit_charts import as_forecast
from .fit_quality import amount, verdict
from .fit_series import QUANTILES, FittedSeries, nouns, series_of
from .quantities import PLAIN_INPUTS, Quantity, quantity
from .study import StudyOutput

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ABOUT_WORLDS = """\
# The best fit, and a world on either side of it along each of its least certain combinations of values.
# They take the model, and every value that was not fitted, as known.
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
        return f"{self.document['model']} fitted to {nouns(self._series)} in {read['region'] or read['source']}"

    @classmethod
    def file_names(cls) -> list[str]:
        return [*super().file_names(), "fitted.toml", "worlds.toml", "forecast.csv"]

    def files(self) -> dict[str, bytes]:
        notes = []
        for name, p in self.parameters.items():
            error = f"with a standard error of {p['std_error']:.3g}" if p["identified"] else "but not identified"
            notes.append(f"# {name} is fitted, {error}")
        texts = {"fitted.toml": "\n".join([*notes, toml_of(self.document["scenario"])])}
        if worlds := self.document.get("worlds"):
            texts["worlds.toml"] = _ABOUT_WORLDS + toml_of(worlds)
        files = {name: text.encode(errors="replace") for name, text in texts.items()}
        if forecast := self.document.get("forecast"):
            files["forecast.csv"] = csv_files.of_records(forecast, list(forecast[0]))
        return super().files() | files

    def cells(self) -> Cells:
        cells = [["", "first guess", "fitted", "standard error"]]
        for name, p in self.parameters.items():
            own = self._quantities[name]
            error = own.cell(p["std_error"], 2) if name not in self._loose else "not identified"
            cells.append([own.heading(), own.cell(p["start"], 4), own.cell(p["value"], _digits(p)), error])
        return cells

    def more_tables(self) -> list[Cells]:
        """The forecast, by weeks back from its last day."""
        cells = [["Forecast of", "on", "5%", "25%", "median", "75%", "95%", "reported"]]
        for one in self._series:
            seen, step = one.by_date("observed"), 1 if one.days_per_count == 7 else 7
            for row in one.forecast[::-step][::-1]:
                date = datetime.date.fromisoformat(row["date"])
                later = amount(seen[date]) if date in seen else ""
                cells.append([as_forecast(one), day(date), *(amount(row[key]) for key in QUANTILES), later])
        width = len(cells[0]) - (not any(row[-1] for row in cells[1:]))
        return [[row[:width] for row in cells]] * (len(cells) > 1)

    def charts(self) -> list[Chart]:
        return [*self._charts_of_the_fit(), *self._fans()]

    def _charts_of_the_fit(self) -> list[Chart]:
        charts = [chart for one in self._series for chart in fit_charts.of_series(one)]
        drift, last = self.document.get("drift"), max(one.last for one in self._series)
        return [*charts, fit_charts.of_drift(drift, last)] if drift else charts

    def _fans(self) -> list[Chart]:
        return [fit_charts.of_forecast(one) for one in self._series if one.forecast]

    def figure(self, view: View = WHOLE) -> "Figure":
        """A period in `until` counts from the model's start, which is before the data's."""
        if view.cases is not None:
            raise InputError("cases: a fit has only one case; columns= chooses among its panels")
        if isinstance(view.until, float):
            days = np.timedelta64(round(view.until * self.scenario.model.period.days), "D")
            view = replace(view, until=np.datetime64(self._setup.parameters["start_date"]) + days)
        return super().figure(view)

    def finding(self) -> str:
        known = [name for name in self.parameters if name not in self._loose]
        values = [self._quantities[name].at(self.parameters[name]["value"], 3) for name in known]
        verdicts = [verdict(one.rows, one.noun, is_level=one.is_level) for one in self._series]
        count, is_poor = len(self.parameters), any(poor for poor, _ in verdicts)
        if not known:
            fitted = "the value that was" if count == 1 else f"any of the {count} values that were"
            found = f"The data do not pin down {fitted} fitted."
        elif len(known) < count:
            found = f"The data pin down {len(known)} of the {count} values that were fitted: {some_of(values)}."
        else:
            found = f"The model comes closest to the data with {some_of(values)}."
        return f"{'The fit is poor. ' * is_poor}{found} {' '.join(closeness for _, closeness in verdicts)}"

    def headlines(self) -> list[str]:
        population, start = self._setup.parameters["population"], self._setup.parameters["start_date"]
        return [
            *fit_remarks.of_forecast(self._series),
            *fit_remarks.since(self.document, self._series, self._quantities),
            *map(fit_remarks.of_data, self._series),
            f"The model has a population of {population:,.0f}, and starts on {day(start)}.",
            *fit_remarks.of_drift(self.document.get("drift")),
            "The fitted values and their errors take the model, and every value that was not fitted, as true.",
            *fit_remarks.statements(self.warnings),
        ]

    def cautions(self) -> list[str]:
        return fit_remarks.cautions(self.warnings, self._labels, self._loose)

    @property
    def _loose(self) -> list[str]:
        """The values that are not identified, or that trade off with one that only its bound holds still."""
        held = {w.fields["parameter"] for w in self.warnings if w.code == "at_bound"}
        moves = (w.fields["moves"] for w in self.warnings if w.code == "trade_off")
        tied = {name for together in moves if held & together.keys() for name in together}
        return [name for name, p in self.parameters.items() if not p["identified"] or name in tied]

    def details(self) -> list[str]:
        return [*self._trade_offs(), *super().details()]

    def _trade_offs(self) -> list[str]:
        return fit_remarks.trade_offs(self.warnings, self._labels)

    def sections(self, drawn: Mapping[str, bytes]) -> list[Section]:
        data = {}
        for one in self._series:
            cells = [["Date", f"Reported {one.noun}{' so far' * (not one.is_level)}", "The model's", "Fitted to"]]
            for row in one.rows:
                date, levels = datetime.date.fromisoformat(row["date"]), (row["observed"], row["fitted"])
                cells.append([day(date), *map(amount, levels), "yes" if row["weight"] else "no"])
            data["The data" + f" on {one.noun}" * (len(self._series) > 1)] = cells
        names = [["Value", "Its name in a scenario", "Meaning"]]
        names += [[capitalised(own.label), name, own.meaning] for name, own in self._quantities.items()]
        remark = "These include the values that this fit found."
        return [
            *[Section("The forecast", tables=self.more_tables(), charts=self._fans())] * bool(self._fans()),
            Section("The fit", charts=self._charts_of_the_fit(), folded=data),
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

    @cached_property
    def _series(self) -> list[FittedSeries]:
        return series_of(self.document)

    @property
    def _labels(self) -> dict[str, str]:
        return {name: own.label for name, own in self._quantities.items()}

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        """One of several windows is known by the day on which it starts."""
        given = self.document.get("fitting", self.document)["scenario"]  # before any drift cut its windows up
        model, (setup,), found = self.scenario.model, read(given, source="run.json").cases.values(), {}
        label = Calendar(model.period, setup.parameters["start_date"]).label
        for name in self.parameters:
            if name.startswith("series."):
                _, series, what = name.split(".")
                noun = self.document["series"][series]["noun"]
                found[name] = (
                    Quantity(f"delay in reporting {noun}", "days")
                    if what == "delay"
                    else Quantity(f"reported share of {noun}")
                )
                continue
            key, _, place = name.rstrip("]").partition("[")
            own, (section, _, target) = quantity(model, key), key.partition(".")
            if target and not target.endswith(".scale"):
                windows = setup.policy[target].windows if section == "policy" else setup.changes.get(target, ())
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
