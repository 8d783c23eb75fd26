"""What a model says about its modes, and the plan of a path through them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

from ...algebra import Expr

Mode: TypeAlias = Any
"""Which equations hold, as any hashable value that the model likes."""
State = Sequence[Expr]
Guards = dict[str, dict[str, Expr]]
"""For each event that can end a mode, its conditions by name. It happens once all of them have reached 0."""


class System(Protocol):
    """What you write for `Phases` and `simulate`: differential equations that change with a mode.

    A mode is any hashable value that says which equations hold. An event, such as the start of a lockdown, ends one
    mode and starts another. In each method `t` is the period, and `x` lists the values of `states`.

    Attributes:
        states: The names of the state variables.
        integrals: The names of the flows to add up along the path, such as discounted utility.
    """

    states: Sequence[str]
    jumping: Sequence[str]
    """The states that an event may reset."""
    integrals: Sequence[str]

    def initial(self) -> tuple[Mode, State]:
        """The mode and state at time 0, before any event."""

    def rates(self, mode: Mode, t: int, x: State) -> State:
        """The derivative of each state with respect to time, in this `mode`."""

    def integrands(self, mode: Mode, t: int, time: Expr, x: State) -> State:
        """The flow of each of `integrals` at this `time`, in this `mode`."""

    def guards(self, mode: Mode, t: int, x: State) -> Guards:
        """The conditions, by name, of each event that can end this `mode`. It happens once all have risen to 0."""

    def reset(self, event: str, t: int, x: State) -> State:
        """The states just after this `event`."""

    def switch(self, mode: Mode, event: str) -> Mode:
        """The mode that follows this `mode` after this `event`."""

    def dawn(self, mode: Mode, t: int) -> Mode:
        """The mode in which period `t` starts after `mode`, before any event that its policy sets off."""

    def due(self, mode: Mode, t: int, x: State) -> str | None:
        """The event that ends this `mode` at once, if any. It is called only with plain numbers."""


class Segment(NamedTuple):
    """The part of a period that is spent in one mode. Policy is constant in it."""

    entries: tuple[tuple[Mode, str], ...]
    """The events at its start, each with the mode that it ended."""
    mode: Mode
    exit: tuple[str, str] | None
    """The event that ends it before the period does, with the condition that is the last to be met."""


Plan = Sequence[tuple[Segment, ...]]


def closest(conditions: Mapping[str, float]) -> tuple[str, float]:
    """The condition of an event that is furthest from being met, and its level."""
    return min(conditions.items(), key=lambda item: item[1])
