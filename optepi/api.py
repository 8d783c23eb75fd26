"""The functions that users call. The command line goes through the same ones.

Each analysis is imported by its own function, which spares a plain solve a tenth of its start-up.
"""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack, cast

from optepi_formulations.algebra import Block
from optepi_formulations.model import Model, Start
from optepi_formulations.problems.formulation import Formulation

from . import workers
from .analysis.results import Across, Calibration, Frontier, Replication, Sweep, reopened
from .errors import InputError, SolveError
from .inputs import files, requests
from .inputs.options import Solving, read_jobs, read_options
from .inputs.scenario import Overrides, Scenario
from .outputs import runs
from .outputs.saved_run import read_run
from .outputs.saving.folder import Folder
from .outputs.studies.across.output import AcrossOutput
from .outputs.studies.calibration import CalibrationOutput
from .outputs.studies.frontier import FrontierOutput
from .outputs.studies.replication import ReplicationOutput
from .records.run import RunRecord
from .results import Result, Run, Shown, output_of, warm_start
from .solving.case import solve_case
from .solving.cases import solve_cases
from .solving.context import SolveContext
from .solving.locks import exclusively
from .solving.trials import Attempt
from .solving.workspace import Workspace, handed_out

if TYPE_CHECKING:
    import pandas

Table = Mapping[str, Any]
Finished = TypeVar("Finished", bound=Shown)


@dataclass(frozen=True)
class Command:
    """What the command line passes to a function as `_command`. None of it changes what is solved, or how.

    The `words` are recorded, the time limit counts from when it `began`, and the folder `out` is tried first.
    """

    words: list[str] | None = None
    began: float | None = None
    out: Path | None = None


class UnsolvedWarning(RuntimeWarning):
    """A case or a point failed, and the others were kept."""


def solve(
    model: Any,
    problem: str | None = None,
    *,
    parameters: Table | None = None,
    horizon: int | None = None,
    policy: Table | None = None,
    optimise: Table | None = None,
    limits: Table | None = None,
    guess: Result | None = None,
    epidemic: Table | None = None,
    country: str | None = None,
    disease: str | None = None,
    worlds: Table | None = None,
    learn: Any = None,
    **solving: Unpack[Solving],
) -> Result:
    """Solve one problem of a model: by default, the equilibrium with no policy.

    The tables (`policy`, `optimise` and so on) are dicts with the keys of a scenario file.

    Args:
        model: A name that `optepi models` lists, or a model class of your own. It may also be a Pyomo
            model from `build`, which is solved as it stands.
        problem: `"mechanical"`, `"equilibrium"` (the default, also called `"laissez-faire"`), `"second-best"` or
            `"planner"`.
        parameters: Values by name, in place of the defaults. A parameter that may change over time also takes a
            path, written as a policy is.
        horizon: The number of periods. By default, the model's.
        policy: The given policy, by instrument: a number, a list with a number for each period, or windows such as
            `{"tax": [{"from": 10, "to": 30, "value": 0.2}]}`.
        optimise: What the second best or the planner chooses, such as `{"tax": {"max": 0.5, "every": 4}}`. By
            default, the instruments that the model frees.
        limits: Constraints on the second best or the planner, by column, such as `{"infected": {"max": 0.02}}`.
        guess: An earlier result of the same model, as a warm start. If only values have changed, its compiled
            program is used again, and the solve stays with its local optimum.
        epidemic: The disease in terms that every model shares, such as `{"r0": 2.5, "fatality": 0.01}`.
        country: A name or ISO code that `optepi countries` lists. It gives the population, ages and contacts.
        disease: A name that `optepi diseases` lists. Your own values overrule its figures, and the country's.
        worlds: Epidemics that the government cannot tell apart, by name, such as
            `{"mild": {"probability": 0.5, "epidemic": {"r0": 1.3}}, "severe": ...}`. One policy must serve them
            all.
        learn: The period or date at which the government learns which world it is in. By default, never.
        **solving: `check`, `time_limit`, `progress`, `backend`, `ipopt` and `ipopt_options`: see
            [`Solving`][optepi.inputs.options.Solving].

    Returns:
        The solved case, with its `paths` and `summary`.

    Raises:
        InputError: An argument cannot be used. Nothing has been solved.
        SolveError: No solution was found. The last point is in its `result`.
    """
    context = _context(solving)
    case = requests.case(problem, parameters, horizon, policy, optimise, limits, epidemic, worlds, learn)
    workspace = None
    if hasattr(model, "component_data_objects"):
        workspace = _workspace_of(model, case | {"country": country, "disease": disease})
        kind, setup = type(workspace.problem.model), workspace.problem.setup
    else:
        scenario = requests.single(model, case, country, disease)
        kind, (setup,) = scenario.model, scenario.cases.values()
    attempt = solve_case(kind, setup.problem, setup, context, warm_start(guess, kind), built=workspace)
    context.progress.count(1, 1)
    result = Result(attempt.record, attempt.start)
    if result.error:
        raise SolveError(result.error + "\nThe last point is in error.result." * bool(attempt.record.paths), result)
    return result


def build(
    model: str | type[Model],
    problem: str | None = None,
    *,
    parameters: Table | None = None,
    horizon: int | None = None,
    policy: Table | None = None,
    optimise: Table | None = None,
    limits: Table | None = None,
    epidemic: Table | None = None,
    country: str | None = None,
    disease: str | None = None,
) -> Block:
    """Write a problem as a Pyomo model, so that you can change it before you pass it to `solve`.

    Args:
        model: A name that `optepi models` lists, or a model class of your own.
        problem: `"mechanical"`, `"equilibrium"` (the default, also called `"laissez-faire"`), `"second-best"` or
            `"planner"`.
        parameters: Values by name, in place of the defaults. A parameter that may change over time also takes a
            path, written as a policy is.
        horizon: The number of periods. By default, the model's.
        policy: The given policy, by instrument: a number, a list with a number for each period, or windows such as
            `{"tax": [{"from": 10, "to": 30, "value": 0.2}]}`.
        optimise: What the second best or the planner chooses, such as `{"tax": {"max": 0.5, "every": 4}}`. By
            default, the instruments that the model frees.
        limits: Constraints on the second best or the planner, by column, such as `{"infected": {"max": 0.02}}`.
        epidemic: The disease in terms that every model shares, such as `{"r0": 2.5, "fatality": 0.01}`.
        country: A name or ISO code that `optepi countries` lists. It gives the population, ages and contacts.
        disease: A name that `optepi diseases` lists. Your own values overrule its figures, and the country's.

    Returns:
        A Pyomo `ConcreteModel` at its first guess. Each parameter, instrument and column is a component under its
        own name, as in `model.infected[30]`. Parameters are fixed variables, so change one with `fix`.
    """
    case = requests.case(problem, parameters, horizon, policy, optimise, limits, epidemic)
    scenario = requests.single(model, case, country, disease)
    (setup,) = scenario.cases.values()
    with exclusively():
        workspace = handed_out(scenario.model, setup)
        workspace.problem.name_columns()
        workspace.problem.model.guess(Start(setup.problem, problem=setup.problem))
    workspace.problem.m._optepi = workspace
    return workspace.problem.m


def compare(
    model: str | os.PathLike[str] | Table | type[Model],
    *,
    parameters: Table | None = None,
    horizon: int | None = None,
    limits: Table | None = None,
    epidemic: Table | None = None,
    country: str | None = None,
    disease: str | None = None,
    worlds: Table | None = None,
    learn: Any = None,
    jobs: int | None = None,
    **solving: Unpack[Solving],
) -> Run:
    """Solve a model's four problems: mechanical, laissez-faire, the second best and the planner.

    A model with no instrument has no second best, so that case is left out.

    Args:
        model: A model's name or class. A scenario in its place gives its baseline's parameters, horizon and worlds,
            but none of its policy.
        parameters: Values by name, which replace the model's or the scenario's in every case.
        horizon: The number of periods, in place of the model's or the scenario's.
        limits: Constraints on the second best and the planner, by column, such as `{"infected": {"max": 0.02}}`.
        epidemic: The disease in terms that every model shares, such as `{"r0": 2.5, "fatality": 0.01}`.
        country: A name or ISO code that `optepi countries` lists. It gives the population, ages and contacts.
        disease: A name that `optepi diseases` lists. Your own values overrule its figures, and the country's.
        worlds: Epidemics that the government cannot tell apart, by name, such as
            `{"mild": {"probability": 0.5, "epidemic": {"r0": 1.3}}, "severe": ...}`. One policy must serve them
            all.
        learn: The period or date at which the government learns which world it is in. By default, never.
        jobs: How many processes share the cases. The default is one.
        **solving: `check`, `time_limit`, `progress`, `backend`, `ipopt` and `ipopt_options`: see
            [`Solving`][optepi.inputs.options.Solving].

    Returns:
        The cases `mechanical`, `laissez-faire`, `second-best` and `planner`. One that fails gives a warning, not an
        exception, and has the status `"failed"`.
    """
    scenario = requests.comparison(
        model, _overrides(parameters, horizon, epidemic, country, disease, worlds=worlds), limits, learn
    )
    return _warned(_run(scenario, solving, jobs))


def run(
    scenario: str | os.PathLike[str] | Table | type[Model],
    *,
    cases: str | Sequence[str] | None = None,
    parameters: Table | None = None,
    horizon: int | None = None,
    problem: str | None = None,
    epidemic: Table | None = None,
    country: str | None = None,
    disease: str | None = None,
    worlds: Table | None = None,
    jobs: int | None = None,
    **solving: Unpack[Solving],
) -> Run:
    """Solve the cases of a scenario.

    Args:
        scenario: A TOML file, a dict with the same keys, a shipped scenario as `"MODEL/NAME"`, or a saved
            run's folder. A model in its place stands for one case.
        cases: The name of the only case to solve, or a list of names. By default, all.
        parameters: Values by name, which replace the model's or the scenario's in every case.
        horizon: The number of periods, in place of the model's or the scenario's.
        problem: With a model in place of the scenario, the problem to solve. By default, laissez-faire.
        epidemic: The disease in terms that every model shares, such as `{"r0": 2.5, "fatality": 0.01}`.
        country: A name or ISO code that `optepi countries` lists. It gives the population, ages and contacts.
        disease: A name that `optepi diseases` lists. Your own values overrule its figures, and the country's.
        worlds: Epidemics that the government cannot tell apart, by name, such as
            `{"mild": {"probability": 0.5, "epidemic": {"r0": 1.3}}, "severe": ...}`. One policy must serve them
            all.
        jobs: How many processes share the cases. The default is one.
        **solving: `check`, `time_limit`, `progress`, `backend`, `ipopt` and `ipopt_options`: see
            [`Solving`][optepi.inputs.options.Solving].

    Returns:
        A result for each case. One that fails gives a warning, not an exception, and has the status `"failed"`.
    """
    checked = requests.scenario(
        scenario, _overrides(parameters, horizon, epidemic, country, disease, cases, worlds), problem
    )
    return _warned(_run(checked, solving, jobs))


def sweep(
    scenario: str | os.PathLike[str] | Table,
    vary: Table,
    *,
    cases: str | Sequence[str] | None = None,
    parameters: Table | None = None,
    horizon: int | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    epidemic: Table | None = None,
    country: str | None = None,
    disease: str | None = None,
    **solving: Unpack[Solving],
) -> Sweep:
    """Solve a scenario at every point of a grid of values.

    Args:
        scenario: Anything that `run` takes. A model's name stands for its laissez-faire.
        vary: The values of each name, as a list or as text such as `"0:1:11"` (eleven values from 0 to 1). Several
            names make a grid. A name is a parameter, an input of `epidemic`, `horizon`, or a key of a case such as
            `"policy.tax"` or `"limits.infected.max"`.
        cases: The name of the only case to solve, or a list of names. By default, all.
        parameters: Values by name, which replace the model's or the scenario's in every case.
        horizon: The number of periods, in place of the model's or the scenario's.
        jobs: How many processes share the points. The last digits of a result may depend on it.
        scheduler: The address of a Dask cluster, to use in place of `jobs`. It needs the extra `optepi[cluster]`.
        out: A folder in which each point is saved as it finishes. The same call then resumes where it stopped.
        epidemic: The disease in terms that every model shares, such as `{"r0": 2.5, "fatality": 0.01}`.
        country: A name or ISO code that `optepi countries` lists. It gives the population, ages and contacts.
        disease: A name that `optepi diseases` lists. Your own values overrule its figures, and the country's.
        **solving: `check`, `time_limit`, `progress`, `backend`, `ipopt` and `ipopt_options`: see
            [`Solving`][optepi.inputs.options.Solving]. Here `time_limit` is for each point.

    Returns:
        A row for each point and case. One that fails is a row with its `error`.
    """
    from .analysis import sweeps

    overrides, folder = (
        _overrides(parameters, horizon, epidemic, country, disease, cases),
        None if out is None else Path(out),
    )
    inputs = (*requests.table_or_model(scenario), overrides, vary, _context(solving, jobs))
    found = sweeps.run(*inputs, scheduler=scheduler, out=folder or _command(solving).out)
    if folder:
        found.save(folder)
    return _warned(found)


def frontier(
    model: str | os.PathLike[str] | Table | type[Model],
    *,
    points: int = 9,
    parameters: Table | None = None,
    horizon: int | None = None,
    epidemic: Table | None = None,
    country: str | None = None,
    disease: str | None = None,
    jobs: int | None = None,
    **solving: Unpack[Solving],
) -> Frontier:
    """Find the least welfare cost for each death toll, under the second best and under the planner.

    Args:
        model: A model's name or class. A scenario in its place gives the epidemic, and its own cases are solved
            too, and measured against the frontier.
        points: The number of points on each curve.
        parameters: Values by name, which replace the model's or the scenario's in every case.
        horizon: The number of periods, in place of the model's or the scenario's.
        epidemic: The disease in terms that every model shares, such as `{"r0": 2.5, "fatality": 0.01}`.
        country: A name or ISO code that `optepi countries` lists. It gives the population, ages and contacts.
        disease: A name that `optepi diseases` lists. Your own values overrule its figures, and the country's.
        jobs: The most processes to use. By default each curve has its own, if there are cores for both.
        **solving: `check`, `time_limit`, `progress`, `backend`, `ipopt` and `ipopt_options`: see
            [`Solving`][optepi.inputs.options.Solving].

    Returns:
        The points of both curves, and laissez-faire.
    """
    from .analysis.frontier import trace

    overrides = _overrides(parameters, horizon, epidemic, country, disease)
    comparison = requests.comparison(model, overrides)
    given = requests.scenario(model, overrides).cases if requests.is_scenario(model) else {}
    return _warned(trace(comparison, given, points, _context(solving, jobs, FrontierOutput.file_names())))


def across(
    models: str | type[Model] | Sequence[str | type[Model]] | None = None,
    *,
    epidemic: Table | None = None,
    country: str | None = None,
    disease: str | None = None,
    days: int | None = None,
    parameters: Table | None = None,
    jobs: int | None = None,
    **solving: Unpack[Solving],
) -> Across:
    """Solve the cases of `compare` for the same epidemic in several models, to see where they agree.

    Among several models, one that cannot honour an input of `epidemic` goes without it, and `warnings` says so.

    Args:
        models: A list of models' names or classes. By default all the models, which takes minutes.
        epidemic: The disease in terms that every model shares, such as `{"r0": 2.5, "fatality": 0.01}`.
        country: A name or ISO code that `optepi countries` lists. It gives the population, ages and contacts.
        disease: A name that `optepi diseases` lists. Your own values overrule its figures, and the country's.
        days: The length of the path, by default 365. It replaces `horizon`, since the models' periods differ.
        parameters: Values by name, for parameters that every model has, such as `population`.
        jobs: The most processes to use. By default, one for each core up to 8, where that saves time.
        **solving: `check`, `time_limit`, `progress`, `backend`, `ipopt` and `ipopt_options`: see
            [`Solving`][optepi.inputs.options.Solving].

    Returns:
        A row for each model and case. A model that fails has rows with the status `"failed"`.
    """
    from .analysis.across import solve_each
    from .inputs.across import read_question

    if "horizon" in solving:
        raise InputError("horizon: the models' periods differ, so give days= instead")
    question = read_question(models, _overrides(parameters, None, epidemic, country, disease), days)
    return _warned(solve_each(question, _context(solving, jobs, AcrossOutput.file_names(), 12_000_000)))


def calibrate(
    model: str | os.PathLike[str] | Table | type[Model] | Calibration,
    data: Any = None,
    *,
    fit: str | Sequence[str] | None = None,
    region: str | Sequence[str] | None = None,
    column: str | None = None,
    start: Any = None,
    through: Any = None,
    exclude: Any = None,
    loss: str | None = None,
    starts: int = 3,
    delay: float | None = None,
    counts: str | None = None,
    date_order: str | None = None,
    date_column: str | None = None,
    sheet: str | int | None = None,
    year: int | None = None,
    case: str | None = None,
    parameters: Table | None = None,
    horizon: int | None = None,
    epidemic: Table | None = None,
    country: str | None = None,
    disease: str | None = None,
    jobs: int | None = None,
    guess: Calibration | Result | str | os.PathLike[str] | None = None,
    series: Table | None = None,
    drift: int | None = None,
    forecast: int | None = None,
    **solving: Unpack[Solving],
) -> Calibration:
    """Fit a model's parameters to reported deaths, or to other series.

    The parameters `population` and `start_date` match the model's shares and periods to the data's heads and dates.
    The arguments `region`, `column`, `sheet`, `counts`, `date_order`, `date_column` and `year` say how to read a
    file, and are needed only where optepi cannot tell.

    Args:
        model: A model's name or class, or a scenario with the policy that was in force. With no `fit`, an earlier
            fit or its folder is fitted again, to the data as they are now.
        data: A CSV or xlsx file, a pandas Series, or a dict from dates to deaths. By default, the deaths in the
            scenario's `[calibration]` table.
        fit: What to fit, as a name or a list: parameters, inputs of `epidemic` such as `"r0"`, `"policy.NAME"` for
            the level of a policy, `"policy.NAME.scale"`, `"delay"`, `"series.NAME.delay"` or `"series.NAME.share"`.
            Each starts from the value that it is given.
        region: Keep the rows, or the column, with this name. A list also picks an age or a sex, and `"total"` adds
            up all the rows.
        column: The heading of the column of deaths.
        sheet: The workbook's sheet, by name or by number from 1.
        counts: `"daily"`, `"weekly"` or `"cumulative"`.
        date_order: `"day-first"` or `"month-first"`.
        date_column: The heading of the column of dates, if there are several.
        year: For dates with no year, that of the earliest.
        start: The first date to fit. It is the command line's `--from`.
        through: The last date to fit.
        exclude: Dates whose counts are no evidence.
        loss: `"proportional"` is least squares on the relative error in cumulative deaths. `"poisson"` is the
            likelihood of the deaths between one date and the next, and suits a whole wave better. The first is the
            default for deaths alone. With other series or drift it is `"weekly"`, which estimates each one's noise.
        starts: How many starting points to try: the given values, and seeded ones near them.
        delay: The mean number of days by which reports lag the model's deaths. By default, none.
        series: Data by the name of a column of the model. Each is like `data`, or a dict with that under `"data"`
            or `"file"`, and any of `"delay"`, `"share"`, `"column"`, `"region"` and the other ways to read a file.
        drift: Transmission may change every so many days, as a random walk.
        forecast: The number of days to forecast, as `Calibration.forecast` does.
        case: The scenario's case to fit, if it has several.
        parameters: Values by name, which replace the model's or the scenario's.
        horizon: The number of periods, in place of the model's or the scenario's.
        epidemic: The disease in terms that every model shares, such as `{"r0": 2.5, "fatality": 0.01}`.
        country: A name or ISO code that `optepi countries` lists. It gives the population, ages and contacts.
        disease: A name that `optepi diseases` lists. Your own values overrule its figures, and the country's.
        jobs: How many processes try the starts side by side.
        guess: An earlier fit or its folder, whose estimates are refined in place of trying the `starts`. Or a
            result of the same model, as a warm start for the first equilibrium.
        **solving: `check`, `time_limit`, `progress`, `backend`, `ipopt` and `ipopt_options`: see
            [`Solving`][optepi.inputs.options.Solving].

    Returns:
        The estimates with their standard errors, the fitted deaths, and the scenario at the fitted values.
    """
    from .analysis.calibration import earlier
    from .analysis.calibration import fit as fitting
    from .analysis.calibration.request import Request

    reading = dict(region=region, column=column, counts=counts, date_order=date_order, date_column=date_column)  # noqa: C408
    given = _as_a_fit(model) if not fit or isinstance(model, Calibration) else model
    again_from = given if isinstance(given, CalibrationOutput) and not fit else None
    start_from = _as_a_fit(load(guess) if isinstance(guess, str | os.PathLike) else guess) or again_from
    asked = (fit, start, through, exclude, loss, starts, delay, start_from, series, drift, forecast)
    request = Request(data, reading | {"sheet": sheet, "year": year}, *asked)
    table, source, request, again = earlier.as_asked(given, request)
    overrides = _overrides(parameters, horizon, epidemic, country, disease, case)
    context = _context(solving, jobs, CalibrationOutput.file_names())
    return Calibration(fitting.calibrate(table, source, overrides, request, context, again))


def _as_a_fit(given: object) -> object:
    """The contents of a fit, or of the folder in which one was saved. Anything else stays as it is."""
    is_path = isinstance(given, str | os.PathLike) and requests.is_scenario(given)
    found = load(str(given)) if is_path and Path(str(given), "run.json").is_file() else given
    return output_of(found) if isinstance(found, Calibration) else given


def read_deaths(
    file: str | os.PathLike[str],
    *,
    region: str | Sequence[str] | None = None,
    column: str | None = None,
    sheet: str | int | None = None,
    counts: str | None = None,
    date_order: str | None = None,
    date_column: str | None = None,
    year: int | None = None,
) -> "pandas.Series":
    """Read reported deaths from a CSV file or a workbook, as its publisher left it.

    The options are needed only where the file can be read in two ways. The error then names the one to give.

    Args:
        file: The path of the file.
        region: Keep the rows, or the column, with this name. A list also picks an age or a sex, and `"total"` adds
            up all the rows.
        column: The heading of the column of deaths.
        sheet: The workbook's sheet, by name or by number from 1.
        counts: `"daily"`, `"weekly"` or `"cumulative"`.
        date_order: `"day-first"` or `"month-first"`.
        date_column: The heading of the column of dates, if there are several.
        year: For dates with no year, that of the earliest.

    Returns:
        Cumulative deaths by date, which `calibrate` takes as its `data`. Its `attrs` say what was read and why,
        and tell `calibrate` which days had no count.
    """
    import pandas

    from .inputs.data import deaths

    found = deaths.read_deaths(
        file,
        region=region,
        column=column,
        sheet=sheet,
        counts=counts,
        date_order=date_order,
        date_column=date_column,
        year=year,
    )
    dates = pandas.DatetimeIndex(list(found.cumulative), name="date")
    # The name tells `calibrate` that these counts are already summed.
    series = pandas.Series(list(found.cumulative.values()), index=dates, name="cumulative_deaths")
    series.attrs = found.account
    return series


def replicate(model: str | None = None, *, jobs: int | None = None, **solving: Unpack[Solving]) -> Replication:
    """Solve a paper's experiments, and put each published figure beside optepi's.

    Args:
        model: The name of the paper's model. By default, every paper is replicated.
        jobs: The most processes to use. By default, one for each core up to 8, where that saves time.
        **solving: `check`, `time_limit`, `progress`, `backend`, `ipopt` and `ipopt_options`: see
            [`Solving`][optepi.inputs.options.Solving].

    Returns:
        A row for each figure or statement of the paper.
    """
    from .analysis import replication

    context = _context(solving, jobs, ReplicationOutput.file_names(), 30_000_000)
    return _warned(
        replication.replicate(model, partial(replication.solve_shipped, context), context.options.made_with())
    )


def load(folder: str | os.PathLike[str]) -> Any:
    """Open a result that was saved earlier. Nothing is solved.

    Args:
        folder: The folder that `save` or `--out` wrote, or its `run.json`. If the model is your own, register it
            first.

    Returns:
        Whichever was saved: a `Run`, `Sweep`, `Frontier`, `Calibration`, `Across` or `Replication`.
    """
    path = Path(folder)
    path = path if path.suffix.lower() == ".json" and not path.is_dir() else path / "run.json"
    with Folder(path.parent).reading():
        saved = files.read_run(path)
        if "partial" in saved:
            warnings.warn(f"{path.parent}: {saved['partial']}", RuntimeWarning, stacklevel=2)
        try:
            return reopened(saved) or Run(read_run(path, saved))
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: is damaged ({type(error).__name__}: {error})") from None


def _run(scenario: Scenario, solving: Solving, jobs: int | None) -> Run:
    """After Ctrl-C, the KeyboardInterrupt has the finished cases as its `run`, or None."""
    context = _context(solving, jobs, runs.file_names(scenario), runs.size(scenario))
    finished: dict[str, Attempt] = {}

    def gathered() -> Run:
        record = RunRecord.of(
            scenario, [attempt.record for attempt in finished.values()], context.options.made_with()
        )
        return Run(record, {name: attempt.start for name, attempt in finished.items()})

    try:
        context.progress.count(0, len(scenario.cases))
        # One process by default, since a worker cannot hand back the compiled program that `guess=` uses.
        for attempt in solve_cases(scenario, context, workers.count(context.options.jobs or 1, is_long=False)):
            finished[attempt.record.name] = attempt
            context.progress.count(len(finished), len(scenario.cases))
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["run"] = gathered() if finished else None
        raise
    return gathered()


def _context(
    solving: Solving, jobs: int | None = None, file_names: Iterable[str] = (), size: int = 7_000_000
) -> SolveContext:
    """Check how to solve. If a command is to save these files, of about this size, make sure that it can."""
    given = cast(Solving, {key: setting for key, setting in solving.items() if key != "_command"})
    command = _command(solving)
    if command.out and file_names:
        Folder(command.out).check(file_names, size)
    options = replace(read_options(given, command.began), command=command.words, jobs=read_jobs(jobs))
    return SolveContext.of(options, solving.get("progress"))


def _command(solving: Table) -> Command:
    command: Command = solving.get("_command", Command())
    return command


def _overrides(
    parameters: Table | None,
    horizon: int | None,
    epidemic: Table | None,
    country: str | None,
    disease: str | None,
    cases: str | Sequence[str] | None = None,
    worlds: Table | None = None,
) -> Overrides:
    parameters = requests.with_paths_from_files(parameters or {})
    cases = [cases] if isinstance(cases, str) else cases
    epidemic, worlds = {} if epidemic is None else epidemic, requests.each_with_files(worlds)
    return Overrides(parameters, horizon, cases, epidemic, worlds, country=country, disease=disease)


def _warned(finished: Finished) -> Finished:
    for error in output_of(finished).errors[:10]:
        warnings.warn(error, UnsolvedWarning, stacklevel=3)
    return finished


def _workspace_of(model: Any, case: Table) -> Workspace[Formulation]:
    workspace: Workspace[Formulation] | None = getattr(model, "_optepi", None)
    if workspace is None:
        raise InputError("this Pyomo model did not come from optepi.build")
    if given := [key for key, entry in case.items() if entry is not None]:
        raise InputError(f"a built model is solved as it stands: give {', '.join(given)} to optepi.build instead")
    return workspace
