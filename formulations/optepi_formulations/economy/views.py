"""What an author's functions are given: `me`, one person, and `now`, everyone else."""

import difflib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..algebra import Expr
from .declarations import Choice, Compartment, within
from .symbols import Role, Symbol, Symbols, value_of


class Now:
    """`now`: everything that one person takes as given in the current period.

    - `now.NAME` is a parameter, an instrument, a price or a stock.
    - `now.STATE`, such as `now.infected`, is the `People` in that state.
    - `now.time` is the number of periods since the start.
    - `now.usual.NAME` is a parameter's value outside any windows in which it changes. Use it for whatever describes
      normal times, such as a constant that was calibrated to them.

    With groups, `now.STATE` is a dict by group, and so is `now.NAME` for anything declared with `by_group`. The
    argument `p` of some functions gives the parameters in the same way.
    """

    _risk: Expr
    """1 on the path, and 0 in the stationary values that follow the horizon."""

    def __init__(self, known: Mapping[str, Any], groups: Sequence[str]) -> None:
        self._known, self._groups, self._everyone = dict(known), groups, list[People]()

    def total(self, per_head: Callable[["People"], Expr]) -> Expr:
        """Add up `per_head(them)` over the living, weighted by their shares.

        For example, total hours are `now.total(lambda them: them.hours)`.
        """
        return sum(people.share * per_head(people) for people in self._everyone)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as when it is being copied
            raise AttributeError(name)
        if name in self._known:
            return self._known[name]
        if self._groups and all(within(name, group) in self._known for group in self._groups):
            return {group: self._known[within(name, group)] for group in self._groups}
        raise AttributeError(_unknown(name, list(self._known), "parameter, instrument, price, stock or state"))


class Person:
    """`me`: the one person whose problem is being written.

    `me.NAME` is their own choice, which is a dict if it was declared with `over`. For a parameter, an instrument or
    a stock that was declared with `by_group`, `me.NAME` is that of their own group.

    Attributes:
        state: The name of their state of health.
        group: The name of their group, which is empty if the model has none.
        peers: The `People` in the same state and group. Their choices equal this person's in equilibrium, but are
            taken as given in the first-order conditions.
    """

    def __init__(
        self, who: Compartment, choices: Sequence[Choice], symbols: Symbols, now: Now, role: Role = Role.OWN
    ) -> None:
        self.state, self.group, self._now = who.state.name, who.group, now
        self._choices: dict[str, Any] = {}
        for choice in choices:
            levels = [
                symbols[Symbol(f"{e}_{who.chooser}", role)] if who.makes(choice) else choice.normal
                for e in choice.entries
            ]
            self._choices[choice.name] = dict(zip(choice.over, levels, strict=True)) if choice.over else levels[0]
        if role is Role.OWN:
            self.peers = People(who, choices, symbols, now)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as when it is being copied
            raise AttributeError(name)
        if name in self._choices:
            return self._choices[name]
        if self.group and within(name, self.group) in self._now._known:
            return self._now._known[within(name, self.group)]
        raise AttributeError(_unknown(name, list(self._choices), "choice"))


class People(Person):
    """Everyone in one state and group, such as `now.infected` or `me.peers`.

    Their choices are read by name, as in `now.infected.activity`. They have a `state` and a `group`, as `me` has.

    Attributes:
        share: Their share of the initial population.
        value: The lifetime utility of each of them. Only `outcomes` may use it.
        next_value: The lifetime utility of being in this state in the next period. Only `outcomes` may use it.
    """

    def __init__(self, who: Compartment, choices: Sequence[Choice], symbols: Symbols, now: Now) -> None:
        super().__init__(who, choices, symbols, now, Role.CHOICE)
        self.share = symbols[Symbol(who.name, Role.SHARE)]
        self.value, self.next_value = symbols[value_of(who.name)], symbols[value_of(who.name, lead=1)]
        now._everyone.append(self)
        now._known[who.name] = self


def _unknown(name: str, known: list[str], what: str) -> str:
    near = difflib.get_close_matches(name, known, n=1)
    return f"there is no {what} named {name!r}." + (f" Did you mean {near[0]!r}?" if near else "")
