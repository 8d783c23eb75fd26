"""The variables of an Economy's path, and the derived formulas at each point of it."""

from collections.abc import Callable, Hashable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core import Var, exp, value

from ..algebra import Block, Expr, Floats, Index, Variable
from ..model import Model, values
from ..model.parameters import changing
from ..time.grids import Collocation, Point
from .declarations import Choice
from .deferred import Deferred, Template
from .derivation import Derivation
from .formula import Formula, Values, is_exp, is_zero
from .stationary import Stationary
from .sweeps import Sweeps
from .symbols import RISK, Role, Symbol, number_in, own, usual_value, value_of

AtPoint = Callable[[Point], Expr]
_TRACE = 1e-140  # whose square is still a number


def in_logs(choice: Choice) -> bool:
    """A choice that must be positive is kept in logs, so that it needs no bound."""
    return choice.allowed.low == 0 and 0 not in choice.allowed


class Path:
    """Shares, stocks and values stand at `times`, and choices and prices at `points`: in discrete time, periods."""

    def __init__(self, model: Model, derived: Derivation, parameters: Mapping[str, Any]) -> None:
        self.model, self.derived, grid = model, derived, model.grid
        self.continuous = isinstance(grid, Collocation)
        self.times: list[Any] = grid.instants if isinstance(grid, Collocation) else list(grid.rows)
        self.points: list[Point] = grid.points if self.continuous else grid.points[:-1]
        self.indices: list[Index] = self.points if self.continuous else list(grid.periods)
        self.changing = changing(model.p)
        names = [p.name for p in model.parameters if p.is_variable]
        self.parameters: dict[str, Expr] = {
            usual_value(name, self.changing): getattr(model.p, name) for name in names
        }
        self.parameters["smoothing"] = model.m.smoothing
        self.choices = {name: choice for made in derived.choices.values() for name, choice in made.items()}
        self.unit = self._unit_of_utility(parameters)
        self.stocks: dict[str, Variable] = {}
        """Shares, stocks and values, by time."""
        self.decided: dict[str, Variable] = {}
        """Choices and prices, by point."""
        self.unknowns: list[str] = list(derived.conditions())
        """What each period's conditions settle: choices, prices and multipliers."""
        # An infectious share may become tiny and grow again. One that starts at zero has no log.
        self.logged = {
            n for n, who in derived.people.items() if who.state.infectious and not is_zero(derived.initial[n])
        }
        self.logged |= {name for name, choice in self.choices.items() if in_logs(choice)}
        stationary = partial(Stationary, model, derived, self.parameters, self.logged)
        self.final = stationary()
        """Life once the epidemic has ended."""
        self.normal = stationary() if derived.stocks else self.final
        """Life if there had been no epidemic. Only stocks can make it differ from `final`."""
        self.before = stationary() if derived.stocks else self.final
        """Life just before the epidemic, with each stock at its initial level."""
        self._levels: dict[int, Expr] = {}
        self._constants: dict[Hashable, Expr] = {}
        self._places = {point: place for place, point in enumerate(grid.points)}
        self._periods, self._instants = [grid.held(p[0]) for p in grid.points], [p[-1] for p in grid.points]
        self._columns: dict[tuple[str, int, int], list[Expr]] = {}
        self.sweeps: Sweeps | None = None
        """For first guesses, compiled when the first is made."""

    def add(self, block: Block, name: str, variable: Variable) -> Variable:
        block.add_component(f"log_{name}" if name in self.logged else str(name), variable)
        return variable

    def add_stock(self, block: Block, name: str) -> None:
        self.stocks[name] = self.add(block, name, Var(self.times))

    def level(self, name: str, entry: Variable) -> Expr:
        if name in self.logged and id(entry) not in self._levels:
            self._levels[id(entry)] = exp(entry)
        return self._levels[id(entry)] if name in self.logged else entry

    def look_up(self, point: Point, more: Mapping[str, Variable], symbol: Symbol) -> Expr:
        """A symbol at a point. `more` has further variables by point, such as multipliers."""
        return self.level(symbol.name, self._at(self._entries(symbol, more), point))

    def decision(self, point: Point, name: str) -> Expr:
        """A choice or a price at a point."""
        return self.look_up(point, {}, Symbol(name))

    def expressions(
        self, symbolic: Values, more: Mapping[str, Variable] | None = None, constants: Values | None = None
    ) -> dict[str, AtPoint]:
        """These formulas as Pyomo expressions, at any point."""
        others, points, x = more or {}, self.model.grid.points, self.derived.symbols
        run = Formula(symbolic).given({**self.parameters, RISK: 1, **(constants or {})}, pyo, self._named)
        written, names = cache(lambda place: run(partial(self.look_up, points[place], others))), dict[int, Symbol]()

        def in_template(symbol: Symbol) -> Expr:
            symbol = Symbol(symbol.name, Role.CHOICE) if symbol.role is Role.OWN else symbol
            names[id(x[symbol])] = symbol
            return self.level(symbol.name, x[symbol])

        def column(node: Expr) -> list[Expr] | None:
            return self._entries(names[id(node)], others) if id(node) in names else None

        def at_each_point(name: str, shared: Expr) -> list[Expr]:
            if not hasattr(shared, "is_expression_type") or not shared.is_expression_type():
                return column(shared) or [shared] * len(points)
            # An exponential is written out, so that a limit on a stock in logs can be seen to be linear.
            if is_exp(shared) and (of := names.get(id(shared.arg(0)))) and of in self.logged:
                return [self.level(of, entry) for entry in self._entries(of, others)]
            if is_exp(shared):
                return [written(place)[name] for place in range(len(points))]
            template = Template(name, shared, column, lambda place: written(place)[name])
            return [Deferred(template, place) for place in self._places.values()]

        return {name: partial(self._at, at_each_point(name, shared)) for name, shared in run(in_template).items()}

    def never_empty(self, ratios: Values) -> dict[str, Expr]:
        """With a trace added to each share in logs, which on a long path would round to zero and give 0 / 0."""
        x, shares = self.derived.symbols, self.logged & self.derived.people.keys()
        return Formula(ratios).given({}, pyo)(lambda name: x[name] + _TRACE if name in shares else x[name])

    def constants(self, symbolic: Values) -> dict[str, Expr]:
        """Formulas of the parameters alone."""
        return Formula(symbolic).given(self.parameters, pyo, self._named)(partial(self.look_up, self.points[0], {}))

    def numbers(self) -> dict[str, Any]:
        """Each symbol's current value: a number for a parameter, and otherwise an array over the points."""
        periods, times = np.array([p[0] for p in self.points]), np.array([p[-1] for p in self.points])
        places, found = np.searchsorted(self.times, times), dict[str, Any]()
        for name, variable in (self.stocks | self.decided).items():
            levels = self.read(name, variable)
            found[name] = levels[places] if name in self.stocks else levels
        for name in self.derived.people:
            levels = self.read(value_of(name), self.stocks[value_of(name)])
            found[value_of(name, lead=1)] = levels[places + (not self.continuous)]
        found |= {name: values(instrument)[periods] for name, instrument in vars(self.model.policy).items()}
        found |= {name: np.array([value(x) for x in path])[periods] for name, path in self.changing.items()}
        return found | self.parameter_values() | {"time": times, RISK: 1}

    def parameter_values(self) -> dict[str, Any]:
        return {name: np.float64(value(parameter)) for name, parameter in self.parameters.items()}

    def read(self, name: str, variable: Variable) -> Floats:
        if (key := ("", 0, id(variable))) not in self._columns:
            self._columns[key] = list(variable.values())
        levels = np.array([entry.value for entry in self._columns[key]], dtype=float)
        with np.errstate(over="ignore"):
            return np.exp(levels) if name in self.logged else levels

    def _at(self, entries: list[Expr], point: Point) -> Expr:
        return entries[self._places[point]]

    def _entries(self, symbol: Symbol, more: Mapping[str, Variable]) -> list[Expr]:
        """What a symbol stands for at each point of the grid, in logs if it is kept so."""
        name = symbol.name
        if (key := (name, symbol.lead, id(more.get(name)))) in self._columns:
            return self._columns[key]
        grid, periods, times = self.model.grid, self._periods, self._instants
        source: Any
        if name in self.stocks:
            is_ahead = symbol.lead and not self.continuous
            source, indices = self.stocks[name], [t + symbol.lead for t in periods] if is_ahead else times
        elif (source := self.decided.get(name, more.get(name))) is not None:
            indices = grid.points if self.continuous else periods
        elif name == "time":
            source, indices = times, list(range(len(times)))
        else:
            source, indices = self.changing.get(name) or getattr(self.model.policy, name), periods
        source = dict(source.items()) if isinstance(source, Var) else source  # whose own look-up is slow
        return self._columns.setdefault(key, list(map(source.__getitem__, indices)))

    def _unit_of_utility(self, parameters: Mapping[str, Any]) -> float:
        """The power of ten at stake in a period's choices. In other units Ipopt misjudges the curvature."""
        derived, step = self.derived, 1e-3
        numbers: dict[str, Any] = dict.fromkeys(derived.symbols, 0.0) | dict.fromkeys(
            derived.people, 1 / len(derived.people)
        )
        numbers |= {key: level for name, level in parameters.items() for key in (name, Symbol(name, Role.USUAL))}
        numbers |= {i.name: i.rest(parameters) for i in self.model.instruments}
        numbers |= {price.name: price.normal for price in derived.author.prices}
        numbers |= {key: choice.normal for name, choice in self.choices.items() for key in (name, own(name))}
        numbers = {name: np.float64(x) if isinstance(x, float) else x for name, x in numbers.items()}
        numbers |= evaluate(derived.stocks, numbers)
        stakes = [0.0]
        for name, choice in self.choices.items():
            size, gain = abs(choice.normal) or 1, {"": derived.gains[name]}
            moved = evaluate(gain, numbers | {own(name): np.float64(choice.normal + step * size)})
            stakes.append(
                float(np.nan_to_num(abs(moved[""] - evaluate(gain, numbers)[""]) * size / step, posinf=0))
            )
        for name, slope in evaluate(derived.linear, numbers).items():
            stakes.append(float(np.nan_to_num(abs(slope) * (abs(self.choices[name].normal) or 1), posinf=0)))
        return 1.0 if not max(stakes) or 0.02 < max(stakes) < 50 else float(10.0 ** round(np.log10(max(stakes))))

    def _named(self, constant: Expr, key: Hashable) -> Expr:
        """A function of the parameters gets a name, so that it is computed once and not in every equation."""
        if not hasattr(constant, "is_expression_type") or not constant.is_expression_type():
            return constant
        if key not in self._constants:
            name = f"derived_{len(self.model.m.constants.component_map())}"
            self._constants[key] = self.model.constant(name, constant)
        return self._constants[key]

    def __getstate__(self) -> dict[str, Any]:
        # These are known by address, which a clone does not share.
        return {**vars(self), "_levels": {}, "_columns": {}, "_constants": {}, "sweeps": None}


def evaluate(symbolic: Values, numbers: Mapping[str, Any]) -> dict[str, Floats]:
    """Formulas at these numbers. A person's own choice is everyone's, unless it is given."""
    with np.errstate(all="ignore"):
        found = Formula(symbolic).given({}, np)(partial(number_in, numbers))
    return {name: np.broadcast_to(levels, np.shape(numbers["time"])) for name, levels in found.items()}
