"""Worlds that differ in a given policy, against the town's NumPy equilibrium and SciPy's optimiser."""

import tomllib

import numpy as np
import pytest
from scipy.optimize import minimize
from town import HORIZON, PATIENCE, RECOVERY, Town, equilibrium

import optepi
from optepi.analysis.sweeps.grid import Grid, read_axes
from optepi.inputs import requests
from optepi.inputs.scenario import Overrides, read
from optepi_formulations import models

TODAY, SEED, MOST_TAX = 4, 0.02, 1
WORLDS = {"lax": (0.3, 0.8, 0.05), "strict": (0.7, 1.0, 0.4)}
"""The probability, the contagion and the past tax."""
FROM_TODAY = {"from": TODAY, "announced": TODAY, "every": 4, "max": MOST_TAX}


@pytest.fixture(autouse=True)
def town(monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})
    optepi.register(Town)


def past(value):
    return [{"from": 1, "to": TODAY, "value": value}]


def scenario(**cases):
    worlds = {
        name: {"probability": chance, "parameters": {"contagion": contagion}, "policy": {"tax": past(tax)}}
        for name, (chance, contagion, tax) in WORLDS.items()
    }
    return {"model": "town", "worlds": worlds, "cases": {"as-it-is": {"policy": {"tax": past(0.2)}}, **cases}}


def best(tax=FROM_TODAY, **more):
    return {"problem": "second-best", "policy": {"tax": past(0.2)}, "optimise": {"tax": tax}, **more}


def windows(found, case):
    setups = [world.setup for world in found.cases[case].worlds.values()]
    return [[(w.start, w.stop, round(w.value, 9)) for w in setup.policy["tax"].windows] for setup in setups]


def by_hand(world, chosen):
    """Infections, and welfare from today, when nobody expected the taxes that are chosen today."""
    _, contagion, tax = WORLDS[world]
    taxes, contagion = np.array([0, tax, tax, tax, *[0] * 8]), np.full(HORIZON, contagion)
    before = equilibrium(Town, 1 - SEED, SEED, contagion, 0.01, taxes).infected
    susceptible = 1 - SEED - (before[1 : TODAY + 1] - (1 - RECOVERY) * before[:TODAY]).sum()
    recovered = 0.99 * RECOVERY * before[:TODAY].sum()
    after = equilibrium(Town, susceptible, before[TODAY], contagion[TODAY:], 0.01, np.repeat(chosen, 4))
    welfare = np.dot([susceptible, before[TODAY], recovered], np.ravel(after.values))
    return np.r_[before[:TODAY], after.infected], PATIENCE**TODAY * welfare


def expected_loss(chosen):
    return -sum(chance * by_hand(name, chosen)[1] for name, (chance, _, _) in WORLDS.items())


def optimum(loss):
    return minimize(loss, [0.1, 0.1], method="SLSQP", bounds=[(0, MOST_TAX)] * 2, tol=1e-13).x


@pytest.mark.slow
def test_one_policy_is_chosen_from_today_after_a_different_past_in_each_world(tmp_path):
    run, chosen = optepi.run(scenario(best=best())), optimum(expected_loss)
    assert 0.01 < chosen[0] < MOST_TAX - 0.01
    run.save(tmp_path / "run")
    loaded = optepi.load(tmp_path / "run")
    assert loaded.scenario == run.scenario
    for name, world in loaded["best"].worlds.items():
        taxes = [0, *[WORLDS[name][2]] * 3, *np.repeat(chosen, 4)]
        assert world.paths["tax"].to_numpy()[:HORIZON] == pytest.approx(taxes, abs=1e-4)
        assert world.paths["infected"].to_numpy() == pytest.approx(by_hand(name, chosen)[0], abs=1e-5)
    assert run["best"].paths["tax"].iloc[2] == pytest.approx(0.3 * 0.05 + 0.7 * 0.4)
    assert "It is the same in every world." in " ".join(str(run).split())


@pytest.mark.slow
def test_levels_limits_and_learning_hold_after_different_pasts():
    levels = [0, 0.3, 0.6, 0.9]
    cases = {
        "levels": best(FROM_TODAY | {"levels": levels, "max": None}),
        "learn": best(learn=TODAY),
        "limit": best(limits={"tax": {"total": 3 * 0.4 + 0.2}}),
    }
    run = optepi.run(scenario(**cases))

    def chosen(case, world):
        return run[case].worlds[world].paths["tax"].to_numpy()[[TODAY, 8]]

    listed = min(((a, b) for a in levels for b in levels), key=expected_loss)
    # The strict world has spent all but 0.2 of the total.
    left = {"type": "ineq", "fun": lambda x: 0.2 - 4 * x.sum()}
    limited = minimize(expected_loss, [0.01, 0.01], bounds=[(0, MOST_TAX)] * 2, constraints=left, tol=1e-13).x
    for name in WORLDS:
        assert chosen("levels", name) == pytest.approx(listed, abs=1e-6)
        assert chosen("limit", name) == pytest.approx(limited, abs=1e-4)
        assert chosen("learn", name) == pytest.approx(optimum(lambda x, w=name: -by_hand(w, x)[1]), abs=1e-4)


def test_a_cases_changes_to_the_policy_apply_in_every_world_and_read_back():
    policies = {
        "sooner": {"windows": past(0.2), "shift": -1, "scale": 0.5},
        "more": [*past(0.2), {"from": 6, "to": 8, "value": 0.1}],
        "none": [],
    }
    found = read(scenario(**{name: {"policy": {"tax": tax}} for name, tax in policies.items()}))
    assert windows(found, "sooner") == [[(0, 3, 0.025)], [(0, 3, 0.2)]]
    assert windows(found, "more") == [[(1, 4, 0.05), (6, 8, 0.1)], [(1, 4, 0.4), (6, 8, 0.1)]]
    assert windows(found, "none") == [[], []]
    assert read(tomllib.loads(found.as_toml())) == found


@pytest.mark.parametrize(
    "own", [[], 0.3, [0.1] * HORIZON, {"when": "infected", "above": 0.1, "until_below": 0.05, "value": 0.3}]
)
def test_a_world_takes_any_form_of_policy(own):
    table = scenario()
    table["worlds"]["lax"]["policy"] = {"Tax": own}
    found, alone = read(table), read({"model": "town", "cases": {"x": {"policy": {"tax": own}}}})
    assert found.cases["as-it-is"].worlds["lax"].setup.policy == alone.cases["x"].policy
    assert read(found.resolved()) == found


@pytest.mark.parametrize("case", [{}, {"policy": {"tax": 0.1}}, {"policy": {"tax": past(0.3)}}])
def test_a_case_with_another_policy_is_not_overruled_in_silence(case):
    with pytest.raises(optepi.InputError, match=r'other.policy.tax: the world "lax" has its own version'):
        read(scenario(other=case), Overrides(cases=["other"]), source="scenario")


def test_a_shift_of_the_policy_that_worlds_replace_is_not_dropped():
    sooner = {"policy": {"tax": {"windows": past(0.2), "shift": -1}}}
    assert windows(read(scenario(sooner=sooner) | {"baseline": "sooner"}), "sooner")[0] == [(0, 3, 0.05)]
    with pytest.raises(optepi.InputError, match='shift: would not reach the world "lax"'):
        read(scenario() | {"cases": {"sooner": sooner}})


def test_worlds_must_leave_the_same_periods_to_choose():
    table = scenario(best=best({}))
    table["worlds"]["strict"]["policy"]["tax"][0]["to"] = 6
    with pytest.raises(optepi.InputError, match=r"worlds\.strict\.policy\.tax: leaves another choice at week 4"):
        read(table)


def swept(table, name, level):
    return Grid(table, Overrides(), read_axes(read(table), {name: [level]})).scenario((0,))


@pytest.mark.parametrize(
    ("key", "level", "lax", "strict"),
    [
        ("shift", 2, (3, 6, 0.05), (3, 6, 0.4)),
        ("scale", 2, (1, 4, 0.1), (1, 4, 0.8)),
        ("to", 7, (1, 7, 0.05), (1, 7, 0.4)),
    ],
)
def test_a_sweep_changes_every_worlds_copy(key, level, lax, strict):
    assert windows(swept(scenario(), f"policy.tax.{key}", level), "as-it-is") == [[lax], [strict]]


def test_a_sweep_of_what_sets_a_world_apart_is_refused():
    table = scenario()
    with pytest.raises(optepi.InputError, match='the world "lax" has its own policy'):
        swept(table, "policy.tax", 0.1)
    table["worlds"]["lax"]["policy"]["tax"] = {"windows": past(0.2), "scale": 0.25}
    with pytest.raises(optepi.InputError, match="scale: tells this world from the others"):
        swept(table, "policy.tax.scale", 2)


def test_a_comparison_has_no_given_policy_in_any_world():
    assert windows(requests.comparison(scenario(), Overrides()), "laissez-faire") == [[], []]
    with pytest.raises(optepi.InputError, match="a comparison takes no given policy"):
        optepi.compare("town", worlds=scenario()["worlds"])
