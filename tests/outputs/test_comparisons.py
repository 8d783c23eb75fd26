"""A case against its baseline, from figures that can be compared by hand."""

from dataclasses import replace

import numpy as np
import pytest

from optepi.outputs import comparisons
from optepi.records.comparison import Comparison, Reversal
from optepi_formulations.model import Model

BASE = {"deaths": 0.004, "death_count": 4000, "economic_cost": 0.05, "output_lost": 0.04, "welfare": 10}


def compared(deaths, **figures):
    return Comparison.of_rows(BASE | {"deaths": deaths, "death_count": 1e6 * deaths} | figures, BASE)


def test_the_figures_follow_from_two_rows():
    found = compared(0.003, economic_cost=0.07)
    assert (found.population, found.cost_per_life, found.change_in_deaths) == pytest.approx((1e6, 20, -0.25))


def test_deaths_within_the_solvers_error_have_no_price():
    assert compared(0.004 - 1e-10, economic_cost=0.07).cost_per_life is None


@pytest.mark.parametrize(
    ("deaths", "figures", "words"),
    [
        (0.003, {"economic_cost": 0.07}, "(600 GBP per head), or 600,000 GBP for each life saved."),
        (
            0.003,
            {"economic_cost": 0.04},
            "saves about 1,000 lives. The welfare cost to the living falls by 1.0% of",
        ),
        (
            0.005,
            {"economic_cost": 0.06, "welfare": 9},
            "costs about 1,000 lives. The welfare cost to the living rises by 1.0%",
        ),
        (
            0.003,
            {"economic_cost": None, "output_lost": 0.07},
            "lives. Lost output (GDP) rises by 3.0% of a year's output",
        ),
        (0.004, {}, "it saves no lives. All told, people are no better off."),
    ],
)
def test_the_sentence_follows_the_figures(deaths, figures, words):
    assert words in comparisons.of_case(compared(deaths, **figures), "it", "none", Model, (30_000, "GBP"))


def test_a_lead_that_is_lost_is_told_the_same_from_either_side():
    early, late = np.array([[0, 1, 1, 3, 3, 5], [0, 2, 4, 2.9, 4, 4]]) / 1000
    assert Reversal.of_paths(early, late) == pytest.approx((0.003, 2, 5))  # it is behind for good only at the end
    sides = [(early, late, "A", "B"), (late, early, "B", "A")]
    said = {
        comparisons.of_reversal(replace(compared(0.005), reversal=Reversal.of_paths(a, b)), *names, "day {}".format)
        for a, b, *names in sides
    }
    assert said == {
        "The ranking by deaths flips: against B, A saves about 3,000 lives by day 2, its widest lead, "
        "but is behind from day 5."
    }


@pytest.mark.parametrize("deaths", [[0, 1, 3], [0, 3, 5], [0, 1.95, 5], [0, 1, 4]])
def test_a_lead_that_is_kept_or_slight_is_no_reversal(deaths):
    assert Reversal.of_paths(np.array(deaths), np.array([0, 2, 4])) is None
