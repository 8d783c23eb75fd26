"""Farboodi, Jarosch and Shimer (2021): people who do not know whether they are infected choose their activity.

Time is continuous, in days. Activity is 1 in normal times, and the recovered, who know it, keep to that. A cure may
come at any moment and would end all losses, so it only adds to discounting. The tax is our addition.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

from pyomo.core import exp, log, value

from ...algebra import Expr, Paths
from ...declarations import NORMAL, Column, Free, Instrument, Parameter
from ...economy import Choice, Economy, Now, Person, State
from ...model import Start
from ...setup import Setup
from . import TITLE

# fmt: off
PARAMETERS = (
    Parameter("initial_infected", 5.26735e-5, "(0, 0.5]", "I(0)", "share", "infected on day 0"),
    Parameter("initial_removed", 2.5e-5, "[0, 0.5)", "R(0)", "share", "recovered on day 0"),
    Parameter("transmission_rate", 0.3 + 1 / 7, "[0, 3]", "β", "per day", "infections per case at normal activity",
              varies=True, decisive=True),
    Parameter("recovery_rate", 1 / 7, "(0, 1]", "γ", "per day", "rate at which an infection ends", varies=True),
    Parameter("fatality", 0.0062, "[0, 1]", "π", "share", "infections that end in death; it only scales deaths",
              varies=True),
    Parameter("infection_cost", 197.0, "[0, inf)", "κ", "utils", "expected cost of an infection", varies=True,
              decisive=True),
    Parameter("interest_rate", 0.05, "(0, 1]", "ρ", "per year", "rate of time preference"),
    Parameter("cure_rate", 0.67, "[0, inf)", "δ", "per year", "rate at which a cure arrives", decisive=True),
    Parameter("util_value", 123.0, "(0, inf)", "", "dollars", "what a util is worth; it changes no path"),
)
INSTRUMENTS = (
    Instrument("activity_tax", 0.0, "[0, 5]", "τ", "Tax on activity",
               "in utils for each unit of activity; rebated to those who pay it", binds_planner=False),
)
# fmt: on


class SocialActivity(Economy):
    name, title = "social-activity", TITLE
    source = "Farboodi, Jarosch and Shimer (2021), Internal and external effects of social distancing in a pandemic"
    notes = (
        "The values come from a reproduction of the authors' program, and were not checked against the paper.",
        "The planner holds the epidemic down for decades, so a short horizon understates its cost.",
    )
    period, default_horizon, continuous, iteration_budget = "day", 1500, True, 600
    parameters, instruments = PARAMETERS, INSTRUMENTS
    columns = (
        Column("activity", "Social activity", NORMAL, "A, of those who have not recovered"),
        Column("activity_unaware", "Social activity, not yet recovered", NORMAL, "the same as activity"),
    )
    figures = (Column("cost_per_head", "Cost per head, dollars", "dollars"),)
    panels = ("infected", "susceptible", "deaths", "activity")
    free: ClassVar = {"second-best": {"activity_tax": Free(0, 5)}, "planner": {}}
    main = ("transmission_rate", "recovery_rate", "infection_cost", "cure_rate", "initial_infected")
    cost_label, gain_unit = "Lost activity, at its worth to people", "dollars each"

    states = (
        State("susceptible", known_as="unaware"),
        State("infected", infectious=True, known_as="unaware"),
        State("recovered"),
    )
    # The ceiling never binds. Without it a planner would exploit the mesh, with a spike of activity within a day.
    choices = (Choice("activity", range="(0, 1.2]", states=("unaware",)),)

    def initial_shares(self, p: Now) -> Mapping[str, Expr]:
        shares = {"infected": p.initial_infected, "recovered": p.initial_removed}
        return {"susceptible": 1 - p.initial_infected - p.initial_removed, **shares}

    def discount_factor(self, p: Now) -> Expr:
        return exp(-(p.interest_rate + p.cure_rate) / 365)

    def utility(self, me: Person, now: Now) -> Expr:
        return log(me.activity) - me.activity + 1 - now.activity_tax * (me.activity - me.peers.activity)

    def transitions(self, me: Person, now: Now) -> Mapping[str, Expr]:
        if me.state == "susceptible":
            return {"infected": now.transmission_rate * me.activity * now.infected.activity * now.infected.share}
        ending = {"recovered": now.recovery_rate * (1 - now.fatality), "dead": now.recovery_rate * now.fatality}
        return ending if me.state == "infected" else {}

    def transition_costs(self, me: Person, now: Now) -> Mapping[str, Expr]:
        """κ is the expected cost, so it falls on both ways in which an infection ends."""
        return {"recovered": now.infection_cost, "dead": now.infection_cost}

    def outcomes(self, now: Now) -> Mapping[str, Expr]:
        return {"activity": now.susceptible.activity}

    def summarise(self, paths: Paths) -> Mapping[str, float]:
        return {"cost_per_head": -value(self.p.util_value * self.m.welfare.total)}

    def starts(self, setup: Setup) -> list[Start]:
        return [Start("laissez-faire")]

    @classmethod
    def from_epidemic(cls, epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
        """The cost of an infection is its fatality times the value of a life, so either one moves it."""
        found = dict(super().from_epidemic({k: x for k, x in epidemic.items() if k != "value_of_life"}, parameters))
        if epidemic.keys() & {"fatality", "value_of_life"}:
            life = parameters["infection_cost"] / parameters["fatality"] if parameters["fatality"] else 0
            life = 365 * epidemic["value_of_life"] if "value_of_life" in epidemic else life
            found["infection_cost"] = life * epidemic.get("fatality", parameters["fatality"])
        return found

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float:
        return 365.0  # a util is a day's consumption

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        return float(parameters["util_value"] * (welfare - baseline))
