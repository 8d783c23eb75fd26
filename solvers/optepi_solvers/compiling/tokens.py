"""What the tokens of a shape mean, on CasADi's symbols or NumPy's arrays."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce

import casadi as ca
import numpy as np

from ..aliases import Operand
from ..outcome import UnsupportedModel
from .nodes import Operator, Token

Function = Callable[..., Operand]
Library = dict[str, Function]


def _erf(x: Operand) -> Operand:
    from scipy.special import erf  # slow to import

    return erf(x)


_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_FUNCTIONS = ("exp", "log", "log10", "sqrt", "ceil", "floor", "fabs", "fmax", "fmin", *_CIRCULAR)
CASADI: Library = {name: getattr(ca, name) for name in (*_FUNCTIONS, *(f"a{name}" for name in _CIRCULAR))}
# CasADi's operators take several times as long as these, since they try each of its types of matrix in turn.
_BINARY = {"sum": "ADD", "product": "MUL", "quotient": "DIV", "equal": "EQ", "and": "AND", "or": "OR"}
CASADI |= {name: partial(ca.SX.binary, getattr(ca, f"OP_{code}")) for name, code in _BINARY.items()}
CASADI |= {"if": ca.if_else, "not": partial(ca.SX.unary, ca.OP_NOT), "negation": partial(ca.SX.unary, ca.OP_NEG)}
NUMPY: Library = {name: getattr(np, name) for name in _FUNCTIONS}
NUMPY |= {f"a{name}": getattr(np, f"arc{name}") for name in _CIRCULAR}
NUMPY |= {"if": np.where, "equal": np.equal, "and": np.logical_and, "fmax": np.maximum, "fmin": np.minimum}
NUMPY |= {"or": np.logical_or, "not": np.logical_not, "negation": operator.neg}
NUMPY |= {"sum": operator.add, "product": operator.mul, "quotient": operator.truediv}
CASADI["erf"], NUMPY["erf"] = ca.erf, _erf
_FOLDS = {"sum": "sum", "max": "fmax", "min": "fmin", "all": "and", "any": "or"}  # of any number of arguments
_PLAIN: Library = {"power": operator.pow, "unequal": operator.ne}


def evaluate(
    tokens: Sequence[Token], leaves: Iterable[Operand], numbers: Iterable[Operand], library: Library
) -> Operand:
    """A shape's value, on CasADi's symbols or NumPy's arrays."""
    return fold(tokens, leaves, numbers, lambda token: operation(token, library))


def fold(
    tokens: Sequence[Token],
    leaves: Iterable[Operand],
    numbers: Iterable[Operand],
    meaning: Callable[[Operator], tuple[int, Function]],
) -> Operand:
    """Apply each operator, innermost first. `meaning` gives its number of arguments and its function."""
    leaves, numbers = iter(leaves), iter(numbers)
    nodes: list[Operand] = []
    waiting: list[tuple[int, int, Function, list[Operand]]] = []
    for token in tokens:
        if isinstance(token, int):
            result = nodes[token]
        elif token == "number":
            result = next(numbers)
        elif token == "leaf":
            result = next(leaves)
            nodes.append(result)
        elif token[0] == "table":
            waiting.append((-1, *meaning(token), []))
            continue
        else:
            waiting.append((len(nodes), *meaning(token), []))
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


def operation(token: Operator, library: Library) -> tuple[int, Function]:
    if isinstance(token, str):
        return {"if": 3, "not": 1, "negation": 1}.get(token, 2), _PLAIN.get(token) or library[token]
    kind, detail = token
    if kind in _FOLDS:
        return detail, lambda *args: reduce(library[_FOLDS[kind]], args)
    if kind == "table":
        return detail, lambda *columns: columns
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


def _less(strict: bool) -> Function:
    return operator.lt if strict else operator.le
