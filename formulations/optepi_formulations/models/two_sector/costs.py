"""The cost of one more infection in `two-sector`, and the welfare cost of a path."""

from types import SimpleNamespace

import numpy as np

from ...algebra import Expr
from ...model import Model
from ...model.infections import Infection
from .first_guess import DAYS, group_sizes, steady_state
from .names import GROUPS

_FEWEST_PRICED = 1e-10
"""An optimiser's multipliers carry a rounding error near 1e-14, and the cost divides them by the share infected."""


def infection(model: Model) -> Infection:
    """Infect a susceptible person at random. Nobody weighs the risk, so there is no private cost."""
    p, b, days = model.numbers(), model.m.dynamics, range(0, model.T * DAYS + 1, DAYS)
    S, I = (np.exp([[state[d, j].value for d in days] for j in GROUPS]) for state in (b.log_S, b.log_I))
    total, shifts = np.array(list(group_sizes(p).values())) @ S, []
    if model.m.objective.active:
        I = np.where(I.sum(axis=0) > _FEWEST_PRICED, I, np.nan)
    for j, S_j, I_j in zip(GROUPS, S, I, strict=True):
        shifts.append(([b.log_S[d, j] for d in days], -1 / total))
        shifts.append(([b.log_I[d, j] for d in days], S_j / (I_j * total)))
    return Infection(shifts, steady_state(p).theta ** np.arange(model.T + 1))


def year_of_output(p: SimpleNamespace) -> Expr:
    """The welfare that a year of normal output is worth: that of a year's consumption, over its share of output."""
    bar = steady_state(p)
    return 12 * (1 - bar.theta * p.habit) / (bar.c * (1 - p.habit))


def economic(model: Model) -> Expr:
    """The utility of the consumption that is lost, at the marginal utility of normal output."""
    year = year_of_output(model.p)
    # Term by term, since the derivatives of one long product would be dense.
    return sum(-term / year for term in model.m.welfare.consumption.expr.args)
