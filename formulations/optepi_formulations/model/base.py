"""The interface that every model fills in."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pyomo.core import Constraint, Expression, Var, value

from ..algebra import Block, Expr, Floats, IndexSet, Paths, Rule, Variable
from ..declarations import PERIODS, Column, Free, Instrument, Parameter, Portrait
from ..search import Search
from ..setup import Setup
from ..time.grids import Collocation, Grid
from .defaults import fill_in
from .first_guess import propagate
from .infections import Infection, find_stocks, one_infection, stocks_carry_the_loss
from .parameters import Parameters, changing, usual, with_paths
from .starts import Start, constant_policies


class Inconsistent(ValueError):
    """Inputs that are each in range, but cannot hold together. `key` is where to look."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


class Household(NamedTuple):
    """One household's problem. `choices` start in equilibrium; `unit` is the utility of a period's consumption."""

    utility: Expr
    choices: Sequence[Variable]
    unit: float = 1.0


class Model(ABC):
    """A class declares a model; an instance writes it into one Pyomo model, `self.m`, block by block.

    Only the first section below is required. `self.p` holds the parameters and `self.policy` the instruments.
    A parameter that is declared with `varies=True` is read as `self.p.at(t).NAME`.
    Index choices by their period first, and likewise whatever the behaviour, mechanical, planner and instruments
    blocks hold. When news arrives, that index shows what is already past and so cannot change.
    """

    # ---- What every model must write ----

    name: ClassVar[str]
    """What scenarios and commands call the model."""
    period: ClassVar[Any]
    """Written as "day", "week" or "month", and read back as a `Period`."""
    default_horizon: ClassVar[int]
    """The number of periods, unless a scenario gives another."""

    @abstractmethod
    def dynamics(self, b: Block) -> None:
        """Add the laws of motion, which determine the path given the instruments and each `self.choice`."""

    @abstractmethod
    def welfare(self, b: Block) -> Expr:
        """Add the values of the path that is really taken, and return welfare at time 0."""

    @abstractmethod
    def report(self) -> Mapping[str, Rule]:
        """Each column but the instruments, as a function of a point of the grid."""

    # ---- What is declared and shown ----

    parameters: ClassVar[Sequence[Parameter]] = ()
    """`population`, `start_date`, `output_per_head` and `currency` are added. `placement` gives two defaults."""
    instruments: ClassVar[Sequence[Instrument]] = ()
    """The levers of policy, each with a value in every period."""
    columns: ClassVar[Sequence[Column]] = ()
    """The reported paths besides the standard susceptible, infected, recovered, deaths and r_effective."""
    continuous: ClassVar[bool] = False
    """Whether time is continuous. `self.grid` is then a Collocation, and `self.mesh` refines it."""
    ends: ClassVar[str] = "path stops"
    """What is assumed at the horizon, in two or three words."""
    title: ClassVar[str]
    """The heading of the model's description. By default it is the name of the class."""
    source: ClassVar[str] = ""
    """The paper that the model comes from."""
    notes: ClassVar[Sequence[str]] = ()
    """Sentences for the model's description."""
    panels: ClassVar[Sequence[str]] = ()
    """The columns that the figure shows, besides policy."""
    contrasts: ClassVar[Sequence[str]] = ()
    """The columns that a run also reports as differences from its baseline case."""
    figures: ClassVar[Sequence[Column]] = ()
    """The entries of `summarise` that the table shows."""
    toll: ClassVar[str] = "deaths"
    """The column whose last value is the epidemic's whole death toll."""

    def make_grid(self) -> Grid:
        """The points in time at which the equations hold, kept as `self.grid`."""
        return Collocation(self.T, self.mesh) if self.continuous else Grid(self.T)

    @classmethod
    def variant(cls, setup: Setup) -> Hashable:
        """What shapes the equations besides the horizon and the switches. It is kept as `self.form`."""
        return None

    def ending(self, b: Block) -> None:  # noqa: B027
        """Conditions at the horizon. Equations always hold; inequalities bind only an optimiser."""

    @classmethod
    def describe_ending(cls, setup: Setup) -> str:
        """What is assumed at the horizon, for a model in which that depends on the case."""
        return cls.ends

    @classmethod
    def explain_ending(cls, setup: Setup) -> str | None:
        """For an ending that is part of the question, the words that follow "The path ends on day 540, ".

        An epidemic that is still running then, as when a vaccine arrives, is as designed and gets no warning.
        """
        return None

    @classmethod
    def describe_groups(cls, parameters: Mapping[str, Any]) -> Mapping[str, tuple[str, float]]:
        """For each GROUP with a `welfare_GROUP` in the summary: what its people are called, and their share."""
        return {}

    def report_daily(self) -> Mapping[str, Rule]:
        """The columns that move within a longer period, as functions of the day.

        The summary's peak, limits and figures use them in place of the period's own.
        """
        return {}

    def summarise(self, paths: Paths) -> Mapping[str, Any]:
        """Figures to add to the standard summary, or to replace in it.

        A list of [start, stop] times under a name that ends in _spells is shaded in the figure.
        """
        return {}

    def basic_reproduction(self) -> float | None:
        """Infections per case if everyone were susceptible, with normal behaviour and no policy."""
        return None

    @classmethod
    def portraits(cls, setup: Setup) -> list[Portrait]:
        """Panels that plot one column against another, as a phase diagram does."""
        return []

    @classmethod
    def from_epidemic(cls, epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
        """The parameters that give these plain inputs, when the others are as in `parameters`.

        `epidemic` has some of r0, fatality, infectious_days, infected, immune and value_of_life.
        Raise Inconsistent(INPUT, why) for one that the model cannot honour.
        """
        raise Inconsistent(next(iter(epidemic)), f"{cls.name} has no `from_epidemic`, to turn it into parameters")

    # ---- People's behaviour ----

    def behaviour(self, b: Block) -> None:
        """Private optimality and market clearing: one equation for each choice. By default nobody responds."""
        self.mechanical(b)

    def mechanical(self, b: Block) -> None:
        """The same choices, made as if there were no epidemic. By default each is at its `normal` level."""
        for choice in self.choices:
            if (normal := self._normal_levels.get(id(choice))) is not None:
                rows = {index: entry == normal for index, entry in choice.items()}
                b.add_component(f"normal_{choice.local_name}", Constraint(list(rows), rule=rows))

    def planner(self, b: Block) -> None:  # noqa: B027
        """What still restricts the choices when a planner makes them."""

    # ---- First guesses and optimisation ----

    free: ClassVar[Mapping[str, Mapping[str, Free]]] = {}
    """The instruments that "second-best" and "planner" optimise by default: if it is left out, all of them."""
    ladders: ClassVar[Mapping[str, Sequence[float]]] = {}
    """For each problem with kinks, the falling values of `self.m.smoothing` at which to solve it in turn."""
    keeps_its_form: ClassVar[bool] = True
    """False if the first guess also settles which equations hold, so that no earlier solution can replace it."""
    planner_by_conditions: ClassVar[bool] = False
    """Whether the planner block holds optimality conditions, which are solved with no objective."""
    several_optima: ClassVar[bool] = False
    """Whether starting from a similar case's optimum may lead to a worse one than the model's own starts do."""
    iteration_budget: ClassVar[int] = 1500
    """How many of Ipopt's iterations a case may spend on failed solves and on recovery."""
    welfare_scale: ClassVar[float] = 1.0
    """Ipopt's objective is welfare times this."""
    ipopt_options: ClassVar[Mapping[str, str | float]] = {}
    """Options that suit this model's optimisers. A user's own override them."""

    def guess(self, start: Start) -> None:
        """Give every variable a first value, under the current parameters and instruments.

        By default each equation runs from its boundary condition, starting from the variables' `initialize`.
        """
        propagate(self.m, self.choices, self.T)

    def starts(self, setup: Setup) -> list[Start]:
        """Where to optimise from. A problem with local optima lists several, and the best is kept.

        By default: no policy, and constant policies across the bounds; or with no policy to vary, normal choices.
        """
        others = [
            Start(label, {name: np.full(self.T, level) for name, level in levels.items()})
            for label, levels in constant_policies(self.instruments, setup).items()
        ]
        if not others and self.choices and setup.problem == "planner":
            others = [Start("normal behaviour", choices={"normal": True}, problem="planner")]
        return [Start("laissez-faire"), *others]

    def optimise(self, search: Search, now: int) -> bool:
        """Find the best policy from period `now` on. A model that needs stages of its own replaces this."""
        return search.from_starts(now)

    def restrict_instruments(self, b: Block) -> None:  # noqa: B027
        """Inequalities between instruments, for when they are optimised."""

    def given_instruments(self, b: Block) -> None:  # noqa: B027
        """Equations that hold in place of `restrict_instruments`, when nothing is optimised."""

    # ---- Costs and prices ----

    welfare_unit: ClassVar[str] = "utils"
    """The unit in which welfare is shown."""
    gain_unit: ClassVar[str] = "utils"
    """The unit of what `gain` returns."""
    cost_label: ClassVar[str] = "Lost output"
    """What tables and figures call `cost`."""
    wedges: ClassVar[Sequence[str]] = ()
    """The columns with the taxes under which people would choose a path for themselves."""

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        """The rise in welfare from the baseline, in `gain_unit`."""
        return welfare - baseline

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float | None:
        """The welfare that a year of normal consumption per head is worth, at normal marginal utility.

        It puts gains in the unit that all models share. Without it they are left empty.
        """
        return None

    def cost(self) -> Expr:
        """The economic cost of the path, apart from deaths, in years of normal output per head."""
        output = self.report().get("output")
        if output is None:
            raise Inconsistent("", f"{self.name} has no column `output`, so it must define its economic `cost`")
        return sum(1 - output(*self.grid.row(t)) for t in self.grid.periods) / self.period.per_year

    def discount(self) -> float:
        """The discount factor for one period. Left at 1, social costs are in units of welfare at time 0."""
        return 1.0

    def infection(self) -> Infection | None:
        """One more infection at the current point, from which its social cost is found.

        By default one person moves from the column `susceptible` to `infected`. If that move would leave their own
        loss out of welfare, `own` is NaN, so that the social cost is left empty and not understated.
        """
        if (stocks := find_stocks(self.m, self.grid, self.report())) is None:
            return None
        return one_infection(stocks, self.discount(), own=0.0 if self._stocks_carry_the_loss else np.nan)

    # ---- Checks and refusals ----

    max_horizon: ClassVar[int] = 10_000
    """A longer horizon is refused."""
    main: ClassVar[Sequence[str]] = ()
    """The parameters that random starts and the robustness benchmark move."""

    @classmethod  # noqa: B027
    def check(cls, setup: Setup) -> None:
        """Raise Inconsistent for inputs that cannot hold together."""

    def obstacle(self, problem: str) -> str | None:
        """Why this problem has no solution, where that is certain without a solve."""
        return None

    def objection(self) -> str | None:
        """Why the current point, which solves the equations, still has no economic meaning."""
        return None

    def warnings(self) -> list[str]:
        """What a reader of the current solution should know."""
        return []

    def household(self, b: Block, now: int) -> Household | None:
        """One household's own problem from period `now`, written into `b` with the solved path as plain numbers.

        It uses utility, budget and risk, and none of the conditions in `behaviour`, which it is there to check.
        """
        return None

    # ---- Tools to call from the methods above ----

    def choice(self, *index: IndexSet, normal: float | None = None, **options: object) -> Variable:
        """A variable that people choose in equilibrium, and that a planner chooses for them."""
        self.choices.append(Var(*index, **{"initialize": normal, **options}))
        self._normal_levels[id(self.choices[-1])] = normal
        return self.choices[-1]

    def constant(self, name: str, expression: Expr) -> Expr:
        """Name a function of the parameters, so that it is computed once and not in every equation."""
        self.m.constants.add_component(name, Expression(expr=expression))
        return self.m.constants.component(name)

    def numbers(self) -> Parameters:
        """The parameters as plain values, and the instruments as arrays."""
        parameters = {name: value(p) if isinstance(p, Var | Expression) else p for name, p in usual(self.p).items()}
        paths = {name: [value(entry) for entry in path] for name, path in changing(self.p).items()}
        return with_paths(parameters | {name: values(v) for name, v in vars(self.policy).items()}, paths)

    @classmethod
    def require_chances(cls, setup: Setup, *names: str) -> None:
        """For `check`: these parameters are chances in one period, so they must sum to less than one."""
        if (total := sum(setup.parameters[name] for name in names)) >= 1:
            cause = f"{' and '.join(names)} are chances that must sum to less than 1, not {total:g}"
            raise Inconsistent(f"parameters.{names[0]}", cause)

    @classmethod
    def reported(cls) -> dict[str, Column | Instrument]:
        """Every column of the results, in order. A model may report an instrument itself."""
        found: dict[str, Column | Instrument] = {column.name: column for column in cls.columns}
        return found | {instrument.name: instrument for instrument in cls.instruments}

    # ---- How optepi sets a model up ----

    def __init_subclass__(cls) -> None:
        """Fill in what every model has."""
        if isinstance(period := getattr(cls, "period", None), str):
            if period not in PERIODS:
                raise Inconsistent("period", f"must be one of {', '.join(PERIODS)}, not {period!r}")
            cls.period = PERIODS[period]
        fill_in(cls)

    def __init__(self, m: Block, setup: Setup) -> None:
        self.m = m
        self.T, self.mesh = setup.horizon, setup.mesh
        self.grid = self.make_grid()
        variables = {p.name: m.component(p.name) for p in self.parameters if p.is_variable}
        paths = {name: list(m.parameter_paths.component(name).path.values()) for name in setup.changes}
        self.p = with_paths({**setup.parameters, **variables}, paths)
        self.policy = SimpleNamespace(**{i.name: m.component(i.name) for i in self.instruments})
        self.choices: list[Variable] = []
        self._normal_levels: dict[int, float | None] = {}
        self.form = self.variant(setup)

    @cached_property
    def _stocks_carry_the_loss(self) -> bool:
        stocks = find_stocks(self.m, self.grid, self.report())
        return stocks is not None and stocks_carry_the_loss(self.m, stocks, self.choices, self.T)


def values(variable: Variable) -> Floats:
    return np.array(list(map(attrgetter("value"), variable.values())), dtype=float)


def assign(variable: Variable, numbers: float | Iterable[float]) -> None:
    """Set an indexed variable in the order of its index, leaving fixed entries alone."""
    numbers = np.broadcast_to(np.asarray(numbers, dtype=float), len(variable)).tolist()
    for entry, number in zip(variable.values(), numbers, strict=True):
        if not entry.fixed:
            entry.set_value(number, skip_validation=True)
