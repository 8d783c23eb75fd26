"""What run.json says of a fit's series and of its drift."""

from collections.abc import Sequence

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.declarations import PEOPLE
from optepi_formulations.model import Model
from optepi_formulations.problems.unknowns import levels_of
from optepi_formulations.setup import Setup

from ...inputs.calendar import Calendar
from ...outputs.studies.fit_series import noun_for
from ...records.run import Row
from .dates import Observations
from .estimation import Estimate, Estimator
from .noise import persistence
from .target import WEEKLY, Target
from .weekly import WeeklyLoss


def series(estimator: Estimator, data: Sequence[Observations], best: Estimate) -> Row:
    """The estimator is at the best fit. Unless only deaths were fitted, each row of `data` names its series."""
    setup, about, rows = estimator.setup, {}, list[Row]()
    levels = levels_of(setup, best.unknowns)
    for one, points, noise in zip(data, estimator.target.series, _noise(estimator, data, best), strict=True):
        column, last = one.source.column, one.rows[-1].date
        own = one.beside(estimator.at_periods(points, [row.period for row in one.rows]))
        rows += (
            own if len(data) == 1 and column.name == "deaths" else [{"series": column.name} | row for row in own]
        )
        fitted = {u.section: levels[label] for label, u in setup.fit.items() if u.name == column.name}
        about[column.name] = {
            **{"noun": noun_for(column), "kind": column.kind, "counts_people": column.unit.startswith(PEOPLE)},
            **{key: fitted.get(key, getattr(points.reporting, key)) for key in ("delay", "share")},
            **noise,
            "read": one.how_read,
            "later": {str(date): level for date, level in one.reported.values.items() if date > last},
        }
    return {
        "data": rows,
        "read": data[0].how_read,
        "delay": about.get("deaths", {}).get("delay", 0),
        "series": about,
    }


def _noise(estimator: Estimator, data: Sequence[Observations], best: Estimate) -> list[Row]:
    """How far each series' weeks stray from the model, and how long a gap lasts, whichever loss was fitted."""
    setup = estimator.setup
    weeks = [one.points(setup.parameters["population"], by_week=True) for one in data]
    loss = WeeklyLoss(Target(weeks, WEEKLY, estimator.target.last), setup, estimator.model.period.days)
    fitted = np.concatenate([estimator.at_periods(points, points.periods) for points in weeks])
    unmoved = np.zeros((len(fitted), len(setup.fit)))
    spreads = best.spreads or loss.likeliest(best.unknowns, fitted, unmoved, loss.rough)
    found = []
    for points, spread, gaps in zip(weeks, spreads.series, loss.gaps(fitted, unmoved, spreads)[0], strict=True):
        # The fit may have given a series beside the deaths more room than it took.
        used = 1.0 if points.reporting.name == "deaths" else float(np.clip(np.sqrt(np.mean(gaps**2)), 0.1, 1))
        found.append({"spread": spread * used, "persistence": persistence(gaps / used)})
    return found


def drift(model: type[Model], setup: Setup, best: Estimate, covariance: Floats) -> Row:
    """The multiplier on transmission from each date on, with its standard error in logs."""
    if not (setup.drift and best.spreads):
        return {}
    date, every = Calendar(model.period, setup.parameters["start_date"]).date, setup.drift.every
    is_drift = [unknown.section == "drift" for unknown in setup.fit.values()]
    logs, errors = ([0.0, *x[is_drift].tolist()] for x in (best.unknowns, np.sqrt(covariance.diagonal())))
    path = [
        {"date": str(date(k * every)), "multiplier": float(np.exp(log)), "std_error": error}
        for k, (log, error) in enumerate(zip(logs, errors, strict=True))
    ]
    about = {
        "days": every * model.period.days,
        "parameters": list(setup.drift.powers),
        "spread": best.spreads.drift,
    }
    return {"drift": about | {"path": path}}
