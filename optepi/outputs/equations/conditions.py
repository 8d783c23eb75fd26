"""One period's derived conditions as sympy equations, each under the name that diagnostics give it."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from types import SimpleNamespace
from typing import NamedTuple

import pyomo.core as pyo
import sympy

from optepi_formulations.algebra import Expr
from optepi_formulations.economy import Choice, Economy
from optepi_formulations.economy.base import derive, unbuilt
from optepi_formulations.economy.declarations import has_corner
from optepi_formulations.economy.derivation import Derivation
from optepi_formulations.economy.formula import Formula
from optepi_formulations.economy.symbols import HEED, RISK, Symbol, value_of
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.setup import Setup

from ...errors import InputError
from ...inputs.mistakes import blamed
from .notation import DISCOUNTING, Sign, signs

_BLOCKS = ("dynamics", "welfare", "behaviour", "planner")
_OWN_FUNCTIONS = {
    "log10": lambda x: sympy.log(x, 10),
    "ceil": sympy.ceiling,
    "Expr_if": lambda test, yes, no: sympy.Piecewise((yes, test), (no, True)),
}
_FUNCTIONS = SimpleNamespace(**vars(sympy) | _OWN_FUNCTIONS | {"eq": sympy.Eq})
"""Pyomo's functions in sympy."""


class Condition(NamedTuple):
    name: str
    left: Expr
    right: Expr
    note: str = ""


class Conditions(NamedTuple):
    title: str
    notes: list[str]
    sections: dict[str, list[Condition]]
    signs: dict[Expr, Sign]
    """The sign of each symbol that the conditions hold."""


def conditions(kind: type[Model], setup: Setup) -> Conditions:
    if not issubclass(kind, Economy):
        raise InputError(
            f"{kind.name} is not an Economy: its author wrote its equations, so there are no derived ones to print."
        )
    with blamed():
        economy = unbuilt(kind, setup.parameters)
        derived = derive(economy, setup.parameters)
        definitions = _name_discounting(economy, derived)
        derived = derive(economy, setup.parameters) if definitions else derived
    sections = {
        "Discounting": definitions,
        "Laws of motion": list(_motion(derived)),
        "Stocks at the start and after the horizon": list(_ends_of_stocks(derived)),
        "Lifetime utilities": list(_values(derived)),
        "First-order conditions": list(_first_order(derived)),
        "Budgets": [_balanced(f"behaviour.budget_{who}", gap) for who, gap in derived.budgets.items()],
        "Markets": [_balanced(f"behaviour.market_{price}", gap) for price, gap in derived.markets.items()],
        "The planner's constraints": list(_planner(derived)),
    }
    sections = {heading: part for heading, part in sections.items() if part}
    used = {x for part in sections.values() for c in part for x in c.left.free_symbols | c.right.free_symbols}
    known = signs(economy, derived)
    known |= {Symbol(name, lead=1): sign._replace(is_next=True) for name, sign in known.items()}
    known |= {x.name: Sign(x.name, name=x.name) for x in sorted(used, key=str) if x.name not in known}
    found = {_symbol(name): sign for name, sign in known.items() if _symbol(name) in used}
    return Conditions(f"{kind.name}: {kind.title}", list(_notes(kind, setup)), sections, found)


def _name_discounting(economy: Economy, derived: Derivation) -> list[Condition]:
    """Give discounting one symbol, as a paper does, unless it is a parameter already."""
    level = _converted(-pyo.log(derived.beta) if economy.continuous else derived.beta)
    if level.is_Symbol:
        return []
    symbol = derived.symbols[DISCOUNTING]
    vars(economy)["discount_factor"] = lambda p: pyo.exp(-symbol) if economy.continuous else symbol
    return [Condition("", _symbol(DISCOUNTING), level)]


def _notes(kind: type[Economy], setup: Setup) -> Iterator[str]:
    if kind.continuous:
        yield f"Time is continuous, in {kind.period.name}s."
    else:
        yield f"These hold in each {kind.period.name}, and a prime marks the next one."
    yield "A first-order condition is derived with everyone else's choices held still, and then all choose alike."
    shaping = [p.name for p in kind.parameters if not (p.is_variable or p.is_label)]
    if shaping:
        yield f"They are for the defaults {', '.join(f'{name} = {setup.parameters[name]}' for name in shaping)}."
    if own := [name for name in _BLOCKS if getattr(kind, name) is not getattr(Economy, name)]:
        yield f"The model also has code of its own for {', '.join(own)}. What that changes is not shown."


def _motion(derived: Derivation) -> Iterator[Condition]:
    for name, law in (derived.motion() | derived.laws).items():
        left = _rate(name) if derived.continuous else _symbol(Symbol(name, lead=1))
        yield Condition(f"dynamics.motion_{name}", left, _converted(law))


def _ends_of_stocks(derived: Derivation) -> Iterator[Condition]:
    for name, level in derived.stocks.items():
        note = "At time 0."
        if name not in derived.endings:
            note += " After the horizon, lifetime utilities are those at its discounted average."
        yield Condition(f"dynamics.initial_{name}", _symbol(name), _converted(level), note)
        if name in derived.endings:
            yield Condition(
                f"ending.lasting_level_of_{name}",
                _symbol(name),
                _converted(derived.endings[name]),
                "After the horizon.",
            )


def _values(derived: Derivation) -> Iterator[Condition]:
    for name, law in derived.values().items():
        left = _rate(value_of(name)) if derived.continuous else _symbol(value_of(name))
        yield Condition(f"welfare.bellman_{name}", left, _converted(law))


def _first_order(derived: Derivation) -> Iterator[Condition]:
    for chooser, choices in derived.choices.items():
        shares = sum(_symbol(name) for name, who in derived.people.items() if who.chooser == chooser)
        for name, choice in choices.items():
            gain = _converted(derived.gains[name])
            block = "behaviour.interior" if has_corner(choice) and name not in derived.linear else "behaviour"
            yield Condition(f"{block}.best_{name}", _unweighted(gain, shares), sympy.S.Zero, _corners(choice))


def _unweighted(gain: Expr, shares: Expr) -> Expr:
    """What is the same in the states that people cannot tell apart needs no weights."""
    terms = sympy.Add.make_args(gain)
    if not shares.is_Add:
        return gain
    collected: dict[Expr, Expr] = {}
    for term in terms:
        common, weight = term.as_independent(*shares.free_symbols, as_Add=False)
        collected[common] = collected.get(common, 0) + weight
    weights = {common: (weight, sympy.cancel(weight)) for common, weight in collected.items()}
    return sum(common * (short if short.is_number else weight) for common, (weight, short) in weights.items())


def _corners(choice: Choice) -> str:
    ends = {"negative": choice.allowed.low, "positive": choice.allowed.high}
    cases = [f"{sign} where {choice.name} is {end:g}" for sign, end in ends.items() if end in choice.allowed]
    return f"The left side may be {', and '.join(cases)}." if cases else ""


def _planner(derived: Derivation) -> Iterator[Condition]:
    if derived.resources is not None:
        yield _balanced("planner.resources", derived.resources)
    with suppress(Inconsistent):  # the model has no planner
        binding, _ = derived.planners_markets()
        if derived.resources is None:
            yield from (_balanced(f"planner.budget_{who}", gap) for who, gap in derived.budgets.items())
        yield from (_balanced(f"planner.market_{price}", derived.markets[price]) for price in binding)


def _balanced(name: str, gap: Expr) -> Condition:
    """A gap is an equation's right side less its left, so its negative terms go back to the left."""
    terms = sympy.Add.make_args(_converted(gap))
    left = sympy.Add(*(-term for term in terms if term.as_coeff_Mul()[0] < 0))
    right = sympy.Add(*(term for term in terms if not term.as_coeff_Mul()[0] < 0))
    return Condition(name, left, right) if left != 0 else Condition(name, right, left)


def _converted(expression: Expr) -> Expr:
    """On the path of an equilibrium: the risk is there, people heed it, and each chooses as the others do."""
    run = Formula({"": expression}).given({HEED: sympy.S.One, RISK: sympy.S.One}, _FUNCTIONS)
    found = sympy.sympify(run(lambda symbol: _symbol(Symbol(symbol.name, lead=symbol.lead)))[""])
    found = found.xreplace({number: _tidy(number) for number in found.atoms(sympy.Float)})
    return sympy.powsimp(found, combine="exp").replace(lambda part: part.is_Mul, _signs_outside)


def _signs_outside(product: Expr) -> Expr:
    """−λ (1 + μ) in place of λ (−1 − μ)."""
    losses = [x for x in product.args if x.is_Add and all(term.as_coeff_Mul()[0] < 0 for term in x.args)]
    return sympy.Mul((-1) ** len(losses), *(-x if x in losses else x for x in product.args))


def _tidy(number: Expr) -> Expr:
    """Python has turned 1/52 into a decimal. One that the author wrote, such as 0.4, stays as it is."""
    x = float(number)
    fraction = Fraction(x).limit_denominator(1000)
    is_exact = abs(fraction - Fraction(x)) <= 1e-14 * abs(x)
    if is_exact and (fraction.denominator <= 2 or float(f"{x:.10g}") != float(f"{x:.14g}")):
        return sympy.Rational(fraction.numerator, fraction.denominator)
    return number


def _symbol(name: str) -> Expr:
    return sympy.Symbol(str(name), real=True)


def _rate(name: str) -> Expr:
    return sympy.Derivative(_symbol(name), sympy.Dummy("t"), evaluate=False)
