"""What looks wrong in a run's results, and is not."""

from ...records.case import CaseRecord
from ...records.run import RunRecord, knows_more
from ..charts.time_axis import distorted_from
from ..wording import quoted
from .roles import Roles


def of_run(run: RunRecord, roles: Roles) -> list[str]:
    found = [f"{quoted(same)} come out the same, and are shown once." for same in run.distinct() if len(same) > 1]
    if informed := [case for case in run.solved if case.setup.optimises and knows_more(case, roles.base)]:
        found.append(
            f"No government could choose {quoted(informed)}: that takes foresight which “{roles.base.name}” lacks."
        )
    if roles.policy:
        found += _mechanical_wins(run, roles.policy, roles.base)
    rebound = [case for case in run.solved if case.setup.optimises and case.peaks_at_the_horizon]
    if rebound := [case for case in rebound if not case.is_cut_short]:
        why = " Policy eases as the end nears, since the last infections have no time to spread."
        found.append(
            f"In {quoted(rebound)} infections are highest at the very end, so there is no peak date."
            + why * all(distorted_from(case) is not None for case in rebound)
        )
    return found


def _mechanical_wins(run: RunRecord, best: CaseRecord, base: CaseRecord) -> list[str]:
    """It is no surprise that it beats a policy that does harm."""
    blind = [case for case in run.solved if case.problem == "mechanical"]
    better = [c for c in blind if all(c is x or (run.comparison(c, x).gain or 0) > 1e-6 for x in (best, base))]
    if not better:
        return []
    return [
        f"“{better[0].name}” does better than “{best.name}”, which is no error. It supposes that nobody reacts to "
        "the epidemic, so it is spared the cost of people's own caution. No policy here can bring that about."
    ]
