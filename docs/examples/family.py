from pyomo.environ import exp, log

from optepi import Choice, Economy, Price, State, Stock


def able(who):
    """The share who can work: 15% of the infected are too ill."""
    return 0.85 if who.state == "infected" else 1


def income(who, now):
    """Work at home is less productive, and experience of it makes up part of the loss."""
    cost = 0.5 * (1 - 0.34 * (1 - exp(-now.experience)))
    return able(who) * (who.hours - cost * who.home_work**2 / 2)


class Family(Economy):
    name, period, default_horizon = "family", "week", 150
    states = tuple(State(s, s == "infected", known_as="member") for s in ("susceptible", "infected", "recovered"))
    choices = (
        Choice("consumption", 1, "(0, inf)"),
        Choice("hours", 1, "(0, inf)"),
        Choice("home_work", 0, "[0, 1]"),
    )
    prices = (Price("worth_of_income"),)
    stocks = (Stock("experience", initial=0),)

    def initial_shares(self, p):
        return {"susceptible": 0.99, "infected": 0.01}

    def discount_factor(self, p):
        return 0.97 ** (1 / 52)

    def value_of_death(self, p):
        return -2.5 / (1 - self.discount_factor(p))

    def utility(self, me, now):
        felt = log(me.consumption) - able(me) * me.hours**3 / 3 - 0.5 * (1 - able(me))
        return felt + now.worth_of_income * (income(me, now) - me.consumption)

    def resources(self, now):
        return now.total(lambda them: income(them, now) - them.consumption) == 0

    def markets(self, now):
        return {"worth_of_income": self.resources(now)}

    def laws_of_motion(self, now):
        return {"experience": 0.99 * now.experience + now.susceptible.home_work}

    def transitions(self, me, now):
        if me.state == "susceptible":
            living, workers, peers = now.total(lambda them: 1), now.total(able), me.peers
            shopping = living**2 * me.consumption * peers.consumption
            working = workers**2 * me.hours * (1 - me.home_work) * peers.hours * (1 - peers.home_work)
            return {"infected": 0.7 * now.infected.share * (0.5 + shopping / 4 + working / 4)}
        dying = 0.15 * (1 / 171 + exp(0.3905131528 * 0.15 * now.infected.share) - 1)
        return {"recovered": 0.35, "dead": dying} if me.state == "infected" else {}
