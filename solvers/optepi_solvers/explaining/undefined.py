"""Find the operation whose value or derivative is not a number."""

import math

import numpy as np
from pyomo.common.numeric_types import native_types, value
from pyomo.core.expr.visitor import identify_variables

from ..aliases import Component, Node
from ..compiling.nodes import holds_nothing_free
from ..state import State

_FAULTS = ("cannot be evaluated", "has no derivative here", "has no second derivative here")


def not_a_number(state: State, objective: Component = None) -> tuple[str, Component] | None:
    """The first place where a value or a slope is undefined at the model's values, and its component."""
    for variable, number in zip(state.variables, state.values.tolist(), strict=True):
        if not math.isfinite(number):
            return f"{variable.name} is {number}", variable
    for order, what in enumerate(_FAULTS):
        for component in _suspects(state, objective, order):
            found = _value_or_fault(component.body if hasattr(component, "body") else component.expr, order)
            if isinstance(found, str):
                return f"{component.name} {what}: it takes {found}", component
            if order < 2:
                return f"{component.name} {what}", component
    return None


def _suspects(state: State, objective: Component, order: int) -> list[Component]:
    """The rows with no derivative of this order. The Hessian is a sum over rows, so it only narrows them down."""
    goal = [] if objective is None else [objective]
    if order == 0:
        cost, bodies = state.evaluated
        rows = [state.reading.constraints[k] for k in np.flatnonzero(~np.isfinite(bodies))]
        return rows + ([] if math.isfinite(cost) else goal)
    slopes = state.jacobian().tocoo()
    if order == 1:
        rows = [state.live[k] for k in np.unique(slopes.row[~np.isfinite(slopes.data)])]
        return rows + ([] if np.isfinite(state.gradient).all() else goal)
    curvature = state.program.hessian(state.iterate.x, state.inputs, 1, np.ones(len(state.live))).sparse().tocoo()
    columns = curvature.col[~np.isfinite(curvature.data)]
    rows = [state.live[k] for k in np.unique(slopes.row[np.isin(slopes.col, columns)])]
    return rows + (goal if len(columns) else [])


def _value_or_fault(node: Node, order: int) -> float | str:
    """A node's value, or else the innermost operation that has no derivative of this order, with its variables."""
    if node.__class__ in native_types or not node.is_expression_type():
        found = value(node, exception=False)
        return found if found is not None and math.isfinite(found) else f"{node} = {found}"
    args: list[Node] = [_value_or_fault(arg, order) for arg in node.args]
    name = node.getname()
    if name == "Expr_if" and not isinstance(args[0], str):
        taken: float | str = args[1 if args[0] else 2]
        return taken
    if name == "prod" and any(
        number == 0 and holds_nothing_free(arg) for number, arg in zip(args, node.args, strict=True)
    ):
        return 0.0
    if inner := [arg for arg in args if isinstance(arg, str)]:
        return str(inner[0])
    try:
        found = node._apply_operation(args)
        steep = order and args[0] == 0 and (name == "sqrt" or (name == "pow" and args[1] < order and args[1] % 1))
        if not isinstance(found, complex) and math.isfinite(found) and not (steep and not holds_nothing_free(node)):
            return float(found)
    except (ArithmeticError, ValueError):
        pass
    shown = [f"{arg:.4g}" for arg in args]
    operation = {"div": " / ", "pow": " to the power ", "prod": " × "}.get(name)
    under = ", ".join(f"{v.name} = {v.value:.4g}" for v in list(identify_variables(node))[:8])
    fault = operation.join(shown) if operation else f"{name}({', '.join(shown)})"
    return f"{fault}, where {under}" if under else fault
