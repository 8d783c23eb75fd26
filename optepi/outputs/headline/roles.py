"""Which cases the brief is about."""

from collections.abc import Iterable
from typing import NamedTuple

from ...records.case import CaseRecord
from ...records.limits import keeps_to, limits_of
from ...records.run import RunRecord, knows_more
from ..findings import has_policy
from ..wording import NOTHING


class Roles(NamedTuple):
    """The case to compare with, and the best real policy and the best planner that can be compared with it."""

    base: CaseRecord
    policy: CaseRecord | None
    planner: CaseRecord | None
    tried: list[CaseRecord]
    """The real policies that were weighed."""

    @classmethod
    def of(cls, run: RunRecord) -> "Roles":
        base = run.baseline if run.baseline.solved else run.solved[0]
        cases = [base, *(c for c in run.solved if c is not base and run.comparison(c, base).gain is not None)]
        if is_real(base):  # a baseline with foresight is no more of an option than any other such case
            base = next((case for case in cases if knows_more(base, case)), base)
        cases = [case for case in cases if not knows_more(case, base)]
        tried = list(filter(is_real, cases))
        # Whoever sets a limit wants a policy that keeps to it, though one that does not has more welfare.
        limited = [case for case in tried if limits_of(case)]
        within = [case for case in tried if limits_of(case) or any(keeps_to(case, other) for other in limited)]
        others = [case for case in cases if case is not base]
        best, planner = _best(within or tried), _best(case for case in others if case.problem == "planner")
        if best is not base:
            return cls(base, best, planner, tried)
        # A baseline that is itself the best policy is told against no policy, or else against the next best.
        idle = (case for case in others if case.problem == "equilibrium" and not has_policy(case))
        rival = next(idle, _best(filter(is_real, others)))
        return cls(rival, base, planner, tried) if rival else cls(base, None, planner, tried)

    @property
    def lead(self) -> CaseRecord:
        """The case whose policy opens the brief."""
        return self.policy or self.planner or self.base

    @property
    def shown(self) -> list[CaseRecord]:
        return [case for case in (self.base, self.policy, self.planner) if case]

    def verdict(self, has_measures: bool) -> str:
        """The first sentence, which names the lead case. A case with no measures and no rival needs none."""
        lead, has_rivals = self.lead, len(self.tried) > 1
        name, within = f"“{lead.name}”", " within the limits" * any(map(limits_of, self.tried))
        if lead.problem == "planner":
            return f"In {name} an ideal planner directs everyone."
        if self.policy and not within and _is_worse(lead, self.base):
            worse = f"people worse off than “{self.base.name}”"
            return (
                f"Every policy tried leaves {worse}, and {name} least so."
                if has_rivals
                else f"{name} leaves {worse}."
            )
        if lead.problem == "second-best":
            return f"The best real policy{within} is {name}."
        if has_rivals:
            return f"The best of the policies tried{within} is {name}."
        return f"The policy is {name}." * has_measures


def is_real(case: CaseRecord) -> bool:
    return case.problem == "second-best" or (case.problem == "equilibrium" and has_policy(case))


def _is_worse(case: CaseRecord, base: CaseRecord) -> bool:
    """By more than the solver's error."""
    return bool(case.summary["welfare"] - base.summary["welfare"] < -NOTHING * (case.year_of_consumption or 1))


def _best(cases: Iterable[CaseRecord]) -> CaseRecord | None:
    return max(cases, key=lambda case: case.summary.get("welfare") or 0, default=None)
