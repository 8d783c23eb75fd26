"""Gains and costs in years of consumption, and in money."""

import numpy as np
import pytest

import optepi

SCENARIO = {
    "model": "sir-macro",
    "horizon": 20,
    "cases": {"free": {}, "taxed": {"policy": {"consumption_tax": 0.3}}},
}


@pytest.fixture(scope="module")
def run():
    return optepi.run(SCENARIO)


def utility_lost(result):
    """By the living, in years of consumption: utility is log c − l²/2, so a week's consumption is worth 1."""
    paths, beta = result.paths[:-1], 0.96 ** (1 / 52)
    lost = sum(
        paths[state] * (-np.log(paths[f"consumption_{state}"]) + (paths[f"labour_{state}"] ** 2 - 1) / 2)
        for state in ("susceptible", "infected", "recovered")
    )
    return (beta**paths.t * lost).sum() / 52


def test_the_two_figures_by_hand(run):
    free, taxed, row = run["free"], run["taxed"], run.table.loc["taxed"]
    assert row.gain_in_consumption == pytest.approx((taxed.summary["welfare"] - free.summary["welfare"]) / 52)
    averted = free.paths.deaths.iloc[-1] - taxed.paths.deaths.iloc[-1]
    assert row.cost_per_life == pytest.approx((utility_lost(taxed) - utility_lost(free)) / averted)


def test_there_is_no_cost_per_life_where_no_death_is_averted():
    assert optepi.run(SCENARIO | {"baseline": "taxed"}).table.cost_per_life.isna().all()


def test_money_changes_what_is_shown_and_no_path(run):
    priced = optepi.run(SCENARIO, parameters={"output_per_head": 50_000, "currency": "£"})
    assert all(priced[name].paths.equals(run[name].paths) for name in run)
    assert priced.table.equals(run.table)
    row, shown = run.table.loc["taxed"], priced.to_markdown()
    assert f"| Welfare cost per life saved, £ |  | {50_000 * row.cost_per_life:,.0f} |" in shown
    assert f"| Gain, £ per head | 0 | {50_000 * row.gain_in_consumption:+,.0f} |" in shown
    assert f"at the start, £ | {50_000 * run['free'].paths.social_cost[0] / 52:,.0f} |" in shown
    assert "Welfare cost per life saved, years of output" in run.to_markdown()
