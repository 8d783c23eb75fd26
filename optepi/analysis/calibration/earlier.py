"""Fitting again: start from an earlier fit, and say what has changed since."""

import datetime
from contextlib import suppress
from dataclasses import replace

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.model import Model
from optepi_formulations.setup import Setup

from ...errors import InputError, SolveError
from ...inputs import requests
from ...inputs.calendar import Calendar
from ...outputs.studies.calibration import CalibrationOutput
from ...outputs.studies.fit_series import series_of
from ...records.run import Row
from ...solving.context import SolveContext
from .forecast import with_forecast
from .request import Request
from .saved import SavedFit


def as_asked(model: object, request: Request) -> tuple[object, str, Request, SavedFit | None]:
    """The scenario, its name in errors, and the request. An earlier fit with no new `fit` gives its own of each."""
    document = model.document if isinstance(model, CalibrationOutput) else {}
    if request.fit or "fitting" not in document:
        return *requests.table_or_model(document.get("scenario", model)), request, None
    saved = document["fitting"]
    own = {key: getattr(request, key) or saved["asked"][key] for key in ("start", "loss")}
    table = {key: part for key, part in saved["asked"].items() if key not in own}
    return (
        saved["scenario"] | {"calibration": table},
        "the earlier fit",
        replace(request, **own),
        SavedFit.of(saved),
    )


def first_levels(earlier: Row, model: type[Model], setup: Setup) -> Floats:
    """The earlier estimates as values of these unknowns. Each stretch of drift takes the multiplier of its date."""
    known = {name: entry["value"] for name, entry in earlier["parameters"].items()}
    if setup.drift:
        path, date = (
            earlier.get("drift", {}).get("path", []),
            Calendar(model.period, setup.parameters["start_date"]).date,
        )
        labels = (label for label, unknown in setup.fit.items() if unknown.section == "drift")
        for k, label in enumerate(labels, 1):
            known[label] = [
                1.0,
                *(row["multiplier"] for row in path if row["date"] <= str(date(k * setup.drift.every))),
            ][-1]
    return np.array([unknown.variable(known.get(name, unknown.start)) for name, unknown in setup.fit.items()])


def since(earlier: Row, document: Row, context: SolveContext) -> Row:
    """The earlier estimates, and for each series how the earlier forecast did. If none was saved, one is made."""
    then, now = (max(series.last for series in series_of(fit)) for fit in (earlier, document))
    if "forecast" not in earlier and now > then:
        with suppress(InputError, SolveError):  # it may be too old a fit, or have had too short a horizon
            earlier = with_forecast(earlier, (now - then).days, context)
    scores = []
    for series in series_of(document):
        seen = {date: level for date, level in series.by_date("observed").items() if date <= now}
        own = (row for row in earlier.get("forecast", ()) if row["series"] == series.name)
        if rows := [
            row | {"observed": seen[d]} for row in own if (d := datetime.date.fromisoformat(row["date"])) in seen
        ]:
            inside = sum(row["q05"] <= row["observed"] <= row["q95"] for row in rows)
            scores.append(rows[-1] | {"dates": len(rows), "inside": inside})
    return {"through": str(then), "parameters": earlier["parameters"], "forecast": scores}
