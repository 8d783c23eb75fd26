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

Library = dict[str, Callable[..., Any]]

_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_FUNCTIONS = ("exp", "log", "log10", "sqrt", "ceil", "floor", "fabs", "fmax", "fmin", *_CIRCULAR)
CASADI: Library = {name: getattr(ca, name) for name in (*_FUNCTIONS, *(f"a{name}" for name in _CIRCULAR))}
CASADI |= {"if": ca.if_else, "equal": ca.eq, "and": ca.logic_and}
NUMPY: Library = {name: getattr(np, name) for name in _FUNCTIONS}
NUMPY |= {f"a{name}": getattr(np, f"arc{name}") for name in _CIRCULAR}
NUMPY |= {"if": np.where, "equal": np.equal, "and": np.logical_and, "fmax": np.maximum, "fmin": np.minimum}
_PLAIN: dict[str, tuple[int, Callable[..., Any]]] = {
    "product": (2, operator.mul),
    "quotient": (2, operator.truediv),
    "power": (2, operator.pow),
    "negation": (1, operator.neg),
}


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
    term = ca.densify(evaluate(tokens, iter(leaves.elements()), iter(numbers), CASADI))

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


def evaluate(tokens: Sequence[Token], leaves: Iterator[Any], numbers: Iterator[Any], library: Library) -> Any:
    """A shape's value, on CasADi's symbols or NumPy's arrays."""
    nodes: list[Any] = []
    waiting: list[tuple[int, int, Callable[..., Any], list[Any]]] = []
    for token in tokens:
        if isinstance(token, int):
            result = nodes[token]
        elif token == "number":
            result = next(numbers)
        elif token == "leaf":
            result = next(leaves)
            nodes.append(result)
        elif token[0] == "table":
            waiting.append((-1, int(token[1]), lambda *columns: columns, []))
            continue
        else:
            waiting.append((len(nodes), *_operator(token, library), []))
            nodes.append(None)
            continue
        while waiting:
            number, arity, apply, args = waiting[-1]
            args.append(result)
            if len(args) < arity:
                break
            waiting.pop()
            result = apply(*args)
            if number >= 0:
                nodes[number] = result
    return result


def _operator(token: str | tuple[str, Any], library: Library) -> tuple[int, Callable[..., Any]]:
    if isinstance(token, str):
        return _PLAIN.get(token) or (3 if token == "if" else 2, library[token])
    kind, detail = token
    if kind in ("sum", "max", "min"):
        return detail, lambda *args: reduce(operator.add if kind == "sum" else library[f"f{kind}"], args)
    if kind == "fixed power":
        return 1, lambda base: base ** float(detail)
    if kind == "less":
        return 2, _less(detail)
    if kind == "between":
        return 3, lambda a, b, c: library["and"](_less(detail[0])(a, b), _less(detail[1])(b, c))
    function = library.get("fabs" if detail == "abs" else detail)
    if function is None:
        raise UnsupportedModel(f"the function {detail} cannot be differentiated here")
    return 1, function


def _less(strict: bool) -> Callable[..., Any]:
    return operator.lt if strict else operator.le
