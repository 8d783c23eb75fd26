"""`two-sector` against other solutions of the same equations.

The reference values come from a separate implementation of the same equations, solved by Ipopt, which is not in
this repository.
"""

import numpy as np
import pytest
from changing_parameters import assert_lasting_windows_are_constants, assert_same_paths, best_response, from_period

import optepi

pytestmark = pytest.mark.slow

SMALL = {"horizon": 8, "parameters": {"tail_months": 24}}


def loss(result, months):
    return round(100 * (1 - result.paths.output[:months].mean()), 2)


@pytest.mark.parametrize(
    ("scenario", "case", "peak", "ever", "trough", "month", "mean_loss", "months", "binds"),
    [
        ("sectors", "laissez-faire", 41.436, 98.24, -31.17, 1, 10.11, 6, [1]),
        ("sectors", "one-sector", 41.436, 98.24, -20.17, 1, 6.79, 6, []),
        ("sectors", "mechanical", 41.436, 98.24, -24.59, 1, 7.64, 6, []),
        ("lockdowns", "home-work", 15.015, 81.80, -13.26, 3, 7.16, 6, []),
        ("lockdowns", "strict", 41.064, 98.21, -50.20, 2, 31.95, 6, [0, 1, 2, 5]),
        ("vaccine", "slides", 1.695, 28.77, -22.74, 11, 22.03, 18, []),
        ("vaccine", "less-effective", 8.330, 63.14, -27.43, 5, 23.08, 18, [4, 5]),
        ("vaccine", "non-workers", 2.008, 29.56, -6.60, 8, 5.49, 18, []),
        ("low-contact", "home-work", 0.300, 6.51, -0.27, 1, 0.26, 6, []),
    ],
)
def test_reference_table(shipped, scenario, case, peak, ever, trough, month, mean_loss, months, binds):
    result = shipped(f"two-sector/{scenario}")[case]
    s, paths = result.summary, result.paths
    assert (round(100 * s["peak_infected"], 3), round(100 * (1 - paths.susceptible[35]), 2)) == (peak, ever)
    assert (round(100 * (s["output_trough"] - 1), 2), paths.output.idxmin()) == (trough, month)
    assert loss(result, months) == mean_loss
    assert paths.t[paths.irreversibility_multiplier > 1e-6].tolist() == binds
    assert paths.t[paths.investment < 1e-6].tolist() == binds


def test_the_costs_of_waiting_are_for_the_same_peak(shipped):
    run = shipped("two-sector/cost-of-waiting")
    slides = run["slides"].daily.infected.to_numpy()
    # Only the product of effectiveness and share enters the epidemic.
    assert run["less-effective-all-groups"].daily.infected.to_numpy() == pytest.approx(slides, abs=1e-8)
    for case in ("less-effective-workers-only", "more-non-workers"):
        lost = 1 - run[case].paths[["value_added_1", "value_added_2"]][:18].mean()
        assert run[case].summary["peak_infected"] == pytest.approx(slides.max(), rel=0.01)
        assert lost.value_added_1 == pytest.approx(lost.value_added_2, abs=0.005)


def test_without_a_minimum_scale_the_trough_is_that_of_one_sector(shipped):
    assert round(100 * shipped("two-sector/sectors")["no-minimum-scale"].summary["output_trough"], 2) == 79.83


@pytest.mark.parametrize(
    ("scenario", "case", "welfare", "peak", "mean_loss"),
    [
        (None, "laissez-faire", -0.721807, 41.436, 3.54),
        (None, "second-best", -0.650655, 29.685, 3.45),
        (None, "planner", -0.297571, 2.290, 1.55),
        ("vaccine", "slides", -4.685442, 1.695, 22.03),
        ("cheapest-lockdown", "uniform", -8.146747, 1.5, 40.52),
        ("cheapest-lockdown", "by-group", -0.458636, 1.5, 2.21),
        ("cheapest-lockdown-80", "uniform", -19.114516, 1.5, 66.18),
        ("cheapest-lockdown-80", "by-group", -2.554313, 1.5, 11.65),
    ],
)
def test_optimal_policy(shipped, compared, scenario, case, welfare, peak, mean_loss):
    result = (shipped(f"two-sector/{scenario}") if scenario else compared("two-sector"))[case]
    # Under a limit, the reference values gain up to 2.5e-6 from Ipopt's default of relaxing bounds by 1e-8.
    assert result.summary["welfare"] == pytest.approx(welfare, abs=3e-6 if peak == 1.5 else 5e-7)
    assert (round(100 * result.daily.infected.max(), 3), loss(result, 18)) == (peak, mean_loss)


def test_a_second_best_with_all_three_shares_is_the_planner():
    shares = {f"lockdown_{j}": {"min": 0, "max": 0.9} for j in (1, 2, 3)}
    limits = {"infected": {"max": 0.01}}
    market = optepi.solve("two-sector", "second-best", optimise=shares, limits=limits, **SMALL)
    planner = optepi.solve("two-sector", "planner", limits=limits, **SMALL)
    assert market.summary["welfare"] == pytest.approx(planner.summary["welfare"], abs=1e-7)
    assert market.paths.to_numpy() == pytest.approx(planner.paths.to_numpy(), abs=1e-4, nan_ok=True)


@pytest.mark.parametrize("column", ["infected", "infected_max"])
def test_a_limit_on_infections_holds_on_every_day(column):
    result = optepi.solve("two-sector", "second-best", limits={column: {"max": 0.2}}, **SMALL)
    assert result.daily.infected.max() == pytest.approx(0.2, abs=1e-7)
    assert result.paths.infected.max() < 0.1999


def test_the_daily_path_is_the_textbook_sir_with_deaths():
    result = optepi.solve("two-sector", horizon=8, parameters={"death_rate": 0.002})
    S, I, D, rows = 0.997, 0.003, 0, []
    for _ in range(241):
        rows.append((S, I, D))
        S, I, D = S - 0.2 * S * I, 0.948 * I + 0.2 * S * I, D + 0.002 * I
    S, I, D = np.array(rows).T
    assert result.daily[["susceptible", "infected", "deaths"]].to_numpy() == pytest.approx(np.array(rows), abs=1e-9)
    assert result.paths.labour_1[1] == pytest.approx(1 - (D + 0.6 * I)[30:60].mean())
    assert (result.summary["peak_day"], result.summary["peak_time"]) == (I.argmax(), I.argmax() // 30)


def test_cobb_douglas_is_the_limit_of_ces():
    one, near = (
        optepi.solve("two-sector", horizon=6, parameters={"substitution_elasticity": e}) for e in (1, 1.0001)
    )
    assert one.paths.output.to_numpy() == pytest.approx(near.paths.output.to_numpy(), abs=1e-5)


def test_a_surprise_lockdown_changes_nothing_before_it_is_announced():
    free = optepi.solve("two-sector", **SMALL)
    window = {"from": 2, "to": 4, "value": 0.4, "announced": 2}
    surprise = optepi.solve("two-sector", policy={"lockdown": window}, **SMALL)
    assert surprise.paths[:2].to_numpy() == pytest.approx(free.paths[:2].to_numpy(), abs=1e-8, nan_ok=True)
    assert surprise.daily.infected[:61].to_numpy() == pytest.approx(free.daily.infected[:61].to_numpy())
    assert surprise.daily.infected[70] < free.daily.infected[70]


def test_the_daily_path_is_saved_and_loaded(shipped, tmp_path):
    run = shipped("two-sector/low-contact")
    run.save(tmp_path)
    assert (tmp_path / "daily.csv").read_text().startswith("case,day,susceptible,infected")
    assert optepi.load(tmp_path) == run


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"lockdown_1": 0.7}, "no equilibrium exists.*core labour is at or below its minimum scale in month 0"),
        (
            {"lockdown_1": {"to": 1, "value": 0.6}},
            "no equilibrium exists.*consumption cannot stay above its habit in month 0",
        ),
    ],
)
def test_where_no_equilibrium_exists_it_says_so_without_calling_ipopt(policy, message):
    with pytest.raises(optepi.SolveError, match=message) as failure:
        optepi.solve("two-sector", policy=policy, **SMALL)
    assert failure.value.result.diagnostics.iterations == 0


def test_the_edge_of_existence_is_where_consumption_meets_its_habit():
    result = optepi.solve("two-sector", policy={"lockdown_1": {"to": 1, "value": 0.51}}, **SMALL)
    assert 0.6 < result.paths.consumption[0] < 0.61
    with pytest.raises(optepi.SolveError, match="habit"):
        optepi.solve("two-sector", policy={"lockdown_1": {"to": 1, "value": 0.515}}, **SMALL)


def test_mechanical_consumption_below_its_habit_leaves_welfare_undefined():
    result = optepi.solve("two-sector", "mechanical", horizon=6, parameters={"transmission_rate": 0.25})
    assert result.summary["welfare"] is None
    assert "below its habit in month 1" in result.warnings[0]


def test_shares_that_exceed_a_whole_group_are_refused():
    with pytest.raises(optepi.InputError, match="more than the whole group"):
        optepi.solve("two-sector", policy={"lockdown": 0.4, "lockdown_3": 0.7})


DEADLY = {"tail_months": 12, "initial_infected": 1e-4, "value_of_life": 5}
VARIANT = {
    "transmission_rate": 0.22,
    "recovery_rate": 0.06,
    "death_rate": 0.003,
    "lockdown_effectiveness": 0.7,
    "asymptomatic_share": 0.5,
}


@pytest.mark.parametrize("problem", ["equilibrium", "second-best"])
def test_a_change_for_the_whole_path_is_a_constant(problem):
    assert_lasting_windows_are_constants("two-sector", problem, VARIANT, DEADLY, horizon=4)


def test_the_dead_stay_dead_when_fatality_changes():
    windows = [{"to": 2, "value": 0.001}, {"from": 2, "to": 3, "value": 0.003}]
    parameters = DEADLY | from_period(2, VARIANT) | {"death_rate": windows}
    result = optepi.solve("two-sector", horizon=5, parameters=parameters, policy={"lockdown": 0.1})
    S, I, R, D, rows = 1 - 1e-4, 1e-4, 0, 0, []
    for day in range(151):
        beta, gamma = (0.2 * 0.9**2, 0.05) if day < 60 else (0.22 * 0.93**2, 0.06)
        dying = 0.001 if day < 60 else 0.003 if day < 90 else 0
        rows.append((S, I, R, D, beta * S / (gamma + dying)))
        S, I, R, D = S - beta * S * I, (1 + beta * S - gamma - dying) * I, R + gamma * I, D + dying * I
    columns = ["susceptible", "infected", "recovered", "deaths", "r_effective"]
    assert result.daily[columns].to_numpy() == pytest.approx(np.array(rows), abs=1e-9)
    _, I, _, D, _ = np.array(rows).T
    at_work = 1 - (D + np.where(np.arange(151) < 60, 0.6, 0.5) * I)[:150].reshape(5, 30).mean(axis=1)
    assert result.paths.labour_1[:5].to_numpy() == pytest.approx(at_work)
    assert best_response(result) == "pass"


def test_a_surprise_variant_changes_nothing_before_it_arrives():
    usual, surprise = (
        optepi.solve("two-sector", horizon=4, parameters=DEADLY | news) for news in ({}, from_period(2, VARIANT, 2))
    )
    assert_same_paths(surprise.paths, usual.paths, until=2)
    assert best_response(surprise) == "pass"


def test_a_variant_that_closes_the_core_sector_is_an_obstacle_only_without_an_optimiser():
    parameters = (
        DEADLY | {"asymptomatic_share": 0, "minimum_scale": 0.7} | from_period(1, {"transmission_rate": 0.3})
    )
    with pytest.raises(optepi.SolveError, match="no equilibrium exists"):
        optepi.solve("two-sector", horizon=4, parameters=parameters)
    assert optepi.solve("two-sector", "planner", horizon=4, parameters=parameters).paths.labour_1.min() > 0.7


def test_the_social_cost_counts_deaths_at_the_rates_of_each_month():
    dying = [0.001, 0.001, 0.003, 0.0005]

    def toll(moved):
        S, I, total = 1 - 1e-4, 1e-4, 0
        for day in range(120):
            if day == 60:
                S, I = S - moved, I + moved
            total += (1 - 0.04 / 12) ** (day // 30 - 2) * dying[day // 30] * I
            S, I = S - 0.2 * S * I, (0.95 + 0.2 * S - dying[day // 30]) * I
        return total

    free, costly = (
        optepi.solve("two-sector", horizon=4, parameters=DEADLY | {"death_rate": dying, "value_of_life": V})
        for V in (0, 1)
    )
    found = costly.paths.social_cost[2] - free.paths.social_cost[2]
    assert found == pytest.approx((toll(1e-6) - toll(-1e-6)) / 2e-6, rel=1e-5)
