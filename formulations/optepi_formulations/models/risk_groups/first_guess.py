"""First guesses for `risk-groups`, by rough simulation, and the starts for its optimisers."""

import math
from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

from ...algebra import Block, Floats
from ...model import Start, assign
from ...model.parameters import Parameters
from ...setup import Setup
from ...time.grids import Collocation

# From the day, S and I: the lockdown, and the least and most that the susceptible distance.
_Restrictions = Callable[[int, float, float], tuple[float, float, float]]

_SWEEPS = 4
_BRAKE = 0.7  # the distancing that ends a wave once herd immunity is near


def load(m: Block, p: Parameters, grid: Collocation, start: Start) -> None:
    floor, ceiling = p.min_distancing, p.max_distancing
    if start.choices:
        floor = np.maximum(floor, start.choices["distancing"])
    elif start.problem == "mechanical":
        floor = ceiling = np.maximum(floor, p.fixed_distancing)
    bounds = list(zip(p.min_distancing.tolist(), floor.tolist(), ceiling.tolist(), strict=True))
    path = _simulate(p, grid, lambda t, S, I: bounds[t])

    days, instants = np.array(grid.points).T
    days, at = days.astype(int), np.searchsorted(grid.instants, instants)
    for k, i in enumerate(("low", "high")):
        assign(m.dynamics.component(f"delta_{i}"), np.clip(path.wish[at, k], floor[days], ceiling[days]))
        assign(m.welfare.component(f"loss_{i}"), path.loss[:, k] / (1 + path.safe[k]))
    for i in ("low", "high") if p.composition == "tracked" else ("all",):
        assign(m.dynamics.component(f"log_S_{i}"), path.log_S)
        assign(m.dynamics.component(f"log_I_{i}"), path.log_I)
    assign(m.dynamics.Lambda, path.deaths)


def starts(p: Parameters, grid: Collocation, setup: Setup) -> list[Start]:
    """Suppress the epidemic or let it run; under herd immunity, have the wave early or late."""
    lockdown = "min_distancing" in setup.optimise
    planner = setup.problem == "planner"
    if not (lockdown or planner):
        return [Start("laissez-faire")]
    # The distancing that stops growth. A lockdown counts twice, since it binds the infectious too.
    daily = [p.at(t) for t in grid.rows]
    steady = [min(today.recovery_rate / max(today.transmission_rate, 1e-9), 1) for today in daily]
    hold = [1 - (math.sqrt(share) if lockdown else share) for share in steady]

    barrier = 1e-2 if p.ending == "vaccine" else 1e-4

    def candidate(label: str, strictness: Callable[[int, float, float], float]) -> tuple[float, Start]:
        def rule(t: int, S: float, I: float) -> tuple[float, float, float]:
            wanted = max(min(strictness(t, S, I), p.max_distancing[t]), p.min_distancing[t])
            return (wanted if lockdown else p.min_distancing[t]), wanted, p.max_distancing[t]

        path = _simulate(p, grid, rule)
        floor = path.floor[:: round(1 / grid.step)][: grid.horizon]
        loss = float(path.loss[0] @ [1 - p.high_risk_share, p.high_risk_share])
        if lockdown:
            return loss, Start(label, {"min_distancing": floor}, barrier=barrier)
        return loss, Start(label, choices={"distancing": floor}, barrier=barrier)

    if p.ending == "vaccine":
        found = [candidate("laissez-faire", lambda t, S, I: 0), candidate("suppression", lambda t, S, I: hold[t])]
        # An optimiser seldom cuts a start's loss to a third, so one that far behind will not win.
        best = min(loss for loss, _ in found)
        return [start for loss, start in found if loss <= 3 * best + 1e-9 or setup.limits]

    def wave(begins: float) -> Callable[[int, float, float], float]:
        def strictness(t: int, S: float, I: float) -> float:
            if t < begins:
                return hold[t]
            if steady[-1] + 0.3 * I < S:
                return 0
            return _BRAKE if I > 1e-2 else hold[t] if I > 1e-5 else 0.05

        return strictness

    # A wave needs time to grow from the first cases, and somewhat longer again to die out.
    growth = max(daily[-1].transmission_rate - daily[-1].recovery_rate, 1e-3)
    latest = grid.horizon - 2 * math.log(1 / p.initial_infected) / growth - 55
    waves = {"an early wave": 0.0} | ({"a late wave": latest} if latest > 30 else {})
    return [candidate(label, wave(begins))[1] for label, begins in waves.items()]


def _simulate(p: Parameters, grid: Collocation, rule: _Restrictions) -> SimpleNamespace:
    """Run the epidemic forward at given costs of infection and the costs backward, a few times over."""
    days = [(t, p.at(t)) for t in np.minimum(np.array(grid.instants, dtype=int), grid.horizon - 1).tolist()]
    safe = np.array([p.flow_cost_low, p.flow_cost_high]) * 365 / p.annual_discount_rate
    K = np.tile(safe, (len(days), 1))
    for _ in range(_SWEEPS):
        path = _forward(p, grid.step, days, K, rule)
        latest = _backward(p, grid.step, safe, path)
        K = (K + latest) / 2
    path.safe, path.loss = safe, safe - latest
    return path


def _forward(
    p: Parameters, h: float, days: list[tuple[int, Parameters]], K: Floats, rule: _Restrictions
) -> SimpleNamespace:
    rho, rows = p.high_risk_share, []
    log_S, log_I = math.log(1 - p.initial_infected), math.log(p.initial_infected)
    deaths = fatality(p.at(0), rho * p.initial_infected) * rho * p.initial_infected
    for (t, today), (K_low, K_high) in zip(days, K.tolist(), strict=True):
        S, I = math.exp(log_S), math.exp(log_I)
        m, floor, ceiling = rule(t, S, I)
        beta, F = today.transmission_rate * (1 - m), fatality(today, rho * I)
        risk = beta * I
        wish_low, wish_high = risk * K_low, risk * (K_high + F * p.death_cost)
        low, high = min(max(wish_low, floor), ceiling), min(max(wish_high, floor), ceiling)
        rows.append((log_S, log_I, deaths, risk, F, floor, low, high, wish_low, wish_high))
        gamma = 1 - (1 - rho) * low - rho * high
        log_S -= h * gamma * risk
        log_I = min(log_I + h * (gamma * beta * S - today.recovery_rate), 0)
        deaths += h * F * rho * (1 - high) * risk * S
    table = np.array(rows)
    columns = dict(zip(("log_S", "log_I", "deaths", "risk", "F", "floor"), table.T, strict=False))
    return SimpleNamespace(**columns, delta=table[:, 6:8], wish=table[:, 8:])


def _backward(p: SimpleNamespace, h: float, safe: Floats, path: SimpleNamespace) -> Floats:
    xi, K = p.annual_discount_rate / 365, np.empty((len(path.F), 2))
    for k, dying in enumerate((0 * path.F, path.F * p.death_cost)):
        hazard = (1 - path.delta[:, k]) * path.risk
        inflow = xi * safe[k] - hazard * dying - path.delta[:, k] ** 2 / 2
        costs = [float(safe[k])]
        for gain, decay in zip(inflow[-2::-1].tolist(), hazard[-2::-1].tolist(), strict=True):
            costs.append((costs[-1] + h * gain) / (1 + h * (xi + decay)))
        K[:, k] = costs[::-1]
    return K


def fatality(p: SimpleNamespace, w: float) -> float:
    if p.fatality_curve == "logistic":
        return float(p.max_fatality * (1 + math.tanh(p.congestion * (w - p.logistic_midpoint) / 2)) / 2)
    return math.exp(min((1 - p.congestion * w) * math.log(p.base_fatality), math.log(p.max_fatality)))
