"""A compiled program at one point: its residuals, its multipliers and what binds."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from .aliases import Component, Floats, Ints, Leaf, Mask, SparseMatrix
from .backends import Iterate
from .compiling.program import Program, call
from .compiling.reading import Reading
from .compiling.sizes import are_products, term_sizes


class Bound(NamedTuple):
    """A variable or an inequality at its bound, with the objective's gain from a unit more of room."""

    component: Component
    side: str
    price: float


@dataclass(frozen=True)
class State:
    program: Program
    reading: Reading
    variables: list[Component]
    leaves: list[Leaf]
    """The parameters and fixed variables behind `inputs`."""
    inputs: Floats
    x_bounds: Floats
    iterate: Iterate

    @cached_property
    def values(self) -> Floats:
        return self.iterate.x / self.program.variable_scale

    @cached_property
    def live(self) -> list[Component]:
        """The constraints that Ipopt sees."""
        return list(compress(self.reading.constraints, self.program.live.tolist()))

    @cached_property
    def is_equation(self) -> Mask:
        """Which of the live constraints are equations."""
        low, high = self.reading.row_bounds[:, self.program.live]
        return np.asarray(low == high)

    @property
    def is_square(self) -> bool:
        """Whether the equations leave no freedom, whatever objective there may be."""
        return bool(np.count_nonzero(self.is_equation) == len(self.variables))

    @cached_property
    def sizes(self) -> Floats:
        """The size of each constraint's largest term, its bound included."""
        low, high = self.reading.row_bounds
        return np.maximum(self.largest_terms(np.arange(len(low))), np.where(low == high, np.abs(low), 0))

    def largest_terms(self, constraints: Ints) -> Floats:
        """The size of the largest term in the constraints at these positions."""
        leaves = np.zeros(len(self.reading.trace.leaves))
        leaves[self.program.variables], leaves[self.program.inputs] = self.values, self.inputs
        return term_sizes(self.reading.trace, self.reading.rows[constraints], leaves)

    @cached_property
    def has_own_size(self) -> Mask:
        """Which constraints are equations whose terms must cancel. The others are judged as if of order one."""
        low, high = self.reading.row_bounds
        return np.asarray((low == high) & ~((low == 0) & are_products(self.reading.trace, self.reading.rows)))

    @cached_property
    def slopes_by_entry(self) -> tuple[Ints, Ints, Floats]:
        """The row, the column and the value of each entry in the scaled Jacobian of the live rows."""
        return *self.program.pattern, call(self.program.jacobian, self.iterate.x, self.inputs)[1]

    @property
    def gradient(self) -> Floats:
        """The scaled objective's slope in each scaled variable."""
        return call(self.program.gradient, self.iterate.x, self.inputs)[1]

    @cached_property
    def evaluated(self) -> tuple[float, Floats]:
        return self.program.evaluate(self.values, self.inputs)

    @property
    def components(self) -> list[Component]:
        return self.reading.constraints + self.variables

    @cached_property
    def bounds(self) -> Floats:
        return np.hstack([self.reading.row_bounds, self.x_bounds])

    @cached_property
    def slopes(self) -> Floats:
        """The objective's slope in the bound of each component, in either sense."""
        program, duals = self.program, np.zeros(len(self.reading.constraints))
        duals[program.live] = self.iterate.rows * program.row_scale
        return -np.concatenate([duals, self.iterate.bounds * program.variable_scale]) / program.objective_scale

    def residuals(self, without: Leaf = None) -> Floats:
        """How far each component is outside its bounds, perhaps with one parameter taken as zero."""
        bodies = self.evaluated[1]
        if any(leaf is without for leaf in self.leaves if without is not None):
            inputs = np.where([leaf is without for leaf in self.leaves], 0, self.inputs)
            bodies = self.program.evaluate(self.values, inputs)[1]
        levels = np.concatenate([bodies, self.values])
        with np.errstate(invalid="ignore"):
            excess = np.maximum(np.maximum(self.bounds[0] - levels, levels - self.bounds[1]), 0)
        return np.where(np.isfinite(levels), excess, np.inf)

    def describe_residual(self, position: int) -> str:
        """A sentence that gives one component's residual, and the size of its terms."""
        size = np.concatenate([self.sizes, np.abs(self.values)])[position]
        name, residual = self.components[position].name, self.residuals()[position]
        return f"{name} is off by {residual:.1e}, among terms of size {size:.1e}"

    def suffix(self, name: str) -> list[tuple[Component, float]]:
        """The multipliers that belong in one of Pyomo's import suffixes."""
        rows = len(self.reading.constraints)
        if name == "dual":
            return list(zip(self.reading.constraints, self.slopes[:rows].tolist(), strict=True))
        on_this_side = (self.iterate.bounds < 0) == (name == "ipopt_zL_out")
        return list(zip(self.variables, (self.slopes[rows:] * on_this_side).tolist(), strict=True))

    def complementarity(self) -> float:
        """The largest product of an inequality's slack and its multiplier."""
        _, slack, price = self._inequalities
        return float(np.max(slack * price, initial=0))

    def binding(self) -> list[Bound]:
        """The bounds that bind: their multiplier exceeds their slack. Ipopt's point never quite touches a bound."""
        upper, slack, price = self._inequalities
        components = self.components
        found = np.flatnonzero((price > np.maximum(slack, 1e-9)) & (slack < 1e-4)).tolist()
        return [Bound(components[k], "max" if upper[k] else "min", float(price[k])) for k in found]

    def jacobian(self) -> SparseMatrix:
        """The scaled Jacobian of the constraints that Ipopt sees."""
        return self.program.jacobian(self.iterate.x, self.inputs)[1].sparse()

    @cached_property
    def _inequalities(self) -> tuple[Mask, Floats, Floats]:
        upper = self.slopes * self.program.objective_scale < 0
        slack = np.abs(np.where(upper, *self.bounds[::-1]) - np.concatenate([self.evaluated[1], self.values]))
        counts = (self.bounds[0] < self.bounds[1]) & np.isfinite(slack)
        return upper, np.where(counts, slack, 0), np.where(counts, np.abs(self.slopes), 0)
