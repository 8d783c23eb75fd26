"""Which cases the headline is about, and its first sentences: who falls ill and who dies."""

from collections.abc import Iterable
from typing import NamedTuple

from ...records.case import CaseRecord
from ...records.run import RunRecord
from ..comparisons import who_die
from ..findings import describe, has_policy
from ..tables import digits
from ..wording import NOTHING, share, when


class Roles(NamedTuple):
    """The case to compare with, and the best real policy and the best planner that can be compared with it."""

    base: CaseRecord
    policy: CaseRecord | None
    planner: CaseRecord | None

    @classmethod
    def of(cls, run: RunRecord) -> "Roles":
        base = run.baseline if run.baseline.solved else run.solved[0]
        others = _comparable(run, base)
        best, planner = _best(filter(is_real, others)), _best(c for c in others if c.problem == "planner")
        # A baseline that is itself the best policy is told against no policy, or else against the next best.
        rival = next((c for c in others if c.problem == "equilibrium" and not has_policy(c)), best)
        if rival and is_real(base) and (best is None or best.summary["welfare"] < base.summary["welfare"]):
            return cls(rival, base, planner)
        return cls(base, best, planner)


def of_run(run: RunRecord, roles: Roles) -> str:
    base, best = roles.base, roles.policy
    first = f"If {describe(base)} (“{base.name}”), {toll(base)}."
    if best:
        has_rivals = sum(map(is_real, [base, *_comparable(run, base)])) > 1
        if _is_worse(best, base):
            tried = "Every policy tried" if has_rivals else "The policy tried"
            which = f"{tried} leaves people worse off. Under {'the best of them' if has_rivals else 'it'}"
        elif best.problem == "second-best":
            which = "Under the best real policy"
        else:
            which = "Under the best of the policies tried" if has_rivals else "Under the policy"
        return f"{first} {which} (“{best.name}”), {toll(best)}."
    if roles.planner:
        return f"{first} If {describe(roles.planner)} (“{roles.planner.name}”), {toll(roles.planner)}."
    if others := [case for case in run.solved if case is not base]:
        key = "peak_infected" if any(c.summary["ever_infected"] is None for c in run.solved) else "ever_infected"
        other = max(others, key=lambda case: abs(case.summary[key] - base.summary[key]))
        furthest = ", the case that differs most" * (len(others) > 1)
        return f"{first} In “{other.name}”{furthest}, {toll(other)}."
    infected = share(base.summary["peak_infected"])
    if base.peaks_at_the_horizon:
        return f"{first} Infections are still rising at the end, when {infected} are infected."
    return f"{first} At the worst point, {when(base, base.peak or 0)}, {infected} are infected at once."


def toll(case: CaseRecord) -> str:
    """How many catch the disease, and how many die."""
    infected = case.summary["ever_infected"]
    if infected is None:
        ill = f"{share(case.summary['peak_infected'])} of the population are infected at the peak"
    elif case.has_reinfections:
        ill = f"there are {digits(100 * infected, 2, 0)} infections per 100 people"
    else:
        ill = f"{share(infected)} of the population catch the disease"
    return f"{ill} and {who_die(case.summary['deaths'], case.death_count)}"


def _is_worse(case: CaseRecord, base: CaseRecord) -> bool:
    """By more than the solver's error."""
    return bool(case.summary["welfare"] - base.summary["welfare"] < -NOTHING * (case.year_of_consumption or 1))


def _comparable(run: RunRecord, base: CaseRecord) -> list[CaseRecord]:
    return [case for case in run.solved if case is not base and run.comparison(case, base).gain is not None]


def is_real(case: CaseRecord) -> bool:
    return case.problem == "second-best" or (case.problem == "equilibrium" and has_policy(case))


def _best(cases: Iterable[CaseRecord]) -> CaseRecord | None:
    return max(cases, key=lambda case: case.summary["welfare"], default=None)
