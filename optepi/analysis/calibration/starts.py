"""The starts of a fit, each a piece of work that needs no other and can be done in any process."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from optepi_formulations.model import Model
from optepi_formulations.notice import Notice
from optepi_formulations.setup import Setup
from optepi_solvers import Outcome
from optepi_solvers.clock import OutOfTime

from ... import workers
from ...solving.context import SolveContext
from ...solving.locks import exclusively
from ...solving.warm_starts import WarmStart
from .estimation import Estimate, Estimator
from .target import Target

_SPREAD = 0.3


@dataclass(frozen=True)
class Tried:
    """What came of one start: the fit, if it converged, and each call of Ipopt on the way."""

    fit: Estimate | None
    stages: list[tuple[str, Outcome]]
    objection: Notice | None = None
    """The model's, to the last point that was reached."""
    ran_out_of_time: bool = False


def try_starts(whole: Estimator, setup: Setup, starts: int) -> Iterator[Tried]:
    """Yield what came of each start, in order. `setup` is that of `whole`, or has a shorter horizon."""
    model, target, context, guess = whole.model, whole.target, whole.context, whole.guess
    tasks = [partial(_try_start, model, setup, target, context, guess, number) for number in range(starts)]
    context.progress.count(0, starts)
    if starts > 1 and (jobs := workers.count(context.options.jobs, is_long=False)) > 1:
        finished = workers.each(tasks, jobs, [model])
    else:
        shared = whole if setup is whole.setup else _at_origin(model, setup, target, context, guess)
        finished = ((number, task(shared)) for number, task in enumerate(tasks))
    tried = {}
    for number, outcome in finished:
        tried[number] = outcome
        context.progress.count(len(tried), starts)
    return (tried[number] for number in range(starts))


def _try_start(
    model: type[Model],
    setup: Setup,
    target: Target,
    context: SolveContext,
    guess: WarmStart | None,
    number: int,
    shared: Estimator | None = None,
) -> Tried:
    """Start 0 is the values given, and the others are seeded. A `shared` estimator only saves building one."""
    context = context.for_case("calibration")
    context.log.prefix = f"start {number + 1}, "
    try:
        with exclusively(context.options.deadline):
            estimator = shared or _at_origin(model, setup, target, context, guess)
            moves = np.random.default_rng(0).uniform(-_SPREAD, _SPREAD, (number + 1, len(estimator.origin)))
            is_moved = [bool(number) and unknown.section != "drift" for unknown in setup.fit.values()]
            fit = estimator.fit_from(estimator.origin + moves[number] * is_moved, context)
    except OutOfTime:
        return Tried(None, context.log.stages, ran_out_of_time=True)
    return Tried(fit, context.log.stages, estimator.last.rejection)


def _at_origin(
    model: type[Model], setup: Setup, target: Target, context: SolveContext, guess: WarmStart | None
) -> Estimator:
    """An estimator whose first equilibrium stays out of the log, since only some processes need to solve it."""
    estimator = Estimator(model, setup, target, context.for_case("calibration"), guess)
    estimator.begin_at_origin()
    return estimator
