"""Solve all the cases of a scenario: one after another, or side by side."""

import contextlib
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup
from optepi_solvers import Outcome

from .. import workers
from ..errors import InputError
from ..inputs.scenario import Scenario
from ..records.case import CaseRecord, Prices
from .case import solve_case
from .context import SolveContext
from .rivals import better_second_best, has_rival
from .trials import Attempt
from .warm_starts import WarmStart


def solve_cases(
    scenario: Scenario,
    context: SolveContext,
    jobs: int = 1,
    *,
    priced: bool = True,
    last: Mapping[str, Attempt] | None = None,
) -> Iterator[Attempt]:
    """Yield each case as it finishes, so that the caller has some after Ctrl-C.

    A later one of the same name replaces it. A worker finds a case's prices before it hands the case back, unless
    they are not wanted. In this process, a case starts from the `last` solution of its name.
    """
    if min(jobs, len(scenario.cases)) > 1:
        attempts = _side_by_side(scenario, context, jobs, priced=priced)
    else:
        attempts = _in_turn(scenario, context, last or {})
    with contextlib.closing(attempts):
        for attempt in attempts:
            # A point that did not converge is never part of a run.
            yield attempt if attempt.solved else Attempt(replace(attempt.record, paths={}, daily={}))


def in_order(scenario: Scenario) -> list[str]:
    """The names of the cases. A planner comes last if it must do as well as some second best among them."""
    cases = scenario.cases
    return sorted(cases, key=lambda name: has_rival(scenario.model, cases[name], cases.values()))


def solve_in(
    scenario: Scenario,
    name: str,
    context: SolveContext,
    guess: WarmStart | None = None,
    *,
    earlier: Sequence[Attempt] = (),
) -> Attempt:
    """Solve one case of a scenario whose other cases are being solved too."""
    model, setup = scenario.model, scenario.cases[name]
    is_rivalled = has_rival(model, setup, scenario.cases.values())
    return solve_case(model, name, setup, context, guess, earlier=earlier, has_rival=is_rivalled)


def _in_turn(
    scenario: Scenario, context: SolveContext, last: Mapping[str, Attempt]
) -> Generator[Attempt, None, None]:
    earlier: list[Attempt] = []
    for name in in_order(scenario):
        setup, before = scenario.cases[name], last.get(name)
        context.cache.keep(before.workspace if before else None)
        context.cache.begin_task()
        try:
            if before and before.record.setup == setup:
                earlier.append(before)
            else:
                guess = before.start if before and not _start_may_matter(scenario.model, setup) else None
                earlier.append(solve_in(scenario, name, context, guess, earlier=earlier))
        except InputError as mistake:
            earlier.append(_mistaken(scenario, name, context, mistake, earlier))
        yield earlier[-1]


def _start_may_matter(model: type[Model], setup: Setup) -> bool:
    """Whether a warm start may end at another policy than the model's own starts would."""
    return setup.optimises and (model.several_optima or any(free.levels for free in setup.optimise.values()))


def _side_by_side(
    scenario: Scenario, context: SolveContext, jobs: int, *, priced: bool
) -> Generator[Attempt, None, None]:
    """Gives what `_in_turn` would. Optimisers start first, since they take longest."""
    model, cases = scenario.model, scenario.cases
    names = sorted(cases, key=lambda name: not cases[name].optimises)
    tasks = [partial(_solve_alone, scenario, name, context, priced=priced) for name in names]
    found: dict[str, CaseRecord | InputError] = {}
    context.progress.begin(f"solving {len(names)} cases side by side")
    with contextlib.closing(workers.each(tasks, jobs, [model])) as finished:
        for position, outcome in finished:
            found[names[position]] = outcome
            if isinstance(outcome, CaseRecord):
                yield Attempt(outcome)
    earlier: list[Attempt] = []
    for name in in_order(scenario):
        if isinstance(outcome := found[name], InputError):
            yield (attempt := _mistaken(scenario, name, context, outcome, earlier))
        elif rival := better_second_best(attempt := Attempt(outcome), earlier):
            # The planner starts again from the rival's whole solution, which stayed in its worker.
            rival = solve_case(model, rival.record.name, rival.record.setup, context.without_checks())
            yield (attempt := solve_in(scenario, name, context, earlier=[rival]))
        earlier.append(attempt)


def _solve_alone(scenario: Scenario, name: str, context: SolveContext, *, priced: bool) -> CaseRecord | InputError:
    context.cache.begin_task()
    try:
        record = solve_in(scenario, name, context).record
        return _with_prices(record, priced=priced or record.money is not None)
    except InputError as mistake:
        return mistake


def _with_prices(record: CaseRecord, *, priced: bool) -> CaseRecord:
    prices = Prices.known(dict(record.prices.costs), record.prices.slopes) if priced else Prices()
    worlds = {name: _with_prices(world, priced=priced) for name, world in record.worlds.items()}
    return replace(record, prices=prices, worlds=worlds)


def _mistaken(
    scenario: Scenario, name: str, context: SolveContext, mistake: InputError, earlier: Sequence[Attempt]
) -> Attempt:
    """A mistake in the model stops the run, unless that would lose a case that is solved."""
    if not any(other.solved for other in earlier):
        raise mistake
    return Attempt(
        context.for_case(name).log.failure(scenario.model, scenario.cases[name], Outcome("Not_Run"), str(mistake))
    )
