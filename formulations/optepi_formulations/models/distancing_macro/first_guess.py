"""The first guess for `distancing-macro`: people distance as if the cost of infection never changed."""

import math
from types import SimpleNamespace

import numpy as np

from ...algebra import Expr, Floats
from ...model import Model, Start, assign
from ...model.parameters import Parameters
from ...roots import bisect
from ...setup import Setup

_MAX_LOCKDOWN_HAZARD = 0.2


def lockdown_hazard(wanted: Expr, left: Expr) -> Expr:
    """The share of those left susceptible who are locked down. The soft cap keeps S positive."""
    x = wanted / (left + 1e-30)
    return x / (1 + (x / _MAX_LOCKDOWN_HAZARD) ** 4) ** 0.25


def certain_infection(setup: Setup, known: int) -> tuple[int, float] | None:
    """The week and transmission rate at which an unchecked epidemic, as expected in week `known`, infects all."""
    p, changed = setup.parameters, {name: setup.changed_values(name, known) for name in setup.changes}
    S, I = 1 - p["initial_infected"], p["initial_infected"]
    for week in range(setup.horizon):
        if changed:
            p = {**setup.parameters, **{name: path[week] for name, path in changed.items() if week in path}}
        if (f := p["transmission_rate"] * I) >= 1:
            return week, p["transmission_rate"]
        S, I = S * (1 - f), I * (1 - p["recovery_rate"] - p["death_rate"]) + f * S
    return None


def load(model: Model, start: Start) -> None:
    p, b, welfare = model.numbers(), model.m.dynamics, model.m.welfare
    p.rho = (1 - p.annual_discount_rate) ** (1 / 52)
    untaxed = _values(p, _economy(p, np.zeros(model.T + 1)), None)
    chosen = [0.0 if start.problem == "mechanical" else c.value if c.fixed else None for c in b.chi.values()]
    path = _epidemic(p, untaxed, chosen)
    D, K = path.D[:-1], path.K[:-1]
    supported = np.diff(path.K) / (1 - D) if p.lockdown_budget == "flow" else K / np.maximum(1 - D - K, 1e-9)
    economy = _economy(p, np.append(supported, 0))
    losses = _values(p, economy, path)
    for name in ("log_S", "log_sick", "z", "R", "D", "V", "K", "log_C", "log_C0", "log_CL", "M"):
        assign(b.component(name), (vars(path) | vars(economy))[name])
    assign(b.chi, path.chi[:-1])
    assign(b.q, path.q[:-1])
    assign(welfare.V2, losses.V2)
    for who in ("treated", "infected", "susceptible"):
        assign(welfare.component(f"loss_{who}"), getattr(losses, who))
    if p.perceived_risk == "paper":
        assign(welfare.chi_after, losses.chi[-1])


def _epidemic(p: Parameters, losses: SimpleNamespace, chosen: list[float | None]) -> SimpleNamespace:
    rows = []
    log_S, log_sick = math.log(1 - p.initial_infected), math.log(p.initial_infected)
    z = R = D = V = K = 0.0
    for t, chi in enumerate(chosen):
        now = p.at(t)
        a = now.distancing_efficacy
        S, sick, v = math.exp(log_S), math.exp(log_sick), p.vaccination_rate[t] * now.vaccine_delivery
        contact = now.transmission_rate * (1 - (1 - now.treated_infectivity) * z)
        f = min(contact * sick, 0.999)
        if chi is None:
            wanted = min(max(0.9 * a * f * losses.infected[t], 0), 1 / a)
            chi = losses.chi[t] if p.perceived_risk == "paper" else wanted
        escape = (1 - v) * (1 - f * (1 - a * chi))
        q = lockdown_hazard(p.lockdown_rate[t] * (1 - D), escape * S)
        rows.append((log_S, log_sick, z, R, D, V, K, chi, q, f))
        new, treated = (1 - v) * contact * (1 - a * chi) * S, (1 - now.treated_recovery_rate - now.death_rate) * z
        growth = (1 - now.recovery_rate - now.death_rate) * (1 - z) + treated + new
        R += (now.recovery_rate * (1 - z) + now.treated_recovery_rate * z) * sick
        D, V, K = D + now.death_rate * sick, V + v * S, K + q * escape * S
        log_S, log_sick = log_S + math.log((1 - q) * escape), log_sick + math.log(growth)
        z = (treated + p.treatment_share[t] * new) / growth
    rows.append((log_S, log_sick, z, R, D, V, K, 0, 0, 0))
    names = ("log_S", "log_sick", "z", "R", "D", "V", "K", "chi", "q", "f")
    return SimpleNamespace(**dict(zip(names, np.array(rows).T, strict=True)))


def _economy(p: SimpleNamespace, supported: Floats) -> SimpleNamespace:
    """Each week's consumption and utility, given the number of people whom each taxpayer supports."""
    A, sigma, theta = p.productivity, p.risk_aversion, p.inverse_frisch

    def hours(log_C: Floats) -> Expr:
        return np.exp((math.log(A) - sigma * log_C) / theta)

    def utility(log_C: Floats) -> Expr:
        goods = log_C if sigma == 1 else np.expm1((1 - sigma) * log_C) / (1 - sigma)
        return goods - hours(log_C) ** (1 + theta) / (1 + theta)

    def log_transfer(log_C: Floats) -> Expr:
        u = utility(log_C)
        return u if sigma == 1 else np.log(np.maximum(1 + (1 - sigma) * u, 1e-30)) / (1 - sigma)

    normal = np.full(len(supported), math.log(A) * (1 + theta) / (theta + sigma))
    with np.errstate(over="ignore", invalid="ignore"):
        span = normal - 10, normal + 1
        log_C = bisect(lambda x: np.exp(x) - A * hours(x) + supported * np.exp(log_transfer(x)), *span)
        log_CL = log_transfer(log_C)
        M = supported * np.exp(log_CL)
        log_C0 = bisect(lambda x: np.exp(x) - A * (hours(x) - p.sick_time) + M, *span)
    return SimpleNamespace(log_C=log_C, log_C0=log_C0, log_CL=log_CL, M=M, u=utility(log_C), u0=utility(log_C0))


def _values(p: Parameters, economy: SimpleNamespace, path: SimpleNamespace | None) -> SimpleNamespace:
    """The losses from V2, backward from their stationary values. With no path, people choose the best χ."""
    rho, as_printed, T = p.rho, p.perceived_risk == "paper", len(economy.u) - 1
    omega, v = p.treatment_share.tolist(), p.vaccination_rate.tolist()
    hope = omega if as_printed else [0.0] * T
    u, sickness = economy.u.tolist(), (economy.u - economy.u0).tolist()

    def rates(now: Parameters) -> tuple[float, float, float]:
        """The efficacy of distancing, and the chances of staying sick without treatment and with it."""
        alive = 1 - now.death_rate
        return now.distancing_efficacy, alive - now.recovery_rate, alive - now.treated_recovery_rate

    a, staying, staying_treated = rates(now := p.at(T))
    V2 = u[T] / (1 - rho)
    life = V2 - p.death_utility
    treated = (sickness[T] + rho * now.death_rate * life) / (1 - rho * staying_treated)
    infected = (sickness[T] + rho * (now.death_rate * life + hope[-1] * treated)) / (1 - rho * (staying - hope[-1]))
    susceptible = chi = 0.0
    if as_printed:
        kept = rho * (1 - v[-1])

        def best(loss: float) -> float:
            return float(min(max(kept * a * (infected - loss), 0), 1 / a))

        def excess(loss: float) -> float:
            return float(loss - best(loss) ** 2 / 2 - kept * (loss + (1 - a * best(loss)) * (infected - loss)))

        susceptible = float(bisect(excess, -abs(infected), abs(infected)))
        chi = best(susceptible)
    rows = [(V2, treated, infected, susceptible, chi)]
    for t in reversed(range(T)):
        a, staying, staying_treated = rates(now := p.at(t))
        f, kept, ill, safe = 1.0, rho * (1 - v[t]), infected, susceptible
        if path and not as_printed:
            f, kept = path.f[t], rho * (1 - v[t] * now.vaccine_delivery)
            ill, safe = infected + omega[t] * (treated - infected), (1 - path.q[t]) * susceptible
        chi = path.chi[t] if path else min(max(kept * a * (ill - safe), 0), 1 / a)
        susceptible = chi**2 / 2 + kept * (safe + f * (1 - a * chi) * (ill - safe))
        flow = sickness[t] + rho * now.death_rate * (V2 - p.death_utility)
        infected = flow + rho * ((staying - hope[t]) * infected + hope[t] * treated)
        V2, treated = u[t] + rho * V2, flow + rho * staying_treated * treated
        rows.append((V2, treated, infected, susceptible, chi))
    names = ("V2", "treated", "infected", "susceptible", "chi")
    return SimpleNamespace(**dict(zip(names, np.array(rows[::-1]).T, strict=True)))
