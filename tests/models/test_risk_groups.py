"""`risk-groups` against Makris (2021), other solutions of its equations, and an adaptive integrator.

The reference values come from a separate implementation of the same equations, which is not in this repository.
"""

import datetime

import numpy as np
import pytest
from changing_parameters import assert_lasting_windows_are_constants, assert_same_paths, best_response, from_period
from scipy.integrate import solve_ivp

import optepi

pytestmark = pytest.mark.slow

N, RHO, XI, SIGMA = 66.87e6, 0.1828, 0.05 / 365, 1 / 4.5


def loss_on(day, result):
    row = result.paths.loc[day]
    return (1 - RHO) * (0.0025 / XI - row.infection_cost_low) + RHO * (2.9925 / XI - row.infection_cost_high)


@pytest.mark.parametrize(
    ("scenario", "case", "peak", "date", "ever", "deaths", "gain"),
    [
        ("lockdowns", "laissez-faire", 7.62, "04-19", 61.14, 1_413_820, None),
        ("benchmarks", "constant-distancing", 16.08, "04-17", 80.86, 4_324_000, None),
        ("lockdowns", "40-to-april", 7.36, "06-07", 61.08, 1_405_950, 0.85),
        ("lockdowns", "40-to-may", 7.33, "07-14", 61.07, 1_405_920, 1.15),
        ("lockdowns", "50-to-april", 7.43, "06-15", 61.09, 1_407_960, 0.71),
        ("shielding", "80-to-april", 7.26, "04-19", 60.88, 1_086_840, 17.0),
        ("shielding", "80-to-may", 7.22, "04-19", 60.24, 969_530, 26.6),
        ("shielding", "90-to-april", 6.90, "04-20", 60.68, 785_380, 33.3),
        ("uk-lockdown", "lockdown", 7.04, "07-03", 61.00, 1_388_750, 1.99),
    ],
)
def test_reference_table(shipped, scenario, case, peak, date, ever, deaths, gain):
    run = shipped(f"risk-groups/{scenario}")
    s = run[case].summary
    day = (datetime.date.fromisoformat(f"2020-{date}") - datetime.date(2020, 2, 18)).days
    assert 100 * s["peak_infected"] == pytest.approx(peak, abs=0.02)
    assert s["peak_time"] == pytest.approx(day, abs=1)
    assert 100 * s["ever_infected"] == pytest.approx(ever, abs=0.02)
    assert N * s["deaths"] == pytest.approx(deaths, rel=0.002)
    if gain:
        found = 100 * (1 - loss_on(35, run[case]) / loss_on(35, run["laissez-faire"]))
        assert found == pytest.approx(gain, abs=0.05 if gain > 10 else 0.01)


def test_laissez_faire_in_detail(shipped):
    result = shipped("risk-groups/lockdowns")["laissez-faire"]
    first = result.paths.loc[0]
    assert (round(first.infection_cost_low, 2), round(first.infection_cost_high)) == (5.50, 14472)
    assert round(result.paths.distancing_low.max(), 3) == 0.335
    assert round(result.summary["welfare"], 1) == -1358.2
    by_march = [1.6, 2.6, 4.0, 6.0, 8.9, 13.4, 20.2, 29.1, 40.7, 55.8, 75.3, 100.5, 132.7, 173.4]
    # Half a printed digit, on top of the 0.2% that we allow in deaths.
    assert (abs(N * result.paths.deaths[17:31] - by_march) <= 0.05 + 0.002 * np.array(by_march)).all()
    assert (result.paths.deaths[:17] == 0).all()


def test_news_changes_beliefs_on_the_day_and_not_before(shipped):
    run = shipped("risk-groups/lockdowns")
    free, locked = run["laissez-faire"].paths, run["40-to-may"].paths
    assert locked[:35].to_numpy() == pytest.approx(free[:35].to_numpy(), rel=1e-7)
    assert locked.infected[35] == pytest.approx(free.infected[35], rel=1e-7)
    assert round(locked.infection_cost_low[35], 2) == 0.29
    assert locked.distancing_low[[35, 102]].tolist() == pytest.approx([0.4, 0.4])
    assert locked.distancing_low[103] < 0.01


def test_deaths_by_7_may_under_the_uk_lockdown(shipped):
    assert N * shipped("risk-groups/uk-lockdown")["lockdown"].paths.deaths[79] == pytest.approx(35_800, rel=0.002)


def test_with_no_distancing_the_final_size_relation_holds(compared):
    s = compared("risk-groups")["mechanical"].summary
    assert -np.log(1 - s["ever_infected"]) == pytest.approx(0.5 / SIGMA * s["ever_infected"], rel=1e-5)
    assert (round(100 * s["peak_infected"], 2), round(s["welfare"], 1)) == (19.48, -3404.4)
    assert N * s["deaths"] == pytest.approx(4_520_220, rel=1e-5)


@pytest.mark.parametrize("composition", ["fixed", "tracked"])
def test_an_adaptive_integrator_follows_the_same_path_across_a_lockdown(composition):
    window = {"from": 35, "to": 73, "value": 0.4}
    settings = {"parameters": {"composition": composition}, "policy": {"min_distancing": [window]}}
    paths = optepi.solve("risk-groups", horizon=200, **settings).paths
    shares, costs = np.array([1 - RHO, RHO]), np.array([0.0025, 2.9925])

    def rates(t, y, m):
        S, I, K = y[:2], y[2:4], y[4:6]
        F = np.exp(min((1 - 1091332 * I[1]) * np.log(0.1974), np.log(0.4333)))
        risk, C = 0.5 * (1 - m) * I.sum(), K + np.array([0, 108 * F])
        delta = np.clip(risk * C, m, 0.7)
        new = (1 - delta) * risk * S
        spread = new if composition == "tracked" else new.sum() * shares
        return [
            *-spread,
            *(spread - SIGMA * I),
            *(XI * K - costs + (1 - delta) * risk * C + delta**2 / 2),
            F * new[1],
        ]

    start = paths.loc[0]
    y = [*(start.susceptible * shares), *(start.infected * shares)]
    y += [start.infection_cost_low, start.infection_cost_high, start.committed_deaths]
    for begin, end, m in ((0, 35, 0), (35, 73, 0.4), (73, 200, 0)):
        y = solve_ivp(rates, (begin, end), y, args=(m,), rtol=1e-10, atol=1e-16).y[:, -1]
        row = paths.loc[end]
        # The error is that of a kink inside a day's element.
        assert [y[2] + y[3], y[6]] == pytest.approx([row.infected, row.committed_deaths], rel=5e-4)
    assert y[4:6] == pytest.approx(costs / XI, rel=5e-4)


def test_tracked_and_fixed_agree_when_the_groups_distance_alike():
    fixed, tracked = (
        optepi.solve(
            "risk-groups", "mechanical", horizon=120, parameters={"fixed_distancing": 0.1, "composition": c}
        )
        for c in ("fixed", "tracked")
    )
    assert tracked.paths.to_numpy() == pytest.approx(fixed.paths.to_numpy(), rel=1e-7)


def test_the_logistic_curve_differs_from_footnote_30_only_by_the_papers_initial_costs(shipped):
    def peak_from(K):
        def rates(t, y):
            S, I, K = y[0], y[1], y[2:]
            C = K + np.array([0, 108 * 0.5239 / (1 + np.exp(-1.1976e7 * (0.1527 * I - 9.4e-8)))])
            delta = np.clip(0.5 * I * C, 0, 0.7)
            new = (1 - delta @ [1 - 0.1527, 0.1527]) * 0.5 * I * S
            return [-new, new - SIGMA * I, *(XI * K - [0.0028, 2.9175] + (1 - delta) * 0.5 * I * C + delta**2 / 2)]

        start = [1 - 37 / N, 37 / N, *K]
        return solve_ivp(rates, (0, 90), start, t_eval=range(91), rtol=1e-10, atol=1e-16).y[1].max()

    result = shipped("risk-groups/logistic")["logistic"]
    ours = result.paths.loc[0, ["infection_cost_low", "infection_cost_high"]]
    assert result.summary["peak_infected"] == pytest.approx(peak_from(ours), rel=1e-4)
    assert round(100 * peak_from([6.4035, 14171]), 2) == 7.35
    assert result.summary["peak_time"] == 59  # 17 April


def test_one_group(shipped):
    assert round(N * shipped("risk-groups/benchmarks")["one-group"].summary["deaths"], -2) == 10_400


def test_the_means_are_known_when_distancing_and_fatality_are_constant():
    parameters = {"fixed_distancing": 0.25, "congestion": 0}
    s = optepi.solve("risk-groups", "mechanical", horizon=30, parameters=parameters).summary
    assert (s["mean_contact_rate"], s["mean_fatality"]) == pytest.approx((0.75, RHO * 0.1974), rel=1e-6)


def test_the_means_over_the_papers_window_are_those_of_section_5_1():
    s = optepi.run("risk-groups/paper-window", cases="laissez-faire")["laissez-faire"].summary
    # A week more or less moves the contact rate by 0.002.
    assert s["mean_contact_rate"] == pytest.approx(0.8138, abs=5e-4)
    assert round(100 * s["mean_fatality"], 1) == 7.8


def test_the_papers_initial_costs_reach_their_steady_value_at_the_end_of_its_window():
    """Evidence for the window that owes nothing to the contact rates from which it was inferred."""

    def rates(t, y):
        S, I, K = y[0], y[1], y[2:]
        F = np.exp(min((1 - 1091332 * RHO * I) * np.log(0.1974), np.log(0.4333)))
        C = K + np.array([0, 108 * F])
        delta = np.clip(0.5 * I * C, 0, 0.7)
        new = (1 - delta @ [1 - RHO, RHO]) * 0.5 * I * S
        return [-new, new - SIGMA * I, *(XI * K - [0.0025, 2.9925] + (1 - delta) * 0.5 * I * C + delta**2 / 2)]

    start = [1 - 38 / N, 38 / N, 5.58, 14513]
    K_high = solve_ivp(rates, (0, 200), start, t_eval=range(201), rtol=1e-10, atol=1e-16).y[3]
    assert (K_high >= 2.9925 / XI).argmax() == pytest.approx(166, abs=1)


def test_optimal_policy_before_a_vaccine(compared):
    run = compared("risk-groups")
    paper = optepi.solve("risk-groups", "planner", policy={"min_distancing": 0})
    assert -paper.summary["welfare"] == pytest.approx(76.60, rel=0.002)
    assert (paper.paths.min_distancing == 0).all()
    for case in ("second-best", "planner"):
        assert -run[case].summary["welfare"] == pytest.approx(27.96, rel=0.002)
    assert run["second-best"].paths.min_distancing.median() == pytest.approx(0.33, abs=0.01)


@pytest.mark.parametrize(("case", "loss"), [("paper-planner", 1246), ("planner", 1041.0), ("second-best", 1047.9)])
def test_herd_immunity_matches_or_beats_the_known_optima(shipped, case, loss):
    result = shipped("risk-groups/herd-immunity")[case]
    end = result.paths.iloc[-1]
    assert -result.summary["welfare"] <= 1.002 * loss
    assert end.susceptible <= SIGMA / 0.5 + 1e-6
    assert end.infected <= 1e-5 * (1 + 1e-6)


def test_a_path_that_misses_the_ending_says_so():
    result = optepi.solve("risk-groups", horizon=40, parameters={"ending": "herd-immunity"})
    assert any("herd_immunity" in warning for warning in result.warnings)


SEEDED = {"initial_infected": 1e-3}
VARIANT = {"transmission_rate": 0.7, "recovery_rate": 0.25, "max_fatality": 0.3}


@pytest.mark.parametrize(
    ("problem", "values", "fixed"),
    [
        ("equilibrium", VARIANT | {"base_fatality": 0.1, "congestion": 100}, {"composition": "tracked"}),
        ("mechanical", VARIANT | {"logistic_midpoint": 1e-3, "congestion": 500}, {"fatality_curve": "logistic"}),
        ("planner", VARIANT, {}),
    ],
)
def test_a_change_for_the_whole_path_is_a_constant(problem, values, fixed):
    assert_lasting_windows_are_constants("risk-groups", problem, values, SEEDED | fixed, horizon=30)


def test_an_adaptive_integrator_follows_the_same_path_across_a_variant():
    result = optepi.solve("risk-groups", horizon=40, parameters=SEEDED | from_period(15, VARIANT))
    paths, costs = result.paths, np.array([0.0025, 2.9925])

    def rates(t, y, beta, sigma, F):
        S, I, K = y[0], y[1], y[2:4]
        C = K + np.array([0, 108 * F])
        delta = np.clip(beta * I * C, 0, 0.7)
        hazard = (1 - delta) * beta * I
        new = hazard * S * [1 - RHO, RHO]
        return [-new.sum(), new.sum() - sigma * I, *(XI * K - costs + hazard * C + delta**2 / 2), F * new[1]]

    states = paths[["susceptible", "infected", "infection_cost_low", "infection_cost_high", "committed_deaths"]]
    y = states.loc[0].to_numpy()
    for span, values in (((0, 15), (0.5, SIGMA, 0.4333)), ((15, 40), (0.7, 0.25, 0.3))):
        y = solve_ivp(rates, span, y, args=values, rtol=1e-10, atol=1e-16).y[:, -1]
        assert y == pytest.approx(states.loc[span[1]].to_numpy(), rel=1e-4)
    assert paths.fatality[[14, 15]].tolist() == pytest.approx([0.4333, 0.3])
    assert (paths.r_effective / paths.contact_rate / paths.susceptible)[[14, 15]].tolist() == pytest.approx(
        [2.25, 2.8]
    )
    assert best_response(result) == "pass"


def test_a_surprise_variant_changes_nothing_before_it_arrives():
    usual, surprise = (
        optepi.solve("risk-groups", horizon=30, parameters=SEEDED | news)
        for news in ({}, from_period(15, VARIANT, 15))
    )
    assert_same_paths(surprise.paths, usual.paths, until=15)
    assert best_response(surprise) == "pass"


def test_herd_immunity_is_judged_by_the_transmission_that_lasts():
    fixed = {"initial_infected": 1e-7, "ending": "herd-immunity"}
    fading = from_period(10, {"transmission_rate": 0.2})
    assert optepi.solve("risk-groups", "planner", horizon=20, parameters=fixed | fading).summary["deaths"] < 1e-6
