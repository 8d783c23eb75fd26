"""What a fit says and draws, from a saved one whose remarks are changed by hand."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib import dates

import optepi
from optepi.analysis.results import Calibration
from optepi.outputs.studies.calibration import CalibrationOutput

SAVED = json.loads((Path(__file__).parents[1] / "fixtures/format-1/fit/run.json").read_text(encoding="utf-8"))


def test_statements_are_not_warnings_and_doubts_are_folded():
    loose = {"value": 0.1, "start": 0.2, "std_error": None, "identified": False}
    known = {"value": 0.123456, "start": 0.2, "std_error": 0.0123, "identified": True}
    warnings = [
        "The population, 66,870,000, is the model's default. For your own, give --set population=.",
        "The start date, 2020-02-18, is the model's default. For your own, give --set start_date=.",
        "2 dates have no deaths yet, and so no proportional residual. The weight there is zero.",
        "base_fatality is at the edge of its range, so it has no standard error.",
        "The data do not identify base_fatality, recovery_rate: other values fit about as well.",
        "The fit barely changes if recovery_rate rises by 1% and base_fatality falls by 0.5%.",
    ]
    parameters = {"transmission_rate": known, "base_fatality": loose, "recovery_rate": loose}
    output = CalibrationOutput(SAVED | {"parameters": parameters, "warnings": warnings})
    defaults, doubt = output.opening().warnings
    assert "--set population= and --set start_date=" in defaults
    assert "Do not quote the fitted base fatality and recovery rate" in doubt
    assert "takes the base fatality to the edge" in doubt
    assert "2 dates have no deaths yet, and cannot count in the fit." in output.headlines()
    assert output.cells()[1] == ["Transmission rate, per day", "0.2", "0.123", "0.012"]
    assert "if the recovery rate rises by 1%" in output.text()
    assert not any(key in output.text() for key in parameters)
    assert output.warnings == warnings


def test_a_value_that_trades_off_with_one_at_its_bound_is_not_pinned_down():
    known = {"value": 0.123, "start": 0.2, "std_error": 0.01, "identified": True}
    parameters = dict.fromkeys(("transmission_rate", "recovery_rate"), known)
    parameters["base_fatality"] = known | {"std_error": None, "identified": False}
    warnings = [
        "base_fatality is at the edge of its range, so it has no standard error.",
        "The fit barely changes if base_fatality rises by 1% and recovery_rate falls by 0.5%.",
    ]
    opening = CalibrationOutput(SAVED | {"parameters": parameters, "warnings": warnings}).opening()
    assert "pin down 1 of the 3 values that were fitted: transmission rate 0.123 per day." in opening.finding
    assert "Do not quote the fitted recovery rate and base fatality" in opening.warnings[0]


def test_plot_counts_periods_from_the_models_start():
    found = Calibration(CalibrationOutput(SAVED))
    (axes,) = found.plot(columns="cumulative", until=28, log=False).axes
    last = max(dates.date2num(line.get_xdata()).max() for line in axes.lines)
    assert (axes.get_yscale(), last) == ("linear", dates.date2num(np.datetime64("2020-03-17")))
    with pytest.raises(optepi.InputError, match="only one case"):
        found.plot(cases="model")
