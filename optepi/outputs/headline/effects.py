"""What policy buys and what it costs: lives, output, and who loses."""

from itertools import combinations

from ...records.case import CaseRecord, in_each_world
from ...records.run import RunRecord
from .. import comparisons
from ..findings import has_policy
from ..tables import digits
from ..wording import NOTHING, capitalised, consumption, listed, share, when
from .roles import Roles, is_real

_WITHOUT_POLICY = {"mechanical": "if nobody reacts", "equilibrium": "with no measures"}


def on_lives(run: RunRecord, roles: Roles) -> str:
    """The toll of the lead case against the base's, or else the base's alone and that of the most unlike case."""
    base, lead = roles.base, roles.lead
    if not toll(base):
        return ""
    if lead is not base:
        compared, where = run.comparison(lead, base), _where(base)
        if not compared.deaths_averted:
            return f"Then {toll(lead)}. {capitalised(where)}, {toll(base)}."
        dead, otherwise = (comparisons.dead(case.summary["deaths"], case.death_count) for case in (lead, base))
        return f"That {comparisons.lives(compared)}: {dead} die, against {otherwise} {where}."
    first = f"{capitalised(_where(base))}, {toll(base)}."
    if others := [case for case in run.solved if case is not base and toll(case)]:
        key = "ever_infected" if all(c.summary.get("ever_infected") for c in run.solved) else "peak_infected"
        other = max(others, key=lambda case: abs((case.summary.get(key) or 0) - (base.summary.get(key) or 0)))
        return f"{first} In “{other.name}”{', the case that differs most' * (len(others) > 1)}, {toll(other)}."
    if (infected := base.summary.get("peak_infected")) is None or base.worlds:
        return first
    if base.peaks_at_the_horizon:
        return f"{first} Infections are still rising at the end, when {share(infected)} are infected."
    return f"{first} At the worst point, {when(base, base.peak or 0)}, {share(infected)} are infected at once."


def toll(case: CaseRecord) -> str:
    """How many catch the disease, and how many die."""
    infected, peak, deaths = map(case.summary.get, ("ever_infected", "peak_infected", "deaths"))
    if infected is None:
        said = [] if peak is None else [f"{share(peak)} of the population are infected at the peak"]
    elif case.has_reinfections:
        said = [f"there are {digits(100 * infected, 2, 0)} infections per 100 people"]
    else:
        said = [f"{share(infected)} of the population catch the disease"]
    return listed(said if deaths is None else [*said, comparisons.who_die(deaths, case.death_count)])


def _where(case: CaseRecord) -> str:
    words = None if has_policy(case) else _WITHOUT_POLICY.get(case.problem)
    return f"{words} (“{case.name}”)" if words else f"in “{case.name}”"


def of_cases(run: RunRecord, roles: Roles) -> list[str]:
    base, case = roles.base, roles.lead
    if case is base:
        return [comparisons.of_costs_alone(base.summary, base.money)] * (len(run.solved) == 1)
    compared = run.comparison(case, base)
    found = [
        comparisons.costs(compared, case.money),
        f"{comparisons.gain(compared, case.model, case.money)} {_losers(case, base)}".strip(),
        _reversal(run, case, base),
        _rules(run, case, base),
    ]
    alike = next(same for same in run.distinct() if any(other is case for other in same))
    if roles.policy and roles.planner and not any(other is roles.planner for other in alike):
        found.append(_planner(run, roles.policy, roles.planner, base))
    return found


def _reversal(run: RunRecord, case: CaseRecord, base: CaseRecord) -> str:
    """That of the headline's two cases, or else the widest among the real policies and the base."""
    others = combinations([one for one in run.solved if one is base or is_real(one)], 2)
    for pairs in ([(case, base)], others):
        compared = [(run.comparison(a, b), a, b) for a, b in pairs]
        if flipped := [(abs(c.reversal.most_averted), c, a, b) for c, a, b in compared if c.reversal]:
            _, widest, a, b = max(flipped, key=lambda entry: entry[0])
            return comparisons.of_reversal(widest, f"“{a.name}”", f"“{b.name}”", a.calendar.label)
    return ""


def _losers(case: CaseRecord, base: CaseRecord) -> str:
    """The table has each group's gain."""
    year = case.year_of_consumption
    gains = {(label, part): gain for (label, part), gain in case.gains_by_group(base).items() if part > 0}
    if len(gains) < 2 or max(map(abs, gains.values())) < NOTHING * (year or 1):
        return ""
    losses = {group: gain for group, gain in gains.items() if gain <= 0}
    if len(losses) in (0, len(gains)):
        return f"Every group {'loses' if losses else 'gains'}."
    each = [
        f"{label} ({share(part)} of people) lose"
        + (f" {consumption(gain / year, case.money)} each" if year else "")
        for (label, part), gain in losses.items()
    ]
    return (
        f"{'Most people lose' if sum(part for _, part in losses) > 0.5 else 'Not everyone gains'}: {listed(each)}."
    )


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
    said, against = [], run.comparison(planner, policy)
    if deaths := planner.summary.get("deaths"):
        dying = comparisons.who_die(deaths, planner.death_count)
        dearer = ": it accepts more deaths for a lower welfare cost" * ((against.change_in_deaths or 0) > 0.01)
        said.append(
            f"Under an ideal planner (“{planner.name}”), {dying}{dearer * ((against.added_cost or 0) < 0)}."
        )
    if (part := run.comparison(policy, base).share_of_planner_gain) is not None:
        gets = "nearly all" if 0.995 <= part < 1.005 else share(part) if part > 0 else "none"
        said.append(f"The real policy gets {gets} of the planner's gain.")
    return " ".join(said)
