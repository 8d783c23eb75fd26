"""What policy buys and what it costs: lives, output, and who gains and who loses."""

from optepi_formulations.model import Model

from ...records.case import CaseRecord
from ...records.run import RunRecord
from ..findings import share
from ..units import Units
from .outcome import Roles, toll
from .words import consumption, count, listed, rounded

_NOTHING = 5e-7


def of_cases(run: RunRecord, roles: Roles) -> list[str]:
    base, case = roles.base, roles.policy or roles.planner
    if case is None:
        return []
    found = [
        " ".join(filter(None, [_lives_and_cost(run, case, base), _gain(run, case, base)])),
        _groups(case, base),
    ]
    alike = next(same for same in run.distinct() if any(other is case for other in same))
    if roles.policy and roles.planner and not any(other is roles.planner for other in alike):
        found.append(_planner(run, roles.policy, roles.planner, base))
    return [sentence for sentence in found if sentence]


def _lives_and_cost(run: RunRecord, case: CaseRecord, base: CaseRecord) -> str:
    saved, population = base.summary["deaths"] - case.summary["deaths"], case.setup.parameters["population"]
    heads = abs(saved) * (population or 0)
    lives = f"about {count(heads)} lives" if heads >= 2 else f"{rounded(1e5 * abs(saved))} lives per 100,000 people"
    does = f"{'saves' if saved > 0 else 'costs'} {lives}"
    does = "saves no lives" if abs(saved) <= 1e-6 * base.summary["deaths"] else does
    subject = "the planner" if case.problem == "planner" else "it"
    first, units = f"Against “{base.name}”, {subject} {does}", Units.of([case])
    ours, theirs = case.summary.get("economic_cost"), base.summary.get("economic_cost")
    if ours is None or theirs is None or abs(added := ours - theirs) < _NOTHING:
        return f"{first}."
    cost = f"{share(abs(added))} of a year's output"
    cost += f" ({rounded(abs(added) * units.per_year(case))} {units.gain})" * bool(units.currency)
    if added < 0:
        return f"{first}, and lowers the economic cost by {cost}."
    if (per_life := run.comparison(case, base)["cost_per_life"]) is None:
        return f"{first}, and adds an economic cost of {cost}."
    each = f"{rounded(per_life * units.per_year(case))} {units.currency or 'years of output per head'}"
    return f"{first} at an economic cost of {cost}, which is {each} for each life saved."


def _gain(run: RunRecord, case: CaseRecord, base: CaseRecord) -> str:
    rise, compared = case.summary["welfare"] - base.summary["welfare"], run.comparison(case, base)
    years = compared["gain_in_consumption"]
    if abs(years or rise) < _NOTHING:
        return "All told, people are no better off."
    by = f", by the worth of {consumption(case, years)} each" if years else ""
    if not years and case.model.gain_unit != Model.gain_unit:
        by = f", by {rounded(abs(compared['gain'] or 0))} {case.model.gain_unit}".replace(" %", "%")
    return (
        f"Counting both health and the economy, people are {'better' if rise > 0 else 'worse'} off on average{by}."
    )


def _groups(case: CaseRecord, base: CaseRecord) -> str:
    year, gains = case.year_of_consumption, case.gains_by_group(base)
    gains = {(label, part): gain for (label, part), gain in gains.items() if part > 0}
    if len(gains) < 2 or max(map(abs, gains.values())) < _NOTHING * (year or 1):
        return ""
    each = [
        f"{label} ({share(part)} of people) {'gain' if gain > 0 else 'lose'}"
        + (f" {consumption(case, gain / year)} each" if year else "")
        for (label, part), gain in gains.items()
    ]
    losers = [part for (_, part), gain in gains.items() if gain <= 0]
    if len(losers) in (0, len(gains)):
        return f"Every group {'loses' if losers else 'gains'}: {listed(each)}."
    return f"{'Most people lose' if sum(losers) > 0.5 else 'Not everyone gains'}: {listed(each)}."


def _planner(run: RunRecord, policy: CaseRecord, planner: CaseRecord, base: CaseRecord) -> str:
    sentence = f"Under an ideal planner (“{planner.name}”), {toll(planner)}."
    costs = [case.summary.get("economic_cost") or 0 for case in (planner, policy)]
    if planner.summary["deaths"] > 1.01 * policy.summary["deaths"] and costs[0] < costs[1]:
        sentence += " The planner accepts more deaths for a lower economic cost."
    if (part := run.comparison(policy, base)["share_of_planner_gain"]) is None:
        return sentence
    gets = "nearly all" if 0.995 <= part < 1.005 else share(part) if part > 0 else "none"
    return f"{sentence} The real policy gets {gets} of the planner's gain."
