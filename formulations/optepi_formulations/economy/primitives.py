"""What the author of an Economy writes."""

import inspect
import linecache
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

from ..algebra import Expr, Relation
from ..declarations import COMPARTMENTS
from .declarations import DEAD, Choice, Price, State, Stock, compartments, derived_columns, within
from .views import Now, Person


class Primitives(ABC):
    """Each function is called once, with symbols. So it may branch on `me.state`, but not on a number."""

    states: ClassVar[Sequence[State]] = ()
    """The states of health of the living, each a `State`, starting with the susceptible."""
    groups: ClassVar[Sequence[str]] = ()
    """The names of ages or sectors, if there are any. Each has all the states, and people stay in their group."""
    prices: ClassVar[Sequence[Price]] = ()
    """Each `Price` that a market settles, if there are any."""
    stocks: ClassVar[Sequence[Stock]] = ()
    """Each `Stock` that the economy carries from one period to the next, if there are any."""

    @abstractmethod
    def utility(self, me: Person, now: Now) -> Expr:
        """Return the utility of the person `me` in the period `now`. It is required."""

    @abstractmethod
    def transitions(self, me: Person, now: Now) -> Mapping[str, Expr]:
        """Return the chance that `me` moves to each other state, or to `"dead"`, as a dict. It is required.

        Staying is what is left over. In continuous time, return rates per period in place of chances.

        optepi reads the course of the disease from these. A state other than the first is latent if people go on
        from it to be infectious with no further contact. An infection is a move into a latent or infectious state
        from any other. A case that is never either looks like a vaccination, so it is not counted, and the result
        warns of that. To count it, mark its state `infectious=True`.
        """

    @abstractmethod
    def initial_shares(self, p: Now) -> Mapping[str, Any]:
        """Return each state's share of the population at time 0, given the parameters `p`. It is required.

        The shares add up to one, and a state that is left out is empty. With groups, return such a dict for each
        group, still as shares of the whole population.
        """

    @abstractmethod
    def discount_factor(self, p: Now) -> Expr:
        """Return the discount factor for one period, given the parameters `p`. It is required.

        It must be below one. In continuous time with a discount rate ρ, return exp(−ρ).
        """

    def value_of_death(self, p: Now) -> Expr | Mapping[str, Expr]:
        """Return the lifetime utility of the dead, given the parameters `p`: one value, or a dict by group.

        It is 0 by default, so the level of `utility` sets the value of a life.
        """
        return 0

    def budget(self, me: Person, now: Now) -> Relation | None:
        """Return the budget of `me` as one equation, written with `==`. By default there is none.

        It is not asked of people who make no choice.
        """
        return None

    def markets(self, now: Now) -> Mapping[str, Relation]:
        """Return a dict with the equation that settles each `Price` in the period `now`, under the price's name."""
        return {}

    def laws_of_motion(self, now: Now) -> Mapping[str, Expr | Mapping[str, Expr]]:
        """Return a dict with the level of each `Stock` in the period after `now`, under the stock's name.

        In continuous time, return its rate of change per period. For stocks that were declared with `by_group`, the
        entry may be a dict by group.
        """
        return {}

    def resources(self, now: Now) -> Relation | None:
        """Return the resource constraint of the period `now`: one equation that binds the planner.

        It replaces the budgets, and the markets of the prices that appear only there. A model with prices in its
        budgets needs it. Without it, the planner keeps to each budget. In an equilibrium it is checked and not
        imposed, since Walras's law implies it.
        """
        return None

    def transition_costs(self, me: Person, now: Now) -> Mapping[str, Expr]:
        """Return the utility that `me` loses once on moving to each other state, as a dict by that state.

        In discrete time the loss falls in the next period, and so is discounted once.
        """
        return {}

    def expected_transitions(self, me: Person, now: Now) -> Mapping[str, Expr]:
        """Return the chances as `me` sees them, if they differ from `transitions`, as when a vaccine is hoped for.

        These set people's choices, their lifetime utilities and welfare, while `transitions` still moves the
        shares. The path is then the one on which the vaccine has not yet come.
        """
        return self.transitions(me, now)

    def outcomes(self, now: Now) -> Mapping[str, Expr | Mapping[str, Expr]]:
        """Return the value in the period `now` of each column that you declare in `columns`, as a dict by name.

        An entry that is itself a dict by group fills the columns NAME_GROUP.
        """
        return {}


def check_forms(kind: type[Primitives]) -> None:
    """Refuse declarations of the wrong kind, and functions that take the wrong arguments."""
    for part, entry in {
        "states": State,
        "choices": Choice,
        "prices": Price,
        "stocks": Stock,
        "groups": str,
    }.items():
        listed = getattr(kind, part, ())
        is_collection = isinstance(listed, Collection) and not isinstance(listed, str)
        if not (is_collection and all(isinstance(x, entry) for x in listed)):
            raise TypeError(f"its {part} must be a tuple of {entry.__name__}; a tuple of one needs a comma")
    for name, standard in vars(Primitives).items():
        if inspect.isfunction(standard) and inspect.isfunction(own := vars(kind).get(name)):
            arguments = list(inspect.signature(standard).parameters)
            try:
                inspect.signature(own).bind(*arguments)
            except TypeError:
                raise TypeError(f"{name} must take ({', '.join(arguments)})") from None


def check_stock_names(kind: type[Primitives], others: Collection[str]) -> None:
    """Refuse a stock whose name is taken by one of the `others`, or by anything that the economy declares."""
    choices = getattr(kind, "choices", ())
    named: list[Any] = [
        *kind.states,
        *choices,
        *kind.prices,
        *compartments(kind.states, kind.groups),
        *COMPARTMENTS,
    ]
    named += derived_columns(kind.states, choices, kind.groups)
    taken = {"time", "usual", "total", DEAD, *others, *(declared.name for declared in named)}
    taken |= {within(DEAD, group) for group in kind.groups}
    for stock in kind.stocks:
        if stock.name in taken:
            raise TypeError(f"its stock {stock.name!r} needs another name, since that one is in use")
        taken.add(stock.name)


def check_switches(states: Sequence[State], parameters: Collection[str]) -> None:
    for state in (state for state in states if state.needs):
        if state.needs not in parameters:
            raise TypeError(f"its state {state.name} needs {state.needs!r}, which is not one of its parameters")
        if state is states[0]:
            raise TypeError(f"its first state, {state.name}, is that of the susceptible and cannot be switched off")


def declared_choices(author: Primitives) -> Sequence[Choice]:
    """The class declares them. On an instance the same name holds their variables, as for any Model."""
    found: Sequence[Choice] = getattr(type(author), "choices", ())
    return found


def place_of(author: Primitives, member: str, word: str = "") -> str:
    """ "FILE, line N: " for a function or a declaration of a user's model, at the first line that has the word."""
    owner = next(base for base in type(author).__mro__ if member in vars(base))
    codes = {name: inspect.unwrap(f).__code__ for name, f in vars(owner).items() if inspect.isfunction(f)}
    files = [code.co_filename for name, code in codes.items() if name == member or member not in codes]
    file = files[0] if files else getattr(sys.modules.get(owner.__module__), "__file__", None)
    if owner.__module__.startswith("optepi_formulations") or not file:
        return ""
    lines = [text.replace("'", '"') for text in linecache.getlines(file)]

    def find(pattern: str, first: int, last: int | None = None) -> int:
        return next((n for n, text in enumerate(lines[first - 1 : last], first) if re.search(pattern, text)), first)

    if code := codes.get(member):
        first, last = code.co_firstlineno, max(line or 0 for _, _, line in code.co_lines())
    else:
        first, last = find(rf"^\s+{member}\b.*=", find(rf"class {owner.__name__}\b", 1)), len(lines)
    line = find(re.escape(f'"{word}"'), first, last) if word else first
    return f"{file}, line {line}: "
