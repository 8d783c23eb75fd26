"""The recipes on `outbreak` keep to their own rules, and their answers are those that the docs give."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import optepi
from optepi.inputs import files

RECIPES = (Path(__file__).parents[2] / "docs/recipes.md").read_text(encoding="utf-8")


def recipe(name):
    return RECIPES.split(f"`optepi run outbreak/{name}`")[1].split("\n##")[0]


def answer(name):
    return " ".join(recipe(name).split())


@pytest.mark.parametrize("name", [name for name in files.shipped() if name.startswith("outbreak/")])
def test_each_recipe_prints_its_whole_scenario(name):
    """So it gives the same answer when it is pasted into a file."""
    (quoted,) = re.findall(r"```toml\n(.*?)```", recipe(name.removeprefix("outbreak/")), re.DOTALL)
    assert quoted == files.shipped()[name].read_text(encoding="utf-8")


def test_the_old_come_first_when_their_recipe_is_pasted():
    (quoted,) = re.findall(r"```toml\n(.*?)```", recipe("old-first"), re.DOTALL)
    run = optepi.run(tomllib.loads(quoted), cases="old-first", horizon=32)
    old = run["old-first"].paths.susceptible_old
    assert 1 - old[31] / old[30] > 0.9 * 0.005 / 0.18
    assert "vaccine_day" not in str(run["old-first"].warnings)


@pytest.mark.slow
def test_from_today_leaves_the_past_as_it_was(shipped):
    run = shipped("outbreak/from-today")
    before, after = (run[case].paths for case in ("laissez-faire", "from-today"))
    assert np.allclose(after.activity[:40], before.activity[:40], rtol=1e-8)
    assert f"the gain is {run.table.gain['from-today']:.1f} days" in answer("from-today")


@pytest.mark.slow
def test_capacity_binds_and_costs_welfare(shipped):
    table = shipped("outbreak/hospital-capacity").table
    assert table.peak_hospitalised["within-capacity"] == pytest.approx(0.001, rel=1e-6)
    assert f"costs {table.gain['best'] - table.gain['within-capacity']:.1f} days" in answer("hospital-capacity")


@pytest.mark.slow
def test_ninety_days_are_all_spent(shipped):
    result = shipped("outbreak/ninety-days")["ninety-days"]
    assert (result.paths.lockdown[:-1] == 0.3).sum() == 90
    assert f"{result.summary['deaths']:.3%} die" in answer("ninety-days")


@pytest.mark.slow
def test_tiers_change_only_monthly(shipped):
    run = shipped("outbreak/three-tiers")
    lockdown = run["tiers"].paths.lockdown
    assert set(lockdown) == {0, 0.2, 0.4}
    assert not (np.flatnonzero(np.diff(lockdown, prepend=0)) % 30).any()
    assert f"gains {run.table.gain['tiers']:.1f} days" in answer("three-tiers")


@pytest.mark.slow
def test_one_lockdown_has_the_dates_given(shipped):
    days = np.flatnonzero(shipped("outbreak/best-dates")["one-lockdown"].paths.lockdown)
    assert list(days) == list(range(len(days)))
    assert f"on day {len(days)}," in answer("best-dates")


@pytest.mark.slow
def test_foresight_is_worth_something(shipped):
    gain = shipped("outbreak/surprise-variant").table.gain["surprise"]
    assert f"but {-gain:.1f} days more welfare" in answer("surprise-variant")


@pytest.mark.slow
def test_a_lockdown_for_each_age_does_as_well_as_the_planner(shipped):
    # Each age has one choice and one instrument. The planner's welfare is that in test_outbreak.py, which gives its
    # source.
    assert shipped("outbreak/lockdown-by-age")["by-age"].summary["welfare"] == pytest.approx(-0.087466, abs=1e-6)


@pytest.mark.slow
def test_one_lockdown_serves_every_world_until_the_government_learns(shipped):
    result = shipped("outbreak/unknown-world")["learn-in-a-month"]
    mild, middling, severe = (world.paths.lockdown for world in result.worlds.values())
    assert np.allclose(mild[:30], severe[:30], atol=1e-8)
    assert f"{mild[31]:.0%}, {middling[31]:.0%} or {severe[31]:.0%}" in answer("unknown-world")
    assert f"worth {365 * result.summary['value_of_information']:.1f} days" in answer("unknown-world")


@pytest.mark.slow
def test_the_mix_leaves_schools_open_and_beats_a_lockdown_alone(shipped):
    run = shipped("outbreak/mix-of-levers")
    alone, mix = (run[case].paths for case in ("lockdown-alone", "best-mix"))
    assert mix.school_closure.max() < 0.01 and mix.lockdown.mean() < alone.lockdown.mean()
    more = run.table.gain["best-mix"] - run.table.gain["lockdown-alone"]
    assert f"gain {more:.1f} days more" in answer("mix-of-levers")


@pytest.mark.slow
def test_a_rule_gets_part_of_the_best_lockdowns_gain(shipped):
    gain = shipped("outbreak/rule-or-optimum").table.gain
    share = gain["rule"] / gain["best-lockdown"]
    assert f"gains {gain['rule']:.1f} days, which is {share:.0%}" in answer("rule-or-optimum")


@pytest.mark.slow
def test_the_early_rule_does_better_in_both_worlds(shipped):
    run = shipped("outbreak/rule-under-doubt")
    early, late, gain = run["early"].worlds, run["late"].worlds, run.table.gain
    assert all(early[name].summary["welfare"] > late[name].summary["welfare"] for name in early)
    assert not late["slow"].paths.lockdown.any()
    assert f"gains {gain['early']:.1f} days on average, against {gain['late']:.1f}" in answer("rule-under-doubt")
