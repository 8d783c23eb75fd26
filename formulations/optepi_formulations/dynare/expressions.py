"""What a model file computes, as a graph that can be run on numbers, on CasADi's symbols or on Pyomo's."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from ..algebra import Expr
from ..smoothing import FINAL, smooth_max

MAX_DEPTH, MAX_SIZE = 200, 2_000_000
Library = Mapping[str, Callable[..., Expr]]


class Node:
    """An operation on some terms, or a leaf. The leaves, each with its `about`, are:

    - "variable": a name and a lead, in an equation;
    - "given": a parameter's name, or "at rest": a variable's, in an equation;
    - "steady": a `SteadyState` and a variable's name;
    - "unknown": a name, and the place of the line that would have set it.

    A "named" node is one value that a parameter was given. Its `about` is the parameter's name.
    A "settled" node is a number from a range. Its `about` is the range's place, and the terms that it came from.
    """

    __slots__ = ("about", "args", "depth", "op", "size")

    def __init__(self, op: str, *args: "Term", about: Any = None) -> None:
        self.op, self.args, self.about = op, args, about
        inner = [arg for arg in args if isinstance(arg, Node)]
        self.depth: int = 1 + max((arg.depth for arg in inner), default=0)
        self.size: int = 1 + sum(arg.size for arg in inner)
        if self.depth > MAX_DEPTH or self.size > MAX_SIZE:
            raise ValueError(f"a formula is beyond the limit of {MAX_DEPTH} levels or {MAX_SIZE:,} operations")


Term = Node | float

_PLAIN = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_INVERSE = tuple(f"a{name}" for name in _PLAIN[4:])
_OPERATORS: Library = {
    "+": lambda first, *others: sum(others, first),
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "named": lambda level: level,
    "settled": lambda level: level,
}
COMPARISONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq}
NUMBERS: Library = {
    **_OPERATORS,
    **{name: getattr(np, name) for name in (*_PLAIN, "abs", "floor", "ceil")},
    **{name: getattr(np, f"arc{name[1:]}") for name in _INVERSE},
    **COMPARISONS,
    **{"/": np.divide, "^": np.float_power, "max": np.maximum, "erf": math.erf},
}
CASADI: Library = {
    **_OPERATORS,
    **{name: getattr(ca, name) for name in (*_PLAIN, *_INVERSE, "floor", "ceil", "erf")},
    **COMPARISONS,
    **{"abs": ca.fabs, "max": lambda a, b: ca.if_else(a >= b, a, b)},
}


def pyomo_library(smoothing: Expr = None) -> Library:
    """Kinks are rounded off while the `smoothing` is above its last value, and are then exact, as in Dynare."""

    def larger(a: Expr, b: Expr) -> Expr:
        exact = pyo.Expr_if(a >= b, a, b)
        return exact if smoothing is None else pyo.Expr_if(smoothing > FINAL, smooth_max(a, b, smoothing), exact)

    def indicator(compare: Callable[[Expr, Expr], Expr], a: Expr, b: Expr) -> Expr:
        return pyo.Expr_if(compare(a, b), 1.0, 0.0)

    return {
        **_OPERATORS,
        **{name: getattr(pyo, name) for name in (*_PLAIN, *_INVERSE, "floor", "ceil")},
        **{name: partial(indicator, compare) for name, compare in COMPARISONS.items()},
        **{"abs": abs, "max": larger, "erf": lambda x: UnaryFunctionExpression((x,), "erf", math.erf)},
    }


def apply(op: str, *args: Term) -> Term:
    """An operation, or a function of Dynare's. On plain numbers it is computed at once."""
    if op in _COMPOSED:
        return _COMPOSED[op](*args)
    if any(isinstance(arg, Node) for arg in args):
        return Node(op, *args)
    with np.errstate(all="ignore"):
        return float(NUMBERS[op](*args))


def minus(a: Term, b: Term) -> Term:
    return apply("+", a, apply("neg", b))


def _normcdf(x: Term, mean: Term = 0.0, deviation: Term = 1.0) -> Term:
    scaled = apply("/", minus(x, mean), apply("*", deviation, math.sqrt(2)))
    return apply("/", apply("+", 1.0, apply("erf", scaled)), 2.0)


def _normpdf(x: Term, mean: Term = 0.0, deviation: Term = 1.0) -> Term:
    square = apply("^", apply("/", minus(x, mean), deviation), 2.0)
    return apply("/", apply("exp", apply("/", square, -2.0)), apply("*", deviation, math.sqrt(2 * math.pi)))


_COMPOSED: Mapping[str, Callable[..., Term]] = {
    "ln": lambda x: apply("log", x),
    "min": lambda a, b: apply("neg", apply("max", apply("neg", a), apply("neg", b))),
    "sign": lambda x: minus(apply("<", 0.0, x), apply("<", x, 0.0)),
    "cbrt": lambda x: apply("*", apply("sign", x), apply("^", apply("abs", x), 1 / 3)),
    "erfc": lambda x: minus(1.0, apply("erf", x)),
    "round": lambda x: apply("*", apply("sign", x), apply("floor", apply("+", apply("abs", x), 0.5))),
    "mod": lambda a, b: minus(a, apply("*", b, apply("floor", apply("/", a, b)))),
    "normcdf": _normcdf,
    "normpdf": _normpdf,
    ">": lambda a, b: apply("<", b, a),
    ">=": lambda a, b: apply("<=", b, a),
    "!=": lambda a, b: minus(1.0, apply("==", a, b)),
    "not": lambda x: apply("==", x, 0.0),
    "&": lambda a, b: apply("*", apply("!=", a, 0.0), apply("!=", b, 0.0)),
    "|": lambda a, b: apply("not", apply("&", apply("not", a), apply("not", b))),
}
OPERATORS = {"+", "neg", "*", "/", "^", "<", "<=", "==", ">", ">=", "!=", "not", "&", "|"}
FUNCTIONS = {
    **dict.fromkeys(
        (*_PLAIN, *_INVERSE, "abs", "floor", "ceil", "erf", "erfc", "ln", "sign", "cbrt", "round"), (1,)
    ),
    **dict.fromkeys(("min", "max", "mod"), (2,)),
    **dict.fromkeys(("normcdf", "normpdf"), (1, 3)),
}
"""With the numbers of arguments that each takes."""


class Evaluation:
    """Runs terms in a `library`, each shared part once. `leaf` gives a node's value, or None to compute it."""

    def __init__(self, library: Library, leaf: Callable[[Node], Expr]) -> None:
        self._library, self._leaf, self._known = library, leaf, dict[Node, Expr]()

    def __call__(self, term: Term) -> Expr:
        if not isinstance(term, Node):
            return term
        if term not in self._known:
            if (found := self._leaf(term)) is None:
                args = list(map(self, term.args))
                with np.errstate(all="ignore"):
                    are_numbers = all(isinstance(arg, float) for arg in args)
                    found = float(NUMBERS[term.op](*args)) if are_numbers else self._library[term.op](*args)
            self._known[term] = found
        return self._known[term]


def nodes(terms: Iterable[Term], stops: Callable[[Node], bool] = lambda _: False) -> Iterator[Node]:
    """Each node in these terms once, in order of first use, and none from inside one at which the walk `stops`."""
    seen, waiting = set(), list(terms)[::-1]
    while waiting:
        if isinstance(node := waiting.pop(), Node) and node not in seen:
            seen.add(node)
            yield node
            waiting += () if stops(node) else node.args[::-1]


def dated(terms: Iterable[Term]) -> list[tuple[str, int]]:
    """Each variable in these terms, with each lead at which it appears."""
    return list(dict.fromkeys(node.about for node in nodes(terms) if node.op == "variable"))
