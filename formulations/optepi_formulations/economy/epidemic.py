"""An Economy's R0, fatality and other plain figures, and the parameters that give them other values."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..algebra import Expr, Floats
from ..model import Inconsistent, Model
from .declarations import DEAD, within
from .derivation import Derivation
from .formula import Formula
from .infections import next_generation
from .symbols import Role, multiplier_of, number_in, own, symbol_of

_PLACES = {
    "infected": "the initial shares",
    "immune": "the initial shares",
    "fatality": "the course of the disease",
    "infectious_days": "the course of the disease",
    "r0": "the chance of infection",
    "value_of_life": "the value of death",
}
"""A figure is set by the parameters that appear in its place, and in no other that bears on people's choices."""


def parameters_for(
    kind: type[Model], derived: Derivation, epidemic: Mapping[str, float], parameters: Mapping[str, Any]
) -> dict[str, float]:
    """Figures that share a place are solved together, so that one which is not given keeps its value."""
    figures, places, found = _Figures(kind, derived), _parameters_by_place(kind, derived), dict[str, float]()
    for place in dict.fromkeys(place for name, place in _PLACES.items() if name in epidemic):
        names, known = [name for name in _PLACES if _PLACES[name] == place], {**parameters, **found}
        wanted = np.array([epidemic.get(name, figures.of(name, known)) for name in names])

        def gaps(
            changes: Mapping[str, float], known: Any = known, names: Any = names, wanted: Any = wanted
        ) -> Floats:
            levels = np.array([figures.of(name, {**known, **changes}) for name in names])
            # A duration is the inverse of a rate, and Newton's method does better on the rate.
            is_duration = np.array(names) == "infectious_days"
            return np.asarray(np.where(is_duration, wanted / np.where(is_duration, levels, 1) - 1, levels - wanted))

        is_given = np.isin(names, list(epidemic))
        # Rates and ways of being infected keep their proportions. A share or a utility may start from zero.
        sizes = {p: known[p] or float(names[0] in ("infected", "value_of_life")) for p in places[place]}
        effects = {p: np.abs(gaps({p: known[p] + 1e-3 * size}) - gaps({})) > 1e-12 for p, size in sizes.items()}
        sizes = {p: size for p, size in sizes.items() if effects[p].any()}
        if names == ["r0"]:
            sizes = {p: sizes[p] for p in figures.transmission(list(sizes), known)}
        levels = _solved(gaps, known, [sizes] if len(names) == 1 else [{p: x} for p, x in sizes.items()])
        for name in np.array(names)[is_given & ~(np.abs(gaps(levels)) < 1e-8 * np.maximum(wanted, 1))].tolist():
            raise Inconsistent(name, f"no parameter of {kind.name} that appears only in {place} can give it")
        found |= {
            p: x for p, x in levels.items() if effects[p][is_given].any() or not np.isclose(x, known[p], 1e-9, 0)
        }
    return found


def worth_of_consumption(kind: type[Model], derived: Derivation, parameters: Mapping[str, Any]) -> float:
    """Normal consumption times its marginal utility, in one period, on average over the groups that choose it."""
    figures, step = _Figures(kind, derived), 1e-5
    numbers, total, consumers = figures.numbers(parameters), 0.0, 0.0
    # A price that only clears a market is a transfer. In utility it would cancel the worth of what it buys.
    numbers |= {price: 0.0 for price in derived.markets if not derived.markets.defines(price)}
    for name in figures.first.values():
        if (choice := f"consumption_{derived.people[name].chooser}") in numbers:
            more, less = (
                figures.utility(numbers | {own(choice): numbers[choice] * (1 + h)}) for h in (step, -step)
            )
            total += numbers[name] * (more[name] - less[name]) / (2 * step)
            consumers += numbers[name]
    return float(f"{total / (consumers or 1):.9g}")


def _solved(
    gaps: Callable[[Mapping[str, float]], Floats], start: Mapping[str, Any], directions: list[dict[str, float]]
) -> dict[str, float]:
    """The least move along these directions that closes the gaps, by Gauss and Newton's method."""

    def moved(steps: Floats) -> dict[str, float]:
        return {p: float(start[p] + s * x) for s, d in zip(steps, directions, strict=True) for p, x in d.items()}

    steps = np.zeros(len(directions))
    for _ in range(12 if any(directions) else 0):
        here = gaps(moved(steps))
        slopes = np.column_stack([(gaps(moved(steps + 1e-4 * unit)) - here) / 1e-4 for unit in np.eye(len(steps))])
        if not (np.isfinite(slopes).all() and np.abs(here).max() > 1e-16):
            break
        steps = steps - np.linalg.lstsq(slopes, here, rcond=1e-10)[0]
    return {p: 0.0 if abs(x) < 1e-13 * abs(start[p]) else float(f"{x:.12g}") for p, x in moved(steps).items()}


def _parameters_by_place(kind: type[Model], derived: Derivation) -> dict[str, list[str]]:
    held = derived.markets.behind
    in_chances = held(flow.chance for flow in derived.flows)
    markets = [gap for price, gap in derived.markets.items() if price not in in_chances]
    choosing = held([*derived.utility.values(), *derived.budgets.values(), *markets, derived.beta])
    infection, course = (
        held(f.chance for f in derived.flows if f.is_infection == which) for which in (True, False)
    )
    death = held(_values_of_death(derived).values())
    found = {
        "the initial shares": held(derived.initial.values()) - infection - course,
        "the course of the disease": course,
        "the chance of infection": infection - course - death,
        "the value of death": death - infection - course,
    }
    real = [p.name for p in kind.parameters if p.is_variable and p.name not in choosing]
    return {place: [name for name in real if name in names] for place, names in found.items()}


def _values_of_death(derived: Derivation) -> dict[str, Expr]:
    death = derived.author.value_of_death(derived.now)
    return {group: death[group] if isinstance(death, Mapping) else death for group in derived.groups}


class _Figures:
    """In normal times: everyone is susceptible, nobody heeds the risk, and there is no policy.

    Each stock is at its initial level.
    """

    def __init__(self, kind: type[Model], derived: Derivation) -> None:
        self.kind, self.derived = kind, derived
        self.first, self.ill = derived.disease.susceptible, derived.disease.ill
        self.normal = {name: c.normal for made in derived.choices.values() for name, c in made.items()}
        self.normal |= {price.name: price.normal for price in derived.author.prices}
        self.normal |= {multiplier_of(who): 1.0 for who in derived.budgets}
        # Where utility is linear, no first-order condition gives the level.
        held = {name: derived.symbols[name] - self.normal[name] for name in derived.linear}
        self.conditions = _compiled(derived.conditions() | held)
        self.rates = _compiled(derived.disease.rates | derived.disease.shedding)
        self.stocks = _compiled(derived.stocks)
        self.entries = {
            name: _compiled(derived.disease.entries([flow for flow in derived.flows if flow.source == name]))
            for name in self.first.values()
        }
        self.initial, self.utility = _compiled(derived.initial), _compiled(derived.utility)
        self.death, self.beta = _compiled(_values_of_death(derived)), _compiled({"": derived.beta})

    def transmission(self, names: list[str], parameters: Mapping[str, Any]) -> list[str]:
        """Which of these parameters set the level of transmission, and not how it is divided.

        They are those to which R0 is proportional. Failing that, they are all that raise the chance of infection,
        which the share of cases with no symptoms does not.
        """

        def levels(changes: Mapping[str, float]) -> Floats:
            rates = self.rates(self.numbers({**parameters, **changes}))
            disease = self.derived.disease
            total = sum(rates[key] for key in disease.rates if key not in disease.chances)
            return np.array([next_generation(disease, rates) or 0.0, total])

        usual, halved = levels({}), {name: levels({name: parameters[name] / 2}) for name in names}
        proportional = [name for name in names if np.allclose(halved[name], usual / 2, 1e-9, 0)]
        return proportional or [name for name in names if halved[name][1] < (1 - 1e-9) * usual[1]] or names

    def of(self, figure: str, parameters: Mapping[str, Any]) -> float:
        derived, numbers = self.derived, self.numbers(parameters)
        infectious = {name for name, who in derived.people.items() if who.state.infectious}
        if figure in ("infected", "immune"):
            immune = derived.people.keys() - set(self.ill) - set(self.first.values())
            return float(
                sum(self.initial(numbers)[name] for name in (immune if figure == "immune" else infectious))
            )
        if figure == "r0":
            return next_generation(derived.disease, self.rates(numbers)) or 0.0
        if figure == "value_of_life":
            return self._value_of_life(numbers, parameters)
        ill, rates = sorted(self.ill), self.rates(numbers)
        entering, leaving, dying = np.zeros(len(ill)), np.zeros((len(ill),) * 2), np.zeros(len(ill))
        for name, entries in self.entries.items():
            for target, part in entries(numbers | dict.fromkeys(infectious, 1e-6)).items():
                entering[ill.index(target)] += numbers[name] * part
        for flow, chance in zip(derived.flows, map(rates.__getitem__, derived.disease.chances), strict=True):
            if flow.source in ill:
                k = ill.index(flow.source)
                leaving[k, k] += chance
                if flow.target in ill:
                    leaving[ill.index(flow.target), k] -= chance
                dying[k] += chance * (flow.target not in derived.people)
        stays = np.linalg.lstsq(leaving, entering / entering.sum(), rcond=None)[0]
        days = self.kind.period.days * np.isin(ill, list(infectious))
        return float(stays @ (dying if figure == "fatality" else days))

    def _value_of_life(self, numbers: Mapping[str, Any], parameters: Mapping[str, Any]) -> float:
        if (year := self.kind.year_of_consumption(parameters)) is None:
            raise Inconsistent("value_of_life", f"{self.kind.name} does not say what its `year_of_consumption` is")
        beta, utility, death = self.beta(numbers)[""], self.utility(numbers), self.death(numbers)
        impatience = -np.log(beta) if self.derived.continuous else 1 - beta
        return float(sum(numbers[j] * (utility[j] / impatience - death[g]) for g, j in self.first.items()) / year)

    def numbers(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        from scipy.optimize import root  # slow to import

        derived = self.derived
        numbers: dict[str, Any] = {
            key: 0.0 for key, x in derived.symbols.items() if symbol_of(x).role is not Role.OWN
        }
        numbers |= self.normal | dict.fromkeys(derived.people, 1e-30)
        numbers |= {name: np.float64(x) if isinstance(x, float) else x for name, x in parameters.items()}
        numbers |= {i.name: i.rest(parameters) for i in self.kind.instruments}
        numbers |= self.stocks(numbers)
        shares = self.initial(numbers)
        for group, name in self.first.items():
            numbers[name] = sum(shares[other] for other, who in derived.people.items() if who.group == group)
            numbers[name] += shares[within(DEAD, group)]

        def gaps(levels: Floats) -> list[float]:
            return list(self.conditions(numbers | dict(zip(self.normal, levels, strict=True))).values())

        if self.normal and (found := root(gaps, list(self.normal.values()), tol=1e-13)).fun @ found.fun < 1e-18:
            numbers |= dict(zip(self.normal, found.x, strict=True))
        return numbers


def _compiled(formulas: Mapping[str, Expr]) -> Callable[[Mapping[str, Any]], dict[str, Any]]:
    run = Formula(formulas).given({}, np)
    return np.errstate(all="ignore")(lambda numbers: run(partial(number_in, numbers)))
