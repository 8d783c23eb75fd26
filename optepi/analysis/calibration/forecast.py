"""Forecast the fitted series, with bands for the doubt about every fitted value, later drift and noise.

The centre is Ipopt's path at the fitted values. Draws move it along its slopes, in logs for a count of people.
"""

import datetime
import math
from collections.abc import Sequence

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.model import Model
from optepi_formulations.problems.fitting import Reporting
from optepi_formulations.setup import Setup
from optepi_solvers import Outcome
from optepi_solvers.clock import OutOfTime

from ...errors import InputError, SolveError
from ...inputs import values
from ...outputs.studies.fit_quality import stretches
from ...outputs.studies.fit_series import QUANTILES, FittedSeries, series_of
from ...records import notices
from ...records.run import Row
from ...results import Result
from ...solving.context import SolveContext
from ...solving.locks import exclusively
from . import remarks
from .drift import cut_at, with_drift
from .equilibria import Equilibria
from .saved import SavedFit
from .target import WEEKLY, Points, Target
from .weekly import TAILS

_WIDEST = 0.5
"""The largest spread of a quiet week's reports, in logs."""
_WIDER = 1.4
"""A drifting model is still not the true one. Back-tests asked for this factor on its doubt."""
_DRAWS = 10_000
_WEEKS_OF_PATTERN = 4


def read_days(model: type[Model], setup: Setup, days: object, last: datetime.date) -> int:
    count = int(values.within(values.whole(days), "[1, inf)"))
    needed = math.ceil(((last - setup.parameters["start_date"]).days + count) / model.period.days)
    if needed > setup.horizon:
        cause = f"{count} days after {last} is beyond the horizon, {model.period.name} {setup.horizon}"
        raise ValueError(f"{cause}: fit with --horizon {needed} or more")
    return count


def with_forecast(document: Row, days: object, context: SolveContext) -> Row:
    """A fit's run.json, with this forecast in place of any other."""
    if "fitting" not in document:
        raise InputError("this fit was saved without what a forecast needs: fit again, with it as the guess")
    fit, series = SavedFit.of(document["fitting"]), series_of(document)
    last = max(one.last for one in series)
    with values.refused_as("forecast"):
        days = read_days(fit.model, fit.setup, days, last)
    ahead = [_ahead(fit, one, last + datetime.timedelta(days)) for one in series]
    target = Target(ahead, WEEKLY, until := math.ceil(ahead[0].periods[-1]))
    with values.refused_as("drift"):
        setup = with_drift(fit.setup, fit.drift, fit.today, until) if fit.drift else fit.setup
    later = len(setup.fit) - len(fit.levels)
    has_drifted = len(fit.levels) > len(fit.setup.fit)
    levels = np.append(fit.levels, np.full(later, fit.levels[-1] * has_drifted))
    expected, slopes = _solved(fit.model, setup, target, levels, context.for_case("forecast"))

    random = np.random.default_rng(0)
    moves = random.multivariate_normal(0 * fit.levels, fit.covariance, _DRAWS, method="eigh", check_valid="ignore")
    walk = np.cumsum(random.normal(0, document["drift"]["spread"] if later else 0, (_DRAWS, later)), axis=1)
    moves, rows = np.hstack([moves, moves[:, -1:] * has_drifted + walk]) * (_WIDER if fit.drift else 1), []
    for one, points, centre, own in zip(
        series, ahead, target.amounts(expected), target.amounts(slopes), strict=True
    ):
        paths = _reports(one, points, centre, moves @ own.T, random)
        rows += [row for row in _quantiles(one, paths, points.population) if row["date"] > str(last)]

    replaced = ("later_policy_known", "no_forecast")
    said = [w for w in notices.read(document) if w.code not in replaced and w.fields.get("inside") != "forecast"]
    said += remarks.on_defaults(fit.model, fit.setup, fit.defaults, range(fit.today, until), "forecast")
    said += remarks.on_later_paths(fit.model, cut_at(fit.setup, fit.today) if fit.drift else fit.setup, fit.today)
    kept = {key: part for key, part in document.items() if key not in ("notices", "errors")}
    return kept | {"forecast": rows, "warnings": said}


def _ahead(fit: SavedFit, series: FittedSeries, end: datetime.date) -> Points:
    """Every day from the series' own last date to the end."""
    origin, parameters = fit.setup.parameters["start_date"], fit.setup.parameters
    periods = [day / fit.model.period.days for day in range((series.last - origin).days, (end - origin).days + 1)]
    reporting = Reporting(series.name, series.about["delay"], series.about["share"])
    seen = np.array([row["observed"] for row in series.rows])
    return Points(
        reporting, periods, seen, series.is_level, parameters["population"] if series.counts_people else None
    )


def _solved(
    model: type[Model], setup: Setup, target: Target, levels: Floats, context: SolveContext
) -> tuple[Floats, Floats]:
    try:
        with exclusively(context.options.deadline):
            program = Equilibria(model, setup, target, context, None)
            is_solved = program.begin_at(levels)
            if (not is_solved or program.last.rejection) and (recovered := program.after_recovery(levels)):
                program, is_solved = recovered, recovered.begin_at(levels)
            if is_solved and not program.last.rejection:
                return program.fitted(), program.slopes()
            cause = program.last.rejection or program.last.outcome.explain()
    except OutOfTime:
        cause = "the time limit ran out"
    error = f"no forecast found: {cause}"
    raise SolveError(error, Result(context.log.failure(model, setup, Outcome("Not_Run"), error)))


def _reports(
    series: FittedSeries, points: Points, centre: Floats, moves: Floats, random: np.random.Generator
) -> Floats:
    """Draws of what will be reported for each day. The last gap between the data and the model fades as gaps do."""
    spread, together = series.about["spread"], series.about["persistence"]
    latest = stretches(series.rows, 7, is_level=series.is_level)[-1:] or stretches(series.rows)[-1:]
    reported, fitted = latest[0].reported, latest[0].fitted
    size = float(np.abs(points.observed).mean())
    few = 1 / latest[0].days
    gap = (
        math.log((max(reported, 0) + few) / (max(fitted, 0) + few))
        if points.population
        else (reported - fitted) / size
    )
    if points.population:  # the spread is that of an average week, and a quiet one strays further
        weeks = [week.reported for week in stretches(series.rows, 7, is_level=series.is_level)]
        usual = max(sum(weeks) / max(len(weeks), 1), few)
        spread = min(spread * math.sqrt(usual / (max(reported, fitted) + few)), _WIDEST)
        gap *= spread**2 / (spread**2 + few / (max(reported, fitted) + few))  # the rest is chance in a small count
    # A level strays smoothly, and a count by the week.
    step, kept = (1, together ** (1 / 7)) if series.is_level else (7, together)
    gaps = [np.full(len(moves), np.clip(gap, -3 * spread, 3 * spread))]
    if series.is_level:  # today's is known, so a draw that is higher today has a smaller gap
        gaps[0] = gaps[0] - moves[:, 0] / (max(centre[0], 1e-9) if points.population else size)
        centre, moves = centre[1:], moves[:, 1:]
    for _ in range(0, len(centre), step):
        gaps.append(kept * gaps[-1] + spread * math.sqrt(1 - kept**2) * random.standard_t(TAILS, len(moves)))
    noise = np.repeat(np.transpose(gaps[1:]), step, axis=1)[:, : len(centre)]
    if not points.population:
        return np.asarray(centre + moves + size * noise)
    centre = np.maximum(centre, 1e-9)
    means = centre * np.exp(np.minimum(moves / centre + noise, 20)) * _weekdays(series, noise.shape, random)
    return np.asarray(random.poisson(np.minimum(means, points.population)), dtype=float)


def _weekdays(series: FittedSeries, shape: Sequence[int], random: np.random.Generator) -> Floats | float:
    """Each week's reports fall on its days as those of a recent week did, against the model."""
    days = [] if series.is_level else stretches(series.rows)[-7 * _WEEKS_OF_PATTERN :]
    weeks = (days[max(end - 7, 0) : end] for end in range(len(days), 0, -7))
    whole = [w for w in weeks if [d.days for d in w] == [1] * 7 and (series.last - w[-1].date).days % 7 == 0]
    ratios = np.array([[max(day.reported, 0) / max(day.fitted, 1e-9) for day in week] for week in whole])
    if not len(ratios := ratios[ratios.any(axis=1)] if whole else ratios):
        return 1.0
    chosen = random.choice(ratios / ratios.mean(axis=1, keepdims=True), (shape[0], math.ceil(shape[1] / 7)))
    return np.asarray(chosen.reshape(shape[0], -1)[:, : shape[1]])


def _quantiles(series: FittedSeries, paths: Floats, population: float | None) -> list[Row]:
    """In the units of the data: levels, running totals, or the counts of each day or week."""
    dates = [series.last + datetime.timedelta(day + 1) for day in range(paths.shape[1])]
    if not series.is_level:
        totals = series.rows[-1]["observed"] + np.cumsum(np.pad(paths, ((0, 0), (1, 0))), axis=1)
        span = series.days_per_count
        paths, dates = (
            (np.diff(totals[:, ::span], axis=1), dates[span - 1 :: span]) if span else (totals[:, 1:], dates)
        )
    levels = np.quantile(np.minimum(paths, population or np.inf), list(QUANTILES.values()), axis=0)
    return [
        {"date": str(date), "series": series.name, **dict(zip(QUANTILES, own, strict=True))}
        for date, own in zip(dates, levels.T.tolist(), strict=True)
    ]
