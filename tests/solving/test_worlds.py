"""One policy for a government that does not know its epidemic.

The source of the reference values was not recorded, so treat them only as pinned results.
test_world_policies.py checks a common policy against SciPy's optimiser.
"""

import functools

import numpy as np
import pytest

import optepi

TAX = "consumption_tax"
WORLDS = {
    name: {"probability": chance, "parameters": {"transmission_other": other, "death_rate": deaths}}
    for name, chance, other, deaths in (
        ("mild", 0.25, 0.3, 0.001),
        ("middle", 0.5, 0.39, 0.002),
        ("bad", 0.25, 0.5, 0.004),
    )
}
TWO = {"mild": WORLDS["mild"], "bad": WORLDS["bad"] | {"probability": 0.75}}
EXACT = 1e-6
"""Of a welfare near 8,300: Ipopt's tolerance, and the last digit of the reference values."""


def solve(problem="second-best", **case):
    return optepi.solve("sir-macro", problem, **{"horizon": 16, "worlds": TWO, **case})


def alone(name, problem="second-best", **case):
    return solve(problem, worlds=None, parameters=TWO[name]["parameters"], **case)


@functools.cache
def learning(period):
    return solve(learn=period)


@pytest.mark.slow
def test_the_reference_values():
    middle = optepi.solve("sir-macro", "second-best", parameters=WORLDS["middle"]["parameters"])
    cases = {
        "laissez-faire": {},
        "the middle world's": {"policy": {TAX: middle.paths[TAX].tolist()}},
        "never": {"problem": "second-best"},
        "week 26": {"problem": "second-best", "learn": 26},
        "known": {"problem": "second-best", "learn": 0},
    }
    table = optepi.run({"model": "sir-macro", "worlds": WORLDS, "cases": cases}).table
    expected = [8277.246356, 8278.727992, 8278.905067, 8279.288557, 8279.455777]
    assert list(table.welfare) == pytest.approx(expected, abs=EXACT)
    assert list(table.value_of_information[2:]) == pytest.approx(
        [expected[4] - w for w in expected[2:]], abs=2 * EXACT
    )


def test_identical_worlds_are_the_single_case():
    single, twins = alone("bad"), solve(worlds={"a": TWO["bad"], "b": TWO["bad"] | {"probability": 0.25}})
    assert twins.summary["welfare"] == pytest.approx(single.summary["welfare"], abs=EXACT)
    assert twins.summary["value_of_information"] == pytest.approx(0, abs=EXACT)
    assert twins.paths[TAX].to_numpy() == pytest.approx(single.paths[TAX].to_numpy(), abs=1e-4)


def test_knowing_from_the_start_is_each_worlds_own_best_and_regret_is_measured_from_it():
    known, never = learning(0), learning(None)
    assert known.summary["value_of_information"] == 0
    for name, world in never.worlds.items():
        best = alone(name).summary["welfare"]
        assert known.worlds[name].summary["welfare"] == pytest.approx(best, abs=EXACT)
        assert world.summary["regret"] == pytest.approx(best - world.summary["welfare"], abs=EXACT)
    gap = known.summary["welfare"] - never.summary["welfare"]
    assert never.summary["value_of_information"] == pytest.approx(gap, abs=EXACT)


def test_learning_sooner_is_better_and_policy_parts_only_then():
    welfare = [learning(period).summary["welfare"] for period in (0, 6, None)]
    assert (np.diff(welfare) < -1e-3).all()
    mild, bad = (world.paths[TAX].to_numpy() for world in learning(6).worlds.values())
    assert mild[:6] == pytest.approx(bad[:6], abs=1e-8)
    assert bad[6] > mild[6] + 0.01


def test_a_given_policy_is_solved_in_each_world_and_averaged():
    given = {"problem": "equilibrium", "policy": {TAX: 0.2}}
    both, mild, bad = solve(**given), alone("mild", **given), alone("bad", **given)
    assert both.paths.to_numpy() == pytest.approx((0.25 * mild.paths + 0.75 * bad.paths).to_numpy(), rel=1e-6)
    assert both.summary["deaths"] == pytest.approx(0.25 * mild.summary["deaths"] + 0.75 * bad.summary["deaths"])
    assert "value_of_information" not in both.summary


def test_a_limit_holds_in_every_world():
    cap = 0.9 * learning(None).worlds["bad"].summary["peak_infected"]
    mild, bad = (w.summary["peak_infected"] for w in solve(limits={"infected": {"max": cap}}).worlds.values())
    assert mild < bad == pytest.approx(cap, rel=1e-5)


@pytest.mark.slow
def test_before_a_surprise_each_world_is_under_laissez_faire():
    surprise, free = solve(optimise={TAX: {"from": 5, "announced": 5}}), solve("equilibrium")
    for name, world in surprise.worlds.items():
        assert list(world.paths.consumption[:5]) == pytest.approx(list(free.worlds[name].paths.consumption[:5]))
        assert list(world.paths[TAX]) == pytest.approx(list(surprise.paths[TAX]), abs=1e-8)
    assert free.summary["welfare"] < surprise.summary["welfare"] < learning(None).summary["welfare"]


@pytest.mark.slow
def test_levels_give_the_best_of_all_the_policies_that_they_allow():
    found = solve(optimise={TAX: {"levels": [0, 0.6], "every": 8}})
    every = [solve("equilibrium", policy={TAX: [a] * 8 + [b] * 8}) for a in (0, 0.6) for b in (0, 0.6)]
    assert found.summary["welfare"] == pytest.approx(max(r.summary["welfare"] for r in every), abs=EXACT)


def test_a_worlds_path_may_come_from_a_file(tmp_path):
    (tmp_path / "p.csv").write_text("t,transmission_other\n0,0.3\n2,0.5\n")
    worlds = {"wave": {"parameters": {"transmission_other": {"file": str(tmp_path / "p.csv")}}}}
    (result,) = optepi.run("sir-macro", horizon=3, worlds=worlds).values()
    assert list(result.worlds["wave"].paths.transmission_other) == [0.3, 0.3, 0.5, 0.5]


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"worlds": None, "learn": 3}, "learn: .* needs `worlds`"),
        ({"problem": "equilibrium", "learn": 3}, "a given policy leaves nothing to choose"),
        ({"learn": 3, "optimise": {TAX: {"levels": [0, 1]}}}, "levels is one for all worlds"),
        ({"worlds": {"a": {"probability": 0.5}, "b": {"probability": 0.25}}}, "must sum to 1, not 0.75"),
        ({"worlds": {"a": {"probability": 0.5}, "b": {}}}, "worlds.b.probability: is required"),
        ({"worlds": {"a": {"probability": 25}}}, "above 0 and at most 1, not 25"),
        ({"worlds": {str(k): {} for k in range(41)}}, "there are 41, and the limit is 40"),
        ({"worlds": {"=a": {}}}, "would run as a formula"),
        ({"worlds": {"a": {"parameters": {"output_per_head": 1}}}}, "is the same in every world"),
        ({"epidemic": {"r0": 2}}, "worlds.mild.epidemic: it sets transmission_other, which is also given"),
    ],
)
def test_refusals(case, cause):
    with pytest.raises(optepi.InputError, match=cause):
        solve(**case)


def test_a_sweep_varies_when_the_government_learns_but_not_what_tells_worlds_apart():
    scenario = {"model": "sir-macro", "horizon": 16, "worlds": TWO, "cases": {"best": {"problem": "second-best"}}}
    swept = optepi.sweep(scenario, {"learn": [6]})
    assert list(swept.table.welfare) == pytest.approx([learning(6).summary["welfare"]], abs=EXACT)
    with pytest.raises(optepi.InputError, match=r"vary death_rate: .* tells this world from the others"):
        optepi.sweep(scenario, {"death_rate": [0.001, 0.002]})
