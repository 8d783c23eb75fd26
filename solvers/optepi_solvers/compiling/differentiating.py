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


class Derivatives:
    """Functions of (leaves, varying constants). A derivative is taken when it is first asked for."""

    def __init__(
        self, tokens: tuple[Token, ...], free: tuple[bool, ...], constants: tuple[float | None, ...]
    ) -> None:
        leaves = ca.SX.sym("leaf", len(free))
        varying = ca.SX.sym("constant", sum(constant is None for constant in constants))
        symbols, is_free = iter(varying.elements()), np.array(free, dtype=bool)
        numbers = [next(symbols) if constant is None else ca.SX(constant) for constant in constants]
        self._term = ca.densify(evaluate_switched(tokens, leaves.elements(), is_free, numbers, CASADI))
        self._inputs, self._columns = [leaves, varying], np.flatnonzero(is_free)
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
def differentiate(
    tokens: tuple[Token, ...], free: tuple[bool, ...], constants: tuple[float | None, ...]
) -> Derivatives:
    """Differentiate a shape by its `free` leaves. A constant of None varies between terms.

    The problems of one model share most of their shapes, so these are kept.
    """
    return Derivatives(tokens, free, constants)


def _function(inputs: list[ca.SX], output: ca.SX) -> ca.Function:
    return ca.Function("shape", inputs, [output.nz[:] if output.nnz() else ca.SX(0, 1)], {"cse": True})
