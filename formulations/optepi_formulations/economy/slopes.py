"""Derivatives in symbols. Pyomo's own lack the hyperbolic functions and `Expr_if`."""

import math
from collections.abc import Callable, Collection

from pyomo.core import Expr_if, cos, cosh, log, sin, sinh, sqrt
from pyomo.core.expr import numeric_expr

from ..algebra import Expr
from .formula import is_compound, symbols_in
from .symbols import symbol_of

_FUNCTIONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "log10": lambda x, y: 1 / (math.log(10) * x),
    "sqrt": lambda x, y: 0.5 / y,
    "abs": lambda x, y: Expr_if(x > 0, 1, Expr_if(x < 0, -1, 0)),
    "sin": lambda x, y: cos(x),
    "cos": lambda x, y: -sin(x),
    "tan": lambda x, y: 1 + y**2,
    "asin": lambda x, y: 1 / sqrt(1 - x**2),
    "acos": lambda x, y: -1 / sqrt(1 - x**2),
    "atan": lambda x, y: 1 / (1 + x**2),
    "sinh": lambda x, y: cosh(x),
    "cosh": lambda x, y: sinh(x),
    "tanh": lambda x, y: 1 - y**2,
    "asinh": lambda x, y: 1 / sqrt(x**2 + 1),
    "acosh": lambda x, y: 1 / sqrt(x**2 - 1),
    "atanh": lambda x, y: 1 / (1 - x**2),
    "ceil": lambda x, y: 0,
    "floor": lambda x, y: 0,
}
"""The slope of y = f(x)."""


def slopes(expression: Expr, names: Collection[str]) -> dict[str, Expr]:
    """The derivative in each of these symbols that the expression holds, by one pass from the root down."""
    nodes, holds = list[Expr](), dict[int, bool]()

    def visit(node: Expr) -> bool:
        if id(node) not in holds:
            if is_compound(node):
                holds[id(node)] = any(list(map(visit, node.args)))
            else:
                holds[id(node)] = hasattr(node, "local_name") and symbol_of(node) in names
            nodes.append(node)
        return holds[id(node)]

    weights, found = {id(expression): 1} if visit(expression) else {}, dict[str, Expr]()
    for node in (node for node in reversed(nodes) if id(node) in weights):
        weight = weights[id(node)]
        if not is_compound(node):
            symbol = symbol_of(node)
            found[symbol] = found.get(symbol, 0) + weight
        elif isinstance(node, numeric_expr.Expr_ifExpression):
            # Each branch by itself, since the one that is not taken may be undefined.
            test, yes, no = node.arg(0), slopes(node.arg(1), names), slopes(node.arg(2), names)
            for name in (name for name in symbols_in(node) if name in names):
                slope = numeric_expr.Expr_ifExpression((test, yes.get(name, 0), no.get(name, 0)))
                found[name] = found.get(name, 0) + weight * slope
        else:
            for k, part in enumerate(node.args):
                if holds[id(part)]:
                    weights[id(part)] = weights.get(id(part), 0) + _chained(weight, node, k)
    return found


def _chained(weight: Expr, node: Expr, k: int) -> Expr:
    """The weight times the node's slope in its argument k."""
    if isinstance(node, numeric_expr.SumExpression):
        return weight
    if isinstance(node, numeric_expr.NegationExpression):
        return -weight
    if isinstance(node, numeric_expr.UnaryFunctionExpression):
        return weight * _FUNCTIONS[node.getname()](node.arg(0), node)
    a, b = node.args
    if isinstance(node, numeric_expr.ProductExpression):
        return weight * (a if k else b)
    if isinstance(node, numeric_expr.DivisionExpression):
        return -weight * a / b**2 if k else weight / b
    return weight * node * log(a) if k else weight * b * a ** (b - 1)
