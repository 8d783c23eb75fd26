"""Rules, `scale` and `shift`, and news that overrules a window."""

import datetime

import numpy as np
import pytest

import optepi

TAX = "consumption_tax"
RULE = {"when": "infected", "above": 0.03, "until_below": 0.015, "value": 0.3}
LOCKDOWN = {"when": "hospitalised", "above": 0.0015, "until_below": 0.0005, "value": 0.45}


def solve(policy, **more):
    return optepi.solve("sir-macro", **{"horizon": 70, "policy": {TAX: policy}, **more})


def switches(path):
    return (np.flatnonzero(np.diff(path)) + 1).tolist()


def by_a_loop(rule, column):
    """What the rule gives on this path."""
    is_on, since, policy = False, 0, [0.0] * rule.get("lag", 0)
    for t, level in enumerate(column):
        if is_on and level < rule["until_below"] and t - since >= rule.get("at_least", 1):
            is_on = False
        elif not is_on and level > rule["above"]:
            is_on, since = True, t
        policy.append(rule["value"] * is_on)
    return np.array(policy[: len(column)])


@pytest.mark.parametrize(
    "rules",
    [[RULE], [RULE | {"lag": 3}], [RULE | {"at_least": 35}], [RULE | {"value": 0.1}, RULE | {"above": 0.04}]],
    ids=["plain", "lag", "at least", "tiers"],
)
def test_the_path_is_the_equilibrium_under_the_policy_that_the_rules_give_on_it(rules):
    result = solve(rules)
    given = np.max([by_a_loop(rule, result.paths.infected[:-1]) for rule in rules], axis=0)
    assert set(given) == {0, *(rule["value"] for rule in rules)}
    assert result.paths[TAX][:-1].tolist() == given.tolist()
    assert solve(given).summary == pytest.approx(result.summary, abs=1e-7)
    assert "rule_missed" not in [warning.code for warning in result.warnings]


@pytest.mark.slow
def test_outbreak_has_the_dates_and_figures_of_a_separate_forward_and_backward_iteration():
    result = optepi.solve("outbreak", policy={"lockdown": LOCKDOWN})
    assert switches(result.paths.lockdown) == [44, 89, 129, 162]
    assert (result.summary["welfare"], result.summary["deaths"]) == pytest.approx((-0.169939, 0.004060), abs=1e-6)


@pytest.mark.slow
def test_dates_that_never_settle_are_reported_with_their_miss():
    rule = LOCKDOWN | {"above": 0.001, "until_below": 0.0003, "value": 0.5}
    result = optepi.solve("outbreak", policy={"lockdown": rule})
    # The separate iteration goes round near these dates for ever.
    assert switches(result.paths.lockdown) == pytest.approx([40, 85, 116, 155, 198, 232], abs=2)
    is_on, load = result.paths.lockdown[:-1] > 0, result.paths.hospitalised[:-1]
    excess = load / np.where(is_on.shift(fill_value=False), 0.0003, 0.001) - 1
    (notice,) = (warning for warning in result.warnings if warning.code == "rule_missed")
    assert notice.fields["miss"] == pytest.approx(np.where(is_on, -excess, excess).max())
    assert 0 < notice.fields["miss"] < 0.05


def test_a_rule_that_is_never_triggered_says_so():
    (notice,) = (warning for warning in solve(RULE | {"above": 0.5}).warnings if warning.code == "no_effect")
    assert notice.fields["input"] == f"policy.{TAX}[0]"


def test_a_rule_that_comes_as_news_leaves_the_past_alone_and_overrules_a_window():
    planned = {"from": 5, "to": 60, "value": 0.05}
    kept, ruled = solve(planned).paths, solve([planned, RULE | {"announced": 12}]).paths
    assert ruled.consumption[:12].to_numpy() == pytest.approx(kept.consumption[:12], abs=1e-8)
    assert ruled[TAX][12:-1].tolist() == by_a_loop(RULE, ruled.infected[12:-1]).tolist()


def test_a_surprise_ends_a_window_early():
    planned, lifted = {"from": 5, "to": 30, "value": 0.3}, {"from": 15, "to": 30, "value": 0, "announced": 15}
    kept, ended = solve([planned]).paths, solve([planned, lifted]).paths
    assert ended.consumption[:15].to_numpy() == pytest.approx(kept.consumption[:15], abs=1e-8)
    assert switches(ended[TAX]) == [5, 15]


@pytest.mark.parametrize(
    ("shift", "moved"),
    [
        (-2, {"from": 8, "to": 18, "announced": 2}),
        (-12, {"from": 0, "to": 8}),
        (3, {"from": 13, "to": 23, "announced": 7}),
    ],
)
def test_scale_and_shift_give_the_windows_that_one_would_type(shift, moved):
    window = {"from": 10, "to": 20, "announced": 4, "value": 0.4}
    assert solve({"windows": [window], "shift": shift, "scale": 0.5}).paths.equals(
        solve(moved | {"value": 0.2}).paths
    )


def test_a_file_with_dates_is_scaled_and_shifted(tmp_path):
    (tmp_path / "index.csv").write_text("date,index\n2020-02-24,10\n2020-03-16,40\n2020-04-06,0\n")
    policy = {"file": str(tmp_path / "index.csv"), "column": "index", "scale": 0.01, "shift": 2}
    taxes = solve(policy, parameters={"start_date": datetime.date(2020, 3, 2)}).paths[TAX]
    assert taxes[:9].tolist() == pytest.approx([0, 0.1, 0.1, 0.1, 0.4, 0.4, 0.4, 0, 0])


def test_a_sweep_varies_one_rule_of_a_list_in_people():
    def scenario(above):
        rules = [RULE | {"value": 0.1}, RULE | {"above": above}]
        return {
            "model": "sir-macro",
            "horizon": 70,
            "parameters": {"population": 1e6},
            "cases": {"a": {"policy": {TAX: rules}}},
        }

    table = optepi.sweep(scenario(0.05), {f"policy.{TAX}[1].above": "35,000 people, 0.04"}, jobs=1).table
    assert table.iloc[:, 0].tolist() == [0.035, 0.04]
    alone = [optepi.run(scenario(above))["a"].summary["deaths"] for above in (0.035, 0.04)]
    assert table.deaths.tolist() == pytest.approx(alone, rel=1e-7)


def test_a_limit_in_people_is_their_share():
    case = {"horizon": 40, "parameters": {"population": 2e6}, "limits": {"infected": {"max": "30,000 people"}}}
    assert optepi.solve("sir-macro", "second-best", **case).summary["peak_infected"] == pytest.approx(
        0.015, rel=1e-5
    )


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (RULE | {"until_below": 0.04}, "must be at most above"),
        (RULE | {"when": "infectd"}, "Did you mean 'infected'"),
        (RULE | {"when": TAX}, "is a policy"),
        (RULE | {"above": 3}, "above"),
        (RULE | {"above": "6000 people"}, "needs the population"),
        (RULE | {"when": "output", "above": "6000 people"}, "not a share of people"),
        (RULE | {"lag": -1}, "lag: must be at least 0"),
        (RULE | {"shift": 3}, "a rule has `value` and `lag`"),
        ({"when": "infected", "above": 0.03, "value": 0.3}, "until_below"),
        ({"from": 5, "to": 9, "value": 0.3, "shift": -20}, "moves every window off the path"),
        ({"from": 5, "value": 0.3, "scale": -10}, "with a scale of -10"),
        ([{"from": 5, "value": 0.3}, {"from": 9, "value": 0}], "one must be `announced` later"),
    ],
)
def test_a_mistake_is_named(policy, cause):
    with pytest.raises(optepi.InputError, match=cause):
        solve(policy)
