"""A case's toll, and its comparison with a baseline, in the words that runs and studies share."""

from collections.abc import Callable

from optepi_formulations.model import Model

from ..records.comparison import Comparison
from .wording import NOTHING, Money, consumption, count, rounded, share


def who_die(deaths: float, people: float | None) -> str:
    """Such as "about 2,500 people die". `deaths` is a share of the population, and `people` their number."""
    if people and people >= 2:
        return f"about {count(people)} people die"
    return (
        f"{share(deaths)} die" if deaths >= 1e-6 else "under one in a million die" if deaths > 0 else "nobody dies"
    )


def of_output(years: float, significant: int = 2, money: Money = None) -> str:
    """A cost as a share of a year's output, and for each person if there is `money`."""
    each = f" ({rounded(years * money[0])} {money[1]} per head)" if money else ""
    return f"{share(years, significant)} of a year's output{each}"


def of_case(compared: Comparison, subject: str, base: str, model: type[Model], money: Money) -> str:
    """What a case does to lives, the economy and welfare. The sentences call the two cases `subject` and `base`."""
    lives, cost = _lives(compared), _cost(compared, money)
    return f"Against {base}, {subject} {lives}{cost}. {_gain(compared, model, money)}".strip()


def of_reversal(compared: Comparison, subject: str, base: str, label: Callable[[float], str]) -> str:
    """How the ranking by deaths flips, if it does, told of whichever case leads first. `label` names a period."""
    if (reversal := compared.reversal) is None:
        return ""
    first, last = (subject, base) if reversal.most_averted > 0 else (base, subject)
    return (
        f"The ranking by deaths flips: against {last}, {first} saves {_in_lives(reversal.most_averted, compared)} "
        f"by {label(reversal.widest_at)}, its widest lead, but is behind from {label(reversal.flips_at)}."
    )


def _lives(compared: Comparison) -> str:
    if not (averted := compared.deaths_averted):
        return "saves no lives"
    return f"{'saves' if averted > 0 else 'costs'} {_in_lives(averted, compared)}"


def _in_lives(deaths: float, compared: Comparison) -> str:
    heads = abs(deaths) * (compared.population or 0)
    return f"about {count(heads)} lives" if heads >= 2 else f"{rounded(1e5 * abs(deaths))} lives per 100,000 people"


def _cost(compared: Comparison, money: Money) -> str:
    """The end of the sentence on lives. The output lost stands in for an economic cost that is unknown."""
    added = (compared.added_output_lost or 0) if compared.added_cost is None else compared.added_cost
    if abs(added) < NOTHING:
        return ""
    cost = of_output(abs(added), money=money)
    if compared.added_cost is None:
        return f", and {'costs' if added > 0 else 'adds'} {cost}"
    if added < 0:
        return f", and lowers the economic cost by {cost}"
    if compared.cost_per_life is None:
        return f", and adds an economic cost of {cost}"
    year, unit = money or (1, "years of output per head")
    each = f"{rounded(compared.cost_per_life * year)} {unit}"
    return f" at an economic cost of {cost}, which is {each} for each life saved"


def _gain(compared: Comparison, model: type[Model], money: Money) -> str:
    """Its size is given in consumption, or else in the model's own unit if that means something to a reader."""
    years = compared.gain_in_consumption
    if (rise := years or compared.welfare_rise) is None:
        return ""
    if abs(rise) < NOTHING:
        return "All told, people are no better off."
    by = f", by the worth of {consumption(years, money)} each" if years else ""
    if not years and model.gain_unit != Model.gain_unit:
        by = f", by {rounded(abs(compared.gain or 0))} {model.gain_unit}".replace(" %", "%")
    return (
        f"Counting both health and the economy, people are {'better' if rise > 0 else 'worse'} off on average{by}."
    )
