"""What a frontier found, in plain sentences. Costs are only ever compared at the same toll."""

from collections.abc import Iterator

from optepi_formulations.model import Model

from ....records.comparison import Comparison
from ....records.run import Row
from ... import comparisons
from ...tables import TWO_COSTS
from ...wording import lowered, rounded
from .contents import BASE, IDEAL, REAL, Contents

_WHO = {REAL: "real policy", IDEAL: "an ideal planner"}
_NEGLIGIBLE = 5e-6
"""In years of output. A smaller cost is within the error of smoothing."""
_MOST_CASES = 6


def finding(found: Contents) -> str:
    if not (base := found.solved.get(BASE)):
        return "The path without policy could not be solved, so there is no frontier. The warnings below say why."
    first = f"With no policy, {_outcome(found, base)}{_lost(found, base)}."
    if best := found.solved.get(REAL):
        if abs(best[found.toll] - base[found.toll]) <= 1e-3 * base[found.toll]:
            cost = found.scales.cost(best["economic_cost"])
            second = f"Under the real policy with the most welfare the toll is the same, and costs {cost}."
        else:
            second = f"Under the real policy with the most welfare, {_outcome(found, best)}{_lost(found, best)}."
        return f"{first} {second}{_planner_at(found, best[found.toll])}"
    if best := found.solved.get(IDEAL):
        return f"{first} Under an ideal planner, who directs everyone, {_outcome(found, best)}."
    for name, rows in found.curves.items():
        return f"{first} At the strictest point shown for {_WHO[name]}, {_outcome(found, rows[0])}."
    return f"{first} No policy could be solved."


def headlines(found: Contents, model: type[Model]) -> list[str]:
    if BASE not in found.solved:
        return []
    endings = " or ".join(dict.fromkeys(f"“{row['ending']}”" for row in found.document["points"]))
    return [
        *_reach(found),
        *_distances(found),
        *_missing_points(found, model),
        *_which_cost(found, model),
        f"The toll is counted up to the horizon, and the ending is {endings}.",
    ]


def _outcome(found: Contents, row: Row) -> str:
    toll = "die" if found.toll == "deaths" else "are infected at the peak"
    return f"{found.scales.toll(row[found.toll], ' of people')} {toll}, {_at_a_cost(found, row['economic_cost'])}"


def _lost(found: Contents, row: Row) -> str:
    """The output that is lost, unless that is the welfare cost."""
    if (lost := row.get("output_lost")) is None or not found.has_two_costs:
        return ""
    size = comparisons.of_output(lost)
    return f"; lost output (GDP) is {size}"


def _per_life(found: Contents, row: Row) -> str:
    """What a scenario's case pays for each life that it saves, against no policy."""
    compared = Comparison.of_rows(row, found.solved[BASE])
    if row["case"] == BASE or not compared.deaths_averted:
        return ""
    price = ""
    if (each := compared.cost_per_life) is not None:
        life = found.scales.life
        price = f", at a welfare cost of {rounded(each * life.factor)} {life.unit} each"
        price = price if each > 0 else ", and lowers the welfare cost"
    return f" Against no policy it {comparisons.lives(compared)}{price}."


def _at_a_cost(found: Contents, cost: float) -> str:
    if abs(cost) < _NEGLIGIBLE:
        return "at no welfare cost"
    kind = "at a welfare cost" if cost > 0 else "with a welfare gain"
    return f"{kind} of {found.scales.cost(abs(cost))}"


def _planner_at(found: Contents, toll: float) -> str:
    real, ideal = (
        next((cost for cap, cost in found.least_costs(name).items() if abs(cap - toll) <= 1e-3 * toll), None)
        for name in (REAL, IDEAL)
    )
    if ideal is None:
        return ""
    who = " An ideal planner, who directs everyone,"
    if real is not None and abs(real - ideal) < 0.01 * abs(real) + _NEGLIGIBLE:
        return f"{who} could hold the toll there for about the same cost."
    return f"{who} could hold the toll there {_at_a_cost(found, ideal)}."


def _reach(found: Contents) -> Iterator[str]:
    best, ideal = found.solved.get(REAL), found.solved.get(IDEAL)
    if best and (rows := found.curves.get(REAL)) and rows[0][found.toll] < 0.99 * best[found.toll]:
        yield f"Real policy can go further: at the strictest point shown, {_outcome(found, rows[0])}."
    if best and ideal:
        yield f"At the planner's own welfare optimum, {_outcome(found, ideal)}."


def _distances(found: Contents) -> Iterator[str]:
    """How far laissez-faire and a scenario's cases are from the frontier."""
    cases = [row for name, row in found.solved.items() if name not in _WHO and row["curve"]]
    for row in cases[:_MOST_CASES]:
        name = "Laissez-faire" if row["case"] == BASE else f"“{row['case']}”"
        per_life = _per_life(found, row)
        extra, who = row["extra_cost"], _WHO[row["curve"]]
        if extra is None:
            toll = found.scales.toll(row[found.toll])
            yield f"{name} has a toll of {toll}, at which the frontier could not be solved.{per_life}"
        elif abs(extra) < 0.001 * abs(row["economic_cost"]) + _NEGLIGIBLE:
            yield f"{name} is on the frontier: {who} cannot reach its toll for noticeably less.{per_life}"
        elif extra > 0:
            yield f"{name} costs {found.scales.cost(extra)} more than {who} needs for the same toll.{per_life}"
        else:
            yield (
                f"{name} costs {found.scales.cost(-extra)} less than the frontier at its toll: it uses "
                "measures that the frontier's policy does not have, or the frontier is only a local optimum there."
                + per_life
            )
    if len(cases) > _MOST_CASES:
        yield f"The table of cases has {len(cases) - _MOST_CASES} more."
    if apart := [f"“{row['case']}”" for row in found.cases if row["status"] == "not comparable"]:
        yield f"Not marked, since the epidemic, the economy or the horizon is another one: {', '.join(apart)}."


def _missing_points(found: Contents, model: type[Model]) -> Iterator[str]:
    asked = found.document["points_asked"]
    for name, rows in found.curves.items():
        curve = "The planner's curve" if name == IDEAL else "The curve of real policy"
        if name == IDEAL and model.planner_by_conditions:
            yield (
                "The planner is a single point. This model gives it by the conditions for the most welfare, "
                "which cannot take a cap on the toll."
            )
            continue
        for stretch in found.flat_stretches(name):
            low, high = map(found.scales.toll, stretch)
            yield f"{curve} is flat from a toll of {low} to {high}: a higher toll saves nothing."
        if len(rows) < asked and "partial" not in found.document:
            failed = any(
                row["case"] == name and row["economic_cost"] is None
                for row in found.document.get("least_costs", ())
            )
            if failed or found.document["errors"] or "cases" not in found.document:
                why = "the other tolls were not solved, or gave no new point"
            elif len(rows) == 1:
                why = "its lowest toll is also its cheapest, so there is no trade-off"
            else:
                why = "at the other tolls that were tried, a lower toll costs no more"
            yield f"{curve} has {len(rows)} of the {asked} points asked for: {why}."


def _which_cost(found: Contents, model: type[Model]) -> Iterator[str]:
    label = lowered(model.cost_label)
    if found.scales.utility:
        yield (
            f"The welfare cost here is “{label}” by the living, in {model.welfare_unit}. The model does not say "
            "what that is worth, so it is not shown as output or money. For that, give it a `year_of_consumption`."
        )
    elif found.has_two_costs:
        yield TWO_COSTS
