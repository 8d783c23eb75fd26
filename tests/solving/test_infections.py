"""`ever_infected` in a plain `Model`, against infections that are added up by hand."""

import numpy as np
import pytest
from own_epidemics import stages

import optepi

pytestmark = pytest.mark.filterwarnings("ignore")
LOCKDOWN = {"lockdown": [{"from": 5, "to": 15, "value": 0.4}]}


def by_hand(result):
    paths = result.paths[:-1]
    return 0.01 + (paths.susceptible * (1 - np.exp(-0.9 * (1 - paths.lockdown) ** 2 * paths.infected))).sum()


@pytest.mark.parametrize("switches", [{}, {"latent": True, "hospital": True}, {"apart": True}])
def test_the_seed_counts_and_those_immune_or_dead_at_the_start_do_not(switches):
    given = {"immune": 0.2, "dead": 0.01, "gamma": [{"from": 8, "value": 0.5}]}
    result = optepi.solve(stages(**switches), parameters=given, policy=LOCKDOWN)
    assert result.summary["ever_infected"] == pytest.approx(by_hand(result), abs=1e-7)


@pytest.mark.parametrize(
    ("switches", "flow", "horizon"),
    [
        ({}, {"jabs": 0.001}, 50),
        ({"apart": True}, {"jabs": 0.01}, 15),
        ({"latent": True}, {"waning": 0.002}, 50),
        ({}, {"waning": 0.02}, 15),
        ({"continuous": True}, {"jabs": 0.01}, 30),
    ],
)
def test_vaccination_or_waning_leaves_the_count_empty(switches, flow, horizon):
    assert optepi.solve(stages(**switches), parameters=flow, horizon=horizon).summary["ever_infected"] is None


def test_a_column_of_new_infections_gives_the_count():
    result = optepi.solve(stages(counted=True), parameters={"jabs": 0.005, "waning": 0.1, "immune": 0.1})
    assert 1 < result.summary["ever_infected"] == pytest.approx(by_hand(result), abs=1e-7)


def test_in_continuous_time_the_count_is_the_dead_over_the_fatality_and_those_still_ill():
    result = optepi.solve(stages(counted=True, continuous=True), parameters={"waning": 0.1}, policy=LOCKDOWN)
    last = result.paths.iloc[-1]
    assert result.summary["ever_infected"] == pytest.approx(last.deaths / 0.01 + last.infected, rel=1e-6)


@pytest.mark.slow
def test_an_empty_count_is_shown_and_checked_without_a_figure():
    optepi.register(stages(name=(model := "stages-uncounted")))
    run = optepi.run({"model": model, "cases": {"a": {}, "b": {"parameters": {"waning": 0.1}}}}, check=True)
    said = " ".join(str(run).split())
    assert (
        f"In “b”, {100 * run['b'].summary['peak_infected']:.0f}% of the population are infected at the peak" in said
    )
    assert "`new_infections`" in said
    assert run.table.ever_infected.isna().tolist() == [False, True]


@pytest.mark.slow
def test_reinfections_are_worded_per_hundred_people():
    optepi.register(stages(counted=True, name="stages-counted"))
    scenario = {"model": "stages-counted", "parameters": {"waning": 0.1, "dead": 0.01}, "cases": {"a": {}}}
    run = optepi.run(scenario)
    each, said = 100 * by_hand(run["a"]), " ".join(str(run).split())
    assert f"there are {each:.0f} infections per 100 people" in said
    assert f"Infections per 100 people {each:.1f}" in said
    ended = by_hand(run["a"]) - run["a"].paths.infected.iloc[-1]
    assert f"infections that are fatal ({100 * ended / each:.2f}%)" in said
    (chart,) = optepi.sweep(scenario, {"beta": [0.9]}).plot(columns=["ever_infected"]).axes
    assert (chart.get_ylabel(), chart.lines[0].get_ydata()[-1]) == ("per 100 people", pytest.approx(each))
