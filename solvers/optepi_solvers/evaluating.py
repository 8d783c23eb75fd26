"""Evaluate many Pyomo expressions at once: each shape is computed for all of its terms by NumPy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .program import Floats
from .shapes import NUMPY, evaluate
from .tracing import Trace, leaf_value


class Evaluator:
    def __init__(self, expressions: Sequence[Any]) -> None:
        self.expressions = expressions
        self.trace: Trace | None = None

    def __call__(self) -> Floats:
        """The expressions at the model's current values, with NaN for what is undefined there."""
        if self.trace is None or self.trace.is_stale():
            self.trace = Trace()
            for expression in self.expressions:
                self.trace.add_row(expression, expression)
        trace = self.trace
        values = np.array([leaf_value(leaf) for leaf in trace.leaves], dtype=float)
        terms = np.empty(trace.term_count)
        with np.errstate(all="ignore"):
            for shape in trace.shapes.values():
                leaves = values[np.array(shape.leaves).reshape(len(shape.terms), -1).T]
                constants = np.array(shape.constants).reshape(len(shape.terms), -1).T
                terms[shape.terms] = evaluate(shape.tokens, iter(leaves), iter(constants), NUMPY)
            parts = terms[trace.entry_term] * trace.entry_weight
            found = np.bincount(trace.entry_row, parts, len(trace.offsets)) + trace.offsets
        return np.where(np.isfinite(found), found, np.nan)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "trace": None}  # a trace knows its leaves by address
