"""One household's problem in `sir-macro`, given everyone else's path."""

from typing import TYPE_CHECKING, Any

from pyomo.core import Var, log, value

from ...model import Household
from .names import TYPES

if TYPE_CHECKING:
    from .equations import SirMacro


def write(model: "SirMacro", b: Any, now: int) -> Household:
    """Choose hours in each state of health, and consume what the budget leaves."""
    p, state, solved, weeks = model.numbers(), model.m.dynamics, model.m.welfare.U, range(now, model.T)
    beta, U_bar, pi_c, pi_n = map(value, (model.beta, model.U_bar, model.pi_c, model.pi_n))
    b.n = Var(weeks, list(TYPES), bounds=(0, None), initialize=lambda _, t, j: state.n[t, j].value)
    b.U = U = Var(range(now, model.T + 1), list(TYPES), initialize=lambda _, t, j: solved[t, j].value)
    for j in TYPES:
        U[model.T, j].fix()

    @b.Constraint(weeks, list(TYPES))
    def lifetime_utility(_: Any, t: int, j: str) -> Any:
        n, (U_s, U_i, U_r) = b.n[t, j], (U[t + 1, k] for k in TYPES)
        c = (value(model.phi[j]) * n + model.m.behaviour.Gamma[t].value) / (1 + float(p.consumption_tax[t]))
        later = U_r
        if j == "s":
            contact = pi_c * value(model.c[t, "i"]) * c + pi_n * state.n[t, "i"].value * n + p.transmission_other
            tau = value(model.I[t]) * contact
            later = tau * U_i + (1 - tau) * (U_s + p.vaccine_probability * (U_r - U_s))
        if j == "i":
            d = value(state.d[t])
            uncured = (1 - p.recovery_rate - d) * U_i + p.recovery_rate * U_r - d * U_bar
            later = uncured + p.treatment_probability * (U_r - uncured)
        return U[t, j] == log(c) - (n**2 - 1) / 2 + beta * later

    return Household(sum(U[now, j] for j in TYPES), [b.n])
