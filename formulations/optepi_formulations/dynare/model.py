"""A model file's equations in Pyomo, stacked over the periods."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from itertools import count, groupby
from typing import Any, ClassVar

import numpy as np
from pyomo.core import Block as PyomoBlock
from pyomo.core import Constraint, Expr_if, Param, Var, value

from ..algebra import Block, Expr, Paths, Rule, Variable
from ..economy import Economy
from ..economy.deferred import Deferred, Template
from ..model import Inconsistent, Model, Start
from ..model.parameters import changing
from ..notice import Notice
from ..setup import Setup, Window
from .expressions import Evaluation, Node, Term, dated, pyomo_library
from .guess import OnePeriod
from .program import Chosen, Program
from .steady import TOLERANCE, Numbers, SteadyState
from .text import refusal

AT_START = "_at_start"
_LARGE = 10_000
_NEAR_ZERO = 0.01
"""The share of their values from which the parameters under `homotopy` are scaled up."""
_NEEDS = {
    "infected": ("peak_infected", "peak_time"),
    "deaths": ("deaths",),
    "susceptible": ("ever_infected",),
    "output": ("output_lost", "output_trough"),
}


class ModFile(Model):
    """Time t is Dynare's period t + 1. Each variable also has entries outside the path, for its leads and lags.

    `constants.share` is the homotopy. It scales the parameters that the user named, or else the shocks and the
    distance of the initial values from the terminal ones.
    """

    _is_stacked = True
    ends = "terminal values"
    iteration_budget = 900
    ipopt_options: ClassVar = Economy.ipopt_options
    _program: ClassVar[Program]
    _one_period: ClassVar[Callable[[], OnePeriod]]
    _names: ClassVar[Mapping[str, str]]
    """What optepi calls each of the file's names."""
    _notices: ClassVar[tuple[Notice, ...]]

    def __init__(self, m: Block, setup: Setup) -> None:
        super().__init__(m, setup)
        self._library, self._entries = pyomo_library(m.smoothing), dict[str, dict[int, Variable]]()
        self._steadies, self._constants = dict[SteadyState, dict[str, Variable]](), dict[str, Expr]()
        self._lowered = Evaluation(pyomo_library(), self._leaf)
        self._shapes = self._program.shapes(self._chosen(setup.parameters))
        self._news = setup.news() if self._program.welfare else []
        self._rules: dict[str, Rule] = {}

    @classmethod
    def variant(cls, setup: Setup) -> Hashable:
        return cls._program.shapes(cls._chosen(setup.parameters)), (*setup.news(),) if cls._program.welfare else ()

    @classmethod
    def check(cls, setup: Setup) -> None:
        program, chosen = cls._program, cls._chosen(setup.parameters)
        if setup.parameters["start_date"] and not program.options.period:
            raise Inconsistent("parameters.start_date", f"dates need the `period` of {cls.name}, such as a week")
        for name, place in program.settled.items():
            is_moved = cls._names[name] in setup.optimise or dict(chosen).get(name) != program.free.get(name)
            if is_moved or cls._names[name] in setup.changes:
                cause = f"it decides what is done in {place}, so give it under `values`, and the file is read anew"
                raise Inconsistent(f"parameters.{cls._names[name]}", cause)
        numbers = program.numbers(chosen)
        for steady in program.experiment.closed_forms:
            if (errors := numbers.errors(steady)[0]).max() > TOLERANCE:
                worst = steady.static.equations[int(errors.argmax())].place
                cause = (
                    f"steady_state_model does not solve the equation in {worst}, which is off by {errors.max():.3g}"
                )
                raise refusal(steady.place, cause)
        for steady, shape in zip(program.steadies, program.shapes(chosen), strict=True):
            if shape and shape[0] and numbers.solved(steady).error > TOLERANCE:
                cause = (
                    f"the equations leave {', '.join(shape[0])} open, and no steady state has the values guessed"
                )
                raise refusal(steady.place, cause)

    @classmethod
    def _own_policy(cls, parameters: Mapping[str, Any], horizon: int) -> dict[str, list[Window]]:
        program, found = cls._program, {}
        numbers = program.numbers(cls._chosen(parameters))
        for name, instrument in zip(program.options.instruments, cls.instruments, strict=True):
            levels = [numbers(program.experiment.level(name, t, horizon)) for t in range(horizon)]
            runs = ((level, list(times)) for level, times in groupby(range(horizon), levels.__getitem__))
            if windows := [Window(t[0], t[-1] + 1, level) for level, t in runs if level != instrument.default]:
                found[instrument.name] = windows
        return found

    def dynamics(self, b: Block) -> None:
        b.variables = PyomoBlock()
        for name in self._program.leads:
            own = getattr(self.policy, self._names[name]) if name in self._program.options.instruments else {}
            times = sorted([*self._program.boundary(name, self.T), *(() if len(own) else self.grid.periods)])
            label = next(x for k in count() if not hasattr(b.variables, x := name + "_" * k))
            b.variables.add_component(label, variable := self.choice(times))
            self._entries[name] = dict(variable.items()) | dict(own.items())
        for steady, shape in zip(self._program.steadies, self._shapes, strict=True):
            if shape:
                b.add_component(f"steady_state_{len(self._steadies) + 1}", variable := Var(steady.static.unknowns))
                self._steadies[steady] = dict(variable.items())
        self.m.constants.share = Param(mutable=True, initialize=1.0)

    def behaviour(self, b: Block) -> None:
        b.is_dated = True
        for name, residual in self._program.residuals.items():
            rows = {t: row == 0 for t, row in enumerate(self._over_time(name, residual))}
            b.add_component(name, Constraint(self.grid.periods, rule=rows))
        given: dict[str, dict[int, Expr]] = {}
        for name, t, level in self._given_values(self._lowered, self.m.constants.share):
            if isinstance(level, float):
                self._entries[name][t].fix(level)
            else:
                given.setdefault(name, {})[t] = self._entries[name][t] == level
        for name, rows in given.items():
            b.add_component(f"given_{name}", Constraint(list(rows), rule=rows))
        for steady, shape in zip(self._program.steadies, self._shapes, strict=True):
            if shape:
                own = self._steadies[steady]
                residuals = steady.static.residuals(pyomo_library(), partial(self._in_steady_state, steady))
                kept = (k for k in range(len(residuals)) if k not in shape[1])
                static = {steady.static.equations[k].name: residuals[k] == 0 for k in kept}
                static |= {name: own[name] == self._lowered(steady.levels[name]) for name in shape[0]}
                name = f"{next(iter(own.values())).parent_component().local_name}_on_line_{steady.place.line}"
                b.add_component(name, Constraint(list(static), rule=static))

    def welfare(self, b: Block) -> Expr:
        program = self._program
        if program.flow is not None:
            discount = self._lowered(program.experiment.discount)
            return sum(discount**t * flow for t, flow in enumerate(self._over_time("flow", program.flow)))
        if program.welfare is None:
            return 0.0
        levels = self._over_time("welfare", program.welfare)
        if len(self._news) == 1:
            return levels[0]
        b.now = Param(mutable=True, initialize=0)  # after news, an optimiser looks ahead from then
        return sum(Expr_if(b.now == t, levels[t], 0.0) for t in self._news)

    def report(self) -> Mapping[str, Rule]:
        if not self._rules:
            own = {self._names[x]: Node("variable", about=(x, 0)) for x in self._program.equations.endogenous}
            for name, term in (own | self._program.columns).items():
                # The last row repeats the one before, unless the column is a stock that the last period leaves.
                length = self.T + all(lead < 0 for _, lead in dated([term]))
                rows = self._over_time(name, term, length)
                self._rules[name] = [*rows, rows[-1]].__getitem__
        return self._rules

    def summarise(self, paths: Paths) -> Mapping[str, Any]:
        """A variable that happens to have the name of a standard column need not have its meaning."""
        unmapped = [
            key for name in _NEEDS.keys() & paths.keys() - self._program.columns.keys() for key in _NEEDS[name]
        ]
        has_welfare = self._program.flow is not None or len(self._news) == 1
        without_years = ["output_lost"] * ("output" in paths and not self._program.options.period)
        firsts = {figure.name: paths[figure.name.removesuffix(AT_START)][0] for figure in self.figures}
        return firsts | dict.fromkeys([*unmapped, *without_years, *["welfare"] * (not has_welfare)])

    def cost(self) -> Expr:
        if "output" not in self._program.columns or not self._program.options.period:
            raise Inconsistent(
                "", f"the welfare cost of {self.name} needs its `period`, and `output` under `columns`"
            )
        return super().cost()

    def infection(self) -> None:
        return None

    def warnings(self) -> list[str]:
        found = list[str](self._notices)
        if len(self._news) > 1:
            text = "Welfare is left out: `welfare` is what people expect in the first period, before the news."
            found.append(Notice(f"{text} A planner_objective values the path as it turns out.", "no_welfare"))
        return found

    def starts(self, setup: Setup) -> list[Start]:
        """In a large model, a start from a strict policy costs minutes and seldom converges."""
        return super().starts(setup)[: 1 if len(self._entries) * self.T > _LARGE else None]

    def guess(self, start: Start) -> None:
        """Dynare's own guess is the terminal values throughout. A start may ask for one `by_period`."""
        program, share = self._program, self.m.constants.share.value
        numbers = program.numbers(self._chosen(vars(self.numbers())))
        for steady, variables in self._steadies.items():
            for name, variable in variables.items():
                variable.set_value(numbers.solved(steady).levels[name])
        paths, sunk = dict[str, dict[int, float]](), 0
        for name, entries in self._entries.items():
            flat = float(np.nan_to_num(numbers(program.experiment.terminal[name])))
            is_kept = name in program.options.instruments
            paths[name] = {
                t: x.value if x.fixed or (is_kept and 0 <= t < self.T) else flat for t, x in entries.items()
            }
        while sunk < self.T and self._entries[program.equations.endogenous[0]][sunk].fixed:
            sunk += 1
        for name, t, level in self._given_values(numbers, share):
            if isinstance(level, float) and not self._entries[name][t].fixed:
                paths[name][t] = level
        if start.choices.get("by_period"):
            one_period = type(self)._one_period()
            usual = [self._number(node, numbers, share) for node in one_period.constants]
            constants = [[x if isinstance(x, float) else x(t) for x in usual] for t in self.grid.periods]
            one_period.sweep(paths, np.array(constants), range(sunk, self.T))
        for name, entries in self._entries.items():
            for t, entry in entries.items():
                if not entry.fixed:
                    entry.set_value(paths[name][t], skip_validation=True)

    @classmethod
    def _chosen(cls, parameters: Mapping[str, Any]) -> Chosen:
        levels = ((name, parameters[cls._names[name]]) for name in cls._program.parameters)
        return tuple((name, float(level)) for name, level in levels if level is not None)

    def _given_values(self, run: Evaluation, share: Expr) -> Iterator[tuple[str, int, Expr]]:
        """The initial and terminal conditions and the exogenous paths, with the homotopy at this `share`."""
        program, experiment = self._program, self._program.experiment
        for name, entries in self._entries.items():
            is_endogenous, end = program.equations.kinds[name] == "var", experiment.terminal[name]
            is_open = is_endogenous or name in program.options.instruments
            for t in program.boundary(name, self.T) if is_open else entries:
                level = experiment.level(name, t, self.T)
                if t >= self.T and is_endogenous and program.equations.ends_flat:
                    yield name, t, entries[self.T - 1]
                elif level == end or program.options.homotopy or not math.isfinite(program.usual(end)):
                    yield name, t, run(level)
                else:
                    yield name, t, share * run(level) + (1 - share) * run(end)

    def _over_time(self, name: str, term: Term, length: int = 0) -> list[Expr]:
        """A term in each period. The periods share one template, which is all that the solver reads."""
        columns: dict[tuple[str, Any], list[Expr]] = {}
        symbols: dict[tuple[str, Any], Variable] = {}
        times, paths = range(length or self.T), changing(self.p)

        def leaf(t: int | None, node: Node) -> Expr:
            if node.args:
                return None
            if node.op != "variable" and (node.op != "given" or self._names[node.about] not in paths):
                return self._constant(node)
            if (key := (node.op, node.about)) not in columns:
                columns[key] = (
                    [self._entries[node.about[0]][s + node.about[1]] for s in times]
                    if node.op == "variable"
                    else [self._scale(node.about) * paths[self._names[node.about]][s] for s in times]
                )
                symbols[key] = Var()
                symbols[key].construct()
            return symbols[key] if t is None else columns[key][t]

        def written(t: int | None) -> Expr:
            return Evaluation(self._library, partial(leaf, t))(term)

        shared = written(None)
        by_symbol = {id(symbol): columns[key] for key, symbol in symbols.items()}
        if not (symbols and shared.is_expression_type()):
            return by_symbol.get(id(shared)) or [shared] * len(times)
        template = Template(name, shared, lambda node: by_symbol.get(id(node)), written)
        return [Deferred(template, t) for t in times]

    def _scale(self, parameter: str, share: Expr = None) -> Expr:
        share = self.m.constants.share if share is None else share
        return 1 - (1 - _NEAR_ZERO) * (1 - share) if parameter in self._program.options.homotopy else 1

    def _constant(self, node: Node) -> Expr:
        level = self._lowered(self._program.given(node))
        if node.op == "given" and node.about in self._program.options.homotopy:
            if node.about not in self._constants:
                self._constants[node.about] = self.constant(f"scaled_{node.about}", self._scale(node.about) * level)
            return self._constants[node.about]
        return level

    def _number(self, node: Node, numbers: Numbers, share: float) -> float | Callable[[int], float]:
        scale = self._scale(node.about, share) if node.op == "given" else 1
        if node.op == "given" and (path := changing(self.p).get(self._names[node.about])):
            return lambda t: float(scale * value(path[t]))
        return float(scale * numbers(self._program.given(node)))

    def _leaf(self, node: Node) -> Expr:
        """What a parameter or a steady state is in Pyomo."""
        if node.op == "steady":
            steady, name = node.about
            return self._steadies[steady][name] if steady in self._steadies else self._lowered(steady.levels[name])
        if node.op == "unknown":  # no path depends on it, but the start of the homotopy may
            return 0.0
        if node.op != "named" or self._program.parameters.get(node.about) is not node:
            return None
        if (level := getattr(self.p, self._names[node.about])) is not None:
            return level
        return self.constant(f"computed_{node.about}", self._lowered(node.args[0]))

    def _in_steady_state(self, steady: SteadyState, name: str) -> Expr:
        own = self._steadies[steady]
        return own[name] if name in own else self._lowered(steady.levels[name])
