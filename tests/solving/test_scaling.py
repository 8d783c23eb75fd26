"""Tiny shares and head counts give the path that plain iteration does, or no answer."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.environ import Constraint, Var

import optepi


def iterate(lockdown):
    S, I = [1 - 1e-4], [1e-4]
    for level in lockdown:
        cases = 0.5 * (1 - level) * S[-1] * I[-1]
        S.append(S[-1] - cases)
        I.append(0.75 * I[-1] + cases)
    return np.array(S), np.array(I)


def add_epidemic(b, lockdown, people, bounds):
    days, rows = range(len(lockdown)), range(len(lockdown) + 1)
    b.S, b.I = Var(rows, bounds=bounds), Var(rows, bounds=bounds)
    b.cases = pyo.Expression(days, rule=lambda _, t: 0.5 * (1 - lockdown[t]) * b.S[t] * b.I[t] / people)
    b.s = Constraint(days, rule=lambda _, t: b.S[t + 1] == b.S[t] - b.cases[t])
    b.i = Constraint(days, rule=lambda _, t: b.I[t + 1] == 0.75 * b.I[t] + b.cases[t])
    b.s0, b.i0 = Constraint(expr=b.S[0] == people * (1 - 1e-4)), Constraint(expr=b.I[0] == people * 1e-4)


def in_levels(people, bounds):
    class Levels(optepi.Model):
        name, period, default_horizon = "levels", "day", 100
        instruments = (optepi.Instrument("lockdown", 0.0, "[0, 0.8]", "L", "Lockdown", "contacts given up"),)

        def dynamics(self, b):
            add_epidemic(b, self.policy.lockdown, people, bounds)

        def welfare(self, b):
            cases, lockdown = self.m.dynamics.cases, self.policy.lockdown
            return -sum(0.02 * lockdown[t] ** 2 + cases[t] / people for t in self.grid.periods)

        def report(self):
            b = self.m.dynamics
            shares = {"susceptible": lambda t: b.S[t] / people, "infected": lambda t: b.I[t] / people}
            return shares | dict.fromkeys(("recovered", "deaths", "r_effective"), lambda t: 0)

    return Levels


UNITS = [(1, (None, None)), (1, (0, 1)), (1e9, (None, None)), (1e9, (0, 1e9))]


@pytest.mark.slow
@pytest.mark.parametrize(("people", "bounds"), UNITS)
def test_a_second_wave_after_a_long_lockdown_comes_on_time(people, bounds):
    lockdown = [0.8] * 200 + [0.0] * 250
    found = optepi.solve(in_levels(people, bounds), horizon=450, policy={"lockdown": lockdown})
    expected = iterate(lockdown)[1]
    assert expected.min() < 1e-18 < 0.1 < expected.max()
    assert found.paths.infected.to_numpy() == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_planner_does_the_same_in_any_units_and_with_bounds_that_never_bind():
    found = [optepi.solve(in_levels(*units), "planner") for units in UNITS]
    for result in found:
        assert result.summary["welfare"] == pytest.approx(found[0].summary["welfare"], rel=1e-6)
        expected = iterate(result.paths.lockdown[:-1])[1]
        assert result.paths.infected.to_numpy() == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize(("people", "bounds"), UNITS)
@pytest.mark.parametrize("start", ["good", "flat"])
def test_the_factory_is_right_or_says_that_it_failed(people, bounds, start):
    lockdown, m = [0.8] * 90 + [0.0] * 160, pyo.ConcreteModel()
    add_epidemic(m, lockdown, people, bounds)
    for variable, path, level in zip((m.S, m.I), iterate(lockdown), (0.5, 0.01), strict=True):
        variable.set_values(dict(enumerate(people * (path if start == "good" else np.full(251, level)))))
    if pyo.check_optimal_termination(pyo.SolverFactory("optepi").solve(m, options={"max_iter": 200})):
        assert [entry.value / people for entry in m.I.values()] == pytest.approx(iterate(lockdown)[1], 1e-5, 0)
    else:
        assert start == "flat"


@pytest.mark.parametrize("size", [1e-12, 3e8, 7e12])
def test_the_factory_finds_the_cheapest_inputs_at_any_size(size):
    m = pyo.ConcreteModel()
    m.x, m.y = (Var(initialize=2 * size**0.5, bounds=(0, None)) for _ in "xy")
    m.cost = pyo.Objective(expr=(m.x + 4 * m.y) / size**0.5)
    m.output = Constraint(expr=m.x * m.y == size)
    assert pyo.check_optimal_termination(pyo.SolverFactory("optepi").solve(m))
    assert (m.x.value, m.y.value) == pytest.approx((2 * size**0.5, size**0.5 / 2), rel=1e-6, abs=0)


def test_terms_that_should_be_zero_are_not_held_to_their_own_noise():
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = Var(initialize=1, bounds=(0, None)), Var(initialize=1, bounds=(0, None)), Var(initialize=1)
    m.cost = pyo.Objective(expr=m.x + m.z + (m.y - 2) ** 2)
    m.square, m.either = Constraint(expr=m.z == m.x**2), Constraint(expr=m.x * m.y == 0)
    assert pyo.check_optimal_termination(pyo.SolverFactory("optepi").solve(m))
    assert (m.x.value, m.y.value) == pytest.approx((0, 2), abs=1e-6)
