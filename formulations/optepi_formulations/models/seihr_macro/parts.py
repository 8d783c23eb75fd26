"""The equations of `seihr-macro` over a run of days. The trunk, its branches and the planner share them."""

from collections.abc import Callable, Mapping, Sequence

from pyomo.core import Constraint, Var, exp, log

from ...algebra import Block, Expr, Relation
from .calibration import Calibration

Daily = Mapping[int, Expr]
Ahead = Callable[[int, str], Expr]
"""The value of a type tomorrow, as it is expected on a day."""

STAGES = {"s": "susceptible", "e": "exposed", "i": "infected", "h": "hospitalised", "r": "recovered"}


class Epidemic:
    """S, x = ln(E + I) and z = I/(E + I), which unlike ln I can start at no symptoms."""

    def __init__(self, b: Block, k: Calibration, days: range) -> None:
        self.b, self.k, self.days = b, k, days
        b.S, b.x, b.z = Var(days), Var(days), Var(days)
        self.S, self.x, self.z = (dict(variable.items()) for variable in (b.S, b.x, b.z))
        self.sick = {t: exp(x) for t, x in self.x.items()}

    def starts_at(self, S: Expr, x: Expr, z: Expr) -> None:
        t, b = self.days[0], self.b
        b.initial_susceptible = Constraint(expr=self.S[t] == S)
        b.initial_exposed = Constraint(expr=self.x[t] == x)
        b.initial_infected = Constraint(expr=self.z[t] == z)

    def spreads_by(self, contact: Daily) -> None:
        """`contact` is the risk of infection per sick person, p/(E + I)."""
        b, k, S, x, z, days = self.b, self.k, self.S, self.x, self.z, self.days[:-1]
        showing = {t: k.at(t).onset * (1 - z[t]) + k.at(t).k_i * z[t] for t in days}
        b.susceptible = Constraint(days, rule=lambda _, t: S[t + 1] == S[t] * (1 - contact[t] * self.sick[t]))
        b.exposed = Constraint(
            days,
            rule=lambda _, t: x[t + 1] == x[t] + log(k.at(t).k_e * (1 - z[t]) + contact[t] * S[t] + showing[t]),
        )
        b.infected = Constraint(days, rule=lambda _, t: z[t + 1] * exp(x[t + 1] - x[t]) == showing[t])


class Households:
    """People's choices under a tax that is rebated to each type. Only the susceptible look ahead."""

    def __init__(self, b: Block, epidemic: Epidemic, tax: Daily) -> None:
        self.b, self.epidemic, self.tax = b, epidemic, tax
        k, days, z = epidemic.k, epidemic.days, epidemic.z
        b.log_n, b.contact = Var(days), Var(days)
        self.log_n, self.contact = log_n, contact = dict(b.log_n.items()), dict(b.contact.items())
        self.log_n_r = {t: k.log_hours(tax[t]) for t in days}
        # Risk per sick person from a unit of consumption and of work, where the healthy work as normal.
        self.by_goods = {t: k.at(t).pi_c * (1 + (k.c_i - 1) * z[t]) for t in days}
        self.by_work = {t: k.at(t).pi_n * (1 + (k.n_i - 1) * z[t]) for t in days}
        self.utility = {t: self._utility(t) for t in days[:-1]}

        @b.Constraint(days)
        def infection_risk(_: Block, t: int) -> Relation:
            return contact[t] == k.at(t).pi_p + exp(log_n[t] + self.log_n_r[t]) * (
                self.by_goods[t] + self.by_work[t]
            )

    def _utility(self, t: int) -> Mapping[str, Expr]:
        k = self.epidemic.k
        healthy, ill = k.static_utility(self.log_n_r[t])
        own = k.utility(self.log_n[t], exp(k.one_plus_eta * self.log_n[t]))
        return {"s": own, "e": healthy, "i": ill, "h": k.u_h, "r": healthy}

    def choose(self, b: Block, ahead: Ahead) -> None:
        k, p, x = self.epidemic.k, self.epidemic.k.p, self.epidemic.x

        @b.Constraint(self.epidemic.days)
        def susceptible_choice(_: Block, t: int) -> Relation:  # eq. 20
            fear = k.beta * (ahead(t, "s") - ahead(t, "e")) * exp(x[t] + self.log_n_r[t]) / k.marginal
            toil = exp(p.inverse_frisch * self.log_n[t]) / k.gross
            price = (1 + self.tax[t]) * (toil + fear * self.by_work[t]) + fear * self.by_goods[t]
            return exp(p.risk_aversion * self.log_n[t]) * price == 1


class Values:
    """Each type's lifetime utility. On the last day all but the susceptible's are stationary."""

    def __init__(self, b: Block, epidemic: Epidemic) -> None:
        self.b, self.epidemic, self.last = b, epidemic, epidemic.days[-1]
        self.V = {}
        for j in STAGES:
            b.add_component(f"V_{j}", Var(epidemic.days))
            self.V[j] = dict(b.component(f"V_{j}").items())

    def tomorrow(self, t: int, j: str) -> Expr:
        return self.V[j][min(t + 1, self.last)]

    def follow(self, utility: Daily, contact: Daily, ahead: Ahead, end_tax: Expr, infected_later: Expr) -> None:
        """The Bellman equations. After the last day the tax is `end_tax`, and a share is `infected_later`."""
        k, V, sick = self.epidemic.k, self.V, self.epidemic.sick
        healthy, ill = k.static_utility(k.log_hours(end_tax))
        rows: dict[str, dict[int, Relation]] = {j: {} for j in STAGES}
        for t in self.epidemic.days:
            u = utility[t] if t < self.last else {"s": 0, "e": healthy, "i": ill, "h": k.u_h, "r": healthy}
            later = continuation(k.at(t), [ahead(t, j) for j in STAGES], contact[t] * sick[t])
            for j, value in zip(STAGES, later, strict=True):
                rows[j][t] = V[j][t] == u[j] + k.beta * value
        # V_r is written out, since it can be zero, and an equation with only zeros in it is slow to verify.
        T = self.last
        rows["s"][T] = V["s"][T] == healthy + k.beta * ahead(T, "r") + infected_later * (V["e"][T] - V["r"][T])
        for j, stage in STAGES.items():
            self.b.add_component(f"value_{stage}", Constraint(self.epidemic.days, rule=rows[j]))


def continuation(k: Calibration, values: Sequence[Expr], risk: Expr) -> tuple[Expr, ...]:
    """What each type expects tomorrow, from today's rates and tomorrow's values in the order of STAGES."""
    p, (s, e, i, h, r) = k.p, values
    return (
        s + risk * (e - s),
        k.k_e * e + k.onset * i + p.exposed_recovery_rate * r,
        k.k_i * i + p.hospitalisation_rate * h + p.infected_recovery_rate * r + p.infected_death_rate * k.V_d,
        k.k_h * h + p.hospital_recovery_rate * r + p.hospital_death_rate * k.V_d,
        r,
    )
