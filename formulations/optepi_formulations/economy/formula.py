"""One period's expressions as a list of steps, which can be run on Pyomo's variables or on numbers."""

import math
import operator
from collections.abc import Callable, Hashable, Mapping
from functools import cache, partial, reduce

import casadi as ca
import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import logical_expr, numeric_expr, relational_expr

from ..algebra import Expr, Variable
from .symbols import Role, Symbol, symbol_of

Values = Mapping[str, Expr]
_OTHER_NAMES = {f"a{name}": [f"arc{name}"] for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_OTHER_NAMES |= {"abs": ["fabs"], "Expr_if": ["where", "if_else"]}
"""What NumPy and CasADi call Pyomo's functions."""


class Unsupported(ValueError):
    """An expression holds an operation that a formula cannot run."""


def variables_in(*expressions: Expr) -> list[Variable]:
    """The variables, in order of first use. Pyomo's own search walks a shared part again each time it is used."""
    seen, waiting = dict[int, Expr](), list(expressions[::-1])
    while waiting:
        node = waiting.pop()
        if node.__class__ not in native_types and id(node) not in seen:
            seen[id(node)] = node
            if node.is_expression_type():
                waiting += node.args[::-1]
    return [node for node in seen.values() if node.is_variable_type()]


def symbols_in(expression: Expr) -> list[Symbol]:
    return list(map(symbol_of, variables_in(expression)))


def holds(expression: Expr, *roles: Role) -> bool:
    """Whether it holds a symbol in any of these roles."""
    return any(symbol.role in roles for symbol in symbols_in(expression))


def substituted(expressions: Values, replacements: Values) -> dict[str, Expr]:
    """These expressions, with some symbols replaced."""
    if not replacements:
        return dict(expressions)
    symbols: Values = {symbol_of(x): x for x in variables_in(*expressions.values())}
    return Formula(expressions).given({}, pyo)({**symbols, **replacements}.__getitem__)


def is_compound(node: Expr) -> bool:
    return node.__class__ not in native_types and bool(node.is_expression_type())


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


def _sum(*terms: Expr) -> Expr:
    return sum(terms)


_OPERATIONS: dict[type, Callable[..., Expr]] = {
    numeric_expr.SumExpression: _sum,
    numeric_expr.ProductExpression: _times,
    numeric_expr.DivisionExpression: operator.truediv,
    numeric_expr.PowExpression: operator.pow,
    numeric_expr.NegationExpression: operator.neg,
}
_ON_CASADI: dict[object, Callable[..., Expr]] = {
    _sum: lambda *terms: reduce(partial(ca.SX.binary, ca.OP_ADD), terms),
    _times: partial(ca.SX.binary, ca.OP_MUL),
    operator.truediv: partial(ca.SX.binary, ca.OP_DIV),
    operator.neg: partial(ca.SX.unary, ca.OP_NEG),
}
"""CasADi's operators take several times as long, since they try each of its types of matrix in turn."""


class Formula:
    """Named expressions in symbols. A part that they share, or that is written twice, is computed once."""

    def __init__(self, expressions: Values) -> None:
        self._start: list[Expr] = []
        self._steps: list[tuple[int, Callable[..., Expr] | str, list[int]]] = []
        self._tests: dict[int, Callable[[Expr, Expr], Expr]] = {}
        self._seen: dict[int, int] = {}
        self._slots: dict[Hashable, int] = {}
        self.symbols: dict[Symbol, int] = {}
        self._outputs = {name: self._add(expression) for name, expression in expressions.items()}
        self._expressions = expressions  # so that no id in `_seen` is used again

    def given(
        self, constants: Values, library: object, keep: Callable[[Expr, Hashable], Expr] = lambda x, _: x
    ) -> Callable[[Callable[[Symbol], Expr]], dict[str, Expr]]:
        """A function of a look-up for the other symbols.

        What follows from the `constants` is passed to `keep`, with a key that is the same in any formula.
        """
        start, steps = list(self._start), []
        keys: list[Hashable] = list(map(_key, start))
        for name, slot in self.symbols.items():
            start[slot] = level = constants.get(name)
            keys[slot] = _key(level)
        for slot, operation, arguments in self._steps:
            apply = _function(library, operation) if isinstance(operation, str) else operation
            if library is ca:
                apply = _ON_CASADI.get(operation, apply)
            if slot in self._tests:
                apply = partial(_branch, apply, getattr(library, self._tests[slot].__name__, self._tests[slot]))
            elif self._tests:
                apply = partial(_or_nan, apply)
            if any(start[k] is None for k in arguments):
                steps.append((slot, apply, arguments))
            else:
                start[slot] = apply(*(start[k] for k in arguments))
                keys[slot] = (operation, self._tests.get(slot), *(keys[k] for k in arguments))
        for slot in {k for _, _, arguments in steps for k in arguments} | set(self._outputs.values()):
            start[slot] = start[slot] if start[slot] is None else keep(start[slot], keys[slot])
        others = [(name, slot) for name, slot in self.symbols.items() if name not in constants]

        def run(look_up: Callable[[Symbol], Expr]) -> dict[str, Expr]:
            slots = start.copy()
            for name, slot in others:
                slots[slot] = look_up(name)
            for slot, apply, arguments in steps:
                slots[slot] = apply(*[slots[k] for k in arguments])
            return {name: slots[slot] for name, slot in self._outputs.items()}

        return run

    @property
    def functions(self) -> list[tuple[str, set[Symbol]]]:
        """Each function that is called by name, with the symbols that it is a function of."""
        held = {slot: {name} for name, slot in self.symbols.items()}
        for slot, _, arguments in self._steps:
            held[slot] = {name for k in arguments for name in held.get(k, ())}
        return [(operation, held[slot]) for slot, operation, _ in self._steps if isinstance(operation, str)]

    def _add(self, node: Expr) -> int:
        if id(node) in self._seen:
            return self._seen[id(node)]
        if operation := _operation(node.__class__):
            slot = self._add_step(operation, list(map(self._add, node.args)))
        elif isinstance(node, numeric_expr.Expr_ifExpression):
            slot = self._add_branch(node.arg(0), self._add(node.arg(1)), self._add(node.arg(2)))
        elif isinstance(node, numeric_expr.UnaryFunctionExpression):
            slot = self._add_step(node.getname(), [self._add(node.arg(0))])
        elif is_compound(node):
            raise Unsupported(node.getname())
        elif node.__class__ in native_types:
            slot = self._slot(_key(node), node)
        else:  # self.p.NAME and now.NAME are two objects, but one symbol
            name = symbol_of(node)
            slot = self.symbols[name] = self._slot(name)
        return self._seen.setdefault(id(node), slot)

    def _add_step(self, operation: Callable[..., Expr] | str, arguments: list[int], test: object = None) -> int:
        if (key := (operation, test, *arguments)) not in self._slots:
            self._steps.append((self._slot(key), operation, arguments))
        return self._slots[key]

    def _slot(self, key: Hashable, number: float | None = None) -> int:
        if key not in self._slots:
            self._slots[key] = len(self._start)
            self._start.append(number)
        return self._slots[key]

    def _add_branch(self, test: Expr, yes: int, no: int) -> int:
        """A step makes one comparison, so a test of several parts becomes a branch within a branch."""
        if test.__class__ in native_types:  # as with the choice of someone who does not choose
            return yes if test else no
        if isinstance(test, logical_expr.NotExpression):
            return self._add_branch(test.arg(0), no, yes)
        if isinstance(test, logical_expr.AndExpression):
            return reduce(lambda rest, part: self._add_branch(part, rest, no), test.args, yes)
        if isinstance(test, logical_expr.OrExpression):
            return reduce(lambda rest, part: self._add_branch(part, yes, rest), test.args, no)
        if isinstance(test, relational_expr.EqualityExpression):
            comparisons: list[Callable[[Expr, Expr], Expr]] = [operator.eq]
        elif isinstance(test, relational_expr.InequalityExpression | relational_expr.RangedExpression):
            strict = test.strict if isinstance(test.strict, tuple) else [test.strict]
            comparisons = [operator.lt if is_strict else operator.le for is_strict in strict]
        else:
            raise Unsupported("an Expr_if whose test is no comparison")
        for k, compare in enumerate(comparisons):
            sides = self._add(test.arg(k)), self._add(test.arg(k + 1))
            yes = self._add_step("Expr_if", [*sides, yes, no], compare)
            self._tests[yes] = compare
        return yes


def _key(constant: Expr) -> Hashable:
    """Equal for the same number or component. Any other object may be freed, and its id used again."""
    if constant.__class__ in native_types:
        return constant.__class__, constant
    return id(constant) if hasattr(constant, "parent_block") else object()


def _branch(choose: Callable[..., Expr], compare: Callable[[Expr, Expr], Expr], *arguments: Expr) -> Expr:
    left, right, yes, no = arguments
    test = compare(left, right)
    return (yes if test else no) if isinstance(test, bool | np.bool_) else choose(test, yes, no)


def _or_nan(apply: Callable[..., Expr], *arguments: Expr) -> Expr:
    """Both branches are computed, and the one that is not taken may be undefined."""
    try:
        return math.nan if isinstance(found := apply(*arguments), complex) else found
    except (ValueError, ArithmeticError):
        return math.nan


@cache
def _operation(kind: type) -> Callable[..., Expr] | None:
    return next((apply for base, apply in _OPERATIONS.items() if issubclass(kind, base)), None)


def _function(library: object, name: str) -> Callable[..., Expr]:
    if name == "log" and library is pyo:
        return _log
    known = [other for other in (name, *_OTHER_NAMES.get(name, ())) if hasattr(library, other)]
    found: Callable[..., Expr] = abs if name == "abs" and not known else getattr(library, known[0])
    return found
