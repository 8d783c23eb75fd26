"""The manual's family that pools its income, against Jones, Philippon and Venkateswaran (2021).

The expected figures come from a separate program with the equations of JPV_21 in Epi-MMB, over 150 weeks. Its
laissez-faire is within 2e-5 of that collection's stored run in the share infected.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest
from pyomo.environ import Expr_if

import optepi
from optepi import Column, Instrument
from optepi.authoring import Start

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/family.py"))
Family, BETA = EXAMPLE["Family"], 0.97 ** (1 / 52)
HORIZON = 90  # nobody is infected after week 76
PLANNER = ("6.289", "0.2172", "0.8047", "0.5812", "-579.5269")


class Published(Family):
    """The seed arrives in week 1, and a vaccine from week 51. Both are foreseen."""

    name = "published-family"

    def starts(self, setup):
        return [Start("laissez-faire")]

    def initial_shares(self, p):
        return {"susceptible": 1}

    def transitions(self, me, now):
        chances = super().transitions(me, now)
        if me.state == "susceptible":
            return {"infected": (1 - cover(now)) * chances["infected"] + Expr_if(now.time <= 0, 0.01, 0)}
        return chances


def cover(now):
    return Expr_if(now.time <= 50, 0, Expr_if(now.time <= 76, 0.01 * 1.2 ** (now.time - 51), 1))


class Governed(Published):
    """With a rebated tax on consumption, and a subsidy for each unit of home work that everyone pays for."""

    name = "governed-family"
    instruments = (
        Instrument("tax", 0.0, "[0, 3]", "τ", "Tax on consumption", "rebated", binds_planner=False),
        Instrument("subsidy", 0.0, "[0, 1]", "σ", "Subsidy for home work", "paid by all", binds_planner=False),
    )

    def utility(self, me, now):
        taxed = now.tax * (me.consumption - me.peers.consumption)
        subsidised = now.subsidy * EXAMPLE["able"](me) * (me.home_work - me.peers.home_work)
        return super().utility(me, now) + now.worth_of_income * (subsidised - taxed)


def assert_figures(result, *printed, welfare=None):
    """Peak infected and deaths in percent, lowest output, most home work and welfare, each to its last digit."""
    paths, summary = result.paths, result.summary
    ours = [100 * paths.infected.max(), 100 * summary["deaths"], paths.consumption.min()]
    ours += [paths.home_work_member.max(), welfare or summary["welfare"]]
    for level, text in zip(ours, printed, strict=True):
        assert level == pytest.approx(float(text), abs=0.5 * 10 ** -len(text.partition(".")[2]))


def test_a_year_of_consumption_is_worth_what_it_would_be_without_the_pooling():
    assert Family.year_of_consumption({}) == pytest.approx(52)  # utility is its log


@pytest.mark.slow
def test_the_planner_is_the_papers():
    assert_figures(optepi.solve(Published, "planner", horizon=HORIZON), *PLANNER)


@pytest.mark.slow
def test_a_tax_and_a_subsidy_do_as_well_as_the_planner():
    best = optepi.solve(Governed, "second-best", horizon=HORIZON)
    assert_figures(best, *PLANNER)
    assert best.paths[["tax", "subsidy"]].idxmax().tolist() == [15, 15]
    assert best.paths[["tax", "subsidy"]].max().tolist() == pytest.approx([0.544, 0.162], abs=5e-4)


@pytest.mark.slow
def test_with_no_response_the_path_is_the_papers_once_hours_are_held_still():
    """The paper's family then works as usual. Ours still works a little more when some are too ill to."""

    class Steady(Published):
        name = "steady-family"

        def mechanical(self, b):
            super().mechanical(b)
            for t, condition in b.best_hours_member.items():
                condition.set_value(self.report()["hours_member"](t) == 1)

    assert_figures(
        optepi.solve(Steady, "mechanical", horizon=HORIZON), "16.40", "0.4241", "0.9735", "0.0000", "-585.1764"
    )


class Learning(Published):
    """The two things that the paper's family allows for and a person here does not, as given paths."""

    name = "learning-family"
    instruments = tuple(Instrument(name, 0.0, "(-inf, inf)", "", name, "") for name in ("practice", "exposure"))
    columns = (Column("worth", "λ", "utils"), Column("exposure_cost", "q", "utils"))

    def utility(self, me, now):
        practice = now.practice * (me.home_work - me.peers.home_work) / now.total(lambda them: 1)
        # The family counts each member's contacts as a risk to all its susceptible.
        peers, workers, living = me.peers, now.total(EXAMPLE["able"]), now.total(lambda them: 1)
        shopping, working = living * peers.consumption**2, workers * (peers.hours * (1 - peers.home_work)) ** 2
        risk = now.exposure * (shopping + EXAMPLE["able"](me) * working) / 4
        return super().utility(me, now) + practice - risk

    def outcomes(self, now):
        well, ill = now.susceptible, now.infected
        cost = BETA * (well.next_value - ill.next_value) * (1 - cover(now)) * 0.7 * ill.share * well.share
        return {"worth": now.worth_of_income, "exposure_cost": cost}


@pytest.mark.slow
def test_laissez_faire_differs_from_the_papers_by_what_its_family_does_not_take_as_given():
    """The paper's family owns its experience, and knows that members who are ill or dead bring no infection home.

    Here both are aggregates, so the peak is 12.15% and not 11.93%. Paying people the paper's shadow prices, which
    are computed from the path until they settle, closes the gap.
    """
    result = optepi.solve(Learning, horizon=HORIZON)
    assert 0.002 < result.paths.infected.max() - 0.119347 < 0.0025
    for _ in range(7):
        result = optepi.solve(Learning, horizon=HORIZON, policy=shadow_prices(result.paths), guess=result)
    paths = result.paths
    living, workers = 1 - paths.deaths, 1 - paths.deaths - 0.15 * paths.infected
    utility = living * np.log(paths.consumption_member) - workers * paths.hours_member**3 / 3
    flows = (utility - 0.5 * 0.15 * paths.infected - 2.5 * paths.deaths).to_numpy()
    welfare = flows[:-1] @ BETA ** np.arange(HORIZON) + flows[-1] * BETA**HORIZON / (1 - BETA)
    # The result's own welfare would count the shadow prices as utility.
    assert_figures(result, "11.9347", "0.33418", "0.91296", "0.2704", "-582.0429", welfare=welfare)


def shadow_prices(paths):
    """β times the next week's value of experience, Vk; and the cost of exposure, q."""
    workers = 1 - paths.deaths - 0.15 * paths.infected
    saving = (
        paths.worth * workers * 0.5 * 0.34 * np.exp(-paths.experience) * paths.home_work_member**2 / 2
    ).to_numpy()
    practice = [BETA * saving[t + 1 :] @ (0.99 * BETA) ** np.arange(HORIZON - t) for t in range(HORIZON)]
    return {"practice": practice, "exposure": paths.exposure_cost.tolist()[:-1]}
