"""Each model's mechanical path has the epidemic that was asked for, as measured from the path itself."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import simpson

import optepi
from optepi_formulations import models
from optepi_formulations.model import Inconsistent

EPIDEMIC = {"r0": 1.8, "fatality": 0.02, "infectious_days": 12, "infected": 0.004, "value_of_life": 30}
WITH_IMMUNE = ("outbreak", "social-activity")
AGES = {"young": 0.55, "middle": 0.27, "old": 0.18}
PLAIN = {
    "outbreak": {"imported": 0},
    "risk-groups": {"congestion": 0},
    "two-sector": {"tail_months": 2},
    "social-activity": {"cure_rate": 0},
}
"""Empty hospitals, no infection from abroad, and no cure."""


def mechanical(model, epidemic, days=30, **parameters):
    horizon = max(math.ceil(days / model.period.days), 2)
    parameters = PLAIN.get(model.name, {}) | parameters
    return optepi.solve(model.name, "mechanical", horizon=horizon, epidemic=epidemic, parameters=parameters)


def defaults(model):
    return {p.name: p.default for p in model.parameters}


def measured(model, result):
    """R0, fatality and the infectious period."""
    if model.continuous:
        paths = result.paths
        S, I = paths.susceptible.to_numpy(), paths.infected.to_numpy()
        removed = (1 - S - I - np.asarray(paths.get("exposed", 0)))[[0, -1]] @ [-1, 1]
        if "committed_deaths" in paths:
            fatality = paths.committed_deaths.iloc[-1] / (1 - S[-1])
        else:
            fatality = paths.deaths.iloc[-1] / removed
        return {"r0": np.log(S[0] / S[-1]) / removed, "fatality": fatality, "infectious_days": simpson(I) / removed}
    paths, step = (result.daily, 1) if model.name == "two-sector" else (result.paths, model.period.days)
    groups = {f"_{age}": share for age, share in AGES.items()} if model.name == "outbreak" else {"": 1}
    stages = [stage for stage in ("exposed", "infected", "hospitalised") if np.any(paths.get(stage, 0))]
    infectious = [stage for stage in stages if stage != "hospitalised"]
    spreaders = paths[[stage + g for g in groups for stage in infectious]].to_numpy()[:-1]
    risks, stays, fatality = [], [], 0
    for g, share in groups.items():
        S, ill = paths[f"susceptible{g}"].to_numpy(), paths[[stage + g for stage in stages]].to_numpy()
        entry = np.eye(len(stages))[0]
        moves = fit(ill[:-1], ill[1:] + np.outer(np.diff(S), entry))
        stay = entry @ np.linalg.inv(np.eye(len(stages)) - moves)
        fatality += share * stay @ fit(ill[:-1], np.diff(paths[f"deaths{g}"]))
        risks.append(share * fit(spreaders, -np.diff(S) / S[:-1]))
        stays.append(stay[: len(infectious)])
    generations = (np.reshape(risks, (len(groups), len(groups), -1)) * stays).sum(axis=2)
    days = step * np.sum(stays, axis=1) @ list(groups.values())
    return {"r0": np.abs(np.linalg.eigvals(generations)).max(), "fatality": fatality, "infectious_days": days}


def fit(stocks, flows):
    """The chances in each period that turn these stocks into these flows."""
    return np.linalg.lstsq(stocks, flows, rcond=None)[0]


def test_the_path_has_the_epidemic(model):
    immune = 0.2 if model.name in WITH_IMMUNE else 0
    result = mechanical(model, EPIDEMIC | {"immune": immune})
    found, start = measured(model, result), result.paths.iloc[0]
    assert found == pytest.approx({name: EPIDEMIC[name] for name in found}, rel=1e-4)
    assert start.infected + start.get("exposed", 0) == pytest.approx(EPIDEMIC["infected"])
    assert start.recovered == pytest.approx(immune, abs=1e-9)
    assert start.susceptible == pytest.approx(1 - immune - EPIDEMIC["infected"])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["sir-macro", "seihr-macro", "distancing-macro", "two-sector"], indirect=True)
def test_where_rates_are_shared_what_is_not_given_keeps_its_value(model):
    def figures(**given):
        return measured(model, mechanical(model, {"infected": 0.004} | given))

    usual = figures()
    assert figures(fatality=0.03) == pytest.approx(usual | {"fatality": 0.03}, rel=1e-4)
    assert figures(infectious_days=11)["fatality"] == pytest.approx(usual["fatality"], rel=1e-4)


def test_an_input_sets_only_its_own_parameters(model):
    sets = {name: set(model.from_epidemic({name: x}, defaults(model))) for name, x in EPIDEMIC.items()}
    assert all(sets.values())
    shared = [{"fatality", "infectious_days"}] + [{"fatality", "value_of_life"}] * (model.name == "social-activity")
    for a, b in itertools.combinations(sets, 2):
        assert {a, b} in shared or sets[a].isdisjoint(sets[b])


@pytest.mark.parametrize("name", EPIDEMIC)
def test_setting_a_parameter_both_ways_is_an_error(model, name):
    given = {name: EPIDEMIC[name]}
    parameter, level = next(iter(model.from_epidemic(given, defaults(model)).items()))
    with pytest.raises(ValueError, match=f"sets {parameter}, which is also given as a parameter"):
        optepi.solve(model.name, epidemic=given, parameters={parameter: level})


@pytest.mark.parametrize(
    ("name", "given", "level", "parameters"),
    [
        *((name, "immune", 0.1, {}) for name in models.names() if name not in WITH_IMMUNE),
        ("risk-groups", "fatality", 0.2, {}),
        ("risk-groups", "fatality", 0, {}),
        ("risk-groups", "fatality", 0.1, {"fatality_curve": "logistic"}),
        ("seihr-macro", "fatality", 0.2, {}),
        ("seihr-macro", "fatality", 0.01, {"hospital_death_rate": 0, "infected_death_rate": 0}),
        ("seihr-macro", "infectious_days", 2, {}),
        ("seihr-macro", "value_of_life", 0, {}),
        ("distancing-macro", "infectious_days", 7, {}),
        ("two-sector", "infectious_days", 1, {}),
    ],
)
def test_an_input_that_cannot_be_honoured_is_named(name, given, level, parameters):
    model = models.get(name)
    with pytest.raises(Inconsistent) as refusal:
        model.from_epidemic({given: level}, defaults(model) | parameters)
    assert refusal.value.key == given


@pytest.mark.parametrize("curve", ["power", "logistic"])
def test_risk_groups_has_the_fatality_while_hospitals_are_empty(curve):
    model = models.get("risk-groups")
    usual, epidemic = defaults(model), {"fatality": 0.01, "infected": 1e-14}
    result = mechanical(model, epidemic, days=5, fatality_curve=curve, congestion=usual["congestion"])
    assert usual["high_risk_share"] * result.paths.fatality.to_numpy() == pytest.approx(0.01, rel=1e-4)


@pytest.mark.slow
def test_the_value_of_a_life_is_the_slope_of_welfare_in_deaths(model):
    """The epidemic dies out. Deaths come within a month on average, so discounting takes under 0.4% off."""
    parameters = {
        "seihr-macro": {"hospital_consumption": 0.33},  # so that a stay in hospital is no loss in itself
        "outbreak": {f"contacts_{g}_{k}": AGES[k] for g in AGES for k in AGES},  # all ages are infected alike
    }.get(model.name, {})
    epidemic = EPIDEMIC | {"r0": 0.1, "infectious_days": 8}
    if model.name == "risk-groups":  # its welfare leaves out those who are infected at the start
        epidemic |= {"infected": 1e-4}
    few, many = (mechanical(model, epidemic | {"fatality": f}, 100, **parameters).summary for f in (0.01, 0.02))
    deaths, loss = many["deaths"] - few["deaths"], few["welfare"] - many["welfare"]
    year = model.year_of_consumption(defaults(model))
    if model.name == "risk-groups":
        deaths -= 0.01 * epidemic["infected"]
    if model.name == "two-sector":  # output exceeds consumption, and the work of the dead is a welfare cost
        harmless = mechanical(model, epidemic | {"fatality": 0}, 100).summary
        year = -harmless["welfare"] / harmless["economic_cost"]
        loss -= year * (many["economic_cost"] - few["economic_cost"])
    assert loss / deaths / year == pytest.approx(EPIDEMIC["value_of_life"], rel=4e-3)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("sir-macro", {"infected_productivity": 0.999}),
        ("seihr-macro", {"infected_productivity": 0.999, "baseline_tax": 0}),
        ("distancing-macro", {"sick_time": 0.001 * 24 ** (-1 / 3)}),  # normal hours are A^(−1/3)
    ],
)
def test_a_small_loss_of_income_is_worth_as_much_in_consumption(name, parameters):
    """The ill lose 0.1% of their income for about ten days, so discounting and curvature are under 0.4%."""
    model = models.get(name)
    epidemic = {"r0": 0.1, "fatality": 0, "infectious_days": 8, "infected": 0.01}
    ill, well = (mechanical(model, epidemic | {"infected": x}, 70, **parameters) for x in (0.01, 1e-9))
    lost = 0.001 * ill.paths.infected.sum() / model.period.per_year
    year = model.year_of_consumption(defaults(model) | parameters)
    assert ill.summary["economic_cost"] == pytest.approx(lost, rel=4e-3)
    assert (well.summary["welfare"] - ill.summary["welfare"]) / year == pytest.approx(lost, rel=4e-3)


def test_two_sector_counts_its_cost_in_output_and_its_gain_in_consumption():
    model = models.get("two-sector")
    result = mechanical(model, {"r0": 0.1, "infectious_days": 5, "infected": 1e-3}, 60)
    years = (1 - result.paths[["output", "consumption"]][:-1]).T @ (1 - 0.04 / 12) ** np.arange(2) / 12
    assert result.summary["economic_cost"] == pytest.approx(years.output, rel=1e-3)
    assert -result.summary["welfare"] / model.year_of_consumption(defaults(model)) == pytest.approx(
        years.consumption, rel=1e-3
    )


def test_people_in_distancing_macro_fear_the_same_death_that_welfare_counts():
    parameters = {"perceived_risk": "prevalence"}
    result = optepi.solve("distancing-macro", horizon=10, epidemic=EPIDEMIC, parameters=parameters)
    assert result.paths.aggregate_welfare.iloc[0] == pytest.approx(result.summary["welfare"], abs=1e-7)


@pytest.mark.parametrize(
    ("name", "shares", "lockdown"),
    [
        ("risk-groups", {"low": 1 - 0.1828, "high": 0.1828}, "min_distancing"),
        pytest.param("outbreak", AGES, "lockdown", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("announced", [0, 10])
def test_the_groups_add_up_to_welfare(name, shares, lockdown, announced):
    policy = {lockdown: [{"from": 10, "value": 0.4, "announced": announced}]}
    summary = optepi.solve(name, horizon=20, epidemic=EPIDEMIC, policy=policy).summary
    by_group = [summary[f"welfare_{group}"] for group in shares]
    assert np.dot(by_group, list(shares.values())) == pytest.approx(summary["welfare"], rel=1e-8)
    assert by_group[-1] < by_group[0] < 0
