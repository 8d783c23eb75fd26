"""The functions that users call. The command line goes through the same ones.

Each analysis is imported by its own function, which spares a plain solve a tenth of its start-up.
"""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

from optepi_formulations.algebra import Block
from optepi_formulations.model import Model, Start

from . import workers
from .analysis.results import Across, Calibration, Frontier, Replication, Sweep, reopened
from .errors import InputError, SolveError
from .inputs import files, requests
from .inputs.options import Options, Solving, read_jobs, read_options
from .inputs.scenario import Overrides, Scenario
from .outputs import runs
from .outputs.saved_run import read_run
from .outputs.saving.folder import Folder
from .outputs.studies.across.output import AcrossOutput
from .outputs.studies.calibration import CalibrationOutput
from .outputs.studies.frontier import FrontierOutput
from .outputs.studies.replication import ReplicationOutput
from .records.run import RunRecord
from .results import Result, Run, Shown, as_attempt, output_of
from .solving.case import solve_case
from .solving.cases import solve_cases
from .solving.locks import exclusively
from .solving.workspace import Attempt, Workspace

if TYPE_CHECKING:
    import pandas

Table = Mapping[str, Any]
Finished = TypeVar("Finished", bound=Shown)


@dataclass(frozen=True)
class CommandLine:
    """What a command adds to a call. It reports errors and saves the result itself.

    Its time limit counts from when it `began`. The folder `out` is tried before anything is solved.
    """

    words: list[str]
    began: float
    out: Path | None
    progress: Callable[[int, int], None]


command_line: ContextVar[CommandLine | None] = ContextVar("command_line", default=None)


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
    worlds: Table | None = None,
    learn: Any = None,
    **solving: Unpack[Solving],
) -> Result:
    """Solve one problem (by default the equilibrium) of a named model, or a model from `build`.

    `policy`, `optimise`, `limits`, `epidemic` and `worlds` are shaped as in a scenario file. `guess` is an earlier
    result to start from; its compiled program is used again if only values have changed.
    Raises InputError before solving, or SolveError with the last point in its `result`.
    """
    options = read_options(solving)
    case = requests.case(problem, parameters, horizon, policy, optimise, limits, epidemic, worlds, learn)
    workspace = None
    if hasattr(model, "component_data_objects"):
        workspace = _workspace_of(model, case)
        kind, setup = workspace.kind, workspace.formulation.setup
    else:
        scenario = requests.single(model, case)
        kind, (setup,) = scenario.model, scenario.cases.values()
    attempt = solve_case(kind, setup.problem, setup, options, _start_from(guess, kind), workspace)
    result = Result(attempt.record, attempt.origin)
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
) -> Block:
    """The Pyomo model of a problem, at its first guess. Change it, then pass it to `solve`.

    Each parameter, instrument and column is a component under its own name: `model.infected[30]`.
    """
    scenario = requests.single(
        model, requests.case(problem, parameters, horizon, policy, optimise, limits, epidemic)
    )
    (setup,) = scenario.cases.values()
    with exclusively():
        workspace = Workspace(scenario.model, setup, is_private=False)
        workspace.formulation.name_columns()
        workspace.formulation.model.guess(Start(setup.problem, problem=setup.problem))
    workspace.formulation.m._optepi = workspace
    return workspace.formulation.m


def compare(
    model: str | os.PathLike[str] | Table | type[Model],
    *,
    parameters: Table | None = None,
    horizon: int | None = None,
    limits: Table | None = None,
    epidemic: Table | None = None,
    worlds: Table | None = None,
    learn: Any = None,
    jobs: int | None = None,
    **solving: Unpack[Solving],
) -> Run:
    """The four problems of a model, as the cases mechanical, laissez-faire, second-best and planner.

    A scenario in place of the model gives its baseline's parameters, horizon and worlds, and none of its policy.
    A model with no instrument has no second best, and that case is left out.
    `limits` bind the last two. A case that fails gives a warning, and has the status "failed".
    """
    scenario = requests.comparison(model, _overrides(parameters, horizon, epidemic, worlds=worlds), limits, learn)
    return _warned(_run(scenario, solving, jobs))


def run(
    scenario: str | os.PathLike[str] | Table | type[Model],
    *,
    cases: str | Sequence[str] | None = None,
    parameters: Table | None = None,
    horizon: int | None = None,
    problem: str | None = None,
    epidemic: Table | None = None,
    worlds: Table | None = None,
    jobs: int | None = None,
    **solving: Unpack[Solving],
) -> Run:
    """Solve a scenario: a TOML file, a shipped MODEL/NAME, a saved run's folder, or a dict of that shape.

    A model in its place stands for one case: its `problem`, or else laissez-faire.
    `parameters` and `horizon` override the scenario's, in every case. A case that fails gives a
    warning, and has the status "failed".
    """
    checked = requests.scenario(scenario, _overrides(parameters, horizon, epidemic, cases, worlds), problem)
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
    **solving: Unpack[Solving],
) -> Sweep:
    """Solve a scenario at every combination of the values in `vary`: lists, or text such as "0:1:11".

    With `out`, points are saved there as they finish, and the same call goes on where it stopped.
    `time_limit` is for each point. A point that fails is a row with its `error`.
    """
    from .analysis import sweeps

    overrides, folder = _overrides(parameters, horizon, epidemic, cases), None if out is None else Path(out)
    typed, inputs = command_line.get(), (*requests.table_or_model(scenario), overrides, vary, solving)
    run = partial(sweeps.run, *inputs, jobs=jobs, scheduler=scheduler, out=folder)
    found = run(progress=typed.progress, command=typed.words) if typed else run()
    if folder and not typed:
        found.save(folder)
    return _warned(found)


def frontier(
    model: str | os.PathLike[str] | Table | type[Model],
    *,
    points: int = 9,
    parameters: Table | None = None,
    horizon: int | None = None,
    epidemic: Table | None = None,
    jobs: int | None = None,
    **solving: Unpack[Solving],
) -> Frontier:
    """The least economic cost for each death toll, under the second best and the planner.

    With a scenario in place of the model, its cases are solved too, and measured against the frontier.
    """
    from .analysis.frontier import trace

    overrides = _overrides(parameters, horizon, epidemic)
    comparison = requests.comparison(model, overrides)
    given = requests.scenario(model, overrides).cases if requests.is_scenario(model) else {}
    return _warned(
        trace(comparison, given, points, _options(solving, jobs, FrontierOutput.file_names()), _progress())
    )


def across(
    models: str | type[Model] | Sequence[str | type[Model]] | None = None,
    *,
    epidemic: Table | None = None,
    days: int | None = None,
    parameters: Table | None = None,
    jobs: int | None = None,
    **solving: Unpack[Solving],
) -> Across:
    """Put one epidemic to several models, or to all: the cases of `compare`, over the same `days` (by default 365).

    With several models, one that cannot honour an input goes without it, and `warnings` says so.
    `parameters` must be ones that every model has. A model that fails has rows with the status "failed".
    """
    from .analysis.across import solve_each
    from .inputs.across import read_question

    if "horizon" in solving:
        raise InputError("horizon: the models' periods differ, so give days= instead")
    question = read_question(models, _overrides(parameters, None, epidemic), days)
    return _warned(
        solve_each(question, _options(solving, jobs, AcrossOutput.file_names(), 12_000_000), _progress())
    )


def calibrate(
    model: str | os.PathLike[str] | Table | type[Model],
    data: Any = None,
    *,
    fit: str | Sequence[str] | None = None,
    region: str | Sequence[str] | None = None,
    column: str | None = None,
    start: Any = None,
    through: Any = None,
    exclude: Any = None,
    loss: str = "proportional",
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
    jobs: int | None = None,
    **solving: Unpack[Solving],
) -> Calibration:
    """Fit parameters of a model, or of a scenario with the policy that was in force, to reported deaths.

    `data` is a CSV or xlsx file, or a mapping from dates to counts. `start` is the command line's --from.
    `fit` names parameters, plain inputs, `policy.NAME`, or `delay`, the days by which reports lag deaths.
    """
    from .analysis.calibration import fit as fitting

    reading = dict(region=region, column=column, counts=counts, date_order=date_order, date_column=date_column)  # noqa: C408
    request = fitting.Request(
        data, reading | {"sheet": sheet, "year": year}, fit, start, through, exclude, loss, starts, delay
    )
    overrides = _overrides(parameters, horizon, epidemic, case)
    inputs = (*requests.table_or_model(model), overrides, request)
    return fitting.calibrate(*inputs, _options(solving, jobs, CalibrationOutput.file_names()))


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
    """Cumulative deaths by date, from a CSV file or a workbook. Its `attrs` say what was read, and why."""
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
    """Solve a paper's experiments, or every paper's, and put each published figure beside ours."""
    from .analysis import replication

    options = _options(solving, jobs, ReplicationOutput.file_names(), 30_000_000)
    return _warned(replication.replicate(model, partial(replication.solve_shipped, options), options.made_with()))


def load(folder: str | os.PathLike[str]) -> Any:
    """The run, sweep, frontier or other result that was saved in a folder. Nothing is solved."""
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
    options, finished = _options(solving, jobs, runs.file_names(scenario), runs.size(scenario)), list[Attempt]()

    def gathered() -> Run:
        record = RunRecord.of(scenario, [attempt.record for attempt in finished], options.made_with())
        return Run(record, {attempt.record.name: attempt.origin for attempt in finished})

    # In Python a result keeps its compiled program for `guess=`, which a worker could not hand back.
    typed = command_line.get()
    jobs = workers.count(options.jobs if typed else options.jobs or 1, is_long=options.check)
    try:
        finished.extend(solve_cases(scenario, options, jobs, priced=not typed or bool(typed.out)))
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["run"] = gathered() if finished else None
        raise
    return gathered()


def _options(solving: Solving, jobs: int | None, file_names: Iterable[str], size: int = 7_000_000) -> Options:
    """For a command, also make sure that these files, of about this size in all, can be written."""
    if (typed := command_line.get()) is None:
        return replace(read_options(solving), jobs=read_jobs(jobs))
    if typed.out:
        Folder(typed.out).check(file_names, size)
    return replace(read_options(solving, typed.began), command=typed.words, jobs=read_jobs(jobs))


def _progress() -> Callable[[int, int], None]:
    return typed.progress if (typed := command_line.get()) else lambda done, total: None


def _overrides(
    parameters: Table | None,
    horizon: int | None,
    epidemic: Table | None,
    cases: str | Sequence[str] | None = None,
    worlds: Table | None = None,
) -> Overrides:
    parameters, cases = (
        requests.with_paths_from_files(parameters or {}),
        [cases] if isinstance(cases, str) else cases,
    )
    return Overrides(
        parameters, horizon, cases, {} if epidemic is None else epidemic, requests.worlds_with_files(worlds)
    )


def _warned(finished: Finished) -> Finished:
    for error in () if command_line.get() else output_of(finished).errors[:10]:
        warnings.warn(error, RuntimeWarning, stacklevel=3)
    return finished


def _workspace_of(model: Any, case: Table) -> Workspace:
    workspace: Workspace | None = getattr(model, "_optepi", None)
    if workspace is None:
        raise InputError("this Pyomo model did not come from optepi.build")
    if case:
        raise InputError(f"a built model is solved as it stands: give {', '.join(case)} to optepi.build instead")
    return workspace


def _start_from(guess: object, model: type[Model]) -> Attempt | None:
    if guess is None:
        return None
    if isinstance(guess, Result) and guess.model == model.name and (start := as_attempt(guess)).record.paths:
        return start
    raise InputError(f"guess: must be a result of {model.name} that has paths")
