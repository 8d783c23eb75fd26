"""Columns that are flows, checked against the stocks that they move."""

import numpy as np
import pytest

import optepi
from optepi_formulations.declarations import PEOPLE, Column
from optepi_formulations.models.outbreak.equations import Outbreak


@pytest.mark.parametrize(
    ("model", "horizon"),
    [
        ("sir-macro", 20),
        ("seihr-macro", 40),
        ("distancing-macro", 20),
        ("risk-groups", 40),
        ("social-activity", 30),
    ],
)
def test_new_infections_are_the_fall_in_the_susceptible(model, horizon):
    paths = optepi.solve(model, horizon=horizon).paths
    new, fall = paths["new_infections"].to_numpy(), -np.diff(paths["susceptible"])
    if model in ("risk-groups", "social-activity"):
        # In continuous time a row is a rate. The trapezoid rule errs by a twelfth of the squared growth rate.
        assert (new[1:] + new[:-1]) / 2 == pytest.approx(fall, abs=0.01 * fall.max())
    else:
        assert new[:-1] == pytest.approx(fall, rel=1e-6)


def test_deaths_and_infections_keep_their_kinds_under_a_models_own_labels():
    class Relabelled(Outbreak):
        columns = (Column("deaths", "Dead", PEOPLE), Column("new_infections", "Caught", PEOPLE))

    kinds = {column.name: column.kind for column in Relabelled.columns}
    assert (kinds["deaths"], kinds["new_infections"], kinds["infected"]) == ("total", "flow", "level")
    assert {kind for name, kind in kinds.items() if name.startswith("deaths_")} == {"total"}
