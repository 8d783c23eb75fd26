"""What policy buys and what it costs: lives, output, and who gains and who loses."""

from itertools import combinations

from ...records.case import CaseRecord, in_each_world
from ...records.run import RunRecord
from .. import comparisons
from ..wording import NOTHING, consumption, listed, share
from .outcome import Roles, is_real, toll


def of_cases(run: RunRecord, roles: Roles) -> list[str]:
    base, case = roles.base, roles.policy or roles.planner
    if case is None:
        return []
    subject = "the planner" if case.problem == "planner" else "it"
    effect = comparisons.of_case(run.comparison(case, base), subject, f"“{base.name}”", case.model, case.money)
    found = [effect, _reversal(run, case, base), _groups(case, base), _rules(run, case, base)]
    alike = next(same for same in run.distinct() if any(other is case for other in same))
    if roles.policy and roles.planner and not any(other is roles.planner for other in alike):
        found.append(_planner(run, roles.policy, roles.planner, base))
    return [sentence for sentence in found if sentence]


def _reversal(run: RunRecord, case: CaseRecord, base: CaseRecord) -> str:
    """That of the headline's two cases, or else the widest among the real policies and the base."""
    others = combinations([one for one in run.solved if one is base or is_real(one)], 2)
    for pairs in ([(case, base)], others):
        compared = [(run.comparison(a, b), a, b) for a, b in pairs]
        if flipped := [(abs(c.reversal.most_averted), c, a, b) for c, a, b in compared if c.reversal]:
            _, widest, a, b = max(flipped, key=lambda entry: entry[0])
            return comparisons.of_reversal(widest, f"“{a.name}”", f"“{b.name}”", a.calendar.label)
    return ""


def _groups(case: CaseRecord, base: CaseRecord) -> str:
    year, gains = case.year_of_consumption, case.gains_by_group(base)
    gains = {(label, part): gain for (label, part), gain in gains.items() if part > 0}
    if len(gains) < 2 or max(map(abs, gains.values())) < NOTHING * (year or 1):
        return ""
    each = [
        f"{label} ({share(part)} of people) {'gain' if gain > 0 else 'lose'}"
        + (f" {consumption(gain / year, case.money)} each" if year else "")
        for (label, part), gain in gains.items()
    ]
    losers = [part for (_, part), gain in gains.items() if gain <= 0]
    if len(losers) in (0, len(gains)):
        return f"Every group {'loses' if losers else 'gains'}: {listed(each)}."
    return f"{'Most people lose' if sum(losers) > 0.5 else 'Not everyone gains'}: {listed(each)}."


def _rules(run: RunRecord, best: CaseRecord, base: CaseRecord) -> str:
    """How much of an optimum's gain the best rule gets."""
    ruled = [case for case in run.solved if any(setup.has_rules for setup in in_each_world(case.setup))]
    gains = {case.name: run.comparison(case, base).gain for case in ruled}
    gain, name = max(((gain, name) for name, gain in gains.items() if gain is not None), default=(0, ""))
    most = run.comparison(best, base).gain or 0
    if not (
        name and name != base.name and best.setup.optimises and most > NOTHING * (best.year_of_consumption or 1)
    ):
        return ""
    return f"The rule in “{name}” gets {share(gain / most) if gain > 0 else 'none'} of the gain of “{best.name}”."


def _planner(run: RunRecord, policy: CaseRecord, planner: CaseRecord, base: CaseRecord) -> str:
    sentence = f"Under an ideal planner (“{planner.name}”), {toll(planner)}."
    costs = [
        case.summary.get("economic_cost") or case.summary.get("utility_lost") or 0 for case in (planner, policy)
    ]
    if planner.summary["deaths"] > 1.01 * policy.summary["deaths"] and costs[0] < costs[1]:
        sentence += " The planner accepts more deaths for a lower economic cost."
    if (part := run.comparison(policy, base).share_of_planner_gain) is None:
        return sentence
    gets = "nearly all" if 0.995 <= part < 1.005 else share(part) if part > 0 else "none"
    return f"{sentence} The real policy gets {gets} of the planner's gain."
