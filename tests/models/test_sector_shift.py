"""`sector-shift` against its authors' stored run, and against its first-order conditions, restated here."""

import numpy as np
import pandas as pd
import pytest

import optepi

BETA, RISKS = 0.96 ** (1 / 52), np.arange(1, 10) / 5


@pytest.fixture(scope="module")
def free():
    return optepi.solve("sector-shift")


@pytest.mark.slow
def test_laissez_faire_is_the_stored_path(free, published):
    stored = pd.read_csv(published / "sector-shift-laissez-faire.csv", index_col="t").rename(
        columns={
            "safest_by_susceptible": "spending_1_susceptible",
            "riskiest_by_susceptible": "spending_9_susceptible",
        }
    )
    assert len(stored) == 100
    assert free.paths.loc[stored.index, stored.columns].to_numpy() == pytest.approx(stored.to_numpy(), abs=1e-8)


@pytest.mark.slow
def test_laissez_faire_has_the_stored_figures(free):
    s, paths = free.summary, free.paths
    assert round(s["welfare"], 6) == -6.922047
    assert (round(100 * s["peak_infected"], 4), s["peak_time"]) == (15.3277, 10)
    assert (round(paths.labour.min(), 6), round(paths.consumption.min(), 6)) == (0.843971, 0.780354)


def test_spending_under_a_tax_meets_the_conditions_derived_by_hand():
    paths = optepi.solve("sector-shift", horizon=15, policy={"risk_tax": 0.2}).paths
    c, x = (
        paths[[f"spending_{k}_{who}" for k in range(1, 10)]].to_numpy()[:-1] for who in ("susceptible", "infected")
    )
    stake = BETA * (paths.value_susceptible - paths.value_infected).to_numpy()[1:] * paths.infected.to_numpy()[:-1]
    for spending, fear in ((c, 1.8e-6 * 39.835**2 / 0.001275 * stake[:, None] * RISKS * x), (x, 0)):
        bundle, hours = (
            (spending ** (2 / 3)).mean(axis=1, keepdims=True) ** 1.5,
            spending.mean(axis=1, keepdims=True),
        )
        assert (bundle / spending) ** (1 / 3) / bundle == pytest.approx(hours * (1 + 0.2 * RISKS) + fear, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "welfare", "digits"),
    [("mechanical", -8.23298, 5), ("second-best", -6.36259, 5), ("planner", -0.001277, 6)],
)
def test_welfare_is_that_of_a_separate_implementation(problem, welfare, digits):
    """It is not in this repository. Its laissez-faire path matched the authors' stored run within 1.4e-13."""
    assert round(optepi.solve("sector-shift", problem).summary["welfare"], digits) == welfare


def test_an_elasticity_of_one_is_refused():
    with pytest.raises(optepi.InputError, match=r"elasticity.*take 0\.99 or 1\.01"):
        optepi.solve("sector-shift", parameters={"elasticity": 1})
