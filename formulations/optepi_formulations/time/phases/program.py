"""A plan of phases as Pyomo equations.

Each period is cut into segments at its switches, and each segment has four-point Lobatto collocation, which is
of sixth order. So every reported row is a variable, whatever the switch dates are. A period's equations are
written once for each way of cutting it, and then only switched on and off. If a system gives the very same
expressions for a rate in two modes, they share that rate's equations too.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from operator import is_

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Expression, Var

from ...algebra import Block, Component, Expr, Floats, Relation
from ..grids import state_ranges, too_coarse
from .simulation import Path
from .system import Mode, Plan, Segment, State, System, closest

_NODES = np.array([0, (5 - math.sqrt(5)) / 10, (5 + math.sqrt(5)) / 10, 1])
_POWERS = np.arange(1, 5)
_TO_CUBIC = np.linalg.inv(np.vander(_NODES, increasing=True))
_WEIGHTS = ((_NODES[1:, None] ** _POWERS / _POWERS) @ _TO_CUBIC).tolist()
# The cubic through the nodes' rates at the middle of an element, and its integral up to there.
_AT_MIDDLE = 0.5 ** (_POWERS - 1) @ _TO_CUBIC
_TO_MIDDLE = (0.5**_POWERS / _POWERS) @ _TO_CUBIC
TOLERANCE = 1e-6
# An optimiser keeps this far from a switch that it is avoiding, so that rounding cannot set it off.
_MARGIN = 1e-4


class Phases:
    """Continuous-time equations that switch at dates which are themselves unknowns, as under a lockdown rule.

    A phase is a stretch of time in one mode, such as "locked down". `simulate` proposes the order of the phases,
    and this class writes their equations, so that Ipopt can solve for the exact dates. Each state and each integral
    of the `System` becomes a variable of the block, under its own name.

    Attributes:
        block: The Pyomo block that holds the equations.
        system: The `System`, written with Pyomo's symbols.
        T: The horizon, in periods.
        elements: The number of steps into which each part of a period is divided.
        nodes: The fractions of such a part at which the equations hold. Pass them to `simulate`.
        plan: The order of phases now in force: for each period, its parts between switches.
    """

    def __init__(self, block: Block, system: System, horizon: int, elements: int = 1) -> None:
        self.block, self.system, self.T, self.elements = block, system, horizon, elements
        self.nodes = [0.0] + [(e + node) / elements for e in range(elements) for node in _NODES[1:].tolist()]
        self.plan: Plan = []
        for name in (*system.states, *(f"{name}_jumped" for name in system.jumping), "switch_date"):
            block.add_component(name, Var(AnyIndex, dense=False))
        for name in system.integrals:
            block.add_component(name, Var(range(horizon + 1), initialize=0))
            block.component(name)[0].fix(0)
        laws = [f"{name}_law" for name in (*system.states, *system.integrals)]
        for name in (*laws, "jump", "switch"):
            block.add_component(name, Constraint(AnyIndex))
        block.change = Expression(AnyIndex)
        self._states = [block.component(name) for name in system.states]
        self._variables: dict[tuple[int, int, int], State] = {}
        first = dict(zip(system.states, zip(self._at(0, 0, -1), system.initial()[1], strict=True), strict=True))
        block.initial = Constraint(list(first), rule=lambda _, name: first[name][0] == first[name][1])
        self._written: dict[tuple[int, tuple[Segment, ...]], list[Component]] = {}
        self._laws: dict[Hashable, list[tuple[Sequence[Expr], list[Component]]]] = defaultdict(list)

    def row(self, t: int) -> State:
        """The states at the start of period `t`, after any jump."""
        return self._at(t, 0, 0 if t < self.T else -1)

    def load(self, path: Path) -> None:
        """Take the order of phases from a `path` that `simulate` returned, and its states as the first guess."""
        self.follow(path.plan)
        for t, samples in enumerate(path.samples):
            for k, (start, before, states) in enumerate(samples):
                if k:
                    self.block.switch_date[t, k].set_value(t + start, skip_validation=True)
                pairs = [(self._at(t, k, -1), before), *zip(self._nodes(t, k, self.plan[t]), states, strict=True)]
                for variables, numbers in pairs:
                    for variable, number in zip(variables, numbers, strict=True):
                        variable.set_value(number, skip_validation=True)

    def follow(self, plan: Plan) -> None:
        """Make the equations of this `plan` the active ones, with its switch dates free."""
        for t, segments in enumerate(plan):
            if not self.plan or self.plan[t] != segments:
                for equation in self._written[t, self.plan[t]] if self.plan else ():
                    equation.deactivate()
                if (t, segments) not in self._written:
                    self._written[t, segments] = list(self._write(t, segments))
                for equation in self._written[t, segments]:
                    equation.activate()
        self.plan = plan
        self.block.del_component("no_switch")
        for date in self.block.switch_date.values():
            date.bounds = None, None

    def confine(self, numeric: System, reach: int, strict: bool = False) -> None:
        """Keep an optimiser to this order of phases, with each switch at most `reach` periods from where it is.

        `numeric` is the system written with plain numbers. A switch's condition is left out just before the switch,
        which covers it. Be `strict` if the condition may differ between periods.
        """
        rows, system, ahead = [], self.system, range(1 if strict else reach + 2)
        exits = {(t, segment.exit[0]) for t, _, segment in self._segments() if segment.exit}
        for t, k, segment in self._segments():
            if k:
                self.block.switch_date[t, k].bounds = t - reach, t + 1 + reach
                rows += [(t, self._start(t, k) - self._start(t, k - 1))] if k > 1 else []
            for event, mode, x, numbers in self._instant_events(t, k, segment, numeric):
                if conditions := numeric.guards(mode, t, numbers).get(event):
                    rows.append((t, system.guards(mode, t, x)[event][closest(conditions)[0]] + TOLERANCE / 20))
            x = self._nodes(t, k, self.plan[t])[-1]
            for event, conditions in numeric.guards(segment.mode, t, [v.value for v in x]).items():
                name, level = closest(conditions)
                if -1 < level < -_MARGIN / 10 and not any((t + d, event) in exits for d in ahead):
                    rows.append((t, -system.guards(segment.mode, t, x)[event][name] - _MARGIN))
        margins = {(t, number): row >= 0 for number, (t, row) in enumerate(rows)}
        self.block.no_switch = Constraint(list(margins), rule=margins)

    def fault(self, numeric: System) -> str | None:
        """Say why the current point does not follow `numeric`, the system in plain numbers, or return `None`.

        A switch may have been missed, or have happened although its condition was not met.
        """
        for t, k, segment in self._segments():
            start = self._date(t, k)
            if not t - TOLERANCE <= start <= t + 1 + TOLERANCE or (k and start < self._date(t, k - 1) - TOLERANCE):
                return f"a switch has left its place in period {t}, for {start:.6g}"
            states = [[v.value for v in x] for x in self._nodes(t, k, self.plan[t])]
            causes = [
                (event, mode, numbers) for event, mode, _, numbers in self._instant_events(t, k, segment, numeric)
            ]
            causes += [(segment.exit[0], segment.mode, states[-1])] if segment.exit else []
            for event, mode, x in causes:
                if min(numeric.guards(mode, t, x).get(event, {"": -1}).values()) < -TOLERANCE:
                    return f'the switch "{event}" in period {t} has no cause'
            for x in states:
                for event, conditions in numeric.guards(segment.mode, t, x).items():
                    if min(conditions.values()) > TOLERANCE:
                        return f'the trigger "{event}" is crossed inside a phase, in period {t}'
        return self._mesh_fault(numeric)

    def _mesh_fault(self, numeric: System) -> str | None:
        """At the middle of each element, compare the rates with what the nodes imply."""
        elements, lengths, levels, rates = [], [], [], []
        for t, k, segment in self._segments():
            x = [[v.value for v in node] for node in self._nodes(t, k, self.plan[t])]
            f = [numeric.rates(segment.mode, t, node) for node in x]
            for first in range(0, len(x) - 1, 3):
                elements.append((segment.mode, t))
                lengths.append((self._date(t, k + 1) if segment.exit else t + 1) - self._date(t, k))
                levels.append(x[first : first + 4])
                rates.append(f[first : first + 4])
        h, at_nodes = np.array(lengths)[:, None] / self.elements, np.array(levels)
        slopes: Floats = np.array(rates)
        middles, found = at_nodes[:, 0] + h * (_TO_MIDDLE @ slopes), []
        for (mode, t), middle in zip(elements, middles.tolist(), strict=True):
            try:
                found.append(numeric.rates(mode, t, middle))
            except (ArithmeticError, ValueError):
                found.append([1e9] * len(middle))
        shares = h * np.abs(np.array(found) - _AT_MIDDLE @ slopes) / state_ranges(np.concatenate(at_nodes).T)
        e, j = np.unravel_index(shares.argmax(), shares.shape)
        return too_coarse(shares[e, j], f"{self.system.states[j]}_law", f"period {elements[e][1]}")

    def events(self) -> list[tuple[float, str]]:
        """The time and the name of each switch, at the current point."""
        return [(self._date(t, k), event) for t, k, segment in self._segments() for _, event in segment.entries]

    def _segments(self) -> Iterator[tuple[int, int, Segment]]:
        return ((t, k, segment) for t, segments in enumerate(self.plan) for k, segment in enumerate(segments))

    def _instant_events(
        self, t: int, k: int, segment: Segment, numeric: System
    ) -> Iterator[tuple[str, Mode, State, State]]:
        """Each event that happens at once, with the mode and state before it, in variables and in numbers."""
        if segment.entries:
            x = self._at(t, k, -1)
            numbers: State = [v.value for v in x]
            for number, (mode, event) in enumerate(segment.entries):
                if number or not k:
                    yield event, mode, x, numbers
                x, numbers = self.system.reset(event, t, x), numeric.reset(event, t, numbers)

    def _start(self, t: int, k: int) -> Expr:
        return self.block.switch_date[t, k] if k else t

    def _date(self, t: int, k: int) -> float:
        return self._start(t, k).value if k else float(t)

    def _at(self, t: int, k: int, n: int) -> State:
        """The state at node n of segment k. Node −1 is the start, before any jump."""
        if (t, k, n) not in self._variables:
            self._variables[t, k, n] = x = [variable[t, k, max(n, 0)] for variable in self._states]
            for name in self.system.jumping if n == 0 else ():
                x[self.system.states.index(name)] = self.block.component(f"{name}_jumped")[t, k]
        return self._variables[t, k, n]

    def _nodes(self, t: int, k: int, segments: tuple[Segment, ...]) -> list[State]:
        end = self._at(t, k + 1, -1) if segments[k].exit else self._at(t + 1, 0, -1)
        return [*(self._at(t, k, n) for n in range(len(self.nodes) - 1)), end]

    def _write(self, t: int, segments: tuple[Segment, ...]) -> Iterator[Component]:
        b, system, flows, lengths = self.block, self.system, [], []
        for k, segment in enumerate(segments):
            x, jumped = self._nodes(t, k, segments), self._at(t, k, -1)
            for _, event in segment.entries:
                jumped = system.reset(event, t, jumped)
            for j in map(system.states.index, system.jumping):
                yield self._add(b.jump, x[0][j] == jumped[j], t, k, j)
            if segment.exit:
                event, condition = segment.exit
                yield self._add(b.switch, system.guards(segment.mode, t, x[-1])[event][condition] == 0, t, k)
            start, stop = self._start(t, k), self._start(t, k + 1) if segment.exit else t + 1
            lengths.append(h := (stop - start) / self.elements)
            for j, rates in enumerate(zip(*(system.rates(segment.mode, t, node) for node in x), strict=True)):
                write = partial(self._state_law, t, k, j, [node[j] for node in x], h)
                yield from self._once((t, k, j, not segment.exit), rates, write)
            for share, node in zip(self.nodes, x, strict=True):
                flows.append(system.integrands(segment.mode, t, start + share * (stop - start), node))
        for name, flow in zip(system.integrals, zip(*flows, strict=True), strict=True):
            yield from self._once((t, name), flow, partial(self._integral_law, t, name, lengths))

    def _once(
        self, place: Hashable, rates: Sequence[Expr], write: Callable[[Sequence[Expr]], Iterator[Component]]
    ) -> list[Component]:
        """The equations at this place. They are written again only if the rates have changed."""
        for known, equations in self._laws[place]:
            if len(known) == len(rates) and all(map(is_, known, rates)):
                return equations
        self._laws[place].append((rates, equations := list(write(rates))))
        return equations

    def _state_law(self, t: int, k: int, j: int, x: State, h: Expr, rates: Sequence[Expr]) -> Iterator[Component]:
        """For state j in segment k, where `x` has its variable at each node."""
        law = self.block.component(f"{self.system.states[j]}_law")
        change = [self._add(self.block.change, h * rate, t, k, n, j) for n, rate in enumerate(rates)]
        for first in range(0, len(x) - 1, 3):
            f0, f1, f2, f3 = change[first : first + 4]
            for n, (w0, w1, w2, w3) in enumerate(_WEIGHTS, start=first + 1):
                yield self._add(law, x[n] == x[first] + w0 * f0 + w1 * f1 + w2 * f2 + w3 * f3, t, k, n)

    def _integral_law(self, t: int, name: str, lengths: list[Expr], flow: Sequence[Expr]) -> Iterator[Component]:
        """`flow` is at each node of each segment in turn, and `lengths` are those of the segments' elements."""
        stock, size, total = self.block.component(name), len(self.nodes), 0
        for k, h in enumerate(lengths):
            for first in range(k * size, (k + 1) * size - 1, 3):
                for weight, part in zip(_WEIGHTS[-1], flow[first : first + 4], strict=True):
                    total = total + weight * (h * part)
        yield self._add(self.block.component(f"{name}_law"), stock[t + 1] == stock[t] + total, t)

    def _add(self, component: Component, expression: Expr | Relation, t: int, *index: int) -> Component:
        return component.add((t, len(self._written), *index), expression)
