"""Fit some of a scenario's values to reported series."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from optepi_formulations.algebra import Floats
from optepi_formulations.model import Model
from optepi_formulations.notice import Notice, as_notice
from optepi_formulations.problems.unknowns import levels_of, with_values
from optepi_formulations.setup import Setup
from optepi_solvers import Outcome
from optepi_solvers.clock import OutOfTime

from ...errors import InputError, SolveError
from ...inputs import schema, values
from ...inputs.dated import uses_dates, with_dates
from ...inputs.keys import at
from ...inputs.scenario import Overrides, Scenario, read
from ...outputs.studies.calibration import CalibrationOutput
from ...outputs.studies.fit_series import nouns, series_of
from ...records.run import Row
from ...results import Result, warm_start
from ...solving import neighbours
from ...solving.case import solve_case
from ...solving.context import SolveContext
from ...solving.locks import exclusively
from ...solving.log import SolveLog
from ...solving.recovery import on_a_finer_mesh
from . import describing, earlier, remarks
from .dates import Observations, choose_dates
from .drift import cut_at, read_drift, with_drift
from .estimation import Estimate, Estimator
from .forecast import read_days, with_forecast
from .identification import describe_parameters
from .names import read_unknowns
from .request import Request, Source, as_table, sources, with_defaults
from .saved import SavedFit
from .search import FitSearch, find_best
from .target import LOSSES, PROPORTIONAL, WEEKLY, Target
from .worlds import scenario_of_worlds

_MAX_STARTS = 50


def calibrate(
    table: object,
    source: str,
    overrides: Overrides,
    request: Request,
    context: SolveContext,
    again: SavedFit | None,
) -> CalibrationOutput:
    """To fit `again`, the table is the earlier fit's, which spells out every default and says nothing of files."""
    scenario, own = read(table, overrides, source=source), schema.parse(table).calibration
    model, request = scenario.model, with_defaults(request, own)
    with values.refused_as():
        name, given = _case_to_fit(scenario)
        given = again.restored(given) if again else given
        series = sources(model, request, own, Path(source).parent)
        starts = int(values.within(values.whole(request.starts), f"[1, {_MAX_STARTS}]"))
        loss, notes = _loss(request, series)
        data = _observations(model, given, series, request, loss)
        last = max((one.rows[-1] for one in data), key=lambda row: row.date)
        today = math.ceil(last.period)
        in_sight = given if request.drift is None else cut_at(given, today)
        given = replace(given, fit=read_unknowns(model, in_sight, request.fit, [one.reporting for one in series]))
        with at("drift"):
            drift = None if request.drift is None else read_drift(model, given, request.drift)
            setup = with_drift(given, drift, today, today) if drift else given
        with at("forecast"):
            days = request.forecast is not None and read_days(model, setup, request.forecast, last.date)
        search = _search_from(request.guess, model, setup, starts)
    for one in data:
        logging.getLogger("optepi.files").warning("%s", one.account)

    context = context.for_case("calibration")
    found, estimator, best, covariance = _fit(model, setup, data, loss, search, context)
    fitted = _with_fitted_values(model, setup, best, context.log)
    named = _named(setup, table, overrides) - set(again.defaults if again else ())
    defaults = remarks.default_times(model, given, named | _named(setup, {"model": ""}, overrides))
    notes += [*remarks.on_the_fit(found), *remarks.on_the_place(setup, named)]
    notes += remarks.on_defaults(model, setup, defaults, range(today), "data")
    found["warnings"] = [*notes, *found["warnings"]]
    if context.options.check:
        checked = solve_case(model, name, fitted, context).record
        found["warnings"] += [warning for warning in checked.warnings if warning not in found["warnings"]]
        found["checks"] = {what: check.to_json() for what, check in checked.checks.items()}

    is_dated, account = again.is_dated if again else uses_dates(table, overrides), data[0].reported.account
    title = f"Fitted to {nouns(series_of(found))} in {account['region'] or account['source']}, to {last.date}"
    scenarios = {
        "scenario": Scenario(model, title, name, {name: fitted}).resolved(),
        "worlds": scenario_of_worlds(model, setup, best.unknowns, covariance, today),
    }
    given, asked = replace(given, mesh=estimator.setup.mesh), as_table(request, series, loss)
    saved = SavedFit(model, name, given, drift, best.unknowns, covariance, today, defaults, is_dated, asked)
    document: Row = {"model": model.name} | {key: with_dates(x) if is_dated else x for key, x in scenarios.items()}
    document |= context.options.made_with() | found | {"fitting": saved.to_json()}
    document |= {"diagnostics": context.log.diagnostics(best.outcome).to_json()}
    if isinstance(request.guess, CalibrationOutput):
        document |= {"earlier": earlier.since(request.guess.document, document, context)}
    try:
        document = with_forecast(document, days, context) if days else document
    except SolveError as error:  # which must not cost the fit
        document |= {"errors": [str(error)], "warnings": [Notice(str(error), "no_forecast"), *document["warnings"]]}
    return CalibrationOutput(document)


def _case_to_fit(scenario: Scenario) -> tuple[str, Setup]:
    """The one case whose policy is given."""
    model, cases = scenario.model, {name: setup for name, setup in scenario.cases.items() if not setup.optimises}
    if len(cases) != 1:
        among = f"choose among {', '.join(cases)} with --case" if cases else "this scenario has only optimisers"
        raise ValueError(f"a fit needs the one case whose policy was in force: {among}")
    ((case, setup),) = cases.items()
    if setup.worlds:
        raise ValueError("a fit finds one world, so its case can have no `worlds`")
    for name, example in (("population", "66870000"), ("start_date", "2020-02-18")):
        if setup.parameters[name] is None:
            raise ValueError(f"{model.name} has no {name} of its own: give one, as --set {name}={example}")
    return case, setup


def _loss(request: Request, series: Sequence[Source]) -> tuple[str, list[Notice]]:
    """Only the weekly loss can weigh one series against another, or against drift."""
    asked = None if request.loss is None else values.name(request.loss, LOSSES, "loss")
    if request.drift is None and [one.column.name for one in series] == ["deaths"]:
        return asked or PROPORTIONAL, []
    text = f"The loss is {WEEKLY}, since {asked} is only for deaths alone, with no drift."
    return WEEKLY, [Notice(text, "loss_replaced", {"loss": asked})] * (asked not in (None, WEEKLY))


def _observations(
    model: type[Model], setup: Setup, series: Sequence[Source], request: Request, loss: str
) -> list[Observations]:
    found, excluded = [], list(map(values.date, values.listed(request.exclude)))
    for source in series:
        with at(f"series.{source.column.name}" * (len(series) > 1 or source.column.name != "deaths")):
            data = source.read()
            own = [date for date in excluded if source is series[0] or min(data.values) <= date <= max(data.values)]
            found.append(choose_dates(model, setup, source, data, (request.start, request.through, own), loss))
    return found


def _named(setup: Setup, table: object, overrides: Overrides) -> set[str]:
    """The parameters that the user set, or took from a country."""
    given = schema.parse(table)
    tables = (given.parameters, overrides.parameters, *(case.parameters for case in given.cases.values()))
    named = {values.name(key, setup.parameters, "parameter") for own in tables for key in own}
    return named | ({"population"} if given.country or overrides.country else set())


def _search_from(guess: object, model: type[Model], setup: Setup, starts: int) -> FitSearch:
    """An earlier fit gives first values for the unknowns, and a result gives a start for the first equilibrium."""
    if isinstance(guess, CalibrationOutput) and guess.document["model"] == model.name:
        return FitSearch(starts, earlier=earlier.first_levels(guess.document, model, setup))
    if not (guess is None or isinstance(guess, Result)):
        raise ValueError(f"guess: must be an earlier fit of {model.name}, or one of its results")
    start = warm_start(guess, model)
    return FitSearch(starts, start.detached() if start else None)


def _fit(
    model: type[Model],
    setup: Setup,
    data: Sequence[Observations],
    loss: str,
    search: FitSearch,
    context: SolveContext,
) -> tuple[Row, Estimator, Estimate, Floats]:
    """Returns what run.json says of the fit, the estimator at the best one, that one, and its covariance."""
    log, today = context.log, math.ceil(max(one.rows[-1].period for one in data))
    target = Target(
        [one.points(setup.parameters["population"], by_week=loss == WEEKLY) for one in data], loss, today
    )
    try:
        with exclusively(context.options.deadline):
            estimator = Estimator(model, setup, target, context, search.guess)
            _need_deaths(estimator, data[0])
            estimator, at_start, fits, best, objection = find_best(estimator, search)
            if best is None:
                last = log.stages[-1][1] if log.stages else Outcome("Not_Run")
                why = objection or "the fitted values did not settle"
                cause = f"Ipopt solved the equations, but {why}." if last.solved else last.explain()
                advice = "Fit fewer parameters, or start nearer with --set NAME=VALUE."
                raise _failure(
                    model, setup, log, last, f"none of {search.starts} starts converged.\n{cause}\n{advice}"
                )
            parameters, notes, covariance = describe_parameters(estimator, best, estimator.slopes(), fits)
            found = {"parameters": parameters, **describing.series(estimator, data, best)}
            notes += map(as_notice, estimator.fitting.parts[-1].model.warnings())
    except OutOfTime:
        late = f"the time limit of {log.options.time_limit:g} s ran out. Allow more time, or fewer starts."
        raise _failure(model, setup, log, Outcome("Maximum_WallTime_Exceeded"), late) from None
    found |= {"loss": {"kind": loss, "fitted": best.loss, "at_start": at_start, "starts": [x.loss for x in fits]}}
    found |= describing.drift(model, setup, best, covariance)
    notes += [on_a_finer_mesh(setup, estimator.setup)] if estimator.setup.mesh > setup.mesh else []
    warnings = [*dict.fromkeys(note for one in data for note in one.notes), *notes, *estimator.rule_notices]
    return found | {"warnings": warnings, "checks": {}}, estimator, best, covariance


def _need_deaths(estimator: Estimator, data: Observations) -> None:
    """Where the model's deaths depend on nothing, no value of any parameter would help."""
    if data.source.column.name != "deaths":
        return
    periods = [*(math.ceil(row.period) for row in data.counted), estimator.setup.horizon]
    *stuck, never = (isinstance(x, float) or x.is_fixed() for x in estimator.fitting.own("deaths", periods))
    if never:
        raise InputError("nobody dies in the model at these values: set its death rate, or fit it")
    if early := [
        row.date for row, none in zip(data.counted, stuck, strict=True) if none and row.observed > row.left_out
    ]:
        advice = "give an earlier start_date, or a later --from"
        raise InputError(f"nobody can have died in the model by {early[-1]}, but the data have deaths: {advice}")


def _with_fitted_values(model: type[Model], setup: Setup, best: Estimate, log: SolveLog) -> Setup:
    levels = levels_of(setup, best.unknowns)
    fitted = with_values(model, setup, levels)
    if neighbours.is_consistent(model, fitted):
        return fitted
    named = ", ".join(f"{name} = {x:.4g}" for name, x in levels.items() if setup.fit[name].section != "drift")
    cause = f"the best values cannot hold together: {named}. Fit fewer parameters."
    raise _failure(model, setup, log, best.outcome, cause)


def _failure(model: type[Model], setup: Setup, log: SolveLog, outcome: Outcome, cause: str) -> SolveError:
    error = f"no fit found: {cause}"
    return SolveError(error, Result(log.failure(model, setup, outcome, error)))
