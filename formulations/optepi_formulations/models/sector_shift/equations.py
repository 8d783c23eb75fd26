"""Krueger, Uhlig and Xie (2020): the susceptible move their spending to goods that are safer to consume.

Time is in weeks. Spending in each sector and labour are ratios to normal. Labour makes any good, so relative prices
are 1. Utility is measured from that of normal life, so death is worth minus a normal lifetime's. The tax and the
planner, under whom each person still works for what they consume, are our additions.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from pyomo.core import log, sqrt

from ...algebra import Expr, Relation
from ...declarations import ECONOMY, NORMAL, Column, Free, Instrument, Parameter
from ...economy import Choice, Economy, Now, Person, State
from ...model import Inconsistent, Start
from ...setup import Setup
from ..normal_life import value_of_life
from . import TITLE

RISKS = {sector: sector / 5 for sector in range(1, 10)}
"""φ in each of nine sectors of equal size. Their mean is 1."""
GOODS = {min(RISKS): "Safest good", max(RISKS): "Riskiest good"}

# fmt: off
PARAMETERS = (
    Parameter("initial_infected", 1e-4, "(0, 0.5]", "I0", "share", "infected in week 0"),
    Parameter("transmission_consumption", 1.8e-6, "[0, inf)", "πs", "per good²", "infection while consuming",
              varies=True, decisive=True),
    Parameter("transmission_other", 0.0, "[0, inf)", "πa", "per week", "infection in other ways", varies=True),
    Parameter("recovery_rate", 0.7, "(0, 1)", "γ", "per week", "chance that an infection ends", varies=True),
    Parameter("fatality", 0.001, "[0, 1]", "α", "share", "infections that end in death", varies=True,
              decisive=True),
    Parameter("elasticity", 3.0, "(0, inf)", "η", "", "elasticity of substitution between goods; not 1",
              decisive=True),
    Parameter("productivity", 39.835, "(0, inf)", "A", "goods an hour", "output of a worker"),
    Parameter("labour_disutility", 0.001275, "(0, inf)", "θ", "utils per hour²", "sets normal hours to 1/√θ"),
    Parameter("death_utility", 0.0, "(-inf, inf)", "Ud", "utils", "added to the value of death", decisive=True),
    Parameter("annual_discount_rate", 0.04, "(0, 1)", "1 − β^52", "per year", "rate of time preference"),
)
INSTRUMENTS = (
    Instrument("risk_tax", 0.0, "[0, 20]", "μ", "Tax on risky goods",
               "on spending, in proportion to the sector's risk; rebated to each type", binds_planner=False),
)
COLUMNS = (
    *ECONOMY,
    *(Column(f"spending_{k}_{who}", f"{GOODS.get(k, f'Good {k}')}, bought by the {who}", NORMAL)
      for who in ("susceptible", "infected") for k in RISKS),
)
# fmt: on


class SectorShift(Economy):
    name, title = "sector-shift", TITLE
    source = "Krueger, Uhlig and Xie (2020), Macroeconomic dynamics and reallocation in an epidemic"
    notes = ("The values come from a run stored in Epi-MMB, and were not checked against the paper.",)
    period, default_horizon, max_horizon = "week", 100, 2000
    parameters, instruments, columns = PARAMETERS, INSTRUMENTS, COLUMNS
    panels = ("infected", "susceptible", "consumption", "spending_1_susceptible", "spending_9_susceptible")
    # The recovered pay no tax, so people who foresee a much higher one seek infection, and no equilibrium is left.
    free: ClassVar = {"second-best": {"risk_tax": Free(0, 2)}, "planner": {}}
    main = ("transmission_consumption", "recovery_rate", "fatality", "elasticity", "initial_infected")
    cost_label, gain_unit = "Lost consumption, at its worth to people", "% of consumption, for life"
    _value_of_life = staticmethod(value_of_life)

    states = (State("susceptible"), State("infected", infectious=True), State("recovered"))
    choices = (
        Choice("spending", range="(0, inf)", over=tuple(RISKS), states=("susceptible", "infected")),
        Choice("labour", range="(0, inf)", states=("susceptible", "infected")),
    )

    def initial_shares(self, p: Now) -> Mapping[str, Expr]:
        return {"susceptible": 1 - p.initial_infected, "infected": p.initial_infected}

    def discount_factor(self, p: Now) -> Expr:
        return (1 - p.annual_discount_rate) ** (1 / 52)

    def value_of_death(self, p: Now) -> Expr:
        normal = log(p.productivity / sqrt(p.labour_disutility)) - 1 / 2
        return p.death_utility - normal / (1 - self.discount_factor(p))

    def utility(self, me: Person, now: Now) -> Expr:
        return log(_bundle(me, now)) - (me.labour**2 - 1) / 2

    def budget(self, me: Person, now: Now) -> Relation:
        taxed = _mean({k: risk * (me.spending[k] - me.peers.spending[k]) for k, risk in RISKS.items()})
        return _mean(me.spending) + now.risk_tax * taxed == me.labour

    def transitions(self, me: Person, now: Now) -> Mapping[str, Expr]:
        if me.state == "susceptible":
            b = now.transmission_consumption * now.productivity**2 / now.labour_disutility
            meetings = _mean({k: risk * me.spending[k] * now.infected.spending[k] for k, risk in RISKS.items()})
            return {"infected": (b * meetings + now.transmission_other) * now.infected.share}
        ending = {"recovered": now.recovery_rate * (1 - now.fatality), "dead": now.recovery_rate * now.fatality}
        return ending if me.state == "infected" else {}

    def outcomes(self, now: Now) -> Mapping[str, Expr]:
        return {
            "output": now.total(lambda them: them.labour),
            "consumption": now.total(lambda them: _bundle(them, now)),
        }

    def starts(self, setup: Setup) -> list[Start]:
        # Ipopt's usual first barrier would push the tax far up in the weeks in which it hardly matters.
        return [Start("laissez-faire", barrier=1e-4 if setup.problem == "second-best" else None)]

    @classmethod
    def check(cls, setup: Setup) -> None:
        if abs(setup.parameters["elasticity"] - 1) < 1e-3:
            raise Inconsistent("parameters.elasticity", "the bundle is undefined at 1: take 0.99 or 1.01")

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float:
        return 52.0  # utility is the log of the bundle

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        beta = (1 - parameters["annual_discount_rate"]) ** (1 / 52)
        return 100 * math.expm1((1 - beta) * (welfare - baseline))


def _mean(by_sector: Mapping[int, Expr]) -> Expr:
    return sum(by_sector.values()) / len(RISKS)


def _bundle(who: Person, now: Now) -> Expr:
    power = 1 - 1 / now.elasticity
    return _mean({k: spending**power for k, spending in who.spending.items()}) ** (1 / power)
