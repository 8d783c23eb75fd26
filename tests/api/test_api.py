"""The Python functions."""

import pickle

import pyomo.environ as pyo
import pytest

import optepi
from optepi_formulations import models


def test_a_guess_reuses_the_compiled_program_and_gives_the_same_answer():
    first = optepi.solve("sir-macro", "second-best", horizon=80, limits={"infected": {"max": 0.025}})
    before = first.paths.copy()
    changed = {"horizon": 80, "parameters": {"congestion": 0.01}, "limits": {"infected": {"max": 0.026}}}
    warm = optepi.solve("sir-macro", "second-best", guess=first, **changed)
    cold = optepi.solve("sir-macro", "second-best", **changed)
    assert (warm.diagnostics.compilations, cold.diagnostics["compilations"]) == (0, 2)
    assert warm.diagnostics.iterations < cold.diagnostics.iterations
    assert warm.paths.to_numpy() == pytest.approx(cold.paths.to_numpy(), abs=1e-5)
    assert first.paths.equals(before)


@pytest.mark.parametrize("problem", ["mechanical", "equilibrium", "second-best", "planner"])
@pytest.mark.parametrize("horizon", [40, 60])
@pytest.mark.slow
def test_any_earlier_result_of_the_model_may_be_the_guess(problem, horizon):
    guess = optepi.solve("sir-macro", "mechanical", horizon=40, policy={"consumption_tax": 0.1})
    cold = optepi.solve("sir-macro", problem, horizon=horizon).summary["welfare"]
    for start in (guess, pickle.loads(pickle.dumps(guess))):
        assert optepi.solve("sir-macro", problem, horizon=horizon, guess=start).summary["welfare"] == pytest.approx(
            cold, abs=1e-6
        )


def test_a_constraint_added_to_a_built_model_acts_as_the_same_limit_would():
    model = optepi.build("sir-macro", problem="second-best", horizon=80)
    model.beds = pyo.Constraint(range(81), rule=lambda m, t: m.infected[t] <= 0.02)
    limited = optepi.solve("sir-macro", "second-best", horizon=80, limits={"infected": {"max": 0.02}})
    assert optepi.solve(model).summary["welfare"] == pytest.approx(limited.summary["welfare"], abs=1e-5)
    assert max(pyo.value(model.infected[t]) for t in range(81)) == pytest.approx(0.02, rel=1e-4)


def test_changes_to_a_built_model_and_its_clone_are_kept():
    model = optepi.build("sir-macro", problem="second-best", horizon=60)
    twin = model.clone()
    twin.congestion.fix(0.9)
    twin.consumption_tax[5].fix(0.5)
    window = {"consumption_tax": [{"from": 5, "to": 6, "value": 0.5}]}
    same = optepi.solve("sir-macro", "second-best", horizon=60, parameters={"congestion": 0.9}, policy=window)
    assert optepi.solve(twin).paths.to_numpy() == pytest.approx(same.paths.to_numpy(), abs=1e-6)
    assert optepi.solve(model).summary == pytest.approx(
        optepi.solve("sir-macro", "second-best", horizon=60).summary
    )


def test_a_built_model_takes_no_other_settings():
    with pytest.raises(optepi.InputError, match="horizon"):
        optepi.solve(optepi.build("sir-macro", horizon=10), horizon=20)
    with pytest.raises(optepi.InputError, match=r"optepi\.build"):
        optepi.solve(pyo.ConcreteModel())


@pytest.mark.slow
def test_a_failure_names_the_equation_and_period_and_carries_the_last_point(capfd):
    with pytest.raises(optepi.SolveError, match=r"Maximum_Iterations_Exceeded.*residual: \w+\.\w+\[\d+") as caught:
        optepi.solve("sir-macro", "planner", ipopt_options={"max_iter": 4})
    last = caught.value.result
    assert (last.status, last.summary, len(last.paths)) == ("failed", {}, 251)
    assert last.diagnostics.max_residual > 1e-6
    assert capfd.readouterr() == ("", "")


def test_the_table_compares_only_like_with_like(shipped, compared):
    table = compared("sir-macro").table
    gains = table.welfare - table.welfare["laissez-faire"]
    assert table.share_of_planner_gain["second-best"] == pytest.approx(gains["second-best"] / gains["planner"])
    # With log utility, 1% more consumption for ever is worth about 0.01/(1 − β).
    assert table.gain["second-best"] == pytest.approx(100 * (1 - 0.96 ** (1 / 52)) * 2.17345, rel=0.002)
    assert shipped("sir-macro/extensions").table.gain[1:].isna().all()


@pytest.mark.slow
def test_cases_do_not_depend_on_those_before_them():
    cases = {
        "limited": {
            "problem": "second-best",
            "optimise": {"consumption_tax": {"every": 5}},
            "limits": {"output": {"min": 0.9}},
        },
        "surprise": {"policy": {"consumption_tax": [{"from": 9, "value": 0.2, "announced": 5}]}},
        "planner": {"problem": "planner", "parameters": {"congestion": 0.5}},
        "best": {"problem": "second-best"},
        "plain": {},
    }
    scenario = {"model": "sir-macro", "horizon": 50, "cases": cases}
    for name, result in optepi.run(scenario).items():
        alone = optepi.run(scenario, cases=name)[name]
        assert result.paths.to_numpy() == pytest.approx(alone.paths.to_numpy(), abs=1e-6)


def test_the_figure_has_labelled_axes_and_a_policy_panel(compared):
    figure = compared("sir-macro").plot()
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert all(len(axes.lines) == 4 for axes in figure.axes[:-1])
    policy = figure.axes[-1]
    assert policy.get_title("left") == "Policy: consumption tax"
    assert max(policy.lines[0].get_ydata()) == pytest.approx(71.96, abs=0.01)


def test_a_model_in_place_of_a_scenario_is_its_equilibrium():
    ((name, result),) = optepi.run("SIR_macro", horizon=10).items()
    assert (name, result.problem) == ("laissez-faire", "equilibrium")
    assert result.summary == pytest.approx(optepi.solve("sir-macro", horizon=10).summary)


NO_INSTRUMENT = """
from pyomo.environ import Constraint, Var
from optepi import Model

class Outings(Model):
    name, period, default_horizon = "outings", "week", 8

    def dynamics(self, b):
        T, R = self.grid.periods, self.grid.rows
        b.S, b.I, b.A = Var(R), Var(R), self.choice(T, normal=1, bounds=(0.1, 1.5))
        b.s = Constraint(T, rule=lambda _, t: b.S[t + 1] == b.S[t] * (1 - b.A[t] * b.I[t]))
        b.i = Constraint(T, rule=lambda _, t: b.I[t + 1] == 0.5 * b.I[t] + b.S[t] - b.S[t + 1])
        b.s0, b.i0 = Constraint(expr=b.S[0] == 0.99), Constraint(expr=b.I[0] == 0.01)

    def cost(self):
        return sum((1 - a) ** 2 for a in self.m.dynamics.A.values())

    def welfare(self, b):
        return -self.cost() - sum(self.m.dynamics.I.values())

    def behaviour(self, b):
        x = self.m.dynamics
        b.a = Constraint(self.grid.periods, rule=lambda _, t: x.A[t] == 1 - 0.1 * x.I[t])

    def report(self):
        x = self.m.dynamics
        return {
            "susceptible": lambda t: x.S[t],
            "infected": lambda t: x.I[t],
            "recovered": lambda t: 1 - x.S[t] - x.I[t],
            "deaths": lambda t: 0,
            "r_effective": lambda t: 2 * x.A[self.grid.held(t)] * x.S[t],
        }
"""


def test_a_model_with_no_instrument_lacks_only_the_second_best(tmp_path, monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})
    (tmp_path / "outings.py").write_text(NO_INSTRUMENT)
    optepi.register(tmp_path / "outings.py")
    run = optepi.compare("outings")
    assert list(run) == ["mechanical", "laissez-faire", "planner"]
    assert run["planner"].summary["welfare"] > run["laissez-faire"].summary["welfare"]
    assert optepi.frontier("outings", points=3).table.case.tolist() == ["laissez-faire", *["planner"] * 3]
    with pytest.raises(optepi.InputError, match=r"outings has no instrument .* so it has no second best"):
        optepi.solve("outings", "second-best")
    with pytest.raises(optepi.InputError, match=r"unknown instrument 'tax'\. There are none"):
        optepi.solve("outings", policy={"tax": 1})


def test_nothing_that_comes_later_reaches_an_earlier_result():
    case = {"problem": "second-best", "horizon": 12}
    alone, first = (optepi.solve("sir-macro", **case) for _ in range(2))
    optepi.solve("sir-macro", **case, parameters={"death_rate": 0.01}, guess=first, check=True)
    assert first.paths.equals(alone.paths)  # social costs too, which are found only now
    assert first.sensitivities == alone.sensitivities
    first.summary["welfare"], first.paths["infected"] = 0, 0.0
    assert first.plot().axes[0].lines[0].get_ydata().max() == 100 * alone.summary["peak_infected"]
