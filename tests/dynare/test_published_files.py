"""Six published models from the Epi-MMB collection, against their authors' stored runs."""

import json
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import optepi

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(published, tmp_path_factory):
    with tarfile.open(published / "epi-mmb.tar.xz") as archive:
        target = tmp_path_factory.mktemp("published")
        for member in (member for member in archive if member.isfile()):
            (target / member.name).parent.mkdir(parents=True, exist_ok=True)
            (target / member.name).write_bytes(archive.extractfile(member).read())
    return target / "epi-mmb"


@pytest.fixture
def read(folder, monkeypatch):
    monkeypatch.chdir(folder)
    entries = {Path(entry["file"]).stem: entry for entry in json.loads(Path("expected.json").read_text())}
    return lambda name, **more: optepi.read_mod(entries[name]["file"], **entries[name]["options"], **more)


@pytest.mark.parametrize("name", ["KUX_20", "JPV_21", "GP_20", "ERT_22_NK"])
def test_the_path_is_the_stored_one(name, read):
    paths, stored = optepi.solve(read(name)).paths, pd.read_csv(f"{name}/stored.csv")
    gaps = (paths[list(stored)][: len(stored)] - stored).abs().max() / stored.abs().max().clip(lower=1)
    assert gaps.max() < 1e-6


def test_the_shares_add_up_in_the_model_with_a_lower_bound(read):
    paths = optepi.solve(read("LFA_22")).paths
    assert paths.ffr.min() >= 0
    assert (paths.s + paths.i + paths.r + paths.d).to_numpy() == pytest.approx(1)


def test_a_linear_approximation_is_not_passed_off_as_dynares(read):
    result = optepi.solve(read("VDS_21"))
    assert result.paths.L[0] == pytest.approx(1 - 0.126)  # the file's first shock
    assert [notice.fields["line"] for notice in result.warnings if notice.code == "linear_approximation"] == [458]


def test_the_best_tax_is_that_of_a_program_written_from_the_primitives(read):
    columns = {"infected": "Iy(-1) + Io(-1)", "deaths": "Dy(-1) + Do(-1)"}
    welfare = "Sy(-1)*Usy + Iy(-1)*Uiy + So(-1)*Uso + Io(-1)*Uio"
    model = read("GP_20", period="week", columns=columns, instruments={"muc": "[0, 3]"}, welfare=welfare)
    best = optepi.solve(model, "second-best", optimise={"muc": {"to": 150}})
    assert best.summary["welfare"] == pytest.approx(8307.628, abs=5e-4)
    assert best.summary["deaths"] == pytest.approx(0.005971, abs=5e-7)
    assert (best.paths.muc.idxmax(), best.paths.muc.max()) == (35, pytest.approx(2.923, abs=5e-4))
