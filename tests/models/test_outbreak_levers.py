"""The latent stage, beds, schools, isolation and the cost of doses in `outbreak`."""

import numpy as np
import pytest
from test_outbreak import BETA, CONTACTS, DYING, ETA, GAMMA, RELATIVE, N, by_age, largest, reciprocal

import optepi

LEVERS = ["lockdown", "school_closure", "isolation"]


def window(start, stop, level):
    return {"from": start, "to": stop, "value": level}


def test_every_lever_meets_the_equations_restated_in_numpy():
    """The latent stage holds only for a while, and the beds fill and are then added to."""
    T, days = 20, np.arange(20)[:, None]
    parameters = {"initial_infected": 0.05, "vaccine_day": 10, "dose_cost": 0.004, "overload_odds": 3}
    parameters |= {"latent_days": window(3, 14, 4), "hospital_beds": {"usual": 0.5, "windows": [window(8, 12, 9)]}}
    policy = {"school_closure": window(2, 9, 0.7), "isolation": {"from": 6, "value": 0.3}}
    result = optepi.solve("outbreak", horizon=T, parameters=parameters, policy=policy)
    paths, states = result.paths, ("susceptible", "exposed", "infected", "hospitalised", "recovered")
    shares = np.array([by_age(paths, name) / N for name in (*states, "deaths")])
    values = np.array([by_age(paths, f"value_{name}") for name in states])
    (S, E, I, H, R, D), (VS, VE, VI, VH, VR) = shares[:, :-1], values[:, 1:]
    a, C = by_age(paths, "activity")[:-1], reciprocal(CONTACTS)

    s, x, is_latent = 0.7 * ((days >= 2) & (days < 9)), 0.3 * (days >= 6), (days >= 3) & (days < 14)
    young, sigma, doses = np.array([1, 0, 0]), np.where(is_latent, 1 / 4, 1), 0.005 * (days >= 10)
    force = 2.5 * GAMMA / largest(C) * (1 - x) * ((a * I) @ C.T - s * 0.2 * C[0, 0] * young * a * I)
    caught, protected, h = a * force + 1e-7, 0.9 * doses, 0.01 * RELATIVE / (N @ RELATIVE) / DYING
    beds = np.where((days >= 8) & (days < 12), 9, 0.5)
    b = 1 - beds / np.maximum(1000 * H @ N[:, None], beds)
    assert list(b[[0, 7, 8, 12], 0] > 0.3) == [False, True, False, True]
    d = (1 - b) * DYING + b * 3 * DYING / (1 - DYING + 3 * DYING)
    following = [
        S * (1 - caught - protected),
        E * (1 - sigma) + is_latent * caught * S,
        I * (1 - GAMMA) + sigma * E + ~is_latent * caught * S,
        H * (1 - ETA) + GAMMA * h * I,
        R + protected * S + GAMMA * (1 - h) * I + ETA * (1 - d) * H,
        D + ETA * d * H,
    ]
    assert shares[:, 1:] == pytest.approx(np.array(following), abs=1e-8)

    u = (np.log(a) - a + 1 - 0.3 * x**2 - s * 0.3 * 0.5 * young) / 365 - 0.004 * doses
    years, first = np.array([45, 24, 9]), np.where(is_latent, VE, VI)
    bellman = [
        u + BETA * (VS + caught * (first - VS) + protected * (VR - VS)),
        u + BETA * (VE + sigma * (VI - VE)),
        u + BETA * (VI + GAMMA * (h * VH + (1 - h) * VR - VI - 0.02)),
        BETA * (VH + ETA * (-d * 2 * years + (1 - d) * VR - VH)),
        u + BETA * VR,
    ]
    # The rounded kink moves b by about 1e-6, and a death is worth up to 90.
    assert values[:, :-1] == pytest.approx(np.array(bellman), abs=1e-6)
    in_hospital = -BETA * ETA * DYING * 2 * years / (1 - BETA * (1 - ETA))
    assert values[[0, 3, 4], T] == pytest.approx(np.array([0 * N, in_hospital, 0 * N]), rel=1e-6, abs=1e-8)
    assert 1 / a == pytest.approx(1 + 365 * BETA * force * (VS - first) * S / (1 - H - D), abs=1e-7)

    flows = {"new_infections": caught * S, "admissions": GAMMA * h * I, "doses": doses * (1 - H - D)}
    for name, flow in flows.items():
        assert paths[name].to_numpy()[:-1] == pytest.approx(flow @ N, abs=1e-10)
    assert paths.life_years_lost.to_numpy() == pytest.approx(shares[-1] @ (N * years))
    assert result.summary["economic_cost"] == pytest.approx(-(BETA**days * u * (1 - H - D) @ N).sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "policy", "expected"),
    [
        ({"latent_days": 4}, {}, (-0.145854, 0.3962, 6.045, 97, 2.749)),
        ({"hospital_beds": 1}, {}, (-0.162241, 0.4232, 5.619, 55, 2.272)),
        ({}, {"school_closure": window(30, 120, 1)}, (-0.160733, 0.3901, 5.786, 58, 2.701)),
        ({}, {"isolation": window(30, 330, 0.25)}, (-0.124921, 0.3134, 3.893, 61, 1.900)),
        (
            {"latent_days": 4, "hospital_beds": 1},
            dict(zip(LEVERS, (window(60, 150, 0.2), window(30, 120, 1), window(30, 330, 0.25)), strict=True)),
            (-0.162379, 0.3702, 2.267, 215, 1.251),
        ),
    ],
    ids=["latent", "beds", "schools", "isolation", "all"],
)
def test_equilibria_match_forward_backward_iteration_with_a_sharp_kink(parameters, policy, expected):
    """The expected figures come from a separate implementation by that method, which is not in this repository."""
    found = optepi.solve("outbreak", parameters=parameters, policy=policy).summary
    scales = {"welfare": 1, "deaths": 100, "peak_infected": 100, "peak_time": 1, "peak_hospitalised": 1000}
    figures = [scale * found[name] for name, scale in scales.items()]
    assert tuple(map(round, figures, (6, 4, 3, 0, 3))) == expected


@pytest.mark.slow
def test_nobody_is_infectious_between_a_first_day_of_illness_and_the_end_of_latency():
    paths = optepi.solve("outbreak", horizon=6, parameters={"latent_days": 2, "infectious_days": 1}).paths
    assert list(paths.infected[1:3]) == pytest.approx([0, paths.exposed[1] / 2], abs=1e-12)


def test_a_latent_stage_of_less_than_a_day_is_refused():
    for days in (0.5, window(3, 5, 0.5)):
        with pytest.raises(optepi.InputError, match=r"latent_days.*at least 1"):
            optepi.solve("outbreak", horizon=8, parameters={"latent_days": days})


@pytest.mark.slow
@pytest.mark.parametrize(("name", "level"), [("latent_days", 3), ("hospital_beds", 0)])
def test_a_surprise_that_switches_a_lever_on_leaves_the_past_as_it_was(name, level):
    given = {"initial_infected": 0.03}
    plain = optepi.solve("outbreak", horizon=20, parameters=given).paths
    surprise = {name: {"from": 10, "value": level, "announced": 10}}
    paths = optepi.solve("outbreak", horizon=20, parameters=given | surprise).paths
    columns = ["infected", "exposed", "deaths"]
    assert paths[columns][:11].to_numpy() == pytest.approx(plain[columns][:11].to_numpy(), abs=1e-9)
    assert paths.deaths[20] != pytest.approx(plain.deaths[20], rel=0.01)


@pytest.mark.slow
def test_a_sweep_from_no_latent_stage_agrees_with_each_point_alone():
    scenario = {"model": "outbreak", "horizon": 10, "cases": {"one": {}}}
    table = optepi.sweep(scenario, {"latent_days": [0, 2, 4]}).table
    alone = [optepi.solve("outbreak", horizon=10, parameters={"latent_days": days}) for days in (0, 2, 4)]
    assert list(table.welfare) == pytest.approx([result.summary["welfare"] for result in alone], rel=1e-6)
    assert alone[0].diagnostics.variables < alone[1].diagnostics.variables


@pytest.mark.slow
def test_the_best_mix_beats_a_lockdown_alone_and_the_planner_beats_both():
    given = {"initial_infected": 0.01, "latent_days": 3, "hospital_beds": 0.3, "vaccine_day": 20, "dose_cost": 1e-3}
    alone, mix, planner = (
        optepi.solve(
            "outbreak", problem, horizon=40, parameters=given, optimise=levers and {name: {} for name in levers}
        )
        for problem, levers in (("second-best", None), ("second-best", LEVERS), ("planner", LEVERS[1:]))
    )
    assert alone.paths.isolation.max() == alone.paths.school_closure.max() == 0
    assert alone.summary["welfare"] + 1e-3 < mix.summary["welfare"] < planner.summary["welfare"]


@pytest.mark.slow
def test_a_comparison_of_roll_outs_says_when_doses_are_free(capsys):
    def said(dose_cost, rate):
        cases = {"slow": {}, "other": {"parameters": {"vaccination_rate_old": rate}}}
        given = {"vaccine_day": 1, "dose_cost": dose_cost}
        print(optepi.run({"model": "outbreak", "horizon": 5, "parameters": given, "cases": cases}))
        return "vaccination_rate_old are treated as free" in " ".join(capsys.readouterr().out.split())

    assert [said(0, 0.02), said(1e-3, 0.02), said(0, 0.005)] == [True, False, False]
