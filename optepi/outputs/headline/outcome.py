"""Which cases the headline is about, and its first sentences: who falls ill and who dies."""

from typing import NamedTuple

from ...records.case import CaseRecord
from ...records.run import RunRecord
from ..findings import describe, has_policy, share
from .words import when


class Roles(NamedTuple):
    """The case to compare with, and the best real policy and the best planner that can be compared with it."""

    base: CaseRecord
    policy: CaseRecord | None
    planner: CaseRecord | None

    @classmethod
    def of(cls, run: RunRecord) -> "Roles":
        base = run.baseline if run.baseline.solved else run.solved[0]
        others = [c for c in run.solved if c is not base and run.comparison(c, base)["gain"] is not None]
        real = [c for c in others if c.problem == "second-best" or (c.problem == "equilibrium" and has_policy(c))]
        planners = [case for case in others if case.problem == "planner"]
        return cls(base, _best(real), _best(planners))


def of_run(run: RunRecord, roles: Roles) -> str:
    base, best = roles.base, roles.policy
    first = f"If {describe(base)} (“{base.name}”), {toll(base)}."
    if best:
        rivals = [
            c for c in run.solved if c.problem == "second-best" or (c.problem == "equilibrium" and has_policy(c))
        ]
        if best.summary["welfare"] < base.summary["welfare"]:
            which = (
                "No other policy here does as well. Under the next best" if len(rivals) > 1 else "Under the policy"
            )
        elif best.problem == "second-best":
            which = "Under the best real policy"
        else:
            which = "Under the best of the policies tried" if len(rivals) > 1 else "Under the policy"
        return f"{first} {which} (“{best.name}”), {toll(best)}."
    if roles.planner:
        return f"{first} If {describe(roles.planner)} (“{roles.planner.name}”), {toll(roles.planner)}."
    if others := [case for case in run.solved if case is not base]:
        other = max(others, key=lambda case: abs(case.summary["ever_infected"] - base.summary["ever_infected"]))
        return f"{first} Under other assumptions, the largest change is in “{other.name}”, where {toll(other)}."
    infected = share(base.summary["peak_infected"])
    if base.peaks_at_the_horizon:
        return f"{first} Infections are still rising at the end, when {infected} are infected."
    return f"{first} At the worst point, {when(base, base.peak or 0)}, {infected} are infected at once."


def toll(case: CaseRecord) -> str:
    deaths, population = case.summary["deaths"], case.setup.parameters["population"]
    die = f"about {float(f'{deaths * population:.3g}'):,.0f} people die" if population else f"{share(deaths)} die"
    ill = f"{share(case.summary['ever_infected'])} of the population catch the disease"
    return f"{ill} and {die if deaths else 'nobody dies'}"


def _best(cases: list[CaseRecord]) -> CaseRecord | None:
    return max(cases, key=lambda case: case.summary["welfare"], default=None)
