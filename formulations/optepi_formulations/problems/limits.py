"""Limits on columns, as algebraic constraints at every point of the grid."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

from pyomo.core import Constraint, Param, Var, value
from pyomo.core.expr.compare import compare_expressions
from pyomo.core.expr.numeric_expr import MaxExpression, UnaryFunctionExpression

from ..algebra import Block, Component, Expr, Paths
from ..model import Model
from ..setup import Limit
from ..time.grids import Point, period_of
from ..time.series import index_parts


def first_broken(limits: Mapping[str, Limit], paths: Paths) -> str | None:
    """Where a path that was solved without its limits breaks one."""
    for column, limit in limits.items():
        levels = list(enumerate(paths[column].tolist()))
        within, periods = levels[limit.start : limit.stop], levels[:-1][limit.start : limit.stop]
        steps = [(f"the step into period {t} is", abs(b - a)) for (_, a), (t, b) in pairwise(periods)]
        at = [(f"in period {t} the path is at", level) for t, level in within]
        total = [("the total is", sum(level for _, level in periods))]
        for side, bound, figures in (
            ("min", limit.low, at),
            ("max", limit.high, at),
            ("total", limit.total, total),
            ("step", limit.step, steps),
        ):
            for where, level in figures if bound is not None else ():
                if bound is not None and (-1 if side == "min" else 1) * (level - bound) > 1e-6 * (abs(bound) or 1):
                    return f"limits.{column}.{side} = {bound:g} would bind: {where} {level:.6g}"
    return None


class Breach(NamedTuple):
    """How far a path is from a limit, relative to it; its level; and when it breaks it first and most."""

    key: str
    bound: float
    excess: float
    reached: float
    first: int | None
    most: int | None


class _Side(NamedTuple):
    key: str
    bound: float
    sign: int
    size: float
    logarithmic: bool


class Limits:
    """Each constraint is written once and then switched, so that a new bound needs no compiling."""

    def __init__(self, block: Block, model: Model) -> None:
        self.block, self.model = block, model
        self._sides: dict[str, _Side] = {}
        self._logarithmic: set[str] = set()

    def impose(self, limits: Mapping[str, Limit]) -> None:
        self._sides.clear()
        self.block.are_loose = False
        for constraint in self.block.component_objects(Constraint):
            constraint.deactivate()
        for slack in self.block.component_objects(Var):
            slack.fix(0)
        for column, limit in limits.items():
            self._impose(column, limit, column)
            if column == "deaths" != self.model.toll and limit.stop > self.model.T:
                # Otherwise deaths that are certain, but come after the horizon, would escape the limit.
                self._impose(self.model.toll, Limit(None, limit.high, self.model.T, limit.stop), "toll")

    def loosen(self) -> Expr:
        """Let each limit be broken, and return the sum of the breaches."""
        self.block.are_loose = True
        for slack in self._slacks():
            slack.unfix()
        return self.total_breach()

    def total_breach(self) -> Expr:
        """It is zero unless the limits may be broken."""
        return sum(self._slacks())

    @contextmanager
    def breakable(self) -> Iterator[None]:
        """For one solve, whose objective must charge for `total_breach`."""
        self.absorb(math.inf)
        for slack in self._slacks():
            slack.unfix()
        try:
            yield
        finally:
            for slack in self._slacks():
                slack.fix(0)

    def absorb(self, far: float) -> None:
        """Start each free slack at its breach. From an infeasible start, Ipopt's first steps are wild.

        A path beyond `far` times a limit has its breach measured against its own level.
        """
        for (name, side), breach in zip(self._sides.items(), self.breaches(), strict=True):
            if not side.logarithmic:  # far from the limit, the bound is too small a unit for the breach
                self._set_unit(name, max(side.size, abs(breach.reached) / far))
            slack = breach.excess * (1 if side.logarithmic else side.size * self._part(name, "scale").value)
            self._part(name, "slack").set_value(max(slack, 0) + 0.01)

    def breaches(self) -> list[Breach]:
        """The breach of each limit at the current point, however small."""
        found = []
        for name, (key, bound, sign, size, logarithmic) in self._sides.items():
            slack = self._part(name, "slack").value
            rows = [(index, row) for index, row in self.block.component(name).items() if row.active]
            excesses = [slack + sign * (value(row.body) - (row.ub if sign > 0 else row.lb)) for _, row in rows]
            unit = 1 if logarithmic else 1 / (self._part(name, "scale").value * size)
            excesses = [unit * excess for excess in excesses]
            worst = max(excesses)
            first, most = (
                next(period_of(index) for (index, _), e in zip(rows, excesses, strict=True) if e >= level)
                for level in (min(worst, 1e-6), worst - 1e-4)
            )
            reached = bound * math.exp(sign * worst) if logarithmic else bound + sign * worst * size
            found.append(Breach(key, bound, worst, reached, first, most))
        return found

    def describe(self, row: Component) -> tuple[str, float] | None:
        """If this constraint is a limit's: its key, and how far the row's bound moves with the limit."""
        side = self._sides.get(row.parent_component().local_name) if row.parent_block() is self.block else None
        return side and (side.key, 1 / side.size)

    def _impose(self, column: str, limit: Limit, title: str) -> None:
        for side, bound in (("min", limit.low), ("max", limit.high), ("total", limit.total), ("step", limit.step)):
            if bound is None:
                continue
            periods = range(limit.start, min(limit.stop, self.model.T))
            name = f"{title}_{side}" + ("" if bound > 0 else "_level")
            name += f"_{periods.start}_to_{periods.stop}" if side == "total" else ""
            if self.block.component(name) is None:
                self._write(name, self._pieces(column, side, periods), side, bound > 0)
            key, sign = f"limits.{'deaths' if title == 'toll' else column}.{side}", -1 if side == "min" else 1
            self._sides[name] = _Side(key, bound, sign, abs(bound) or 1, name in self._logarithmic)
            # Relative to the bound, so that the tolerance means as much for 1e-6 as for 1.
            self._set_unit(name, self._sides[name].size)
            self._part(name, "log").set_value(math.log(bound) if bound > 0 else 0)
            for index, entry in self.block.component(name).items():
                point = index_parts(index)
                if side == "total" or (point[0] in periods[1:] if side == "step" else self._applies(limit, point)):
                    entry.activate()

    def _slacks(self) -> list[Component]:
        return [self._part(name, "slack") for name in self._sides]

    def _part(self, name: str, part: str) -> Component:
        return self.block.component(f"{name}_{part}")

    def _set_unit(self, name: str, unit: float) -> None:
        self._part(name, "scale").set_value(1 / unit)
        self._part(name, "bound").set_value(self._sides[name].bound * self._part(name, "scale").value)

    def _applies(self, limit: Limit, point: Point) -> bool:
        is_last_row = point == self.model.grid.row(self.model.T)
        return bool(limit.start <= point[0] < limit.stop or (is_last_row and limit.stop > self.model.T))

    def _write(self, name: str, pieces: list[tuple[Point, Expr]], side: str, positive: bool) -> None:
        level, scale, log = (Param(mutable=True, initialize=0.0) for _ in range(3))
        for part, parameter in (("bound", level), ("scale", scale), ("log", log)):
            self.block.add_component(f"{name}_{part}", parameter)
        slack = Var(bounds=(0, None))
        self.block.add_component(f"{name}_slack", slack)
        slack.fix(0)
        rows = {}
        # A limit on a log state is linear in it.
        exponentials = (isinstance(p, UnaryFunctionExpression) and p.getname() == "exp" for _, p in pieces)
        is_exp = positive and all(exponentials)
        self._logarithmic |= {name} if is_exp else set()
        for point, path in pieces:
            body, bound = (path.arg(0), log) if is_exp else (path * scale, level)
            rows[point if len(point) > 1 else point[0]] = (
                (bound, body + slack, None) if side == "min" else (None, body - slack, bound)
            )
        self.block.add_component(name, Constraint(list(rows), rule=rows))
        self.block.component(name).deactivate()

    def _pieces(self, column: str, side: str, periods: range) -> list[tuple[Point, Expr]]:
        """Whatever must meet the limit: the column on each day, each term of a maximum, a sum, or each step."""
        model = self.model
        if side in ("total", "step"):
            rule = model.report().get(column) or (lambda t, *_: getattr(model.policy, column)[t])
            levels = [rule(*model.grid.row(t)) for t in model.grid.periods]
            if side == "total":  # dated at the end, so that no news can drop it
                return [((model.T,), sum(levels[t] for t in periods))]
            return [((t, k), k * (levels[t] - levels[t - 1])) for t in model.grid.periods[1:] for k in (1, -1)]
        if (daily := model.report_daily().get(column)) is not None:
            length = model.period.days
            return [((day // length, day), daily(day)) for day in range(model.T * length + 1)]
        found = self._distinct(column)
        if side == "max" and all(isinstance(path, MaxExpression) for _, path in found):
            return [((*point, k), term) for point, path in found for k, term in enumerate(path.args)]
        return found

    def _distinct(self, column: str) -> list[tuple[Point, Expr]]:
        """The column at each point, bar repeats, which would make the constraints dependent."""
        model, rules = self.model, self.model.report()
        found: list[tuple[Point, Expr]] = []
        for point in model.grid.points:
            if column in rules:
                path = rules[column](*point)
            else:
                path = getattr(model.policy, column)[model.grid.held(point[0])]
            if not found or not compare_expressions(path, found[-1][1]):
                found.append((point, path))
            elif point[0] < model.T:
                # A state at the end of one period is reported, and limited, in the next.
                found[-1] = (point, path)
        return found
