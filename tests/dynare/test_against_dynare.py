"""Each feature of the language, against the paths that Dynare itself gives."""

import os
import shutil

import pytest
from mod_texts import FILES
from oracle import dynare_paths

import optepi

IS_ABSENT = not shutil.which("dynare-preprocessor") and not os.environ.get("CI")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(IS_ABSENT, reason="Dynare is not installed")]


@pytest.fixture(scope="module")
def dynare(tmp_path_factory):
    return dynare_paths(FILES, tmp_path_factory.mktemp("dynare"))


@pytest.mark.parametrize("name", FILES)
def test_the_path_is_dynares(name, dynare, tmp_path):
    paths, printed = dynare
    assert name in paths, [line for line in printed.splitlines() if line.startswith(("FAILED", "ERROR", "error"))]
    (tmp_path / "own.mod").write_text(FILES[name])
    ours = optepi.solve(optepi.read_mod(tmp_path / "own.mod")).paths
    # Dynare stops at a residual of 1e-8.
    assert ours[list(paths[name])][:-1].to_numpy() == pytest.approx(paths[name].to_numpy(), abs=2e-7)


def test_the_bounds_bind_in_those_files(dynare):
    paths, _ = dynare
    assert paths["mcp_unasked"].r.min() < -0.02 < paths["mcp_below"].r.min() == pytest.approx(-0.01, abs=1e-7)
    assert paths["mcp_unasked"].r.max() > 0.03 > paths["mcp_above"].r.max() == pytest.approx(0.02, abs=1e-7)
