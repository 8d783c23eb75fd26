"""The figures that a sweep shows for each row, with their labels and units."""

from collections.abc import Callable
from dataclasses import dataclass

from ....records.comparison import costs_differ
from ....records.run import Row
from ...tables import LOST_OUTPUT, WELFARE_COST
from ...wording import in_words
from ..quantities import quantity
from .points import Points

_SHARES = {
    "peak_infected": ("Peak infected", "% of population"),
    "ever_infected": ("Ever infected", "% of population"),
    "deaths": ("Deaths", "% of population"),
    "output_lost": (LOST_OUTPUT, "% of a year's output"),
    "economic_cost": (WELFARE_COST, "% of a year's output"),
    "share_of_planner_gain": ("Share of the planner's gain", "%"),
    "gain_in_consumption": ("Gain over the baseline at each point", "% of a year's consumption"),
}
_PRICED = ("output_lost", "economic_cost", "gain_in_consumption")
_MAIN = ("peak_infected", "deaths", "output_lost", "gain", "value_of_information")
_NOT_FIGURES = ("iterations", "max_residual", "compilations")


@dataclass(frozen=True)
class Measure:
    """`of` gives a solved row's figure in the `unit`."""

    label: str
    unit: str
    of: Callable[[Row], float | None]


def main(points: Points) -> dict[str, Measure]:
    """The headline figures that some row has. Welfare is not one: only its differences mean anything."""
    known = every(points)
    has_epidemic = any(row.get(key) is not None for row in points.solved for key in ("peak_infected", "deaths"))
    keys = _MAIN if has_epidemic else (*(figure.name for figure in points.scenario.model.figures[:4]), *_MAIN)
    return {key: known[key] for key in keys if key in known and any(map(known[key].of, points.solved))}


def charted(points: Points) -> dict[str, Measure]:
    """The `main` figures, with deaths in people if every row has a population."""
    shown = main(points)
    if "deaths" in shown and all(row.get("death_count") is not None for row in points.solved):
        shown["deaths"] = _measure(points, "death_count")
    return shown


def tabled(points: Points) -> dict[str, Measure]:
    """Deaths are in people too, and the welfare cost is beside lost output. Several names leave no room."""
    shown, heads = {}, every(points).get("death_count")
    for key, measure in main(points).items():
        if key != "deaths" or not heads or len(points.levels) == 1:
            shown[key] = measure
        if key == "deaths" and heads:
            shown["death_count"] = heads
        if key == "output_lost" and len(points.levels) == 1 and costs_differ(points.solved):
            shown["economic_cost"] = _measure(points, "economic_cost")
    return shown


def every(points: Points) -> dict[str, Measure]:
    """By its column in the CSV file, each figure that is a number."""
    numeric = dict.fromkeys(key for row in points.solved for key, x in row.items() if type(x) in (int, float))
    return {key: _measure(points, key) for key in numeric if key not in (*points.levels, *_NOT_FIGURES)}


def _measure(points: Points, key: str) -> Measure:
    model, currency = points.scenario.model, points.currency
    each = f"{currency} per head" if currency else "years of output per head"

    def scaled(label: str, unit: str, factor: float = 1) -> Measure:
        factor = 100 if unit.startswith("%") else factor
        return Measure(label, unit, lambda row: None if row.get(key) is None else row[key] * factor)

    def priced(label: str, unit: str) -> Measure:
        def amount(row: Row) -> float | None:
            year, _ = points.money(row) or (1, "")
            return None if row.get(key) is None else row[key] * year

        return Measure(label, unit, amount)

    def information(row: Row) -> float | None:
        return None if row.get(key) is None else points.worth(row["welfare"], row["welfare"] - row[key], row)

    def peak_time(row: Row) -> float | None:
        return None if points.peaks_at_horizon(row) else row.get(key)

    known = {name: scaled(*words) for name, words in _SHARES.items()}
    known |= {figure.name: scaled(figure.label, figure.unit) for figure in model.figures}
    known |= {
        "gain": Measure("Gain in welfare", points.gain_unit, points.gain),
        "value_of_information": Measure("Value of information", points.gain_unit, information),
        "welfare": scaled("Welfare", model.welfare_unit),
        "utility_lost": scaled(model.cost_label, model.welfare_unit),
        "death_count": scaled("Deaths", "people"),
        "peak_time": Measure("Time of the peak", f"{model.period.name}s from the start", peak_time),
        "peak_day": Measure("Time of the peak", "days from the start", peak_time),
        "cost_per_life": priced("Welfare cost per life saved", currency or each),
    }
    if currency:
        known |= {name: priced(_SHARES[name][0], each) for name in _PRICED}
    if key == "ever_infected" and any((row.get(key) or 0) > 1 + 1e-9 for row in points.solved):
        return scaled("Infections", "per 100 people", 100)
    if key not in known and any(p.name == key for p in model.parameters):
        own = quantity(model, key)
        return scaled(f"Best {own.label}", own.unit)
    return known.get(key) or scaled(in_words(key), "")
