"""Eichenbaum, Rebelo and Trabandt (2021): people consume and work less to avoid infection.

Time is in weeks. Consumption and labour are ratios to their pre-epidemic levels, A/√θ and 1/√θ, and death is
worth 0 by default. With a chance of a vaccine or a cure, the path is the one on which neither has been found yet.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar

from pyomo.core import Constraint, log, sqrt

from ...algebra import Block, Expr, Relation
from ...declarations import ECONOMY, NORMAL, Column, Free, Instrument, Parameter
from ...economy import Choice, Economy, Now, Person, Price, State
from ...model import Start
from ...setup import Setup
from ..normal_life import value_of_life
from . import TITLE

TYPES = {"s": "susceptible", "i": "infected", "r": "recovered"}

# fmt: off
PARAMETERS = (
    Parameter("initial_infected", 0.001, "(0, 0.5]", "ε", "share", "infected in week 0"),
    Parameter("death_rate", 7 * 0.005 / 18, "[0, 1)", "πd", "per week",
              "chance that an infected person dies, with empty hospitals", varies=True, decisive=True),
    Parameter("recovery_rate", 7 * 0.995 / 18, "(0, 1)", "πr", "per week", "chance of recovering", varies=True),
    Parameter("congestion", 0.0, "[0, inf)", "κ", "per week",
              "extra deaths in crowded hospitals: adds κ I² to the death rate", varies=True, decisive=True),
    Parameter("productivity", 58000 / 52 / 28, "(0, inf)", "A", "goods an hour", "output of a healthy worker"),
    Parameter("infected_productivity", 0.8, "(0, 1]", "φ", "ratio", "output of the infected, relative to A"),
    Parameter("labour_disutility", 1 / 28**2, "(0, inf)", "θ", "utils per hour²", "sets normal hours to 1/√θ"),
    Parameter("annual_discount_rate", 0.04, "(0, 1)", "1 − β^52", "per year", "rate of time preference"),
    Parameter("death_utility", 0.0, "(-inf, inf)", "Ud", "utils", "lifetime utility of the dead", decisive=True),
    Parameter("transmission_consumption", 7.840842437e-8, "[0, inf)", "π1", "per good²",
              "infection while consuming", fitted=True, varies=True),
    Parameter("transmission_work", 1.244216522e-4, "[0, inf)", "π2", "per hour²",
              "infection while working", fitted=True, varies=True),
    Parameter("transmission_other", 0.3901863014, "[0, inf)", "π3", "per week",
              "infection in other ways", fitted=True, varies=True),
    Parameter("vaccine_probability", 0.0, "[0, 1]", "δv", "per week", "chance that a vaccine is found",
              decisive=True),
    Parameter("treatment_probability", 0.0, "[0, 1]", "δc", "per week", "chance that a cure is found"),
)
INSTRUMENTS = (
    Instrument("consumption_tax", 0.0, "(-1, inf)", "μ", "Consumption tax",
               "containment, as a tax that is rebated in a lump sum", binds_planner=False),
)
COLUMNS = (
    *ECONOMY,
    *(Column(f"consumption_{who}", f"Consumption, {who}", NORMAL, f"c{j}") for j, who in TYPES.items()),
    *(Column(f"labour_{who}", f"Hours, {who}", NORMAL, f"n{j}") for j, who in TYPES.items()),
    *(Column(f"tax_{who}", f"Decentralising tax, {who}", "% of earnings",
             "the tax that, with transfers, would make this type choose this path") for who in TYPES.values()),
    *(Column(f"value_{who}", f"Lifetime utility, {who}", "utils", f"U{j}") for j, who in TYPES.items()),
)
# fmt: on


class SirMacro(Economy):
    name, title = "sir-macro", TITLE
    source = "Eichenbaum, Rebelo and Trabandt (2021), The Macroeconomics of Epidemics"
    notes = ("The fitted values are the paper's.",)
    period, default_horizon, max_horizon, iteration_budget = "week", 250, 50_000, 900
    parameters, instruments, columns = PARAMETERS, INSTRUMENTS, COLUMNS
    panels = ("infected", "susceptible", "deaths", "consumption", "labour")
    free: ClassVar = {"second-best": {"consumption_tax": Free(-0.9, 3)}, "planner": {}}
    main = (*(p.name for p in PARAMETERS if p.fitted), "recovery_rate", "death_rate", "initial_infected")
    cost_label, gain_unit = "What people give up, at its worth to them", "% of consumption, for life"
    _value_of_life = staticmethod(value_of_life)
    wedges = tuple(f"tax_{who}" for who in TYPES.values())

    states = (State("susceptible"), State("infected", infectious=True), State("recovered"))
    choices = (Choice("consumption", range="(0, inf)"), Choice("labour", range="[0, inf)"))
    prices = (Price("rebate", normal=0),)

    def initial_shares(self, p: Now) -> Mapping[str, Expr]:
        return {"susceptible": 1 - p.initial_infected, "infected": p.initial_infected}

    def discount_factor(self, p: Now) -> Expr:
        return (1 - p.annual_discount_rate) ** (1 / 52)

    def value_of_death(self, p: Now) -> Expr:
        return p.death_utility

    def utility(self, me: Person, now: Now) -> Expr:
        return log(now.productivity / sqrt(now.labour_disutility)) + log(me.consumption) - me.labour**2 / 2

    def budget(self, me: Person, now: Now) -> Relation:
        return (1 + now.consumption_tax) * me.consumption == _wage(me, now) * me.labour + now.rebate

    def markets(self, now: Now) -> Mapping[str, Relation]:
        return {"rebate": now.total(lambda them: now.consumption_tax * them.consumption - now.rebate) == 0}

    def resources(self, now: Now) -> Relation:
        return now.total(lambda them: them.consumption - _wage(them, now) * them.labour) == 0

    def transitions(self, me: Person, now: Now) -> Mapping[str, Expr]:
        I = now.infected.share
        if me.state == "susceptible":
            shopping, work = _risks(now)
            return {"infected": I * (shopping * me.consumption + work * me.labour + now.transmission_other)}
        dying = now.death_rate + now.congestion * I**2
        return {"recovered": now.recovery_rate, "dead": dying} if me.state == "infected" else {}

    def expected_transitions(self, me: Person, now: Now) -> Mapping[str, Expr]:
        """A vaccine would protect those who escape infection this week, and a cure would heal all the infected."""
        usual, cure = self.transitions(me, now), now.treatment_probability
        if me.state == "susceptible":
            return {**usual, "recovered": (1 - usual["infected"]) * now.vaccine_probability}
        return usual and {"recovered": cure + (1 - cure) * usual["recovered"], "dead": (1 - cure) * usual["dead"]}

    def outcomes(self, now: Now) -> Mapping[str, Expr]:
        """With output, the tax on earnings at which each type's condition for hours holds."""
        S, I, R, vaccine = now.susceptible, now.infected, now.recovered, now.vaccine_probability
        fear = self.discount_factor(now) * ((1 - vaccine) * S.next_value + vaccine * R.next_value - I.next_value)
        found = {"output": now.total(lambda them: _wage(them, now) * them.labour)}
        for them, risk in ((S, fear * I.share), (I, 0), (R, 0)):
            goods, toil = 1 / them.consumption - risk * _risks(now)[0], them.labour + risk * _risks(now)[1]
            found[f"tax_{them.state}"] = 1 - toil / (_wage(them, now) * goods)
        return found

    def planner(self, b: Block) -> None:
        super().planner(b)
        # After a discovery people take the value of the recovered without drawing on this path's resources,
        # which a planner would exploit by feasting the few.
        for name in ("consumption_recovered", "labour_recovered") if self.form else ():
            rows = {t: self.report()[name](t) == 1 for t in self.grid.periods[1:]}
            b.add_component(f"usual_{name}", Constraint(list(rows), rule=rows))

    def starts(self, setup: Setup) -> list[Start]:
        return [Start("laissez-faire")]

    @classmethod
    def variant(cls, setup: Setup) -> Hashable:
        return bool(setup.parameters["vaccine_probability"] or setup.parameters["treatment_probability"])

    @classmethod
    def check(cls, setup: Setup) -> None:
        cls.require_chances(setup, "recovery_rate", "death_rate")

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float:
        return 52.0  # utility is the log of consumption

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        beta = (1 - parameters["annual_discount_rate"]) ** (1 / 52)
        return 100 * math.expm1((1 - beta) * (welfare - baseline))


def _wage(who: Person, now: Now) -> Expr:
    return now.infected_productivity if who.state == "infected" else 1


def _risks(now: Now) -> tuple[Expr, Expr]:
    """The chance of infection from normal shopping and from normal work, for each share infected."""
    shopping = now.transmission_consumption * now.productivity**2 / now.labour_disutility
    return shopping * now.infected.consumption, now.transmission_work / now.labour_disutility * now.infected.labour
