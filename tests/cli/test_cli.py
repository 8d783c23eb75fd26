"""The command line, run as a process."""

import json
import os
from unittest.mock import Mock

import pytest

import optepi
import optepi.cli


def test_compare_prints_a_table_and_writes_the_files(cli, tmp_path):
    done = cli("compare", "sir-macro", "--set", "population=330e6", "--out", "out")
    assert done.returncode == 0
    assert max(map(len, done.stdout.splitlines())) <= 100
    for text in (
        "5.23%",
        "week 33",
        "53.58%",
        "Lost output (GDP)",
        "8,284.745",
        "planner's gain",
        "Ending",
        "Solve_Succeeded",
    ):
        assert text in done.stdout
    assert "Ipopt" not in done.stdout + done.stderr
    assert (tmp_path / "out/figure.png").read_bytes().startswith(b"\x89PNG")
    assert list(optepi.load(tmp_path / "out")) == ["mechanical", "laissez-faire", "second-best", "planner"]


def test_json_is_all_of_stdout_and_the_same_as_run_json(cli, tmp_path):
    done = cli("run", "sir-macro/benchmark", "--case", "laissez-faire", "--json", "--out", "out", "-v")
    document = json.loads(done.stdout)
    assert document == json.loads((tmp_path / "out/run.json").read_text())
    assert list(document["cases"]) == ["laissez-faire"]
    assert round(document["cases"]["laissez-faire"]["summary"]["welfare"], 6) == 1764.487779
    assert "iterations" in done.stderr


def test_run_solves_one_problem_of_a_model_with_no_file(cli, tmp_path):
    (tmp_path / "sir-macro").mkdir()
    (tmp_path / "sir-macro/run.json").touch()  # a run saved under the model's name does not hide the model
    done = cli("run", "sir-macro", "--problem", "Planner", "--horizon", 20, "--set", "congestion=1", "--json")
    ((name, case),) = json.loads(done.stdout)["cases"].items()
    alone = optepi.solve("sir-macro", "planner", horizon=20, parameters={"congestion": 1})
    assert (name, case["summary"]["welfare"]) == ("planner", pytest.approx(alone.summary["welfare"], rel=1e-10))


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("Error in Function::call:\nstd::bad_alloc")])
def test_running_out_of_memory_gets_a_sentence(monkeypatch, capsys, error):
    def fail(**_):
        raise error

    monkeypatch.setattr(optepi.cli, "app", fail)
    # The command line tunes its process, which here is that of the tests.
    monkeypatch.setattr(optepi.cli, "gc", Mock())
    monkeypatch.setattr(os, "environ", dict(os.environ))
    with pytest.raises(SystemExit, match="1"):
        optepi.cli.main()
    assert capsys.readouterr().err.startswith("error: optepi ran out of memory. Try a shorter")


@pytest.mark.slow
def test_one_failed_case_leaves_the_others_whole(cli, tmp_path):
    (tmp_path / "s.toml").write_text(
        'model = "sir-macro"\nhorizon = 20\n[cases.before]\n'
        '[cases.hopeless]\nproblem = "second-best"\nlimits.infected = { max = 1e-4 }\n[cases.after]\n'
    )
    done = cli("run", "s.toml", "--out", "out")
    assert done.returncode == 1
    assert 'no second best found for "hopeless"' in done.stderr
    run = optepi.load(tmp_path / "out")
    assert (run["hopeless"].status, run["hopeless"].summary, len(run["hopeless"].paths)) == ("failed", {}, 0)
    assert run["after"].summary == pytest.approx(run["before"].summary)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["compare", "sir-macr"], "Did you mean 'sir-macro'"),
        (["compare", "sir-macro", "--set", "congestion"], "NAME=VALUE"),
        (["compare", "sir-macro", "--horizon", "soon"], "--horizon"),
        (["compare", "sir-macro", "--out", "taken/out"], "not a folder"),
        (["run", "missing.toml"], "missing.toml: no such file"),
        (["run", "sir-macro", "--problem", "planer"], "Did you mean 'planner'"),
        (["run", "sir-macro/benchmark", "--problem", "planner"], "choose among them with --case"),
    ],
)
def test_bad_input_exits_2(cli, tmp_path, arguments, expected):
    (tmp_path / "taken").touch()
    done = cli(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert expected in done.stderr


def test_models_lists_scenarios_and_names_even_without_utf_8(cli):
    assert "risk-groups/uk-lockdown" in cli("models").stdout
    shown = cli("models", "risk-groups", env={**os.environ, "PYTHONIOENCODING": "ascii"}).stdout
    assert all(name in shown for name in ("death_cost", "(fitted)", "max_distancing", "infection_cost_high"))
