"""Check a sweep, solve the points that its folder does not yet hold, and gather them into one table."""

import contextlib
import itertools
from dataclasses import replace
from pathlib import Path

from optepi_formulations import models

from ...errors import InputError
from ...inputs import plugins, presets, values
from ...inputs.scenario import Overrides, Scenario, read
from ...outputs.saving.folder import Folder
from ...outputs.studies.sweep.output import SweepOutput
from ...records.run import Row
from ...solving.context import SolveContext
from ...workers import by_value
from ..results import Sweep
from . import workers
from .checkpoint import SweepCheckpoint
from .grid import NAMED, Grid, read_axes
from .rows import gather


def run(
    table: object,
    source: str,
    overrides: Overrides,
    vary: object,
    context: SolveContext,
    *,
    scheduler: str | None = None,
    out: Path | None = None,
) -> Sweep:
    """After Ctrl-C, the KeyboardInterrupt has the finished points as its `run`."""
    scenario, options = read(table, overrides, source=source), context.options
    grid = Grid(table, overrides, read_axes(scenario, vary))
    grid.check()
    scenario = _at_first_names(scenario, grid, source)
    jobs = options.jobs or 1  # each point starts from its worker's last, so more would change the last digits
    if scheduler and jobs > 1:
        raise InputError("give jobs or a scheduler, not both: a cluster has its own number of workers")
    about: Row = {"model": scenario.model.name, "scenario": scenario.resolved(), **options.made_with()}
    inputs = [about["scenario"], sorted(axis.name for axis in grid.axes), about["ipopt_options"], options.check]
    code = {"code": plugins.fingerprint(scenario.model), "optepi": about["versions"]["optepi"]}
    checkpoint = SweepCheckpoint(out, {"sweep": inputs, **code})
    if out:
        Folder(out).check(SweepOutput.file_names(), 7_000_000 + 2500 * len(grid) * len(scenario.cases))
    is_sent = scheduler and not (models.is_shipped(scenario.model) or scenario.model._recipe)
    work = workers.Work(grid, context, by_value(scenario.model) if is_sent else None)
    try:
        with checkpoint.opened():
            left = [point for point in grid.points() if checkpoint.rows(grid.levels(point)) is None]
            context.progress.count(done := len(grid) - len(left), len(grid))
            with contextlib.closing(workers.solved(scenario.model, work, left, jobs, scheduler)) as finished:
                for point, rows in finished:
                    # The time limit may have ended the checks of a point that was solved.
                    hurried = options.time_limit and any("inconclusive" in row.values() for row in rows)
                    checkpoint.add(grid.levels(point), rows, final=not hurried)
                    context.progress.count(done := done + 1, len(grid))
        return Sweep(SweepOutput(gather(scenario, grid, checkpoint, about)))
    except KeyboardInterrupt as interrupt:
        kept = gather(scenario, grid, checkpoint, about)
        count = len(kept["points"]) // len(scenario.cases)
        output = SweepOutput.interrupted(kept, f"{count:,} of its {len(grid):,} points")
        vars(interrupt)["run"] = Sweep(output) if count else None
        raise


def _at_first_names(scenario: Scenario, grid: Grid, source: str) -> Scenario:
    """If countries or diseases vary, the scenario with the first of each, so that it says what they give."""
    varied: Row = {axis.name: axis.levels for axis in grid.axes if axis.name in NAMED}
    if not varied:
        return scenario
    scenario = read(
        grid.table, replace(grid.overrides, **{k: names[0] for k, names in varied.items()}), source=source
    )
    first = scenario.cases[scenario.baseline].sources
    countries, diseases = (varied.get(key, [getattr(first, key)]) for key in ("country", "disease"))
    with values.refused_as(f"vary {' and '.join(varied)}"):
        presets.check_taken_alike(scenario.model, itertools.product(countries, diseases))
    return scenario
