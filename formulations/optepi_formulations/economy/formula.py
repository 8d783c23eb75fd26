"""One period's expressions as a list of steps, which can be run on Pyomo's variables or on numbers."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import cache
from types import ModuleType

import pyomo.core as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr

from ..algebra import Expr

Values = Mapping[str, Expr]
_NUMPY_NAMES = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "abs": "fabs"}


def is_zero(expression: Expr) -> bool:
    """Whether it is a plain zero, whatever the parameters."""
    return isinstance(expression, int | float) and expression == 0


def is_exp(expression: Expr) -> bool:
    return isinstance(expression, numeric_expr.UnaryFunctionExpression) and expression.getname() == "exp"


def _log(expression: Expr) -> Expr:
    """What is kept in logs has its log already."""
    return expression.arg(0) if is_exp(expression) else pyo.log(expression)


def _times(a: Expr, b: Expr) -> Expr:
    """A term that is multiplied by a plain zero leaves no trace, so its variables need not exist."""
    return 0 if (a.__class__ is int and a == 0) or (b.__class__ is int and b == 0) else a * b


_OPERATIONS: dict[type, Callable[..., Expr]] = {
    numeric_expr.SumExpression: lambda *terms: sum(terms),
    numeric_expr.ProductExpression: _times,
    numeric_expr.DivisionExpression: operator.truediv,
    numeric_expr.PowExpression: operator.pow,
    numeric_expr.NegationExpression: operator.neg,
}


class Formula:
    """Named expressions in symbols. What they share is computed once."""

    def __init__(self, expressions: Values) -> None:
        self._start: list[Expr] = []
        self._steps: list[tuple[int, Callable[..., Expr] | str, list[int]]] = []
        self._seen: dict[int, int] = {}
        self.symbols: dict[str, int] = {}
        self._outputs = {name: self._add(expression) for name, expression in expressions.items()}
        self._expressions = expressions  # so that no id in `_seen` is used again

    def given(
        self, constants: Values, library: ModuleType = math, keep: Callable[[Expr], Expr] = lambda x: x
    ) -> Callable[[Callable[[str], Expr]], dict[str, Expr]]:
        """A function of a look-up for the other symbols. What follows from the `constants` is passed to `keep`."""
        start, steps = list(self._start), []
        for name, slot in self.symbols.items():
            start[slot] = constants.get(name)
        for slot, operation, arguments in self._steps:
            apply = _function(library, operation) if isinstance(operation, str) else operation
            if any(start[k] is None for k in arguments):
                steps.append((slot, apply, arguments))
            else:
                start[slot] = apply(*(start[k] for k in arguments))
        for slot in {k for _, _, arguments in steps for k in arguments} | set(self._outputs.values()):
            start[slot] = start[slot] if start[slot] is None else keep(start[slot])
        others = [(name, slot) for name, slot in self.symbols.items() if name not in constants]

        def run(look_up: Callable[[str], Expr]) -> dict[str, Expr]:
            slots = start.copy()
            for name, slot in others:
                slots[slot] = look_up(name)
            for slot, apply, arguments in steps:
                slots[slot] = apply(*[slots[k] for k in arguments])
            return {name: slots[slot] for name, slot in self._outputs.items()}

        return run

    def _add(self, node: Expr) -> int:
        if id(node) not in self._seen:
            is_number = node.__class__ in native_numeric_types
            arguments = [] if is_number or not node.is_expression_type() else [self._add(a) for a in node.args]
            slot = self._seen[id(node)] = len(self._start)
            self._start.append(node if is_number else None)
            if arguments:
                self._steps.append((slot, _operation(node.__class__) or node.getname(), arguments))
            elif not is_number:
                # self.p.NAME and now.NAME are two objects, but one symbol.
                self._seen[id(node)] = self.symbols.setdefault(node.local_name, slot)
        return self._seen[id(node)]


@cache
def _operation(kind: type) -> Callable[..., Expr] | None:
    return next((apply for base, apply in _OPERATIONS.items() if issubclass(kind, base)), None)


def _function(library: ModuleType, name: str) -> Callable[..., Expr]:
    if name == "log" and library is pyo:
        return _log
    if name == "abs" and not hasattr(library, "fabs"):
        return abs
    found: Callable[..., Expr] = getattr(library, name, None) or getattr(library, _NUMPY_NAMES[name])
    return found
