"""Checks that suit every model in the registry."""

import numpy as np
import pytest

import optepi
from optepi.inputs import files
from optepi_formulations import models
from optepi_formulations.declarations import Range

PEOPLE = ("susceptible", "exposed", "infected", "hospitalised", "treated", "vaccinated", "locked_down")


def test_declarations_are_complete_and_defaults_are_in_range(model):
    names = [p.name for p in model.parameters]
    assert {"population", "start_date"} <= set(names)
    assert {"susceptible", "infected", "recovered", "deaths", "r_effective"} <= set(model.reported())
    assert len(set(names) | set(model.reported())) == len(names) + len(model.reported())
    for p in model.parameters:
        assert p.meaning
        if p.default is not None and p.kind in ("real", "whole"):
            assert p.default in (p.range if isinstance(p.range, tuple) else Range.parse(p.range))


def test_a_few_parameters_are_decisive(model):
    assert 2 <= sum(p.decisive for p in model.parameters) <= 5


@pytest.mark.parametrize("name", ["seihr-macro", "distancing-macro", "sir-macro", "sector-shift"])
def test_the_value_of_a_life_that_is_told_is_the_plain_input_that_was_given(name):
    model = models.get(name)
    usual = {p.name: p.default for p in model.parameters}
    assert model._value_of_life({**usual, **model.from_epidemic({"value_of_life": 70}, usual)}) == pytest.approx(70)


def test_only_a_point_in_time_has_the_period_as_its_unit(model):
    """That unit is what lets a parameter take a date."""
    times = {p.name for p in model.parameters if p.unit == model.period.name}
    assert times == {p.name for p in model.parameters if p.meaning.startswith("when ")}


@pytest.mark.slow
def test_shares_sum_to_one(model, compared):
    # A continuous economy integrates every share, one of them in logs, so their sum has the error of the mesh.
    error = 1e-6 if issubclass(model, optepi.Economy) and model.continuous else 1e-7
    for result in compared(model.name).values():
        shares = result.paths.filter([*PEOPLE, "recovered", "deaths"])
        assert shares.sum(axis=1).to_numpy() == pytest.approx(1, abs=error)
        assert shares.to_numpy().min() > -1e-7


def test_nothing_moves_when_transmission_is_near_zero(model):
    parameters = {p.name: 1e-9 * p.default for p in model.parameters if p.name.startswith("transmission_")}
    parameters.pop("transmission_divisor", None)
    parameters |= {p.name: 1e-8 for p in model.parameters if p.name.startswith("initial_")}
    parameters |= {p.name: 0 for p in model.parameters if p.name in ("imported", "initial_immune")}
    paths = optepi.solve(model.name, parameters=parameters, horizon=model.default_horizon // 4).paths
    still = paths.filter(["susceptible", "output"]).to_numpy()
    assert still == pytest.approx(1, abs=1e-5)
    assert paths[["infected", "recovered", "deaths"]].to_numpy() == pytest.approx(0, abs=2e-8)


@pytest.mark.slow
def test_planner_beats_second_best_which_beats_laissez_faire(model, compared):
    welfare = compared(model.name).table.welfare
    assert welfare["planner"] >= welfare["second-best"] > welfare["laissez-faire"]


@pytest.mark.slow
def test_the_second_best_replayed_as_given_policy_is_the_same_path(model, compared):
    best = compared(model.name)["second-best"]
    replay = optepi.solve(model.name, policy={name: best.paths[name] for name in model.free["second-best"]})
    assert replay.summary["welfare"] == pytest.approx(best.summary["welfare"], rel=1e-7)
    own = list(model.reported())
    assert replay.paths[own].to_numpy() == pytest.approx(best.paths[own].to_numpy(), rel=1e-5, abs=1e-7)
    # One is from Ipopt's multipliers, which its barrier blurs, and the other from an adjoint solve.
    # Only two-sector leaves the first empty, and only where next to nobody is infected.
    priced = best.paths.social_cost.notna() | (best.paths.infected > 1e-10) | (model.name != "two-sector")
    assert replay.paths.social_cost[priced].to_numpy() == pytest.approx(
        best.paths.social_cost[priced].to_numpy(), rel=1e-3, abs=1e-6
    )


@pytest.mark.slow
def test_pyomo_itself_finds_every_equation_met(model):
    from pyomo.environ import Constraint

    built = optepi.build(model.name, horizon=model.default_horizon // 4)
    optepi.solve(built)
    assert np.min([c.slack() for c in built.component_data_objects(Constraint, active=True)]) > -1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", files.shipped())
def test_every_shipped_scenario_solves(name, shipped):
    assert set(shipped(name).table.status) == {"solved"}
