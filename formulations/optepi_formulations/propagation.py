"""A first guess for a model that has none: solve each equation in turn for its one unknown."""

import contextlib
import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

from pyomo.core import Constraint, value
from pyomo.core.expr.visitor import identify_variables

from .grids import period_of


def propagate(m: Any, choices: Sequence[Any]) -> None:
    """Where no equation has just one unknown, the earliest is solved for, with the others assumed."""
    equations = [c for c in m.component_data_objects(Constraint, active=True) if c.equality]
    chosen = {id(v) for choice in choices for v in choice.values()}
    unknowns: list[dict[int, Any]] = []
    uses = defaultdict(list)
    for k, equation in enumerate(equations):
        # What belongs to the model itself is a parameter or an instrument, and has its value.
        found = identify_variables(equation.expr, include_fixed=False)
        unknowns.append({id(v): v for v in found if v.parent_block() is not m and v.model() is m.model()})
        for key in unknowns[k]:
            uses[key].append(k)
    left = {key: v for found in unknowns for key, v in found.items() if v.parent_block() is not m.model()}
    order = deque(sorted(left.values(), key=lambda v: (_time(v), id(v) not in chosen)))
    defining = {next(iter(found)): k for k, found in reversed(list(enumerate(unknowns))) if found}
    ready, spent = deque(k for k, found in enumerate(unknowns) if len(found) == 1), set[int | None]()
    while ready or order:
        row = ready.popleft() if ready else None
        variable = order.popleft() if row is None else next(iter(unknowns[row].values()), None)
        if variable is None or row in spent or left.pop(id(variable), None) is None:
            continue
        row = defining.get(id(variable)) if row is None else row
        for unknown in [variable] if row is None else sorted(unknowns[row].values(), key=_time):
            _assume(unknown)
        if row is not None:
            _solve(equations[row], variable)
            spent.add(row)
        for other in uses[id(variable)]:
            del unknowns[other][id(variable)]
            if len(unknowns[other]) == 1:
                ready.append(other)


def _time(variable: Any) -> float:
    index = variable.index()
    return float(index) if isinstance(index, float) else period_of(index) or 0


def _assume(variable: Any) -> None:
    """Its value in the period before, or else the one that it has."""
    family, index = variable.parent_component(), variable.index()
    before = index - 1 if isinstance(index, int) else index - 0.5 if isinstance(index, float) else None
    if isinstance(index, tuple) and isinstance(index[0], int):
        before = (index[0] - 1, *index[1:])  # type: ignore[assignment]
    earlier = family[before].value if before is not None and before in family else None
    level = next((x for x in (earlier, variable.value) if x is not None and math.isfinite(x)), 0.5)
    low, high = variable.bounds
    variable.set_value(min(max(level, -math.inf if low is None else low), math.inf if high is None else high), True)


def _solve(equation: Any, variable: Any) -> None:
    """By the secant method. The value stays as it was if that finds no root."""
    start, body, target = variable.value, equation.body, equation.ub

    def residual(x: float) -> float:
        variable.set_value(x, skip_validation=True)
        return float(value(body, exception=False)) - float(target)

    with contextlib.suppress(ArithmeticError, ValueError, TypeError):
        a, b = start, start + 1e-4 * (abs(start) + 1e-4)
        fa, fb = residual(a), residual(b)
        for _ in range(20):
            a, b, fa = b, b - fb * (b - a) / (fb - fa), fb
            if abs(fb := residual(b)) < 1e-13 * (1 + abs(b)):
                return
    variable.set_value(start, skip_validation=True)
