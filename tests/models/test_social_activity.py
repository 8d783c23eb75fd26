"""`social-activity` against the output of its authors' program, as a public reproduction quotes it."""

import numpy as np
import pytest

import optepi

BETA, GAMMA = 0.3 + 1 / 7, 1 / 7


def test_with_no_response_the_peak_and_the_final_size_are_the_textbooks():
    result = optepi.solve("social-activity", "mechanical", horizon=150)
    S, I, r0 = result.paths.susceptible.to_numpy(), result.paths.infected.to_numpy(), BETA / GAMMA
    # This is constant along any SIR path. The tolerance is the error of the mesh.
    kept = S + I - np.log(S) / r0
    assert kept == pytest.approx(kept[0], abs=1e-5)
    assert (round(100 * result.summary["peak_infected"], 1), result.summary["peak_time"]) == (31.2, 36)
    assert round(result.summary["welfare"], 2) == -172.54


def test_activity_under_a_tax_meets_the_condition_derived_by_hand():
    x = optepi.solve("social-activity", horizon=80, policy={"activity_tax": 0.1}).paths
    risk = BETA * x.activity * x.infected * (x.value_susceptible - x.value_infected)
    expected = 1.1 + risk * x.susceptible / (x.susceptible + x.infected)
    assert (1 / x.activity).to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-7)
    assert x.value_infected[80] == pytest.approx(-GAMMA * 197 / (0.72 / 365 + GAMMA))


def test_a_daily_tax_all_but_reaches_the_planners_welfare():
    """Everyone who matters makes one choice, so one tax is enough, but for its being constant within a day."""
    taxed, planned = (
        optepi.solve("social-activity", problem, horizon=40) for problem in ("second-best", "planner")
    )
    assert taxed.summary["welfare"] == pytest.approx(planned.summary["welfare"], rel=1e-3)


@pytest.mark.slow
def test_laissez_faire_costs_what_the_authors_found(shipped):
    result = shipped("social-activity/ten-years")["laissez-faire"]
    first = result.paths.iloc[0]
    assert result.summary["cost_per_head"] == pytest.approx(12651, abs=2)  # their horizon has no end
    assert round(first.value_susceptible - first.value_infected, 3) == 91.484
    assert round(first.activity, 7) == 0.9978751


@pytest.mark.slow
def test_the_planner_costs_what_the_authors_found(shipped):
    result = shipped("social-activity/ten-years")["planner"]
    # The epidemic is still held down after ten years, and discounting leaves 0.07% of the weight beyond them.
    assert result.summary["cost_per_head"] == pytest.approx(8087, rel=7e-4)
    # From a separate implementation by collocation, with the same horizon, which is not in this repository.
    assert round(result.summary["welfare"], 3) == -65.716
