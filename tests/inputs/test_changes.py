"""Parameters over time, and the keys for takeovers, totals, steps and levels: read, refused, saved and swept."""

import datetime
import re
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import optepi
from optepi.analysis.sweeps.grid import Grid, read_axes
from optepi.inputs import requests
from optepi.inputs.scenario import Overrides, read
from optepi_formulations import models
from optepi_formulations.setup import NEVER, Window

TAX, OTHER = "consumption_tax", "transmission_other"
SURPRISE = {"from": 4, "value": 0.6, "announced": 4}
SCENARIO = {
    "model": "sir-macro",
    "horizon": 10,
    "cases": {
        "usual": {},
        "variant": {"parameters": {OTHER: SURPRISE}},
        "today": {
            "problem": "second-best",
            "optimise": {TAX: {"announced": 4}},
            "limits": {TAX: {"total": 0.05, "step": 0.01}},
        },
        "tiers": {
            "problem": "second-best",
            "optimise": {TAX: {"levels": [0, 0.05], "every": 2, "duration": 4, "spells": 1}},
        },
    },
}


def setup_of(**case):
    return requests.single("sir-macro", {"horizon": 4, **case}).cases["case"]


@pytest.mark.parametrize(
    "given",
    [
        {"from": 2, "value": 0.5},
        [{"From": "2020-03-16", "value": "50%"}],
        [0.3, 0.3, 0.5, 0.5],
        np.array([0.3, 0.3, 0.5, 0.5, 0.5]),
        "{from=2, value=0.5}",
        {"file": "path.csv"},
        '{file="path.csv"}',
        {"usual": 0.3, "windows": [{"from": 2, "value": 0.5}]},
        {"usual": 0.3, "windows": {"file": "path.csv"}},
    ],
    ids=str,
)
def test_each_way_of_writing_a_path_gives_the_same_values(given, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("path.csv").write_text("t,transmission_other\n2,0.5\n")
    changed = setup_of(parameters={OTHER: given, "start_date": "2020-03-02"}).changed_values(OTHER)
    assert [changed.get(t, 0.3) for t in range(5)] == [0.3, 0.3, 0.5, 0.5, 0.5]


def test_a_cases_number_drops_the_scenarios_windows_and_the_callers_keeps_them():
    table = {"model": "sir-macro", "parameters": {OTHER: SURPRISE}}
    table["cases"] = {"with": {}, "without": {"parameters": {OTHER: 0.4}}}
    cases = read(table, Overrides({OTHER: 0.3})).cases
    assert [setup.changes for setup in cases.values()] == [{OTHER: (Window(4, NEVER, 0.6, 4),)}, {}]
    assert [setup.parameters[OTHER] for setup in cases.values()] == [0.3, 0.3]


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("productivity", {"value": 30}, "cannot change over time. Those that can are death_rate, "),
        (OTHER, {"from": 2}, "transmission_other[0].value: is required"),
        (OTHER, {"value": -1}, "-1 is outside its range"),
        (OTHER, {"from": 9, "value": 1}, "9 is not before the horizon, week 4"),
        (OTHER, {"from": 1, "value": 1, "announced": 2}, "2 is after the window starts"),
        (OTHER, [{"value": 1}, {"from": 2, "value": 2}], "two windows overlap, from week 2"),
        (OTHER, [0.4, 0.4], "has 2 values, for a horizon of 4"),
        (OTHER, "{from:2}", "windows as in {from=30, value=0.5}"),
        (OTHER, {"usual": 0.4, "from": 2, "value": 1}, "`usual` needs `windows`"),
        (OTHER, {"usual": 0.4, "windows": None}, "windows: must be a list"),
        ("death_rate", {"from": 3, "value": 0.9}, "in week 3, recovery_rate and death_rate"),
    ],
)
def test_a_bad_path_is_refused(name, given, expected):
    with pytest.raises(optepi.InputError, match=re.escape(expected)):
        setup_of(parameters={name: given})


@pytest.mark.parametrize(
    ("section", "given", "expected"),
    [
        ("optimise", {"levels": [0.3, 0.3]}, "at least two different values"),
        ("optimise", {"levels": [0, -5]}, "-5 is outside its range"),
        ("optimise", {"levels": [0, 0.3], "max": 1}, "leave out min and max"),
        ("optimise", {"duration": 3}, "it needs `levels`"),
        ("optimise", {"levels": [0, 0.3], "spells": -1}, "spells: cannot be below 0"),
        ("optimise", {"announced": 4}, "announced: 4 is not before the horizon"),
        ("optimise", {"from": 1, "announced": 2}, "announced: 2 is after the window starts"),
        ("limits", {"step": 0}, "step: must be above 0"),
        ("limits", {"from": 1}, "needs a min or a max, a total or a step"),
    ],
)
def test_a_bad_rule_for_policy_is_refused(section, given, expected):
    with pytest.raises(optepi.InputError, match=re.escape(expected)):
        setup_of(problem="second-best", **{section: {TAX: given}})


@pytest.mark.parametrize(("name", "reader"), [("base_fatality", "dynamics.deaths"), ("value_of_life", "welfare")])
def test_a_model_that_would_ignore_a_change_is_refused(name, reader, monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})

    class Careless(runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/lockdown.py"))["Lockdown"]):
        name = "careless"

    Careless.parameters = tuple(replace(p, varies=p.name == name) for p in Careless.parameters)
    with pytest.raises(optepi.InputError, match=rf"{reader} reads p.{name}, and not p.at\(t\).{name}"):
        optepi.solve(Careless, horizon=10, parameters={name: {"from": 5, "value": 0.1}})


@pytest.mark.slow
def test_a_saved_run_opens_whole_and_holds_the_same_scenario(tmp_path):
    run = optepi.run(SCENARIO)
    run.save(tmp_path / "out")
    saved = optepi.load(tmp_path / "out")
    for name, result in run.items():
        assert list(saved[name].paths) == list(result.paths)
        assert saved[name].paths.to_numpy() == pytest.approx(result.paths.to_numpy(), nan_ok=True)
    assert saved["tiers"].summary["rounding_loss"] == run["tiers"].summary["rounding_loss"]
    assert requests.scenario(tmp_path / "out", Overrides()).cases == read(SCENARIO).cases
    assert run.table.gain.isna().tolist() == [False, True, False, False]
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "0.390186, but 0.6 from week 4 (not known before week 4) in variant" in report
    assert "Transmission other" in (tmp_path / "out/figure.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_command_line_sets_a_path(cli):
    done = cli("run", "sir-macro", "--horizon", 4, "--set", "productivity={from=2,value=30}")
    assert (done.returncode, "cannot change over time" in " ".join(done.stderr.split())) == (2, True)


def swept(case, vary, **parameters):
    """The case at the last point of a sweep."""
    overrides = Overrides(parameters, cases=[case])
    grid = Grid(SCENARIO, overrides, read_axes(read(SCENARIO, overrides), vary))
    return grid.scenario((-1,) * len(vary)).cases[case]


@pytest.mark.parametrize(
    ("vary", "window"),
    [
        ({"value": [0.7]}, Window(4, NEVER, 0.7, 4)),
        ({"to": [8]}, Window(4, 8, 0.6, 4)),
        ({"from": [6]}, Window(6, NEVER, 0.6, 6)),
        ({"announced": [1]}, Window(4, NEVER, 0.6, 1)),
        ({"announced": [4], "from": [6]}, Window(6, NEVER, 0.6, 4)),
    ],
    ids=str,
)
def test_a_sweep_moves_a_window(vary, window):
    assert swept("variant", {f"{OTHER}.{key}": levels for key, levels in vary.items()}).changes[OTHER] == (window,)


def test_a_sweep_of_the_usual_value_keeps_the_callers_windows():
    setup = swept("usual", {OTHER: [0.3]}, transmission_other=SURPRISE)
    assert (setup.parameters[OTHER], setup.changes) == (0.3, {OTHER: (Window(4, NEVER, 0.6, 4),)})


def test_a_sweep_moves_a_takeover_a_total_and_a_duration():
    today = swept("today", {f"optimise.{TAX}.from": [6], f"limits.{TAX}.total": [2]})
    assert (today.takeover, today.limits[TAX].total, today.limits[TAX].step) == (6, 2, 0.01)
    assert swept("tiers", {f"optimise.{TAX}.duration": [6]}).optimise[TAX].duration == 6
    with pytest.raises(optepi.InputError, match="death_rate has no windows in any case"):
        swept("variant", {"death_rate.from": [2]})


def test_a_swept_point_is_the_case_solved_by_itself():
    table = optepi.sweep(SCENARIO, {f"{OTHER}.from": [2, 6]}, cases="variant").table
    alone = optepi.solve("sir-macro", horizon=10, parameters={OTHER: SURPRISE | {"from": 6, "announced": 6}})
    assert table.welfare[1] == pytest.approx(alone.summary["welfare"], abs=1e-7)


def test_a_fit_finds_the_usual_value_and_keeps_the_windows():
    start = datetime.date(2020, 1, 6)
    placed = {"population": 1e7, "start_date": start}
    truth = placed | {OTHER: {"usual": 0.5, "windows": [SURPRISE]}}
    deaths = optepi.solve("sir-macro", horizon=12, parameters=truth).paths.deaths
    data = {start + datetime.timedelta(weeks=t): 1e7 * deaths[t] for t in range(2, 12)}
    scenario = {"model": "sir-macro", "horizon": 12, "parameters": placed | {OTHER: SURPRISE}}
    found = optepi.calibrate(scenario, data, fit=OTHER, starts=1)
    assert found.parameters[OTHER]["value"] == pytest.approx(0.5, rel=1e-6)
