"""Write the derived conditions into the blocks of a Pyomo model."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import pyomo.core as pyo
from pyomo.core import Constraint, Param, Var, log
from pyomo.core.expr.relational_expr import EqualityExpression

from ..algebra import Block, Component, Expr, Relation, Variable
from ..model import Household
from ..smoothing import clip, smooth_max, smooth_min
from ..time.grids import Collocation, Point
from .declarations import Choice, has_corner
from .formula import Formula, is_zero
from .path import AtPoint, Path
from .stationary import NEXT_TO_NOBODY
from .symbols import HEED, Role, Symbol, multiplier_of, own, value_of

_TIE_BREAK = 1e-11
_VALUE_SCALE = 0.01
"""Where an optimiser meets the wrong curvature, Ipopt damps every variable alike. A lifetime utility sums many
periods, and so must be left freer to move than a choice is."""


def add_motion(path: Path, b: Block) -> None:
    derived, model, x = path.derived, path.model, path.derived.symbols
    for name in (*derived.shares, *derived.stocks):
        path.add_stock(b, name)
    for name in (*path.choices, *(price.name for price in derived.author.prices)):
        path.decided[name] = path.add(b, name, model.choice(path.indices))
    levels = derived.motion()
    growth = path.never_empty({name: law / x[name] for name, law in levels.items() if name in path.logged})
    motion = levels | {name: rate if path.continuous else log(x[name]) + log(rate) for name, rate in growth.items()}
    # One that starts empty has no growth rate at first.
    motion |= {
        name: log(law) for name, law in levels.items() if name in path.logged and is_zero(derived.initial[name])
    }
    laws = path.expressions(motion | derived.laws)
    for name, share in path.constants(derived.initial).items():
        _add_law(path, b, f"motion_{name}", path.stocks[name], laws[name], ahead=1)
        first = path.stocks[name][0]
        if is_zero(share):
            first.fix(math.log(NEXT_TO_NOBODY) if name in path.logged else 0)
        else:
            b.add_component(
                f"initial_{name}", Constraint(expr=first == (log(share) if name in path.logged else share))
            )
    for name, level in path.constants(derived.stocks).items():
        _add_law(path, b, f"motion_{name}", path.stocks[name], laws[name], ahead=1)
        b.add_component(f"initial_{name}", Constraint(expr=path.stocks[name][0] == level))


def add_values(path: Path, b: Block) -> Expr:
    """Returns welfare, which is everyone's lifetime utility at time 0."""
    derived = path.derived
    b.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for name in derived.people:
        path.add_stock(b, value_of(name))
        b.scaling_factor.set_value(path.stocks[value_of(name)], _VALUE_SCALE / path.unit, expand=False)
    laws = path.expressions(derived.values())
    for name in derived.people:
        _add_law(path, b, f"bellman_{name}", path.stocks[value_of(name)], laws[name], ahead=0)
    _in_units_of_utility(path, b.component_objects(Constraint))
    shares = {name: share for name, share in path.constants(derived.initial).items() if not is_zero(share)}
    return sum(share * path.stocks[value_of(name)][0] for name, share in shares.items() if name in derived.people)


def add_tie_break(path: Path, b: Block) -> None:
    """A slight pull towards normal choices, which an optimiser feels and reported welfare leaves out.

    Once an epidemic is suppressed, nothing else would settle the choices of the infected, who are next to nobody.
    """
    x = path.derived.symbols
    gaps = (
        log(x[n]) - math.log(c.normal) if n in path.logged else x[n] - c.normal for n, c in path.choices.items()
    )
    distance = path.expressions({"distance": sum(gap**2 for gap in gaps)})["distance"]
    b.tie_break = pyo.Expression(expr=_TIE_BREAK * path.unit * sum(map(distance, path.points)))


def add_choices(path: Path, b: Block, *, heeds_the_risk: bool) -> None:
    """Budgets, markets and first-order conditions.

    A choice that can reach the end of its range has its condition twice: as it stands in `interior`, and as a
    complementarity in `corners`, which is switched on only when a solution leaves the range. One in which utility
    is linear has only the complementarity.

    The parameter `heed` multiplies each choice's effect on the future. At 0 the path is the mechanical one, so the
    engine can raise it by steps to 1 if an equilibrium is hard to find.
    """
    derived, multipliers = path.derived, dict[str, Variable]()
    for multiplier in map(multiplier_of, derived.budgets):
        multipliers[multiplier] = path.add(b, multiplier, Var(path.indices))
    if heeds_the_risk:
        b.heed = Param(mutable=True, initialize=1.0)
    equations = {f"budget_{who}": gap for who, gap in derived.budgets.items()}
    equations |= {f"market_{price}": gap for price, gap in derived.markets.items()}
    x, cornered = derived.symbols, [name for name, choice in path.choices.items() if has_corner(choice)]
    wanted = {f"wanted_{n}": wanted_level(path, n, x[n], derived.gains[n], x["smoothing"]) for n in cornered}
    given = {HEED: b.heed if heeds_the_risk else 0, "smoothing": path.model.m.smoothing}
    at = path.expressions(equations | derived.gains | wanted, multipliers, given)
    for name in equations:
        _add_rows(path, b, name, lambda point, name=name: at[name](point) == 0)
    if set(cornered) - derived.linear.keys():
        b.interior, b.corners = pyo.Block(), pyo.Block()
    for name in (name for name in path.choices if name not in derived.linear):
        owner = b.interior if name in cornered else b
        _add_rows(path, owner, f"best_{name}", lambda point, name=name: at[name](point) == 0)
        _in_units_of_utility(path, [owner.component(f"best_{name}")])
    for name in cornered:
        owner = b if name in derived.linear else b.corners
        _add_rows(path, owner, f"best_{name}", lambda p, n=name: path.decision(p, n) == at[f"wanted_{n}"](p))


def add_planner(path: Path, b: Block) -> None:
    """What binds a planner: resources or budgets, the markets that are real, and plain bounds on each choice."""
    derived = path.derived
    binding, dropped = derived.planners_markets()
    budgets = derived.budgets if derived.resources is None else {}
    at, absent = path.expressions(_feasibility(path)), _absent(path)
    if derived.resources is not None:
        _add_rows(path, b, "resources", lambda point: at["resources"](point) == 0)
    for who in budgets:
        points = [point for point in path.points if point not in absent[who]]
        _add_rows(path, b, f"budget_{who}", lambda point, who=who: at[who](point) == 0, points)
    for name, gap in path.expressions({price: derived.markets[price] for price in binding}).items():
        _add_rows(path, b, f"market_{name}", lambda point, gap=gap: gap(point) == 0)
    for price in (price for price in derived.author.prices if price.name in dropped):
        _add_rows(path, b, f"no_{price.name}", lambda point, p=price: path.decision(point, p.name) == p.normal)
    for who, choices in derived.choices.items():
        present = [point for point in path.points if point not in absent[who]]
        for name, choice in choices.items():
            level, (low, high) = partial(path.decision, name=name), _bounds(choice)
            # What is chosen for nobody would be left undetermined.
            _add_rows(path, b, f"normal_{name}", lambda point, x=level, c=choice: x(point) == c.normal, absent[who])
            if name in path.logged:  # so that the limit is linear in the variable
                low, high = None, high and math.log(high)
            if (low, high) != (None, None):
                entries = dict(zip(path.points, path.decided[name].values(), strict=True))
                _add_rows(path, b, f"range_{name}", lambda p, x=entries, a=low, z=high: (a, x[p], z), present)


def add_household(path: Path, b: Block, now: int) -> Household:
    """One person maximises their lifetime utility directly, while other people and stocks keep to their paths."""
    derived, numbers, mine = path.derived, path.numbers(), dict[str, Variable]()
    numbers = {name: levels.tolist() if hasattr(levels, "tolist") else levels for name, levels in numbers.items()}
    constants = {name: level for name, level in numbers.items() if not isinstance(level, list)}
    place, later = {point: k for k, point in enumerate(path.points)}, [p for p in path.points if p[0] >= now]
    for name, choice in path.choices.items():
        start = dict(zip(path.indices, numbers[name], strict=True))
        mine[own(name)] = variable = Var(path.indices, bounds=_bounds(choice))
        b.add_component(name, variable)
        for point, (index, entry) in zip(path.points, variable.items(), strict=True):
            entry.set_value(start[index], skip_validation=True)
            entry.fixed = point[0] < now
    for name in map(value_of, derived.people):
        mine[name] = Var(path.times, initialize={t: v.value for t, v in path.stocks[name].items()})
        b.add_component(str(name), mine[name])
        mine[name][path.times[-1]].fix()

    def look_up(point: Point, symbol: Symbol) -> Expr:
        if symbol.role is Role.OWN:
            return mine[symbol][path.indices[place[point]]]
        if symbol.role is Role.VALUE:
            return mine[symbol.name][point[-1] + symbol.lead]
        return numbers[symbol][place[point]]

    budgets = {f"budget_{who}": gap for who, gap in derived.budgets.items()}
    run = Formula(derived.values() | budgets).given(constants, pyo)
    at = {point: run(partial(look_up, point)) for point in path.points}
    for name in derived.people:
        _add_law(path, b, f"bellman_{name}", mine[value_of(name)], partial(_one, at, name), ahead=0)
    for name in budgets:
        _add_rows(path, b, name, lambda point, name=name: at[point][name] == 0, later)
    # Those who cannot tell their state weigh it by its share, and so must all who will later be among them.
    first, is_hidden = place[later[0]], len(derived.choices) < len(derived.people)
    total = sum((numbers[name][first] if is_hidden else 1) * mine[value_of(name)][now] for name in derived.people)
    return Household(total, [mine[own(name)] for name in path.choices], path.unit)


def wanted_level(path: Path, name: str, level: Expr, gain: Expr, epsilon: Expr) -> Expr:
    """It is `level` if no gain is left, or if the choice is at an end and the gain points beyond it."""
    choice = path.choices[name]
    allowed, wanted = choice.allowed, level + (choice.normal**2 or 1) * (gain / path.unit)
    if name in path.derived.linear:  # a pull as slight as the smoothing settles what the indifferent choose
        wanted = wanted - epsilon * (level - choice.normal)
    if allowed.low in allowed and allowed.high in allowed:
        return clip(wanted, allowed.low, allowed.high, epsilon)
    if allowed.low in allowed:
        return smooth_max(wanted, allowed.low, epsilon)
    return smooth_min(wanted, allowed.high, epsilon)


def _bounds(choice: Choice) -> tuple[float | None, float | None]:
    low, high = (end if math.isfinite(end) else None for end in (choice.allowed.low, choice.allowed.high))
    return low, high


def _feasibility(path: Path) -> Mapping[str, Expr]:
    return path.derived.budgets if path.derived.resources is None else {"resources": path.derived.resources}


def _absent(path: Path) -> dict[str, list[Point]]:
    """For each kind of chooser, the first points, at which nobody can yet be in their states."""
    derived = path.derived
    reached = {name for name in derived.people if not is_zero(derived.initial[name])}
    found: dict[str, list[Point]] = {chooser: [] for chooser in derived.choices}
    for point in path.points[:1] if path.continuous else path.points:
        for chooser in found.keys() - {derived.people[name].chooser for name in reached & derived.people.keys()}:
            found[chooser].append(point)
        reached |= {flow.target for flow in derived.flows if flow.source in reached}
    return found


def _in_units_of_utility(path: Path, families: Iterable[Component]) -> None:
    for family in families if path.unit != 1 else ():
        path.model.m.welfare.scaling_factor.set_value(family, 1 / path.unit, expand=False)


def _one(at: Mapping[Point, Mapping[str, Expr]], name: str, point: Point) -> Expr:
    return at[point][name]


def _add_law(path: Path, b: Block, name: str, stock: Variable, law: AtPoint, *, ahead: int) -> None:
    """`law` is the stock's rate of change; or in discrete time its level, so many periods `ahead`."""
    if isinstance(grid := path.model.grid, Collocation):
        grid.add_ode(b, name, stock, lambda *point: law(point))
    else:
        entries = list(stock.values())[ahead:]
        # Pyomo's == would sort out the types of the two sides again in each row.
        _add_rows(path, b, name, lambda point: EqualityExpression((entries[point[0]], law(point))))


def _add_rows(
    path: Path, b: Block, name: str, rule: Callable[..., Relation], points: Iterable[Point] | None = None
) -> None:
    rows = {point: rule(point) for point in (path.points if points is None else points)}
    if rows:
        indices = list(rows) if path.continuous else [t for (t,) in rows]
        # Pyomo would check each key of a dict against the index, which takes longer than making the row.
        b.add_component(name, Constraint(indices, rule=partial(_row, rows)))
        rows.clear()


def _row(rows: Mapping[Point, Relation], _: Block, *point: float) -> Relation:
    return rows[point]
