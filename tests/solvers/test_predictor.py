"""Newton steps before Ipopt change the work, and never the answer."""

import casadi as ca
import numpy as np
import pytest
from pyomo.environ import ConcreteModel, Constraint, Param, Var, exp, log
from scipy.sparse import diags_array, random_array

import optepi
from optepi_solvers import Solver
from optepi_solvers.compiling.vectorising import for_each_term
from optepi_solvers.factors import factorise


def logistic(rate):
    """x' = x·exp(r) / (1 + x·(exp(r) − 1)) is the logistic curve at whole times."""
    m = ConcreteModel()
    m.r, m.x = Param(mutable=True, initialize=rate), Var(range(151), initialize=lambda _, t: 0.01 + t / 160)
    m.x[0].fix(0.01)
    m.growth = Constraint(
        range(150), rule=lambda m, t: m.x[t + 1] * (1 + m.x[t] * (exp(m.r) - 1)) == m.x[t] * exp(m.r)
    )
    return m


@pytest.mark.parametrize("rate", [0.0505, 0.06, 0.1])
def test_ipopt_has_nothing_left_to_do(rate):
    solver = Solver(m := logistic(0.05))
    assert solver.solve().predictor_steps == 0
    m.r = rate
    outcome = solver.attempt(nearby=True)
    assert (outcome.solved, outcome.iterations, outcome.status) == (True, 0, "Solve_Succeeded")
    assert outcome.predictor_steps > 0
    assert [x.value for x in m.x.values()] == pytest.approx(1 / (1 + 99 * np.exp(-rate * np.arange(151))), rel=1e-9)


def test_ipopt_takes_over_from_the_old_start_if_the_steps_leave_the_bounds():
    m = ConcreteModel()
    m.a, m.x = Param(mutable=True, initialize=-1.0), Var(initialize=-1, bounds=(-1.5, 10))
    m.root = Constraint(expr=(m.x - m.a) * (m.x - m.a - 4) == 0)
    solver = Solver(m)
    solver.solve()
    m.a = -2.9  # the nearer root is now out of bounds
    iterations = []
    for nearby in (True, False):
        point = solver.save()
        iterations.append(((outcome := solver.attempt(nearby=nearby)).iterations, outcome.solved, m.x.value))
        assert (outcome.predictor_steps > 0) == nearby
        solver.restore(point)
    assert iterations[0] == iterations[1]


def test_a_step_to_where_an_equation_is_undefined_is_shortened():
    m = ConcreteModel()
    m.a, m.x = Param(mutable=True, initialize=0.0), Var(initialize=1)
    m.level = Constraint(expr=log(m.x) == m.a)
    solver = Solver(m)
    solver.solve()
    m.a = -1.5
    assert solver.attempt(nearby=True).iterations == 0
    assert m.x.value == pytest.approx(np.exp(-1.5), rel=1e-9)


def test_equations_with_no_solution_are_not_called_solved():
    m = ConcreteModel()
    m.a, m.x = Param(mutable=True, initialize=1.0), Var(initialize=1)
    m.square = Constraint(expr=m.x**2 == m.a)
    solver = Solver(m)
    solver.solve()
    m.a = -1
    assert not solver.attempt(nearby=True).solved


@pytest.mark.slow
@pytest.mark.parametrize("model", ["sir-macro", "outbreak", "risk-groups", "distancing-macro"])
def test_a_warm_solve_agrees_with_a_cold_one_whatever_came_before(model):
    base = optepi.solve(model, horizon=60)
    name = type(base._start.workspace.problem.model).main[0]
    usual = base._record.setup.parameters[name]
    first, _, again = (
        optepi.solve(model, horizon=60, parameters={name: f * usual}, guess=base) for f in (1.05, 0.8, 1.05)
    )
    cold = optepi.solve(model, horizon=60, parameters={name: 1.05 * usual})
    assert first.diagnostics.predictor_steps > 0 == cold.diagnostics.predictor_steps
    assert first.summary == again.summary
    assert first.summary["deaths"] == pytest.approx(cold.summary["deaths"], rel=1e-6)
    assert first.summary["welfare"] == pytest.approx(cold.summary["welfare"], rel=1e-8)


@pytest.mark.parametrize("has_a_band", [True, False])
def test_factors_solve_as_a_dense_matrix_does(has_a_band):
    random, size = np.random.default_rng(0), 500
    J = diags_array([random.normal(size=size - abs(k)) + 4 * (k == 0) for k in (-2, 0, 1)], offsets=(-2, 0, 1))
    J = (J if has_a_band else J + random_array((size, size), density=0.02, rng=random)).tocsr()
    J, right = J[random.permutation(size)][:, random.permutation(size)], random.normal(size=(size, 2))
    assert factorise(J).solve(right) == pytest.approx(np.linalg.solve(J.toarray(), right))
    assert factorise(J).solve(right, transposed=True) == pytest.approx(np.linalg.solve(J.toarray().T, right))


def test_a_shape_on_vectors_gives_what_it_gives_term_by_term():
    p, x = ca.SX.sym("p", 2), ca.SX.sym("x", 3)
    results = [
        ca.if_else(x[0] > 0, ca.sqrt(x[0]), x[1] ** 2),
        p[0] * p[1],
        3,
        x[2] ** p[0],
        ca.fmax(x[0], p[1]),
        x[1],
    ]
    function, random = ca.Function("f", [p, x], [ca.vertcat(*results)]), np.random.default_rng(0)
    points = random.normal(size=(3, 200))
    expected = np.hstack([function([2, 0.5], point).full() for point in points.T])
    assert for_each_term(function, 200)([2, 0.5], points).full() == pytest.approx(expected, rel=1e-15)
