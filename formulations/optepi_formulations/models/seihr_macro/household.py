"""One susceptible person's problem in `seihr-macro`, given everyone else's path."""

import math
from typing import TYPE_CHECKING, Any

from pyomo.core import Var, log, value

from ...model import Household
from .calibration import Calibration

if TYPE_CHECKING:
    from .equations import SeihrMacro


def write(model: "SeihrMacro", b: Any, now: int) -> Household:
    """Choose hours on the realised path, with the rebate given. Other regimes keep their expected values.

    `gain` is the rise over the equilibrium's value, in days of consumption.
    """
    k, people, days = Calibration(model.numbers(), model.form.logarithmic), model.people, range(now, model.T)
    b.n = Var(days, bounds=(0, None), initialize=lambda _, t: math.exp(people.log_n[t].value))
    b.gain = Var(range(now, model.T + 1), initialize=0)
    b.gain[model.T].fix()

    @b.Constraint(days)
    def lifetime_utility(_: Any, t: int) -> Any:
        tax, n = value(model.tax[t]), b.n[t]
        c = (n + tax * n.value) / (1 + tax)
        others = value(model.epidemic.sick[t]), math.exp(value(people.log_n_r[t]))
        risk = others[0] * (k.pi_p + others[1] * (value(people.by_goods[t]) * c + value(people.by_work[t]) * n))
        healthy, exposed = (value(model.believed(t)(t, j)) for j in "se")
        later = (1 - risk) * (healthy + k.marginal * b.gain[t + 1]) + risk * exposed
        own = k.utility(log(c), n**k.one_plus_eta) + k.beta * later
        return b.gain[t] == (own - model.expected[t].V["s"][t].value) / k.marginal

    return Household(b.gain[now], [b.n])
