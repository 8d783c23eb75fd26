"""A program's second-order expansion in a few levers, when the equations settle all the other variables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .aliases import Component, Floats
from .compiling import bulk
from .compiling.program import call
from .factors import factorise, matrix
from .state import State


class Effects(NamedTuple):
    """The effects of moves d_i of the levers. Making a set of them costs Σ slope_i + ½ ΣΣ curvature_ij."""

    slope: Floats
    curvature: Floats
    excess: Floats
    """The rise in each inequality's excess, to first order, with a column for each move."""


class Expansion:
    """`state` has the program, in which the `levers` are free. The point is read from the model each time."""

    def __init__(self, state: State, levers: Sequence[Component]) -> None:
        self.state, place = state, {id(variable): k for k, variable in enumerate(state.variables)}
        self._levers = np.array([place.get(id(lever), -1) for lever in levers], dtype=np.int64)
        self._others = np.setdiff1d(np.arange(len(state.variables)), self._levers)
        low, high = state.reading.row_bounds[:, state.program.live]
        below, above = (np.flatnonzero(np.isfinite(bound) & ~state.is_equation) for bound in (low, high))
        self._rows, self._bounds = np.concatenate([below, above]), np.concatenate([low[below], high[above]])
        self._signs = np.repeat([-1.0, 1.0], [len(below), len(above)])
        self.inequalities: list[Component] = [state.live[k] for k in self._rows]
        """One for each side that has a bound."""

    def standing(self) -> tuple[float, Floats]:
        """The objective, as a loss, and how far each inequality is beyond its bound."""
        program = self.state.program
        objective, bodies = program.evaluate(self._values(), self.state.inputs)
        return objective * program.objective_scale, self._signs * (bodies[program.live][self._rows] - self._bounds)

    def expand(self) -> None:
        """Expand about the current point, which must meet the equations.

        Raises ValueError if the equations do not settle the other variables.
        """
        from scipy.sparse import diags_array  # slow to import

        program, equations, inputs = self.state.program, np.flatnonzero(self.state.is_equation), self.state.inputs
        x = self._values() * program.variable_scale
        self._gradient = call(program.gradient, x, inputs)[1]
        jacobian = matrix(program.jacobian, x, inputs).tocsr()
        self._equations, self._limits = jacobian[equations].tocsc(), jacobian[self._rows]
        try:
            self._factors = factorise(self._equations[:, self._others])
        except RuntimeError as singular:
            raise ValueError(str(singular)) from None
        multipliers = np.zeros(jacobian.shape[0])
        multipliers[equations] = -self._factors.solve(self._gradient[self._others], transposed=True)
        upper = matrix(program.hessian, x, inputs, np.ones(1), multipliers).tocsr()
        half = upper - diags_array(upper.diagonal() / 2)  # with its transpose, the whole Hessian
        self._curved = np.flatnonzero(np.diff(half.indptr))
        self._half = half[self._curved]

    def slopes(self, inequality: int | None = None) -> Floats:
        """The slope of the loss in each lever, or that of one inequality's excess, up to a positive factor."""
        own = (
            self._gradient
            if inequality is None
            else self._signs[inequality] * self._limits[[inequality]].toarray()[0]
        )
        total = own - self._equations.T @ self._factors.solve(own[self._others], transposed=True)
        return np.asarray(np.append(total * self.state.program.variable_scale, 0)[self._levers])

    def effects(self, moves: Floats) -> Effects:
        """`moves` has a row for each lever and a column for each move."""
        program, used = self.state.program, self._levers >= 0
        levers, X = self._levers[used], np.zeros((len(self._gradient), moves.shape[1]))
        X[levers] = moves[used] * program.variable_scale[levers, None]
        X[self._others] = -self._factors.solve(self._equations[:, levers] @ X[levers])
        half = X[self._curved].T @ (self._half @ X)
        excess = (self._signs / program.row_scale[self._rows])[:, None] * (self._limits @ X)
        return Effects(self._gradient @ X, half + half.T, excess)

    def _values(self) -> Floats:
        return np.array(bulk.values(self.state.variables), dtype=float)
