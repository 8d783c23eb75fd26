"""One more infection in an Economy, and the reproduction number."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import value

from ..algebra import Floats
from ..model import values
from ..model.infections import Infection
from .derivation import Derivation
from .path import Path, evaluate


def one_more_infection(path: Path) -> Infection | None:
    """One susceptible person, drawn from the groups in proportion, moves to the first state of the disease."""
    derived, rows = path.derived, np.searchsorted(path.times, path.model.grid.rows)
    first = [name for name, who in derived.people.items() if who.state == derived.author.states[0]]
    targets = {name: [f.target for f in derived.flows if f.is_infection and f.source == name] for name in first}
    if any(len(found) != 1 for found in targets.values()):
        return None  # which of several infections is meant, optepi cannot know
    shares = {name: path.read(name, path.stocks[name])[rows] for name in derived.people}
    everyone, shifts, numbers = sum(shares[name] for name in first), [], path.numbers()
    lost, charged = np.zeros(len(rows)), np.zeros(len(rows))
    at_rows = np.searchsorted([point[-1] for point in path.points], path.model.grid.rows)
    for name, (target,) in targets.items():
        weight = shares[name] / everyone
        rise = weight / shares[target] if target in path.logged else weight
        for stock, change in ((name, -weight), (target, rise)):
            shifts.append(([path.stocks[stock][t] for t in path.model.grid.rows], change))
        lost += weight * (values(path.stocks[f"value_{name}"]) - values(path.stocks[f"value_{target}"]))[rows]
        lump_sum = evaluate({"": derived.lump_sums.get((name, target), 0)}, numbers)[""]
        charged -= weight * lump_sum.take(at_rows, mode="clip")
    return Infection(shifts, _discount(path, first[0], numbers), private=lost + charged, own=lost + charged)


def _discount(path: Path, susceptible: str, numbers: Mapping[str, Any]) -> Floats:
    """The path is the one on which no discovery has come, so its later periods count for less."""
    derived, T = path.derived, path.model.T
    leaving = {
        kind: sum(flow.chance for flow in flows if flow.source == susceptible)
        for kind, flows in (("expected", derived.expected), ("real", derived.flows))
    }
    expected, real = (x.reshape(T, -1).mean(axis=1) for x in evaluate(leaving, numbers).values())
    factors, differs = np.full(T, discount_factor(path)), expected != real
    expected, real = expected[differs], real[differs]
    factors[differs] *= np.exp(real - expected) if path.continuous else (1 - expected) / (1 - real)
    return np.append(1, np.cumprod(factors))


def discount_factor(path: Path) -> float:
    return float(evaluate({"": path.derived.beta}, path.parameter_values() | {"time": 0})[""])


def basic_reproduction(path: Path) -> float | None:
    """Once the epidemic has ended."""
    derived = path.derived
    names = [*derived.people, *path.decided, *vars(path.model.policy), *path.changing, "time"]
    numbers = {name: float(value(path.final(name))) for name in names} | path.parameter_values()
    chances = {str(k): flow.chance for k, flow in enumerate(derived.flows)}
    return next_generation(derived, partial(evaluate, chances), numbers)


def next_generation(
    derived: Derivation, chances: Callable[[Mapping[str, Any]], Mapping[str, Any]], numbers: Mapping[str, Any]
) -> float | None:
    """The largest eigenvalue of the next-generation matrix. `chances` gives that of each flow, in order."""
    place, few, usual = {name: k for k, name in enumerate(derived.carrying)}, 1e-9, chances(numbers)
    new, moves = np.zeros((len(place),) * 2), np.zeros((len(place),) * 2)
    for name, k in place.items():
        raised = chances({**numbers, name: few})
        for key, flow in zip(usual, derived.flows, strict=True):
            if flow.is_infection:
                new[place[flow.target], k] += numbers[flow.source] * (raised[key] - usual[key]) / few
            elif flow.source == name:
                moves[k, k] += usual[key]
                moves[place.get(flow.target, k), k] -= usual[key] * (flow.target in place)
    try:
        return float(np.abs(np.linalg.eigvals(new @ np.linalg.inv(moves))).max())
    except np.linalg.LinAlgError:
        return None
