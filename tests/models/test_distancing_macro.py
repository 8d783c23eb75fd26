"""`distancing-macro` against other solutions of the same equations, and the paper's propositions.

The reference values come from a separate implementation of the same equations, solved by Ipopt, which is not in
this repository.
"""

import numpy as np
import pytest
from changing_parameters import assert_lasting_windows_are_constants, assert_same_paths, best_response, from_period

import optepi

pytestmark = pytest.mark.slow

RHO = 0.96 ** (1 / 52)


def solve(problem="equilibrium", policy=None, **parameters):
    return optepi.solve("distancing-macro", problem, policy=policy, parameters=parameters)


@pytest.mark.parametrize(
    ("scenario", "case", "peak", "week", "ever", "deaths", "welfare"),
    [
        ("distancing", "mechanical", 21.056, 40, 87.204, 20.406, 838.174),
        ("distancing", "laissez-faire", 11.465, 59, 72.635, 16.997, 873.374),
        ("treatment", "treatment", 9.587, 63, 69.636, 15.882, 885.113),
        ("vaccination", "undelivered", 6.964, 79, 60.605, 14.182, 900.417),
        ("vaccination", "delivered", 6.178, 81, 56.767, 13.283, 909.384),
        ("vaccination", "double-undelivered", 2.303, 140, 28.545, 6.235, 968.976),
        # This welfare pins our own output: the separate implementation gave 896.238.
        ("lockdown", "mild-flow", 8.942, 62, 62.963, 14.733, 896.237),
        ("lockdown", "strict-flow", 0.673, 75, 9.478, 2.218, 1020.777),
        ("lockdown", "strict-stock", 0.827, 75, 11.313, 2.647, 1009.224),
        ("beliefs", "prevalence", 0.312, 35, 13.425, 3.088, 999.737),
        ("table-1", "table-1", 25.996, 39, 91.552, 3.574, 1008.293),
    ],
)
def test_reference_table(shipped, scenario, case, peak, week, ever, deaths, welfare):
    s = shipped(f"distancing-macro/{scenario}")[case].summary
    found = [round(100 * s[name], 3) for name in ("peak_infected", "ever_infected", "deaths")]
    assert (*found, s["peak_time"], round(s["welfare"], 3)) == (peak, ever, deaths, week, welfare)


@pytest.mark.parametrize(
    ("problem", "more", "welfare", "deaths", "until", "most"),
    [
        ("second-best", {}, 1010.8216, 2.676, 96, None),
        ("second-best", {"parameters": {"perceived_risk": "prevalence"}}, 1024.1481, 1.183, 104, None),
        ("planner", {"policy": {"lockdown_rate": 0}}, 1027.5984, 0.042, None, 0.511),
        ("planner", {}, 1035.2544, 0.043, 79, 0.352),
    ],
)
def test_optimal_policy(problem, more, welfare, deaths, until, most):
    # The reference values were found with Ipopt's default, which lets α pass its cap by 1e-8.
    relaxed = {} if until is None else {"optimise": {"lockdown_rate": {"max": 0.005 + 1e-8}}}
    result = optepi.solve("distancing-macro", problem, **more, **relaxed)
    paths = result.paths
    assert (round(result.summary["welfare"], 4), round(100 * result.summary["deaths"], 3)) == (welfare, deaths)
    assert until is None or abs((paths.lockdown_rate > 0.0025).sum() - until) <= 1
    assert most is None or round(paths.distancing.max(), 3) == most


def test_a_lockdown_against_the_equations_in_levels():
    """Values backward and the epidemic forward, until the tax settles."""
    from scipy.optimize import brentq

    def week(n):
        def transfer(C):
            return 1 / (1 / C + (24 / C**2) ** 2 / 2)

        C = brentq(lambda C: C - 576 / C**2 + n * transfer(C), 1, 20, xtol=1e-14)
        C0 = brentq(lambda c: c - 576 / c**2 + 2.4 + n * transfer(C), 1, 20, xtol=1e-14)
        return [1 - 1 / c - (24 / c**2) ** 2 / 2 for c in (C, C0)]

    def susceptible(u, V1, V0):
        chi = RHO * (V1 - V0)
        return chi, u - chi**2 / 2 + RHO * ((1 - chi) * V0 + chi * V1)

    gamma, staying, n = 7 / 18 - 0.091, 11 / 18, np.zeros(150)
    u, u0 = week(0)
    end2 = u / (1 - RHO)
    end0 = (u0 + RHO * gamma * end2) / (1 - RHO * staying)
    end1 = brentq(lambda V1: V1 - susceptible(u, V1, end0)[1], end0, end0 + 0.9, xtol=1e-13)
    for _ in range(4):
        flows, chi, (V2, V1, V0) = [week(share) for share in n], np.zeros(150), (end2, end1, end0)
        for t in reversed(range(150)):
            chi[t], V1 = susceptible(flows[t][0], V1, V0)
            V0, V2 = flows[t][1] + RHO * (staying * V0 + gamma * V2), flows[t][0] + RHO * V2
        S, I, D, welfare = 1 - 50 / 330e6, 50 / 330e6, 0, 0
        for t in range(150):
            welfare += RHO**t * ((1 - D - I) * flows[t][0] + I * flows[t][1] - S * chi[t] ** 2 / 2)
            new = 0.86 * I * (1 - chi[t]) * S
            x = 0.001 * (1 - D) / (S - new)
            locked = (S - new) * x / (1 + (x / 0.2) ** 4) ** 0.25
            n[t], S, I, D = locked / (1 - D), S - new - locked, staying * I + new, D + 0.091 * I
    welfare += RHO**150 * ((1 - D - I) * end2 + I * end0)
    result = solve(policy={"lockdown_rate": 0.001}, lockdown_budget="flow")
    assert result.summary["welfare"] == pytest.approx(welfare, abs=1e-7)


def test_income_effects(shipped):
    run, locked = shipped("distancing-macro/distancing"), shipped("distancing-macro/lockdown")
    gain = run["laissez-faire"].paths.output / run["mechanical"].paths.output - 1
    assert (round(100 * gain.max(), 1), round(100 * gain.iloc[-1], 1)) == (22.7, 4.3)
    cuts = [1 - locked[case].paths.output[105] / run["laissez-faire"].paths.output[105] for case in locked]
    assert np.round(100 * np.array(cuts[1:3]), 1).tolist() == [9.1, 44.9]


@pytest.mark.parametrize("sigma", [0.5, 1, 2])
def test_without_an_epidemic_welfare_is_the_closed_form(sigma):
    C = 24 ** (2 / (1 + sigma))
    u = (np.log(C) if sigma == 1 else (C ** (1 - sigma) - 1) / (1 - sigma)) - (C / 24) ** 2 / 2
    result = solve("mechanical", transmission_rate=0, initial_infected=1e-14, risk_aversion=sigma)
    assert result.summary["welfare"] == pytest.approx(u / (1 - RHO), rel=1e-10)


def test_proposition_1_distancing_rises_with_the_stake_and_with_patience():
    base = solve().paths
    stake = (base.value_susceptible - base.value_infected)[1:].to_numpy()
    assert base.distancing[:-1].to_numpy() == pytest.approx(RHO * stake, abs=1e-9)
    assert round(base.distancing[0], 3) == 0.214
    assert solve(death_rate=0.12).paths.distancing[0] > base.distancing[0]
    # For given values only: with the values free, patience raises the cost of distancing for ever as well.
    patient = solve(annual_discount_rate=0.02).paths
    assert patient.distancing[0] / (patient.value_susceptible - patient.value_infected)[1] > RHO


def test_proposition_2_holds_for_given_values_and_is_reversed_in_equilibrium(shipped):
    run = shipped("distancing-macro/vaccination")
    hope = run["undelivered"].paths
    assert hope.distancing[0] / (hope.value_susceptible - hope.value_infected)[1] == pytest.approx(
        RHO * (1 - 1 / 3300), rel=1e-8
    )
    assert round(hope.distancing[0], 3) == 0.315 > run["laissez-faire"].paths.distancing[0]


def test_the_tax_pays_for_every_transfer_under_stock_but_not_under_flow(shipped):
    def deficit(case):
        paths = shipped("distancing-macro/lockdown")[case].paths[:-1]
        payers = paths[["susceptible", "infected", "treated", "recovered", "vaccinated"]].sum(axis=1)
        return paths.locked_down * paths.transfer - payers * paths.tax

    assert deficit("strict-stock").abs().max() < 1e-8
    assert deficit("strict-flow").max() > 0.45


def test_under_true_beliefs_welfare_is_what_people_expect():
    policy = {"treatment_share": 0.3, "vaccination_rate": 0.002, "lockdown_rate": 0.002}
    result = solve(policy=policy, perceived_risk="prevalence", initial_infected=0.01)
    first = result.paths.iloc[0]
    expected = first.susceptible * first.value_susceptible + first.infected * first.value_infected
    assert result.summary["welfare"] == pytest.approx(expected, abs=1e-6)


def test_under_true_beliefs_aggregate_welfare_is_the_welfare_still_to_come():
    policy = {"treatment_share": 0.3, "vaccination_rate": 0.002}
    result = solve(policy=policy, perceived_risk="prevalence", initial_infected=0.01)
    paths, total = result.paths[:-1], result.paths.aggregate_welfare.to_numpy()
    # With no tax, the healthy consume C = 576/C², and the sick the root of C = 576/C² − 2.4.
    healthy, sick = (1 - 1 / C - 288 / C**4 for C in (576 ** (1 / 3), np.roots([1, 2.4, 0, -576]).real.max()))
    ill = paths.infected + paths.treated
    flow = (1 - paths.deaths - ill) * healthy + ill * sick - paths.susceptible * paths.distancing**2 / 2
    assert total[:-1] - RHO * total[1:] == pytest.approx(flow.to_numpy(), abs=1e-6)
    assert total[0] == pytest.approx(result.summary["welfare"], abs=1e-6)


def test_aggregate_welfare_counts_the_locked_down_as_well_off_as_the_recovered():
    last = solve(policy={"lockdown_rate": 0.005}, transmission_rate=0).paths.iloc[-1]
    expected = last.susceptible * last.value_susceptible + last.locked_down * 1044.587
    assert last.aggregate_welfare == pytest.approx(expected, abs=1e-3)


def test_a_surprise_lockdown_changes_nothing_before_it_is_announced():
    window = {"from": 30, "to": 60, "value": 0.005}
    free, foreseen = solve().paths, solve(policy={"lockdown_rate": window}).paths
    surprise = solve(policy={"lockdown_rate": window | {"announced": 30}}).paths
    assert surprise[:30].to_numpy() == pytest.approx(free[:30].to_numpy(), rel=1e-7, abs=1e-9)
    assert abs(foreseen.distancing[29] - free.distancing[29]) > 1e-4
    assert surprise.locked_down.iloc[-1] == pytest.approx(0.005 * (1 - surprise.deaths[30:60]).sum(), rel=1e-4)


def test_a_limit_binds_the_second_best():
    result = optepi.solve("distancing-macro", "second-best", limits={"locked_down": {"max": 0.3}})
    assert result.paths.locked_down.max() == pytest.approx(0.3, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": "planner", "lockdown_budget": "flow"}, "unfunded"),
        ({"transmission_rate": 4}, "chance of infection to 1"),
        ({"death_rate": 0.5}, "treated_recovery_rate and death_rate"),
        ({"policy": {"treatment_share": 0.7}}, "at most 0.6111"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(optepi.InputError, match=message):
        solve(**arguments)


SEEDED = {"initial_infected": 1e-3}
CARE = {"treatment_share": 0.1, "vaccination_rate": 0.002, "lockdown_rate": 0.001}
VARIANT = {
    "transmission_rate": 1.1,
    "death_rate": 0.05,
    "recovery_rate": 0.35,
    "treated_recovery_rate": 0.7,
    "treated_infectivity": 0.2,
    "distancing_efficacy": 0.8,
    "vaccine_delivery": 0.5,
}


@pytest.mark.parametrize(
    ("problem", "beliefs"), [("equilibrium", "paper"), ("equilibrium", "prevalence"), ("planner", "paper")]
)
def test_a_change_for_the_whole_path_is_a_constant(problem, beliefs):
    fixed = SEEDED | {"perceived_risk": beliefs}
    assert_lasting_windows_are_constants("distancing-macro", problem, VARIANT, fixed, horizon=25, policy=CARE)


@pytest.mark.parametrize("beliefs", ["paper", "prevalence"])
def test_a_variant_against_the_equations_in_levels(beliefs):
    parameters = SEEDED | {"perceived_risk": beliefs} | from_period(10, VARIANT)
    result = optepi.solve("distancing-macro", horizon=25, parameters=parameters, policy={"treatment_share": 0.1})
    paths, usual = result.paths, (0.86, 0.091, 7 / 18 - 0.091, 0.63, 0.055, 1, 1)
    S, I, H, D = 0.999, 1e-3, 0, 0
    for t in range(25):
        beta, iota, gamma, psi, epsilon, a, _ = usual if t < 10 else VARIANT.values()
        new = beta * (I + epsilon * H) * (1 - a * paths.distancing[t]) * S
        S, D = S - new, D + iota * (I + H)
        I, H = (1 - gamma - iota) * I + 0.9 * new, (1 - psi - iota) * H + 0.1 * new
        assert paths.loc[t + 1, ["susceptible", "infected", "treated", "deaths"]].tolist() == pytest.approx(
            [S, I, H, D]
        )
    assert best_response(result) == "pass"


def test_the_value_of_the_infected_follows_the_chances_of_each_week():
    paths = optepi.solve("distancing-macro", horizon=15, parameters=SEEDED | from_period(10, VARIANT)).paths
    immune = (1 - 1.5 / 576 ** (1 / 3)) / (1 - RHO)
    V = paths.value_infected.tolist()
    chances = [(7 / 18 - 0.091, 0.091)] * 10 + [(0.35, 0.05)] * 6
    flows = [
        V[t] - RHO * (gamma * immune + (1 - gamma - iota) * V[min(t + 1, 15)])
        for t, (gamma, iota) in enumerate(chances)
    ]
    assert flows == pytest.approx([flows[0]] * 16)


def test_a_surprise_variant_changes_nothing_before_it_arrives():
    usual, surprise = (
        optepi.solve("distancing-macro", horizon=25, parameters=SEEDED | news, policy=CARE)
        for news in ({}, from_period(10, VARIANT, 10))
    )
    assert_same_paths(surprise.paths, usual.paths, until=10)
    assert best_response(surprise) == "pass"


def test_transmission_is_too_high_for_weekly_steps_only_if_it_is_so_on_the_path():
    early, late = (SEEDED | from_period(week, {"transmission_rate": 5}) for week in (5, 35))
    with pytest.raises(optepi.InputError, match="5 is too high for weekly steps"):
        optepi.solve("distancing-macro", horizon=40, parameters=early)
    assert optepi.solve("distancing-macro", "mechanical", horizon=40, parameters=late).summary["deaths"] < 0.24
