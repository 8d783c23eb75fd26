"""What a run found, in a few plain sentences made from its numbers: no utils, keys or solver terms."""

from ...records.run import RunRecord
from .. import findings, sources
from ..tables import Opening
from . import doubts, effects, grounds, outcome, policy, surprises


def of_run(run: RunRecord) -> Opening:
    if not run.solved:
        return Opening("No case could be solved, so there are no figures.", (), doubts.of_run(run))
    roles = outcome.Roles.of(run)
    described = policy.of_case(roles.policy or roles.base, roles.base)
    points = [
        *(described or (policy.of_case(roles.planner, roles.base) if roles.planner else [])),
        *effects.of_cases(run, roles),
        *[findings.EXPECTED] * bool(run.worlds),
        grounds.of_run(run, roles),
        *sources.opening(run.scenario),
        *surprises.of_run(run, roles),
    ]
    finding = " ".join([*grounds.far_from_real(roles.base), outcome.of_run(run, roles)])
    return Opening(finding, points, doubts.of_run(run))
