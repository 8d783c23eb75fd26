"""The first guess of an Economy: shares run forward and values run back, until people's choices settle."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import value

from ..algebra import Floats
from ..model import Start, assign
from .path import Path, evaluate
from .sweeps import Sweeps

_MOST_SWEEPS = 30
_MOST_SWEEPS_ONE_WAY = 200
_MOST_SWEEPS_OVER_JUMPS = 1000
_SETTLED = 1e-4


def load(path: Path, start: Start) -> None:
    """Near the equilibrium under the start's policy, or for the mechanical problem with the risk unheeded."""
    derived, m = path.derived, path.model.m
    normal = {name: choice.normal for name, choice in path.choices.items()}
    for name, level in (normal | {price.name: price.normal for price in derived.author.prices}).items():
        for variable in (path.decided[name], path.at_the_end[name]):
            assign(variable, math.log(level) if name in path.logged else level)
    final = _final_numbers(path)
    for chooser in derived.budgets:
        assign(path.at_the_end[f"multiplier_{chooser}"], _multiplier(path, chooser, final))
    numbers = path.numbers(heed=float(start.problem != "mechanical" and not start.choices.get("normal")))
    # A start may be the path under a policy that is not the case's, as a planner has none.
    periods = [point[0] for point in path.points]
    numbers |= {name: np.asarray(policy)[periods] for name, policy in start.choices.get("as_if", {}).items()}
    shares, unknowns, values = _settle(path, numbers, _last_values(path, final))
    at_times = np.searchsorted([*(point[-1] for point in path.points), path.model.T], path.times)
    for name, levels in zip(derived.stocks, shares[:, at_times], strict=True):
        assign(path.stocks[name], np.log(np.maximum(levels, 1e-200)) if name in path.logged else levels)
    for name, levels in zip(derived.people, values[:, at_times], strict=True):
        assign(path.stocks[f"value_{name}"], levels)
    for name, levels in zip(path.at_the_end, unknowns, strict=True):
        blocks = [block for block in map(m.component, ("behaviour", "mechanical")) if block is not None]
        for variable in [path.decided[name]] if name in path.decided else (b.component(name) for b in blocks):
            if variable is not None:
                assign(variable, levels)


def _settle(path: Path, numbers: Mapping[str, Any], last: Floats) -> tuple[Floats, Floats, Floats]:
    """Shares, unknowns and values. If the choices do not settle, those of the sweep in which they moved least.

    Only values that swing to and fro are damped. Those that move one way may be slow, and then gather speed: care
    pays more once people expect to take care later, so those who had given up on escaping may come to shield.
    """
    if path.sweeps is None:
        path.sweeps = Sweeps(path.derived, list(path.at_the_end), path.logged, len(path.points), path.unit)
    sweeps, lengths, (z, is_free) = path.sweeps, _lengths(path), _unknowns(path)
    given = sweeps.given(numbers)
    first = np.array([share[0] for share in evaluate(path.derived.initial, numbers).values()], dtype=float)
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
    z, is_free = (np.ones((len(path.at_the_end), len(path.points))) for _ in range(2))
    for k, (name, at_the_end) in enumerate(path.at_the_end.items()):
        z[k] = at_the_end.value
        if name in path.decided:
            z[k], is_free[k] = zip(
                *((entry.value, not entry.fixed) for entry in path.decided[name].values()), strict=True
            )
    return z, is_free


def _lengths(path: Path) -> Floats:
    """How far time moves on from each point. In continuous time, a period's last point is the next one's first."""
    return np.diff([*(point[-1] for point in path.points), path.model.T]).astype(float)


def _final_numbers(path: Path) -> dict[str, Any]:
    names = [*path.derived.people, *path.decided, *vars(path.model.policy), *path.changing]
    found = {name: np.array([value(path.final(name))], dtype=float) for name in names}
    return path.parameter_values() | found | {"time": np.array([path.model.T]), "risk": 0, "heed": 0}


def _last_values(path: Path, final: Mapping[str, Any]) -> Floats:
    """The stationary ones. Their laws are linear, with a matrix that is read off the formulas."""
    people, same = list(path.derived.people), np.eye(len(path.derived.people))
    trials = np.vstack([0 * same[0], same]).T  # every value at zero, and then each in turn at one
    levels = {f"{when}value_{name}": trials[k] for k, name in enumerate(people) for when in ("", "next_")}
    numbers = {**final, **levels, "time": np.full(len(people) + 1, path.model.T)}
    laws = np.nan_to_num(np.array(list(evaluate(path.derived.values(), numbers).values())))
    slopes = laws[:, 1:] - laws[:, :1]
    return np.asarray(
        np.linalg.lstsq(-slopes if path.continuous else same - slopes, laws[:, 0], rcond=None)[0], float
    )


def _multiplier(path: Path, chooser: str, numbers: Mapping[str, Any]) -> Floats:
    """The one that comes nearest to meeting this chooser's conditions."""
    gains = {name: path.derived.gains[name] for name in path.derived.choices[chooser]}
    unknown = {f"{when}value_{name}": 0.0 for name in path.derived.people for when in ("", "next_")}
    low, high = (
        np.array(list(evaluate(gains, {**numbers, **unknown, f"multiplier_{chooser}": level}).values()))
        for level in (0.0, 1.0)
    )
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(-(low * (high - low)).sum(axis=0) / ((high - low) ** 2).sum(axis=0)))
