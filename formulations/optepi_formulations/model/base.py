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
from ..setup import PROBLEMS, Setup, Window
from ..time.grids import Collocation, Grid
from .defaults import fill_in
from .first_guess import propagate
from .infections import Infection, find_stocks, one_infection, stocks_carry_the_loss
from .parameters import Parameters, changing, usual, with_paths
from .starts import Start, constant_policies


class Inconsistent(ValueError):
    """Raise this from `Model.check` or `Model.from_epidemic`, to refuse inputs that cannot hold together.

    The user gets an `InputError` with both parts.

    Attributes:
        key: The input to look at, such as `"parameters.death_rate"`.
        cause: What is wrong with it.
    """

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


class Household(NamedTuple):
    """One household's own problem, as `Model.household` returns it.

    Attributes:
        utility: The lifetime utility to maximise.
        choices: The variables that the household chooses, set to their equilibrium values.
        unit: The utility of one period's consumption. The gain from deviating is measured in it.
    """

    utility: Expr
    choices: Sequence[Variable]
    unit: float = 1.0


class Model(ABC):
    """A model whose equations you write yourself, in Pyomo.

    A subclass must declare `name`, `period` and `default_horizon`, and write `dynamics`, `welfare` and `report`.
    Everything else is optional. optepi calls these hooks to build each of the four problems. A hook that is given
    `b`, a Pyomo block, adds its variables and constraints to it, as in `b.S = Var(self.grid.rows)`.

    Make the period the first index of every choice, and of whatever `behaviour`, `mechanical`, `planner` and the
    hooks for instruments add. When news arrives, that index shows what is already past and cannot change.

    Attributes:
        p: The parameters, as `self.p.NAME`. Read one that is declared with `varies=True` as `self.p.at(t).NAME`.
        policy: The instruments, as `self.policy.NAME[t]`.
        T: The horizon, in periods.
        grid: The points in time: a `Grid`, or in continuous time a `Collocation`.
        mesh: In continuous time, the number of steps into which each period is divided.
        m: The whole Pyomo model. `self.m.smoothing` is the ε for `clip` and the other smoothed kinks.
        choices: The variables that `choice` has made.
        form: What `variant` returned for this case.
    """

    # ---- What every model must write ----

    name: ClassVar[str]
    """What scenarios and commands call the model."""
    period: ClassVar[Any]
    """The length of a period: `"day"`, `"week"` or `"month"`.

    Once the class is defined it is an object, with a `name`, a length in `days` and a number `per_year`.
    """
    default_horizon: ClassVar[int]
    """The number of periods, unless a scenario gives another."""

    @abstractmethod
    def dynamics(self, b: Block) -> None:
        """Add the states, the choices and the laws of motion to the block `b`, with the initial conditions.

        These equations hold in all four problems. They must determine the path, given the instruments and each
        variable that `self.choice` made.
        """

    @abstractmethod
    def welfare(self, b: Block) -> Expr:
        """Return welfare at time 0, which the second best and the planner maximise.

        Add anything that it needs, such as lifetime utilities along the path, to the block `b`. It must not use the
        variables of `behaviour`, which the planner's problem leaves out.
        """

    @abstractmethod
    def report(self) -> Mapping[str, Rule]:
        """Return a dict with a function for each column of the results, other than the instruments.

        Each function takes the period `t`, or `(t, s)` in continuous time, and returns an expression. The dict
        needs `susceptible`, `infected`, `recovered`, `deaths` and `r_effective`, and each of `columns`.
        """

    # ---- What is declared and shown ----

    parameters: ClassVar[Sequence[Parameter]] = ()
    """Each `Parameter`. optepi adds `population`, `start_date`, `output_per_head` and `currency`."""
    instruments: ClassVar[Sequence[Instrument]] = ()
    """Each `Instrument`: the levers of policy. A model with none has no second best."""
    columns: ClassVar[Sequence[Column]] = ()
    """Each `Column` of the results besides `susceptible`, `infected`, `recovered`, `deaths` and `r_effective`."""
    continuous: ClassVar[bool] = False
    """Whether time is continuous. Policy is still constant within each period."""
    ends: ClassVar[str] = "path stops"
    """The terminal condition in two or three words, for tables. An `Economy` has `"risk ends"`."""
    title: ClassVar[str]
    """The heading of the model's description. By default it is the name of the class."""
    source: ClassVar[str] = ""
    """The paper that the model comes from."""
    notes: ClassVar[Sequence[str]] = ()
    """Sentences for the model's description."""
    panels: ClassVar[Sequence[str]] = ()
    """The names of the columns that the default figure shows, besides policy."""
    contrasts: ClassVar[Sequence[str]] = ()
    """The names of the columns that a run also reports as differences from its baseline, in `differences.csv`."""
    figures: ClassVar[Sequence[Column]] = ()
    """A `Column` for each entry of `summarise` that the printed table should show."""
    toll: ClassVar[str] = "deaths"
    """The name of the column whose last value is the whole death toll, which a frontier trades against cost."""

    def make_grid(self) -> Grid:
        """The points in time at which the equations hold, kept as `self.grid`."""
        return Collocation(self.T, self.mesh) if self.continuous else Grid(self.T)

    @classmethod
    def variant(cls, setup: Setup) -> Hashable:
        """Return whatever in the case `setup` changes the form of the equations, besides horizon and switches.

        It is kept as `self.form`. Two cases share a compiled program only if their variants are equal.
        """
        return None

    def ending(self, b: Block) -> None:  # noqa: B027
        """Add the terminal conditions to the block `b`.

        Its equations always hold, and its inequalities bind only an optimiser.
        """

    @classmethod
    def describe_ending(cls, setup: Setup) -> str:
        """Return the words of `ends` for the case `setup`, if the terminal condition depends on the case."""
        return cls.ends

    @classmethod
    def explain_ending(cls, setup: Setup) -> str | None:
        """If the horizon of the case `setup` is an event, such as a vaccine, return words that say so.

        They follow "The path ends on day 540, ". An epidemic that is still running then gets no warning.
        """
        return None

    @classmethod
    def describe_groups(cls, parameters: Mapping[str, Any]) -> Mapping[str, tuple[str, float]]:
        """Return each group's label and share of the population, given the `parameters`, as a dict by group.

        The headline uses it to say who gains and who loses. Each GROUP needs a `welfare_GROUP` from `summarise`.
        """
        return {}

    def report_daily(self) -> Mapping[str, Rule]:
        """Return a function of the day for each column that moves within a longer period.

        These become a result's `daily`. The peak, the limits and the figures use them in place of the period's own.
        """
        return {}

    def summarise(self, paths: Paths) -> Mapping[str, Any]:
        """Return entries to add to a result's `summary`, or to replace in it, given the solved `paths` by column.

        A list of `[start, stop]` times, under a name that ends in `_spells`, is shaded in the figure.
        """
        return {}

    def basic_reproduction(self) -> float | None:
        """Return R0: infections per case if everyone were susceptible, with normal behaviour and no policy.

        optepi uses it to warn that an epidemic is only being held back at the horizon.
        """
        return None

    @classmethod
    def portraits(cls, setup: Setup) -> list[Portrait]:
        """Return the phase diagrams to add to the figure of the case `setup`."""
        return []

    @classmethod
    def from_epidemic(cls, epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
        """Translate a user's `epidemic` into this model's parameters. Without this hook, `epidemic` is refused.

        Args:
            epidemic: Those of `r0`, `fatality`, `infectious_days`, `infected`, `immune` and `value_of_life` that
                the user gave.
            parameters: The values of the model's parameters, before the translation.

        Returns:
            The new values of the parameters that change.

        Raises:
            Inconsistent: For an input that the model cannot honour, with that input's name as its key.
        """
        raise Inconsistent(next(iter(epidemic)), f"{cls.name} has no `from_epidemic`, to turn it into parameters")

    # ---- People's behaviour ----

    def behaviour(self, b: Block) -> None:
        """Add the equilibrium conditions to the block `b`: first-order conditions and market clearing.

        Write one equation for each choice, and any shadow prices with their own equations. They hold in
        laissez-faire and the second best. By default nobody responds to the epidemic, as in `mechanical`.
        """
        self.mechanical(b)

    def mechanical(self, b: Block) -> None:
        """Add to the block `b` the equations for the choices of people who ignore the risk of infection.

        By default each choice is at its `normal` level.
        """
        for choice in self.choices:
            if (normal := self._normal_levels.get(id(choice))) is not None:
                rows = {index: entry == normal for index, entry in choice.items()}
                b.add_component(f"normal_{choice.local_name}", Constraint(list(rows), rule=rows))

    def planner(self, b: Block) -> None:  # noqa: B027
        """Add to the block `b` whatever constrains the choices when a planner makes them, such as resources."""

    # ---- First guesses and optimisation ----

    free: ClassVar[Mapping[str, Mapping[str, Free]]] = {}
    """What each problem optimises by default, such as `{"second-best": {"tax": Free(0, 1)}}`.

    If `"second-best"` or `"planner"` is left out, it optimises every instrument over its range.
    """
    ladders: ClassVar[Mapping[str, Sequence[float]]] = {}
    """A homotopy for each problem that has kinks, such as `{"second-best": LADDER}`.

    The problem is solved at each value of `self.m.smoothing` in turn, starting from the last solution.
    """
    keeps_its_form: ClassVar[bool] = True
    """Set it to `False` if `guess` also decides which equations hold.

    An earlier solution then cannot serve as a warm start, and the model cannot be optimised with worlds or levels.
    """
    planner_by_conditions: ClassVar[bool] = False
    """Set it to `True` if `planner` holds the planner's first-order conditions, to be solved with no objective."""
    several_optima: ClassVar[bool] = False
    """Set it to `True` if a warm start from a similar case may end at a worse optimum than `starts` would.

    A sweep then uses the model's own starts at every point.
    """
    iteration_budget: ClassVar[int] = 1500
    """How many of Ipopt's iterations a case may spend on failed solves and on recovery."""
    welfare_scale: ClassVar[float] = 1.0
    """The factor by which welfare is multiplied to make Ipopt's objective. It changes no reported figure."""
    ipopt_options: ClassVar[Mapping[str, str | float]] = {}
    """Options of Ipopt's for this model's optimisers. A user's own override them.

    `Economy` sets some, so extend those: `{**Economy.ipopt_options, "mu_strategy": "adaptive"}`.
    """

    def guess(self, start: Start) -> None:
        """Give every variable a first value, under the current parameters and instruments, for the given `start`.

        By default optepi runs states forward from their initial conditions, and shadow prices back from their
        terminal ones, beginning at each variable's `initialize`. To build on that, call `super().guess(start)` and
        then `assign`.
        """
        propagate(self.m, self.choices, self.T)

    def starts(self, setup: Setup) -> list[Start]:
        """Return the starting points for the optimiser of the case `setup`. The best optimum found is kept.

        The default is no policy, and constant policies across the bounds. A planner with no instrument also starts
        from normal choices. If your problem has only one optimum, `[Start("laissez-faire")]` saves time.
        """
        others = [
            Start(label, {name: np.full(self.T, level) for name, level in levels.items()})
            for label, levels in constant_policies(self.instruments, setup).items()
        ]
        if not others and self.choices and setup.problem == "planner":
            others = [Start("normal behaviour", choices={"normal": True}, problem="planner")]
        return [Start("laissez-faire"), *others]

    def optimise(self, search: Search, now: int) -> bool:
        """Find the optimum from period `now` on, and return whether one was found. Few models replace this.

        The default, `search.from_starts(now)`, optimises from each of `starts`. A model that needs steps of its own
        can call `search.attempt(LABEL)` to solve from the variables' current values, `search.merit()` to score the
        point, and `search.save()` and `search.restore(point)` to keep the best.
        """
        return search.from_starts(now)

    def restrict_instruments(self, b: Block) -> None:  # noqa: B027
        """Add to the block `b` any inequalities between instruments. They hold when instruments are optimised."""

    def given_instruments(self, b: Block) -> None:  # noqa: B027
        """Add to the block `b` the equations that replace `restrict_instruments` when nothing is optimised."""

    # ---- Costs and prices ----

    welfare_unit: ClassVar[str] = "utils"
    """The unit in which welfare is shown."""
    gain_unit: ClassVar[str] = "utils"
    """The unit of what `gain` returns."""
    cost_label: ClassVar[str] = "Lost output"
    """What `cost` counts, for the title of a frontier's chart. An `Economy` has `"Utility lost"`."""
    wedges: ClassVar[Sequence[str]] = ()
    """The names of the columns that hold decentralising taxes. The report draws them beside the externality."""

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        """Return the gain from the welfare `baseline` to `welfare`, in `gain_unit`, given the `parameters`.

        By default it is their difference. Replace it to report a consumption equivalent, say.
        """
        return welfare - baseline

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float | None:
        """Return the welfare that a year of normal consumption per head is worth, given the `parameters`.

        Use normal marginal utility: with log utility by the week, it is 52. It converts gains into the unit that
        all models share. Without it, `gain_in_consumption` is empty.
        """
        return None

    def cost(self) -> Expr:
        """Return the welfare cost of the path, apart from deaths, in years of normal output per head.

        A frontier minimises it. By default it is the sum of the shortfalls in the column `output`, and in an
        `Economy` it is the utility that the living lose.
        """
        output = self.report().get("output")
        if output is None:
            raise Inconsistent("", f"{self.name} has no column `output`, so it must define its economic `cost`")
        return sum(1 - output(*self.grid.row(t)) for t in self.grid.periods) / self.period.per_year

    def discount(self) -> float:
        """Return the discount factor for one period, so that `social_cost` is in each period's own units.

        If it is left at 1, that column is in units of welfare at time 0.
        """
        return 1.0

    def infection(self) -> Infection | None:
        """Return what one more infection does to the states at the current solution. It yields `social_cost`.

        By default one person moves from the column `susceptible` to `infected`. If that move would leave their own
        loss out of welfare, the social cost is left empty and not understated. It is empty too if either column is
        not a single stock, or appears in an equation with a lag of more than one period.
        """
        if (stocks := find_stocks(self.m, self.grid, self.report())) is None:
            return None
        return one_infection(stocks, self.discount(), own=0.0 if self._stocks_carry_the_loss else np.nan)

    # ---- Checks and refusals ----

    max_horizon: ClassVar[int] = 10_000
    """The longest horizon that a case may ask for."""
    main: ClassVar[Sequence[str]] = ()
    """The names of the parameters that the `starts` check moves at random, to make other starting points."""

    @classmethod  # noqa: B027
    def check(cls, setup: Setup) -> None:
        """Raise `Inconsistent` if the inputs of the case `setup` cannot hold together. It runs before any solve."""

    def obstacle(self, problem: str) -> str | None:
        """Return why this `problem` has no solution, if that is certain without a solve. The case then fails."""
        return None

    def objection(self) -> str | None:
        """Return why the current point has no economic meaning, although it solves the equations, or else `None`.

        A probability above one is an example. A point with an objection is never reported as solved.
        """
        return None

    def warnings(self) -> list[str]:
        """Return sentences to add to the `warnings` of the current solution."""
        return []

    def household(self, b: Block, now: int) -> Household | None:
        """Write one household's own problem from period `now` into the block `b`, for the `best_response` check.

        Treat the solved path as plain numbers. Use utility, the budget and the risk, but none of the conditions in
        `behaviour`, since those are what is being checked. With `None`, the check does not apply.
        """
        return None

    # ---- Tools to call from the methods above ----

    def choice(self, *index: IndexSet, normal: float | None = None, **options: object) -> Variable:
        """Make a variable that people choose in equilibrium, and that a planner chooses for them.

        Call it in `dynamics`, as in `b.activity = self.choice(self.grid.periods, normal=1)`.

        Args:
            *index: Its index sets, with time first.
            normal: Its level with no epidemic. That is its first guess, and by default its mechanical value.
            **options: Passed to Pyomo's `Var`, such as `bounds`.
        """
        self.choices.append(Var(*index, **{"initialize": normal, **options}))
        self._normal_levels[id(self.choices[-1])] = normal
        return self.choices[-1]

    def constant(self, name: str, expression: Expr) -> Expr:
        """Give a `name` to an `expression` in the parameters, and return it. It is then computed only once."""
        self.m.constants.add_component(name, Expression(expr=expression))
        return self.m.constants.component(name)

    def numbers(self) -> Parameters:
        """Return the parameters as plain values and the instruments as arrays, by attribute, for use in `guess`."""
        parameters = {name: value(p) if isinstance(p, Var | Expression) else p for name, p in usual(self.p).items()}
        paths = {name: [value(entry) for entry in path] for name, path in changing(self.p).items()}
        return with_paths(parameters | {name: values(v) for name, v in vars(self.policy).items()}, paths)

    @classmethod
    def require_chances(cls, setup: Setup, *names: str) -> None:
        """For `check`: refuse the case `setup` unless the parameters with these `names` sum to less than 1."""
        if (total := sum(setup.parameters[name] for name in names)) >= 1:
            cause = f"{' and '.join(names)} are chances that must sum to less than 1, not {total:g}"
            raise Inconsistent(f"parameters.{names[0]}", cause)

    @classmethod
    def reported(cls) -> dict[str, Column | Instrument]:
        """Return the declaration of every column of the results by name, in order, instruments included."""
        found: dict[str, Column | Instrument] = {column.name: column for column in cls.columns}
        return found | {instrument.name: instrument for instrument in cls.instruments}

    # ---- How optepi sets a model up ----

    _problems: ClassVar[Sequence[str]] = PROBLEMS
    """Those that the model has."""
    _is_stacked: ClassVar[bool] = False
    """Whether its equations are one system, with no mechanical path, and `m.constants.share` as its homotopy."""
    _may_be_singular: ClassVar[bool] = False
    """Whether its author accepts one path among many, which then gives a warning and not a failure."""
    _recipe: ClassVar[str] = ""
    """For a model that was read from a file: the keys that stand for it in a scenario, as JSON."""

    @classmethod
    def _own_policy(cls, parameters: Mapping[str, Any], horizon: int) -> Mapping[str, Sequence[Window]]:
        """The windows that an instrument has unless a case gives it a policy."""
        return {}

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
    """Return the current values of an indexed Pyomo `variable` as an array, in the order of its index."""
    return np.array(list(map(attrgetter("value"), variable.values())), dtype=float)


def assign(variable: Variable, numbers: float | Iterable[float]) -> None:
    """Set an indexed Pyomo `variable` to `numbers`, for a first guess. Fixed entries are left alone.

    Give one number for all the entries, or one for each in the order of the index.
    """
    numbers = np.broadcast_to(np.asarray(numbers, dtype=float), len(variable)).tolist()
    for entry, number in zip(variable.values(), numbers, strict=True):
        if not entry.fixed:
            entry.set_value(number, skip_validation=True)
