"""One more infection in an Economy, and the reproduction number."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from pyomo.core import value

from ..algebra import Expr, Floats
from ..model import values
from ..model.infections import Infection
from ..notice import Notice
from .derivation import Derivation
from .disease import Disease
from .path import Path, evaluate
from .stationary import NEXT_TO_NOBODY
from .symbols import value_of


def new_infections(derived: Derivation) -> Expr:
    """The share of people who are infected in a period, or in continuous time its rate."""
    return sum(derived.symbols[flow.source] * flow.chance for flow in derived.disease.infections)


def ever_infected(path: Path) -> float:
    """Infections per head: those who are ill at time 0, and everyone who is infected on the path."""
    derived, numbers = path.derived, path.numbers()
    new = new_infections(derived)
    at = dict(zip(path.points, evaluate({"": new}, numbers)[""].tolist(), strict=True))
    seed = sum(numbers[name][0] for name in derived.disease.ill)
    return float(seed + value(path.model.grid.integral(lambda *point: at[point])))


def uncounted(path: Path) -> list[str]:
    """Warn of a move that keeps in step with infection, but leads to no state that carries the disease."""
    disease, found = path.derived.disease, dict[str, str]()
    pairs = [
        (a, b) for a in disease.infections for b in disease.flows if a.source == b.source and not b.is_infection
    ]
    for infection, other in (pair for pair in pairs if disease.is_caused(pair[1])):
        chance, risk = evaluate({"other": other.chance, "infection": infection.chance}, path.numbers()).values()
        ratio, who = chance[risk > 0] / risk[risk > 0], path.derived.people.get(other.target)
        if who and ratio.any() and np.ptp(ratio) < 1e-6 * ratio.max():
            state = who.state.name
            text = (
                f"People become {state} in step with infections, but are not counted as infected. If they have "
                f"caught the disease, mark the state that they enter infectious=True, even if they infect nobody."
            )
            found[state] = Notice(text, "uncounted_infections", {"state": state})
    return list(found.values())


def one_more_infection(path: Path) -> Infection | None:
    """One susceptible person, drawn from the groups in proportion, enters the disease as the infected do."""
    derived, rows = path.derived, np.searchsorted(path.times, path.model.grid.rows)
    first = [name for name in derived.people if name in derived.disease.susceptible.values()]
    entries = {name: derived.disease.entries([f for f in derived.flows if f.source == name]) for name in first}
    if not all(entries.values()):
        return None
    shares = {name: path.read(name, path.stocks[name])[rows] for name in derived.people}
    everyone, shifts, numbers = sum(shares[name] for name in first), [], path.numbers()
    lost, charged = np.zeros(len(rows)), np.zeros(len(rows))
    at_rows = np.searchsorted([point[-1] for point in path.points], path.model.grid.rows)
    for name, targets in entries.items():
        for target, part in evaluate(targets, numbers).items():
            weight = shares[name] / everyone * part.take(at_rows, mode="clip")
            rise = weight / shares[target] if target in path.logged else weight
            for stock, change in ((name, -weight), (target, rise)):
                shifts.append(([path.stocks[stock][t] for t in path.model.grid.rows], change))
            lost += weight * (values(path.stocks[value_of(name)]) - values(path.stocks[value_of(target)]))[rows]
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
    """With everyone susceptible, no policy, each stock at its initial level, and the parameters' last values."""
    disease = path.derived.disease
    return next_generation(disease, evaluate(disease.rates | disease.shedding, path.before.numbers()))


def next_generation(disease: Disease, rates: Mapping[str, Any]) -> float | None:
    """The largest eigenvalue of the next-generation matrix, given the values of `disease.rates` and `shedding`."""
    place = {name: k for k, name in enumerate(disease.carrying)}
    new, moves = np.zeros((len(place),) * 2), np.zeros((len(place),) * 2)
    for name, k in place.items():
        for key, flow in enumerate(disease.flows):
            if flow.is_infection:
                new[place[flow.target], k] += rates.get(f"{key} {name}", 0)
            elif flow.source == name:
                moves[k, k] += rates[str(key)]
                moves[place.get(flow.target, k), k] -= rates[str(key)] * (flow.target in place)
    try:
        new += _through_stocks(disease, rates, place) if disease.stocks else 0
        return float(np.abs(np.linalg.eigvals(new @ np.linalg.inv(moves))).max())
    except np.linalg.LinAlgError:
        return None


def _through_stocks(disease: Disease, rates: Mapping[str, Any], place: Mapping[str, int]) -> Floats:
    """The infections that come, in the end, from what a carrier adds to the stocks in one period."""

    def slopes_of_stocks(names: Collection[str]) -> Floats:
        return np.array([[rates.get(f"{stock} {name}", 0) for name in names] for stock in disease.stocks], float)

    infections = np.zeros((len(disease.stocks), len(place)))
    for key, flow in enumerate(disease.flows):
        if flow.is_infection:
            infections[:, place[flow.target]] += [rates.get(f"{key} {stock}", 0) for stock in disease.stocks]
    # A stock that only scales the risk from the infected infects nobody by itself.
    infections[np.abs(infections) < 1e10 * NEXT_TO_NOBODY] = 0
    if not infections.any():
        return np.zeros((len(place),) * 2)
    # By least squares, since a stock that infects nobody need not decay.
    decay = -slopes_of_stocks(disease.stocks).T
    lasting = np.linalg.lstsq(decay, infections, rcond=None)[0]
    if np.abs(decay @ lasting - infections).max() > 1e-8 * np.abs(infections).max():
        raise np.linalg.LinAlgError("a stock infects people for ever")
    return np.asarray(lasting.T @ slopes_of_stocks(place))
