"""A parameter that a model warns of really changes nothing, and one that acts gets no such warning."""

import pytest
from changing_parameters import assert_same_paths

import optepi

STOP_AND_GO = {"trigger_cap": 0.2, "trigger_hold": False, "initial_exposed": 0.05}
IGNORED = [
    ("outbreak", "mechanical", {}, "vaccine_day", 100),
    ("two-sector", "mechanical", {"tail_months": 2}, "vaccine_month", 18),
    ("distancing-macro", "equilibrium", {}, "lockdown_budget", "flow"),
    ("seihr-macro", "equilibrium", {}, "severe_duration", 60),
    ("seihr-macro", "equilibrium", {"regime_uncertainty": "indexed"}, "branch_spacing", 2),
    ("seir-demand", "equilibrium", {"initial_exposed": 0.05}, "trigger_on", 0.002),
    ("seir-demand", "equilibrium", STOP_AND_GO, "trigger_off", 0.005),
    ("seir-demand", "equilibrium", {"latent_stage": False}, "incubation_rate", 0.5),
    ("seir-demand", "equilibrium", {}, "insurance_scale", 0.2),
    ("seir-demand", "mechanical", {"initial_exposed": 0.05}, "demand_sensitivity", 5),
]
ACTING = [
    ("outbreak", {}, "vaccine_day", 2),
    ("distancing-macro", {"lockdown_rate": 0.001}, "lockdown_budget", "flow"),
    ("seir-demand", {"unemployment_insurance": 1}, "insurance_scale", 0.2),
]


def ignored(result):
    return [
        warning.fields["input"].removeprefix("parameters.")
        for warning in result.warnings
        if warning.code == "no_effect"
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "problem", "others", "name", "level"), IGNORED)
def test_a_parameter_with_no_effect_is_named(model, problem, others, name, level):
    without, given = (optepi.solve(model, problem, horizon=4, parameters=others | x) for x in ({}, {name: level}))
    assert_same_paths(given.paths, without.paths)
    assert (ignored(without), ignored(given)) == ([], [name])


@pytest.mark.slow
def test_the_warning_names_whichever_of_a_vaccines_day_and_efficacy_is_idle():
    def solve(**parameters):
        return optepi.solve("outbreak", "mechanical", horizon=4, parameters=parameters)

    no_doses = solve()
    never_given, useless = solve(vaccine_efficacy=0), solve(vaccine_efficacy=0, vaccine_day=2)
    assert_same_paths(never_given.paths, no_doses.paths)
    assert useless.paths.doses.max() > 0, "useless doses are still given"
    assert_same_paths(useless.paths.drop(columns="doses"), no_doses.paths.drop(columns="doses"))
    assert (ignored(never_given), ignored(useless)) == (["vaccine_efficacy"], ["vaccine_day"])


@pytest.mark.parametrize(("model", "policy", "name", "level"), ACTING)
def test_a_parameter_that_acts_is_not(model, policy, name, level):
    assert not ignored(optepi.solve(model, horizon=4, parameters={name: level}, policy=policy))
