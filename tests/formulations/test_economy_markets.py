"""Which markets bind a planner."""

import pytest
from own_economies import Farms, Village
from pyomo.environ import log

import optepi
from optepi import Choice, Price


def crowded(base, *, priced):
    """Full hospitals raise fatality, and upset everyone. If `priced`, their load is a price."""

    class Crowded(base):
        prices = (*base.prices, Price("beds", normal=0), Price("load", normal=0)) if priced else base.prices

        def load(self, now):
            return now.load if priced else 0.5 * now.infected.share

        def markets(self, now):
            own = {"beds": now.beds == now.infected.share, "load": 2 * now.load == now.beds} if priced else {}
            return super().markets(now) | own

        def utility(self, me, now):
            return super().utility(me, now) - self.load(now)

        def transitions(self, me, now):
            if me.state == "infected":
                return {"recovered": 0.39, "dead": 0.004 + 0.1 * self.load(now)}
            return super().transitions(me, now)

    return Crowded


class Crofts(Farms):
    """Each person eats what they grow."""

    prices, columns = (), ()
    markets, resources, outcomes = Village.markets, Village.resources, Village.outcomes

    def budget(self, me, now):
        return me.food == me.hours


@pytest.mark.slow
@pytest.mark.parametrize("base", [Village, Crofts, Farms], ids=["no budget", "budgets", "resources"])
def test_a_planner_faces_an_aggregate_however_it_is_written(base):
    ours, theirs = (optepi.solve(crowded(base, priced=x), "planner", horizon=6).summary for x in (True, False))
    assert (ours["welfare"], ours["deaths"]) == pytest.approx((theirs["welfare"], theirs["deaths"]), rel=1e-6)


class Tickets(Village):
    """Everyone living has 0.8 tickets for outings, which they trade."""

    instruments, prices = (), (Price("ticket", normal=0.25),)

    def utility(self, me, now):
        return log(me.outings) - me.outings - now.ticket * (me.outings - 0.8)

    def markets(self, now):
        return {"ticket": now.total(lambda them: them.outings - 0.8) == 0}


def test_a_planner_keeps_to_a_fixed_supply_whose_price_is_a_transfer():
    best, free = (optepi.solve(Tickets, problem, horizon=6) for problem in ("planner", "equilibrium"))
    paths = best.paths.iloc[:-1]
    assert paths.outings.to_numpy() == pytest.approx(0.8 * (1 - paths.deaths.to_numpy()))
    assert best.summary["welfare"] > free.summary["welfare"]


class Queues(Tickets):
    def utility(self, me, now):
        return log(me.outings) - me.outings - now.ticket * me.outings


class Touts(Tickets):
    def transitions(self, me, now):
        return {state: chance / (1 + now.ticket) for state, chance in super().transitions(me, now).items()}


class Housed(Farms):
    choices = (*Farms.choices, Choice("rooms", range="(0, inf)"))
    prices = (*Farms.prices, Price("room"))

    def utility(self, me, now):
        return super().utility(me, now) + log(me.rooms) - me.rooms / 2

    def budget(self, me, now):
        return me.food + now.room * (me.rooms - 1) == now.wage * me.hours + now.rent

    def markets(self, now):
        return super().markets(now) | {"room": now.total(lambda them: them.rooms - 1) == 0}


@pytest.mark.parametrize(
    ("kind", "sentence"),
    [
        (Queues, "the price 'ticket' changes total utility"),
        (Touts, "a planner faces the price 'ticket'"),
        (Housed, "the market 'room' limits quantities in a way that `resources` does not"),
    ],
)
def test_a_planner_whose_problem_cannot_be_known_is_refused(kind, sentence):
    with pytest.raises(optepi.OptepiError, match=sentence):
        optepi.solve(kind, "planner", horizon=3)
