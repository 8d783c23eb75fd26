"""`seihr-macro` against other solutions of the same equations.

The reference values come from a separate implementation of the same equations, solved by Ipopt, which is not in
this repository.
"""

import numpy as np
import pytest

import optepi
from checking import run_check
from optepi_formulations.models.seihr_macro.checks import regimes
from optepi_formulations.time.regimes import Chain

pytestmark = pytest.mark.slow

BETA = 0.96 ** (1 / 365)
N_BAR = (1.1 * 221) ** -0.2
SHORT = 400
# Illness costs little, so the epidemic is over within 200 days.
BRIEF = {"initial_exposed": 1e-3, "death_value": -5e4, "hospital_consumption": 0.1, "threshold_width": 0.01}
TREE = {"regime_uncertainty": "tree", "branch_spacing": 1000}


def solve(problem="equilibrium", horizon=SHORT, policy=None, limits=None, **parameters):
    return optepi.solve(
        "seihr-macro", problem, horizon=horizon, policy=policy, limits=limits, parameters=parameters
    )


def peak(result, column, places):
    return round(100 * result.paths[column].max(), places), result.paths[column].idxmax()


def losses(result):
    return [round(100 * result.summary[f"{kind}consumption_equivalent_loss"], 2) for kind in ("", "realised_")]


def test_naive_epidemic_and_laissez_faire(shipped):
    naive, free = (shipped("seihr-macro/naive")[case] for case in ("naive", "laissez-faire"))
    assert peak(naive, "infected", 2) == (28.19, 138)
    assert (peak(naive, "hospitalised", 2)[0], peak(naive, "daily_deaths", 4)[0]) == (1.11, 0.0377)
    assert (round(100 * naive.summary["deaths"], 3), round(naive.paths.r_effective[0], 3)) == (2.179, 3.771)
    assert (peak(free, "infected", 3), peak(free, "hospitalised", 5)) == ((2.563, 174), (0.10283, 178))
    assert (round(100 * (free.paths.output.min() - 1), 2), free.paths.output.idxmin()) == (-62.16, 144)
    assert (round(100 * free.summary["deaths"], 3), losses(free)) == (1.354, [38.88, 38.88])
    assert [round(case.summary["welfare"], 1) for case in (free, naive)] == [-49993.7, -53712.2]


def test_the_states_obey_the_papers_recursions_which_are_not_imposed(shipped):
    now = shipped("seihr-macro/naive")["laissez-faire"].paths
    step = now.diff().shift(-1)[:-1]
    recoveries = 0.0079 * now.exposed + 0.047 * now.infected + 0.198 * now.hospitalised
    assert step.recovered.to_numpy() == pytest.approx(recoveries[:-1].to_numpy(), abs=1e-9)
    assert step.deaths.to_numpy() == pytest.approx(now.daily_deaths[:-1].to_numpy(), abs=1e-10)


def test_uncertainty(shipped):
    run = shipped("seihr-macro/uncertainty")
    assert (peak(run["uncertainty"], "hospitalised", 5), losses(run["uncertainty"])) == (
        (0.09822, 179),
        [38.69, 38.99],
    )
    assert peak(run["indexed"], "hospitalised", 5)[0] == 0.10117
    gains = [run[case].paths.value_susceptible[0] - run["laissez-faire"].paths.value_susceptible[0] for case in run]
    assert np.round(gains).tolist() == [0, 138, -30]
    assert losses(shipped("seihr-macro/fine-tree")["uncertainty"])[0] == 38.73


def test_restrictions_and_the_reversal(shipped):
    run, foreseen = shipped("seihr-macro/welfare-reversal"), shipped("seihr-macro/restrictions")
    peaks = [peak(cases[name], "infected", 3)[0] for name in ("severe", "moderate") for cases in (run, foreseen)]
    assert peaks == [2.074, 2.166, 2.209, 2.310]
    for case, day in (("uncertainty", 214), ("moderate", 120), ("severe", 109)):
        difference = run[case].paths - run["laissez-faire"].paths
        assert (difference.welfare_of_living < 0).idxmax() == day
        assert difference.social_welfare.min() > 0


def test_hospital_threshold(shipped):
    run = shipped("seihr-macro/hospital-threshold")
    on = run["threshold"].paths.consumption_tax > (0.1 + 0.452) / 2
    assert (on.idxmax(), on.idxmax() + on.sum(), peak(run["threshold"], "infected", 3)[0]) == (82, 1395, 2.172)
    assert [round(100 * case.summary["consumption_equivalent_loss"], 3) for case in run.values()] == [
        38.895,
        38.976,
    ]


def test_printed_calibration(shipped):
    result = shipped("seihr-macro/printed-calibration")["laissez-faire"]
    assert (peak(result, "infected", 2)[0], round(100 * (result.paths.output.min() - 1))) == (0.03, -73)
    assert round(100 * result.summary["consumption_equivalent_loss"], 1) == 85.2


def test_second_best_and_planner(compared):
    best, planner = (compared("seihr-macro")[case] for case in ("second-best", "planner"))
    assert (round(best.summary["welfare"], 1), peak(best, "infected", 3)) == (-49950.0, (2.530, 188))
    crossings = np.flatnonzero(np.diff(best.paths.consumption_tax > (0.1 + 0.452) / 2))
    assert crossings == pytest.approx([105, 576, 1438], abs=1)
    assert (round(planner.summary["welfare"], 2), round(1e6 * planner.summary["ever_infected"], 3)) == (
        -32921.04,
        1.085,
    )
    assert (round(planner.paths.r_effective[0], 3), round(planner.paths.output[100], 3)) == (0.079, 1.019)


@pytest.mark.parametrize("kind", ["indexed", "tree"])
def test_uncertainty_between_equal_taxes_is_foresight(kind):
    flat = {"moderate_tax": 0.1 + 1e-8, "severe_tax": 0.1 + 2e-8}
    uncertain = solve(horizon=200, regime_uncertainty=kind, branch_spacing=90, **flat)
    assert uncertain.paths.to_numpy() == pytest.approx(solve(horizon=200).paths.to_numpy(), rel=1e-5, abs=1e-9)


def test_a_branch_that_is_certain_is_the_foreseen_equilibrium():
    """Baseline gives way to severe almost surely by the fork, and severe lasts for ever."""
    chain = {"baseline_duration": 2, "baseline_to_moderate": 0, "severe_duration": 1e12}
    built = optepi.build(
        "seihr-macro", horizon=200, parameters={"regime_uncertainty": "tree", "branch_spacing": 120, **chain}
    )
    trunk = optepi.solve(built).paths
    branch = built.welfare.expected.branch[120, 2]
    # Beyond the horizon the branch keeps the severe tax, so the foreseen case takes that as its baseline.
    severe = {"baseline_tax": 0.452, "moderate_tax": 0.5, "severe_tax": 0.6}
    foreseen = solve(horizon=200, policy={"consumption_tax": {"to": 120, "value": 0.1}}, **severe).paths
    assert trunk.infected[:121].to_numpy() == pytest.approx(foreseen.infected[:121].to_numpy(), rel=1e-6)
    assert branch.S[200].value == pytest.approx(foreseen.susceptible[200], rel=1e-7)


def severe_spell(result):
    """Its first day, and the day after its last. There must be only one."""
    return (np.flatnonzero(np.diff(result.paths.consumption_tax > (0.1 + 0.452) / 2)) + 1).tolist()


def test_under_uncertainty_the_rule_is_as_unforeseen_as_a_schedule_with_its_dates():
    settings = {"horizon": 150, "threshold_width": 0.01}
    ruled = solve(threshold_rule=True, **settings, **TREE)
    (day,) = severe_spell(ruled)
    assert day == (ruled.paths.hospitalised > 8.4e-5).idxmax()
    scheduled = solve(policy={"consumption_tax": {"from": day, "value": 0.452}}, **settings, **TREE)
    foreseen = solve(threshold_rule=True, **settings)
    for column in ("infected", "labour_susceptible", "value_susceptible"):
        # What is left is the smoothing of the rule.
        assert ruled.paths[column].to_numpy() == pytest.approx(scheduled.paths[column].to_numpy(), rel=1e-3)
    assert foreseen.paths.infected[150] != pytest.approx(ruled.paths.infected[150], rel=1e-2)


@pytest.mark.parametrize("beliefs", [{}, TREE])
def test_restrictions_end_when_cases_fall_and_not_before_they_have_risen(beliefs):
    tax = {"from": 5, "value": 0.452}
    ruled = solve(horizon=200, policy={"consumption_tax": tax}, lifting_threshold=0.03, **BRIEF, **beliefs)
    cases, (start, end) = ruled.paths.exposed + ruled.paths.infected, severe_spell(ruled)
    assert (start, cases[5] < 0.03) == (5, True)
    assert cases[end] < 0.03 < cases[end - 1]
    assert ruled.paths.consumption_tax[200] == pytest.approx(0.1)
    scheduled = solve(horizon=200, policy={"consumption_tax": tax | {"to": end}}, **BRIEF, **beliefs)
    assert ruled.paths.infected.to_numpy() == pytest.approx(scheduled.paths.infected.to_numpy(), rel=2e-3)


def test_full_hospitals_bring_the_severe_tax_after_the_scheduled_one_is_lifted():
    rules = {"lifting_threshold": 0.1, "threshold_rule": True, "hospital_threshold": 1e-3}
    paths = solve(horizon=200, policy={"consumption_tax": 0.311}, **rules, **BRIEF).paths
    late = paths[(paths.index > 100) & (paths.exposed + paths.infected < 0.09) & (paths.hospitalised > 1.1e-3)]
    taxes = [paths.consumption_tax[0], late.consumption_tax.min(), paths.consumption_tax[200]]
    assert taxes == pytest.approx([0.311, 0.452, 0.1], abs=1e-4)


def test_repricing_a_path_that_ignores_costs_is_solving_it_at_the_printed_cost():
    repriced = solve("mechanical", 150).summary["repriced_consumption_equivalent_loss"]
    printed = solve("mechanical", 150, hospital_consumption=1e-6).summary
    assert repriced == pytest.approx(printed["realised_consumption_equivalent_loss"], rel=1e-7)


def test_under_our_definition_of_r0_the_papers_peak_needs_a_higher_one():
    result = solve("mechanical", 250, transmission_divisor=1.5 * 3.771 / 3)
    assert (round(result.paths.r_effective[0], 2), result.summary["peak_time"]) == (3, 179)


def test_infection_at_work_keeps_the_naive_epidemic(shipped):
    assert peak(shipped("seihr-macro/infection-at-work")["naive"], "infected", 1) == (27.8, 142)


@pytest.mark.parametrize("case", ["moderate", "severe", "threshold"])
def test_the_forks_are_near_the_days_on_which_the_solved_tax_switches(shipped, case):
    result = shipped("seihr-macro/interventions")[case]
    tax = result.paths.consumption_tax
    solved = np.flatnonzero(np.diff(tax > (tax.min() + tax.max()) / 2))
    forks = np.flatnonzero(np.diff(regimes(result._record.setup)))
    assert forks[0] == solved[0]
    assert forks == pytest.approx(solved, abs=28)


def test_the_chain_has_the_long_run_mean_tax():
    chain = Chain([50, 120, 21], [[0, 0.75, 0.25], [0.5, 0, 0.5], [0.05, 0.95, 0]])
    assert round(chain.long_run() @ [0.1, 0.311, 0.452], 4) == 0.2876
    assert [fork.period for fork in chain.forks([0, 0, 2, 2, 2, 2, 2], 3)] == [2, 3, 6]


def test_the_planner_is_a_maximum_by_an_independent_sum_of_utilities():
    built = optepi.build("seihr-macro", "planner", horizon=100, parameters={"initial_exposed": 1e-3})
    result = optepi.solve(built)
    c = N_BAR * np.exp([[built.dynamics.log_c[t, j].value for j in "seir"] for t in range(100)])
    n = N_BAR * np.array([[built.dynamics.n[t, j].value for j in "seir"] for t in range(100)])

    def u(c, n):
        return -1 / c - 221 * n**4 / 4

    V_r, n_i = u(N_BAR, N_BAR) / (1 - BETA), N_BAR * 0.8**-0.2
    V_h = (u(0.01, 0) + BETA * (0.198 * V_r - 0.026e6)) / (1 - BETA * 0.776)
    V_i = (u(0.8 * n_i, n_i) + BETA * (0.009 * V_h + 0.047 * V_r - 320)) / (1 - BETA * 0.94368)
    a = 0.9921 * 0.092
    V_e = (u(N_BAR, N_BAR) + BETA * (a * V_i + 0.0079 * V_r)) / (1 - BETA * (0.9921 - a))

    def welfare(c, n):
        S, E, I, R, H, total = 0.999, 1e-3, 0, 0, 0, 0
        for t in range(100):
            X = np.array([S, E, I, R])
            eaten = c[t] * (X @ (n[t] * [1, 1, 0.8, 1])) / (X @ c[t])
            new = S * (X[1:3] @ (eaten[0] * eaten[1:3] + n[t, 0] * n[t, 1:3])) / 1.5
            total += BETA**t * (X @ u(eaten, n[t]) + H * u(0.01, 0) - BETA * 1e6 * (0.00032 * I + 0.026 * H))
            R += 0.0079 * E + 0.047 * I + 0.198 * H
            S, E, I, H = S - new, (0.9921 - a) * E + new, a * E + 0.94368 * I, 0.009 * I + 0.776 * H
        return total + BETA**100 * ((S + R) * V_r + E * V_e + I * V_i + H * V_h)

    assert welfare(c, n) == pytest.approx(result.summary["welfare"], abs=1e-5)
    random = np.random.default_rng(0)
    for _ in range(20):
        step = 1e-2 * random.normal(size=(2, 1, 4)) * random.random((2, 100, 4))
        assert welfare(c * (1 + step[0]), np.maximum(n + step[1], 0)) < welfare(c, n)


def test_a_stationary_point_that_is_no_maximum_is_rejected():
    built = optepi.build("seihr-macro", "planner", horizon=100, parameters={"initial_exposed": 1e-3})
    for t in range(101):
        built.planner.consumption[t, "e"].deactivate()
        built.dynamics.log_c[t, "e"].fix(-1)
    with pytest.raises(optepi.SolveError, match="not a maximum: a small change in c_e"):
        optepi.solve(built)


def test_the_planner_meets_a_loose_limit_and_refuses_one_that_would_bind():
    assert solve("planner", 100, limits={"infected": {"max": 0.01}}).summary["peak_infected"] < 1e-6
    with pytest.raises(optepi.SolveError, match=r"limits.infected.max = 1e-07 would bind"):
        solve("planner", 100, limits={"infected": {"max": 1e-7}})


def test_a_limit_binds_the_second_best():
    free = solve("second-best", 250, severe_tax=1).summary["peak_hospitalised"]
    limited = solve("second-best", 250, limits={"hospitalised": {"max": 0.99 * free}}, severe_tax=1)
    assert limited.summary["peak_hospitalised"] == pytest.approx(0.99 * free, rel=1e-6)


def test_after_news_the_expected_value_is_as_believed_and_the_realised_one_as_it_turned_out():
    free = solve().paths
    result = solve(policy={"consumption_tax": {"from": 100, "to": 300, "value": 0.452, "announced": 100}})
    paths = result.paths
    assert paths.value_susceptible[:100].to_numpy() == pytest.approx(free.value_susceptible[:100].to_numpy())
    assert paths.realised_value_susceptible[0] == pytest.approx(result.summary["welfare"], abs=0.05)
    assert abs(paths.realised_value_susceptible[0] - paths.value_susceptible[0]) > 1


def test_log_utility_is_the_limit_of_crra():
    one = solve(horizon=200, risk_aversion=1).paths
    # At σ = 1 + h, utility is ln c − 1/h, so the value of death must fall by as much.
    near = solve(horizon=200, risk_aversion=1 + 1e-4, death_value=-1e6 - 1e4 / (1 - BETA)).paths
    assert one.infected.to_numpy() == pytest.approx(near.infected.to_numpy(), rel=5e-3)


def test_differences_from_the_baseline_are_saved(shipped, tmp_path):
    import pandas as pd

    run = shipped("seihr-macro/naive")
    run.save(tmp_path)
    saved = pd.read_csv(tmp_path / "differences.csv").set_index(["case", "t"])
    assert round(saved.social_welfare["naive", 0], 1) == -3718.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regime_uncertainty": "indexed", "threshold_rule": True}, 'use "tree"'),
        ({"regime_uncertainty": "indexed", "lifting_threshold": 0.01}, 'use "tree"'),
        ({"problem": "second-best", "lifting_threshold": 0.01}, "lifting_threshold.*no rule"),
        ({"regime_uncertainty": "indexed", "policy": {"consumption_tax": 0.2}}, "one of the three rates"),
        ({"problem": "planner", "regime_uncertainty": "tree"}, "assumes foresight"),
        ({"regime_uncertainty": "tree", "branch_spacing": 1}, "widen it"),
        ({"severe_tax": 0.2}, "must rise in that order"),
        ({"death_value": -1000}, "below the value of a normal life"),
        ({"hospital_consumption": 0.5}, "cannot exceed normal consumption"),
        ({"hospital_recovery_rate": 0.99}, "must be between 0 and 1"),
        ({"transmission_work": 0, "transmission_consumption": 0}, "cannot all be 0"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(optepi.InputError, match=message):
        solve(**arguments)


EARLY = {"initial_exposed": 1e-3}
SPREAD = {"transmission_other": 0.02, "transmission_consumption": 1.2, "transmission_work": 0.9}
SPREAD |= {"transmission_divisor": 1.4}
COURSE = {"exposed_recovery_rate": 0.02, "symptom_onset_rate": 0.12, "infected_recovery_rate": 0.06}
COURSE |= {"hospitalisation_rate": 0.012, "infected_death_rate": 0.0005}
COURSE |= {"hospital_recovery_rate": 0.15, "hospital_death_rate": 0.04}


def changed(levels, day=0, announced=0):
    return {name: [{"from": day, "value": level, "announced": announced}] for name, level in levels.items()}


def best_response(result):
    return run_check("best_response", result).verdict


@pytest.mark.parametrize(
    ("problem", "levels", "others"),
    [
        ("equilibrium", SPREAD, {}),
        ("equilibrium", SPREAD | COURSE, {}),
        ("planner", SPREAD | COURSE, {}),
        ("second-best", SPREAD | COURSE, {}),
        ("equilibrium", SPREAD | COURSE, {"regime_uncertainty": "indexed"}),
        ("equilibrium", SPREAD | COURSE, TREE | {"threshold_rule": True}),
    ],
)
def test_a_window_over_the_whole_path_is_the_constant_parameter(problem, levels, others):
    constant, window = (solve(problem, 30, **EARLY, **others, **given) for given in (levels, changed(levels)))
    for column in constant.paths.select_dtypes("number"):
        expected = pytest.approx(constant.paths[column].to_numpy(), rel=1e-5, abs=1e-9, nan_ok=True)
        assert window.paths[column].to_numpy() == expected, column
    assert {key: window.summary[key] for key in constant.summary} == pytest.approx(constant.summary, rel=1e-5)


@pytest.mark.parametrize("announced", [0, 15])
def test_after_a_change_people_do_their_best_and_the_states_obey_each_days_rates(announced):
    result = solve(horizon=40, **EARLY, **changed(SPREAD | COURSE, 15, announced))
    assert best_response(result) == "pass"
    x = result.paths
    showing = (1 - x.exposed_recovery_rate) * x.symptom_onset_rate * x.exposed
    admitted, new = x.hospitalisation_rate * x.infected, x.infection_risk * x.susceptible
    mild, home, ward = (
        x.exposed_recovery_rate * x.exposed,
        x.infected_recovery_rate * x.infected,
        x.hospital_recovery_rate * x.hospitalised,
    )
    flows = {
        "susceptible": -new,
        "exposed": new - showing - mild,
        "infected": showing - admitted - home - x.infected_death_rate * x.infected,
        "hospitalised": admitted - ward - x.hospital_death_rate * x.hospitalised,
        "recovered": mild + home + ward,
        "deaths": x.infected_death_rate * x.infected + x.hospital_death_rate * x.hospitalised,
    }
    for column, flow in flows.items():
        assert np.diff(x[column]) == pytest.approx(flow.to_numpy()[:-1], abs=1e-10), column
    assert x.daily_deaths.to_numpy() == pytest.approx(flows["deaths"].to_numpy())


@pytest.mark.parametrize("problem", ["equilibrium", "planner"])
def test_before_a_surprise_the_path_is_that_with_no_change(problem):
    levels = {"transmission_divisor": 3, "hospital_death_rate": 0.005}
    usual, surprise = (solve(problem, 30, **EARLY, **given).paths for given in ({}, changed(levels, 20, 20)))
    columns = ["infected", "deaths", "output", "labour_susceptible", "value_susceptible", "r_effective"]
    assert surprise[columns][:20].to_numpy() == pytest.approx(usual[columns][:20].to_numpy(), rel=1e-6, abs=1e-12)
    assert surprise.output[20] > usual.output[20]


def test_repricing_follows_the_rates_of_each_day():
    given = EARLY | changed(SPREAD | COURSE, 15)
    fitted, printed = (solve("mechanical", 30, hospital_consumption=c, **given).summary for c in (0.01, 1e-6))
    expected = pytest.approx(printed["realised_consumption_equivalent_loss"], rel=1e-9)
    assert fitted["repriced_consumption_equivalent_loss"] == expected


def test_a_surprise_is_refused_under_regime_uncertainty():
    with pytest.raises(optepi.InputError, match=r"transmission_work.*known from day 0"):
        solve(**TREE, **changed({"transmission_work": 2}, 20, 20))


def test_after_the_wave_an_infection_costs_the_same_each_day_or_is_left_empty(compared):
    """The susceptible no longer change, so neither does the chain of infections that one more would start."""
    cost = compared("seihr-macro")["mechanical"].paths.social_cost[600:]
    assert cost[600] > 0
    assert cost.dropna().to_numpy() == pytest.approx(cost[600], rel=1e-4)
