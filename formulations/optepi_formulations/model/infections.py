"""One more infection, as a change in a model's states."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pyomo.core import Constraint
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.numeric_expr import DivisionExpression, NegationExpression, ProductExpression, SumExpression
from pyomo.core.expr.visitor import identify_variables

from ..algebra import Block, Expr, Floats, Numeric, Rule, Variable
from ..time.grids import Grid
from ..time.series import entry_ids, places, time_of
from .first_guess.system import System

Stock = list[tuple[Expr, Variable]]
"""In each row of a column: its level, and the one variable that the level depends on."""
_Weights = Literal["no variable", "no value", "constant", "varying"]


@dataclass(frozen=True)
class Infection:
    """What one more infection does to a model's states. `Model.infection` returns it, to price the externality.

    Each attribute covers the periods from 0 to the horizon, for an infection at the start of that period. A single
    number stands for all periods.

    Attributes:
        shifts: A pair for each state that moves: its variable in each period, and its change. Typically the
            susceptible change by −1 and the infected by 1.
        discount: The factor that turns each period's welfare into welfare at time 0.
        private: The loss that the person expects, if people look ahead. It becomes the column `private_cost`.
        own: Any part of the loss that the shifts do not pass on to welfare. If welfare is a sum of lifetime
            utilities at time 0, this is the person's own loss.
    """

    shifts: Sequence[tuple[Sequence[Variable], Numeric]]
    discount: Numeric
    private: Floats | None = None
    own: Numeric = 0.0


def find_stocks(m: Block, grid: Grid, report: Mapping[str, Rule]) -> tuple[Stock, Stock] | None:
    """The columns `susceptible` and `infected`, if each is a function of one variable."""
    stocks: tuple[Stock, Stock] = [], []
    for column, stock in zip(("susceptible", "infected"), stocks, strict=True):
        for t in grid.rows:
            level = report[column](*grid.row(t))
            states = [v for v in identify_variables(level) if v.parent_block() is not m]
            if len(states) != 1:
                return None
            stock.append((level, states[0]))
    return stocks


def one_infection(stocks: tuple[Stock, Stock], discount: float, own: float) -> Infection:
    """Move one person from the first stock to the second. `discount` is the factor for one period."""
    shifts = []
    for stock, sign in zip(stocks, (-1, 1), strict=True):
        slopes = np.array([differentiate(level, wrt=state) for level, state in stock], dtype=float)
        shifts.append(([state for _, state in stock], sign / slopes))
    (susceptible, fall), (infected, rise) = shifts
    if susceptible[0] is infected[0]:  # as where S = 1 − I, so that one shift does both
        shifts = [(infected, np.where(np.isclose(fall, rise), rise, np.nan))]
    return Infection(shifts, discount ** np.arange(len(infected)), own=own)


def stocks_carry_the_loss(m: Block, stocks: Sequence[Stock], choices: Sequence[Variable], horizon: int) -> bool:
    """Whether shifting the two stocks captures all that an infection does to welfare.

    They must run forward, a period at a time. Welfare must be a sum of flows: a sum of people's
    values at time 0 does not count one who is moved later.
    """
    where, chosen = places(m, horizon), entry_ids(choices)
    blocks = (m.dynamics, m.welfare, m.ending)
    rows = [c for block in blocks for c in block.component_data_objects(Constraint, active=True) if c.equality]
    system = System(rows, {key: place for key, place in where.items() if key not in chosen}, (), horizon)
    forward, backward = system.directions()
    slots = {id(variable): slot for slot, variable in system.variables.items()}

    shifted = set()
    for stock in stocks:
        for t, (_, state) in enumerate(stock):
            shifted.add(series := system.series.get(slots.get(id(state), -1)))
            if series not in forward or time_of(state.index()) != t:
                return False
    for equation in system.equations:
        first, last = system.span(slot for slot in equation.variables if system.series.get(slot) in shifted)
        if last - first > 1:
            return False

    direct = [id(v) for v in identify_variables(m.welfare.total) if id(v) in where]
    if all(where[key].time == 0 and key in chosen for key in direct):
        return False
    reached = _needed(system, [slots[key] for key in direct if key in slots])
    if any(key not in slots and key not in chosen for key in direct) or reached - system.row.keys():
        return False  # something in welfare is settled by behaviour
    values = {slot for slot in reached if system.series[slot] in backward}
    ahead = {id(system.variables[slot]) for slot in values}
    sums = [m.welfare.total, *(rows[system.row[slot]].body for slot in values)]
    return not ahead or all(_weights(x, ahead, where) != "varying" for x in sums)


def _needed(system: System, slots: list[int]) -> set[int]:
    """These unknowns, and all that they depend on."""
    found, waiting = set(), [slot for slot in slots if slot in system.unknown]
    while waiting:
        if (slot := waiting.pop()) not in found:
            found.add(slot)
            waiting += system.uses[system.row[slot]] if slot in system.row else []
    return found


def _weights(node: Expr, values: set[int], variables: Container[int]) -> _Weights:
    """How an expression holds the values. With constant weights, their recursion is just a discounted sum."""
    if not hasattr(node, "is_expression_type") or not node.is_expression_type():
        return "constant" if id(node) in values else "no value" if id(node) in variables else "no variable"
    parts = [_weights(arg, values, variables) for arg in node.args]
    moving = [part for part in parts if part != "no variable"]
    if "varying" in moving:
        return "varying"
    if "constant" not in moving:
        return "no value" if moving else "no variable"
    is_sum = node.is_named_expression_type() or isinstance(node, SumExpression | NegationExpression)
    is_scaled = isinstance(node, ProductExpression) or (
        isinstance(node, DivisionExpression) and parts[0] == "constant"
    )
    return "constant" if is_sum or (is_scaled and len(moving) == 1) else "varying"
