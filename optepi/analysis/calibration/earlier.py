"""Fitting again: start from an earlier fit, and say what has changed since."""

import datetime
from contextlib import suppress
from dataclasses import replace

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.model import Model
from optepi_formulations.setup import Setup

from ...errors import InputError, SolveError
from ...inputs.calendar import Calendar
from ...outputs.studies.fit_series import series_of
from ...records.run import Row
from ...solving.context import SolveContext
from .forecast import with_forecast
from .request import Request
from .saved import SavedFit


def asked_again(earlier: Row, request: Request) -> tuple[Row, Request, SavedFit]:
    """The scenario and the request of an earlier fit, under whatever the caller now gives."""
    asked = dict(earlier["fitting"]["asked"])
    own = {key: getattr(request, key) or asked.pop(key) for key in ("start", "loss")}
    table = {key: part for key, part in asked.items() if key not in own}
    return (
        earlier["fitting"]["scenario"] | {"calibration": table},
        replace(request, **own),
        SavedFit.of(earlier["fitting"]),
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
