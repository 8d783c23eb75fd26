"""One more infection, as a change in a model's states."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.core.expr.visitor import identify_variables

if TYPE_CHECKING:
    from .model import Floats, Model


@dataclass(frozen=True)
class Infection:
    """What happens if a unit of the susceptible is infected at the start of each period from 0 to the horizon.

    `shifts` pairs a state's variable in each period with its change. `private` is the loss that such a person
    expects, if people look ahead. `own` is the part of the loss that welfare does not get from the states, as
    when it is a sum of values at time 0. `discount` turns that period's welfare into welfare at time 0.
    """

    shifts: Sequence[tuple[Sequence[Any], Any]]
    discount: Any
    private: "Floats | None" = None
    own: Any = 0.0


def from_columns(model: "Model") -> Infection | None:
    """Read the shifts off the columns `susceptible` and `infected`, if each is a function of one variable."""
    rules, shifts = model.report(), []
    for column, sign in (("susceptible", -1), ("infected", 1)):
        levels = [rules[column](*model.grid.row(t)) for t in model.grid.rows]
        states = [[v for v in identify_variables(x) if v.parent_block() is not model.m] for x in levels]
        if any(len(found) != 1 for found in states):
            return None
        slopes = np.array([differentiate(x, wrt=v) for x, (v,) in zip(levels, states, strict=True)], dtype=float)
        shifts.append(([v for (v,) in states], sign / slopes))
    return Infection(shifts, model.discount() ** np.arange(model.T + 1))
