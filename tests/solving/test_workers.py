"""Work done side by side gives what it gives in turn, and leaves nothing behind."""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import psutil
import pytest

import optepi
from optepi import workers
from optepi_formulations import models

EXAMPLE = Path(__file__).parents[2] / "docs/examples/lockdown.py"


def numbers(run):
    return {
        name: (case.summary, case.paths.to_csv(), dict(case.sensitivities), case.checks, case.warnings)
        for name, case in run.items()
    }


@pytest.mark.parametrize(
    "forks", [pytest.param(True, marks=pytest.mark.skipif(sys.platform != "linux", reason="needs fork")), False]
)
@pytest.mark.slow
def test_a_users_model_gives_the_same_digits_in_workers(forks, monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})
    monkeypatch.setattr(workers.starting, "can_fork", lambda: forks)
    (name,) = optepi.register(EXAMPLE)
    alone, together = (optepi.compare(name, horizon=60, check=True, jobs=jobs) for jobs in (1, 2))
    assert list(together) == list(alone)
    assert numbers(together) == numbers(alone)
    assert together["planner"]._start is None  # so it did come from a worker
    assert together["planner"]._record.model is models.get(name)


@pytest.mark.slow
def test_a_model_that_rewrites_its_equations_gives_the_same_digits_in_workers():
    alone, together = (optepi.compare("seir-demand", horizon=200, jobs=jobs) for jobs in (1, 2))
    assert numbers(together) == numbers(alone)


@pytest.mark.slow
def test_the_command_saves_the_same_numbers_with_one_job_or_two(cli, tmp_path):
    first = json.loads(cli("compare", "sir-macro", "--horizon", 30, "--jobs", 1, "--json").stdout)
    second = json.loads(cli("compare", "sir-macro", "--horizon", 30, "--jobs", 2, "--json").stdout)
    assert [(k, case["summary"]) for k, case in first["cases"].items()] == [
        (k, case["summary"]) for k, case in second["cases"].items()
    ]


def die_in_a_worker(parent):
    return "done here" if os.getpid() == parent else os._exit(1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_what_a_dead_worker_leaves_is_done_in_this_process(monkeypatch):
    monkeypatch.setattr(workers.starting, "can_fork", lambda: True)
    tasks = [partial(die_in_a_worker, os.getpid()), partial(pow, 2, 5)]
    assert dict(workers.each(tasks, 2)) == {0: "done here", 1: 32}


def test_a_bad_number_of_jobs_is_refused():
    with pytest.raises(optepi.InputError, match="jobs"):
        optepi.compare("sir-macro", jobs=0)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize(("stop", "status"), [(2, 130), (9, -9)])
def test_no_worker_outlives_a_command_that_is_stopped(stop, status):
    command = [sys.executable, "-m", "optepi", "compare", "social-activity", "--jobs", "2"]
    process, children = subprocess.Popen(command, stderr=subprocess.PIPE, text=True), []
    while len(children) < 2:
        assert process.poll() is None
        time.sleep(0.2)
        children = psutil.Process(process.pid).children()
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=20)[1]  # the workers hold this pipe too
    assert process.returncode == status
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=3)[1])
