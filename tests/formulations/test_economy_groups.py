"""Choices that only some groups make."""

import linecache
import re

import pytest
from own_economies import Ages
from pyomo.environ import log

import optepi
from optepi import Choice, Column, Economy, Instrument, Price, State
from optepi.authoring import Start

SIZES, FATALITY, ENDING = {"young": 0.825, "old": 0.175}, {"young": 0.0045, "old": 0.1273}, 7 / 18
WAGE, PENSION = 58000 / 52, 0.8 * 58000 / 52


class YoungAndOld(Economy):
    """Giagheddu and Papetti (2020), with the values of GP_20 in Epi-MMB. 1 is a healthy worker's normal level."""

    name, period, default_horizon, groups = "young-and-old", "week", 500, tuple(SIZES)
    instruments = (Instrument("tax", 0.0, "[0, 3]", "μ", "Consumption tax", "rebated", binds_planner=False),)
    states = (State("susceptible"), State("infected", infectious=True), State("recovered"))
    choices = (Choice("consumption", range="(0, inf)"), Choice("hours", range="(0, inf)", groups=("young",)))
    prices = (Price("rebate", normal=0),)
    columns = (Column("output", "Output", "%"), Column("labour", "Labour", "%"))

    def initial_shares(self, p):
        return {age: {"susceptible": 0.999 * size, "infected": 0.001 * size} for age, size in SIZES.items()}

    def discount_factor(self, p):
        return 0.96 ** (1 / 52)

    def utility(self, me, now):
        return log(WAGE * me.consumption) - (me.hours**2 / 2 if me.group == "young" else 0)

    def budget(self, me, now):
        return (1 + now.tax) * me.consumption == income(me) + now.rebate

    def markets(self, now):
        return {"rebate": now.total(lambda them: now.tax * them.consumption - now.rebate) == 0}

    def resources(self, now):
        return now.total(lambda them: them.consumption - income(them)) == 0

    def transitions(self, me, now):
        if me.state == "infected":
            return {"recovered": ENDING * (1 - FATALITY[me.group]), "dead": ENDING * FATALITY[me.group]}
        if me.state == "recovered":
            return {}
        young, old = now.infected.values()
        with_young, with_old = (WAGE**2 * me.consumption * them.consumption for them in (young, old))
        if me.group == "young":
            at_work = 1.5945369577458806e-4 * 28**2 * me.hours * young.hours
            from_young = 133.863247 * (1.004850267555296e-7 * with_young + at_work + 0.7010395201373851)
            from_old = 9.362388 * (1.7959162710914436e-6 * with_old + 0.7010395201373851)
        else:
            from_young = 308.958804 * (2.9313153251066665e-8 * with_young + 0.11313139609914705)
            from_old = 9.739128 * (1.1623931795944994e-6 * with_old + 0.11313139609914705)
        met = from_young * young.share / SIZES["young"] + from_old * old.share / SIZES["old"]
        return {"infected": 0.004511813745536787 * met}

    def starts(self, setup):
        return [Start("laissez-faire")]

    def outcomes(self, now):
        labour = now.total(lambda them: income(them) if them.group == "young" else 0) / SIZES["young"]
        return {"output": now.total(income) / (SIZES["young"] + 0.8 * SIZES["old"]), "labour": labour}


def income(who):
    return PENSION / WAGE if who.group == "old" else who.hours * (0.8 if who.state == "infected" else 1)


@pytest.mark.slow
def test_the_young_work_and_the_old_do_not_as_in_the_stored_run_of_dynare():
    """Each figure is from Epi-MMB's stored run, to its last digit. The epidemic is over long before week 200."""
    result = optepi.solve(YoungAndOld, horizon=200)
    paths = result.paths
    assert [name for name in paths if name.startswith("hours_")] == [f"hours_{s.name}_young" for s in Ages.states]
    for column, week, level in (
        ("infected", 30, 0.06301231),
        ("infected_young", 29, 0.05753898),
        ("infected_old", 31, 0.00555388),
    ):
        assert (paths[column].argmax(), paths[column].max()) == (week, pytest.approx(level, abs=5e-9))
    for column, week, level in (
        ("output", 30, 0.913032),
        ("labour", 30, 0.900757),
        ("consumption_susceptible_young", 32, 0.862827),
    ):
        assert (paths[column].argmin(), paths[column].min()) == (week, pytest.approx(level, abs=5e-7))
    assert paths[["deaths_young", "deaths_old"]].max().tolist() == pytest.approx([0.00227215, 0.00634920], abs=5e-9)
    assert result.summary["ever_infected"] == pytest.approx(0.554798, abs=5e-7)
    values = [paths.value_susceptible_young[0], paths.value_susceptible_old[0], result.summary["welfare"]]
    assert values == pytest.approx([8281.885991, 8352.248181, 8294.047901], abs=1e-6)


@pytest.mark.slow
def test_the_best_tax_is_that_of_the_model_files_own_equations():
    """The figures come from a separate program, which optimised over the equations in GP_20's Dynare file."""
    best = optepi.solve(YoungAndOld, "second-best", horizon=300, optimise={"tax": {"to": 150}})
    assert best.summary["welfare"] == pytest.approx(8307.628, abs=5e-4)
    assert best.summary["deaths"] == pytest.approx(0.005971, abs=5e-7)
    assert (best.paths.tax.argmax(), best.paths.tax.max()) == (35, pytest.approx(2.923, abs=5e-4))
    assert best.paths.output.min() == pytest.approx(0.5399, abs=5e-5)


@pytest.mark.slow
def test_all_four_problems_rank_as_they_must_and_no_household_would_deviate():
    problems = ("mechanical", "equilibrium", "second-best", "planner")
    results = [
        optepi.solve(YoungAndOld, problem, horizon=20, check=problem == "equilibrium") for problem in problems
    ]
    welfare = [result.summary["welfare"] for result in results]
    assert welfare == sorted(set(welfare))
    assert results[1].checks["best_response"].verdict == "pass"


class Retired(Ages):
    """Only the young have outings to choose. The old have no choice at all."""

    choices = (Choice("outings", range="(0, inf)", groups=("young",)),)

    def utility(self, me, now):
        return super().utility(me, now) if me.group == "young" else 0


def test_a_group_that_does_not_choose_stays_at_the_normal_level():
    paths = optepi.solve(Retired, horizon=6).paths
    assert paths.outings_susceptible_young.max() < 1
    assert "outings_susceptible_old" not in paths
    caught = 1 - paths.susceptible_old[1] / paths.susceptible_old[0]
    assert caught == pytest.approx(0.9 * 0.01)  # contagion times the seed, with everyone else's outings at 1


class Undeclared(YoungAndOld):
    choices = (YoungAndOld.choices[0], Choice("hours", range="(0, inf)"))


class AsAState(Retired):
    choices = (Choice("outings", range="(0, inf)", states=("susceptible_young",)),)


class Misspelt(Retired):
    choices = (Choice("outings", range="(0, inf)", groups=("yuong",)),)


@pytest.mark.parametrize(
    ("kind", "sentence", "line"),
    [
        (Undeclared, "their choice 'hours': use it, or leave them out of its `states` or `groups`", '"hours"'),
        (AsAState, "name states in `states`, and groups in `groups`", "susceptible_young"),
        (Misspelt, "there is no group 'yuong'. Did you mean 'young'?", "yuong"),
    ],
)
def test_a_mistake_leads_to_groups(kind, sentence, line):
    with pytest.raises(optepi.InputError, match=re.escape(sentence)) as caught:
        optepi.solve(kind, horizon=3)
    assert line in linecache.getline(__file__, int(re.search(r"line (\d+)", str(caught.value))[1]))


def test_one_group_needs_its_comma():
    with pytest.raises(ValueError, match=re.escape('such as ("young",) with its comma')):
        Choice("hours", groups="young")
