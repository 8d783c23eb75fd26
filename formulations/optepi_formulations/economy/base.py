"""Economy: a Model whose blocks are derived from its primitives."""

from collections.abc import Collection, Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

from pyomo.core import Block as PyomoBlock
from pyomo.core import ConcreteModel, Param, Var, value

from ..algebra import Block, Expr, Paths, Rule
from ..declarations import Column, Parameter
from ..model import Household, Model, Start
from ..model.infections import Infection
from ..model.parameters import usual
from ..setup import Setup
from ..smoothing import FINAL, LADDER
from . import blocks, ending, guess, infections, objections
from .declarations import DEAD, Choice, derived_columns, is_off, within
from .derivation import Derivation
from .epidemic import parameters_for, worth_of_consumption
from .path import AtPoint, Path, evaluate
from .primitives import Primitives, check_forms, check_stock_names, check_switches, declared_choices
from .symbols import value_of

_FROM_SMOOTH = (1.0, 0.3, 0.1, 0.03, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5, FINAL)
"""The smoothings where utility is linear."""
_OVER_JUMPS = {"equilibrium": (1e-3, 1e-4, 1e-5, FINAL), "second-best": (0.1, 0.03, *LADDER[:-1], 1e-5, FINAL)}
"""Those for a first guess that has found the periods in which a choice jumps, which much smoothing would lose."""


class Economy(Primitives, Model):
    """A model that is written from its primitives: what people want, what they can afford, and how they fall ill.

    A subclass declares `name`, `period`, `default_horizon`, `states` and `choices`, and usually `parameters` and
    `instruments`. It writes `utility`, `transitions`, `initial_shares` and `discount_factor`. optepi derives the
    laws of motion, the lifetime utilities, the first-order conditions, the first guess and all four problems. A
    person's state of health must be all that they carry from one period to the next. The economy as a whole may
    also carry `stocks`.

    optepi calls your functions with symbols, not numbers. So take `log`, `exp` and `sqrt` from `pyomo.environ`. An
    `if` may test `me.state` or `me.group`, but not a share, a choice or a real parameter. For those use Pyomo's
    `Expr_if`. If it tests a share or a choice, let its two branches meet, since no solver can cross a jump. In
    continuous time, a jump on a date is more accurate as a parameter that changes.

    Its columns are `susceptible`, `infected`, `recovered`, `deaths`, `new_infections` and `r_effective`; each
    state's share; each stock; each choice by state, as `activity_infected`, and its total unless it is indexed; and
    each lifetime utility, as `value_infected`. `r_effective` is how many others a new case would infect over all
    its stages, if shares, stocks and choices stayed as they are.

    An `Economy` is a `Model`, so it has every hook and flag of that class, and may replace any of them.
    """

    choices: Any = ()
    """Each `Choice` that people make. On an instance the same name holds their variables, as for any `Model`."""
    ends = "risk ends"
    cost_label = "Utility lost"
    # The multipliers on the shares are lifetime utilities. Ipopt would discard estimates that large, and its
    # first step would then see no curvature. It would also let them excuse a slope of up to 1 at the end.
    # And a long step leaves an epidemic's compounding growth far behind, and Ipopt is slow to find its way back.
    ipopt_options: ClassVar = {"constr_mult_init_max": 1e12, "dual_inf_tol": 1e-4, "theta_max_fact": 30.0}

    def __init_subclass__(cls) -> None:
        """Add the derived columns. One that the author declares under the same name keeps its label."""
        check_forms(cls)
        own: tuple[Column, ...] = vars(cls).get("columns", getattr(cls, "_own_columns", ()))
        inherited = getattr(cls, "_derived_columns", ())
        cls._own_columns = own = tuple(column for column in own if column not in inherited)
        derived = derived_columns(getattr(cls, "states", ()), getattr(cls, "choices", ()), cls.groups, cls.stocks)
        cls._derived_columns = tuple(column for column in derived if column.name not in {c.name for c in own})
        cls.columns = (*own, *cls._derived_columns)
        super().__init_subclass__()
        check_stock_names(cls, [*(p.name for p in cls.parameters), *(i.name for i in cls.instruments)])
        check_switches(cls.states, [parameter.name for parameter in cls.parameters])

    _own_columns: tuple[Column, ...]
    _derived_columns: tuple[Column, ...]

    def __init__(self, m: Block, setup: Setup) -> None:
        super().__init__(m, setup)
        vars(self)["states"] = tuple(state for state in self.states if not is_off(state, setup))
        self._path = Path(self, derive(self, setup.parameters, setup.changes), setup.parameters)
        vars(self)["welfare_scale"] = self.welfare_scale / self._path.unit
        if self._path.derived.linear:
            ladders = dict.fromkeys(("mechanical", "equilibrium", "second-best"), _FROM_SMOOTH)
            jumps = {} if self.continuous or self._path.derived.budgets else _OVER_JUMPS
            vars(self)["ladders"] = {**ladders, **jumps, **self.ladders}

    def dynamics(self, b: Block) -> None:
        blocks.add_motion(self._path, b)

    def welfare(self, b: Block) -> Expr:
        blocks.add_tie_break(self._path, b)
        return blocks.add_values(self._path, b)

    def behaviour(self, b: Block) -> None:
        blocks.add_choices(self._path, b, heeds_the_risk=True)

    def mechanical(self, b: Block) -> None:
        blocks.add_choices(self._path, b, heeds_the_risk=False)

    def planner(self, b: Block) -> None:
        blocks.add_planner(self._path, b)

    def ending(self, b: Block) -> None:
        ending.add_ending(self._path, b)

    def report(self) -> Mapping[str, Rule]:
        return self._rules

    def summarise(self, paths: Paths) -> Mapping[str, Any]:
        """Give the summary of `paths` its `ever_infected`, and each group's mean lifetime utility at time 0.

        The first counts infections per head, with the seed and any reinfections. The second is `welfare_GROUP`.
        A subclass that adds figures keeps these by returning `{**super().summarise(paths), ...}`.
        """
        path, found = self._path, {"ever_infected": infections.ever_infected(self._path)}
        shares = evaluate(path.derived.initial, path.parameter_values() | {"time": 0})
        for group in self.groups:
            members = [name for name, who in path.derived.people.items() if who.group == group]
            total = sum(shares[name] * value(path.stocks[value_of(name)][0]) for name in members)
            found[f"welfare_{group}"] = float(total / sum(shares[name] for name in members))
        return found

    def guess(self, start: Start) -> None:
        guess.load(self._path, start)

    def cost(self) -> Expr:
        year = self.year_of_consumption(usual(self.numbers())) or self.period.per_year
        return ending.utility_lost(self._path) / year

    def discount(self) -> float:
        return infections.discount_factor(self._path)

    def infection(self) -> Infection | None:
        return infections.one_more_infection(self._path)

    def basic_reproduction(self) -> float | None:
        return infections.basic_reproduction(self._path)

    def objection(self) -> str | None:
        return objections.objection(self._path)

    def obstacle(self, problem: str) -> str | None:
        return objections.obstacle(self._path)

    def warnings(self) -> list[str]:
        return [*infections.uncounted(self._path), *ending.approximate_costs(self._path)]

    def household(self, b: Block, now: int) -> Household | None:
        return blocks.add_household(self._path, b, now) if self._path.choices else None

    @classmethod
    def from_epidemic(cls, epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
        """Meet each input of `epidemic` by moving those `parameters` that appear only where it acts.

        `r0` moves those in the chance of infection, and `fatality` and `infectious_days` those in the other
        transitions. `infected` and `immune` move those in `initial_shares`, and `value_of_life` those in
        `value_of_death`. An input with no such parameter is refused.

        For `r0` they are the parameters to which R0 is proportional, or else all that raise the chance, in
        proportion. If only one of `fatality` and `infectious_days` is given, the other keeps its value.
        `value_of_life` needs `year_of_consumption`. A parameter is left alone if it also appears in utility, in a
        budget, or in the market of a price that is in no transition.
        """
        return parameters_for(cls, derive(unbuilt(cls, parameters), parameters), epidemic, parameters)

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float | None:
        """The welfare that a year of normal consumption is worth at these `parameters`.

        It comes from the marginal utility of the susceptible, and is `None` unless a choice is named `consumption`.
        Without it, `gain_in_consumption`, `economic_cost` and `cost_per_life` are empty, and the cost is given as
        `utility_lost`.
        """
        if not any(choice.name == "consumption" and not choice.over for choice in cls.choices):
            return None
        return int(cls.period.per_year) * worth_of_consumption(
            cls, derive(unbuilt(cls, parameters), parameters), parameters
        )

    @classmethod
    def describe_groups(cls, parameters: Mapping[str, Any]) -> Mapping[str, tuple[str, float]]:
        """Each group's label, and the share of its members at time 0 under these `parameters`.

        For better words in the printed answer, return your own: `{"young": ("the young", 0.8), ...}`.
        """
        if not cls.groups:
            return {}
        derived = derive(unbuilt(cls, parameters), parameters)
        shares = evaluate(derived.initial, {**parameters, "time": 0})
        return {
            group: (
                f"those in the group “{group}”",
                float(sum(shares[name] for name, who in derived.people.items() if who.group == group)),
            )
            for group in cls.groups
        }

    @cached_property
    def _rules(self) -> dict[str, Rule]:
        """Stocks are those of the row. In discrete time the last row repeats the flows of the one before."""
        derived, x, names = self._path.derived, self._path.derived.symbols, self.reported()
        people = derived.people

        def total(belongs: Any) -> Expr:
            return sum(x[name] for name, who in people.items() if belongs(who.state))

        stocks = {state.name: total(state.__eq__) for state in self.states} | {name: x[name] for name in people}
        stocks |= {"susceptible": total(self.states[0].__eq__), "infected": total(lambda state: state.infectious)}
        stocks |= {within("deaths", group): x[within(DEAD, group)] for group in derived.groups}
        stocks |= {"deaths": sum(x[within(DEAD, group)] for group in derived.groups)}
        stocks |= {name: x[name] for name in (*(value_of(who).name for who in people), *derived.stocks)}
        stocks = {"recovered": 0} | self._path.never_empty({"r_effective": derived.disease.reproduction()}) | stocks
        flows = {name: x[name] for name in self._path.choices}
        for choice in (choice for choice in declared_choices(self) if not choice.over):
            flows[choice.name] = derived.now.total(partial(_level, choice))
        flows["new_infections"] = infections.new_infections(derived)
        absent = {c.name for c in derived_columns(type(self).states, declared_choices(self), self.groups)}
        stocks = dict.fromkeys(absent - flows.keys(), 0) | stocks  # those of the states that are switched off
        stocks, flows = ({k: v for k, v in part.items() if k in names} for part in (stocks, flows))
        rules = _rules(self._path.expressions(stocks), lambda point: point)
        flows |= derived.outcomes()
        held = (lambda point: point) if self.continuous else lambda point: (self.grid.held(point[0]),)
        return rules | _rules(self._path.expressions(flows), held)

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "_rules"}  # they are tied to this model


def idle_switches(kind: type[Model], setup: Setup) -> tuple[str, ...]:
    """The parameters that switch a state of an Economy off in this case."""
    states = kind.states if issubclass(kind, Economy) else ()
    return tuple(state.needs for state in states if is_off(state, setup))


def has_choices_that_jump(model: Model) -> bool:
    """Whether utility is linear in a choice in discrete time, so that it may leap from one end to the other."""
    return isinstance(model, Economy) and bool(model._path.derived.linear) and not model.continuous


def derive(economy: Economy, parameters: Mapping[str, Any], changing: Collection[str] = ()) -> Derivation:
    symbolic: list[Parameter] = [p for p in economy.parameters if p.is_variable]
    names = [p.name for p in symbolic] + [i.name for i in economy.instruments]
    return Derivation(economy, parameters, names, changing, continuous=economy.continuous)


def unbuilt(kind: type[Economy], parameters: Mapping[str, Any]) -> Economy:
    """An instance with its parameters and no blocks, which is all that the primitives can use."""
    m, setup = ConcreteModel(), Setup("equilibrium", 2, parameters, {})
    for name in (p.name for p in kind.parameters if p.is_variable):
        m.add_component(name, Var())
    for instrument in kind.instruments:
        m.add_component(instrument.name, Var(range(setup.horizon)))
    m.smoothing, m.constants = Param(mutable=True, initialize=FINAL), PyomoBlock()
    return kind(m, setup)


def _level(choice: Choice, people: object) -> Expr:
    return getattr(people, choice.name)


def _rules(columns: Mapping[str, AtPoint], placed: Any) -> dict[str, Rule]:
    return {name: partial(lambda at, *point: at(placed(point)), at) for name, at in columns.items()}
