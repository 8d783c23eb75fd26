"""The ways to solve equations that leave no freedom, in the order in which they are tried."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace

from optepi_formulations.model import Start
from optepi_formulations.search import Guess
from optepi_formulations.smoothing import FINAL

from ..budget import NEAR_ITERATIONS
from ..continuation import Adaptive, continuation
from .stages import Malformed, Stages

_NEWTON_STEPS = 12
"""If a step in heed takes more iterations than this, a shorter one is quicker."""
_OVER_KINKS = 20
"""Over kinks, a step that takes more iterations than this is better taken on a smoother problem."""


def find_equilibrium(stages: Stages, start: Start) -> bool:
    """Solve from the first guess for this start. If that fails, try each homotopy that the problem allows."""
    problem = stages.problem
    responds = start.problem == "equilibrium" and problem.has_response
    if responds and problem.has_heed:
        return _by_newton_from_first_guess(stages, start) or _by_turning_up_heed(stages, start)
    earlier_plan = stages.save() if stages.now else None
    if problem.is_stacked:
        return _as_one_system(stages, start, earlier_plan)
    return (
        _from_first_guess(stages, start)
        or _from_earlier_plan(stages, start, earlier_plan)
        or _by_sharpening_kinks(stages, start)
        or (responds and _by_turning_up_response(stages, start, earlier_plan))
    )


def from_warm_start(stages: Stages, guess: Guess) -> bool:
    """Solve from an earlier solution, with the kinks already sharp. It serves an optimiser too."""
    guess.load()
    if not (barrier := stages.goal.warm_barrier):
        return stages.attempt(
            "from the guess", FINAL, warm=True, nearby=True, iterations=stages.goal.warm_iterations
        )
    most, has_multipliers = _OVER_KINKS if len(stages.ladder) > 1 else NEAR_ITERATIONS, bool(stages.solver.state)
    return stages.attempt("from the guess", FINAL, warm=has_multipliers, barrier=barrier, iterations=most)


def from_warm_start_smoothed(stages: Stages, guess: Guess) -> bool:
    if len(stages.ladder) == 1:
        return False
    guess.load()
    return _at_each_smoothing(stages, "from the guess", stages.ladder, warm=False)


def _from_first_guess(stages: Stages, start: Start) -> bool:
    stages.problem.guess(start)
    return stages.attempt(start.label, FINAL)


def _from_earlier_plan(stages: Stages, start: Start, earlier_plan: object) -> bool:
    if not earlier_plan:
        return False
    stages.restore(earlier_plan)
    return stages.attempt(f"{start.label} from the earlier plan", FINAL)


def _by_sharpening_kinks(stages: Stages, start: Start) -> bool:
    if len(stages.ladder) == 1:
        return False
    stages.problem.guess(start)
    return _at_each_smoothing(stages, start.label, stages.ladder, warm=False)


def _as_one_system(stages: Stages, start: Start, earlier_plan: object) -> bool:
    """Newton steps from each guess and then along the homotopy, before Ipopt's own steps, which cost far more."""
    problem, by_period = stages.problem, replace(start, choices={"by_period": True})
    if earlier_plan and stages.attempt(f"{start.label} from the earlier plan", nearby=True):
        return True
    for guess, label in ((start, start.label), (by_period, f"{start.label}, guessed by period")):
        problem.guess(guess)
        if stages.attempt(label, nearby=True, iterations=0):
            return True
    return (
        _step_up_response(stages, by_period, 0)
        or _by_sharpening_kinks(stages, start)
        or _from_first_guess(stages, start)
        or _from_first_guess(stages, by_period)
        or _step_up_response(stages, by_period, _NEWTON_STEPS)
    )


def _by_newton_from_first_guess(stages: Stages, start: Start) -> bool:
    """Allow only a few iterations, since steps in heed are quicker than many."""
    stages.problem.guess(start)
    solved = stages.attempt(start.label, stages.ladder[0], iterations=_NEWTON_STEPS)
    return solved and _at_each_smoothing(stages, start.label, stages.ladder[1:], warm=True)


def _by_turning_up_heed(stages: Stages, start: Start) -> bool:
    stages.problem.guess(replace(start, problem="mechanical"))
    return _step_up_response(stages, start, _NEWTON_STEPS)


def _by_turning_up_response(stages: Stages, start: Start, earlier_plan: object) -> bool:
    """Start from the mechanical path, or after news from the earlier plan. A failure leaves the point as it was."""
    if stages.solved or stages.budget.is_spent:
        return False
    failure = stages.save()
    if earlier_plan:
        stages.restore(earlier_plan)
    else:
        with stages.problem.as_mechanical():
            stages.problem.guess(replace(start, problem="mechanical"))
            with contextlib.suppress(Malformed):  # it is only a start, however it turns out
                stages.attempt("mechanical path", provisional=True)
    if _step_up_response(stages, start):
        return True
    stages.restore(failure)
    return False


def _step_up_response(stages: Stages, start: Start, iterations: float = math.inf) -> bool:
    """The homotopy from no response to the risk to the whole of it."""
    epsilon, is_stacked = stages.ladder[0], stages.problem.is_stacked
    stages.problem.smooth(epsilon)
    what = "homotopy" if is_stacked else "response"
    with stages.problem.partial_response() as parameters:
        if is_stacked:
            stages.problem.guess(start)
        if not stages.attempt(f"no {what}", epsilon, nearby=is_stacked, provisional=True):
            return False
        last = stages.save()

        def move(share: float) -> bool:
            nonlocal last
            stages.restore(last)
            # A long step can land on a false solution, which only a path that made sense can tell.
            unjudged = bool(stages.objection())
            for parameter in parameters:
                parameter.set_value(share)
            stage = f"{share:.1%} of the {what}"
            solved = stages.attempt(
                stage, epsilon, warm=True, nearby=is_stacked, provisional=unjudged, iterations=iterations
            )
            if solved:
                last = stages.save()
            return solved

        ending = continuation(move, Adaptive(first=1 / 8, shrink=4, shortest=1e-3, budget=stages.budget))
    return ending.arrived and _at_each_smoothing(stages, start.label, stages.ladder, warm=True)


def _at_each_smoothing(stages: Stages, stage: str, ladder: Sequence[float], *, warm: bool) -> bool:
    return all(stages.attempt(stage, epsilon, warm=warm, nearby=stages.problem.is_stacked) for epsilon in ladder)
