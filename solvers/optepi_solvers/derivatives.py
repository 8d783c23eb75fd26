"""Derivatives at a solution: the first-order effect of any parameter, with no further nonlinear solve."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables

from .aliases import Component, Floats, Ints, Leaf, SparseMatrix
from .compiling.bulk import leaf_values
from .compiling.slopes import jacobian
from .compiling.tracing import Trace
from .factors import Factors, factorise
from .state import State


class Pricing:
    """The slopes of one goal. It copies the model's values, so later solves do not change its answers."""

    def __init__(self, state: State, goal: Component, scale: float) -> None:
        """The program's objective, if it has one, is `scale` times the named expression `goal`."""
        self.state, self.scale, self.trace = state, scale, state.reading.trace
        self.row = self.trace.row_of(goal)
        self.values = np.array(leaf_values(self.trace.leaves), dtype=float)
        self._constants = [_Constant(named, self.trace) for named in self.trace.constants.values()]

    @cached_property
    def matrix(self) -> SparseMatrix:
        """The slopes of the live rows and then of the goal, in each leaf."""
        rows = self.state.reading.rows[self.state.program.live]
        return jacobian(self.trace, np.append(rows, self.row), self.values)

    @cached_property
    def multipliers(self) -> Floats:
        """Weights for the rows of `matrix`, which make the Lagrangian."""
        if self.state.reading.objective is not None:
            rows = self.state.slopes[: len(self.state.program.live)][self.state.program.live]
            return np.append(-rows / self.scale, 1)
        return np.append(self._adjoint(self.matrix[[-1]].toarray()[0]), 1)

    def partial_slopes(self, without: Leaf) -> Floats:
        """The goal's own slope in each leaf, when one leaf is set to zero."""
        values = np.append(self.values, 0)
        values[self.numbers([without])] = 0
        return np.asarray(jacobian(self.trace, np.array([self.row]), values[:-1]).toarray()[0])

    def gradient(self, of: Floats | None = None) -> Floats:
        """The goal's total slope in each leaf. For equations alone, `of` may be another goal's partial slopes."""
        if of is None:
            return np.asarray(self.matrix.T @ self.multipliers)
        partial = np.zeros(len(self.values))
        partial[: len(of)] = of[: len(partial)]
        return np.asarray(partial + self.matrix[:-1].T @ self._adjoint(partial))

    def through_constants(self, gradient: Floats, leaves: Sequence[Leaf]) -> Floats:
        """The slopes in these leaves, with their effects through the trace's constants."""
        found = np.append(gradient, 0)[self.numbers(leaves)]
        for constant in self._constants:
            if weight := gradient[self.numbers([constant.named])[0]]:
                # An undefined slope in the constant says nothing of the leaves that are not in it.
                moves = (slopes := constant.slopes(leaves)) != 0
                with np.errstate(invalid="ignore"):
                    found[moves] += weight * slopes[moves]
        return found

    def numbers(self, leaves: Sequence[Leaf]) -> Ints:
        """Each leaf's column, or −1 if no row holds it."""
        found = self.trace.numbers(leaves)
        return np.where(found < len(self.values), found, -1)

    def _adjoint(self, partial: Floats) -> Floats:
        found, variables = np.zeros(len(self.state.is_equation)), self.state.program.variables
        try:
            found[self.state.is_equation] = self._factors.solve(-partial[variables], transposed=True)
        except RuntimeError:  # singular
            found[:] = np.nan
        return found

    @cached_property
    def _factors(self) -> Factors:
        return factorise(self.matrix[np.flatnonzero(self.state.is_equation)][:, self.state.program.variables])


class Responses:
    """How some named expressions move with a variable, when the equations settle all but those that are `held`.

    Raises RuntimeError if they do not settle them.
    """

    def __init__(self, state: State, expressions: Sequence[Component], held: Sequence[Component] = ()) -> None:
        self._trace = trace = state.reading.trace
        equations = state.reading.rows[state.program.live][state.is_equation]
        outputs = [trace.row_of(named) for named in expressions]
        values = np.array(leaf_values(trace.leaves), dtype=float)
        others = np.setdiff1d(state.program.variables, trace.numbers(held))
        self._J, self._H = (jacobian(trace, np.asarray(rows), values).tocsc() for rows in (equations, outputs))
        self._through_others, self._factors = self._H[:, others], factorise(self._J[:, others])

    def to(self, variables: Sequence[Component]) -> Floats:
        """The slopes, with a column for each of these variables, which are fixed or held."""
        given = self._trace.numbers(variables)
        moved = self._factors.solve(self._J[:, given].toarray())
        slopes = self._H[:, given].toarray() - self._through_others @ moved
        return np.where(given < 0, 0.0, slopes)  # a variable that no row holds moves nothing


def responses(state: State, expressions: Sequence[Component], unknowns: Sequence[Component]) -> Floats:
    """The slopes of some named expressions in a few variables, when the equations settle all the others."""
    return Responses(state, expressions, unknowns).to(unknowns)


class _Constant:
    """A constant of the trace, as a function of the parameters and fixed variables in it."""

    def __init__(self, named: Component, owner: Trace) -> None:
        self.named, self._trace = named, owner.inside(named)
        unknown = () if self._trace else (*identify_mutable_parameters(named), *identify_variables(named))
        self._leaves = self._trace.leaves if self._trace else list(unknown)
        self._values = np.array(leaf_values(self._leaves), dtype=float)

    def slopes(self, leaves: Sequence[Leaf]) -> Floats:
        own = np.full(len(self._leaves), np.nan)
        if self._trace and self._leaves:
            own = jacobian(self._trace, np.zeros(1, dtype=np.int64), self._values).toarray()[0]
        by_leaf = dict(zip(map(id, self._leaves), own.tolist(), strict=True))
        return np.array([by_leaf.get(id(leaf), 0.0) for leaf in leaves])
