"""Warnings keep their words, codes and fields wherever they go."""

import json
import pickle
from pathlib import Path

import pytest

import optepi
from optepi import Notice
from optepi.analysis.sweeps.checkpoint import IPOPT_STATUS, WORKERS_DIED, SweepCheckpoint
from optepi.records import notices
from optepi_formulations import models

OLDER = Path(__file__).parents[1] / "fixtures/format-1"
# A model's own warning, in the very words that optepi uses for an epidemic that is cut short.
OWN = "The epidemic is costly at the horizon, in debt. Later infections are not counted: try a longer horizon."
CUT = (
    "The epidemic is still running at the horizon, week 30: 1.2% are infected, and each case infects 1.03 others. "
    "Later infections are not counted: try a longer horizon."
)


@pytest.fixture
def warning_model(monkeypatch):
    """A shipped model, given a warning of its own."""
    monkeypatch.setattr(models.get("sir-macro"), "warnings", lambda model: [OWN])
    return "sir-macro"


def facts(warnings):
    assert all(isinstance(warning, Notice) for warning in warnings)
    return [(str(warning), warning.code, warning.fields) for warning in warnings]


def copies(found, folder):
    """The result after pickling, and after saving and loading."""
    found._output.save(folder, figures=False)
    return pickle.loads(pickle.dumps(found)), optepi.load(folder)


def test_a_models_warning_is_not_mistaken_for_one_about_the_horizon(warning_model):
    cases = {"a": {}, "b": {"parameters": {"death_rate": 0.003}}}
    text = optepi.run({"model": warning_model, "horizon": 200, "cases": cases}).to_markdown()
    assert f"Warning, a, b: {OWN}" in text
    assert "still running" not in text


def test_a_run_keeps_its_notices_beside_their_text(warning_model, tmp_path):
    run = optepi.run({"model": warning_model, "horizon": 12, "cases": {"a": {}}})
    own, cut = run["a"].warnings
    assert (own, own.code, cut.code, cut.fields["horizon"]) == (OWN, "model", "cut_short", 12)
    for copy in copies(run, tmp_path):
        assert facts(copy["a"].warnings) == facts([own, cut])
    saved = json.loads((tmp_path / "run.json").read_text())["cases"]["a"]
    assert saved["warnings"] == [own, cut]
    assert saved["notices"][0] == {"text": OWN, "code": "model", "fields": {}}


def test_each_world_keeps_its_notices(tmp_path):
    worlds = {
        name: {"probability": 0.5, "parameters": {"death_rate": x}} for name, x in (("a", 0.002), ("b", 0.003))
    }
    run = optepi.run({"model": "sir-macro", "horizon": 12, "cases": {"c": {"worlds": worlds}}})
    assert [warning.code for warning in run["c"].worlds["b"].warnings] == ["cut_short"]
    for copy in copies(run, tmp_path):
        assert facts(copy["c"].worlds["b"].warnings) == facts(run["c"].worlds["b"].warnings)
        assert facts(copy["c"].warnings) == facts(run["c"].warnings)


STUDIES = {
    "sweep": lambda name: optepi.sweep(
        {"model": name, "horizon": 12, "cases": {"a": {}}}, {"death_rate": [0.002, 0.003]}
    ),
    "frontier": lambda name: optepi.frontier(name, horizon=12, points=2),
    "across": lambda name: optepi.across([name], days=84),
    "fit": lambda name: optepi.calibrate(
        name,
        data={"2020-03-08": 20, "2020-03-15": 37, "2020-03-22": 60, "2020-03-29": 90},
        fit=["death_rate"],
        parameters={"population": 1e6, "start_date": "2020-03-01"},
        horizon=12,
        starts=1,
        check=True,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", STUDIES)
def test_a_study_passes_on_a_models_warning_and_keeps_its_notices(kind, warning_model, tmp_path):
    found = STUDIES[kind](warning_model)
    assert [warning.code for warning in found.warnings if OWN in warning] == ["model"]
    assert OWN in found.to_markdown()
    for copy in copies(found, tmp_path):
        assert facts(copy.warnings) == facts(found.warnings)
        assert copy.to_markdown() == found.to_markdown()
    assert not {"notices", IPOPT_STATUS} & set(found.table.columns)


@pytest.mark.slow
def test_a_sweep_that_goes_on_from_its_checkpoint_has_the_same_notices(warning_model, tmp_path):
    scenario = {"model": warning_model, "horizon": 12, "cases": {"a": {}}}
    first, again = (optepi.sweep(scenario, {"death_rate": [0.002]}, out=tmp_path) for _ in range(2))
    assert len((tmp_path / "points.jsonl").read_text().splitlines()) == 2
    assert facts(again.warnings) == facts(first.warnings)
    (row,) = json.loads((tmp_path / "run.json").read_text())["points"]
    assert [notice["code"] for notice in row["notices"]] == ["model", "cut_short"]


@pytest.mark.parametrize(
    ("row", "is_kept"),
    [
        ({"case": "a", "error": "late", IPOPT_STATUS: "Maximum_WallTime_Exceeded"}, False),
        ({"case": "a", "error": "slow", IPOPT_STATUS: "Maximum_Iterations_Exceeded"}, False),
        ({"case": "a", "error": "too large", IPOPT_STATUS: "Insufficient_Memory"}, False),
        ({"case": "a", "error": "immune memory fades too fast", IPOPT_STATUS: "Restoration_Failed"}, True),
        ({"error": WORKERS_DIED}, False),
        ({"error": "memory: must be positive"}, True),
        ({"case": "a", "error": "saved with no status"}, False),
        ({"case": "a", "error": None, "warnings": CUT}, True),
    ],
)
def test_a_checkpoint_forgets_only_the_failures_that_may_not_recur(row, is_kept, tmp_path):
    SweepCheckpoint(tmp_path, {}).add({"x": 1}, [row])
    with (later := SweepCheckpoint(tmp_path, {})).opened():
        assert later.rows({"x": 1}) == ([row] if is_kept else None)


@pytest.mark.parametrize(
    ("text", "code", "fields"),
    [
        (CUT, "cut_short", {"horizon": 30, "running": True, "held_back": False}),
        (
            f'In the world "a": {CUT}',
            "cut_short",
            {"horizon": 30, "running": True, "held_back": False, "world": "a"},
        ),
        ("planner, second-best: The mesh check fails. Deaths move.", "check_failed", {"check": "mesh"}),
        ('"tax" does better: this is a local optimum, or has less freedom.', "local_optimum", {"case": "tax"}),
        (
            "The fit barely changes if a rises by 1% and b falls by 0.5%.",
            "trade_off",
            {"moves": {"a": 1, "b": -0.5}},
        ),
        ("The fit barely depends on policy.tax[0].", "trade_off", {"moves": {"policy.tax[0]": 1}}),
        (OWN, "model", {}),
    ],
)
def test_a_warning_that_was_saved_as_text_alone_gets_its_code(text, code, fields):
    assert facts(notices.read({"warnings": [text]})) == [(text, code, fields)]


def test_older_saves_open_with_codes():
    first, *_ = optepi.load(OLDER / "run").values()
    assert [warning.code for warning in first.warnings] == ["rests_on_ending", "check_failed"]
    assert [warning.code for warning in optepi.load(OLDER / "sweep").warnings] == ["rests_on_ending"]
    row = {"warnings": f"Debt is high. {CUT} The mesh check fails."}
    assert [warning.code for warning in notices.read(row)] == ["model", "cut_short", "check_failed"]
