"""A fit's series against their data, its drift, and the fan of its forecast."""

import datetime
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from optepi_formulations.algebra import Floats

from ...records.run import Row
from ..charts import Band, Chart, Coordinates, Series
from ..wording import capitalised
from .fit_quality import stretches
from .fit_series import FittedSeries


def of_series(series: FittedSeries) -> list[Chart]:
    """What is counted is shown by the day. Deaths are shown as a total too."""
    parts = stretches(series.rows, is_level=series.is_level)
    when, title = _dates(part.date for part in parts), capitalised(series.noun) + " a day" * (not series.is_level)
    lines = [
        Series("reported", 2, when, [part.reported for part in parts], "points", solid=True),
        Series("model", 0, when, [part.fitted for part in parts], solid=True),
    ]
    chart = _chart(series, title, lines, "daily" if series.name == "deaths" else series.name)
    if series.name != "deaths":
        return [chart]
    dates = _dates(row["date"] for row in series.rows)
    observed, fitted, weight = np.array([[r["observed"], r["fitted"], r["weight"]] for r in series.rows], float).T
    observed, fitted = (np.where(heads > 1e-3, heads, np.nan) for heads in (observed, fitted))
    groups = (("reported", 2, weight > 0), ("reported, but not fitted to", 1, (weight == 0) & (observed > 0)))
    totals = [
        Series(name, k, dates[kept], observed[kept], "points", solid=True) for name, k, kept in groups if kept.any()
    ]
    totals.append(Series("model", 0, dates, fitted, solid=True))
    return [chart, replace(chart, title="Cumulative deaths", series=totals, log_y=True, name="cumulative")]


def of_drift(drift: Row, last: datetime.date) -> Chart:
    rows = [*drift["path"], drift["path"][-1] | {"date": last}]
    dates, (levels, errors) = _dates(row["date"] for row in rows), _columns(rows, "multiplier", "std_error")
    low, high = (np.repeat(levels * np.exp(sign * 1.645 * errors), 2)[:-1] for sign in (-1, 1))
    line, band = (
        Series("model", 0, dates, levels, "steps", solid=True),
        Band("90% band", np.repeat(dates, 2)[1:], low, high),
    )
    return Chart(
        "Drift in transmission",
        "Date",
        "times that at the start",
        [line],
        bands=[band],
        name="drift",
        is_over_time=True,
    )


def of_forecast(series: FittedSeries) -> Chart:
    """With as many days of the data before it, and any that came later."""
    dates, end = (
        _dates(row["date"] for row in series.forecast),
        datetime.date.fromisoformat(series.forecast[-1]["date"]),
    )
    shown = {
        d: level for d, level in series.by_date("observed").items() if abs(d - series.last) <= end - series.last
    }
    lines = [Series("forecast median", 3, dates, _columns(series.forecast, "q50")[0], solid=True)]
    for name, number, is_later in (("reported", 2, False), ("reported later", 1, True)):
        if own := {date: level for date, level in shown.items() if (date > series.last) == is_later}:
            lines.append(Series(name, number, _dates(own), list(own.values()), "points", solid=True))
    low, lower, upper, high = _columns(series.forecast, "q05", "q25", "q75", "q95")
    bands = [Band("90% band", dates, low, high), Band("50% band", dates, lower, upper, 0.35)]
    return replace(
        _chart(series, f"Forecast of {as_forecast(series)}", lines, f"forecast of {series.name}"), bands=bands
    )


def as_forecast(series: FittedSeries) -> str:
    """What the forecast's figures are."""
    return series.noun + {0: " so far" * (not series.is_level), 1: " a day", 7: " a week"}[series.days_per_count]


def _chart(series: FittedSeries, title: str, lines: list[Series], name: str) -> Chart:
    return Chart(
        title, "Date", "people" if series.counts_people else "as in the data", lines, name=name, is_over_time=True
    )


def _dates(dates: Iterable[object]) -> Coordinates:
    return np.array(list(map(str, dates)), dtype="datetime64[m]")


def _columns(rows: list[Row], *keys: str) -> Floats:
    return np.array([[row[key] for row in rows] for key in keys], dtype=float)
