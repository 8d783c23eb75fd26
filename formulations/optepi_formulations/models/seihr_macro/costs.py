"""The cost of one more infection in `seihr-macro`, and the economic cost of a path."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import value

from ...infections import Infection
from ...model import values
from .calibration import UNIT, chain

if TYPE_CHECKING:
    from .equations import SeihrMacro


def infection(model: "SeihrMacro") -> Infection:
    """On the realised path. It starts without symptoms."""
    b, days = model.m.dynamics, model.grid.rows
    per_sick = np.exp(-values(b.x))
    shifts = [(list(x.values()), dx) for x, dx in ((b.S, -1), (b.x, per_sick), (b.z, -values(b.z) * per_sick))]
    private = UNIT * np.array([model.expected[t].V["s"][t].value - model.expected[t].V["e"][t].value for t in days])
    discount = value(model.k.beta) ** np.array(days)
    if model.form.kind == "tree":
        for fork in chain(model.p).forks(model.form.regimes, model.p.branch_spacing):
            # On the day of a fork the infection is in every branch.
            discount[fork.period + 1 :] *= fork.chances[fork.realised]
    return Infection(shifts, discount, private, private)


def economic(model: "SeihrMacro") -> Any:
    """The consumption that those out of hospital lose, less the worth of the leisure that they gain."""
    k, losses = model.k, []
    for t in model.grid.periods:
        shares, utility = model.shares(t), model.people.utility(t)
        losses.append(-(k.beta**t) * sum(shares[j] * utility[j] for j in "seir") / (365 * k.marginal))
    return sum(losses)
