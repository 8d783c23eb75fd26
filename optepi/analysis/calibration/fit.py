"""Fit some of a scenario's parameters to a series of reported deaths."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from optepi_formulations.model import Model
from optepi_formulations.notice import Notice, as_notice
from optepi_formulations.problems.unknowns import with_values
from optepi_formulations.setup import Setup
from optepi_solvers import Outcome
from optepi_solvers.clock import OutOfTime

from ...errors import InputError, SolveError
from ...inputs import schema, values
from ...inputs.data.deaths import read_deaths
from ...inputs.keys import at
from ...inputs.scenario import Overrides, Scenario, read
from ...outputs.studies.calibration import CalibrationOutput
from ...outputs.studies.fit_quality import verdict
from ...records.run import Row
from ...results import Result, warm_start
from ...solving import neighbours
from ...solving.case import solve_case
from ...solving.context import SolveContext
from ...solving.locks import exclusively
from ...solving.log import SolveLog
from ...solving.recovery import on_a_finer_mesh
from ..results import Calibration
from .dates import Observations, choose_dates
from .estimation import Estimator, Target
from .identification import describe_parameters
from .names import DELAY, MAX_DELAY, read_unknowns
from .search import FitSearch, find_best
from .worlds import scenario_of_worlds

LOSSES = ("proportional", "poisson")
_MAX_STARTS = 50


@dataclass(frozen=True)
class Request:
    """The arguments of `optepi.calibrate`, not yet checked. `reading` has those that go to `read_deaths`."""

    data: object
    reading: values.Table
    fit: object
    start: object
    through: object
    exclude: object
    loss: str
    starts: int
    delay: object = None
    guess: object = None


def calibrate(
    table: object, source: str, overrides: Overrides, request: Request, context: SolveContext
) -> Calibration:
    scenario = read(table, overrides, source=source)
    model, request = scenario.model, _with_defaults(request, schema.parse(table).calibration)
    with values.refused_as():
        name, setup = _case_to_fit(scenario)
        with at("delay"):
            delay = values.within(values.number(request.delay or 0), f"[0, {MAX_DELAY}]")
        setup = replace(setup, fit=read_unknowns(model, setup, request.fit, delay))
        poisson = values.name(request.loss, LOSSES, "loss") == "poisson"
        starts = int(values.within(values.whole(request.starts), f"[1, {_MAX_STARTS}]"))
        search = _search_from(request.guess, model, setup, starts)
        if request.data is None:
            raise ValueError("give the reported deaths, with --data FILE")
        deaths = read_deaths(request.data, **request.reading)
        data = choose_dates(model, setup, deaths, (request.start, request.through, request.exclude), poisson)
    logging.getLogger("optepi.files").warning("%s", data.account)

    context = context.for_case("calibration")
    log, options = context.log, context.options
    found, outcome = _fit(model, setup, data, delay, search, context)
    fitted = _with_fitted_values(model, setup, found["parameters"], log, outcome)
    found["warnings"] = [
        *_on_the_fit(found["data"]),
        *_on_the_place(setup, table, overrides),
        *found["warnings"],
    ]
    if options.check:
        checked = solve_case(model, name, fitted, context).record
        found["warnings"] += [warning for warning in checked.warnings if warning not in found["warnings"]]
        found["checks"] = {what: check.to_json() for what, check in checked.checks.items()}

    title = f"Fitted to deaths in {deaths.account['region'] or deaths.account['source']}, to {data.rows[-1].date}"
    about = {"model": model.name, "scenario": Scenario(model, title, name, {name: fitted}).resolved()}
    work = {"diagnostics": log.diagnostics(outcome).to_json()}
    return Calibration(CalibrationOutput(about | options.made_with() | found | work))


def _with_defaults(request: Request, own: schema.Calibration | None) -> Request:
    """Take what the caller left out from the scenario's own [calibration] table."""
    if own is None:
        return request
    request = replace(
        request, fit=request.fit or own.fit, delay=own.delay if request.delay is None else request.delay
    )
    if request.data is not None:
        return replace(request, exclude=request.exclude or None)
    exclude = request.exclude or own.exclude
    return replace(request, data=own.deaths, reading={"counts": "cumulative"}, exclude=exclude)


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


def _on_the_fit(rows: list[Row]) -> list[str]:
    advice = "Fit the policy that was in force too, or fewer dates."
    text = f"The fit is poor, so do not rely on these values or their errors. {advice}"
    return [Notice(text, "poor_fit")] if verdict(rows)[0] else []


def _on_the_place(setup: Setup, table: object, overrides: Overrides) -> list[str]:
    """A model's own population and start date are those of its paper, and seldom the user's."""
    given = schema.parse(table)
    tables = (given.parameters, overrides.parameters, *(case.parameters for case in given.cases.values()))
    named = {values.name(key, setup.parameters, "parameter") for own in tables for key in own}
    named |= set(setup.sources.values if setup.sources else ())
    shown = {"population": f"{setup.parameters['population']:,.0f}", "start_date": setup.parameters["start_date"]}
    return [
        Notice(
            f"The {name.replace('_', ' ')}, {level}, is the model's default. For your own, give --set {name}=.",
            "default_used",
            {"parameter": name, "value": str(level)},
        )
        for name, level in shown.items()
        if name not in named
    ]


def _fit(
    model: type[Model], setup: Setup, data: Observations, delay: float, search: FitSearch, context: SolveContext
) -> tuple[Row, Outcome]:
    """Returns what run.json says of the fit, and how the solve of the best one ended."""
    observed, log = np.array([row.observed - row.left_out for row in data.counted]), context.log
    periods, today = [row.period for row in data.counted], math.ceil(data.rows[-1].period)
    target = Target(periods, observed, setup.parameters["population"], data.poisson, delay, today, data.gaps)
    try:
        with exclusively(context.options.deadline):
            estimator = Estimator(model, setup, target, context, search.guess)
            _need_deaths(estimator, data)
            estimator, at_start, fits, best, objection = find_best(estimator, search)
            if best is None:
                last = log.stages[-1][1] if log.stages else Outcome("Not_Run")
                why = objection or "the fitted values did not settle"
                cause = f"Ipopt solved the equations, but {why}." if last.solved else last.explain()
                advice = "Fit fewer parameters, or start nearer with --set NAME=VALUE."
                raise _failure(
                    model, setup, log, last, f"none of {search.starts} starts converged.\n{cause}\n{advice}"
                )
            heads, slopes = estimator.heads([row.period for row in data.rows]), estimator.slopes()
            own_warnings = [as_notice(text) for text in estimator.fitting.parts[-1].model.warnings()]
    except OutOfTime:
        late = f"the time limit of {log.options.time_limit:g} s ran out. Allow more time, or fewer starts."
        raise _failure(model, setup, log, Outcome("Maximum_WallTime_Exceeded"), late) from None
    parameters, remarks, covariance = describe_parameters(setup, best, slopes, fits, target)
    losses = [fit.loss for fit in fits]
    loss = {"kind": LOSSES[data.poisson], "fitted": best.loss, "at_start": at_start, "starts": losses}
    found = {"parameters": parameters, **data.beside(heads), "loss": loss}
    found |= {"delay": parameters["delay"]["value"] if _fits_delay(setup) else delay}
    found |= {"worlds": scenario_of_worlds(model, setup, best.unknowns, covariance, today)}
    if estimator.setup.mesh > setup.mesh:
        remarks.append(on_a_finer_mesh(setup, estimator.setup))
    warnings = [*data.notes, *remarks, *own_warnings, *estimator.rule_notices]
    return found | {"warnings": warnings, "checks": {}}, best.outcome


def _fits_delay(setup: Setup) -> bool:
    return any(unknown.section == DELAY for unknown in setup.fit.values())


def _search_from(guess: object, model: type[Model], setup: Setup, starts: int) -> FitSearch:
    """An earlier fit gives first values for the unknowns, and a result gives a start for the first equilibrium."""
    if isinstance(guess, Calibration) and guess.scenario["model"] == model.name:
        known = {name: entry["value"] for name, entry in guess.parameters.items()}
        levels = [unknown.variable(known.get(name, unknown.start)) for name, unknown in setup.fit.items()]
        return FitSearch(starts, earlier=np.array(levels))
    if not (guess is None or isinstance(guess, Result)):
        raise ValueError(f"guess: must be an earlier fit of {model.name}, or one of its results")
    start = warm_start(guess, model)
    return FitSearch(starts, start.detached() if start else None)


def _need_deaths(estimator: Estimator, data: Observations) -> None:
    """Where the model's deaths depend on nothing, no value of any parameter would help."""
    shares = [estimator.fitting.died(math.ceil(t)) for t in (*estimator.target.periods, estimator.setup.horizon)]
    *stuck, never = (isinstance(share, float) or share.is_fixed() for share in shares)
    if never:
        raise InputError("nobody dies in the model at these values: set its death rate, or fit it")
    if early := [
        row.date for row, none in zip(data.counted, stuck, strict=True) if none and row.observed > row.left_out
    ]:
        advice = "give an earlier start_date, or a later --from"
        raise InputError(f"nobody can have died in the model by {early[-1]}, but the data have deaths: {advice}")


def _with_fitted_values(model: type[Model], setup: Setup, found: Row, log: SolveLog, outcome: Outcome) -> Setup:
    levels = {name: parameter["value"] for name, parameter in found.items()}
    fitted = with_values(model, setup, levels)
    if neighbours.is_consistent(model, fitted):
        return fitted
    best = ", ".join(f"{name} = {level:.4g}" for name, level in levels.items())
    cause = f"the best values cannot hold together: {best}. Fit fewer parameters."
    raise _failure(model, setup, log, outcome, cause)


def _failure(model: type[Model], setup: Setup, log: SolveLog, outcome: Outcome, cause: str) -> SolveError:
    error = f"no fit found: {cause}"
    return SolveError(error, Result(log.failure(model, setup, outcome, error)))
