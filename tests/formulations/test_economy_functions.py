"""Primitives with any of Pyomo's functions, and utility with no curvature."""

import linecache
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from own_economies import Village, by_hand
from pyomo.environ import Expr_if, exp, inequality, tanh

import optepi
from optepi import Choice, Instrument
from optepi_formulations.economy.path import evaluate
from optepi_formulations.economy.slopes import slopes
from optepi_formulations.economy.symbols import Symbols

NAMES = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh ceil floor"
OTHERS = [
    abs,
    lambda x: pyo.acosh(1 + x),
    lambda x: x**x / (1 - x),
    lambda x: Expr_if(x >= 1, (x - 1) ** 0.5, x**3),
    lambda x: Expr_if(inequality(0, x, 1), exp(x), x),
    lambda x: Expr_if(x == 2, 1, -(x**4)),
]


@pytest.mark.parametrize("function", [*(getattr(pyo, name) for name in NAMES.split()), *OTHERS])
def test_a_slope_agrees_with_differences(function):
    x, numbers = Symbols()["x"], {"x": np.float64(0.6), "time": 0}
    expression, levels = x * function(x / 2), []
    for step in (1e-6, -1e-6):
        x.value = 0.6 + step
        levels.append(pyo.value(expression))
    assert evaluate(slopes(expression, ["x"]), numbers)["x"] == pytest.approx((levels[0] - levels[1]) / 2e-6, 1e-7)


def written_with(squash, above):
    """`squash` is tanh, and `above` is the positive part."""

    class Curved(Village):
        def discount_factor(self, p):
            return squash(3 * p.patience)

        def value_of_death(self, p):
            return -above(p.life - 100)

        def utility(self, me, now):
            return super().utility(me, now) + 0.1 * squash(me.outings) - above(me.outings - 0.9) ** 3

        def transitions(self, me, now):
            if me.state == "susceptible":
                season = 1 - 0.1 * squash(now.time / 4 - 1) + 0.02 * above(now.time - 3.5)
                return {"infected": season * squash(me.outings * now.infected.share)}
            return (
                {"recovered": 0.4, "dead": 0.004 + above(now.infected.share - 0.03) ** 2}
                if me.state == "infected"
                else {}
            )

    return Curved


@pytest.mark.parametrize(
    ("problem", "continuous"),
    [
        ("equilibrium", False),
        *(
            pytest.param(*x, marks=pytest.mark.slow)
            for x in [("second-best", False), ("planner", False), ("equilibrium", True)]
        ),
    ],
)
def test_tanh_and_branches_give_the_path_of_the_same_model_spelt_out(problem, continuous):
    ours = written_with(tanh, lambda x: Expr_if(x > 0, (x**0.5) ** 2, 0))
    theirs = written_with(lambda x: 1 - 2 / (1 + exp(2 * x)), lambda x: (x + abs(x)) / 2)
    ours.continuous = theirs.continuous = continuous
    found, wanted = (optepi.solve(kind, problem, horizon=8).paths.outings for kind in (ours, theirs))
    assert found.to_numpy() == pytest.approx(wanted.to_numpy(), abs=1e-6)


@pytest.mark.slow
def test_a_path_with_branches_is_a_best_response():
    kind = written_with(tanh, lambda x: Expr_if(x > 0, (x**0.5) ** 2, 0))
    checks = optepi.solve(kind, horizon=8, check=["best_response"]).checks
    assert checks["best_response"].verdict == "pass"


class Lumpy(Village):
    def transitions(self, me, now):  # whole outings
        return {"infected": pyo.floor(me.outings) * now.infected.share} if me.state == "susceptible" else {}


class Eager(Village):
    """Each outing is worth as much as the last, and a tax takes some of that."""

    instruments = (Instrument("tax", 0.0, "[0, 2]", "τ", "Tax on outings", "rebated", binds_planner=False),)
    choices = (Choice("outings", range="[0, 1]"),)

    def utility(self, me, now):
        return me.outings - 1 - now.tax * (me.outings - me.peers.outings)


class Unbounded(Eager):
    choices = (Choice("outings", range="(0, inf)"),)


class HalfBounded(Eager):
    choices = (Choice("outings", range="[0, inf)"),)


@pytest.mark.parametrize(
    ("kind", "sentence", "line"),
    [
        (Lumpy, "transitions takes the floor of a person's own choice", "pyo.floor"),
        (Unbounded, "linear in 'outings', so no level of it is best", '"(0, inf)"'),
        (HalfBounded, "rises towards an end that its range, [0, inf), leaves out", '"[0, inf)"'),
    ],
)
def test_what_has_no_first_order_condition_is_refused_at_its_line(kind, sentence, line):
    with pytest.raises(optepi.OptepiError, match=re.escape(sentence)) as caught:
        optepi.solve(kind, horizon=3)
    assert line in linecache.getline(__file__, int(re.search(r"functions.py, line (\d+)", str(caught.value))[1]))


@pytest.mark.parametrize("life", [50, 2000])
def test_with_linear_utility_people_go_out_unless_the_risk_outweighs_it(life):
    paths = optepi.solve(Eager, horizon=15, parameters={"life": life}).paths.iloc[:-1]
    outings = paths.outings_susceptible.to_numpy()
    gain = 1 - by_hand(outings, np.ones(15), lambda a: a - 1, life=life).risk
    assert paths.outings_infected.to_numpy() == pytest.approx(1)
    assert outings == pytest.approx(np.clip(outings + gain, 0, 1), abs=1e-4)
    assert (outings.min() < 0.9) == (life == 2000)


@pytest.mark.slow
def test_with_linear_utility_the_four_problems_are_in_order():
    problems = ("mechanical", "equilibrium", "second-best", "planner")
    found = [optepi.solve(Eager, problem, horizon=8, parameters={"life": 2000}) for problem in problems]
    assert found[0].paths.outings_susceptible.to_numpy() == pytest.approx(1)
    assert (np.diff([result.summary["welfare"] for result in found[1:]]) > -1e-6).all()


@pytest.mark.slow
def test_linear_choices_under_a_budget_go_to_a_corner():
    class Toiling(Village):
        instruments, choices = (), (Choice("outings", range="[0, inf)"), Choice("hours", range="[0, 1]"))

        def utility(self, me, now):
            return me.outings - me.hours / 2

        def budget(self, me, now):
            return me.outings == 0.9 * me.hours

    paths = optepi.solve(Toiling, horizon=6, parameters={"life": 10}).paths
    assert paths.outings_susceptible.to_numpy() == pytest.approx(0.9)
