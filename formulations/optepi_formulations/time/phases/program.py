"""A plan of phases as Pyomo equations.

Each period is cut into segments at its switches, and each segment has four-point Lobatto collocation, which is
of sixth order. So every reported row is a variable, whatever the switch dates are. A period's equations are
written once for each way of cutting it, and then only switched on and off.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Constraint, Expression, Var

from ...algebra import Block, Component, Expr, Relation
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
        first = dict(zip(system.states, zip(self._at(0, 0, -1), system.initial()[1], strict=True), strict=True))
        block.initial = Constraint(list(first), rule=lambda _, name: first[name][0] == first[name][1])
        self._written: dict[tuple[int, tuple[Segment, ...]], list[Component]] = {}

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
        """Why the current point is no path of `numeric`, the system written with plain numbers, or else `None`.

        A switch may have been missed, or have had no cause.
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
        periods, errors, levels = [], [], []
        for t, k, segment in self._segments():
            x = [[v.value for v in node] for node in self._nodes(t, k, self.plan[t])]
            h = ((self._date(t, k + 1) if segment.exit else t + 1) - self._date(t, k)) / self.elements
            rates = np.array([numeric.rates(segment.mode, t, node) for node in x])
            for first in range(0, len(x) - 1, 3):
                middle = x[first] + h * (_TO_MIDDLE @ rates[first : first + 4])
                try:
                    found = np.array(numeric.rates(segment.mode, t, middle.tolist()))
                except (ArithmeticError, ValueError):
                    found = np.full(len(middle), 1e9)
                errors.append(h * np.abs(found - _AT_MIDDLE @ rates[first : first + 4]))
                periods.append(t)
            levels += x
        shares = np.array(errors) / state_ranges(np.array(levels).T)
        e, j = np.unravel_index(shares.argmax(), shares.shape)
        return too_coarse(shares[e, j], f"{self.system.states[j]}_law", f"period {periods[e]}")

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
        x = [variable[t, k, max(n, 0)] for variable in self._states]
        if n == 0:
            for name in self.system.jumping:
                x[self.system.states.index(name)] = self.block.component(f"{name}_jumped")[t, k]
        return x

    def _nodes(self, t: int, k: int, segments: tuple[Segment, ...]) -> list[State]:
        end = self._at(t, k + 1, -1) if segments[k].exit else self._at(t + 1, 0, -1)
        return [*(self._at(t, k, n) for n in range(len(self.nodes) - 1)), end]

    def _write(self, t: int, segments: tuple[Segment, ...]) -> Iterator[Component]:
        b, system, serial = self.block, self.system, len(self._written)

        def add(component: Component, expression: Expr | Relation, *index: int) -> Component:
            component[t, serial, *index] = expression
            return component[t, serial, *index]

        sums = [0] * len(system.integrals)
        times = [*(self._start(t, k) for k in range(len(segments))), t + 1]
        for k, (segment, (start, stop)) in enumerate(zip(segments, pairwise(times), strict=True)):
            x, jumped = self._nodes(t, k, segments), self._at(t, k, -1)
            for _, event in segment.entries:
                jumped = system.reset(event, t, jumped)
            for j in map(system.states.index, system.jumping):
                yield add(b.jump, x[0][j] == jumped[j], k, j)
            if segment.exit:
                yield add(b.switch, system.guards(segment.mode, t, x[-1])[segment.exit[0]][segment.exit[1]] == 0, k)
            h = (stop - start) / self.elements
            change = [
                [add(b.change, h * rate, k, n, j) for j, rate in enumerate(system.rates(segment.mode, t, node))]
                for n, node in enumerate(x)
            ]
            flows = [
                system.integrands(segment.mode, t, start + share * (stop - start), node)
                for share, node in zip(self.nodes, x, strict=True)
            ]
            for first in range(0, len(x) - 1, 3):
                for j, name in enumerate(system.states):
                    law = b.component(f"{name}_law")
                    f0, f1, f2, f3 = (row[j] for row in change[first : first + 4])
                    for n, (w0, w1, w2, w3) in enumerate(_WEIGHTS, start=first + 1):
                        yield add(law, x[n][j] == x[first][j] + w0 * f0 + w1 * f1 + w2 * f2 + w3 * f3, k, n)
                for weight, flow in zip(_WEIGHTS[-1], flows[first : first + 4], strict=True):
                    sums = [total + weight * (h * part) for total, part in zip(sums, flow, strict=True)]
        for name, total in zip(system.integrals, sums, strict=True):
            yield add(b.component(f"{name}_law"), b.component(name)[t + 1] == b.component(name)[t] + total)
