"""The ending of an Economy's path, and the utility that is lost against life with no epidemic."""

import numpy as np
import pyomo.core as pyo
from pyomo.core import Constraint, Var

from ..algebra import Block, Expr
from ..notice import Notice
from ..smoothing import FINAL
from .blocks import wanted_level
from .declarations import has_corner
from .formula import Values, holds, symbols_in
from .path import Path, evaluate
from .slopes import slopes
from .stationary import Stationary
from .symbols import Role, Symbol, value_of


def add_ending(path: Path, b: Block) -> None:
    """The risk ends: values take their stationary levels, with no infection and no policy."""
    derived, last = path.derived, {name: stock[path.times[-1]] for name, stock in path.stocks.items()}
    path.final.variables |= {name: last[name] for name in map(value_of, derived.people)}
    _add_stationary(path, b, path.final)
    if derived.stocks:
        b.without_epidemic, b.before_epidemic, first = pyo.Block(), pyo.Block(), path.constants(derived.stocks)
        _add_averages(path, b, path.final, last)
        _add_stationary(path, b.without_epidemic, path.normal)
        _add_averages(path, b.without_epidemic, path.normal, first)
        _add_stationary(path, b.before_epidemic, path.before)
        for name, level in first.items():
            b.before_epidemic.add_component(f"initial_{name}", Constraint(expr=path.before.level(name) == level))


def utility_lost(path: Path) -> Expr:
    """The utility that the living lose, against life with no epidemic. A stock carries a loss past the horizon."""
    derived, x = path.derived, path.derived.symbols
    normal = {group: Symbol(f"normal_{group}", Role.INTERNAL) for group in derived.groups}
    usual: Values = {normal[group]: derived.utility[name] for group, name in derived.disease.susceptible.items()}
    levels = path.normal.expressions(usual)
    loss = sum(x[name] * (x[normal[who.group]] - derived.utility[name]) for name, who in derived.people.items())
    flow = path.expressions({"loss": derived.beta ** x["time"] * loss}, constants=levels)["loss"]
    total = path.model.grid.integral(lambda *point: flow(point))
    if not derived.stocks:
        return total
    later = path.final.expressions({**usual, "weight": derived.beta ** x["time"] / derived.impatience})
    for name, who in derived.people.items():
        survivors = path.level(name, path.stocks[name][path.times[-1]])
        total += later["weight"] * survivors * (levels[normal[who.group]] - later[normal[who.group]])
    return total


def approximate_costs(path: Path) -> list[str]:
    """Warn of a stock that would move even with no epidemic, unless its average stands for it exactly."""
    derived, found = path.derived, list[str]()
    if not derived.stocks:
        return found
    before, normal = path.before.numbers(), path.normal.numbers()
    growth, ends, felt = evaluate(derived.growth(), before), evaluate(derived.endings, normal), _felt_stocks(path)
    settling = {symbol for gap in derived.conditions().values() for symbol in symbols_in(gap)}
    parts = [*derived.utility.values(), *(derived.laws[name] for name in derived.stocks if name in felt)]
    for name in (name for name in derived.stocks if name in felt):
        size = max(np.abs(path.read(name, path.stocks[name])).max(), abs(normal[name]))
        # A choice at a corner is only within the smoothing of it, and may add that much to a stock.
        drift = max(
            (abs(growth[name]) - 10 * FINAL) * path.model.T, abs(ends.get(name, before[name]) - before[name])
        )
        is_curved = name in settling or any(holds(slopes(part, [name]).get(name, 0), Role.STOCK) for part in parts)
        if drift > 1e-3 * size and (is_curved or name in derived.endings):
            text = (
                f"The stock {name} would not stay level even with no epidemic, so the welfare cost is measured "
                f"against an approximation of that path. Compare cases by their welfare."
            )
            found.append(Notice(text, "stock_not_steady", {"stock": name}))
    return found


def _felt_stocks(path: Path) -> set[str]:
    """The stocks that bear on utility or budgets, even if only through prices or other stocks."""
    derived = path.derived
    parts = [*derived.utility.values(), *derived.budgets.values()]
    return derived.markets.behind(parts, derived.laws) & derived.stocks.keys()


def _add_stationary(path: Path, b: Block, life: Stationary) -> None:
    """One period's conditions, with the same values in the next period. They lack an equation for each stock."""
    derived = path.derived
    for name in (*path.unknowns, *derived.stocks, *map(value_of, derived.people)):
        if name not in life.variables:
            life.variables[name] = path.add(b, name, Var())
    for name, law in life.expressions(derived.values()).items():
        left = 0 if path.continuous else life.level(value_of(name))
        b.add_component(f"stationary_{name}", Constraint(expr=left == law))
    for kind, gaps in (("budget", derived.budgets), ("market", derived.markets)):
        for name, gap in life.expressions(gaps).items():
            b.add_component(f"{kind}_{name}", Constraint(expr=gap == 0))
    for name, gain in life.expressions(derived.gains).items():
        if has_corner(path.choices[name]):
            best = life.level(name) == wanted_level(path, name, life.level(name), gain, path.model.m.smoothing)
        else:
            best = gain / path.unit == 0
        b.add_component(f"best_{name}", Constraint(expr=best))


def _add_averages(path: Path, b: Block, life: Stationary, first: Values) -> None:
    """Each stock is at its ending, or else at its discounted average on a path that starts from `first`.

    Averaging its law gives (1 − β) (K − first) = β growth(K), or in continuous time ρ (K − first) = growth(K).
    """
    derived = path.derived
    weights = life.expressions({"now": derived.impatience, "later": 1 if path.continuous else derived.beta})
    endings = life.expressions(derived.endings)
    for name, growth in life.expressions(derived.growth()).items():
        if name in endings:
            row = life.level(name) == endings[name]
        else:
            row = weights["now"] * (life.level(name) - first[name]) == weights["later"] * growth
        b.add_component(f"lasting_level_of_{name}", Constraint(expr=row))
