"""The three back ends agree, and `SolverFactory("optepi")` is registered."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys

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
@pytest.mark.slow
def test_welfare_agrees_with_the_embedded_back_end(name, problem, backend):
    ours, theirs = optepi.solve(name, problem, horizon=100), optepi.solve(name, problem, horizon=100, **backend)
    assert theirs.summary["welfare"] == pytest.approx(ours.summary["welfare"], abs=1e-6)
    assert theirs.diagnostics.backend != "embedded"
    assert theirs.diagnostics.versions != ours.diagnostics.versions
    assert len(theirs.diagnostics.history) > 0


@pytest.mark.parametrize("backend", OTHERS)
@pytest.mark.slow
def test_shadow_prices_agree_too(backend):
    case = {"horizon": 60, "limits": {"infected": {"max": 0.02}}, "optimise": {"consumption_tax": {"min": 0.4}}}
    ours, theirs = (optepi.solve("sir-macro", "second-best", **case, **how) for how in ({}, backend))
    prices = [{b.name: b.total_shadow_price for b in result.diagnostics.binding} for result in (ours, theirs)]
    assert prices[0]
    assert prices[1] == pytest.approx(prices[0], rel=1e-3)


@pytest.mark.parametrize("backend", [{}, *OTHERS])
@pytest.mark.slow
def test_options_are_checked_and_used(backend):
    with pytest.raises(optepi.InputError, match="no option 'max_itr'"):
        optepi.solve("sir-macro", ipopt_options={"max_itr": 5}, **backend)
    with pytest.raises(optepi.InputError, match="does not take 'soon' for mu_strategy"):
        optepi.solve("sir-macro", ipopt_options={"mu_strategy": "soon"}, **backend)
    with pytest.raises(optepi.SolveError, match="Maximum_Iterations_Exceeded"):
        optepi.solve("sir-macro", horizon=8, ipopt_options={"max_iter": 0}, **backend)


@needs(POUNCE)
@pytest.mark.slow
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


@pytest.mark.parametrize("backend", [{}, OTHERS[0]])
def test_a_linear_solver_that_is_not_installed_is_bad_input(backend):
    with pytest.raises(optepi.InputError, match="linear_solver"):
        optepi.solve("sir-macro", ipopt_options={"linear_solver": "custom"}, **backend)


@pytest.mark.parametrize("imports", ["optepi, pyomo.environ", "pyomo.environ, optepi"])
def test_importing_optepi_registers_it_in_either_order(imports):
    script = f"import {imports}; print(pyomo.environ.SolverFactory('optepi').version()[0])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "3\n"


def test_options_given_in_place_of_the_program_are_pointed_to_their_argument():
    with pytest.raises(optepi.InputError, match="ipopt_options"):
        optepi.solve("sir-macro", ipopt={"max_iter": 5})
