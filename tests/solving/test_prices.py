"""Social costs and sensitivities come from multipliers. Here they meet finite differences of whole solves."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.visitor import replace_expressions
from scipy.optimize import minimize_scalar

import optepi
from optepi_formulations import models


def short(model):
    return model.default_horizon // 5


def welfare(name, **case):
    return optepi.solve(name, **case).summary["welfare"]


@pytest.mark.slow
def test_sensitivities_match_differences_in_the_main_parameters(model):
    result = optepi.solve(model.name, horizon=short(model))
    # A parameter that has switched its state off is in no equation, so its slope cannot be known.
    off = [state.needs for state in getattr(model, "states", ()) if result.parameters.get(state.needs) == 0]
    assert list(result.sensitivities) == [p.name for p in model.parameters if p.is_variable and p.name not in off]
    assert None not in result.sensitivities.values()
    for name in [*model.main[:2], *(i.default for i in model.instruments if isinstance(i.default, str))]:
        assert result.sensitivities[name] == pytest.approx(difference(result, name), rel=1e-4)


def difference(result, name, **case):
    level = result._record.setup.parameters[name]
    case |= {"problem": result.problem, "horizon": result._record.setup.horizon, "guess": result}
    up, down = (welfare(result.model, parameters={name: level * (1 + h)}, **case) for h in (1e-4, -1e-4))
    return (up - down) / (2e-4 * level)


@pytest.mark.parametrize(
    ("name", "case", "parameter"),
    [
        ("sir-macro", {"problem": "second-best", "limits": {"infected": {"max": 0.02}}}, "transmission_other"),
        ("sir-macro", {"problem": "planner"}, "infected_productivity"),
        ("seihr-macro", {"problem": "second-best"}, "severe_tax"),  # it acts only as a bound
        (
            "sir-macro",
            {
                "policy": {
                    "consumption_tax": [{"from": t, "to": t + 9, "value": 0.4, "announced": t} for t in (25, 40)]
                }
            },
            "death_rate",
        ),
    ],
)
@pytest.mark.slow
def test_sensitivities_of_optima_and_after_news(name, case, parameter):
    result = optepi.solve(name, horizon=short(models.get(name)) + 20, **case)
    assert result.sensitivities[parameter] == pytest.approx(difference(result, parameter, **case), rel=1e-3)


def injected(problem, t, size):
    """Welfare in sir-macro when so many more are infected as week t starts, with their own loss."""
    m = optepi.build("sir-macro", problem, horizon=80)
    b = m.dynamics
    S, log_I = b.susceptible[t], b.log_infected[t]
    before = {id(S): S + size, id(log_I): pyo.log(pyo.exp(log_I) - size)}
    for law in (b.motion_susceptible[t - 1], b.motion_infected[t - 1]):
        law.set_value(replace_expressions(law.expr, before))
    own = m.welfare.value_susceptible[t] - m.welfare.value_infected[t]
    m.welfare.total.set_value(m.welfare.total.expr - size * 0.96 ** (t / 52) * own)
    return optepi.solve(m).summary["welfare"]


@pytest.mark.parametrize("problem", ["equilibrium", "second-best", "planner"])
@pytest.mark.slow
def test_the_social_cost_is_the_loss_from_injected_infections(problem):
    paths = optepi.solve("sir-macro", problem, horizon=80).paths
    loss = (injected(problem, 30, -1e-6) - injected(problem, 30, 1e-6)) / 2e-6
    assert paths.social_cost[30] == pytest.approx(loss / 0.96 ** (30 / 52), rel=1e-4)
    assert paths.private_cost[30] == pytest.approx(paths.value_susceptible[30] - paths.value_infected[30])


@pytest.mark.slow
def test_the_social_cost_on_day_0_is_the_loss_from_a_larger_seed(model):
    result = optepi.solve(model.name, horizon=short(model))
    others = ("initial_removed", "initial_immune")
    (seed,) = (p.name for p in model.parameters if p.name.startswith("initial_") and p.name not in others)
    # Welfare in risk-groups is that of a susceptible person, so it leaves out the seed's own loss.
    own = result.paths.private_cost[0] if model.name == "risk-groups" else 0
    assert result.paths.social_cost[0] - own == pytest.approx(-difference(result, seed), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["risk-groups", "seir-demand"])
def test_in_continuous_time_the_rest_of_a_mechanical_path_is_a_path_of_its_own(name):
    """So without depletion by others, a later infection costs what a seed of that size would."""
    model, seed = models.get(name), "initial_infected" if name == "risk-groups" else "initial_exposed"
    simple = {} if name == "risk-groups" else {"latent_stage": False}
    whole = optepi.solve(name, "mechanical", horizon=short(model), parameters=simple | {seed: 1e-12}).paths
    rest = optepi.solve(
        name, "mechanical", horizon=short(model) - 10, parameters=simple | {seed: whole.infected[10]}
    )
    assert whole.social_cost[10] == pytest.approx(rest.paths.social_cost[0], rel=1e-5)


def test_a_planner_by_conditions_prices_an_infection_as_its_own_multiplier_does():
    built = optepi.build("seihr-macro", "planner", horizon=300)
    paths, social = optepi.solve(built).paths, built.planner.social
    expected = [1e4 * (social.V_s[t].value - social.V_e[t].value) for t in (0, 50, 200)]
    assert paths.social_cost[[0, 50, 200]].tolist() == pytest.approx(expected, rel=1e-4)


def test_under_the_taxes_by_type_people_choose_the_planners_hours():
    paths, t = optepi.solve("sir-macro", "planner", horizon=80).paths, 20
    row, A, pi_c, pi_n = paths.loc[t], 58000 / 52 / 28, 7.840842437e-8, 1.244216522e-4
    stake = 0.96 ** (1 / 52) * paths.private_cost[t + 1] * row.infected
    for who, wage in (("susceptible", 1), ("infected", 0.8), ("recovered", 1)):
        kept = (1 - row[f"tax_{who}"]) * wage
        transfer = row[f"consumption_{who}"] - kept * row[f"labour_{who}"]

        def loss(n, who=who, kept=kept, transfer=transfer):
            c = kept * n + transfer
            contact = 28**2 * (pi_c * A**2 * c * row.consumption_infected + pi_n * n * row.labour_infected)
            return n**2 / 2 - np.log(c) + stake * contact * (who == "susceptible")

        best = minimize_scalar(
            loss, bounds=(max(-transfer / kept, 0) if kept > 1e-6 else 0, 2), options={"xatol": 1e-9}
        )
        assert best.x == pytest.approx(row[f"labour_{who}"], abs=1e-5)
    assert row.tax_infected > 0.9 > abs(row.tax_susceptible)
