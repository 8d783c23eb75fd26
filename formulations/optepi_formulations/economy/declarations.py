"""The states, choices, prices and stocks of an Economy, and the parameters and columns that follow from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

from ..algebra import Expr
from ..declarations import COMPARTMENTS, NEW_INFECTIONS, NORMAL, PEOPLE, Column, Instrument, Parameter, Range
from ..setup import Setup

DEAD = "dead"


@dataclass(frozen=True)
class State:
    """A state of health in an `Economy`. List the susceptible first. `"dead"` is always there, and is not declared.

    Attributes:
        name: What `me.state`, `transitions` and the results call it.
        infectious: Whether its people count in the column `infected`.
        known_as: A name shared by states that people cannot tell apart, and in which they therefore choose alike.
            They weight a choice's effect in each state by its share. Their budget must be the same in each.
        needs: The name of a parameter that switches the state off in a case where it is always 0. The state then
            adds no variable and its columns are 0. `now` lacks it, so test `hasattr(now, "exposed")`, say.
            A window can switch it on, so the chances must then also hold in periods when the parameter is 0.
    """

    name: str
    infectious: bool = False
    known_as: str = ""
    needs: str = ""


@dataclass(frozen=True)
class Choice:
    """Something that each person in an `Economy` chooses in each period, such as consumption or hours.

    Attributes:
        name: What the functions call it, as in `me.NAME`.
        normal: Its level with no epidemic, or near enough to start the solver from.
        range: The values allowed. A square bracket, as in `"[0, inf)"`, allows a corner solution at that end. A
            round one marks an end that is never reached, as with a choice whose logarithm is taken.
            Utility may be linear in a choice whose range includes its ends. In discrete time it may then jump
            between them, there may be several equilibria, and the search may fail. Continuous time or a little
            curvature avoids the jumps.
        over: Goods, places or sectors, each of which gets its own choice. `me.NAME` is then a dict.
        states: The states whose people make this choice. The others stay at `normal`. By default, all choose.
        unit: The unit of its columns. If that starts with `%`, figures multiply its values by 100.
        groups: The groups whose people make this choice. By default, all do. The others stay at `normal`, and
            count at that level in `now.total` and in the choice's own column.
    """

    name: str
    normal: float = 1.0
    range: str = "(-inf, inf)"
    over: Sequence[object] = ()
    states: Sequence[str] = ()
    unit: str = NORMAL
    groups: Sequence[str] = ()

    def __post_init__(self) -> None:
        for part in ("states", "groups"):
            if isinstance(given := getattr(self, part), str) and given:
                raise ValueError(f'the {part} of {self.name} must be a tuple, such as ("{given}",) with its comma')
        try:
            allowed = self.allowed
        except (TypeError, ValueError):
            raise ValueError(f'the range of {self.name} must be written as "[0, 1)" is') from None
        if self.normal not in allowed:
            raise ValueError(f"the normal level of {self.name} is outside its range, {self.range}")

    @property
    def entries(self) -> list[str]:
        """The name of each single choice: NAME_ENTRY for each entry of `over`, or else just the name."""
        return [f"{self.name}_{entry}" for entry in self.over] or [self.name]

    @property
    def allowed(self) -> Range:
        """The `range` as an object with a `low` and a `high`, on which `in` tests a number."""
        return Range.parse(self.range)


@dataclass(frozen=True)
class Price:
    """A price or a transfer in an `Economy`. The equation of the same name in `markets` settles it in each period.

    It may also stand for a real aggregate, such as the load on hospitals. If it enters utility, a transition, a law
    of motion or `resources`, its market binds the planner too, and must hold the price itself: `now.load == ...`.
    A market that only clears, such as a fixed supply of tickets, binds a planner who has no `resources`. Its price
    must be a transfer that leaves total utility as it is, or the planner is refused.

    Attributes:
        name: What the functions call it, as in `now.NAME`.
        normal: Its level with no epidemic, or near enough to start the solver from.
    """

    name: str
    normal: float = 1.0


@dataclass(frozen=True)
class Stock:
    """An aggregate that an `Economy` carries from one period to the next, such as capital or experience.

    The entry of the same name in `laws_of_motion` moves it. People take it as given. The planner and the second
    best allow for their effect on it. It is a column of the results, so a case can put limits on it.

    By default a stock goes on after the horizon, with no epidemic and no policy, and so what is left of it has a
    value. Lifetime utilities at the horizon are then those at its discounted average over all later periods, which
    solves K = (1 − β) K(T) + β law(K). That is exact if the model is linear in the stock, and otherwise right to
    first order in the stock's distance from its steady state. The `horizon` check shows whether that matters.

    R0 and the plain inputs are reckoned with each stock at its `initial` level, and R0 counts the infections that
    pass through a stock. The welfare cost is measured against life with no epidemic, in which the stock is at its
    discounted average from time 0, or else at its `ending`. A result warns if that is not exact.

    Attributes:
        name: What the functions call it, as in `now.NAME`. That is its level at the start of the period.
        initial: Its level at time 0: a number, the name of a parameter, or a function of the parameters `p`.
        ending: A level, given in the same way, at which it stays from the horizon on, whatever is left of it. A
            stock needs one if it would run out, or grow as fast as people discount, as a debt may.
        unit: The unit of its column. If that starts with `%`, figures multiply its values by 100.
    """

    name: str
    initial: float | str | Callable[[Any], Expr]
    ending: float | str | Callable[[Any], Expr] | None = None
    unit: str = "level"


Declared = TypeVar("Declared", Parameter, Instrument, Column, Stock)


def by_group(declared: Declared, groups: Sequence[str] | Mapping[str, float]) -> tuple[Declared, ...]:
    """Repeat a declaration for each group of an `Economy`.

    Args:
        declared: A `Parameter`, `Instrument`, `Column` or `Stock`.
        groups: The groups' names, or a dict that gives each group its own default, or initial stock.

    Returns:
        A copy named NAME_GROUP for each group. `me.NAME` is then that of a person's own group.
    """
    found = []
    for group in groups:
        changes: dict[str, object] = {"name": f"{declared.name}_{group}"}
        if not isinstance(declared, Stock):
            text = "meaning" if isinstance(declared, Parameter) else "label"
            changes[text] = f"{getattr(declared, text) or declared.name}, {group}"
        if isinstance(groups, Mapping):
            changes["initial" if isinstance(declared, Stock) else "default"] = groups[group]
        found.append(replace(declared, **changes))  # type: ignore[arg-type]
    return tuple(found)


def has_corner(choice: Choice) -> bool:
    return choice.allowed.low in choice.allowed or choice.allowed.high in choice.allowed


def within(name: str, group: str) -> str:
    """The name of something in one group. A model with no groups has one whose name is empty."""
    return f"{name}_{group}" if group else name


class Compartment(NamedTuple):
    """The people of one group who are in one state."""

    state: State
    group: str

    @property
    def name(self) -> str:
        return within(self.state.name, self.group)

    @property
    def chooser(self) -> str:
        """The name of all who choose as these people do."""
        return within(self.state.known_as or self.state.name, self.group)

    def makes(self, choice: Choice) -> bool:
        in_state = not choice.states or not {self.state.name, self.state.known_as}.isdisjoint(choice.states)
        return in_state and (not choice.groups or self.group in choice.groups)


def values_taken(setup: Setup, parameter: str) -> list[float]:
    """Its usual value, that in each window, announced or not, and the bounds within which it is optimised."""
    bounds = [free.low, free.high] if (free := setup.optimise.get(parameter)) else []
    return [setup.parameters[parameter], *(window.value for window in setup.changes.get(parameter, ())), *bounds]


def is_off(state: State, setup: Setup) -> bool:
    return bool(state.needs) and not any(values_taken(setup, state.needs))


def compartments(states: Sequence[State], groups: Sequence[str]) -> list[Compartment]:
    return [Compartment(state, group) for group in groups or ("",) for state in states]


def derived_columns(
    states: Sequence[State], choices: Sequence[Choice], groups: Sequence[str], stocks: Sequence[Stock] = ()
) -> list[Column]:
    """Totals and stocks first, and then each compartment's share, choices and value. New infections are last."""
    people, standard = compartments(states, groups), {column.name for column in COMPARTMENTS}

    def column(name: str, unit: str, *parts: str) -> Column:
        return Column(name, ", ".join(filter(None, parts)).replace("_", " ").capitalize(), unit)

    found = [column(e, c.unit, e) for c in choices for e in c.entries if not c.over]
    found += [column(stock.name, stock.unit, stock.name) for stock in stocks]
    found += [column(state.name, PEOPLE, state.name) for state in states[1:] if state.name not in standard]
    found += [column(who.name, PEOPLE, who.state.name, who.group) for who in people if groups]
    found += [
        replace(column(f"deaths_{group}", PEOPLE, "cumulative deaths", group), kind="total") for group in groups
    ]
    for choice in choices:
        choosers = dict.fromkeys(who.chooser for who in people if who.makes(choice))
        found += [column(f"{e}_{who}", choice.unit, e, who) for e in choice.entries for who in choosers]
    found += [column(f"value_{who.name}", "utils", "lifetime utility", who.name) for who in people]
    return [*found, NEW_INFECTIONS]
