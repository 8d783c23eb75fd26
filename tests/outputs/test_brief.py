"""What the brief says to do, and of hospitals and limits, against the inputs and the paths."""

import re
from dataclasses import replace

import numpy as np
import pytest

import optepi
from optepi.outputs.runs import RunOutput
from optepi_formulations.setup import Freedom, Limit

TAX = "consumption_tax"


def brief(run):
    opening = run._output.opening()
    return " ".join([opening.finding, *opening.points])


def number(pattern, text):
    return float(re.search(pattern, text)[1].replace(",", ""))


@pytest.fixture(scope="module")
def taxed():
    cases = {"none": {}, "tax": {"policy": {TAX: 0.1}}}
    return optepi.run({"model": "sir-macro", "horizon": 40, "cases": cases})._record


def as_if_chosen(record, path, freedom, limits=None):
    """The brief, had an optimiser chosen this path of the tax."""
    case = record.cases["tax"]
    setup = replace(case.setup, problem="second-best", optimise={TAX: freedom}, limits=limits or {})
    case = replace(case, setup=setup, paths={**case.paths, TAX: np.append(path, path[-1])})
    opening = RunOutput(replace(record, cases={**record.cases, "tax": case})).opening()
    return " ".join([opening.finding, *opening.points])


def test_tiers_are_a_calendar(taxed):
    said = as_if_chosen(taxed, np.repeat([0, 0.4, 0.2, 0], 10), Freedom(0, 0.4, 10, 0, 40, levels=(0, 0.2, 0.4)))
    assert "Consumption tax: none at first, 40% from week 10, 20% from week 20, none from week 30." in said


def test_a_long_calendar_keeps_its_first_changes_and_its_last(taxed):
    said = as_if_chosen(taxed, np.repeat([0.4, 0] * 10, 2), Freedom(0, 0.4, 2, 0, 40, levels=(0, 0.4)))
    assert "40% from week 12, none from week 14, and so on, to none from week 38." in said


def test_a_policy_from_today_has_todays_level_and_the_next_change_but_no_past(taxed):
    path = np.repeat([0.9] * 5 + [0.3, 0.31, 0.4, 0.5, 0.45, 0.4, 0.3, 0.2, 0.1] + [0] * 6, 2)
    said = as_if_chosen(taxed, path, Freedom(0, 1, 2, 10, 40, announced=10))
    assert "tax: 30% in week 10, 31% from week 12, at its strictest 50% in week 16, lifted by week 28." in said


@pytest.mark.parametrize(("weeks", "shapes"), [(1, False), (10, True)])
def test_a_bound_shapes_the_answer_only_if_it_binds_for_long(taxed, weeks, shapes):
    path = np.append(np.full(weeks, 0.6), np.linspace(0.5, 0.1, 40 - weeks))
    assert ("shapes the answer" in as_if_chosen(taxed, path, Freedom(0, 0.6, 1, 0, 40))) == shapes


@pytest.mark.parametrize(("kind", "words"), [("high", "ceiling on"), ("total", "total of"), ("step", "changes in")])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_limit_is_broken_by_a_case_that_passes_it(taxed, kind, words, factor):
    infected = taxed.cases["none"].paths["infected"][:40]
    reached = {"high": infected.max(), "total": infected.sum(), "step": np.abs(np.diff(infected)).max()}[kind]
    limits = {"infected": replace(Limit(None, None, 0, 40), **{kind: factor * reached})}
    said = as_if_chosen(taxed, np.full(40, 0.1), Freedom(0, 1, 1, 0, 40), limits)
    assert f"{words} “infected”" in said
    assert ("is broken in “none”" in said) == (factor < 1)


def test_a_rule_has_a_calendar_in_each_world_and_no_mean():
    rule = {"when": "infected", "above": 0.01, "until_below": 0.001, "value": 0.3}
    worlds = {"slow": {"epidemic": {"r0": 1.5}}, "fast": {"epidemic": {"r0": 2}}}
    scenario = {"model": "sir-macro", "horizon": 30, "worlds": worlds, "cases": {"rule": {"policy": {TAX: rule}}}}
    said = brief(run := optepi.run(scenario))
    for name, world in run["rule"].worlds.items():
        week = (world.paths[TAX] > 0).argmax()
        assert f"In the world “{name}”. Consumption tax: none at first, 30% from week {week}." in said
    assert "R0 (1.5 to 2)" in said


@pytest.mark.slow
def test_under_worlds_the_common_policy_comes_first_and_then_each_worlds():
    worlds = {"mild": {"epidemic": {"fatality": 0.002}}, "severe": {"epidemic": {"fatality": 0.02}}}
    best = {"problem": "second-best", "optimise": {TAX: {"every": 10}}}
    cases = {"none": {}, "learns": best | {"learn": 10}, "knows": best | {"learn": 0}}
    run = optepi.run({"model": "sir-macro", "horizon": 30, "worlds": worlds, "cases": cases})
    finding = run._output.opening().finding
    assert finding.startswith("The best real policy is “learns”.")
    assert "Until week 10 it is the same in every world." in finding
    for name, world in run["learns"].worlds.items():
        first, second = 100 * world.paths[TAX].iloc[[0, 10]]
        assert number(r"tax: ([\d.]+)% at first", finding) == pytest.approx(first, rel=0.05)
        assert number(rf"“{name}”. Consumption tax: ([\d.]+)% from week 10", brief(run)) == pytest.approx(
            second, 0.05
        )


@pytest.mark.slow
def test_the_best_lockdown_from_today_is_told_from_today():
    past = {"lockdown": [{"from": "2020-02-11", "value": 0.6}]}
    chosen = {"lockdown": {"announced": "2020-03-20", "every": 7}}
    cases = {"as-it-is": {"policy": past}, "today": {"problem": "second-best", "policy": past, "optimise": chosen}}
    run = optepi.run(
        {"model": "outbreak", "horizon": 120, "parameters": {"start_date": "2020-02-01"}, "cases": cases}
    )
    said, today = brief(run), 100 * run["today"].paths.lockdown.iloc[48]
    assert number(r"Lockdown: ([\d.]+)% \w+ 20 Mar 2020", said) == pytest.approx(today, rel=0.05)
    assert "Feb" not in said
    assert "when vaccination starts (27 Nov 2020)" in said  # day 300


@pytest.mark.slow
def test_a_case_with_foresight_is_never_the_best_real_policy():
    foreseen = {"from": 30, "value": 1.4}
    surprise = {"parameters": {"transmission_multiplier": [foreseen | {"announced": 30}]}}
    best = {"problem": "second-best", "optimise": {"lockdown": {"every": 15}}}
    knows = {"parameters": {"transmission_multiplier": [foreseen]}}
    cases = {"nothing": surprise, "surprise": best | surprise, "foreseen": best | knows}
    record = optepi.run({"model": "outbreak", "horizon": 90, "cases": cases})._record
    assert record.cases["foreseen"].summary["welfare"] > record.cases["surprise"].summary["welfare"]
    for baseline in cases:
        opening = RunOutput(replace(record, scenario=replace(record.scenario, baseline=baseline))).opening()
        assert opening.finding.startswith("The best real policy is “surprise”.")
        assert "No government could choose “foreseen”" in opening.points[-1]


@pytest.mark.slow
def test_the_peak_in_hospital_is_set_against_the_beds_and_each_limit():
    best = {"problem": "second-best", "optimise": {"lockdown": {"every": 15}}}
    cases = {"none": {}, "slack": best | {"limits": {"hospitalised": {"max": 0.001}}}}
    run = optepi.run({"model": "outbreak", "horizon": 90, "parameters": {"hospital_beds": 1.5}, "cases": cases})
    said, load = brief(run), 67e6 * run["none"].paths.hospitalised
    assert number(r"against ([\d,]+) people in “none”", said) == pytest.approx(load.max(), rel=0.005)
    assert "(100,000 hospital beds)" in said  # 1.5 for each 1,000 of 67 million, to three digits
    assert number(r"over capacity for (\d+) days", said) == (load > 100_500).sum()
    assert "(67,000 people) does not bind in “slack” and is broken in “none”." in said
    assert f"| Peak in hospital, people | {load.max():,.0f} |" in run.to_markdown()


@pytest.mark.slow
def test_the_policy_that_keeps_to_a_limit_leads_and_the_limit_is_said_to_bind():
    best = {"problem": "second-best", "optimise": {TAX: {"max": 0.5}}}
    cases = {"none": {}, "free": best, "held": best | {"limits": {TAX: {"max": 0.1}}}}
    run = optepi.run({"model": "sir-macro", "horizon": 40, "cases": cases})
    said, weeks = brief(run), (run["held"].paths[TAX][:-1] > 0.0999).sum()
    assert said.startswith("The best real policy within the limits is “held”.")
    assert f"(10%) binds for {weeks} weeks in “held” and is broken in “free”." in said
