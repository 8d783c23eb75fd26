"""The planner of `seihr-macro`, from its optimality conditions per head.

Direct maximisation fails, since it weights the choices of the sick by shares that fall to 1e-40.
"""

import math
from collections.abc import Mapping

import numpy as np
from pyomo.core import Block, Constraint, Var, exp, sqrt

from ...algebra import Expr, Floats, Relation
from ...model import values
from ...smoothing import complementary
from .calibration import UNIT, Calibration
from .parts import Daily, Epidemic, Values

TYPES = ("s", "e", "i", "r")


class Allocation:
    """Consumption and hours for each type, in place of the households' own."""

    def __init__(self, b: Block, epidemic: Epidemic) -> None:
        self.b, self.epidemic = b, epidemic
        days, z = epidemic.days, epidemic.z
        b.log_c, b.n, b.contact = Var(days, TYPES), Var(days, TYPES), Var(days)
        self.contact = dict(b.contact.items())
        self.c, self.n = {index: exp(log_c) for index, log_c in b.log_c.items()}, dict(b.n.items())
        self.wage = {"s": 1, "e": 1, "i": epidemic.k.p.infected_productivity, "r": 1}
        # Several equations use each of these, so they are built once.
        self._abs_hours = {index: sqrt(n**2 + 1e-24) for index, n in self.n.items()}  # steps may go just below zero
        self.contact_with = {(t, j): self._contact_with(t, j) for t in days for j in ("e", "i")}
        self.utility = {t: self._utility(t) for t in days[:-1]}

        @b.Constraint(days)
        def infection_risk(_: Block, t: int) -> Relation:
            return self.contact[t] == (1 - z[t]) * self.contact_with[t, "e"] + z[t] * self.contact_with[t, "i"]

    def _contact_with(self, t: int, j: str) -> Expr:
        k, c, n = self.epidemic.k.at(t), self.c, self.n
        return k.pi_p + k.pi_c * c[t, "s"] * c[t, j] + k.pi_n * n[t, "s"] * n[t, j]

    def _utility(self, t: int) -> Mapping[str, Expr]:
        k = self.epidemic.k
        by_type = {j: k.utility(self.b.log_c[t, j], self._abs_hours[t, j] ** k.one_plus_eta) for j in TYPES}
        return {"h": k.u_h} | by_type

    def optimise(self, b: Block, shares: Daily, smoothing: Expr) -> None:
        """Add the conditions, with social values W and the price λ of goods. `shares[t]` has each type's."""
        epidemic, k, c, n = self.epidemic, self.epidemic.k, self.c, self.n
        days, S, z = epidemic.days, epidemic.S, epidemic.z
        b.price, b.social = Var(days), Block()
        self.social = W = Values(b.social, epidemic)
        cost = {t: k.beta * (W.tomorrow(t, "s") - W.tomorrow(t, "e")) for t in days}  # Γ

        def harm(t: int, j: str, weight: Expr, activity: Mapping[tuple[int, str], Expr]) -> Expr:
            """The cost of the infections that come with one more unit of an activity."""
            if j == "r":
                return 0
            if j == "s":
                others = epidemic.sick[t] * ((1 - z[t]) * activity[t, "e"] + z[t] * activity[t, "i"])
            else:
                others = S[t] * activity[t, "s"]
            return cost[t] * weight * others / k.marginal

        @b.Constraint(days, TYPES)
        def consumption(_: Block, t: int, j: str) -> Relation:
            return exp(k.p.risk_aversion * self.b.log_c[t, j]) * (b.price[t] + harm(t, j, k.at(t).pi_c, c)) == 1

        @b.Constraint(days, TYPES)
        def hours(_: Block, t: int, j: str) -> Relation:
            toil = self._abs_hours[t, j] ** k.p.inverse_frisch / k.gross
            return complementary(n[t, j], toil - b.price[t] * self.wage[j] + harm(t, j, k.at(t).pi_n, n), smoothing)

        surplus = {(t, j): self.wage[j] * n[t, j] - c[t, j] for t, j in c}
        b.resources = Constraint(days, rule=lambda _, t: sum(shares[t][j] * surplus[t, j] for j in TYPES) == 0)

        def social_flow(t: int) -> dict[str, Expr]:
            flow = dict(self.utility[t])
            for j in TYPES:
                flow[j] += k.marginal * b.price[t] * surplus[t, j]
            for j in ("e", "i"):
                flow[j] -= cost[t] * S[t] * self.contact_with[t, j]
            return flow

        W.follow({t: social_flow(t) for t in days[:-1]}, self.contact, W.tomorrow, k.p.baseline_tax, 0)

    def first_open_day(self) -> int:
        """The first day whose choices are still free, since news fixes those before it."""
        return next(t for t in self.epidemic.days if not self.n[t, "s"].fixed)


def better_neighbour(allocation: Allocation, k: Calibration, last_values: Floats) -> str | None:
    """Describe a small feasible change that raises welfare, if there is one.

    The first-order conditions alone do not prove a maximum, so this tries 32 changes: each type's consumption and
    hours, up and down, early and late.
    """
    c, n = np.exp(values(allocation.b.log_c)).reshape(-1, 4), np.maximum(values(allocation.b.n), 0).reshape(-1, 4)
    T, changes = len(c) - 1, []
    now = allocation.first_open_day()  # what was done before news may be regretted
    soon = now + (T - now) // 10
    for days in (slice(now, soon + 1), slice(soon, T)):
        for step in (0.02, -0.02):
            for j, who in enumerate(TYPES):
                changed_c, changed_n = c.copy(), n.copy()
                changed_c[days, j] *= 1 + step
                changed_n[days, j] = np.maximum(n[days, j] + step, 0)
                changes += [(f"c_{who}", changed_c, n), (f"n_{who}", c, changed_n)]
    _, all_c, all_n = zip(("", c, n), *changes, strict=True)
    welfare = simulated_welfare(k, np.stack(all_c, axis=2), np.stack(all_n, axis=2), last_values)
    best = int(np.nanargmax(welfare[1:]))
    if (gain := UNIT * (welfare[1 + best] - welfare[0])) > 1e-6:
        return f"it is not a maximum: a small change in {changes[best][0]} gains {gain:.2g} utils"
    return None


def simulated_welfare(k: Calibration, c: Floats, n: Floats, last_values: Floats) -> Expr:
    """Welfare under plans indexed by day, type and plan. All consumption is scaled to meet the resources."""
    p, T = k.p, len(c) - 1
    wage = np.array([1, 1, p.infected_productivity, 1])[:, None]
    X = np.zeros((T + 1, 6, c.shape[2]))  # S, E, I, R, H, D
    X[0, :2] = [[1 - p.initial_exposed], [p.initial_exposed]]
    days = [k.at(t) for t in range(T)]
    moves = {day: _moves(day) for day in set(days)}
    pi_p, pi_n = np.array([(day.pi_p, day.pi_n) for day in days]).T[:, :, None, None]
    earned, eaten = wage * n, np.empty_like(c[:-1])
    by_work = pi_p + pi_n * n[:-1, :1] * n[:-1, 1:3]
    for t, day in enumerate(days):
        eaten[t] = c[t] * ((X[t, :4] * earned[t]).sum(axis=0) / (X[t, :4] * c[t]).sum(axis=0))
        new = X[t, 0] * (X[t, 1:3] * (by_work[t] + day.pi_c * eaten[t, 0] * eaten[t, 1:3])).sum(axis=0)
        X[t + 1] = moves[day] @ X[t]
        X[t + 1, 0] -= new
        X[t + 1, 1] += new
    goods = np.log(eaten) if k.logarithmic else (eaten**k.one_less_sigma - 1) / k.one_less_sigma
    u = k.marginal * goods + k.effort * (1 - n[:-1] ** k.one_plus_eta)
    flow = (X[:-1, :4] * u).sum(axis=1) + X[:-1, 4] * k.u_h + X[:-1, 5] * (1 - k.beta) * k.V_d
    at_end = last_values[[0, 1, 2, 4, 3]] @ X[T, :5] + k.V_d * X[T, 5]
    return k.beta ** np.arange(T) @ flow + math.pow(k.beta, T) * at_end


def _moves(k: Calibration) -> Floats:
    """A day's chances of moving between S, E, I, R, H and D, apart from infection."""
    p, moves = k.p, np.diag([1, k.k_e, k.k_i, 1, k.k_h, 1])
    moves[[2, 3], 1] = k.onset, p.exposed_recovery_rate
    moves[[3, 4, 5], 2] = p.infected_recovery_rate, p.hospitalisation_rate, p.infected_death_rate
    moves[[3, 5], 4] = p.hospital_recovery_rate, p.hospital_death_rate
    return moves
