"""Recovery uses what is in hand, stops at its budget, and loses no case that was solved."""

import math
import re

import pytest
from pyomo.environ import Constraint, Var, exp, log
from scipy.integrate import solve_ivp

import optepi
from checking import run_check
from optepi import Model, Parameter
from optepi.authoring import assign

BETA, GAMMA, KAPPA, RATE = 0.3 + 1 / 7, 1 / 7, 197, 0.72 / 365


class Activity(Model):
    """Social activity in continuous time, with no ceiling on the choice."""

    name, period, default_horizon, continuous = "activity", "day", 100, True
    parameters = (Parameter("beta", BETA, "[0, 50]"),)

    def dynamics(self, b):
        grid = self.grid
        b.S, b.log_I = Var(grid.instants), Var(grid.instants)
        b.A = self.choice(grid.points, normal=1, bounds=(1e-3, None))
        grid.add_ode(b, "s", b.S, lambda t, s: -self.p.beta * b.A[t, s] ** 2 * b.S[s] * exp(b.log_I[s]))
        grid.add_ode(b, "i", b.log_I, lambda t, s: self.p.beta * b.A[t, s] ** 2 * b.S[s] - GAMMA)
        b.s0, b.i0 = Constraint(expr=b.S[0] == 0.9999), Constraint(expr=b.log_I[0] == log(1e-4))

    def welfare(self, b):
        x, total = self.m.dynamics, 0
        for t, s in self.grid.points:
            weight = (1 if s in (t, t + 1) else 4 if round(s / self.grid.step) % 2 else 2) * self.grid.step / 3
            I, A = exp(x.log_I[s]), x.A[t, s]
            total += weight * math.exp(-RATE * s) * ((x.S[s] + I) * (log(A) - A + 1) - GAMMA * KAPPA * I)
        return total

    def report(self):
        x = self.m.dynamics
        shares = {"susceptible": lambda t, s: x.S[s], "infected": lambda t, s: exp(x.log_I[s])}
        return shares | dict.fromkeys(("recovered", "deaths", "r_effective"), lambda t, s: 0)


class Fearful(Model):
    """Each day's activity falls with prevalence, so the equilibrium is a plain recursion."""

    name, period, default_horizon = "fearful", "day", 120

    def dynamics(self, b):
        days, rows = self.grid.periods, self.grid.rows
        b.S, b.log_I, b.A = Var(rows), Var(rows), self.choice(days, normal=1)
        b.s = Constraint(days, rule=lambda _, t: b.S[t + 1] == b.S[t] * (1 - BETA * b.A[t] * exp(b.log_I[t])))
        b.i = Constraint(
            days, rule=lambda _, t: b.log_I[t + 1] == b.log_I[t] + log(1 + BETA * b.A[t] * b.S[t] - GAMMA)
        )
        b.s0, b.i0 = Constraint(expr=b.S[0] == 0.999), Constraint(expr=b.log_I[0] == log(1e-3))

    def behaviour(self, b):
        x = self.m.dynamics
        b.activity = Constraint(self.grid.periods, rule=lambda _, t: 1 / x.A[t] == 1 + 40 * exp(x.log_I[t]))

    def welfare(self, b):
        return sum(log(a) - a + 1 for a in self.m.dynamics.A.values()) + 10 * self.m.dynamics.S[self.T]

    def report(self):
        x = self.m.dynamics
        shares = {"susceptible": lambda t: x.S[t], "infected": lambda t: exp(x.log_I[t])}
        return shares | dict.fromkeys(("recovered", "deaths", "r_effective"), lambda t: 0)


def fearful_path(days):
    S, I = 0.999, [1e-3]
    for _ in range(days):
        cases = BETA / (1 + 40 * I[-1]) * S * I[-1]
        S -= cases
        I.append((1 - GAMMA) * I[-1] + cases)
    return I


def with_guess_spoilt(when):
    class Spoilt(Fearful):
        def guess(self, start):
            super().guess(start)
            if when(self, start):
                assign(self.m.dynamics.S, -500)

    return Spoilt


def stages(result):
    return " | ".join(stage.name for stage in result.diagnostics.stages)


def test_the_response_is_turned_up_from_the_mechanical_path():
    found = optepi.solve(with_guess_spoilt(lambda model, start: start.problem != "mechanical"))
    assert "100.0% of the response" in stages(found)
    assert found.paths.infected.tolist() == pytest.approx(fearful_path(120), rel=1e-6)


def test_another_horizon_is_reached_from_the_default_one():
    found = optepi.solve(with_guess_spoilt(lambda model, start: model.T != 120), horizon=60)
    assert "100% from the default horizon" in stages(found)
    assert found.paths.infected.tolist() == pytest.approx(fearful_path(60), rel=1e-6)


def test_a_check_starts_from_the_result_that_it_checks():
    class OnlyHere(Activity):
        def guess(self, start):
            super().guess(start)
            if self.mesh > 1:
                assign(self.m.dynamics.log_I, 1e4)

    assert run_check("mesh", optepi.solve(OnlyHere)).verdict == "pass"


def test_an_epidemic_that_outruns_the_mesh_gets_a_finer_one():
    found = optepi.solve(Activity, horizon=10, parameters={"beta": 4})
    assert "mesh was too coarse" in found.warnings[-1]
    exact = solve_ivp(
        lambda _, x: [-4 * x[0] * x[1], (4 * x[0] - GAMMA) * x[1]], (0, 10), [0.9999, 1e-4], rtol=1e-10, atol=0
    )
    assert found.paths.infected[10] == pytest.approx(exact.y[1, -1], rel=2e-3)


def test_a_spike_within_a_day_is_refused_and_named():
    built = optepi.build(Activity, horizon=40)
    built.behaviour.normal_A[25, 25.5].set_value(built.dynamics.A[25, 25.5] == 3)
    with pytest.raises(optepi.SolveError, match=r"between the points.*day 25.*dynamics.A\[25,25.5\] leaps to 3"):
        optepi.solve(built)


@pytest.mark.slow
def test_no_check_depends_on_those_before_it():
    result = optepi.solve("sir-macro", "second-best", horizon=30)
    names = ["starts", "best_response", "replay", "starts", "best_response"]
    found = [run_check(name, result) for name in names]
    assert found[:2] == found[3:]
    assert "0 to a better optimum" in found[0].detail
    assert found[1].verdict == "pass"


@pytest.mark.slow
def test_a_hopeless_case_stops_at_the_budget_and_a_time_limit_buys_more(monkeypatch):
    monkeypatch.setattr("optepi_formulations.models.sir_macro.equations.SirMacro.iteration_budget", 200)
    spent = {}
    for limit in (None, 600):
        with pytest.raises(optepi.SolveError) as caught:
            optepi.solve("sir-macro", horizon=20, parameters={"transmission_other": 6}, time_limit=limit)
        spent[limit] = caught.value.result.diagnostics.iterations
        assert ("budget of 200 iterations" in str(caught.value)) == (limit is None)
    assert spent[None] <= 1.5 * 200 < spent[600]


def test_a_mistake_in_the_planner_loses_no_solved_case():
    class Careless(Fearful):
        def planner(self, b):
            b.floor = self.m.dynamics.B

    with pytest.warns(RuntimeWarning, match=r"test_recovery.py, line \d+: AttributeError"):
        run = optepi.compare(Careless, horizon=10)
    assert run.table.status.tolist() == ["solved", "solved", "failed"]


@pytest.mark.parametrize("household", [lambda self, b, now: 1 / 0, lambda self, b, now: "utility"])
def test_a_mistake_in_the_household_leaves_the_result_solved(household):
    class Careless(Fearful):
        pass

    Careless.household = household
    result = optepi.solve(Careless, horizon=10, check=True)
    assert (result.status, result.checks["best_response"].verdict) == ("solved", "inconclusive")
    assert re.search(r"best_response check could not run.*test_recovery.py, line \d+", result.warnings[-1])


def test_an_objection_is_not_shown_as_a_success():
    class Objecting(Fearful):
        def objection(self):
            return "a share is below zero"

    with pytest.warns(RuntimeWarning, match="but a share is below zero"):
        run = optepi.run({"model": optepi.register(Objecting)[0], "horizon": 5})
    assert "FAILED (the point found is no solution)" in repr(run)
