"""The slope of traced rows in every leaf, parameters included, by reverse mode on NumPy's arrays."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ..aliases import Floats, Ints, Operand, SparseMatrix
from .tokens import NUMPY, Function, evaluate
from .tracing import Batch, Trace

_SLOPES: dict[str, Function] = {
    "add": lambda y, a, b: (1, 1),
    "multiply": lambda y, a, b: (b, a),
    "divide": lambda y, a, b: (1 / b, -y / b),
    "power": lambda y, a, b: (np.where(b == 0, 0, b * a ** (b - 1)), np.where(y == 0, 0, y * np.log(a))),
    "negative": lambda y, a: (-1,),
    "exp": lambda y, a: (y,),
    "log": lambda y, a: (1 / a,),
    "log10": lambda y, a: (1 / (a * np.log(10)),),
    "sqrt": lambda y, a: (0.5 / y,),
    "fabs": lambda y, a: (np.sign(a),),
    "maximum": lambda y, a, b: (a >= b, a < b),
    "minimum": lambda y, a, b: (a <= b, a > b),
    "where": lambda y, test, a, b: (0, test != 0, test == 0),
    "erf": lambda y, a: (2 / np.sqrt(np.pi) * np.exp(-(a**2)),),
    "sin": lambda y, a: (np.cos(a),),
    "cos": lambda y, a: (-np.sin(a),),
    "tan": lambda y, a: (1 + y**2,),
    "sinh": lambda y, a: (np.cosh(a),),
    "cosh": lambda y, a: (np.sinh(a),),
    "tanh": lambda y, a: (1 - y**2,),
    "arcsin": lambda y, a: ((1 - a**2) ** -0.5,),
    "arccos": lambda y, a: (-((1 - a**2) ** -0.5),),
    "arctan": lambda y, a: (1 / (1 + a**2),),
    "arcsinh": lambda y, a: ((a**2 + 1) ** -0.5,),
    "arccosh": lambda y, a: ((a**2 - 1) ** -0.5,),
    "arctanh": lambda y, a: (1 / (1 - a**2),),
}


def jacobian(trace: Trace, rows: Ints, values: Floats) -> SparseMatrix:
    """A matrix with these rows of the trace, and a column for each of the leaves that have `values`."""
    from scipy.sparse import coo_array  # slow to import

    entries = (np.array(trace.entry_row), np.array(trace.entry_term))
    weights = coo_array((np.array(trace.entry_weight), entries), (len(trace.offsets), trace.term_count)).tocsr()
    parts = [np.zeros((3, 0))]
    with np.errstate(all="ignore"):
        for batch in trace.batches(rows):
            for numbers, slope in zip(batch.leaves.T, _gradient(batch, values), strict=True):
                parts.append(np.array(np.broadcast_arrays(slope, batch.terms, numbers)))
    slopes, term, leaf = np.hstack(parts)
    by_term = coo_array((slopes, (term.astype(int), leaf.astype(int))), (trace.term_count, len(values)))
    return weights[rows] @ by_term.tocsr()


class Step(np.lib.mixins.NDArrayOperatorsMixin):
    """An array that remembers its slope in each argument, and adds itself to a tape of the operations so far."""

    def __init__(self, tape: "list[Step]", value: Floats, partials: Sequence[tuple[Self, Operand]] = ()) -> None:
        self.tape, self.value, self.partials = tape, value, partials
        self.total: Operand = 0.0  # what a pass over the tape has gathered: a slope, or a size
        tape.append(self)

    def compute(self, function: Function, args: list[Operand]) -> Operand:
        return function(*args)

    def __array_ufunc__(self, function: Function, _: object, *args: Operand) -> Operand:
        plain = [arg.value if isinstance(arg, Step) else arg for arg in args]
        value = self.compute(function, plain)
        if function.__name__ not in _SLOPES:
            return value
        partials = zip(args, _SLOPES[function.__name__](value, *plain), strict=True)
        return type(self)(self.tape, value, [(arg, slope) for arg, slope in partials if isinstance(arg, Step)])

    def __array_function__(self, function: Function, _: object, args: Sequence[Operand], __: object) -> Operand:
        return self.__array_ufunc__(function, None, *args)


class _SwitchedStep(Step):
    def compute(self, function: Function, args: list[Operand]) -> Operand:
        found = function(*args)
        if function in (np.multiply, np.divide) and np.isnan(found).any():
            # Slopes are taken where the rows have values, so a parameter of zero has switched this part off.
            return np.where((args[0] == 0) | ((args[1] == 0) & (function is np.multiply)), 0, found)
        return found


def _gradient(batch: Batch, values: Floats) -> list[Operand]:
    tape: list[Step] = []
    leaves = [_SwitchedStep(tape, leaf) for leaf in values[batch.leaves.T]]
    if isinstance(term := evaluate(batch.tokens, leaves, batch.constants.T, NUMPY), Step):
        term.total = 1.0
    while tape:
        step = tape.pop()
        for arg, slope in step.partials:
            # A branch that is not taken may be undefined, and so may a part that is switched off.
            arg.total = arg.total + np.where((step.total == 0) | (slope == 0), 0, step.total * slope)
    return [leaf.total for leaf in leaves]
