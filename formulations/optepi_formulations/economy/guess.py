"""The first guess of an Economy: shares run forward and values run back, until people's choices settle.

Stocks run forward with the shares. A few such sweeps usually leave Ipopt two or three iterations.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..algebra import Floats
from ..model import Start, assign
from .path import Path, evaluate
from .stationary import Stationary
from .sweeps import Sweeps
from .symbols import HEED, multiplier_of, value_of

_MOST_SWEEPS = 30
_MOST_SWEEPS_ONE_WAY = 200
_MOST_SWEEPS_OVER_JUMPS = 1000
_SETTLED = 1e-4


def load(path: Path, start: Start) -> None:
    """Near the equilibrium under the start's policy, or for the mechanical problem with the risk unheeded."""
    derived, m = path.derived, path.model.m
    last = _start_stationary(path, path.final)
    for life in (path.normal, path.before) if derived.stocks else ():
        _start_stationary(path, life)
    for name, variable in path.decided.items():
        assign(variable, path.final.variables[name].value)
    numbers = path.numbers() | {HEED: float(start.problem != "mechanical" and not start.choices.get("normal"))}
    # A start may be the path under a policy that is not the case's, as a planner has none.
    periods = [point[0] for point in path.points]
    numbers |= {name: np.asarray(policy)[periods] for name, policy in start.choices.get("as_if", {}).items()}
    shares, unknowns, values = _settle(path, numbers, last)
    at_times = np.searchsorted([*(point[-1] for point in path.points), path.model.T], path.times)
    for name, levels in zip((*derived.shares, *derived.stocks), shares[:, at_times], strict=True):
        assign(path.stocks[name], np.log(np.maximum(levels, 1e-200)) if name in path.logged else levels)
    for name, levels in zip(derived.people, values[:, at_times], strict=True):
        assign(path.stocks[value_of(name)], levels)
    for name, levels in zip(path.unknowns, unknowns, strict=True):
        blocks = [block for block in map(m.component, ("behaviour", "mechanical")) if block is not None]
        for variable in [path.decided[name]] if name in path.decided else (b.component(name) for b in blocks):
            if variable is not None:
                assign(variable, levels)


def _start_stationary(path: Path, life: Stationary) -> Floats:
    """Put choices and prices at normal levels, and stocks at initial or ending ones. Returns the values."""
    derived = path.derived
    normal = {name: choice.normal for name, choice in path.choices.items()}
    normal |= {price.name: price.normal for price in derived.author.prices}
    for name, variable in life.variables.items():
        level = normal.get(name, 0.0)
        variable.set_value(math.log(level) if name in path.logged else level)
    numbers = life.numbers() | {HEED: 0}
    stocks = derived.stocks if life is path.before else derived.stocks | derived.endings
    found = evaluate(stocks, numbers)
    found |= {multiplier_of(chooser): _multiplier(path, chooser, numbers | found) for chooser in derived.budgets}
    values = _stationary_values(path, numbers | found)
    for name, number in (*found.items(), *zip(map(value_of, derived.people), values, strict=True)):
        life.variables[name].set_value(float(number))
    return values


def _settle(path: Path, numbers: Mapping[str, Any], last: Floats) -> tuple[Floats, Floats, Floats]:
    """Shares and stocks, unknowns and values. If choices do not settle, those of the sweep that moved least.

    Only values that swing to and fro are damped. Those that move one way may be slow, and then gather speed: care
    pays more once people expect to take care later, so those who had given up on escaping may come to shield.
    """
    if path.sweeps is None:
        path.sweeps = Sweeps(path.derived, path.unknowns, path.logged, len(path.points), path.unit)
    sweeps, lengths, (z, is_free) = path.sweeps, _lengths(path), _unknowns(path)
    given = sweeps.given(numbers)
    initial = evaluate(path.derived.initial | path.derived.stocks, numbers)
    first = np.array([levels[0] for levels in initial.values()], dtype=float)
    shares, _ = sweeps.forward(first, z, np.tile(last[:, None], len(lengths)), 0 * is_free, lengths, given)
    values = np.nan_to_num(sweeps.back(last, shares, z, lengths, given))
    best, least, expected, weight = (np.nan_to_num(shares), z, values), np.inf, values, 1.0
    jumps = bool(path.derived.linear) and not path.continuous
    move = 0 * values
    for sweep in range((_MOST_SWEEPS_OVER_JUMPS if jumps else _MOST_SWEEPS_ONE_WAY) if len(z) else 0):
        shares, chosen = sweeps.forward(first, z, expected[:, 1:], is_free, lengths, given)
        values, change, z = sweeps.back(last, shares, chosen, lengths, given), np.abs(chosen - z).max(), chosen
        if not (np.isfinite(values).all() and np.isfinite(shares).all()):
            break
        move, last_move = values - expected, move
        if jumps:  # fictitious play: people respond to an average of past values, and so may come to mix
            change, weight = np.abs(move).max() / path.unit, 2 / (2 + sweep)
        if change < least:
            best, least = (shares, z, values), change
        elif not jumps and np.vdot(move, last_move) <= 0:
            weight = max(weight / 2, 1 / 8)
        if change < _SETTLED or (not jumps and weight < 1 and sweep + 1 >= _MOST_SWEEPS):
            break
        expected = expected + weight * move
    return best


def _unknowns(path: Path) -> tuple[Floats, Floats]:
    """Their current values, and which may move: what was chosen before news may not."""
    z, is_free = (np.ones((len(path.unknowns), len(path.points))) for _ in range(2))
    for k, name in enumerate(path.unknowns):
        z[k] = path.final.variables[name].value
        if name in path.decided:
            z[k], is_free[k] = zip(
                *((entry.value, not entry.fixed) for entry in path.decided[name].values()), strict=True
            )
    return z, is_free


def _lengths(path: Path) -> Floats:
    """How far time moves on from each point. In continuous time, a period's last point is the next one's first."""
    return np.diff([*(point[-1] for point in path.points), path.model.T]).astype(float)


def _stationary_values(path: Path, final: Mapping[str, Any]) -> Floats:
    """Their laws are linear, with a matrix that is read off the formulas."""
    people, same = list(path.derived.people), np.eye(len(path.derived.people))
    trials = np.vstack([0 * same[0], same]).T  # every value at zero, and then each in turn at one
    levels: dict[str, Floats] = {value_of(name): trials[k] for k, name in enumerate(people)}
    numbers = {**final, **levels, "time": np.full(len(people) + 1, path.model.T)}
    laws = np.nan_to_num(np.array(list(evaluate(path.derived.values(), numbers).values())))
    slopes = laws[:, 1:] - laws[:, :1]
    return np.asarray(
        np.linalg.lstsq(-slopes if path.continuous else same - slopes, laws[:, 0], rcond=None)[0], float
    )


def _multiplier(path: Path, chooser: str, numbers: Mapping[str, Any]) -> Floats:
    """The one that comes nearest to meeting this chooser's conditions."""
    gains = {name: path.derived.gains[name] for name in path.derived.choices[chooser]}
    low, high = (
        np.array(list(evaluate(gains, {**numbers, multiplier_of(chooser): level}).values())) for level in (0.0, 1.0)
    )
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(-(low * (high - low)).sum(axis=0) / ((high - low) ** 2).sum(axis=0)))
