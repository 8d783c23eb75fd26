"""The output folder."""

import csv
import json
import os

import pytest

import optepi

SCENARIO = {
    "title": "Costs in $ and $\\oops",
    "model": "sir-macro",
    "horizon": 40,
    "parameters": {"start_date": "2020-03-02", "population": 1e6},
    "cases": {
        "NA": {},
        'Café, "30%": <b>$x^$': {
            "policy": {"consumption_tax": [{"from": 9, "to": 20, "value": 0.3, "announced": 5}]}
        },
        "con": {"problem": "second-best", "horizon": 30, "limits": {"infected": {"max": 0.03, "from": 3}}},
        "_007": {"problem": "planner", "parameters": {"congestion": 0.1}},
    },
}


@pytest.fixture(scope="module")
def run():
    return optepi.run(SCENARIO)


@pytest.fixture(scope="module")
def small():
    return optepi.run({"model": "sir-macro", "horizon": 5})


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_saved_run_loads_equal_and_solves_again(run, small, tmp_path):
    run.save(tmp_path)
    loaded = optepi.load(tmp_path)
    assert loaded == run != small
    assert loaded.table.equals(run.table)
    for name, again in optepi.run(tmp_path).items():
        assert loaded[name].paths.equals(run[name].paths)
        assert again.paths.to_numpy() == pytest.approx(run[name].paths.to_numpy(), abs=1e-8)


def test_the_files_and_their_names(run, tmp_path):
    run.save(tmp_path)
    logs = ["NA", "Café, %2230%25%22%3A %3Cb%3E$x^$", "%63on", "_007"]
    forms = {
        "summary": "csv tex md",
        "figure": "png pdf svg",
        "sensitivities": "csv png",
        "logs/iterations": "csv png",
    }
    expected = {"run.json", "paths.csv", "report.html", *(f"logs/{name}.log" for name in logs)}
    expected |= {f"{name}.{form}" for name in forms for form in forms[name].split()}
    assert set(contents(tmp_path)) == expected
    assert "EXIT: Optimal Solution Found" in (tmp_path / "logs/NA.log").read_text()
    with (tmp_path / "paths.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header[:3] == ["case", "t", "susceptible"]
    assert {row[0] for row in rows} == set(SCENARIO["cases"])


@pytest.mark.slow
def test_saving_again_replaces_only_what_optepi_wrote(run, small, tmp_path):
    run.save(tmp_path)
    for name in ("notes.txt", "logs/mine.log", "logs/NA.log"):
        (tmp_path / name).write_text("mine")
    small.save(tmp_path)
    found = contents(tmp_path)
    assert {name for name in found if name.endswith(".log")} == {
        "logs/mine.log",
        "logs/NA.log",
        "logs/laissez-faire.log",
    }
    assert found["notes.txt"] == found["logs/NA.log"] == b"mine"
    assert optepi.load(tmp_path) == small


@pytest.mark.parametrize("saved_before", [False, True])
@pytest.mark.parametrize("name", ["summary.csv", "run.json"])
@pytest.mark.slow
def test_a_users_file_in_the_way_stops_the_save(small, tmp_path, name, saved_before):
    if saved_before:
        small.save(tmp_path)
    (tmp_path / name).write_text("{}")
    before = contents(tmp_path)
    with pytest.raises(optepi.InputError, match="in the way"):
        small.save(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_full_disk_leaves_the_earlier_run_whole(run, small, tmp_path, monkeypatch):
    small.save(tmp_path)
    before, calls = contents(tmp_path), iter(range(3))

    def fsync(_):
        if next(calls) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(optepi.InputError, match="No space left"):
        run.save(tmp_path)
    assert contents(tmp_path) == before


def test_a_damaged_or_newer_run_is_refused(small, tmp_path):
    small.save(tmp_path)
    paths, index = tmp_path / "paths.csv", tmp_path / "run.json"
    paths.write_text("".join(paths.read_text().splitlines(keepends=True)[:-1]))
    with pytest.warns(match="has changed since"), pytest.raises(optepi.InputError, match=r"rows .* are missing"):
        optepi.load(tmp_path)
    index.write_text(json.dumps(json.loads(index.read_text()) | {"format": 2}))
    with pytest.raises(optepi.InputError, match="upgrade optepi"):
        optepi.load(tmp_path)
