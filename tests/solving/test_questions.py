"""A changing world, a takeover, totals, steps and levels: against reference values, and enumeration.

The values given to `printed` come from a separate implementation of `sir-macro`'s equations. It is not in this
repository, and its method was not recorded.
"""

import itertools

import numpy as np
import pytest

import optepi

TAX = "consumption_tax"


def best(horizon=None, limits=None, policy=None, **freedom):
    """The second best of sir-macro, with a tax of at least 0."""
    optimise = {TAX: freedom if "levels" in freedom else {"min": 0, **freedom}}
    return optepi.solve(
        "sir-macro", "second-best", horizon=horizon, policy=policy, optimise=optimise, limits=limits
    )


def welfare(result):
    return result.summary["welfare"]


def tax(result):
    return result.paths[TAX].to_numpy()[:-1]


def spells(path):
    return sum(above for above, _ in itertools.groupby(path > 0))


def printed(figure):
    """Equal to the last digit of a reference value."""
    return pytest.approx(float(figure), abs=10.0 ** -len(figure.partition(".")[2]), rel=0)


@pytest.mark.slow
def test_a_policy_on_levels_is_said_to_come_from_a_local_search():
    case = {"problem": "second-best", "optimise": {TAX: {"levels": [0, 0.5], "every": 10}}}
    run = optepi.run({"model": "sir-macro", "horizon": 30, "cases": {"none": {}, "tiers": case}})
    assert "the best that a local search found" in " ".join(str(run).split())


def test_a_foreseen_variant():
    result = optepi.solve("sir-macro", parameters={"transmission_other": {"from": 30, "value": 0.585}})
    assert welfare(result) == printed("8274.206205")
    assert result.paths.consumption_susceptible[29] == printed("0.940223")
    assert result.paths.transmission_other[[29, 30, 250]].tolist() == [0.3901863014, 0.585, 0.585]


def test_a_surprise_variant(compared):
    variant = {"from": 30, "value": 0.585, "announced": 30}
    result = optepi.solve("sir-macro", parameters={"transmission_other": variant})
    assert result.paths.consumption_susceptible[29] == printed("0.899931")
    assert result.summary["deaths"] == printed("0.00370084")
    assert_same_past(result, compared("sir-macro")["laissez-faire"], 30)


def test_the_best_tax_from_today(compared):
    result = best(announced=20)
    assert tax(result)[[20, 30]].tolist() == [printed("0.3637"), printed("0.6973")]
    assert result.summary["deaths"] == printed("0.00217171")
    assert_same_past(result, compared("sir-macro")["laissez-faire"], 20)


def assert_same_past(result, unaware, today):
    columns = ["susceptible", "infected", "deaths", "consumption_susceptible", "labour_susceptible", TAX]
    ours, theirs = (r.paths[columns].to_numpy()[:today] for r in (result, unaware))
    assert ours == pytest.approx(theirs, abs=1e-8)


def test_a_takeover_overrules_what_was_announced_before_it_but_not_later_news():
    old = {"from": 2, "to": 14, "value": 0.05}
    result = best(20, policy={TAX: [old, {"from": 16, "value": 0.01, "announced": 15}]}, announced=8)
    assert_same_past(result, optepi.solve("sir-macro", horizon=20, policy={TAX: old}), 8)
    assert tax(result)[8:12].min() > 0.1
    assert tax(result)[16:].tolist() == [0.01] * 4


def test_a_window_over_the_whole_path_is_another_constant():
    windowed, constant = (
        optepi.solve("sir-macro", horizon=20, parameters={"death_rate": given})
        for given in ({"value": 0.004}, 0.004)
    )
    assert welfare(windowed) == pytest.approx(welfare(constant), abs=1e-7)


@pytest.mark.parametrize("announced", [0, 8])
def test_the_sensitivity_is_to_the_usual_value(announced):
    def solve(usual):
        path = {"usual": usual, "windows": [{"from": 8, "to": 14, "value": 0.6, "announced": announced}]}
        return optepi.solve("sir-macro", horizon=20, parameters={"transmission_other": path})

    difference = (welfare(solve(0.3901)) - welfare(solve(0.3899))) / 2e-4
    assert solve(0.39).sensitivities["transmission_other"] == pytest.approx(difference, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "expected"), [({"total": 10}, "8284.193976"), ({"step": 0.01}, "8284.586420")])
def test_what_people_will_bear(limit, expected):
    assert welfare(best(limits={TAX: limit})) == printed(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "bound", "measure"), [("total", 0.5, np.sum), ("step", 0.005, lambda x: abs(np.diff(x)).max())]
)
def test_a_total_or_a_step_binds_at_its_shadow_price(key, bound, measure):
    tight, result, loose = (best(20, {TAX: {key: bound * k}}) for k in (0.999, 1, 1.001))
    assert measure(tax(result)) == pytest.approx(bound, rel=1e-5)
    assert welfare(tight) < welfare(result) < welfare(loose) < welfare(best(20))
    (price,) = (b.total_shadow_price for b in result.diagnostics.binding if b.name == f"limits.{TAX}.{key}")
    assert price == pytest.approx((welfare(loose) - welfare(tight)) / (0.002 * bound), rel=1e-4)


def test_a_total_and_a_step_count_what_came_before_a_takeover():
    path = tax(best(20, {TAX: {"total": 1, "step": 0.02}}, {TAX: {"value": 0.1}}, announced=5))
    assert path[:5].tolist() == [0.1] * 5
    assert path.sum() == pytest.approx(1, rel=1e-5)
    assert abs(np.diff(path)).max() < 0.02 * (1 + 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("freedom", "path", "expected"),
    [
        (
            {"levels": [0, 0.3, 0.6], "every": 12, "from": 12, "to": 84},
            np.repeat([0, 0.3, 0.6, 0.6, 0.3, 0.3, 0, 0, 0, 0], 12),
            "8284.631388",
        ),
        ({"levels": [0, 0.5], "spells": 1}, np.repeat([0, 0.5, 0], [17, 45, 58]), "8284.505101"),
        ({"levels": [0, 0.5], "spells": 1, "duration": 13}, np.repeat([0, 0.5, 0], [28, 13, 79]), "8283.604417"),
    ],
    ids=["tiers", "dates", "budget"],
)
def test_the_best_levels(freedom, path, expected):
    result = best(120, **freedom)
    assert tax(result).tolist() == path.tolist()
    assert welfare(result) == printed(expected)


LEVELS, EVERY, HORIZON = [0, 0.6], 12, 60


@pytest.fixture(scope="module")
def enumerated():
    """Each policy on the levels, with the equilibrium under it."""
    found, last = [], None
    for levels in itertools.product(LEVELS, repeat=HORIZON // EVERY):
        path = np.repeat(levels, EVERY)
        last = optepi.solve("sir-macro", horizon=HORIZON, policy={TAX: path}, guess=last)
        found.append((welfare(last), path, last.summary["peak_infected"]))
    return found


@pytest.mark.slow
@pytest.mark.parametrize("rules", [{}, {"duration": 12, "spells": 1}, {"duration": 24, "peak": 0.04}], ids=str)
def test_no_policy_on_the_levels_is_better(enumerated, rules):
    freedom = {key: most for key, most in rules.items() if key != "peak"}
    limits = {"infected": {"max": rules["peak"]}} if "peak" in rules else None
    expected, path, _ = max(
        (found, path, peak)
        for found, path, peak in enumerated
        if (path > 0).sum() <= rules.get("duration", HORIZON)
        and spells(path) <= rules.get("spells", HORIZON)
        and peak <= rules.get("peak", 1)
    )
    result = best(HORIZON, limits, levels=LEVELS, every=EVERY, **freedom)
    assert tax(result).tolist() == path.tolist()
    assert welfare(result) == pytest.approx(expected, abs=1e-6)
    relaxed = best(HORIZON, limits, max=LEVELS[-1], every=EVERY)
    assert result.summary["rounding_loss"] == pytest.approx(welfare(relaxed) - expected, abs=1e-6)


@pytest.mark.slow
def test_the_path_keeps_to_its_levels_duration_and_spells_and_a_tighter_rule_never_helps():
    found = []
    for duration, most in ((9, 2), (4, 1), (0, 1)):
        result = best(14, levels=[0, 0.1, 0.4], duration=duration, spells=most)
        assert set(tax(result)) <= {0, 0.1, 0.4}
        assert (tax(result) > 0).sum() <= duration
        assert spells(tax(result)) <= most
        found.append(welfare(result))
    assert found == sorted(found, reverse=True)
    assert found[-1] == pytest.approx(welfare(optepi.solve("sir-macro", horizon=14)), abs=1e-7)


def test_a_limit_that_no_policy_on_the_levels_meets_is_named():
    with pytest.raises(optepi.SolveError, match=r"on the levels meets the limits.*limits\.infected\.max"):
        best(20, {"infected": {"max": 0.018}}, levels=[0, 1], every=5, duration=0)
