"""The size of each equation's own terms, against which its residual is judged.

A residual of 1e-6 is a gross error in a prevalence of 1e-9, and mere rounding in a head count of 1e9.
"""

import numpy as np

from ..aliases import Floats, Ints, Mask, Operand
from .nodes import name_of
from .slopes import Step
from .tokens import NUMPY, evaluate
from .tracing import Batch, Trace

_PRODUCTS = ("leaf", "product", "power", "fixed power")


def term_sizes(trace: Trace, rows: Ints, values: Floats) -> Floats:
    """The largest term in each of these rows, at these values of the leaves. Terms inside brackets count too."""
    terms, sizes = np.zeros(trace.term_count), np.abs(trace.offsets)
    with np.errstate(all="ignore"):
        for batch in trace.batches(rows):
            terms[batch.terms] = _largest_part(batch, values)
        np.maximum.at(sizes, trace.entry_row, magnitudes(terms[trace.entry_term] * trace.entry_weight))
    return np.asarray(sizes[rows])


def magnitudes(numbers: Floats) -> Floats:
    """Absolute values, with zero for whatever is not finite."""
    return np.where(np.isfinite(numbers), np.abs(numbers), 0)


def are_products(trace: Trace, rows: Ints) -> Mask:
    """Which rows are one variable, power or product. Set to zero, as in x y = 0, they have no size of their own."""
    is_product = np.zeros(trace.term_count, dtype=bool)
    for shape in trace.shapes.values():
        is_product[shape.terms] = name_of(shape.tokens[0]) in _PRODUCTS
    entry_row, count = np.array(trace.entry_row), len(trace.offsets)
    terms = np.bincount(entry_row, minlength=count)
    products = np.bincount(entry_row, is_product[np.array(trace.entry_term)], count)
    return np.asarray((terms == 1) & (products == 1) & (np.array(trace.offsets) == 0))[rows]


def _largest_part(batch: Batch, values: Floats) -> Operand:
    """The size of the largest part that went into each term, which is what its rounding error scales with."""
    tape: list[Step] = []
    term = evaluate(batch.tokens, (Step(tape, leaf) for leaf in values[batch.leaves.T]), batch.constants.T, NUMPY)
    for step in tape:
        step.total = abs(step.value)
        for arg, slope in step.partials:
            step.total = np.maximum(step.total, magnitudes(slope * arg.total))
    tape.clear()  # its steps refer back to it, and would wait for the garbage collector
    return term.total if isinstance(term, Step) else abs(term)
