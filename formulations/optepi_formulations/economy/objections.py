"""Why a point that solves an Economy's equations may still mean nothing."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import value

from ..algebra import Block, Floats
from ..model import values
from ..notice import Notice, reworded
from .declarations import has_corner
from .formula import Formula, holds, symbols_in
from .path import Path, evaluate
from .primitives import place_of
from .slopes import slopes
from .symbols import HEED, Role, multiplier_of, number_in, own

_TOLERANCE = 1e-6
_Fault = tuple[str, str, Any]
"""The function at fault, what is wrong, and the points at which it is."""


def obstacle(path: Path) -> str | None:
    """Linear utility has no maximum if it rises towards an end that the range leaves out."""
    if path.derived.stocks:
        _check_endings(path, path.parameter_values() | {"time": path.model.T})
    for name, slope in path.derived.linear.items():
        is_bought = any(own(name) in symbols_in(gap) for gap in path.derived.budgets.values())
        if not is_bought and not holds(slope, Role.CHOICE, Role.PRICE, Role.STOCK):
            allowed, level = path.choices[name].allowed, value(path.final.expressions({"": slope})[""])
            if level and (allowed.high if level > 0 else allowed.low) not in allowed:
                return _no_best(path, name)
    return None


def _no_best(path: Path, name: str) -> str:
    choice = path.choices[name]
    cause = f"utility is linear in {name}, and rises towards an end that its range, {choice.range}, leaves out"
    advice = "close the range with a square bracket, or make utility concave"
    return f"{place_of(path.derived.author, 'choices', choice.name)}{cause}: {advice}"


def objection(path: Path) -> str | None:
    numbers, m = path.numbers(), path.model.m
    block = next((b for b in map(m.component, ("behaviour", "mechanical")) if b is not None and b.active), None)

    def when(wrong: Any) -> str:
        return f"{path.model.period.name} {path.points[int(np.argmax(wrong))][0]}"

    for name, choice in path.choices.items():
        margin = _TOLERANCE * max(abs(choice.normal), 1)
        if (
            wrong := (numbers[name] < choice.allowed.low - margin) | (numbers[name] > choice.allowed.high + margin)
        ).any():
            reason = f"{name} leaves its range, {choice.range}, in {when(wrong)}"
            return Notice(reason, "needs_corners") if has_corner(choice) else reason
        if name in path.derived.linear and np.abs(numbers[name] - choice.normal).max() > 1e9 * margin:
            return _no_best(path, name)  # only the pull towards its normal level holds it
    for member, fault, wrong in (*_impossible_chances(path, numbers), *_no_maxima(path, block, numbers)):
        if wrong.any():
            place = place_of(path.derived.author, member)
            return reworded(fault, f"{place}{fault} in {when(wrong)}, so the model does not hold at these values")
    if block is not None and path.derived.resources is not None:
        gap = np.abs(evaluate({"": path.derived.resources}, numbers)[""])
        if (wrong := gap > _TOLERANCE * max([1, *(abs(choice.normal) for choice in path.choices.values())])).any():
            cause = f"every budget and market holds, but this is off by {gap.max():.2g}, first in {when(wrong)}"
            raise path.derived.mistake("resources", f"the budgets contradict the resource constraint: {cause}")
    if path.derived.stocks:
        _check_endings(path, path.final.numbers())
    if block is None:
        _check_dropped_prices(path, numbers)
    return None


def _check_endings(path: Path, numbers: Mapping[str, Any]) -> None:
    """Refuse a stock that outgrows discounting. It has no average, though its equation may have a root.

    Before a solve, `numbers` has only the parameters, and the test is made if those settle it.
    """
    derived = path.derived
    growth = {name: law for name, law in derived.growth().items() if name not in derived.endings}
    if any(holds(gap, Role.STOCK) for gap in derived.conditions().values()):  # people may then hold a stock back
        growth = {name: law for name, law in growth.items() if not holds(law, Role.CHOICE, Role.PRICE)}
    rows = [slopes(law, growth) for law in growth.values()]
    if not rows or any(x not in numbers for row in rows for slope in row.values() for x in symbols_in(slope)):
        return
    matrix = [[evaluate(row, numbers).get(name, 0.0) for name in growth] for row in rows]
    rates, directions = np.linalg.eig(np.nan_to_num(matrix))
    factors = np.exp(rates.real) if path.continuous else np.abs(1 + rates)
    if factors.max() * evaluate({"": derived.beta}, numbers)[""] > 1 - 1e-12:
        name = list(growth)[np.abs(directions[:, factors.argmax()]).argmax()]
        cause = f"after the horizon, the stock {name!r} would grow at least as fast as people discount"
        raise derived.mistake("stocks", f"{cause}: give it an `ending`", name)


def _check_dropped_prices(path: Path, numbers: Mapping[str, Any]) -> None:
    """A planner may do without a price only if it moves no utility in total, and its market rations nothing."""
    derived, x = path.derived, path.derived.symbols
    tolerance = 10 * _TOLERANCE * max([1, *(abs(choice.normal) for choice in path.choices.values())])
    for price in (p for p in derived.markets if path.model.m.find_component(f"planner.no_{p}") is not None):
        total = sum(x[name] * utility for name, utility in derived.utility.items())
        found = evaluate({"stake": slopes(total, [price]).get(price, 0), "gap": derived.markets[price]}, numbers)
        if np.abs(found["stake"]).max() > tolerance * path.unit:
            cause = (
                f"the price {price!r} changes total utility, but its market does not give it a level for a planner"
            )
            raise derived.mistake("markets", f"{cause}: write the market as now.{price} == ...", price)
        is_real = {*derived.markets, *vars(path.model.policy)}.isdisjoint(symbols_in(derived.markets[price]))
        if is_real and np.abs(found["gap"]).max() > tolerance:
            cause = f"the market {price!r} limits quantities in a way that `resources` does not"
            raise derived.mistake("markets", f"{cause}, so a planner's path would not be feasible", price)


def _impossible_chances(path: Path, numbers: Mapping[str, Any]) -> Iterator[_Fault]:
    for member, flows in (("transitions", path.derived.flows), ("expected_transitions", path.derived.expected)):
        chances = list(evaluate({str(k): flow.chance for k, flow in enumerate(flows)}, numbers).values())
        for flow, chance in zip(flows, chances, strict=True):
            what = "infection" if flow.is_infection else f"moving from {flow.source} to {flow.target}"
            yield member, f"the chance of {what} is below zero", chance < -_TOLERANCE
            fault = Notice(f"the chance of {what} exceeds one", "too_fast" if flow.is_infection else "model")
            yield member, fault, (chance > 1 + _TOLERANCE) & (not path.continuous)
        for name in () if path.continuous else path.derived.people:
            total = sum((chance for f, chance in zip(flows, chances, strict=True) if f.source == name), np.zeros(1))
            yield member, f"the chances of leaving {name} add up to more than one", total > 1 + _TOLERANCE
    total, beta = evaluate(
        {"total": sum(path.derived.initial.values()), "beta": path.derived.beta}, numbers
    ).values()
    yield "initial_shares", f"the shares add up to {total[0]:g}, and not to one,", np.abs(total - 1) > _TOLERANCE
    yield "discount_factor", "the discount factor is not between zero and one", (beta <= 0) | (beta >= 1)
    for name in path.derived.shares:
        yield "initial_shares", f"the share {name} is below zero", numbers[name] < -_TOLERANCE


def _no_maxima(path: Path, block: Block | None, numbers: Mapping[str, Any]) -> Iterator[_Fault]:
    """A first-order condition also holds at a minimum. So no move along the budget may curve upwards."""
    for chooser, choices in path.derived.choices.items() if block is not None else ():
        if not choices or block is None:
            continue
        multiplier, heed = multiplier_of(chooser), block.component("heed")
        known = {**numbers, HEED: 0 if heed is None else heed.value}
        known |= {multiplier: values(block.component(multiplier))} if chooser in path.derived.budgets else {}
        gains = Formula({name: path.derived.gains[name] for name in choices}).given({}, np)

        def margins(changes: Mapping[str, Any], known: Mapping[str, Any] = known, gains: Any = gains) -> Floats:
            found = gains(partial(number_in, {**known, **changes}))
            return np.array(np.broadcast_arrays(*found.values(), known["time"])[:-1]).T

        with np.errstate(all="ignore"):
            here, steps = margins({}), {name: 1e-6 * (np.abs(known[name]) + 1e-6) for name in choices}
            curvature = np.stack(
                [(margins({own(n): known[n] + h}) - here) / h[:, None] for n, h in steps.items()], -1
            )
            # Only a choice inside its range can move both ways.
            ends = [(known[n] - c.allowed.low, c.allowed.high - known[n]) for n, c in choices.items()]
            inside = (np.min(ends, axis=1) > 1e-2).T | [not has_corner(choice) for choice in choices.values()]
            moves = np.eye(len(choices)) * inside[:, None, :]
            if multiplier in known:
                prices = (margins({multiplier: known[multiplier] + 1}) - here) * inside
                moves = moves - prices[:, :, None] * prices[:, None, :] / (prices**2).sum(axis=1)[:, None, None]
            along = np.nan_to_num(moves @ (curvature + curvature.transpose(0, 2, 1)) @ moves, posinf=0, neginf=0)
        rises = np.linalg.eigvalsh(along)[:, -1] > 1e-3 * np.abs(along).max(axis=(1, 2)) + _TOLERANCE
        yield "utility", f"what the {chooser} choose is a stationary point that is no maximum", rises
