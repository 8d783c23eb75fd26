"""After a failure: find out whether the limits can be met, and step to the case from a neighbour that solves."""

from collections.abc import Iterator
from dataclasses import replace

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup

from . import failures, neighbours
from .attempts import Attempts
from .results import Result

_SMALLEST_STEP = 1 / 64
_MOST_STEPS = 24


def recover(attempts: Attempts, setup: Setup, failed: Result) -> Result:
    """A solution, or else the failure with what was learnt."""
    model, origin = attempts.model, failed._origin
    if origin is None or origin.hopeless:
        return failed
    optimises = origin.workspace.formulation.optimises
    if setup.limits and not optimises and origin.engine.solved:
        return failed  # a limit that optimality conditions cannot take
    if setup.limits and optimises:
        nearest = attempts.solve(replace(setup, goal="limits"), step="nearest to the limits")
        if nearest._origin and nearest.status == "solved":
            breaches = [b for b in nearest._origin.workspace.formulation.limits.breaches() if b.excess > 1e-6]
            if breaches:
                return replace(failed, error=failures.unmet(model, setup, failed.name, breaches))
            if (found := attempts.solve(setup, nearest, only=True, step="from within the limits")).summary:
                return found
    progress = []
    for label, near in _neighbours(model, setup) if optimises or model.keeps_its_form else ():
        reached, found = _walk(attempts, near, setup, label)
        if reached == 1:
            return found
        progress.append(f"from {label} {'did not start' if reached is None else f'went {reached:.0%} of the way'}")
    note = f"\nRecovery {'; '.join(progress)}." if progress else ""
    cause, _, advice = str(failed.error).rpartition("\n")
    return replace(failed, error=f"{cause}{note}\n{advice}")


def _neighbours(model: type[Model], setup: Setup) -> Iterator[tuple[str, Setup]]:
    shorter = replace(setup, horizon=max(setup.horizon // 4, 2), limits={})
    tried = [setup]
    for label, near in (
        ("no policy", neighbours.without_policy(model, setup)),
        ("the defaults", neighbours.at_defaults(model, setup)),
        ("a shorter horizon", shorter),
    ):
        if near not in tried and near.news()[-1] < near.horizon and neighbours.is_consistent(model, near):
            tried.append(near)
            yield label, near


def _walk(attempts: Attempts, near: Setup, far: Setup, label: str) -> tuple[float | None, Result]:
    """How far it got, and the last solution. A step doubles after a success, and halves after a failure."""
    last = attempts.solve(near, step=f"recovery, {label}")
    if last.status != "solved":
        return None, last
    reached, step = 0.0, 0.5
    for _ in range(_MOST_STEPS):
        share = min(reached + step, 1)
        setup, found = neighbours.between(near, far, share), None
        if neighbours.is_consistent(attempts.model, setup):
            found = attempts.solve(setup, last, only=True, step=f"recovery, {share:.0%} from {label}")
        if found and found.status == "solved":
            reached, step, last = share, 2 * step, found
        else:
            step = (share - reached) / 2
        if reached == 1 or step < _SMALLEST_STEP:
            break
    return reached, last
