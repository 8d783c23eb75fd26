"""Turn one shape into CasADi functions for its value, gradient and Hessian."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..aliases import Ints
from .nodes import Token
from .switches import evaluate_switched
from .tokens import CASADI


class Derivative(NamedTuple):
    """A function for the nonzeros. `leaves` has an array for each order, of the leaves that they are taken by."""

    function: ca.Function
    leaves: tuple[Ints, ...]


class Form(NamedTuple):
    """A shape as some terms use it."""

    tokens: tuple[Token, ...]
    free: tuple[bool, ...]
    common: tuple[bool, ...]
    """Which leaves are the same in every term, as parameters are."""
    constants: tuple[float | None, ...]
    """None for one that varies between the terms."""


class Derivatives:
    """Functions of (common leaves, other leaves, varying constants). A derivative is taken when first asked for."""

    def __init__(self, form: Form) -> None:
        tokens, free, common, constants = form
        leaves = ca.SX.sym("leaf", len(free))
        varying = ca.SX.sym("constant", sum(constant is None for constant in constants))
        symbols, is_free = iter(varying.elements()), np.array(free, dtype=bool)
        numbers = [next(symbols) if constant is None else ca.SX(constant) for constant in constants]
        self._term = ca.densify(evaluate_switched(tokens, leaves.elements(), is_free, numbers, CASADI))
        parts = (leaves[np.flatnonzero(np.equal(common, which)).tolist(), 0] for which in (True, False))
        self._inputs, self._columns = [*parts, varying], np.flatnonzero(is_free)
        self._x = leaves[self._columns.tolist(), 0]
        # Reverse mode multiplies the untaken branch's derivative by zero, and 0 × NaN is NaN.
        self._forward = {"allow_reverse": False} if "if" in tokens else {}
        self.value = _function(self._inputs, self._term)

    @cached_property
    def gradient(self) -> Derivative:
        gradient = ca.sparsify(self._slopes)
        return Derivative(_function(self._inputs, gradient), (self._columns[gradient.sparsity().row()],))

    @cached_property
    def hessian(self) -> Derivative:
        """The upper triangle. Its function takes the term's multiplier too."""
        hessian = ca.jacobian(self._slopes, self._x, self._forward or {"symmetric": True})
        hessian, weight = ca.sparsify(ca.triu(hessian)), ca.SX.sym("weight")
        leaves = tuple(self._columns[part] for part in hessian.sparsity().get_triplet())
        return Derivative(_function([*self._inputs, weight], weight * hessian), leaves)

    @cached_property
    def _slopes(self) -> ca.SX:
        return (
            ca.jacobian(self._term, self._x, self._forward).T if self._forward else ca.gradient(self._term, self._x)
        )


@lru_cache(maxsize=2048)
def differentiate(form: Form) -> Derivatives:
    """Differentiate a form by its free leaves. The result is cached, since a model's problems share most forms."""
    return Derivatives(form)


def _function(inputs: list[ca.SX], output: ca.SX) -> ca.Function:
    return ca.Function("shape", inputs, [output.nz[:] if output.nnz() else ca.SX(0, 1)], {"cse": True})
