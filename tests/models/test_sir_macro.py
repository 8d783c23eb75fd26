"""`sir-macro` against independent solutions of the same equations."""

import numpy as np
import pytest

import optepi

BETA = 0.96 ** (1 / 52)


@pytest.mark.parametrize(
    ("scenario", "case", "peak", "week", "ever", "deaths", "trough", "welfare"),
    [
        ("containment", "laissez-faire", 5.2329, 33, 53.579, 0.2679, -9.766, 8282.57119),
        ("containment", "mechanical", 5.8452, 33, 56.478, 0.2824, -1.307, 8281.56969),
        ("containment", "tax", 3.7044, 36, 50.073, 0.2504, -18.247, 8283.44510),
        ("extensions", "congestion", 4.7102, 32, 51.621, 0.3989, -17.626, 8271.65501),
        ("extensions", "vaccine", 5.1616, 33, 53.389, 0.2669, -10.273, 8292.47564),
        ("extensions", "treatment", 5.2591, 33, 53.704, 0.2685, -9.408, 8283.58550),
    ],
)
def test_reference_table(shipped, scenario, case, peak, week, ever, deaths, trough, welfare):
    result = shipped(f"sir-macro/{scenario}")[case]
    s = result.summary
    assert (round(100 * s["peak_infected"], 4), s["peak_time"]) == (peak, week)
    assert (round(100 * s["ever_infected"], 3), round(100 * s["deaths"], 4)) == (ever, deaths)
    assert round(100 * (result.paths.consumption.min() - 1), 3) == trough
    assert round(s["welfare"], 5) == welfare


def test_optimal_tax(shipped):
    result = shipped("sir-macro/containment")["second-best"]
    tax, s = result.paths.consumption_tax, result.summary
    assert (round(100 * s["peak_infected"], 4), round(100 * s["ever_infected"], 3)) == (3.1848, 43.031)
    assert round(s["welfare"], 5) == 8284.74464
    assert (round(tax[0], 4), round(tax.max(), 4), tax.idxmax()) == (0.0432, 0.7196, 37)


def test_benchmark_agrees_with_dynare_and_bardoczys_solver(shipped):
    run = shipped("sir-macro/benchmark")
    free, best = run["laissez-faire"], run["second-best"]
    assert round(free.summary["peak_infected"], 7) == 0.0503814
    assert round(free.paths.susceptible.iloc[-1], 6) == 0.475256
    assert round(free.summary["welfare"], 6) == 1764.487779
    assert round(best.summary["welfare"], 6) == 1766.033706
    assert (round(best.paths.consumption_tax.max(), 4), best.paths.consumption_tax.idxmax()) == (0.4372, 39)


def test_goods_markets_clear_although_only_budgets_are_imposed(shipped):
    paths = shipped("sir-macro/containment")["tax"].paths
    assert paths.output.to_numpy() == pytest.approx(paths.consumption.to_numpy(), abs=1e-9)


def test_the_planners_welfare_is_the_discounted_sum_of_everyones_utility(compared):
    result = compared("sir-macro")["planner"]
    paths, total = result.paths, 0
    for who in ("susceptible", "infected", "recovered"):
        u = np.log(58000 / 52 * paths[f"consumption_{who}"]) - paths[f"labour_{who}"] ** 2 / 2
        total += (BETA**paths.t * paths[who] * u)[:-1].sum()
        total += BETA**250 * paths[who][250] * paths[f"value_{who}"][250]
    assert result.summary["welfare"] == pytest.approx(total, abs=1e-6)
    assert paths.labour_infected[:100].max() < 1e-3  # it keeps the infected away from work


def test_the_hope_of_a_vaccine_is_no_free_lunch_for_the_planner():
    result = optepi.solve("sir-macro", "planner", parameters={"vaccine_probability": 1 / 52})
    without_epidemic = (np.log(58000 / 52) - 0.5) / (1 - BETA)
    assert 8292.47564 < result.summary["welfare"] < without_epidemic


def test_a_chance_of_infection_above_one_is_no_solution():
    with pytest.raises(optepi.SolveError, match="chance of infection exceeds one"):
        optepi.solve("sir-macro", "mechanical", parameters={"transmission_other": 2.1, "initial_infected": 0.5})
