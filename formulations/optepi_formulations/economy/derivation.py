"""One period's conditions, derived from the primitives in symbols.

With x the shares, P the chances, u utility, g = 0 the budget, h how far people heed the risk and K a stock:

    motion      x_k' = Σ_j x_j P_jk
    stocks      K'   = law(now), which holds nobody's own choice
    values      V_j  = u_j + β Σ_k P_jk V_k'
    choices     ∂/∂me [u_j + h β Σ_k P_jk V_k' + λ g] = 0, with everyone else held still, and then me = now
"""

import difflib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import log
from pyomo.core.expr.relational_expr import EqualityExpression

from ..algebra import Expr, Relation
from ..model import Inconsistent
from .declarations import DEAD, Choice, Stock, compartments, has_corner, within
from .disease import Disease, Flow
from .formula import Formula, Unsupported, holds, symbols_in
from .markets import Markets
from .primitives import Primitives, declared_choices, place_of
from .slopes import slopes
from .symbols import HEED, RISK, Role, Symbol, Symbols, multiplier_of, own, usual_value, value_of
from .views import Now, Person


class Derivation:
    def __init__(
        self,
        author: Primitives,
        fixed: Mapping[str, Any],
        symbolic: Sequence[str],
        changing: Collection[str],
        *,
        continuous: bool,
    ) -> None:
        """`fixed` has the parameters that shape the model. The others, and the instruments, are `symbolic`."""
        self.author, self.continuous, self.symbols = author, continuous, Symbols()
        if not author.states:
            raise Inconsistent("", f"{type(author).__name__} must declare its `states`")
        self.groups = tuple(author.groups) or ("",)
        self.people = {who.name: who for who in compartments(author.states, author.groups)}
        self.now = now = self._now(fixed, symbolic, changing)
        self._persons = {
            n: Person(who, declared_choices(author), self.symbols, now) for n, who in self.people.items()
        }
        self.choices = self._choices()
        """For each kind of chooser, their choices by the names of the variables."""
        self.beta = self._expression("discount_factor", author.discount_factor(now))
        self.initial = self._initial_shares()
        for member, parts in (("initial_shares", self.initial.values()), ("discount_factor", [self.beta])):
            for name in (name for part in parts for name in symbols_in(part) if name in changing):
                raise self.mistake(member, f"{member} depends on {name}, so that cannot change over time")
        self.stocks = {stock.name: self._level(stock, "initial", fixed, changing) for stock in author.stocks}
        """Each stock's level at time 0."""
        ended = (stock for stock in author.stocks if stock.ending is not None)
        self.endings = {stock.name: self._level(stock, "ending", fixed, ()) for stock in ended}
        self.laws = self._laws()
        """Each stock in the next period; in continuous time, its rate of change."""
        flows = self._flows("transitions")
        if not any(state.infectious for state in author.states):
            raise self.mistake("states", "no state is marked infectious=True")
        self.markets = self._markets()
        self.disease = Disease(self.people, flows, self.markets, self.growth(), self.symbols)
        self.flows, infections = self.disease.flows, {flow[:2] for flow in self.disease.infections}
        self.expected = [f._replace(is_infection=f[:2] in infections) for f in self._flows("expected_transitions")]
        self.utility = {
            name: self._expression("utility", author.utility(me, now)) for name, me in self._persons.items()
        }
        self.lump_sums: dict[tuple[str, str], Expr] = {}
        """The utility that comes with a move: the value of death, less the move's cost."""
        self.prospects = {name: self._prospect(name) for name in self.people}
        """The change in lifetime utility that each compartment expects from its transitions."""
        self.budgets = self._budgets()
        self.resources = None if (given := author.resources(now)) is None else self._gap("resources", given)
        self.linear: dict[str, Expr] = {}
        """The choices that no curvature of utility holds inside their ranges, each with its marginal utility."""
        self.gains = {name: gain for chooser in self.choices for name, gain in self._gains(chooser).items()}
        """What a little more of each choice would add to one person's objective."""

    @property
    def shares(self) -> list[str]:
        return [*self.people, *(within(DEAD, group) for group in self.groups)]

    @property
    def impatience(self) -> Expr:
        """A utility that lasts for ever is worth itself divided by this."""
        return -log(self.beta) if self.continuous else 1 - self.beta

    def growth(self) -> dict[str, Expr]:
        """The change in each stock over one period; in continuous time, its rate of change."""
        return {name: law if self.continuous else law - self.symbols[name] for name, law in self.laws.items()}

    def motion(self) -> dict[str, Expr]:
        """Each share in the next period; in continuous time, its rate of change."""
        x = self.symbols
        found: dict[str, Expr] = {name: 0 if self.continuous else x[name] for name in self.shares}
        for source, target, chance, _ in self.flows:
            moved = x[source] * chance
            found[source], found[target] = found[source] - moved, found[target] + moved
        return found

    def values(self) -> dict[str, Expr]:
        """Each lifetime utility; in continuous time, its rate of change."""
        x, u = self.symbols, self.utility
        if self.continuous:
            return {j: -log(self.beta) * x[value_of(j)] - u[j] - change for j, change in self.prospects.items()}
        return {j: u[j] + self.beta * (x[value_of(j, lead=1)] + change) for j, change in self.prospects.items()}

    def conditions(self) -> dict[str, Expr]:
        """What is zero in an interior equilibrium, by the choice, price or multiplier that it settles."""
        return {**self.gains, **self.markets, **{multiplier_of(who): gap for who, gap in self.budgets.items()}}

    def planners_markets(self) -> tuple[list[str], list[str]]:
        """The prices whose markets bind a planner, and those that a planner holds at their normal levels.

        A price that the planner faces stands for something real, so its market binds. A market that only clears
        gives its price no level. It binds in place of `resources`, and its price must be a mere transfer.
        """
        markets, prices = self.markets, self.markets.keys()
        traded = {name for gap in self.budgets.values() for name in symbols_in(gap)} & prices
        if traded and self.resources is None:
            raise self.mistake("budget", "a planner has no use for prices, so the model needs `resources`")
        chances = [flow.chance for flow in (*self.flows, *self.expected)]
        resources = 0 if self.resources is None else self.resources
        real = markets.behind([*chances, *self.lump_sums.values(), *self.laws.values(), self.beta, resources])
        felt = {name for utility in self.utility.values() for name in symbols_in(utility)}
        real |= markets.behind(self.symbols[price] for price in prices if price in felt and markets.defines(price))
        for price in (price for price in prices if price in real and not markets.defines(price)):
            cause = f"a planner faces the price {price!r}, but its market does not say what that would be"
            raise self.mistake("markets", f"{cause}: write the market as now.{price} == ...", price)
        # One that is only reported has its level too, if it rests on no price that has dropped out.
        dropped = {price for price in prices if price in traded or not markets.defines(price)} - real
        defined = [price for price in prices if dropped.isdisjoint(markets.behind([self.symbols[price]]))]
        clearing = [price for price in prices if self.resources is None and not markets.defines(price)]
        return defined + clearing, [price for price in prices if price not in defined]

    def outcomes(self) -> dict[str, Expr]:
        return self._by_group("outcomes")

    def mistake(self, member: str, cause: str, word: str = "") -> Inconsistent:
        return Inconsistent("", place_of(self.author, member, word) + cause)

    def _now(self, fixed: Mapping[str, Any], symbolic: Sequence[str], changing: Collection[str]) -> Now:
        author, x = self.author, self.symbols
        symbols = [Symbol(name) for name in (*symbolic, "time")]
        symbols += [Symbol(price.name, Role.PRICE) for price in author.prices]
        symbols += [Symbol(stock.name, Role.STOCK) for stock in author.stocks]
        now = Now({**fixed, **{symbol.name: x[symbol] for symbol in symbols}}, author.groups)
        usual = {name: x[usual_value(name, changing)] for name in symbolic if name in fixed}
        now._known.setdefault("usual", Now({**fixed, **usual}, author.groups))
        now._risk = x[RISK]
        x["smoothing"]  # an author's self.m.smoothing is this symbol too
        return now

    def _choices(self) -> dict[str, dict[str, Choice]]:
        author, found = self.author, {who.chooser: dict[str, Choice]() for who in self.people.values()}
        in_use = {state.name for state in author.states}
        declared = [name for state in type(author).states for name in (state.name, state.known_as) if name]
        for choice in declared_choices(author):
            for state in choice.states:
                if author.groups and state not in declared and state in (*self.people, *found, *author.groups):
                    cause = f"{state!r} is no state: name states in `states`, and groups in `groups`"
                    raise self.mistake("choices", cause, state)
                self._check_state(state, "choices", [name for name in declared if name not in in_use])
            for group in (group for group in choice.groups if group not in author.groups):
                advice = _advice(group, author.groups, "groups") if author.groups else "The model declares none."
                raise self.mistake("choices", f"there is no group {group!r}. {advice}", group)
            for who in filter(lambda who: who.makes(choice), self.people.values()):
                found[who.chooser] |= {f"{entry}_{who.chooser}": choice for entry in choice.entries}
        return found

    def _level(self, stock: Stock, part: str, parameters: Collection[str], changing: Collection[str]) -> Expr:
        """A stock's `initial` or `ending`, as a formula in the parameters."""
        given, what = getattr(stock, part), f"the {part} level of {stock.name}"
        if isinstance(given, str) and given not in parameters:
            cause = f"{what} is {given!r}, which is no parameter. {_advice(given, parameters, 'parameters')}"
            raise self.mistake("stocks", cause, stock.name)
        level = (
            getattr(self.now, given) if isinstance(given, str) else given(self.now) if callable(given) else given
        )
        for symbol in symbols_in(self._expression("stocks", level, stock.name)):
            if symbol.name not in parameters:
                raise self.mistake("stocks", f"{what} holds {symbol.name}, which is no parameter", stock.name)
            if symbol in changing:
                raise self.mistake(
                    "stocks", f"{what} depends on {symbol}, so that cannot change over time", stock.name
                )
        return level

    def _laws(self) -> dict[str, Expr]:
        given = self._by_group("laws_of_motion")
        for name in (name for name in given if name not in self.stocks):
            near = difflib.get_close_matches(str(name), self.stocks.keys() - given.keys(), n=1)
            advice = f"Did you mean {near[0]!r}?" if near else f"Add Stock({name!r}, initial=...) to `stocks`."
            raise self.mistake("laws_of_motion", f"there is no stock {name!r}. {advice}", name)
        for name in self.stocks:
            if name not in given:
                cause = f"the stock {name!r} has no law of motion: give it in `laws_of_motion`"
                raise self.mistake("stocks", cause, name)
            if holds(given[name], Role.VALUE):
                cause = f"the law of motion of {name} holds a lifetime utility, which only `outcomes` may use"
                raise self.mistake("laws_of_motion", cause, name)
        return {name: given[name] for name in self.stocks}

    def _by_group(self, member: str) -> dict[str, Expr]:
        """What a function of `now` gives by name. An entry that is a dict by group becomes NAME_GROUP."""
        found = {}
        for name, level in self._table(member, getattr(self.author, member)(self.now)).items():
            for group, part in level.items() if isinstance(level, Mapping) else [("", level)]:
                found[within(name, group)] = self._expression(member, part, name)
        return found

    def _ahead(self, name: str) -> Expr:
        """The dead have no value of their own, since death is a lump sum."""
        return self.symbols[value_of(name, lead=int(not self.continuous))] if name in self.people else 0

    def _initial_shares(self) -> dict[str, Expr]:
        given = self._table("initial_shares", self.author.initial_shares(self.now))
        if self.author.groups and set(given) != set(self.groups):
            raise self.mistake("initial_shares", f"it must give a dict for each group: {', '.join(self.groups)}")
        found: dict[str, Expr] = dict.fromkeys(self.shares, 0)
        for group in self.groups:
            for state, share in self._table("initial_shares", given[group] if group else given).items():
                self._check_state(state, "initial_shares", [DEAD])
                found[within(state, group)] = self._expression("initial_shares", share, state)
        return found

    def _flows(self, member: str) -> list[Flow]:
        found = []
        for name, me in self._persons.items():
            for state, chance in self._table(member, getattr(self.author, member)(me, self.now)).items():
                self._check_state(state, member, [DEAD])
                if state != me.state:  # staying is what is left over
                    found.append(Flow(name, within(state, me.group), self._expression(member, chance, state)))
        return found

    def _prospect(self, name: str) -> Expr:
        me, total, death = self._persons[name], 0, self.author.value_of_death(self.now)
        costs = self._table("transition_costs", self.author.transition_costs(me, self.now))
        for state, cost in costs.items():
            self._check_state(state, "transition_costs", [DEAD])
            self._expression("transition_costs", cost, state)
        for level in death.values() if isinstance(death, Mapping) else [death]:
            self._expression("value_of_death", level)
        for flow in (flow for flow in self.expected if flow.source == name):
            if there := self.people.get(flow.target):
                lump_sum = -costs.get(there.state.name, 0)
            else:
                lump_sum = (death[me.group] if isinstance(death, Mapping) else death) - costs.get(DEAD, 0)
            self.lump_sums[name, flow.target] = lump_sum
            change = flow.chance * (self._ahead(flow.target) + lump_sum - self._ahead(name))
            total = total + (self.symbols[RISK] * change if flow.is_infection else change)
        return total

    def _budgets(self) -> dict[str, Expr]:
        found: dict[str, Expr] = {}
        for name, who in self.people.items():
            if (
                self.choices[who.chooser]
                and (given := self.author.budget(self._persons[name], self.now)) is not None
            ):
                gap = self._gap("budget", given)
                if not holds(gap, Role.OWN):
                    raise self.mistake("budget", f"the budget of the {name} holds none of their choices")
                if str(found.setdefault(who.chooser, gap)) != str(gap):
                    raise self.mistake("budget", f"the {who.chooser} would learn their state from their budget")
        return found

    def _markets(self) -> Markets:
        given, prices = self._table("markets", self.author.markets(self.now)), [p.name for p in self.author.prices]
        for name in (name for name in prices if name not in given):
            raise self.mistake("prices", f"the price {name!r} has no market: give its equation in `markets`", name)
        for name in (name for name in given if name not in prices):
            raise self.mistake(
                "markets", f"the market {name!r} has no price: add Price({name!r}) to `prices`", name
            )
        return Markets({name: self._gap("markets", given[name], name) for name in prices}, self.symbols)

    def _gains(self, chooser: str) -> dict[str, Expr]:
        """People who cannot tell some states apart weigh them by their shares."""
        x, alike = self.symbols, [name for name, who in self.people.items() if who.chooser == chooser]
        weights = [x[name] / sum(x[other] for other in alike) for name in alike] if len(alike) > 1 else [1]
        present = sum(weight * self.utility[name] for weight, name in zip(weights, alike, strict=True))
        future = sum(weight * self.prospects[name] for weight, name in zip(weights, alike, strict=True))
        chosen = set(map(own, self.choices[chooser]))
        parts = [slopes(part, chosen) for part in (present, future, self.budgets.get(chooser, 0))]
        found, patience = {}, x[HEED] * (1 if self.continuous else self.beta)
        for name, choice in self.choices[chooser].items():
            effects = [part.get(own(name)) for part in parts]
            if all(slope is None for slope in effects):
                cause = f"nothing that the {chooser} care about depends on their choice {choice.name!r}"
                parts_to_narrow = "`states` or `groups`" if self.author.groups else "`states`"
                raise self.mistake(
                    "choices", f"{cause}: use it, or leave them out of its {parts_to_narrow}", choice.name
                )
            factors = (1, patience, x[multiplier_of(chooser)])
            found[name] = sum(f * slope for f, slope in zip(factors, effects, strict=True) if slope is not None)
        self._find_linear(chooser, parts[0], parts[2])
        return found

    def _find_linear(self, chooser: str, utility: Mapping[str, Expr], budget: Mapping[str, Expr]) -> None:
        choices = self.choices[chooser]
        held = {n: {*symbols_in(utility.get(own(n), 0)), *symbols_in(budget.get(own(n), 0))} for n in choices}
        flat = [name for name in choices if held[name].isdisjoint([name, *map(own, choices)])]
        bought = [name for name in flat if own(name) in budget]
        # A budget settles one such choice, as with quasi-linear utility.
        for name in (name for name in flat if [name] != bought):
            if has_corner(choices[name]):
                self.linear[name] = utility.get(own(name), 0)
            elif name not in bought and all(
                held[name].isdisjoint(n) for n in (self.markets, *self.choices.values())
            ):
                cause = (
                    f"the utility of the {chooser} is linear in {choices[name].name!r}, so no level of it is best"
                )
                advice = 'give it a range that includes its ends, such as "[0, 1]", or make utility concave in it'
                raise self.mistake("choices", f"{cause}: {advice}", choices[name].name)

    def _check_state(self, state: str, member: str, also: list[str]) -> None:
        if state not in (known := [*(s.name for s in self.author.states), *also]):
            for off in (s for s in type(self.author).states if s.name == state):
                cause = f"the state {state!r} is switched off, since {off.needs} is 0"
                raise self.mistake(member, f'{cause}: use it only if hasattr(now, "{state}")', state)
            raise self.mistake(member, f"there is no state {state!r}. {_advice(state, known, 'states')}", state)

    def _table(self, member: str, given: object) -> Mapping[str, Any]:
        if not isinstance(given, Mapping):
            raise self.mistake(member, f"{member} must return a dict, which may be empty, not {given!r}")
        return given

    def _expression(self, member: str, given: Expr, word: str = "") -> Expr:
        if given.__class__ in native_numeric_types or (
            hasattr(given, "is_numeric_type") and given.is_numeric_type()
        ):
            return self._usable(member, given, word)
        raise self.mistake(member, f"{member} must give a number or an expression, not {given!r}", word)

    def _gap(self, member: str, given: Relation, word: str = "") -> Expr:
        """An equation's right side less its left."""
        if not isinstance(given, EqualityExpression):
            raise self.mistake(member, f"{member} must give an equation, written with ==", word)
        return self._usable(member, given.args[1] - given.args[0], word)

    def _usable(self, member: str, given: Expr, word: str) -> Expr:
        try:
            functions = Formula({"": given}).functions
        except Unsupported as error:
            raise self.mistake(member, f"{member} uses {error}, which optepi cannot compute", word) from None
        for function, held in functions:
            if function in ("ceil", "floor") and any(symbol.role is Role.OWN for symbol in held):
                cause = (
                    f"{member} takes the {function} of a person's own choice, which has no first-order condition"
                )
                raise self.mistake(member, cause, word)
        return given


def _advice(name: object, known: Collection[str], what: str) -> str:
    near = difflib.get_close_matches(str(name), known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"The {what} are {', '.join(known)}."
