"""The starts of a fit, each a piece of work that needs no other and can be done in any process."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup
from optepi_solvers import Outcome
from optepi_solvers.clock import OutOfTime

from ... import workers
from ...inputs.options import Options
from ...solving.locks import exclusively
from ...solving.log import SolveLog
from .estimation import Estimate, Estimator, Target

_SPREAD = 0.3


@dataclass(frozen=True)
class Tried:
    """What came of one start: the fit, if it converged, and each call of Ipopt on the way."""

    fit: Estimate | None
    stages: list[tuple[str, Outcome]]
    objection: str | None = None
    """The model's, to the last point that was reached."""
    ran_out_of_time: bool = False


def try_starts(whole: Estimator, setup: Setup, starts: int) -> Iterator[Tried]:
    """In order. `setup` is that of `whole`, or has a shorter horizon."""
    model, target, log = whole.model, whole.target, whole.solve_log
    tasks = [partial(_try_start, model, setup, target, log.options, number) for number in range(starts)]
    if starts > 1 and (jobs := workers.count(log.options.jobs, is_long=False)) > 1:
        tried = dict(workers.each(tasks, jobs, [model]))
        return (tried[number] for number in range(starts))
    at_hand = whole if setup is whole.setup else Estimator(model, setup, target, log)
    return (task(at_hand) for task in tasks)


def _try_start(
    model: type[Model],
    setup: Setup,
    target: Target,
    options: Options,
    number: int,
    at_hand: Estimator | None = None,
) -> Tried:
    """Start 0 is the values given, and the others are seeded. An estimator `at_hand` only saves building one."""
    log = SolveLog("calibration", options)
    log.prefix = f"start {number + 1}, "
    try:
        with exclusively(options.deadline):
            estimator = at_hand or Estimator(model, setup, target, log)
            moves = np.random.default_rng(0).uniform(-_SPREAD, _SPREAD, (number + 1, len(estimator.origin)))
            with estimator.afresh(log):
                fit = estimator.fit_from(estimator.origin + moves[number] * bool(number))
    except OutOfTime:
        return Tried(None, log.stages, ran_out_of_time=True)
    return Tried(fit, log.stages, estimator.objection)
