"""Solve one case to the end."""

import logging
from collections.abc import Sequence

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup
from optepi_solvers import Outcome
from optepi_solvers.clock import OutOfTime, until

from ..inputs.options import Options
from . import failures
from .budget import Budget
from .checks import checked
from .locks import exclusively
from .log import SolveLog, logger
from .prices import price
from .recovery import no_worse_than, recover
from .trials import Trials
from .workspace import Attempt, Workspace
from .worlds import solve_worlds


def solve_case(
    model: type[Model],
    name: str,
    setup: Setup,
    options: Options,
    guess: Attempt | None = None,
    at_hand: Workspace | None = None,
    earlier: Sequence[Attempt] = (),
) -> Attempt:
    """Pose, start, solve, recover, price and check. A planner must do as well as the `earlier` second bests."""
    if setup.worlds:
        return solve_worlds(model, name, setup, options, solve_case)
    log = SolveLog(name, options, Budget.for_case(model, setup, options))
    trials, attempt = Trials(model, log, at_hand), None
    try:
        with exclusively(options.deadline, timed=False):
            with until(options.deadline):
                workspace = trials.pose(setup, guess)
                start = workspace.start_from(guess)
                attempt = workspace.solve(log, start)
                if workspace.is_private:  # a model that a user has changed cannot be built again
                    attempt = no_worse_than(earlier, trials, recover(trials, setup, attempt, guess))
            attempt = attempt.changed(**log.account_of(attempt.record), prices=price(attempt.plans))
            if options.check and attempt.solved:
                attempt = checked(attempt, options)
    except OutOfTime:
        error = failures.out_of_time(setup, log, attempt.record.error if attempt else None)
        attempt = Attempt(log.failure(model, setup, Outcome("Maximum_WallTime_Exceeded"), error))
    for line in str(attempt.record.diagnostics).splitlines() if logger.isEnabledFor(logging.DEBUG) else ():
        logger.debug("%s: %s", name, line)
    return attempt
