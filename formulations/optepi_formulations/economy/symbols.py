"""The symbols in which one period's conditions are written, and what each stands for."""

from collections.abc import Collection, Mapping
from enum import Enum, auto
from typing import Self

from pyomo.core import Var

from ..algebra import Expr, Variable


class Role(Enum):
    GIVEN = auto()
    """A parameter, an instrument or the time."""
    USUAL = auto()
    """A changing parameter's value outside its windows."""
    SHARE = auto()
    STOCK = auto()
    VALUE = auto()
    """A lifetime utility."""
    CHOICE = auto()
    """The choice of everyone in a state."""
    OWN = auto()
    """One person's choice. It equals everyone's, once the derivative in it has been taken."""
    PRICE = auto()
    MULTIPLIER = auto()
    INTERNAL = auto()
    """A term of the derivation's own, such as `HEED`."""


_SPELLINGS = {Role.USUAL: "usual.{}", Role.OWN: "me.{}", Role.INTERNAL: "<{}>"}


class Symbol(str):
    """What a symbol stands for: the variable or parameter `name`, in a `role`, `lead` periods ahead.

    As a string it is a key, which nothing takes apart. That is the name, unless the name has other symbols too. It
    is then marked in a way that no author's name can be.
    """

    name: str
    role: Role
    lead: int

    def __new__(cls, name: str, role: Role = Role.GIVEN, lead: int = 0) -> Self:
        symbol = super().__new__(cls, _SPELLINGS.get(role, "{}").format(name) + "'" * lead)
        symbol.name, symbol.role, symbol.lead = str(name), role, lead
        return symbol


HEED = Symbol("heed", Role.INTERNAL)
"""How far people heed the effect of their choices on their future: 0 in the mechanical problem, and else 1."""
RISK = Symbol("risk", Role.INTERNAL)
"""1 on the path, and 0 once the epidemic has ended."""


def own(choice: str) -> Symbol:
    return Symbol(choice, Role.OWN)


def usual_value(parameter: str, changing: Collection[str]) -> Symbol:
    return Symbol(parameter, Role.USUAL if parameter in changing else Role.GIVEN)


def value_of(people: str, lead: int = 0) -> Symbol:
    return Symbol(f"value_{people}", Role.VALUE, lead)


def multiplier_of(chooser: str) -> Symbol:
    return Symbol(f"multiplier_{chooser}", Role.MULTIPLIER)


def symbol_of(variable: Variable) -> Symbol:
    """An author's `self.p.NAME` is the model's own variable, and the same symbol as `now.NAME`."""
    return getattr(variable, "symbol", None) or Symbol(variable.local_name)


def number_in(numbers: Mapping[str, Expr], symbol: Symbol) -> Expr:
    """A symbol's number, or else that of its name: one's own choice is everyone's, and a lead is the level now."""
    return numbers[symbol] if symbol in numbers else numbers[symbol.name]


class Symbols(dict[str, Expr]):
    """A Pyomo variable for each symbol, made when it is first asked for. After that its key alone finds it."""

    def __missing__(self, key: str) -> Expr:
        variable = self[key] = Var(name=str(key))
        variable.construct()
        variable.symbol = key if isinstance(key, Symbol) else Symbol(key)
        return variable
