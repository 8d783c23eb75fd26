from pyomo.environ import log

from optepi import Choice, Economy, Instrument, Parameter, State


class Distancing(Economy):
    name, period, default_horizon = "distancing", "week", 100
    parameters = (Parameter("transmission", 0.8, "[0, 2]"), Parameter("fatality", 0.005, "[0, 1]"))
    instruments = (Instrument("tax", 0.0, "[0, 3]", "τ", "Tax on activity", "rebated", binds_planner=False),)
    states = (State("susceptible"), State("infected", infectious=True), State("recovered"))
    choices = (Choice("activity", normal=1, range="(0, inf)"),)

    def initial_shares(self, p):
        return {"susceptible": 0.999, "infected": 0.001}

    def discount_factor(self, p):
        return 0.999

    def utility(self, me, now):
        return 5 + log(me.activity) - me.activity - now.tax * (me.activity - me.peers.activity)

    def transitions(self, me, now):
        if me.state == "susceptible":
            return {"infected": now.transmission * me.activity * now.infected.activity * now.infected.share}
        if me.state == "infected":
            return {"recovered": 0.4 * (1 - now.fatality), "dead": 0.4 * now.fatality}
        return {}
