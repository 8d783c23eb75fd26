"""`outbreak` against its equations, restated here in NumPy, and against another solution of them.

The expected welfare and deaths come from a separate implementation with explicit first-order conditions, solved by
Ipopt, which is not in this repository.
"""

import numpy as np
import pytest

import optepi
from optepi_formulations.models.outbreak import equations

AGES = ("young", "middle", "old")
N, RELATIVE, DYING = np.array([[0.55, 0.27, 0.18], [0.0004, 0.006, 0.05], [0.04, 0.11, 0.29]])
CONTACTS = np.array([[1, 0.45, 0.15], [0.92, 0.6, 0.2], [0.45, 0.3, 0.45]])
GAMMA, ETA, BETA = 1 / 7, 1 / 12, 1.03 ** (-1 / 365)


def reciprocal(contacts):
    total = N[:, None] * contacts
    return (total + total.T) / (2 * N[:, None])


def largest(matrix):
    return np.linalg.eigvals(matrix).real.max()


def by_age(paths, column):
    return paths[[f"{column}_{age}" for age in AGES]].to_numpy()


def test_the_path_meets_the_equations_restated_in_numpy():
    T, days = 30, np.arange(30)[:, None]
    parameters = {"initial_infected": 0.02, "initial_immune": 0.1, "waning_rate": 0.01, "vaccine_day": 10}
    parameters |= {"transmission_multiplier": {"from": 15, "value": 1.5}, "vaccination_rate_old": 0.02}
    policy = {"lockdown": {"from": 5, "to": 20, "value": 0.2}, "lockdown_old": 0.1}
    result = optepi.solve("outbreak", horizon=T, parameters=parameters, policy=policy)
    states = ("susceptible", "infected", "hospitalised", "recovered")
    shares = np.array([by_age(result.paths, name) / N for name in (*states, "deaths")])
    values = np.array([by_age(result.paths, f"value_{name}") for name in states])
    (S, I, H, R, D), (VS, VI, VH, VR) = shares[:, :-1], values[:, 1:]
    a, C = by_age(result.paths, "activity")[:-1], reciprocal(CONTACTS)

    force = 2.5 * GAMMA / largest(C) * np.where(days >= 15, 1.5, 1) * ((a * I) @ C.T)
    caught, protected = a * force + 1e-7, 0.9 * np.array([0.005, 0.005, 0.02]) * (days >= 10)
    h = 0.01 * RELATIVE / (N @ RELATIVE) / DYING
    following = [
        S * (1 - caught - protected) + 0.01 * R,
        I * (1 - GAMMA) + caught * S,
        H * (1 - ETA) + GAMMA * h * I,
        R * 0.99 + protected * S + GAMMA * (1 - h) * I + ETA * (1 - DYING) * H,
        D + ETA * DYING * H,
    ]
    assert shares[:, 0, 0] == pytest.approx([0.88, 0.02, 0, 0.1, 0])
    assert shares[:, 1:] == pytest.approx(np.array(following), abs=1e-8)

    u, death = (np.log(a) - a + 1) / 365, -2 * np.array([45, 24, 9])
    bellman = [
        u + BETA * (VS + caught * (VI - VS) + protected * (VR - VS)),
        u + BETA * (VI + GAMMA * (h * VH + (1 - h) * VR - VI - 0.02)),
        BETA * (VH + ETA * (DYING * death + (1 - DYING) * VR - VH)),
        u + BETA * (VR + 0.01 * (VS - VR)),
    ]
    assert values[:, :-1] == pytest.approx(np.array(bellman), abs=1e-8)
    in_hospital = BETA * ETA * DYING * death / (1 - BETA * (1 - ETA))
    ill = BETA * GAMMA * (h * in_hospital - 0.02) / (1 - BETA * (1 - GAMMA))
    assert values[:, T] == pytest.approx(np.array([0 * ill, ill, in_hospital, 0 * ill]), abs=1e-8)

    allowed = (1 - 0.2 * ((days >= 5) & (days < 20))) * np.array([1, 1, 0.9])
    assert 1 / a == pytest.approx(1 / allowed + 365 * BETA * force * (VS - VI) * S / (1 - H - D), abs=1e-7)
    assert result.summary["welfare"] == pytest.approx((N * shares[:4, 0] * values[:, 0]).sum(), abs=1e-9)
    assert result.summary["ever_infected"] == pytest.approx(0.02 + (N * caught * S).sum(), abs=1e-8)


@pytest.mark.parametrize(
    "contacts", [[[3, 0.2, 0.5], [1, 2, 0.1], [0.3, 0.9, 1]], np.eye(3)], ids=["mixed", "apart"]
)
def test_r0_keeps_its_meaning_with_other_contacts(contacts):
    given = {f"contacts_{g}_{k}": contacts[i][j] for i, g in enumerate(AGES) for j, k in enumerate(AGES)}
    given |= {"r0": 3, "initial_infected": 1e-9, "imported": 0}
    paths = optepi.solve("outbreak", "mechanical", horizon=3, parameters=given).paths
    C, I = reciprocal(np.array(contacts)), by_age(paths, "infected") / N
    generation = 3 * C / largest(C)
    assert I[1:] == pytest.approx(I[:-1] + GAMMA * (I[:-1] @ generation.T - I[:-1]), rel=1e-6, abs=0)
    # The column is for the cases that there are, whose mix of ages need not be the eigenvector's.
    assert paths.r_effective[0] == pytest.approx(N @ generation.sum(axis=1), rel=1e-6)


def test_fewer_contacts_for_a_while_slow_the_spread():
    given = {"contacts_young_young": {"from": 2, "value": 0.2}}
    paths = optepi.solve("outbreak", "mechanical", horizon=4, parameters=given).paths
    fewer = reciprocal(CONTACTS - np.diag([0.8, 0, 0]))
    S, I = by_age(paths, "susceptible"), by_age(paths, "infected") / N
    force = 2.5 * GAMMA / largest(reciprocal(CONTACTS)) * fewer @ I[2]
    assert 1 - S[3] / S[2] == pytest.approx(force + 1e-7, rel=1e-5)


def mechanical(horizon, **parameters):
    return optepi.solve("outbreak", "mechanical", horizon=horizon, parameters=parameters)


def test_windows_change_only_themselves():
    """Days 3 on follow the recursions below, with transmission, admissions and the other ages as they were."""
    changes = {"infectious_days": 4, "relative_fatality_middle": 0.012, "hospital_fatality_old": 0.02}
    windows = {name: {"from": 3, "value": level, "announced": 3} for name, level in changes.items()}
    result = mechanical(8, initial_infected=0.01, initial_immune=0.2, waning_rate=0.05, vaccine_day=1, **windows)
    S, I, H, D = (by_age(result.paths, name) for name in ("susceptible", "infected", "hospitalised", "deaths"))
    caught = S * (2.5 * GAMMA / largest(reciprocal(CONTACTS)) * (I / N) @ reciprocal(CONTACTS).T + 1e-7)
    h = 0.01 * RELATIVE * [1, 2, 1] / (N @ RELATIVE) / DYING
    assert I[4:] == pytest.approx((0.75 * I + caught)[3:-1], rel=1e-7)
    assert H[4:] == pytest.approx(((1 - ETA) * H + h * I / 4)[3:-1], rel=1e-7)
    assert D[4:] == pytest.approx((D + ETA * H * [0.04, 0.11, 0.02])[3:-1], rel=1e-7)
    assert result.summary["ever_infected"] == pytest.approx(0.01 + caught[:-1].sum(), rel=1e-7)


@pytest.mark.parametrize(("name", "level"), [("relative_fatality_old", 0.4), ("fatality", 0.08)])
def test_a_window_cannot_send_more_than_all_cases_to_hospital(name, level):
    with pytest.raises(optepi.InputError, match=rf"{name}.*day 3, 36.9% of the infected old would die"):
        mechanical(8, **{name: {"from": 3, "value": level}})


def test_the_chance_of_infection_is_linear_up_to_the_knee_and_leaves_room_for_doses():
    result = mechanical(12, r0=20, infectious_days=1, vaccine_day=0, vaccination_rate_old=0.5)
    S, I = by_age(result.paths, "susceptible"), by_age(result.paths, "infected")
    linear = (20 / largest(reciprocal(CONTACTS)) * (I / N) @ reciprocal(CONTACTS).T + 1e-7)[:-1]
    # Each case lasts one day, so tomorrow's infected are today's infections.
    chance, room = I[1:] / S[:-1], 1 - 0.9 * np.array([0.005, 0.005, 0.5])
    slow = linear < 0.8 * room
    assert linear.max() > 5
    assert chance[slow] == pytest.approx(linear[slow], rel=1e-7)
    assert ((chance > 0.8 * room) & (chance < room))[~slow].all()


@pytest.mark.slow
@pytest.mark.parametrize(("r0", "days"), [(15, 8), (20, 1)], ids=["measles", "fastest"])
def test_fast_diseases_solve_in_all_four_problems(r0, days):
    # Lives are cheap, so that the optimisers too let the wave through, and next to nobody stays susceptible.
    given = {"r0": r0, "infectious_days": days, "fatality": 0.001, "vaccine_day": 40}
    run = optepi.compare("outbreak", horizon=90, parameters=given)
    assert set(run.table.status) == {"solved"}
    assert 0.99 < run["mechanical"].summary["ever_infected"] <= 1
    assert run.table.welfare["second-best"] >= run.table.welfare["laissez-faire"] - 1e-8
    assert min(by_age(result.paths, "susceptible").min() for result in run.values()) > 0


@pytest.mark.slow
def test_keeping_the_susceptible_in_logs_changes_no_result(monkeypatch):
    given = {"r0": 4.5, "initial_infected": 0.02, "waning_rate": 0.01, "vaccine_day": 5}
    in_logs = optepi.solve("outbreak", horizon=15, parameters=given).paths
    monkeypatch.setattr(equations, "_FAST", 5)
    in_levels = optepi.solve("outbreak", horizon=15, parameters=given).paths
    for column in ("susceptible_old", "activity", "social_cost", "private_cost"):
        assert in_logs[column].to_numpy() == pytest.approx(in_levels[column].to_numpy(), rel=1e-6)


@pytest.mark.parametrize(
    ("doses", "first"),
    [({"from": 2, "to": 4, "value": 0.005}, 2), ({"from": 3, "value": 0.1}, 3), ([0, 0.1] * 4, 1)],
    ids=["before", "across", "list"],
)
def test_doses_before_vaccine_day_are_given_once_the_advice_is_followed(doses, first):
    def notices(result):
        return [warning for warning in result.warnings if warning.code == "doses_before_vaccine"]

    (notice,) = notices(mechanical(8, vaccine_day=5, vaccination_rate_old=doses))
    assert f"vaccine_day = {first}" in notice
    mended = mechanical(8, vaccine_day=notice.fields["day"], vaccination_rate_old=doses)
    assert not notices(mended)
    assert mended.paths.susceptible_old[first + 1] < 0.996 * mended.paths.susceptible_old[first]


@pytest.mark.slow
def test_usual_doses_warn_only_if_vaccine_day_never_comes():
    assert "Set vaccine_day = 0" in str(mechanical(8, vaccination_rate_old=0.02).warnings)
    assert "vaccine_day" not in str(mechanical(8, vaccination_rate_old=0.02, vaccine_day=5).warnings)


def headline(result):
    return round(result.summary["welfare"], 6), round(100 * result.summary["deaths"], 4)


@pytest.mark.slow
def test_the_four_problems_at_the_defaults():
    run = optepi.compare("outbreak")
    assert {name: headline(result) for name, result in run.items()} == {
        "mechanical": (-0.221236, 0.8340),
        "laissez-faire": (-0.136149, 0.3578),
        "second-best": (-0.090088, 0.0181),
        "planner": (-0.087466, 0.0190),
    }
    summary = run["laissez-faire"].summary
    assert (round(100 * summary["peak_infected"], 2), summary["peak_time"]) == (7.06, 56)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"life_year_value": 0.5}, (-0.054899, 0.5344)),
        ({"waning_rate": 1 / 365, "transmission_multiplier": {"from": 200, "value": 1.5}}, (-0.299084, 0.9008)),
    ],
    ids=["cheap-lives", "waning-and-a-variant"],
)
def test_laissez_faire_in_other_worlds(parameters, expected):
    assert headline(optepi.solve("outbreak", parameters=parameters)) == expected


@pytest.mark.slow
def test_the_false_equilibrium_with_a_negative_share_is_avoided():
    """The conditions also hold at a welfare of −0.142912, where the old have an activity of 7.7 for a day."""
    given = {"r0": 3.2, "fatality": 0.006, "initial_infected": 0.001, "initial_immune": 0.1, "waning_rate": 0.001}
    given |= {"vaccine_day": 120} | {f"vaccination_rate_{age}": 0.01 for age in AGES}
    result = optepi.solve("outbreak", horizon=400, parameters=given)
    assert round(result.summary["welfare"], 6) == -0.097464
    assert by_age(result.paths, "susceptible").min() > 0
