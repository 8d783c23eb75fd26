"""What looks wrong in a run's table, and is not."""

from ...records.case import CaseRecord
from ...records.run import RunRecord
from .outcome import Roles
from .words import quoted


def of_run(run: RunRecord, roles: Roles) -> list[str]:
    found = [f"{quoted(same)} come out the same, and are shown once." for same in run.distinct() if len(same) > 1]
    if best := roles.policy:
        found += [*_mechanical_wins(run, best), *_output_disagrees(best, roles.base)]
    if (planner := roles.planner) and (run.comparison(planner, roles.base)["cost_per_life"] or 0) < 0:
        found.append(
            "The planner's cost per life is negative, which is no error: it saves lives and lowers the cost too."
        )
    rebound = [case for case in run.solved if case.setup.optimises and case.peaks_at_the_horizon]
    if rebound := [case for case in rebound if not case.is_cut_short]:
        found.append(
            f"In {quoted(rebound)} infections are highest at the very end, so there is no peak date. Policy eases "
            "as the end nears, since the last infections have no time to spread."
        )
    return found


def _mechanical_wins(run: RunRecord, best: CaseRecord) -> list[str]:
    blind = [case for case in run.solved if case.problem == "mechanical"]
    better = [case for case in blind if (run.comparison(case, best)["gain"] or 0) > 1e-6]
    if not better:
        return []
    return [
        f"“{better[0].name}” does better than “{best.name}”, which is no error. It supposes that nobody reacts to "
        "the epidemic, so it is spared the cost of people's own caution. No policy here can bring that about."
    ]


def _output_disagrees(case: CaseRecord, base: CaseRecord) -> list[str]:
    """The table has output lost, and the headline the economic cost."""
    keys = ("output_lost", "economic_cost")
    if any(one.summary.get(key) is None for one in (case, base) for key in keys):
        return []
    output, cost = (case.summary[key] - base.summary[key] for key in keys)
    if abs(output - cost) <= max(0.25 * max(abs(output), abs(cost)), 1e-6):
        return []
    return [
        "The economic cost is not the table's lost output, which is a plain sum. It is what the model's welfare "
        "counts as lost, apart from deaths."
    ]
