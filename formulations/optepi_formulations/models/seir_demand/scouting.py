"""Starts for the optimisers of `seir-demand`, from a rough simulation of thousands of simple policies at once."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...algebra import Expr, Floats, Paths
from ...model import Model
from ...model.parameters import Parameters
from ...setup import Limit, Setup
from .system import Mode, SwitchedSystem

_CANDIDATES = 1600


@dataclass(frozen=True)
class Proposal:
    label: str
    policy: Mapping[str, Floats]
    parameters: Mapping[str, float]


def propose(model: Model, setup: Setup, now: int, values_lives: bool, has_rule: bool) -> list[Proposal]:
    """The best window of lockdown, or the best rules with different numbers of lockdowns."""
    scalars = [name for name in setup.optimise if name not in setup.policy and not model.m.component(name).fixed]
    axes: dict[str, Any] = {}
    for name in scalars:
        low, high = setup.optimise[name].low, setup.optimise[name].high
        spaced = np.geomspace if low > 0 else np.linspace
        axes[name] = spaced(low, high, min(int(_CANDIDATES ** (1 / len(scalars))), 100))
    if "activity_cap" in setup.optimise:
        dates = np.unique(np.linspace(now, model.T, 41).round()).tolist()
        depths = [1, 0.8, 0.6] if setup.limits else [1]
        axes = {"window": [(0, 0), *itertools.combinations(dates, 2)], "depth": depths}
    if "mandated_distancing" in setup.optimise:
        axes["distancing"] = [1, 0.5, 0] if model.p.distancing_cost.value else [1]

    def try_all() -> tuple[Paths, Paths, Floats, NDArray[np.int_]]:
        """Every combination of the axes, with its instruments, its score and its number of lockdowns."""
        grid = dict(zip(axes, map(np.array, zip(*itertools.product(*axes.values()), strict=True)), strict=True))
        size = max(map(len, grid.values()), default=1)
        p = model.numbers()
        policy = {name: _paths(model, name, grid, setup.limits.get(name)) for name in setup.policy}
        vars(p).update(policy, **{name: grid[name] for name in scalars if name in grid})
        p.value_of_life *= values_lives
        return grid, policy, *_simulate(p, model.T, setup, size, has_rule)

    grid, policy, score, lockdowns = try_all()
    if "window" in grid and (length := int(np.diff(window := grid["window"][score.argmin()])[0])):
        # The loss is flat in a window's timing and steep in its length, so look again around the best.
        step = model.T / 40
        shifts, stretches = (np.unique(np.linspace(-n * step, n * step, 31).round()) for n in (3, 1))
        axes["window"] = [(window[0] + a, window[0] + a + length + b) for a in shifts for b in stretches]
        grid, policy, score, lockdowns = try_all()
    chosen = {name: grid[name] for name in scalars if name in grid}
    best = [np.flatnonzero(lockdowns == n)[score[lockdowns == n].argmin()] for n in np.unique(lockdowns)]
    best = sorted(best, key=lambda k: score[k])[:2]
    return [
        Proposal(
            f"a rule that locks down {lockdowns[k]} times" if chosen else "the best single window",
            {name: paths[:, k] if paths.ndim > 1 else paths for name, paths in policy.items()},
            {name: float(values[k]) for name, values in chosen.items()},
        )
        for k in best
        if score[k] <= score[best[0]] + 0.02 * abs(score[best[0]])
    ]


def _paths(model: Model, name: str, grid: Paths, limit: Limit | None) -> Expr:
    """An instrument by day and candidate, or by day alone if all candidates share it, which is quicker."""
    rows = [(u.value, u.value) if u.fixed else u.bounds for u in model.m.component(name).values()]
    tied = np.array([low is None for low, _ in rows])
    for t in range(1, len(rows)):
        rows[t] = rows[t - 1] if tied[t] else rows[t]
    low, high = np.array(rows).T[:, :, None]
    if name == "activity_cap" and "window" in grid:
        days, (start, stop) = np.arange(model.T)[:, None], grid["window"].T
        caps = high - (high - low) * grid["depth"] * ((start <= days) & (days < stop))
        return _within_limit(caps, low, tied, limit) if limit else caps
    if name == "mandated_distancing" and "distancing" in grid:
        return low + (high - low) * grid["distancing"]
    return getattr(model.numbers(), name)


def _within_limit(caps: Floats, low: Floats, tied: NDArray[np.bool_], limit: Limit) -> Floats:
    """Adjust the caps to meet a limit on their steps and total.

    The final optimisation cannot do so, since it does not change the days on which caps bind.
    """
    if limit.step is None and limit.total is None:
        return caps
    span = slice(limit.start, limit.stop)
    within, low = caps[span], low[span].copy()
    allowed = np.where(tied[span], 0, 1 if limit.step is None else limit.step)
    forward = [(t, t - 1, allowed[t]) for t in range(1, len(within))]
    for t, beside, step in forward + [(before, t, step) for t, before, step in reversed(forward)]:
        low[t] = np.maximum(low[t], low[beside] - step)  # the cap can only come down slowly from a given day
        within[t] = np.minimum(within[t], within[beside] + step)
    caps[span] = within = np.maximum(within, low)
    if limit.total is not None:
        share = (limit.total - low.sum()) / np.maximum((within - low).sum(axis=0), 1e-12)
        caps[span] = low + (within - low) * share.clip(0, 1)
    return caps


def _simulate(p: Parameters, T: int, setup: Setup, size: int, rule: bool) -> tuple[Floats, NDArray[np.int_]]:
    """Each candidate's loss, with a penalty for broken limits, and how often its rule locks down."""
    system, h = SwitchedSystem(p, np, responds=True, rule=rule), 0.5
    x = [np.full(size, state, dtype=float) for state in system.initial()[1]]
    loss, dead, broken = np.zeros((3, size))
    on, lockdowns = np.zeros(size, dtype=bool), np.zeros(size, dtype=int)
    rule = rule and bool(np.any(p.trigger_cap < 1))
    for step in range(2 * T + 1):
        t = min(step // 2, T - 1)
        ceiling = p.activity_cap[t]
        if rule:
            i, u = x[2] * np.exp(x[1]), p.normal_utilisation * np.exp(x[3])
            r = system.beta(t, system.contacts(t, u), u) * np.exp(x[0]) / system.at(t).recovery_rate
            fires = ~on & (i >= p.trigger_on) & (np.maximum(r, 0) >= p.trigger_r) & (p.trigger_cap < 1)
            lockdowns += fires
            on = fires | (on & (i > (p.trigger_off if p.trigger_hold else p.trigger_on)))
            ceiling = np.minimum(ceiling, np.where(on if p.trigger_hold else fires, p.trigger_cap, 1))
        x[3] = np.minimum(x[3], np.log(ceiling))
        if setup.limits:
            broken = np.maximum(broken, _breach(setup.limits, step // 2, x, dead))
        if step < 2 * T:
            flows = system.integrands(Mode(), t, step * h, x)
            dead, loss = dead + h * flows[1], loss + h * flows[3]
            x = [state + h * rate for state, rate in zip(x, system.rates(Mode(), t, x), strict=True)]
    loss += np.exp(-p.annual_discount_rate * T / 365) * system.tail(T, x)
    return np.nan_to_num(loss + 10 * broken, nan=np.inf), lockdowns


def _breach(limits: Mapping[str, Limit], day: int, x: list[Floats], dead: Floats) -> Expr:
    """The largest share by which each candidate breaks a limit on this day."""
    i, broken = x[2] * np.exp(x[1]), 0
    columns = {"infected": i, "output": np.exp(x[3]), "deaths": dead, "exposed": np.exp(x[1]) - i}
    for name, limit in limits.items():
        if name in columns and limit.start <= day < limit.stop:
            for bound, sign in ((limit.low, -1), (limit.high, 1)):
                broken = np.maximum(broken, sign * (columns[name] / bound - 1)) if bound else broken
    return broken
