"""The three back ends agree, and `SolverFactory("optepi")` behaves as Pyomo's own solvers do."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import optepi

POUNCE = shutil.which("pounce", path=os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]))


def needs(present):
    return pytest.mark.skipif(not present and not os.environ.get("CI"), reason="not installed")


OTHERS = [
    pytest.param({"backend": "cyipopt"}, marks=needs(importlib.util.find_spec("cyipopt")), id="cyipopt"),
    pytest.param({"ipopt": POUNCE or "pounce"}, marks=needs(POUNCE), id="executable"),
]


@pytest.mark.parametrize("backend", OTHERS)
@pytest.mark.parametrize("problem", ["equilibrium", "second-best"])
@pytest.mark.parametrize("name", ["sir-macro", "distancing-macro"])
def test_welfare_agrees_with_the_embedded_back_end(name, problem, backend):
    ours, theirs = optepi.solve(name, problem, horizon=100), optepi.solve(name, problem, horizon=100, **backend)
    assert theirs.summary["welfare"] == pytest.approx(ours.summary["welfare"], abs=1e-6)
    assert theirs.diagnostics.backend != "embedded"
    assert theirs.diagnostics.versions != ours.diagnostics.versions
    assert len(theirs.diagnostics.history) > 0


@pytest.mark.parametrize("backend", OTHERS)
def test_shadow_prices_agree_too(backend):
    case = {"horizon": 60, "limits": {"infected": {"max": 0.02}}, "optimise": {"consumption_tax": {"min": 0.4}}}
    ours, theirs = (optepi.solve("sir-macro", "second-best", **case, **how) for how in ({}, backend))
    prices = [{b.name: b.total_shadow_price for b in result.diagnostics.binding} for result in (ours, theirs)]
    assert prices[0]
    assert prices[1] == pytest.approx(prices[0], rel=1e-3)


@pytest.mark.parametrize("backend", [{}, *OTHERS])
def test_options_are_checked_and_used(backend):
    with pytest.raises(optepi.InputError, match="no option 'max_itr'"):
        optepi.solve("sir-macro", ipopt_options={"max_itr": 5}, **backend)
    with pytest.raises(optepi.InputError, match="does not take 'soon' for mu_strategy"):
        optepi.solve("sir-macro", ipopt_options={"mu_strategy": "soon"}, **backend)
    with pytest.raises(optepi.SolveError, match="Maximum_Iterations_Exceeded"):
        optepi.solve("sir-macro", horizon=8, ipopt_options={"max_iter": 0}, **backend)


@needs(POUNCE)
def test_doctor_finds_the_ipopt_of_idaes_and_says_how_to_get_one(cli, tmp_path):
    environment = {**os.environ, "PATH": "", "IDAES_DATA": str(tmp_path)}
    assert "idaes get-extensions" in cli("doctor", env=environment).stdout
    assert cli("compare", "sir-macro", "--backend", "executable", env=environment).returncode == 2
    (tmp_path / "bin").mkdir()
    shutil.copy(POUNCE, tmp_path / "bin" / f"ipopt{os.path.splitext(POUNCE)[1]}")
    found = json.loads(cli("doctor", "--json", env=environment).stdout)["backends"]
    assert found["embedded"]["works"]
    assert "pounce" in found["executable"]["versions"]


def test_a_program_that_is_not_ipopt_is_bad_input():
    with pytest.raises(optepi.InputError, match="did not solve a test problem"):
        optepi.solve("sir-macro", ipopt=sys.executable)


@pytest.fixture
def m():
    """The nearest point to (3, 0) with x + y ≤ 1 is (2, −1), and the objective's slope in that bound is −2."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2 + m.y**2)
    m.line = pyo.Constraint(expr=m.x + m.y <= 1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def test_the_factory_solves_and_fills_the_dual_suffix(m, capsys):
    results = pyo.SolverFactory("optepi").solve(m, tee=True, options={"tol": 1e-10})
    pyo.assert_optimal_termination(results)
    assert (m.x.value, m.y.value, m.dual[m.line]) == pytest.approx((2, -1, -2))
    assert "Optimal Solution Found" in capsys.readouterr().out


def test_the_factory_loads_later_if_asked(m, capsys):
    results = pyo.SolverFactory("optepi").solve(m, load_solutions=False)
    assert (m.x.value, len(m.dual), capsys.readouterr().out) == (0, 0, "")
    m.solutions.load_from(results)
    assert (m.x.value, m.dual[m.line]) == pytest.approx((2, -2))


def test_the_factory_reports_failures_and_loads_none(m):
    solver = pyo.SolverFactory("optepi")
    solver.options["max_iter"] = 1
    assert solver.solve(m).solver.termination_condition == pyo.TerminationCondition.maxIterations
    m.other = pyo.Constraint(expr=m.x + m.y >= 2)
    assert solver.solve(m, options={"max_iter": 99}).solver.termination_condition == "infeasible"
    assert m.x.value == 0


@pytest.mark.parametrize("imports", ["optepi, pyomo.environ", "pyomo.environ, optepi"])
def test_importing_optepi_registers_it_in_either_order(imports):
    script = f"import {imports}; print(pyomo.environ.SolverFactory('optepi').version()[0])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "3\n"
