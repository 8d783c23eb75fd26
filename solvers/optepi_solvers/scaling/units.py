"""Units in which each variable and equation is of order one, and a program restated in them."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import casadi as ca
import numpy as np

from ..aliases import Floats
from ..backends import Iterate
from ..compiling.program import Program
from ..compiling.sizes import magnitudes
from ..state import State

_SMALLEST = 1e-140  # whose square is still a number
_STEEPEST_OBJECTIVE = 100


@dataclass(frozen=True)
class Units:
    """The sizes by which the program's variables, live rows and objective are divided."""

    variables: Floats
    rows: Floats
    objective: float

    @classmethod
    def of_entries(cls, state: State) -> Self:
        """A variable's unit is the least change in it that would be as large as the terms of one of its equations.

        So a prevalence of 1e-12 is its own unit, while a lockdown that happens to be 1e-12 keeps the unit 1.
        """
        x, (row, column, slopes) = magnitudes(state.iterate.x), state.slopes_by_entry
        slopes, sizes = magnitudes(slopes), state.sizes[state.program.live] * state.program.row_scale
        informative = (state.has_own_size[state.program.live] & (sizes > 0))[row] & (slopes > 0)
        variables = np.maximum(x, 1)
        with np.errstate(over="ignore"):
            np.minimum.at(variables, column[informative], sizes[row[informative]] / slopes[informative])
        return cls._given_variables(state, np.maximum(variables, np.maximum(x, _SMALLEST)))

    @classmethod
    def of_families(cls, state: State) -> Self:
        """One unit for all the entries of an indexed variable, as if head counts had been written as shares."""
        parents = [id(variable.parent_component()) for variable in state.variables]
        family = np.unique(parents, return_inverse=True)[1]
        largest = np.ones(family.max() + 1)
        np.maximum.at(largest, family, magnitudes(state.iterate.x))
        return cls._given_variables(state, largest[family])

    @classmethod
    def _given_variables(cls, state: State, variables: Floats) -> Self:
        program, (row, column, slopes) = state.program, state.slopes_by_entry
        rows = state.sizes[program.live] * program.row_scale
        np.maximum.at(rows, row, magnitudes(slopes) * variables[column])
        steepest = (magnitudes(state.gradient) * variables).max(initial=0)
        return cls(
            _power_of_two(variables),
            _power_of_two(np.where(rows > 0, np.maximum(rows, _SMALLEST), 1)),
            float(_power_of_two(np.maximum(steepest / _STEEPEST_OBJECTIVE, 1))),
        )

    def restate(self, program: Program) -> Program:
        """The same program in these units. Nothing is traced or differentiated again."""
        restated = copy(program)
        restated.variable_scale = program.variable_scale / self.variables
        restated.row_scale = program.row_scale / self.rows
        restated.objective_scale = program.objective_scale / self.objective
        x, p = ca.MX.sym("x", len(self.variables)), ca.MX.sym("p", len(program.inputs))
        sigma, lam = ca.MX.sym("sigma"), ca.MX.sym("lam", len(self.rows))
        unit, per_row = ca.DM(self.variables), ca.DM(1 / self.rows) if len(self.rows) else ca.DM(0, 1)
        at = (x * unit, p)

        cost, bodies = program.nlp(*at)
        restated.nlp = ca.Function("nlp", [x, p], [cost / self.objective, bodies * per_row], ["x", "p"], ["f", "g"])
        empty, gradient = program.gradient(*at)
        restated.gradient = ca.Function("gradient", [x, p], [empty, gradient / self.objective * unit])
        empty, jacobian = program.jacobian(*at)
        jacobian = _weighted(jacobian, 1 / self.rows, self.variables)
        restated.jacobian = ca.Function("jacobian", [x, p], [empty, jacobian])
        hessian = _weighted(program.hessian(*at, sigma / self.objective, lam * per_row), *[self.variables] * 2)
        restated.hessian = ca.Function("hessian", [x, p, sigma, lam], [hessian])
        return restated

    def scale(self, point: Iterate) -> Iterate:
        rows, bounds = point.rows * self.rows, point.bounds * self.variables
        return Iterate(point.x / self.variables, rows / self.objective, bounds / self.objective)

    @np.errstate(all="ignore")  # a failure may end at infinity
    def unscale(self, point: Iterate) -> Iterate:
        rows, bounds = point.rows / self.rows, point.bounds / self.variables
        return Iterate(point.x * self.variables, rows * self.objective, bounds * self.objective)


def _power_of_two(sizes: Floats) -> Floats:
    """The nearest powers of two, since dividing by those adds no rounding error."""
    return np.exp2(np.round(np.log2(sizes)))


def _weighted(matrix: ca.MX, by_row: Floats, by_column: Floats) -> ca.MX:
    if not matrix.nnz():
        return matrix
    row, column = matrix.sparsity().get_triplet()
    return matrix * ca.DM(matrix.sparsity(), (by_row[row] * by_column[column]).tolist())
