"""Simulation for `two-sector`: its first guess, its starts, and the proof that no equilibrium exists."""

import math
from types import SimpleNamespace

import numpy as np
from pyomo.core import Var

from ...algebra import Block, Expr
from ...declarations import PERIODS
from ...model import Model, Start, assign
from ...model.parameters import Parameters
from ...roots import bisect
from ...setup import Setup
from .names import GROUPS, PARAMETERS

DAYS = PERIODS["month"].days


def steady_state(p: SimpleNamespace) -> SimpleNamespace:
    """The discount factor, and ν0, capital, investment and consumption as shares of monthly output."""
    theta, nu0 = 1 - p.annual_discount_rate / 12, p.capital_share * (1 - p.core_share)
    k = nu0 / (1 / theta - 1 + p.depreciation)
    i = p.depreciation * k
    return SimpleNamespace(theta=theta, nu0=nu0, k=k, i=i, c=1 - i - nu0 / (1 + p.utilisation_curvature))


def group_sizes(p: SimpleNamespace) -> dict[int, Expr]:
    return {1: p.group_size_1, 2: p.group_size_2, 3: 1 - p.group_size_1 - p.group_size_2}


def load(model: Model, start: Start) -> None:
    """The simulated epidemic, in an economy that has not noticed it."""
    p, b = model.numbers(), model.m.dynamics
    path = _epidemic(p, model.T)
    for name in ("log_S", "log_I", "a", "idle", "mean_S", "mean_not_I"):
        assign(b.component(name), getattr(path, name).ravel())
    if b.component("carried") is not None:
        assign(b.carried, path.carried.ravel())
    for name in ("log_u", "log_v2", "log_y", "floor_value"):
        assign(b.component(name), 0)
    for name in ("i", "x", "c", "k"):
        assign(b.component(name), 1)
    assign(b.log_v1, np.log(np.maximum(path.core_output, 0.05)) if p.core_share else 0)
    if (behaviour := model.m.component("behaviour")) is not None:
        assign(behaviour.log_x, 0)


def starts(model: Model, setup: Setup) -> list[Start]:
    """Send home those who can work there. If that may not be enough, also try suppressing the epidemic."""
    p, T = model.numbers(), model.T
    during = np.where(np.arange(T) < (T if p.vaccine_month is None else p.vaccine_month), 1.0, 0.0)
    home = {"lockdown_1": p.home_work_share_1, "lockdown_2": p.home_work_share_2, "lockdown_3": 0.8}
    if "lockdown" in setup.optimise:
        home = {"lockdown": min(p.home_work_share_1, p.home_work_share_2)}
    found = [Start("working from home", {name: share * during for name, share in home.items()})]
    rates = _monthly(p, T)
    if setup.limits or p.value_of_life * rates.death_rate.max() or obstacle(model, "equilibrium"):
        exits = rates.recovery_rate + rates.death_rate
        steady = np.sqrt(np.minimum(exits / np.maximum(rates.transmission_rate, 1e-9), 1))
        hold = (1 - steady) / np.maximum(rates.lockdown_effectiveness, 1e-9)
        core = np.minimum(hold, p.home_work_share_1 + 0.6 * (1 - p.minimum_scale))
        strict = {name: core if name in ("lockdown", "lockdown_1") else hold for name in home}
        found.append(Start("suppression", {name: share * during for name, share in strict.items()}))
    return found


def obstacle(model: Model, problem: str) -> str | None:
    """Why no path exists, if so. Labour depends only on the lockdown shares, so a simulation can tell."""
    p = model.numbers()
    if problem in ("second-best", "planner"):
        if any(isinstance(v, Var) and not v.fixed for v in vars(model.p).values()):
            return None
        # Labour is at most what the least lockdown allowed would leave, with nobody infected.
        p.vaccine_month = 0
        for name, shares in vars(model.policy).items():
            setattr(p, name, np.array([share.value if share.fixed else 0 for share in shares.values()]))
    path = _epidemic(p, model.T)
    if p.core_share and (short := path.labour[:, 0] <= p.minimum_scale).any():
        t = short.argmax()
        return (
            f"core labour is at or below its minimum scale in month {t} "
            f"({path.labour[t, 0]:.4g} of normal, against minimum_scale = {p.minimum_scale:g})"
        )
    if (absent := path.other_labour <= 0).any():
        return f"nobody outside the core sector is at work in month {absent.argmax()}"
    if problem != "mechanical" and (t := _first_month_below_habit(p, path, model.m.dynamics)) is not None:
        return f"consumption cannot stay above its habit in month {t}, even with investment at its floor"
    return None


def _first_month_below_habit(p: SimpleNamespace, path: SimpleNamespace, b: Block) -> int | None:
    """The first month in which no plan keeps consumption above the habit, if any.

    It tries the plan that consumes only the habit and invests the rest. If that fails, so does every other.
    """
    bar, c, k = steady_state(p), 1.0, 1.0
    for t, (v1, other) in enumerate(zip(path.core_output.tolist(), path.other_labour.tolist(), strict=True)):
        if b.i[t].fixed:  # this month was before the news, so its choices are already made
            c = (_net_output(p, v1, other, k, b.log_u[t].value) - bar.i * b.i[t].value) / bar.c
            k = (1 - p.depreciation) * k + p.depreciation * b.i[t].value
            continue
        c *= p.habit
        least = bar.c * c + bar.i * p.investment_floor
        goods = _net_output(p, v1, other, k, 0)
        if t < len(path.labour) - p.tail_months or goods <= least:
            goods = _net_output(p, v1, other, k, None)
        if goods <= least:
            return t
        k = (1 - p.depreciation) * k + p.depreciation * (goods - bar.c * c) / bar.i
    return None


def _net_output(p: SimpleNamespace, v1: float, labour: float, k: float, log_u: float | None) -> float:
    """Output less the cost of using capital, at this utilisation or else the best."""
    w, alpha = p.core_share, p.capital_share
    e, power = 1 - 1 / p.substitution_elasticity, 1 + p.utilisation_curvature

    def logs(log_u: float) -> tuple[float, float]:
        log_v2 = alpha * (log_u + math.log(k)) + (1 - alpha) * math.log(labour)
        if not w or abs(e) < 1e-6:
            return log_v2, w * math.log(v1 if w else 1) + (1 - w) * log_v2
        return log_v2, float(np.logaddexp(math.log(w) + e * math.log(v1), math.log(1 - w) + e * log_v2)) / e

    def excess_cost(log_u: float) -> float:
        log_v2, log_y = logs(log_u)
        return float(power * log_u - e * (log_v2 - log_y) - log_y)

    best = float(bisect(excess_cost, -30.0, 10.0)) if log_u is None else log_u
    return float(math.exp(logs(best)[1]) - alpha * (1 - w) * math.exp(power * best) / power)


def _monthly(p: Parameters, T: int) -> SimpleNamespace:
    """Each parameter that may change, as an array over the months."""
    months, names = [p.at(t) for t in range(T)], [entry.name for entry in PARAMETERS if entry.varies]
    return SimpleNamespace(**{name: np.array([getattr(month, name) for month in months]) for name in names})


def _epidemic(p: Parameters, T: int) -> SimpleNamespace:
    N, rates = np.array(list(group_sizes(p).values())), _monthly(p, T)
    shares = np.minimum(np.column_stack([p.lockdown + getattr(p, f"lockdown_{j}") for j in GROUPS]), 1)
    a, exits = 1 - rates.lockdown_effectiveness[:, None] * shares, rates.recovery_rate + rates.death_rate
    S, I = np.empty((2, T * DAYS + 1, 3))
    S[0], I[0] = 1 - p.initial_infected, p.initial_infected
    for t in range(T):
        beta = rates.transmission_rate[t] if p.vaccine_month is None or t < p.vaccine_month else 0
        mixing, staying = beta * np.outer(a[t], a[t] * N), 1 - exits[t]
        for d in range(t * DAYS, (t + 1) * DAYS):
            new = mixing @ I[d] * S[d]
            S[d + 1], I[d + 1] = S[d] - new, staying * I[d] + new
    mean_S, mean_I = (state[:-1, :2].reshape(T, DAYS, 2).mean(axis=1) for state in (S, I))
    idle = np.maximum(shares[:, :2] - [p.home_work_share_1, p.home_work_share_2], 0)
    fatality, removed = (rates.death_rate / exits)[:, None], (1 - S - I)[::DAYS]
    carried = -np.cumsum(np.diff(fatality, axis=0, prepend=fatality[:1]) * removed[:-1], axis=0)
    dead = fatality * (1 - mean_S - mean_I) + carried[:, :2]
    labour = (1 - idle) * (1 - dead - (1 - rates.asymptomatic_share[:, None]) * mean_I)
    survivors = 1 - fatality[-1] * removed[-1, :2] - carried[-1, :2]
    labour = np.vstack([labour, np.tile(survivors, (p.tail_months, 1))])
    path = SimpleNamespace(a=a, idle=idle, mean_S=mean_S, mean_not_I=1 - mean_I, carried=carried, labour=labour)
    path.log_S, path.log_I = np.log(np.maximum([S, I], 1e-300))
    path.core_output = (labour[:, 0] - p.minimum_scale) / (1 - p.minimum_scale)
    path.other_labour = labour[:, 1] if p.core_share else labour @ N[:2] / N[:2].sum()
    return path
