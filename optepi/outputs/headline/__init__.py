"""The brief: what to do, what that buys and costs, and what it rests on, with no utils, keys or solver terms.

A figure that a case does not have is left out.
"""

from ...records.run import RunRecord
from .. import findings, sources
from ..tables import Opening
from . import doubts, effects, grounds, limits, policy, surprises
from .roles import Roles


def of_run(run: RunRecord) -> Opening:
    if not run.solved:
        return Opening("No case could be solved, so there are no figures.", (), doubts.of_run(run))
    roles = Roles.of(run)
    now, by_world = policy.of_case(roles.lead, roles.base)
    finding = [roles.verdict(bool(now)), *now, effects.on_lives(run, roles), grounds.far_from_real(roles.base)]
    points = [
        *by_world,
        limits.of_run(run, roles),
        *effects.of_cases(run, roles),
        *[findings.EXPECTED] * bool(run.worlds),
        grounds.of_run(run, roles),
        *sources.opening(run.scenario),
        *surprises.of_run(run, roles),
    ]
    said = " ".join(filter(None, finding)) or f"“{roles.base.name}” is solved."
    return Opening(said, [point for point in points if point], doubts.of_run(run))
