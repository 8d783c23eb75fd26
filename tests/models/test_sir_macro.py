"""`sir-macro` against other solutions of the same equations.

The expected figures come from a separate implementation of the same equations, solved by Ipopt, which is not in
this repository. In the benchmark calibration, Dynare 5.3 gave the same peak and final S under laissez-faire, and
Bardóczy's sir-macro solver gave those and the same welfare.
"""

from types import SimpleNamespace

import numpy as np
import pytest

import optepi
from optepi_formulations import models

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


@pytest.mark.slow
def test_a_chance_of_infection_above_one_is_no_solution():
    with pytest.raises(optepi.SolveError, match="chance of infection exceeds one"):
        optepi.solve("sir-macro", "mechanical", parameters={"transmission_other": 2.1, "initial_infected": 0.5})


def test_welfare_in_the_four_problems_is_as_it_was_with_explicit_conditions(compared):
    """These pin our own output at commit e2baae4, where the first-order conditions were typed in, not derived."""
    expected = [8281.569685, 8282.571189, 8284.744638, 8302.314808]
    assert compared("sir-macro").table.welfare.tolist() == pytest.approx(expected, abs=1e-6)


def residuals(result, parameters):
    """The residuals of the paper's equilibrium conditions, in its own units, along a solved path."""
    p = SimpleNamespace(**{p.name: p.default for p in models.get("sir-macro").parameters} | parameters)
    A, theta, pi1, pi2 = p.productivity, p.labour_disutility, p.transmission_consumption, p.transmission_work

    def by_type(prefix):
        return result.paths[[prefix + who for who in ("susceptible", "infected", "recovered")]].to_numpy().T

    shares, U, mu = by_type(""), by_type("value_"), result.paths.consumption_tax.to_numpy()[:-1]
    c, n = A / theta**0.5 * by_type("consumption_")[:, :-1], by_type("labour_")[:, :-1] / theta**0.5
    (S, I, R), (Us, Ui, Ur), wage = shares[:, :-1], U[:, 1:], A * np.array([[1], [p.infected_productivity], [1]])
    tau = I * (pi1 * c[0] * c[1] + pi2 * n[0] * n[1] + p.transmission_other)
    staying = 1 - p.recovery_rate - p.death_rate - p.congestion * I**2
    well = (1 - p.vaccine_probability) * Us + p.vaccine_probability * Ur
    ill = (1 - p.treatment_probability) * (staying * Ui + p.recovery_rate * Ur) + p.treatment_probability * Ur
    fear = np.outer([result.problem != "mechanical", 0, 0], BETA * (well - Ui) * I)
    multiplier = (1 / c - fear * pi1 * c[1]) / (1 + mu)
    rebate = mu * (shares[:, :-1] * c).sum(axis=0) / (S + I + R)
    return {
        "motion": shares[:, 1:] - [S * (1 - tau), staying * I + tau * S, R + p.recovery_rate * I],
        "values": U[:, :-1]
        - np.log(c)
        + theta * n**2 / 2
        - BETA * np.array([(1 - tau) * well + tau * Ui, ill, Ur]),
        "budgets": ((1 + mu) * c - wage * n - rebate) * theta**0.5 / A,
        # Either an hour more is worth nothing, or it is worth less than that and nobody works.
        "hours": np.minimum(n * theta**0.5, (theta * n + fear * pi2 * n[1] - multiplier * wage) / theta**0.5),
    }


def assert_meets_the_papers_conditions(result, parameters, tolerance):
    worst = {name: np.abs(gaps).max() for name, gaps in residuals(result, parameters).items()}
    assert worst == pytest.approx(dict.fromkeys(worst, 0), abs=tolerance)


@pytest.mark.parametrize("case", ["mechanical", "laissez-faire", "second-best"])
def test_the_derived_conditions_are_the_papers(compared, case):
    assert_meets_the_papers_conditions(compared("sir-macro")[case], {}, 1e-7)


def test_the_derived_conditions_are_the_papers_with_every_extension_at_once():
    extensions = {"congestion": 0.9, "vaccine_probability": 0.02, "treatment_probability": 0.03}
    result = optepi.solve("sir-macro", horizon=50, parameters=extensions, policy={"consumption_tax": 0.2})
    assert_meets_the_papers_conditions(result, extensions, 1e-7)


@pytest.mark.slow
def test_a_fierce_epidemic_solves_all_four_ways_with_hours_at_zero():
    fierce = {"transmission_consumption": 2.35e-7, "transmission_work": 3.73e-4, "transmission_other": 1.17}
    fierce |= {"death_rate": 0.007, "recovery_rate": 0.693}
    run = optepi.compare("sir-macro", horizon=78, parameters=fierce)
    assert run.table.status.tolist() == ["solved"] * 4
    assert (np.diff(run.table.welfare) > 0).all()
    for case in ("mechanical", "laissez-faire", "second-best"):
        assert_meets_the_papers_conditions(run[case], fierce, 1e-6)  # the corner is smoothed, to within this
    lowest = min(result.paths.filter(like="labour_").to_numpy().min() for result in run.values())
    assert lowest == pytest.approx(0, abs=1e-6)
    assert run["second-best"].paths.filter(like="labour_").to_numpy().min() == pytest.approx(0, abs=1e-6)
