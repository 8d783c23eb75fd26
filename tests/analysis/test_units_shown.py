"""A cost is a share of output only if it is one, and every command uses people and money where they are given."""

import numpy as np
import pytest
from pyomo.environ import log

import optepi
from optepi import Choice, Economy, Instrument, Parameter, State

pytestmark = pytest.mark.filterwarnings("ignore")
GIVEN = {"population": 2e6, "output_per_head": 40_000, "currency": "EUR"}


class Outings(Economy):
    name, period, default_horizon = "outings-in-utils", "week", 20
    parameters = (Parameter("unit", 1.0, "(0, inf)"),)
    instruments = (Instrument("tax", 0.0, "[0, 3]", "τ", "Tax", "rebated", binds_planner=False),)
    states = (State("susceptible"), State("infected", infectious=True), State("recovered"))
    choices = (Choice("activity", normal=1, range="(0, inf)"),)

    def initial_shares(self, p):
        return {"susceptible": 0.98, "infected": 0.02}

    def discount_factor(self, p):
        return 0.999

    def utility(self, me, now):
        return now.unit * (5 + log(me.activity) - me.activity - now.tax * (me.activity - me.peers.activity))

    def transitions(self, me, now):
        if me.state == "susceptible":
            return {"infected": 0.8 * me.activity * now.infected.activity * now.infected.share}
        return {"recovered": 0.398, "dead": 0.002} if me.state == "infected" else {}


class Valued(Outings):
    name = "outings-valued"

    @classmethod
    def year_of_consumption(cls, parameters):
        return 52 * parameters["unit"]


def utility_lost(result):
    paths = result.paths[:-1]
    activity = {who: paths[f"activity_{who}"] for who in ("susceptible", "infected", "recovered")}
    return sum((0.999**paths.t * paths[who] * (a - 1 - np.log(a))).sum() for who, a in activity.items())


def words(shown):
    return " ".join(str(shown).split())


def test_a_cost_in_utility_is_no_economic_cost():
    optepi.register(Outings)
    run = optepi.run(
        {"model": Outings.name, "cases": {"free": {}, "taxed": {"policy": {"tax": 0.3}}}}, parameters=GIVEN
    )
    assert run.table[["economic_cost", "cost_per_life"]].isna().all(axis=None)
    assert run["taxed"].summary["utility_lost"] == pytest.approx(utility_lost(run["taxed"]))
    assert "Utility lost, utils" in words(run)
    assert "output" not in words(run)


def test_the_unit_of_utility_does_not_move_a_cost_in_output():
    optepi.register(Valued)
    table = optepi.sweep({"model": Valued.name, "cases": {"free": {}}}, {"unit": [1.0, 3.0]}, jobs=1).table
    assert table.economic_cost.tolist() == pytest.approx([utility_lost(optepi.solve(Valued)) / 52] * 2)


@pytest.fixture(scope="module")
def frontiers():
    return [optepi.frontier(model, points=3, parameters=GIVEN, jobs=1) for model in (Outings, Valued)]


@pytest.mark.slow
def test_a_frontier_in_utility_says_so_everywhere(frontiers):
    own, valued = frontiers
    assert own.table.utility_lost[0] == pytest.approx(utility_lost(optepi.solve(Outings)))
    assert own._output.charts()[0].series[0].y == pytest.approx([own.table.utility_lost[0]])
    # A year is worth 52 utils in the model that says so.
    assert own._output.cells()[2][-1] == f"{52 * valued.table.value_of_life[1]:,.0f}"
    assert f"cost of {own.table.utility_lost[0]:.2f} utils per head" in words(own)
    sections = own._output.sections({})
    shown = words([str(own), *(part.tables for part in sections[:4]), *(c.y_label for c in sections[0].charts)])
    assert "utils per head" in shown
    assert not any(unit in shown for unit in ("year's output", "years of output", "EUR"))


@pytest.mark.slow
def test_a_frontier_is_in_people_and_money(frontiers):
    found = frontiers[1]
    base, (costs, *_, slopes) = found.table.iloc[0], found._output.charts()
    assert base.death_count == pytest.approx(2e6 * base.deaths)
    assert (costs.x_label, costs.y_label, slopes.y_label) == ("Deaths, people", "EUR per head", "EUR")
    assert (*costs.series[0].x, *costs.series[0].y) == pytest.approx((2e6 * base.deaths, 4e4 * base.economic_cost))
    assert f"{4e4 * found.table.value_of_life[1]:,.0f}" in words(found)
    assert f"(about {float(f'{2e6 * base.deaths:.3g}'):,.0f}) die" in words(found)


def test_worlds_sweeps_and_across_are_in_people_and_money():
    scenario = {"model": "sir-macro", "horizon": 12, "parameters": GIVEN, "cases": {"free": {}}}
    free = optepi.solve("sir-macro", horizon=12).summary
    dead, lost = f"{2e6 * free['deaths']:,.0f}", 4e4 * free["output_lost"]
    worlds = optepi.run(scenario | {"worlds": {"usual": {}, "worse": {"parameters": {"death_rate": 0.004}}}})
    assert worlds._output.more_tables()[0][1][5:7] == [dead, f"{lost:.1f}"]
    assert "Welfare cost, EUR per head" in words(worlds)
    assert "1% is 20,000 people" in worlds._output.charts()[0].y_label
    charts = {c.name: c for c in optepi.sweep(scenario, {"consumption_tax": [0, 0.2]}, jobs=1)._output.charts()}
    assert charts["deaths"].series[0].y[0] == pytest.approx(2e6 * free["deaths"])
    assert charts["output_lost"].series[0].y[0] == pytest.approx(lost)
    richer = optepi.sweep(scenario, {"output_per_head": [40_000, 80_000]}, jobs=1)._output.charts()
    assert richer[2].series[0].y == pytest.approx([lost, 2 * lost])
    across = optepi.across(["sir-macro"], days=84, parameters=GIVEN, jobs=1)
    assert {dead, f"{lost:.1f}"} <= set(across._output.cells()[2])
    assert "the number of people who die" in words(across)
