"""First guesses for `seihr-macro`: run the epidemic forward and the values backward, a few times over.

The `stake` is what a susceptible person would lose by being infected, in days of consumption.
"""

import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace

import numpy as np

from ...algebra import Block, Expr, Floats, Variable
from ...model import assign, values
from .calibration import Calibration
from .parts import STAGES, Epidemic, Households, Values, continuation
from .planner import Allocation
from .rules import Rules, tax_in_force

# From the day, S, E + I, z and H: the risk per sick person, and whatever was chosen.
Chooser = Callable[[int, float, float, float, float], tuple[float, ...]]

_SWEEPS = 3
_FORECAST_SWEEPS = 6


def load_equilibrium(
    k: Calibration,
    tax: list[float],
    rules: Rules,
    people: list[Households],
    outlooks: set[Values],
    mechanical: bool,
) -> None:
    """Start the realised path, whose households come first, and every other outlook from one simulation."""
    b = people[0].b
    settled = [n.value if n.fixed else 0.0 if mechanical else None for n in b.log_n.values()]
    path = _simulate(k, tax, rules, settled, 1 if mechanical else _SWEEPS)
    for households in people:
        first = households.epidemic.days[0]
        assign(households.b.log_n, path.choices[first:, 0])
        assign(households.b.contact, path.contact[first:])
        _load_epidemic(households.epidemic, path)
    if any(rules):
        assign(b.tax, path.choices[:, 1])
    if rules.lifting:
        assign(b.risen, path.choices[:, 2])
    _load_outcomes(k, b, path)
    for outlook in outlooks:
        _load_values(outlook, path.V)


def forecast_rules(k: Calibration, rules: Rules, scheduled: Sequence[float]) -> tuple[Floats, Floats]:
    """Roughly how far the rules will lift the scheduled tax on each day, and impose the severe one."""
    path = _simulate(k, scheduled, rules, [None] * (len(scheduled) + 1), _FORECAST_SWEEPS)
    return path.choices[:-1, 3], path.choices[:-1, 4]


def _simulate(
    k: Calibration, scheduled: Sequence[float], rules: Rules, settled: Sequence[float | None], sweeps: int
) -> SimpleNamespace:
    """Simulate under foresight. `settled` has the susceptible's log hours on the days when they have no choice."""
    p, T = k.p, len(scheduled)
    sigma, eta, log_n, risen_next = p.risk_aversion, p.inverse_frisch, 0.0, 0.0

    def choose(t: int, S: float, sick: float, z: float, H: float) -> tuple[float, ...]:
        nonlocal log_n, risen_next
        risen, log_cases = risen_next if t else 0.0, math.log(max(sick, 1e-300))
        risen_next, weights = rules.risen_tomorrow(p, log_cases, risen), rules.weights(p, H, log_cases, risen)
        tax = tax_in_force(p, scheduled[min(t, T - 1)], *weights)
        gross = (1 + tax) / k.gross
        n_r, day = gross**k.power, k.at(t)
        goods, work = n_r * day.pi_c * (1 + (k.c_i - 1) * z), n_r * day.pi_n * (1 + (k.n_i - 1) * z)
        fear = stake[t] * sick * ((1 + tax) * work + goods)
        for _ in range(2):  # Newton's steps from yesterday's hours
            toil = gross * math.exp(eta * log_n)
            log_n -= (sigma * log_n + math.log(toil + fear)) / (sigma + eta * toil / (toil + fear))
        log_n = log_n if (fixed := settled[t]) is None else fixed
        return day.pi_p + math.exp(log_n) * (goods + work), log_n, tax, risen, *weights

    stakes = 0.6 * _lasting_stakes(k, T)
    for _ in range(sweeps):
        stake = stakes.tolist()
        path = _forward(k, T, choose)
        own, healthy = path.choices[:, 0], k.power * np.log((1 + path.choices[:, 1]) / k.gross)
        log_c = np.column_stack([own, healthy, healthy + math.log(k.c_i), healthy])
        n = np.exp(np.column_stack([own, healthy, healthy + math.log(k.n_i), healthy]))
        infected_later = k.at(T).still_to_be_infected(path.S[-1], p.baseline_tax)
        path.V = _backward(k, path, _utility(k, log_c, n), infected_later)
        stakes = (stakes + _stake(k, path.V.T)) / 2
    return path


def load_planner(k: Calibration, allocation: Allocation, goods_price: Variable, realised: Values) -> None:
    p, b, T = k.p, allocation.b, allocation.epidemic.days[-1]
    sigma, eta, w = p.risk_aversion, p.inverse_frisch, p.infected_productivity
    price = k.gross ** (-sigma / (sigma + eta))
    c_s = n_s = 1.0
    days = [k.at(t) for t in range(T + 1)]
    pi_p, pi_c, pi_n = np.array([(day.pi_p, day.pi_c, day.pi_n) for day in days]).T[:, :, None]
    now = allocation.first_open_day()
    settled = np.hstack([np.exp(values(b.log_c)).reshape(-1, 4), values(b.n).reshape(-1, 4)])[:now]

    def choose(t: int, S: float, sick: float, z: float, H: float) -> tuple[float, ...]:
        nonlocal c_s, n_s
        day = days[t]

        def best(wage: float, goods: float, hours: float) -> tuple[float, float]:
            worth = max(price * wage - stake[t] * day.pi_n * hours, 0)
            return (price + stake[t] * day.pi_c * goods) ** (-1 / sigma), (k.gross * worth) ** (1 / eta)

        (c_e, n_e), (c_i, n_i), (c_r, n_r) = best(1, S * c_s, S * n_s), best(w, S * c_s, S * n_s), best(1, 0, 0)
        goods, hours = (1 - z) * c_e + z * c_i, (1 - z) * n_e + z * n_i
        c_s, n_s = best(1, sick * goods, sick * hours)
        if t < now:
            c_s, c_e, c_i, c_r, n_s, n_e, n_i, n_r = settled[t]
            goods, hours = (1 - z) * c_e + z * c_i, (1 - z) * n_e + z * n_i
        return day.pi_p + day.pi_c * c_s * goods + day.pi_n * n_s * hours, c_s, c_e, c_i, c_r, n_s, n_e, n_i, n_r

    stakes = lasting = _lasting_stakes(k, T)
    for sweep in range(_SWEEPS):
        c_s = n_s = 1.0
        stake = stakes.tolist()
        path = _forward(k, T, choose)
        c, n = path.choices[:, :4], path.choices[:, 4:]
        u = _utility(k, np.log(c), n)
        spread = path.S[:, None] * (pi_p + pi_c * c[:, :1] * c[:, 1:3] + pi_n * n[:, :1] * n[:, 1:3])
        W = _backward(k, path, u + k.marginal * price * (n * [1, 1, w, 1] - c), 0, spread)
        stakes = np.minimum(_stake(k, W.T), 10 * stakes) if sweep == 0 else np.sqrt(stakes * _stake(k, W.T))
        stakes = np.minimum(stakes, 1e3 * lasting.max())
    assign(b.log_c, np.log(c).ravel())
    assign(b.n, n.ravel())
    assign(b.contact, path.contact)
    assign(goods_price, price)
    _load_outcomes(k, b, path)
    _load_epidemic(allocation.epidemic, path)
    _load_values(allocation.social, W)
    _load_values(realised, _backward(k, path, u, 0))


def _forward(k: Calibration, T: int, choose: Chooser) -> SimpleNamespace:
    S, x, z, H, rows = 1 - k.p.initial_exposed, math.log(k.p.initial_exposed), 0.0, 0.0, []
    for t in range(T + 1):
        sick, day = math.exp(x), k.at(t)
        chosen = choose(t, S, sick, z, H)
        rows.append((S, x, z, H, *chosen))
        contact, showing = min(chosen[0], 0.99 / (sick + 1e-9)), day.onset * (1 - z) + day.k_i * z
        growth = day.k_e * (1 - z) + contact * S + showing
        H = day.p.hospitalisation_rate * z * sick + day.k_h * H
        S, x, z = S * (1 - contact * sick), x + math.log(growth), showing / growth
    table = np.array(rows)
    S, x, z, H, contact = table.T[:5]
    return SimpleNamespace(S=S, x=x, z=z, H=H, contact=contact, choices=table[:, 5:])


def _backward(
    k: Calibration, path: SimpleNamespace, u: Floats, infected_later: float, spread: Floats | None = None
) -> Floats:
    """The values, from the utility of types s, e, i and r. Social values charge e and i for what they `spread`."""
    T = len(u) - 1
    rows, beta = [_stationary(k.at(T), infected_later)], k.beta
    risks = np.minimum(path.contact * np.exp(path.x), 1).tolist()
    caused = (np.zeros((len(u), 2)) if spread is None else spread)[-2::-1].tolist()
    for (u_s, u_e, u_i, u_r), risk, (by_e, by_i) in zip(u[-2::-1].tolist(), risks[-2::-1], caused, strict=True):
        s, e, i, h, r = continuation(k.at(T - len(rows)), rows[-1], risk)
        cost = min(rows[-1][0] - rows[-1][1], 1e6)
        e, i = e - cost * by_e, i - cost * by_i
        rows.append((u_s + beta * s, u_e + beta * e, u_i + beta * i, k.u_h + beta * h, u_r + beta * r))
    return np.array(rows[::-1])


def _stationary(k: Calibration, infected_later: float) -> tuple[float, ...]:
    p, beta = k.p, k.beta
    h = (k.u_h + beta * p.hospital_death_rate * k.V_d) / (1 - beta * k.k_h)
    i = k.static_utility(0.0)[1] + beta * (p.hospitalisation_rate * h + p.infected_death_rate * k.V_d)
    i /= 1 - beta * k.k_i
    e = beta * k.onset * i / (1 - beta * k.k_e)
    return infected_later * e, e, i, h, 0.0


def _lasting_stakes(k: Calibration, T: int) -> Floats:
    """The stake on each day, if that day's rates lasted and nobody else were infected."""
    days = [k.at(t) for t in range(T + 1)]
    stakes = {day: _stake(day, _stationary(day, 0)) for day in set(days)}
    return np.array([stakes[day] for day in days])


def _stake(k: Calibration, values: Floats | Sequence[float]) -> Expr:
    return np.maximum(k.beta * (values[0] - values[1]) / k.marginal, 1e-9)


def _utility(k: Calibration, log_c: Floats, n: Floats) -> Expr:
    goods = log_c if k.logarithmic else np.expm1(k.one_less_sigma * log_c) / k.one_less_sigma
    return k.marginal * goods + k.effort * (1 - n**k.one_plus_eta)


def _load_epidemic(epidemic: Epidemic, path: SimpleNamespace) -> None:
    for name in ("S", "x", "z"):
        assign(epidemic.b.component(name), getattr(path, name)[epidemic.days[0] :])


def _load_outcomes(k: Calibration, b: Block, path: SimpleNamespace) -> None:
    assign(b.patients, 1e3 * path.H)
    if b.component("dead") is not None:
        rows = enumerate(zip((path.z * np.exp(path.x)).tolist(), path.H.tolist(), strict=True))
        assign(b.dead, 1e3 * np.cumsum([0, *(k.at(t).deaths(I, H) for t, (I, H) in rows)])[:-1])


def _load_values(outlook: Values, table: Floats) -> None:
    for j, column in zip(STAGES, table.T, strict=True):
        assign(outlook.b.component(f"V_{j}"), column[outlook.epidemic.days[0] :])
