"""Aggregate stocks, against closed forms and against paths that are computed here with NumPy."""

import linecache
import re

import numpy as np
import pandas as pd
import pytest
from own_economies import SIZES, Ages, Homely, Village
from pyomo.environ import exp, log
from typer.testing import CliRunner

import optepi
from optepi import Choice, Instrument, Parameter, Price, Stock
from optepi.authoring import Start, by_group
from optepi.cli.commands import app
from optepi_formulations import models

BETA, DECAY, HARM, FIRST = 0.99, 0.2, 0.05, 2.0
HARMLESS = {"contagion": 0, "fatality": 0}
"""Everyone then lives for ever and has nothing to fear, so that the stock's answers have closed forms."""


class Littered(Village):
    """Each outing leaves litter, which decays and which everyone dislikes."""

    name = "littered"
    parameters = (*Village.parameters, Parameter("first_litter", FIRST), Parameter("harm", HARM, varies=True))
    stocks = (Stock("litter", initial="first_litter"),)

    def utility(self, me, now):
        return super().utility(me, now) - now.harm * now.litter

    def laws_of_motion(self, now):
        kept = -DECAY if self.continuous else 1 - DECAY
        return {"litter": kept * now.litter + now.total(lambda them: them.outings)}

    def starts(self, setup):
        return [Start("laissez-faire")]


class Flowing(Littered):
    name, continuous = "flowing-litter", True


def closed_form(kind):
    """The loss from a unit of litter, and from an outing; the worth of a lasting flow; and what a week leaves."""
    if kind.continuous:
        loss = HARM / (DECAY - np.log(BETA))
        return loss, loss, -1 / np.log(BETA), np.exp(-DECAY)
    loss = HARM / (1 - BETA * (1 - DECAY))
    return loss, BETA * loss, 1 / (1 - BETA), 1 - DECAY


def litter_of(paths):
    """The stock that the reported outings leave, in discrete time."""
    litter = [FIRST]
    for outings in paths.outings[:-1]:
        litter.append((1 - DECAY) * litter[-1] + outings)
    return litter


IN_BOTH_TIMES = pytest.mark.parametrize("kind", [Littered, pytest.param(Flowing, marks=pytest.mark.slow)])


@IN_BOTH_TIMES
def test_people_take_a_stock_as_given_and_it_goes_on_after_the_horizon(kind):
    loss, per_outing, lasting, kept = closed_form(kind)
    result = optepi.solve(kind, horizon=6, parameters=HARMLESS)
    assert result.paths.outings.tolist() == pytest.approx([1] * 7)
    # Collocation's error is of the order of the decay in a step, to the fourth, over 720.
    assert result.paths.litter.tolist() == pytest.approx(5 + (FIRST - 5) * kept ** np.arange(7), rel=1e-5)
    assert result.summary["welfare"] == pytest.approx(-loss * FIRST - per_outing * lasting, rel=1e-6)
    assert result.summary["utility_lost"] == pytest.approx(0, abs=1e-5)
    assert "stock_not_steady" not in [warning.code for warning in result.warnings]


@pytest.mark.slow
@IN_BOTH_TIMES
def test_the_planner_and_the_best_tax_price_it_at_its_shadow_value_up_to_the_last_period(kind):
    loss, per_outing, _, _ = closed_form(kind)
    planner, taxed = (optepi.solve(kind, p, horizon=6, parameters=HARMLESS) for p in ("planner", "second-best"))
    assert planner.paths.outings.tolist() == pytest.approx([1 / (1 + per_outing)] * 7, rel=1e-4)
    assert taxed.paths.tax.tolist() == pytest.approx([per_outing] * 7, rel=1e-4)
    assert planner.sensitivities["first_litter"] == pytest.approx(-loss, rel=1e-5)


def test_the_utility_lost_counts_what_a_stock_carries_past_the_horizon():
    """With no deaths, it is the fall in welfare."""
    plain, taxed = (optepi.solve(Littered, horizon=6, parameters=HARMLESS, policy={"tax": tax}) for tax in (0, 2))
    assert taxed.summary["utility_lost"] == pytest.approx(plain.summary["welfare"] - taxed.summary["welfare"])


def test_a_stock_with_an_ending_is_worth_nothing_at_the_horizon():
    class Swept(Littered):
        name, stocks = "swept", (Stock("litter", FIRST, ending=lambda p: 20 * p.harm),)

    result = optepi.solve(Swept, "planner", horizon=5, parameters=HARMLESS)
    per_outing = [BETA * HARM * sum((BETA * (1 - DECAY)) ** k for k in range(4 - t)) for t in range(5)]
    assert result.paths.outings[:5].tolist() == pytest.approx(1 / (1 + np.array(per_outing)), rel=1e-6)
    assert result.paths.value_susceptible[5] == pytest.approx(-HARM * 20 * HARM / (1 - BETA))
    assert [w.fields for w in result.warnings if w.code == "stock_not_steady"] == [{"stock": "litter"}]


class Growing(Village):
    """Brock and Mirman (1972): output is A K^α, capital lasts one period, and a tax on income builds it."""

    name = "growing"
    parameters = (*Village.parameters, Parameter("first_capital", 100.0))
    instruments = (Instrument("saving", 0.3 * BETA, "[0.05, 0.9]", "s", "Saving", ""),)
    choices, prices = (Choice("consumption", 700, "(0, inf)"),), (Price("income", 1000),)
    stocks = (Stock("capital", "first_capital"),)

    def utility(self, me, now):
        return log(me.consumption)

    def budget(self, me, now):
        return me.consumption == (1 - now.saving) * now.income

    def markets(self, now):
        return {"income": now.income == 180 * now.capital**0.3}

    def resources(self, now):
        return now.total(lambda them: them.consumption) == (1 - now.saving) * now.income

    def laws_of_motion(self, now):
        return {"capital": now.saving * now.income}

    def transitions(self, me, now):
        return (
            {"infected": now.contagion * now.infected.share}
            if me.state == "susceptible"
            else super().transitions(me, now)
        )

    def starts(self, setup):
        return [Start("laissez-faire")]


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["second-best", "planner"])
def test_capital_behind_a_price_is_saved_as_brock_and_mirman_show(problem):
    result = optepi.solve(Growing, problem, horizon=12, parameters=HARMLESS)
    capital = [100.0]
    for _ in range(12):
        capital.append(0.3 * BETA * 180 * capital[-1] ** 0.3)
    assert result.paths.saving.tolist() == pytest.approx([0.3 * BETA] * 13, rel=1e-5)
    assert result.paths.capital.tolist() == pytest.approx(capital, rel=1e-5)
    assert result.sensitivities["first_capital"] == pytest.approx(0.3 / (1 - 0.3 * BETA) / 100, rel=1e-5)
    assert "stock_not_steady" in [warning.code for warning in result.warnings]


class Polluted(Village):
    """The infected foul the water, which infects people as they do themselves."""

    name = "polluted"
    parameters = (*Village.parameters, Parameter("thirst", 0.1, "[0, inf)"))
    stocks = (Stock("germs", 0), Stock("weeks_gone", 0))

    def laws_of_motion(self, now):
        return {"germs": 0.5 * now.germs + 2 * now.infected.share, "weeks_gone": now.weeks_gone + 1}

    def transitions(self, me, now):
        chances = super().transitions(me, now)
        return {"infected": chances["infected"] + now.thirst * now.germs} if me.state == "susceptible" else chances

    def starts(self, setup):
        return [Start("laissez-faire")]


def test_r0_counts_the_infections_that_pass_through_a_stock():
    result = optepi.solve(Polluted, horizon=4)
    assert result._record.basic_reproduction == pytest.approx((0.9 + 0.1 * 2 / 0.5) / 0.4)
    given = optepi.solve(Polluted, horizon=4, epidemic={"r0": 2}).parameters
    assert (given["contagion"] + given["thirst"] * 2 / 0.5) / 0.4 == pytest.approx(2)


@pytest.mark.slow
def test_the_cost_of_an_infection_includes_its_effect_on_a_stock():
    """One more infection at time 0 is a larger seed. A planner's choices move welfare only at second order."""
    low, mid, high = (
        optepi.solve(Polluted, "planner", horizon=5, parameters={"seed": 0.01 + h}) for h in (-1e-5, 0, 1e-5)
    )
    slope = (high.summary["welfare"] - low.summary["welfare"]) / 2e-5
    assert mid.paths.social_cost[0] == pytest.approx(-slope, rel=1e-5)


@pytest.mark.slow
def test_news_leaves_the_stock_as_it_was_and_no_household_would_deviate():
    policy = {"tax": {"from": 4, "to": 8, "value": 0.5, "announced": 4}}
    surprised, plain = (
        optepi.solve(Littered, horizon=10, policy=policy, check=True),
        optepi.solve(Littered, horizon=10),
    )
    assert surprised.paths.litter[:5].tolist() == pytest.approx(plain.paths.litter[:5].tolist(), rel=1e-8)
    assert surprised.paths.litter[5] < plain.paths.litter[5] - 0.1
    assert surprised.paths.litter.tolist() == pytest.approx(litter_of(surprised.paths))
    assert surprised.checks["best_response"].verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["second-best", "planner"])
def test_a_limit_on_a_stock_binds(problem):
    paths = optepi.solve(Littered, problem, horizon=10, parameters=HARMLESS, limits={"litter": {"max": 2.5}}).paths
    assert paths.litter.max() == pytest.approx(2.5, rel=1e-6)
    assert paths.outings[8] == pytest.approx(DECAY * 2.5, rel=1e-5)  # just what decays


@pytest.mark.slow
def test_a_rule_may_watch_a_stock():
    rule = {"tax": {"when": "litter", "above": 3, "until_below": 0.1, "value": 1}}
    paths = optepi.solve(Littered, horizon=8, parameters=HARMLESS, policy=rule).paths
    assert paths.tax[:5].tolist() == [0, 0, 1, 1, 1]  # litter is 2, 2.6 and then 3.08


@pytest.mark.slow
def test_one_tax_for_two_worlds_prices_the_mean_harm():
    worlds = {"mild": {"parameters": {"harm": 0.02}}, "bad": {"parameters": {"harm": 0.08}}}
    result = optepi.solve(Littered, "second-best", horizon=5, parameters=HARMLESS, worlds=worlds)
    assert result.paths.tax.tolist() == pytest.approx([closed_form(Littered)[1]] * 6, rel=1e-4)


@pytest.mark.slow
def test_a_sweep_moves_the_initial_stock():
    table = optepi.sweep(Littered, vary={"first_litter": [1.0, 3.0]}, horizon=4, parameters=HARMLESS).table
    assert np.diff(table.welfare) == pytest.approx(-2 * closed_form(Littered)[0])


@pytest.mark.slow
def test_a_fit_recovers_a_parameter_that_acts_through_a_stock():
    deaths = optepi.solve(Polluted, horizon=20, parameters={"thirst": 0.15}).paths.deaths
    counts = pd.Series((1e7 * deaths).round().to_numpy(), pd.date_range("2020-03-01", periods=21, freq="7D"))
    placed = {"population": 1e7, "start_date": "2020-03-01"}
    fit = optepi.calibrate(Polluted, counts, fit=["thirst"], horizon=20, starts=1, parameters=placed)
    assert fit.parameters["thirst"]["value"] == pytest.approx(0.15, rel=1e-3)  # the counts are rounded


@pytest.mark.slow
def test_a_stock_can_drive_a_choice_to_its_corner():
    class Wary(Homely):
        name, stocks = "wary", (Stock("alarm", 2),)

        def utility(self, me, now):
            return super().utility(me, now) - now.alarm * me.outings

        def laws_of_motion(self, now):
            return {"alarm": 0.6 * now.alarm}

    paths = optepi.solve(Wary, horizon=5, parameters=HARMLESS).paths
    assert paths.outings[:5].tolist() == pytest.approx(np.maximum(1 - 2 * 0.6 ** np.arange(5), 0), abs=2e-6)


def test_each_group_may_have_a_stock_of_its_own():
    class Weary(Ages):
        name, stocks = "weary", by_group(Stock("fatigue", 0), {"young": 0.1, "old": 0.3})

        def utility(self, me, now):
            return super().utility(me, now) + me.fatigue * log(me.outings)

        def laws_of_motion(self, now):
            return {"fatigue": {age: now.fatigue[age] / 2 for age in SIZES}}

    paths = optepi.solve(Weary, horizon=3).paths
    assert paths.outings_recovered_old[:3].tolist() == pytest.approx([1.3, 1.15, 1.075])
    assert paths.fatigue_young.tolist() == pytest.approx([0.1, 0.05, 0.025, 0.0125])


def test_a_parameter_may_have_any_name():
    """These look like the names of the derivation's own symbols."""
    names = ("risk", "heed", "own_share", "next_wave", "usual_level")

    class Named(Village):
        name, parameters = "named", (*Village.parameters, *(Parameter(name, 0.1) for name in names))

        def utility(self, me, now):
            return log(me.outings) - sum(getattr(now, name) for name in names) * me.outings

    assert optepi.solve(Named, horizon=2).paths.outings_recovered.tolist() == pytest.approx([2] * 3)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "law"), [(Littered, "L' = "), (Flowing, "dL/dt = ")])
def test_its_law_is_printed_and_its_column_described(kind, law, monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})
    optepi.register(kind)
    equations, described = (
        CliRunner().invoke(app, ["models", kind.name, *more]).stdout for more in (["--equations"], [])
    )
    assert f"dynamics.motion_litter\n    {law}" in equations
    assert "dynamics.initial_litter\n    L = first_litter" in equations
    assert re.search(r"L +litter: a stock", equations)
    assert re.search(r"litter +Litter", described)


class Lawless(Littered):
    stocks = (*Littered.stocks, Stock("capital", 1))


class Misspelt(Littered):
    def laws_of_motion(self, now):
        return {"liter": now.litter}


class Equated(Littered):
    def laws_of_motion(self, now):
        return {"litter": now.litter == 1}


class Farsighted(Littered):
    def laws_of_motion(self, now):
        return {"litter": exp(now.infected.value)}


class Unstarted(Littered):
    stocks = (Stock("litter", "frist_litter"),)


class Circular(Littered):
    stocks = (Stock("litter", lambda p: p.tax),)


class Indebted(Littered):
    stocks = (Stock("litter", 1),)  # with no ending

    def laws_of_motion(self, now):
        return {"litter": now.litter / now.patience + now.infected.share}


class Compounding(Littered):
    stocks = (Stock("litter", 1),)  # whose growth shows only in a solution

    def laws_of_motion(self, now):
        return {"litter": 1.05 * now.litter * now.total(lambda them: them.outings)}


MISTAKES = [
    (Lawless, "the stock 'capital' has no law of motion", 'Stock("capital", 1)'),
    (Misspelt, "there is no stock 'liter'. Did you mean 'litter'?", '"liter"'),
    (Equated, "laws_of_motion must give a number or an expression", "now.litter == 1"),
    (Farsighted, "holds a lifetime utility", "now.infected.value"),
    (Unstarted, "which is no parameter. Did you mean 'first_litter'?", "frist_litter"),
    (Circular, "the initial level of litter holds tax, which is no parameter", "p.tax"),
    (Indebted, "as fast as people discount: give it an `ending`", "with no ending"),
    (Compounding, "as fast as people discount: give it an `ending`", "only in a solution"),
]


@pytest.mark.parametrize(("kind", "sentence", "line"), MISTAKES, ids=[kind.__name__ for kind, *_ in MISTAKES])
def test_a_mistake_is_put_in_words_and_at_its_line(kind, sentence, line):
    with pytest.raises(optepi.OptepiError, match=re.escape(sentence)) as caught:
        optepi.solve(kind, horizon=2)
    assert line in linecache.getline(__file__, int(re.search(r"line (\d+)", str(caught.value))[1]))


@pytest.mark.parametrize("taken", ["outings", "infected", "deaths", "tax", "seed", "time", "value_infected"])
def test_a_stock_needs_a_name_of_its_own(taken):
    with pytest.raises(TypeError, match=f"its stock '{taken}' needs another name"):
        type("Clashing", (Village,), {"stocks": (Stock(taken, 0),)})
