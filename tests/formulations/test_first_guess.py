"""The first guess that a model gets if it has none of its own."""

from dataclasses import replace

import numpy as np
import pytest
from own_models import Careful, Flowing, Sir
from pyomo.environ import Constraint, ConstraintList, Expr_if, Var, exp
from scipy.optimize import fsolve

import optepi
from optepi.authoring import Start, values
from optepi_formulations import models
from optepi_formulations.problems.formulation import Formulation
from optepi_formulations.setup import Policy, Setup
from optepi_solvers import Evaluator


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})


def guessed(kind, **changes):
    policy = {instrument.name: Policy(0.0) for instrument in kind.instruments}
    setup = Setup("equilibrium", kind.default_horizon, {"population": None, "start_date": None}, policy)
    formulation = Formulation(kind, replace(setup, **changes), Evaluator)
    formulation.model.guess(Start("test"))
    return formulation


@pytest.mark.parametrize(("people", "seed"), [(1.0, 1e-30), (1e9, 10.0)])
def test_forward_equations_are_solved_in_relative_terms(people, seed):
    m = guessed(type("Sized", (Sir,), {"people": people, "seed": seed})).m
    S, I = [people - seed], [seed]
    for _ in range(60):
        new = 0.5 * S[-1] * I[-1] / people
        S, I = [*S, S[-1] - new], [*I, 0.75 * I[-1] + new]
    assert values(m.dynamics.I) == pytest.approx(I, rel=1e-11, abs=0)


@pytest.mark.parametrize("mesh", [1, 3])
def test_a_tiny_share_grows_exponentially_on_any_mesh(mesh):
    formulation = guessed(type("Tiny", (Flowing,), {"seed": 1e-30}), problem="mechanical", mesh=mesh)
    # The scheme's error over 60 days is 15 * (0.25 / mesh) ** 4 / 720.
    assert formulation.m.dynamics.I[60].value == pytest.approx(1e-30 * np.exp(15), rel=1e-4 / mesh**4, abs=0)


def test_direction_comes_from_the_boundary_condition_however_the_equation_is_written():
    class Odd(Sir):
        def dynamics(self, b):
            super().dynamics(b)
            b.V = Var(["near", "far"], self.grid.rows)
            b.rows = ConstraintList()
            for t in self.grid.periods:
                b.rows.add(b.V["near", t + 1] == 2 * b.V["near", t] - 2)
                b.rows.add(exp(b.V["far", t] - Expr_if(b.I[t] >= 0, 1, 0)) - exp(abs(b.V["far", t + 1]) / 2) == 0)
            b.rows.add(b.V["near", self.T] == 0)
            b.V["far", self.T].fix(0)

    expected = 2 - 2 * 0.5 ** np.arange(60, -1, -1)
    assert values(guessed(Odd).m.dynamics.V) == pytest.approx([*expected, *expected])


@pytest.mark.parametrize(("kind", "mesh"), [(Careful, 1), (Flowing, 1), (Flowing, 2)])
def test_states_and_values_that_need_each_other_come_near_the_solution(kind, mesh):
    exact = optepi.solve(kind).paths.infected.to_numpy()
    assert guessed(kind, mesh=mesh).paths()["infected"] == pytest.approx(exact, rel=0.02)


def test_it_owes_nothing_to_earlier_solves_and_leaves_the_past_alone():
    formulation = guessed(Careful)
    everything = list(formulation.m.component_data_objects(Var))
    first = [v.value for v in everything]
    for variable in (v for v in everything if not v.fixed):
        variable.set_value(0.123)
    formulation.model.guess(Start("again"))
    assert [v.value for v in everything] == first
    b = formulation.m.dynamics
    b.A[0].set_value(0.2)
    with formulation.past_is_sunk(1):
        formulation.model.guess(Start("news"))
    assert (b.A[0].value, b.S[1].value) == pytest.approx((0.2, 0.99 * (1 - 0.5 * 0.2 * 0.01)))


CAPITAL = ((1 / 0.95 - 0.9) / 0.33) ** (-1 / 0.67)
CONSUMPTION = CAPITAL**0.33 - 0.1 * CAPITAL


class Growth(Sir):
    default_horizon, columns = 100, (optepi.Column("capital", "Capital", ""),)
    steady, shopping = CAPITAL, 0

    def contact(self, t):
        return (self.m.dynamics.c[t] / CONSUMPTION) ** self.shopping

    def dynamics(self, b):
        b.k, b.c = Var(self.grid.rows, initialize=self.steady), self.choice(self.grid.rows, normal=CONSUMPTION)
        super().dynamics(b)
        b.saving = Constraint(
            self.grid.periods, rule=lambda _, t: b.k[t + 1] == (1 - b.I[t]) * b.k[t] ** 0.33 + 0.9 * b.k[t] - b.c[t]
        )
        b.k0, b.kT = Constraint(expr=b.k[0] == CAPITAL), Constraint(expr=b.k[self.T] == CAPITAL)

    def behaviour(self, b):
        x = self.m.dynamics

        @b.Constraint(self.grid.periods)
        def euler(_, t):
            return x.c[t + 1] == 0.95 * x.c[t] * (0.33 * (1 - x.I[t + 1]) * x.k[t + 1] ** -0.67 + 0.9)

    def report(self):
        return super().report() | {"capital": lambda t: self.m.dynamics.k[t]}


@pytest.mark.slow
@pytest.mark.parametrize(("steady", "shopping"), [(CAPITAL, 0), (CAPITAL, 1), (None, 1)])
def test_a_saddle_path_is_found(steady, shopping):
    paths = optepi.solve(type("Saddle", (Growth,), {"steady": steady, "shopping": shopping})).paths
    working = 1 - paths.infected.to_numpy()

    def euler(inner):
        k = np.array([CAPITAL, *inner, CAPITAL])
        c = working[:-1] * k[:-1] ** 0.33 + 0.9 * k[:-1] - k[1:]
        return c[1:] / c[:-1] - 0.95 * (0.33 * working[1:-1] * inner**-0.67 + 0.9)

    assert paths.capital.to_numpy()[1:-1] == pytest.approx(fsolve(euler, np.full(99, CAPITAL)), rel=1e-6)
