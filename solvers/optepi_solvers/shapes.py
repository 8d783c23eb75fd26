"""Turn one shape into CasADi functions for its value, gradient and Hessian."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from .outcome import UnsupportedModel
from .tracing import Token

_FUNCTIONS = {
    name: getattr(ca, name)
    for name in (
        *("exp", "log", "log10", "sqrt", "ceil", "floor"),
        *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {"abs": ca.fabs}
_PLAIN: dict[str, tuple[int, Callable[..., Any]]] = {
    "product": (2, operator.mul),
    "quotient": (2, operator.truediv),
    "power": (2, operator.pow),
    "negation": (1, operator.neg),
    "if": (3, ca.if_else),
    "equal": (2, ca.eq),
}
_FOLDS = {"sum": operator.add, "max": ca.fmax, "min": ca.fmin}


@dataclass(frozen=True)
class Derivatives:
    """Functions of (leaves, varying constants), and which leaves each derivative is taken by."""

    value: ca.Function
    gradient: ca.Function
    gradient_leaves: NDArray[np.int64]
    hessian: ca.Function  # takes the term's multiplier too
    hessian_leaves: tuple[NDArray[np.int64], NDArray[np.int64]]


def differentiate(
    tokens: Sequence[Token], free: NDArray[np.bool_], constants: Sequence[float | None]
) -> Derivatives:
    """Differentiate a shape by its `free` leaves. A constant of None varies between terms."""
    leaves = ca.SX.sym("leaf", len(free))
    varying = ca.SX.sym("constant", sum(constant is None for constant in constants))
    symbols = iter(varying.elements())
    numbers = [next(symbols) if constant is None else ca.SX(constant) for constant in constants]
    term = ca.densify(_evaluate(tokens, iter(leaves.elements()), iter(numbers)))

    columns = np.flatnonzero(free)
    x = leaves[columns.tolist(), 0]
    if "if" in tokens:
        # Reverse mode multiplies the untaken branch's derivative by zero, and 0 × NaN is NaN.
        forward = {"allow_reverse": False}
        gradient = ca.jacobian(term, x, forward).T
        hessian = ca.jacobian(gradient, x, forward)
    else:
        hessian, gradient = ca.hessian(term, x)
    gradient, hessian = ca.sparsify(gradient), ca.sparsify(ca.triu(hessian))
    weight = ca.SX.sym("weight")
    rows, cols = hessian.sparsity().get_triplet()
    return Derivatives(
        value=_function([leaves, varying], term),
        gradient=_function([leaves, varying], gradient),
        gradient_leaves=columns[gradient.sparsity().row()],
        hessian=_function([leaves, varying, weight], weight * hessian),
        hessian_leaves=(columns[rows], columns[cols]),
    )


def _function(inputs: list[ca.SX], output: ca.SX) -> ca.Function:
    return ca.Function("shape", inputs, [ca.vertcat(ca.SX(0, 1), *output.nonzeros())], {"cse": True})


def _evaluate(tokens: Sequence[Token], leaves: Iterator[ca.SX], numbers: Iterator[ca.SX]) -> ca.SX:
    nodes: list[ca.SX] = []
    waiting: list[tuple[int, int, Callable[..., Any], list[ca.SX]]] = []
    for token in tokens:
        if isinstance(token, int):
            result = nodes[token]
        elif token == "number":
            result = next(numbers)
        elif token == "leaf":
            result = next(leaves)
            nodes.append(result)
        else:
            waiting.append((len(nodes), *_operator(token), []))
            nodes.append(None)
            continue
        while waiting:
            number, arity, apply, args = waiting[-1]
            args.append(result)
            if len(args) < arity:
                break
            waiting.pop()
            result = nodes[number] = apply(*args)
    return result


def _operator(token: str | tuple[str, Any]) -> tuple[int, Callable[..., Any]]:
    if isinstance(token, str):
        return _PLAIN[token]
    kind, detail = token
    if kind in _FOLDS:
        return detail, lambda *args: reduce(_FOLDS[kind], args)
    if kind == "fixed power":
        return 1, lambda base: base ** float(detail)
    if kind == "less":
        return 2, _less(detail)
    if kind == "between":
        return 3, lambda a, b, c: ca.logic_and(_less(detail[0])(a, b), _less(detail[1])(b, c))
    if detail not in _FUNCTIONS:
        raise UnsupportedModel(f"the function {detail} cannot be differentiated here")
    return 1, _FUNCTIONS[detail]


def _less(strict: bool) -> Callable[..., Any]:
    return operator.lt if strict else operator.le
