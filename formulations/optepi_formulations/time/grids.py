"""Time grids. A point of a grid is a tuple whose first entry is its period.

Continuous time has choices on both sides of each period's end, so that they can jump with policy. `pyomo.dae` is
not used, since its schemes hold only the value before a jump, and need three times as many variables.
"""

import math
from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
from pyomo.core import Constraint, Expression, Param

from ..algebra import Block, Component, Expr, Floats, Index, Variable
from ..notice import Notice
from .series import index_parts, time_of

Point = tuple[Index, ...]
# This catches only gross errors. The `mesh` check finds smaller ones, at the cost of another solve.
_LARGEST_ERROR = 0.02


def period_of(index: Index) -> int | None:
    """The period of a variable's or an equation's index, if the index starts with a time."""
    return None if (time := time_of(index_parts(index)[:1])) is None else math.floor(time)


def too_coarse(error: float, equation: str, when: str, cause: str = "") -> Notice | None:
    """Report a grid that is too coarse. `error` is that within one element, as a share of its state's range."""
    if error <= _LARGEST_ERROR:
        return None
    fault = f"in {when}, {equation} is off by {error:.0%} of its state's range"
    return Notice(f"they fail between the points of the mesh: {fault}{cause}", "coarse_mesh")


def state_ranges(paths: Floats) -> Floats:
    """How far each state moves, with a floor for one that stands still. Each has a row of `paths`."""
    return np.asarray(np.maximum(np.ptp(paths, axis=1), 1e-3 * np.abs(paths).max(axis=1)) + 1e-9)


class Ode(NamedTuple):
    """A differential equation on a grid: its state by instant, its rate by point, and their equations."""

    state: Variable
    rate: Component
    equations: Component

    def is_active(self) -> bool:
        block = self.equations
        while block is not None and block.active:
            block = block.parent_block()
        return block is None


class Grid:
    """`self.grid` in discrete time: stocks at the start of periods 0 to T, and choices in periods 0 to T − 1.

    Attributes:
        horizon: The number of periods, T.
        periods: 0 to T − 1: the index of choices and laws of motion.
        rows: 0 to T: the index of stocks, and the rows of the results.
        points: The arguments at which columns can be evaluated, each a tuple.
    """

    def __init__(self, horizon: int) -> None:
        self.horizon = horizon
        self.periods = range(horizon)
        self.rows = range(horizon + 1)
        self.points: list[Point] = [(t,) for t in self.rows]

    def row(self, t: int) -> Point:
        """The arguments with which the functions of `report` are called for row `t` of the results."""
        return (t,)

    def held(self, t: int) -> int:
        """The period whose choices and policy row `t` shows: `t`, except that the last row repeats T − 1."""
        return min(t, self.horizon - 1)

    def integral(self, flow: Callable[..., Expr]) -> Expr:
        """The sum of `flow(t)` over the periods. It does not discount."""
        return sum(flow(t) for t in self.periods)


class Collocation(Grid):
    """`self.grid` in continuous time. The equations hold at the start, middle and end of each step.

    The method is three-point Lobatto collocation (Hermite-Simpson), which is of fourth order. Policy is constant
    within a period, so a choice may jump where two periods meet. It therefore has a value on each side, which
    `pyomo.dae` does not offer, while a state has only one. It also has everything that a `Grid` has.

    Attributes:
        instants: The times s, such as 0, 0.5 and 1: the index of states and shadow prices.
        points: The pairs (t, s) of a period and a time within it, t ≤ s ≤ t + 1: the index of choices and rates.
        step: The time between two instants.
        odes: The differential equations that `add_ode` has added.
    """

    def __init__(self, horizon: int, elements: int = 1) -> None:
        super().__init__(horizon)
        self.step = 1 / (2 * elements)
        self._offsets = [k * self.step for k in range(2 * elements + 1)]
        self.points = [(t, t + offset) for t in self.periods for offset in self._offsets]
        self.instants = sorted({s for _, s in self.points})
        self.odes: list[Ode] = []
        self.closing = Param(mutable=True, initialize=1.0, name="closing")
        """Always 1. It marks an integral's terms at the ends of periods, which an infection just then misses."""
        self.closing.construct()

    def row(self, t: int) -> Point:
        return (self.held(t), float(t))

    def integral(self, flow: Callable[..., Expr]) -> Expr:
        """The integral of `flow(t, s)` up to the horizon, by Simpson's rule. It does not discount."""
        weights = [1, *([4, 2] * (len(self._offsets) // 2))[:-1], self.closing] * self.horizon
        return sum(w * self.step / 3 * flow(t, s) for w, (t, s) in zip(weights, self.points, strict=True))

    def add_ode(
        self, block: Block, name: str, state: Variable, rate: Callable[..., Expr], *over: Iterable[Index]
    ) -> None:
        """Add a differential equation. Add its initial or terminal condition yourself.

        Args:
            block: The block to add it to.
            name: The equation's name, which diagnostics print.
            state: A variable that is indexed by `instants`.
            rate: Its derivative with respect to time, as a function of `(t, s)`.
            *over: Further index sets. `state[s, i]` then has the rate `rate(t, s, i)`, in an equation named NAME_i.
        """
        for index in product(*over) if over else ():
            entries = {s: state[s, *index] for s in self.instants}
            self.add_ode(block, "_".join(map(str, (name, *index))), entries, lambda t, s, i=index: rate(t, s, *i))
        if over:
            return
        f = Expression(self.points, rule=lambda _, t, s: rate(t, s))
        block.add_component(f"{name}_rate", f)
        h, equations = 2 * self.step, {}
        for t in self.periods:
            for k in range(0, len(self._offsets) - 1, 2):
                a, b, c = (t + offset for offset in self._offsets[k : k + 3])
                fa, fb, fc = f[t, a], f[t, b], f[t, c]
                equations[b] = state[b] == state[a] + 5 * h / 24 * fa + h / 3 * fb + -h / 24 * fc
                equations[c] = state[c] == state[a] + h / 6 * fa + 2 * h / 3 * fb + h / 6 * fc
        block.add_component(name, Constraint(list(equations), rule=equations))
        self.odes.append(Ode(state, f, block.component(name)))

    def interpolate(self, state: Variable, s: float) -> Expr:
        """The value of `state` at any time `s`, as for a delay. Between instants it is read off a parabola."""
        place = s / self.step
        if place == round(place):
            return state[self.instants[round(place)]]
        first = 2 * math.floor(place / 2)
        a, b, c = (state[instant] for instant in self.instants[first : first + 3])
        x = place - first
        return (x - 1) * (x - 2) / 2 * a + x * (2 - x) * b + x * (x - 1) / 2 * c
