"""Limits on columns, as algebraic constraints at every point of the grid."""

import math
from collections.abc import Mapping
from typing import Any

from pyomo.core import Constraint, Param
from pyomo.core.expr.compare import compare_expressions
from pyomo.core.expr.numeric_expr import MaxExpression, UnaryFunctionExpression

from .grids import Point
from .model import Model, Paths
from .setup import Limit


def first_broken(limits: Mapping[str, Limit], paths: Paths) -> str | None:
    """Where a path that was solved without its limits breaks one."""
    for column, limit in limits.items():
        for t, level in list(enumerate(paths[column].tolist()))[limit.start : limit.stop]:
            for side, bound, sign in (("min", limit.low, -1), ("max", limit.high, 1)):
                if bound is not None and sign * (level - bound) > 1e-6 * (abs(bound) or 1):
                    return (
                        f"limits.{column}.{side} = {bound:g} would bind: in period {t} the path is at {level:.6g}"
                    )
    return None


class Limits:
    """Each constraint is written once and then switched, so that a new bound needs no compiling."""

    def __init__(self, block: Any, model: Model) -> None:
        self.block, self.model = block, model

    def impose(self, limits: Mapping[str, Limit]) -> None:
        for constraint in self.block.component_objects(Constraint):
            constraint.deactivate()
        for column, limit in limits.items():
            self._impose(column, limit, column)
            if column == "deaths" != self.model.toll and limit.stop > self.model.T:
                # Otherwise deaths that are certain, but come after the horizon, would escape the limit.
                self._impose(self.model.toll, Limit(None, limit.high, self.model.T, limit.stop), "toll")

    def _impose(self, column: str, limit: Limit, title: str) -> None:
        for side, bound in (("min", limit.low), ("max", limit.high)):
            if bound is None:
                continue
            name = f"{title}_{side}" + ("" if bound > 0 else "_level")
            if self.block.component(name) is None:
                self._write(name, column, side, bound > 0)
            level, scale, log = (self.block.component(f"{name}_{part}") for part in ("bound", "scale", "log"))
            # Relative to the bound, so that the tolerance means as much for 1e-6 as for 1.
            scale.set_value(1 / (abs(bound) or 1))
            level.set_value(bound * scale.value)
            log.set_value(math.log(bound) if bound > 0 else 0)
            for index, entry in self.block.component(name).items():
                if self._applies(limit, index if isinstance(index, tuple) else (index,)):
                    entry.activate()

    def _applies(self, limit: Limit, point: Point) -> bool:
        is_last_row = point == self.model.grid.row(self.model.T)
        return bool(limit.start <= point[0] < limit.stop or (is_last_row and limit.stop > self.model.T))

    def _write(self, name: str, column: str, side: str, positive: bool) -> None:
        level, scale, log = (Param(mutable=True, initialize=0.0) for _ in range(3))
        for part, parameter in (("bound", level), ("scale", scale), ("log", log)):
            self.block.add_component(f"{name}_{part}", parameter)
        rows = {}
        for point, path in self._pieces(column, side):
            # A limit on a log state is linear in it.
            is_exp = positive and isinstance(path, UnaryFunctionExpression) and path.getname() == "exp"
            body, bound = (path.arg(0), log) if is_exp else (path * scale, level)
            rows[point if len(point) > 1 else point[0]] = (
                (bound, body, None) if side == "min" else (None, body, bound)
            )
        self.block.add_component(name, Constraint(list(rows), rule=rows))
        self.block.component(name).deactivate()

    def _pieces(self, column: str, side: str) -> list[tuple[Point, Any]]:
        """Whatever must meet the limit: the column on each day, or each term of a maximum."""
        model = self.model
        if (daily := model.report_daily().get(column)) is not None:
            length = model.period.days
            return [((day // length, day), daily(day)) for day in range(model.T * length + 1)]
        found = self._distinct(column)
        if side == "max" and all(isinstance(path, MaxExpression) for _, path in found):
            return [((*point, k), term) for point, path in found for k, term in enumerate(path.args)]
        return found

    def _distinct(self, column: str) -> list[tuple[Point, Any]]:
        """The column at each point, bar repeats, which would make the constraints dependent."""
        model, rules = self.model, self.model.report()
        found: list[tuple[Point, Any]] = []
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
