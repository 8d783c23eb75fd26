"""What a notebook shows for each kind of result."""

import runpy
from pathlib import Path

import pytest
import rich.console

import optepi
from optepi import Instrument, Parameter
from optepi_formulations import models

TRICKY = "<img src=x onerror=alert(1)>"
Distancing = runpy.run_path(str(Path(__file__).parents[2] / "docs/examples/distancing.py"))["Distancing"]


class Tricky(Distancing):
    name, title, cost_label, default_horizon = "tricky", TRICKY, TRICKY, 12
    parameters = (
        Parameter("transmission", 0.8, "[0, 2]", TRICKY, TRICKY, TRICKY),
        Parameter("fatality", 0.005, "[0, 1]"),
    )
    instruments = (Instrument("tax", 0.0, "[0, 3]", "τ", TRICKY, TRICKY, binds_planner=False),)

    def warnings(self):
        return [TRICKY]


@pytest.fixture(scope="module")
def shown():
    deaths = {"2020-03-16": 5, "2020-03-30": 14, "2020-04-13": 31}
    town = {"population": 1e6, "start_date": "2020-03-02"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(models, "_ADDED", {})
        result = optepi.solve(Tricky)
        yield {
            "result": result,
            "sensitivities": result.sensitivities,
            "sweep": optepi.sweep(Tricky, {"tax": [0, 1]}),
            "frontier": optepi.frontier(Tricky, points=3),
            "fit": optepi.calibrate(Tricky, deaths, fit="transmission", parameters=town, starts=1),
        }


@pytest.mark.parametrize("kind", ["result", "sensitivities", "sweep", "frontier", "fit"])
def test_the_words_of_a_model_stay_text(shown, kind):
    page = shown[kind]._repr_html_()
    assert "&lt;img" in page
    assert "<img" not in page


def test_a_frontier_shows_its_cases_too(shown):
    assert "Extra cost" in shown["frontier"]._repr_html_()


def test_the_plain_text_is_returned_and_not_displayed(shown, monkeypatch):
    """A notebook asks for both forms, and shows only the HTML."""
    outside = repr(shown["sweep"])
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    assert repr(shown["sweep"]) == outside
