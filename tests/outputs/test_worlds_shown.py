"""Worlds and plain inputs, as they are shown and saved."""

import csv
import gc

import pytest

import optepi
from optepi.results import output_of

ODD = '<b>bad, "$x$"'
SCENARIO = {
    "model": "sir-macro",
    "horizon": 8,
    "epidemic": {"r0": 2},
    "worlds": {
        "0.10": {"probability": 0.25, "epidemic": {"fatality": 0.002}},
        ODD: {"probability": 0.75, "parameters": {"death_rate": [{"from": 4, "value": 0.004, "announced": 4}]}},
    },
    "cases": {"free": {}, "best": {"problem": "second-best", "learn": 3}, "sure": {"worlds": {}}},
}


@pytest.fixture(scope="module")
def run():
    found = optepi.run(SCENARIO)
    gc.collect()  # costs are found when first read, after the worlds' Pyomo models have gone
    return found


@pytest.fixture
def folder(run, tmp_path):
    output_of(run).save(tmp_path, figures=False)
    return tmp_path


@pytest.mark.slow
def test_a_saved_run_keeps_its_worlds_and_plain_inputs(run, folder):
    loaded = optepi.load(folder)
    assert loaded == run
    assert loaded["best"].worlds[ODD].paths.equals(run["best"].worlds[ODD].paths)
    assert repr(loaded) == repr(run)
    assert "In the world “0.10”, the plain inputs r0 = 2, fatality = 0.002 became" in repr(loaded)


@pytest.mark.slow
def test_a_saved_run_solves_again(run, folder):
    assert list(optepi.run(folder).table.welfare) == pytest.approx(list(run.table.welfare), abs=1e-6)


def test_the_worlds_files_name_each_case_and_world(run, folder):
    with (folder / "worlds/summary.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["case"] == "best"]
    assert [row["world"] for row in rows] == ["0.10", ODD]
    expected = sum(float(row["probability"]) * float(row["regret"]) for row in rows)
    assert expected == pytest.approx(run["best"].summary["value_of_information"])
    paths = folder / "worlds/paths.csv"
    paths.write_text(paths.read_text().replace(",0.10,", ",0.1,"))  # as a spreadsheet would
    with pytest.warns(match="has changed since"):
        assert optepi.load(folder) == run


def test_plain_inputs_replace_what_a_saved_run_spells_out(run):
    again = optepi.run(run.scenario, cases="sure", epidemic={"r0": 3})["sure"]
    ratio = again.parameters["transmission_other"] / run["sure"].parameters["transmission_other"]
    assert ratio == pytest.approx(3 / 2)


def test_the_report_shows_each_world_and_keeps_its_name_as_text(run):
    page = output_of(run).report({}).decode()
    for words in ("expected values", "World by world", "learns its world at week 3", "differs by world", "regret"):
        assert words in page
    assert "<b>bad" not in page + run._repr_html_()
    assert "&lt;b&gt;bad" in page


def test_an_elasticity_is_for_a_rise_in_every_world():
    def solve(factor):
        worlds = {str(x): {"parameters": {"death_rate": x * factor}} for x in (0.001, 0.004)}
        return optepi.solve("sir-macro", horizon=8, worlds=worlds)

    more, less = (solve(1 + step).summary["welfare"] for step in (1e-3, -1e-3))
    found = solve(1).sensitivities.table.elasticity["death_rate"]
    assert found == pytest.approx((more - less) / 2e-3 / more, rel=1e-4)


@pytest.mark.slow
def test_the_worlds_are_drawn(run, tmp_path):
    run.save(tmp_path)
    assert "world: 0.10" in (tmp_path / "worlds/figure.svg").read_text(encoding="utf-8")
    assert [len(axes.lines) for axes in run["best"].plot().axes] == [2, 2, 2]
