"""The first sentences of a run, against figures worked out from its inputs and paths."""

import re
from dataclasses import replace
from datetime import date, timedelta

import pytest

import optepi
from optepi.outputs import sections
from optepi.outputs.runs import RunOutput

PEOPLE, INCOME = 2_000_000, 50_000
MONEY = {"population": PEOPLE, "output_per_head": INCOME, "currency": "EUR", "start_date": "2021-01-04"}


def opening(run):
    """What the terminal shows above the table, on one line."""
    return " ".join(repr(run).split("──")[0].rsplit("\n\n", 1)[0].split())


def number(pattern, text):
    return float(re.search(pattern, text)[1].replace(",", ""))


@pytest.fixture(scope="module")
def taxes():
    cases = {
        "none": {},
        "zero": {"policy": {"consumption_tax": 0}},
        "dated": {"policy": {"consumption_tax": [{"from": 20, "to": 29, "value": 0.4}]}},
        "capped": {"problem": "second-best", "optimise": {"consumption_tax": {"min": 0, "max": 0.2}}},
    }
    return optepi.run({"model": "sir-macro", "horizon": 110, "parameters": MONEY, "cases": cases})


def test_it_says_what_the_best_policy_is_and_how_long_its_bound_binds(taxes):
    said, tax = opening(taxes), taxes["capped"].paths.consumption_tax[:-1]
    assert "best real policy is “capped”" in said
    assert number(r"upper bound of 20% for (\d+) weeks", said) == (tax > 0.1998).sum()
    assert not re.search("util|_|Solve|residual|Warning", said)


def test_lives_and_money_follow_from_the_summaries(taxes):
    said, none, capped = opening(taxes), taxes["none"].summary, taxes["capped"].summary
    lives = PEOPLE * (none["deaths"] - capped["deaths"])
    cost = PEOPLE * INCOME * (capped["economic_cost"] - none["economic_cost"])
    assert number(r"saves about ([\d,]+) lives", said) == pytest.approx(lives, rel=5e-3)
    assert number(r"([\d,]+) EUR for each life", said) == pytest.approx(cost / lives, rel=5e-3)
    lost = 100 * (capped["output_lost"] - none["output_lost"])
    assert number(r"Lost output \(GDP\) rises by ([\d.]+)%", said) == pytest.approx(lost, rel=0.05)


def test_it_rests_on_the_decisive_parameters_in_plain_words(taxes):
    said = opening(taxes)
    assert "R0 (1.45)" in said  # as in Eichenbaum, Rebelo and Trabandt
    assert "chance that a vaccine is found (none)" in said
    # They value a life at 9.3 million dollars, and a year's income at 58,000.
    assert number(r"the value of a life \((\d+) years", said) == pytest.approx(9.3e6 / 58_000, rel=0.01)


def test_a_given_policy_is_told_by_its_dates(taxes):
    said = opening(optepi.run(taxes.scenario, cases=["none", "dated"]))
    assert "Consumption tax: none at first, 40% from 24 May 2021, none from 26 Jul 2021." in said


def test_cases_that_are_the_same_share_a_column_but_keep_their_rows(taxes):
    assert taxes.to_markdown().startswith("|  | none = zero | dated | capped |")
    assert "“none” and “zero” come out the same" in opening(taxes)
    assert list(taxes.table.index) == ["none", "zero", "dated", "capped"]


def test_a_saved_run_opens_with_the_same_words(taxes, tmp_path):
    taxes._output.save(tmp_path, figures=False)
    assert opening(optepi.load(tmp_path)) == opening(taxes)


def test_a_majority_that_loses_is_named_and_a_vaccine_is_no_warning():
    cases = {"free": {}, "lockdown": {"policy": {"min_distancing": 0.36}}}
    run = optepi.run({"model": "risk-groups", "horizon": 400, "cases": cases})
    said, loss = opening(run), run["free"].summary["welfare_low"] - run["lockdown"].summary["welfare_low"]
    assert "Most people lose" in said
    assert number(r"low risk \(82% of people\) lose ([\d.]+) days", said) == pytest.approx(loss, rel=0.05)
    table = run.to_markdown()
    assert number(r"Gain to those at low risk, days of consumption each \| 0 \| -([\d.]+)", table) == pytest.approx(
        loss, rel=0.01
    )
    assert "Gain, years" not in table  # the same as the gain in days
    assert "vaccine" in said
    assert "Warning" not in said


def test_a_deadly_calibration_is_said_in_the_first_paragraph():
    assert "much deadlier than COVID-19: 23%" in optepi.run("distancing-macro")._output.opening().finding


def test_a_warning_travels_with_the_tables_and_the_horizon_is_no_peak_date():
    run = optepi.run("sir-macro", horizon=15, parameters=MONEY)
    for text in (opening(run), run.to_latex(), run.to_markdown(), run._repr_html_()):
        assert "still running" in text
    assert run.to_latex().rstrip().endswith(r"\end{tabular}")
    assert "| Peak date | still rising |" in run.to_markdown()
    assert run.table.peak_date.isna().all()


def test_many_warnings_about_the_horizon_become_one():
    cases = {f"{tax}": {"policy": {"consumption_tax": tax}} for tax in (0, 0.1, 0.2, 0.3)}
    said = opening(optepi.run({"model": "sir-macro", "horizon": 15, "cases": cases}))
    assert said.count("Warning") == 1
    assert "in every case" in said


def among(run, *names, **changes):
    """The output of some of a run's cases, without solving again. The first is the baseline."""
    record = run._record
    scenario = replace(record.scenario.only(names), baseline=names[0])
    cases = {name: replace(record.cases[name], **changes.get(name, {})) for name in names}
    return RunOutput(replace(record, scenario=scenario, cases=cases))


def test_a_baseline_that_is_the_best_policy_is_told_against_no_policy(taxes):
    assert among(taxes, "capped", "none").opening() == among(taxes, "none", "capped").opening()


def test_a_tax_of_zero_is_no_policy_and_one_that_does_harm_is_said_to(taxes):
    assert "with no measures (“zero”)" in among(taxes, "zero", "dated").opening().finding
    worse = {"summary": taxes["dated"].summary | {"welfare": taxes["none"].summary["welfare"] - 1}}
    assert "“dated” leaves people worse off" in among(taxes, "none", "dated", dated=worse).opening().finding


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"deaths": 1e-7}, "under one in a million die"),
        ({"deaths": 0.0}, "nobody dies"),
        ({"ever_infected": 1.5}, "there are 150 infections per 100 people"),
        ({"ever_infected": None}, "of the population are infected at the peak"),
    ],
)
def test_a_toll_at_the_extremes_is_still_sense(taxes, figures, words):
    assert words in among(taxes, "none", none={"summary": taxes["none"].summary | figures}).opening().finding


@pytest.mark.parametrize("names", [("none",), ("none", "dated", "capped")])
@pytest.mark.parametrize("is_absent", [True, False])
def test_a_model_with_no_epidemic_and_no_output_still_has_a_brief(taxes, names, is_absent):
    def stripped(case):
        figures = {} if is_absent else dict.fromkeys(case.summary)
        summary = figures | {"welfare": case.summary["welfare"]}
        paths = {name: case.paths[name] for name in ("consumption", "consumption_tax")}
        return {"summary": summary, "paths": paths, "basic_reproduction": None}

    output = among(taxes, *names, **{name: stripped(case) for name, case in taxes._record.cases.items()})
    said = output.text().split("What this rests on")[0]
    assert not re.search("die|lives|infect|GDP|welfare cost|None", said)
    assert ("Consumption tax: " in said and "better off" in said) if names[1:] else "“none” is solved." in said


def test_a_failed_baseline_is_not_blamed_on_another_epidemic(taxes):
    said = among(taxes, "zero", "none", "dated", zero={"error": "no luck", "summary": {}, "paths": {}}).text()
    assert "no figures for “zero”" in said
    assert "with no measures (“none”)" in said
    assert "n/a" not in said


def test_assumptions_lead_with_words_and_a_fitted_value_is_not_called_changed(taxes):
    rows = {row[-1]: row for row in sections.assumptions(taxes._record.scenario, ["output_per_head"]).tables[0]}
    assert rows["population"][:3] == ["Population: turns shares into head counts (people)", "2,000,000", "changed"]
    assert rows["output_per_head"][2] == "fitted"


@pytest.mark.parametrize("baseline", ["sooner", "later", "none"])
def test_it_says_when_the_ranking_by_deaths_flips(baseline):
    window = {"from": 25, "to": 45, "value": 0.5}
    shifts = {"sooner": -20, "later": 0}
    cases = {name: {"policy": {"consumption_tax": window | {"shift": shift}}} for name, shift in shifts.items()}
    cases |= {"none": {}} if baseline == "none" else {}
    run = optepi.run(
        {"model": "sir-macro", "horizon": 80, "parameters": MONEY, "baseline": baseline, "cases": cases}
    )
    lead = PEOPLE * (run["later"].paths.deaths - run["sooner"].paths.deaths).to_numpy()
    widest, behind = (date(2021, 1, 4) + timedelta(weeks=int(t)) for t in (lead.argmax(), (lead < -1).argmax()))
    said = opening(run)
    assert number(r"against “later”, “sooner” saves about ([\d,]+) lives", said) == pytest.approx(lead.max(), 0.01)
    assert (
        f"by {widest.day} {widest:%b %Y}, its widest lead, but is behind from {behind.day} {behind:%b %Y}." in said
    )
