"""A case's toll, and its comparison with a baseline, in the words that runs and studies share."""

from collections.abc import Callable, Mapping
from typing import Any

from optepi_formulations.model import Model

from ..records.comparison import Comparison
from .tables import LOST_OUTPUT
from .wording import NOTHING, Money, consumption, count, rounded, share


def dead(deaths: float, people: float | None) -> str:
    """Such as "2,500" or "0.27%". `deaths` is a share of the population, and `people` their number."""
    if people and people >= 2:
        return count(people)
    return share(deaths) if deaths >= 1e-6 else "under one in a million" if deaths > 0 else "none"


def who_die(deaths: float, people: float | None) -> str:
    """Such as "about 2,500 people die"."""
    if people and people >= 2:
        return f"about {count(people)} people die"
    return f"{dead(deaths, None)} die" if deaths > 0 else "nobody dies"


def of_output(years: float, significant: int = 2, money: Money = None) -> str:
    """A cost as a share of a year's output, and for each person if there is `money`."""
    each = f" ({rounded(years * money[0])} {money[1]} per head)" if money else ""
    return f"{share(years, significant)} of a year's output{each}"


def of_case(compared: Comparison, subject: str, base: str, model: type[Model], money: Money) -> str:
    """What a case does to lives, the economy and welfare. The sentences call the two cases `subject` and `base`."""
    said = f"Against {base}, {subject} {lives(compared)}.", costs(compared, money), gain(compared, model, money)
    return " ".join(filter(None, said))


def of_reversal(compared: Comparison, subject: str, base: str, label: Callable[[float], str]) -> str:
    """How the ranking by deaths flips, if it does, told of whichever case leads first. `label` names a period."""
    if (reversal := compared.reversal) is None:
        return ""
    first, last = (subject, base) if reversal.most_averted > 0 else (base, subject)
    return (
        f"The ranking by deaths flips: against {last}, {first} saves {_in_lives(reversal.most_averted, compared)} "
        f"by {label(reversal.widest_at)}, its widest lead, but is behind from {label(reversal.flips_at)}."
    )


def lives(compared: Comparison) -> str:
    if not (averted := compared.deaths_averted):
        return "saves no lives"
    return f"{'saves' if averted > 0 else 'costs'} {_in_lives(averted, compared)}"


def _in_lives(deaths: float, compared: Comparison) -> str:
    heads = abs(deaths) * (compared.population or 0)
    return f"about {count(heads)} lives" if heads >= 2 else f"{rounded(1e5 * abs(deaths))} lives per 100,000 people"


def costs(compared: Comparison, money: Money) -> str:
    """The changes in lost output and in the welfare cost, and the second of these for each life saved."""
    year, unit = money or (1, "years of output per head")
    each = compared.cost_per_life or 0
    per_life = f", or {rounded(each * year)} {unit} for each life saved" * (each > 0)

    def change(added: float) -> str:
        return f"{'rises' if added > 0 else 'falls'} by {of_output(abs(added), money=money)}"

    return _two_costs(compared.added_output_lost, compared.added_cost, change, per_life)


def of_costs_alone(figures: Mapping[str, Any], money: Money) -> str:
    """For a case that has nothing to be compared with."""
    lost, cost = figures.get("output_lost"), figures.get("economic_cost")
    return _two_costs(lost, cost, lambda years: f"is {of_output(years, money=money)}")


def _two_costs(lost: float | None, cost: float | None, size: Callable[[float], str], per_life: str = "") -> str:
    lost, cost = (x if x and abs(x) >= NOTHING else None for x in (lost, cost))
    if lost and cost and abs(lost - cost) < 0.01 * abs(cost):
        return f"{LOST_OUTPUT}, which is also the welfare cost, {size(cost)}{per_life}."
    said = [f"{LOST_OUTPUT} {size(lost)}."] if lost else []
    if cost:
        said.append(f"The welfare cost to the living {size(cost)}{per_life}.")
    return " ".join(said)


def gain(compared: Comparison, model: type[Model], money: Money) -> str:
    """Its size is given in consumption, or else in the model's own unit if that means something to a reader."""
    years = compared.gain_in_consumption
    if (rise := years or compared.welfare_rise) is None:
        return ""
    if abs(rise) < NOTHING:
        return "All told, people are no better off."
    by = f", by {consumption(years, money)} each" if years else ""
    if not years and model.gain_unit != Model.gain_unit:
        by = f", by {rounded(abs(compared.gain or 0))} {model.gain_unit}".replace(" %", "%")
    return f"Counting health too, people are {'better' if rise > 0 else 'worse'} off on average{by}."
