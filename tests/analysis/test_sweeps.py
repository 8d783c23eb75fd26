"""Sweeps: the same figures whichever way they run, and nothing lost when they are cut short."""

import csv
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import optepi
from optepi.analysis.sweeps.grid import Axis, Grid
from optepi.inputs.scenario import Overrides

SCENARIO = {
    "model": "sir-macro",
    "horizon": 30,
    "cases": {"none": {}, "tax": {"policy": {"consumption_tax": [{"from": 5, "to": 15, "value": 0.2}]}}},
}
VARY = {"transmission_other": "0.3:0.5:3", "policy.consumption_tax": [0.1, 0.4]}
FIGURES = ["welfare", "peak_infected", "deaths", "gain"]


@pytest.fixture(scope="module")
def serial():
    return optepi.sweep(SCENARIO, VARY)


def test_each_row_is_that_case_solved_alone_and_the_model_is_compiled_once(serial):
    table = serial.table
    assert list(table.columns[:4]) == [*VARY, "case", "status"]
    assert (len(table), table.compilations.sum()) == (12, 1)
    window = {"consumption_tax": [{"from": 5, "to": 15, "value": 0.4}]}
    for case, policy in (("none", {}), ("tax", window)):
        alone = optepi.solve("sir-macro", horizon=30, parameters={"transmission_other": 0.4}, policy=policy)
        row = table.set_index([*VARY, "case"]).loc[0.4, 0.4, case]
        assert (row.welfare, row.deaths) == pytest.approx((alone.summary["welfare"], alone.summary["deaths"]), 1e-8)


@pytest.mark.slow
def test_processes_give_the_same_figures(serial):
    parallel = optepi.sweep(SCENARIO, VARY, jobs=2).table
    assert parallel[FIGURES].to_numpy() == pytest.approx(serial.table[FIGURES].to_numpy(), rel=1e-7, abs=1e-9)


@pytest.mark.slow
def test_a_saved_sweep_loads_equal(serial, tmp_path):
    serial.save(tmp_path)
    assert optepi.load(tmp_path) == serial
    assert {"sweep.csv", "figure.png", "figure.pdf", "report.html"} <= {path.name for path in tmp_path.iterdir()}


def test_each_point_is_next_to_the_one_before():
    grid = Grid({}, Overrides(), [Axis("", (), list(range(size))) for size in (3, 2, 4)])
    points = np.array(list(grid.points()))
    assert len(np.unique(points, axis=0)) == 24
    assert set(np.abs(np.diff(points, axis=0)).sum(axis=1)) == {1}


def test_a_failed_point_is_a_row_with_its_cause():
    with pytest.warns(RuntimeWarning):
        table = optepi.sweep(SCENARIO, {"death_rate": [0.002, 0.9]}, cases="none").table
    assert table.status.tolist() == ["solved", "failed"]
    assert "must sum to less than 1" in table.error[1]


def test_a_window_a_limit_and_the_horizon_can_vary():
    table = optepi.sweep(SCENARIO, {"policy.consumption_tax.to": "6,15", "horizon": [30]}, cases="tax").table
    assert table.output_lost[0] < table.output_lost[1]
    best = {"model": "sir-macro", "horizon": 30, "cases": {"best": {"problem": "second-best"}}}
    limited = optepi.sweep(best, {"limits.infected.max": [0.005, 0.006]}).table
    assert limited.peak_infected.tolist() == pytest.approx([0.005, 0.006], rel=1e-5)


@pytest.mark.parametrize(
    ("vary", "expected"),
    [
        ({"congeston": [1]}, "Did you mean 'congestion'"),
        ({"congestion": "0:1"}, "LOW:HIGH:COUNT"),
        ({"congestion": "-1,1"}, "outside its range"),
        ({"congestion": "0:1:1e9"}, "limit of 100,000"),
        ({"congestion": "0:1:999", "death_rate": "0:0.1:999"}, "limit is 100,000"),
        ({"optimise.consumption_tax.max": [1]}, "no case has"),
        ({}, "at least one name"),
    ],
)
def test_a_bad_grid_is_refused(vary, expected):
    with pytest.raises(optepi.InputError, match=expected):
        optepi.sweep(SCENARIO, vary)


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize(("stop", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
@pytest.mark.slow
def test_the_same_command_resumes_and_another_is_refused(cli, tmp_path, stop, status):
    (tmp_path / "s.toml").write_text('model = "sir-macro"\nhorizon = 30\n')
    arguments = ["sweep", "s.toml", "--vary", "congestion=0:1:60", "--out", "out"]
    with subprocess.Popen(
        [sys.executable, "-m", "optepi", *arguments], cwd=tmp_path, stderr=subprocess.PIPE
    ) as process:
        next(line for line in process.stderr if b" 12/60" in line)
        process.send_signal(getattr(signal, stop))
        process.communicate()
    assert process.returncode == status
    ledger = tmp_path / "out/points.jsonl"
    before = ledger.read_text() + '\n[{"congestion": 0.9'  # as a kill in the middle of a line leaves it
    ledger.write_text(before)
    other = cli(*arguments, "--set", "death_rate=0.003")
    assert (other.returncode, "another sweep" in other.stderr) == (2, True)
    done = cli(*arguments, "--json")
    assert done.returncode == 0
    assert " 0/60" not in done.stderr
    assert ledger.read_text().startswith(before)
    assert len(ledger.read_text().splitlines()) == 62
    with (tmp_path / "out/sweep.csv").open() as file:
        assert [float(row["congestion"]) for row in csv.DictReader(file)] == pytest.approx(np.linspace(0, 1, 60))
    assert len(json.loads(done.stdout)["points"]) == 60


@pytest.mark.slow
def test_a_dask_worker_killed_midway_loses_and_doubles_nothing(tmp_path):
    import distributed

    vary, killed = {"congestion": "0:1:40"}, []
    with distributed.LocalCluster(2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:

        def kill_one(progress):
            if progress.done == 10:
                killed.append(cluster.workers[0].process.pid)
                os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

        how = {"scheduler": cluster.scheduler_address, "out": tmp_path, "progress": kill_one}
        table = optepi.sweep(SCENARIO, vary, **how).table
    assert killed
    assert len((tmp_path / "points.jsonl").read_text().splitlines()) == 41
    expected = optepi.sweep(SCENARIO, vary).table
    assert table[FIGURES].to_numpy() == pytest.approx(expected[FIGURES].to_numpy(), rel=1e-7, abs=1e-9)
