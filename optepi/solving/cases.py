"""Solve all the cases of a scenario: one after another, or side by side."""

import contextlib
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup
from optepi_solvers import Outcome

from .. import workers
from ..errors import InputError
from ..inputs.options import Options
from ..inputs.scenario import Scenario
from ..records.case import CaseRecord, Prices
from .case import solve_case
from .log import SolveLog, logger
from .recovery import better_second_best
from .workspace import Attempt, Workspace

_at_hand: list[Workspace] = []
"""In a worker, the last case's workspace."""


def solve_cases(scenario: Scenario, options: Options, jobs: int = 1, *, priced: bool = True) -> Iterator[Attempt]:
    """Each as it finishes, so that the caller has some after Ctrl-C. A later one of the same name replaces it.

    A worker must find a case's prices before it hands the case back, unless they are not wanted.
    """
    if min(jobs, len(scenario.cases)) > 1:
        attempts = _side_by_side(scenario, options, jobs, priced=priced)
    else:
        attempts = _in_turn(scenario, options)
    with contextlib.closing(attempts):
        for attempt in attempts:
            # A point that did not converge is never part of a run.
            yield attempt if attempt.solved else Attempt(replace(attempt.record, paths={}, daily={}))


def _in_turn(scenario: Scenario, options: Options) -> Generator[Attempt, None, None]:
    earlier: list[Attempt] = []
    for name, setup in scenario.cases.items():
        at_hand = earlier[-1].spare if earlier else None
        try:
            earlier.append(solve_case(scenario.model, name, setup, options, None, at_hand, earlier))
        except InputError as mistake:
            earlier.append(_mistaken(scenario, name, options, mistake, earlier))
        yield earlier[-1]


def _side_by_side(
    scenario: Scenario, options: Options, jobs: int, *, priced: bool
) -> Generator[Attempt, None, None]:
    """Gives what `_in_turn` would. Optimisers start first, since they take longest."""
    model, cases = scenario.model, scenario.cases
    names = sorted(cases, key=lambda name: not cases[name].optimises)
    tasks = [partial(_solve_alone, model, name, cases[name], options, priced=priced) for name in names]
    found: dict[str, CaseRecord | InputError] = {}
    logger.info("solving %d cases side by side", len(names))
    try:
        with contextlib.closing(workers.each(tasks, jobs, [model])) as finished:
            for position, outcome in finished:
                found[names[position]] = outcome
                logger.info("%d of %d cases are done", len(found), len(names))
                if isinstance(outcome, CaseRecord):
                    yield Attempt(outcome)
    finally:
        _at_hand.clear()
    earlier: list[Attempt] = []
    for name in cases:
        if isinstance(outcome := found[name], InputError):
            yield (attempt := _mistaken(scenario, name, options, outcome, earlier))
        elif rival := better_second_best(attempt := Attempt(outcome), earlier):
            # The planner starts again from the rival's whole solution, which stayed in its worker.
            rival = solve_case(model, rival.record.name, rival.record.setup, replace(options, check=False))
            yield (attempt := solve_case(model, name, cases[name], options, None, rival.workspace, [rival]))
        earlier.append(attempt)


def _solve_alone(
    model: type[Model], name: str, setup: Setup, options: Options, *, priced: bool
) -> CaseRecord | InputError:
    try:
        attempt = solve_case(model, name, setup, options, None, _at_hand.pop() if _at_hand else None)
        _at_hand.extend(filter(None, [attempt.spare]))
        return _with_prices(attempt.record, priced=priced or attempt.record.money is not None)
    except InputError as mistake:
        return mistake


def _with_prices(record: CaseRecord, *, priced: bool) -> CaseRecord:
    prices = Prices.known(dict(record.prices.costs), record.prices.slopes) if priced else Prices()
    worlds = {name: _with_prices(world, priced=priced) for name, world in record.worlds.items()}
    return replace(record, prices=prices, worlds=worlds)


def _mistaken(
    scenario: Scenario, name: str, options: Options, mistake: InputError, earlier: Sequence[Attempt]
) -> Attempt:
    """A mistake in the model stops the run, unless that would lose a case that is solved."""
    if not any(other.solved for other in earlier):
        raise mistake
    return Attempt(
        SolveLog(name, options).failure(scenario.model, scenario.cases[name], Outcome("Not_Run"), str(mistake))
    )
