"""What the solver takes, what it refuses, and when it calls a point solved."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar

from optepi_solvers import NotSolved, OptionError, Solver, UnsupportedModel, backends


@pytest.fixture
def m():
    """The point of x + y = total that is nearest to (target, 0)."""
    m = pyo.ConcreteModel()
    m.total = pyo.Param(initialize=2, mutable=True)
    m.target = pyo.Var(initialize=4)
    m.target.fix()
    m.inner = pyo.Block()
    m.inner.x, m.inner.y = pyo.Var(), pyo.Var()
    m.inner.line = pyo.Constraint(expr=m.inner.x + m.inner.y == m.total)
    m.distance = pyo.Expression(expr=(m.inner.x - m.target) ** 2 + m.inner.y**2)
    m.goal = pyo.Objective(expr=m.distance)
    return m


def test_new_values_solve_again_without_compiling(m):
    solver = Solver(m)
    assert solver.solve().compiled
    assert m.inner.x.value == pytest.approx(3)
    m.total, m.target.value = 10, 2
    assert not solver.solve().compiled
    assert m.inner.x.value == pytest.approx(6)
    m.inner.x.setub(5)
    assert not solver.solve().compiled
    assert m.inner.y.value == pytest.approx(5)


def test_a_warm_solve_takes_fewer_iterations(m):
    m.inner.x.setub(2.5)
    solver = Solver(m)
    cold = solver.solve()
    m.total = 2.02
    assert solver.solve().iterations < cold.iterations
    assert m.inner.y.value == pytest.approx(-0.48)


def test_changes_of_structure_are_seen(m):
    solver = Solver(m)
    solver.solve()
    m.inner.y.fix(1)
    solver.solve()
    assert m.inner.x.value == pytest.approx(1)
    m.inner.y.unfix()
    m.inner.line.set_value(m.inner.x == 3 * m.inner.y)
    solver.solve()
    assert m.inner.y.value == pytest.approx(1.2)
    m.distance.set_value((m.inner.x - 9) ** 2)
    solver.solve()
    assert m.inner.y.value == pytest.approx(3)


def test_inactive_parts_are_left_out(m):
    m.off = pyo.Block()
    m.off.n = pyo.Var(domain=pyo.Integers)
    m.off.clash = pyo.Constraint(expr=m.inner.x + m.off.n == 50)
    m.off.deactivate()
    m.other = pyo.Objective(expr=m.inner.x)
    m.other.deactivate()
    m.inner.line.deactivate()
    Solver(m).solve()
    assert (m.inner.x.value, m.off.n.value) == (pytest.approx(4), None)


def test_a_range_follows_its_parameters(m):
    m.band = pyo.Constraint(expr=(m.total - 1, m.inner.y, 2 * m.total))
    solver = Solver(m)
    solver.solve()
    assert m.inner.y.value == pytest.approx(1)
    m.total = 3
    solver.solve()
    assert m.inner.y.value == pytest.approx(2)


def test_a_discretised_ode_with_no_objective():
    m = pyo.ConcreteModel()
    m.t = ContinuousSet(bounds=(0, 1))
    m.x = pyo.Var(m.t, initialize=1)
    m.dx = DerivativeVar(m.x)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == -(m.x[t] ** 2))
    m.x[0].fix(1)
    with pytest.raises(UnsupportedModel, match="dx"):
        Solver(m).solve()
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=10, ncp=3)
    assert Solver(m).solve().objective is None
    assert m.x[1].value == pytest.approx(1 / 2, abs=1e-8)


def test_units_and_fixed_integers_are_plain_numbers():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(domain=pyo.Integers, initialize=3)
    m.n.fix()
    m.x = pyo.Var(initialize=1, units=pyo.units.m)
    m.c = pyo.Constraint(expr=pyo.exp(m.x / pyo.units.m) == m.n)
    Solver(m).solve()
    assert m.x.value == pytest.approx(math.log(3))


@pytest.mark.parametrize(
    ("name", "add"),
    [
        ("inner.y", lambda m: setattr(m.inner.y, "domain", pyo.Binary)),
        ("second", lambda m: m.add_component("second", pyo.Objective(expr=m.inner.x))),
        ("target", lambda m: m.target.set_value(None)),
    ],
)
def test_refusals_name_the_component(m, name, add):
    add(m)
    with pytest.raises(UnsupportedModel, match=name):
        Solver(m).solve()


def test_external_functions_and_sos_constraints_are_refused_by_name(m):
    m.black_box = pyo.ExternalFunction(lambda x: x)
    m.opaque = pyo.Constraint(expr=m.black_box(m.inner.x) <= 1)
    with pytest.raises(UnsupportedModel, match=r"opaque.*black_box"):
        Solver(m).solve()
    m.opaque.deactivate()
    m.z = pyo.Var([1, 2])
    m.one_of = pyo.SOSConstraint(var=m.z, sos=1)
    with pytest.raises(UnsupportedModel, match="one_of"):
        Solver(m).solve()


def roots(rhs):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(rhs)), initialize=1)
    m.square = pyo.Constraint(range(len(rhs)), rule=lambda m, t: m.x[t] ** 2 == rhs[t])
    return m


@pytest.mark.slow
def test_failure_names_the_worst_equation_and_carries_the_point(capfd):
    with pytest.raises(NotSolved, match=r"square\[2\] = 1.0e\+00") as caught:
        Solver(roots([4, 9, -1])).solve()
    assert caught.value.point["x[2]"] ** 2 + 1 == pytest.approx(caught.value.outcome.max_residual)
    assert "EXIT" in caught.value.outcome.log
    assert capfd.readouterr() == ("", "")


def test_ipopts_word_is_not_enough():
    with pytest.raises(NotSolved, match=r"square\[0\] is off by"):
        Solver(roots([400])).solve({"tol": 1, "constr_viol_tol": 1})


def test_acceptable_is_not_solved(m):
    m.goal.expr = m.distance**2 + pyo.exp(m.inner.x)
    with pytest.raises(NotSolved, match="Solved_To_Acceptable_Level"):
        Solver(m).solve({"acceptable_iter": 1, "acceptable_tol": 10})


def test_scaling_cannot_hide_a_residual():
    m = roots([400])
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.square] = 1e-13
    Solver(m).solve()  # at the start the scaled residual is already within Ipopt's tolerance
    assert m.x[0].value == pytest.approx(20, rel=1e-9)


def test_a_broken_constraint_with_nothing_free_is_found():
    m = roots([4, 9])
    m.x[1].fix(1)
    with pytest.raises(NotSolved, match=r"square\[1\] is off by 8"):
        Solver(m).solve()


def test_nan_crossed_bounds_and_too_many_equations_fail_quietly(capfd):
    m = roots([4])
    m.bad = pyo.Constraint(expr=pyo.log(m.x[0] - 5) <= 0)
    with pytest.raises(NotSolved, match="bad"):
        Solver(m).solve()
    m.bad.set_value(m.x[0] == 7)
    with pytest.raises(NotSolved):
        Solver(m).solve()
    m.bad.deactivate()
    m.x[0].bounds = (3, 1)
    with pytest.raises(NotSolved, match="Inconsistent_Bounds"):
        Solver(m).solve()
    assert capfd.readouterr() == ("", "")


def test_a_nan_in_a_trial_step_is_survived_quietly(capfd):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=10)  # Newton's first step goes to x = -13
    m.c = pyo.Constraint(expr=pyo.log(m.x) == 0)
    Solver(m).solve()
    assert m.x.value == pytest.approx(1)
    assert capfd.readouterr() == ("", "")


def test_an_option_file_in_the_working_directory_is_ignored(m, tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("max_iter 0\n")
    monkeypatch.chdir(tmp_path)
    assert Solver(m).solve().iterations > 0


@pytest.mark.parametrize("options", [{"max_itr": 3}, {"max_iter": "many"}, {"mu_strategy": "x"}, {"tol": -1}])
def test_bad_options_are_named(options, capfd):
    with pytest.raises(OptionError, match=next(iter(options))):
        backends.find("embedded").check_options(options)
    assert capfd.readouterr() == ("", "")


def test_a_term_that_is_always_zero_does_not_shift_the_others():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=2.0), pyo.Var(initialize=3.0)
    shared = pyo.sin(m.x)
    m.first = pyo.Constraint(expr=m.y**2 + m.y * (shared - shared) + pyo.exp(m.x) == 0)
    m.second = pyo.Constraint(expr=m.x * m.y == 0)
    assert Solver(m).look().evaluated[1] == pytest.approx([9 + math.exp(2), 6])


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 61, 487])
def test_many_terms_of_a_small_shape_have_exact_derivatives(size):
    m, x = pyo.ConcreteModel(), np.linspace(1, 2, size)
    m.x, m.p = pyo.Var(range(size), initialize=dict(enumerate(x))), pyo.Param(mutable=True, initialize=3.0)
    m.rows = pyo.Constraint(range(size), rule=lambda m, k: m.p * m.x[k] ** 3 <= 100)
    m.loss = pyo.Objective(expr=sum(map(pyo.exp, m.x.values())))
    state, weights = Solver(m).look(), np.arange(size)
    back = np.argsort([variable.index() for variable in state.variables])
    hessian = state.program.hessian(state.iterate.x, state.inputs, 1, weights).full()[back][:, back]
    assert state.evaluated[1] == pytest.approx(3 * x**3)
    assert state.jacobian().toarray()[:, back] == pytest.approx(np.diag(9 * x**2))
    assert hessian == pytest.approx(np.diag(np.exp(x) + weights * 18 * x))
