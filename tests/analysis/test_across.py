"""One epidemic in several models."""

import json

import pandas as pd
import pytest

import optepi
from optepi.analysis import across as solving
from optepi.inputs.across import read_question
from optepi.inputs.scenario import Overrides
from optepi.outputs.studies.across import findings, notes, panels
from optepi.results import output_of
from optepi_formulations import models
from optepi_formulations.model import Inconsistent

PAIR = ["sir-macro", "sector-shift"]
QUICK = ["sir-macro", "social-activity"]
EPIDEMIC = {"r0": 2.0, "fatality": 0.005, "infected": 0.002}
MONEY = {"population": 1e6, "output_per_head": 50_000, "currency": "<b>EUR"}


@pytest.fixture(scope="module")
def both():
    return optepi.across(QUICK, epidemic=EPIDEMIC | {"immune": 0.1}, days=16, parameters=MONEY)


def asked(names=PAIR, days=60, parameters=None, **epidemic):
    return read_question(names, Overrides(parameters or {}, epidemic=epidemic), days).entries


def rows_of(model, *deaths, gain=0.01):
    cases = zip(("mechanical", "laissez-faire", "second-best"), deaths, strict=True)
    return [
        {"model": model, "case": c, "status": "solved", "deaths": x, "gain_in_consumption": gain} for c, x in cases
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "inputs", "horizon"), [("sir-macro", {}, 2), ("social-activity", {"immune": 0.1}, 16)]
)
def test_the_rows_are_those_of_compare(both, name, inputs, horizon):
    alone = optepi.compare(name, epidemic=EPIDEMIC | inputs, horizon=horizon, parameters=MONEY)
    ours, theirs = both.table[both.table.model == name].set_index("case"), alone.table
    assert set(ours.status) == {"solved"}
    pd.testing.assert_frame_equal(ours[theirs.columns], theirs, check_dtype=False)
    assert both.parameters[name].items() <= alone["planner"].parameters.items()


@pytest.mark.slow
def test_the_output_says_what_each_model_was_asked(both):
    text = " ".join(repr(both).split())
    assert "sir-macro goes without immune = 0.1" in text
    assert "It keeps its own value, 0." in text
    assert "cannot take every input: sir-macro keeps its own share immune at the start (0%)" in text
    assert "16 days is 2 weeks (14 days)" in text
    assert "In social-activity the inputs became initial_infected = 0.002" in text
    assert "Gain per head, &lt;b&gt;EUR" in both.to_markdown()


@pytest.mark.slow
def test_a_saved_one_opens_whole(both, tmp_path):
    both.save(tmp_path)
    again, page = optepi.load(tmp_path), (tmp_path / "report.html").read_text(encoding="utf-8")
    assert again == both
    assert repr(again) == repr(both)
    assert pd.read_csv(tmp_path / "across.csv").deaths.tolist() == pytest.approx(both.table.deaths.tolist())
    assert "&lt;b&gt;EUR" in page
    assert "<b>EUR" not in page
    charts = output_of(again).charts()
    assert len(charts) == 12
    assert len({(line.group, line.colour) for chart in charts for line in chart.series}) == 2
    with pytest.raises(optepi.InputError, match="holds several models"):
        optepi.run(tmp_path)


@pytest.mark.slow
def test_a_failure_is_a_row_and_ctrl_c_keeps_the_finished_models(monkeypatch):
    real = solving.solve_cases

    def solve(scenario, *how, **named):
        if scenario.model.name == "outbreak":
            raise KeyboardInterrupt
        if scenario.model.name == "sir-macro":
            raise optepi.InputError("a mistake in its file")
        return real(scenario, *how, **named)

    monkeypatch.setattr(solving, "solve_cases", solve)
    with pytest.raises(KeyboardInterrupt) as caught:
        optepi.across(["two-sector", *QUICK, "outbreak"], days=14)
    kept = caught.value.run
    assert kept.table.status.tolist() == ["failed"] * 8 + ["solved"] * 4
    assert kept.table.error[0].startswith("refused: days: two-sector runs for 2 to 600 months")
    assert kept.table.error[4] == "a mistake in its file"
    assert "This comparison is partial" in repr(kept)


@pytest.mark.slow
def test_the_command_reports_a_time_limit_and_refuses_a_horizon(cli):
    done = cli("across", *PAIR, "--days", 21, "--time-limit", 0.001, "--json")
    assert done.returncode == 1
    assert [row["status"] for row in json.loads(done.stdout)["rows"]] == ["failed"] * 8
    done = cli("across", "--horizon", 10)
    assert (done.returncode, "use --days" in done.stderr) == (2, True)


def test_by_default_every_model_runs_for_a_year():
    horizons = {entry.model.name: entry.horizon for entry in asked(None, None)}
    assert list(horizons) == models.names()
    assert [horizons[name] for name in ("outbreak", "sir-macro", "two-sector")] == [365, 52, 12]


def test_of_two_inputs_that_clash_r0_is_kept(monkeypatch):
    def fussy(epidemic, parameters):
        if {"r0", "infectious_days"} <= epidemic.keys():
            raise Inconsistent("r0", "not with that duration")
        return {}

    monkeypatch.setattr(models.get("sir-macro"), "from_epidemic", fussy)
    first, second = asked(infectious_days=10, r0=2, fatality=0.01)
    assert (first.left_out, second.left_out) == ({"infectious_days": "r0: not with that duration"}, {})


@pytest.mark.parametrize(
    ("names", "given", "message"),
    [
        ("sir-macro", {"epidemic": {"immune": 0.1}}, "epidemic: immune: no parameter of sir-macro"),
        (PAIR, {"epidemic": {"r0": -1}}, "epidemic: r0"),
        (PAIR, {"epidemic": {"infected": 0.6, "immune": 0.6}}, "sum to less than 1"),
        (PAIR, {"epidemic": {"infected": 0.01}, "parameters": {"initial_infected": 0.02}}, "one way only"),
        (PAIR, {"parameters": {"death_rate": 0.01}}, "death_rate is no parameter of sector-shift"),
        (PAIR, {"parameters": {"population": -1}}, "population"),
        (PAIR, {"horizon": 10}, "give days="),
        (PAIR, {"days": 30.5}, "days: must be a whole number"),
        (PAIR, {"days": 5}, "5 days is outside"),
        (["sir-macro", "sir-makro"], {}, "sir-makro"),
        ([], {}, "the list is empty"),
    ],
)
def test_a_mistake_is_refused_before_solving(names, given, message):
    with pytest.raises(optepi.InputError, match=message):
        optepi.across(names, **given)


@pytest.mark.slow
def test_it_says_why_a_toll_departs_from_the_fatality_given():
    found = optepi.across(
        ["outbreak", "sir-macro"], epidemic={"r0": 2.5, "fatality": 0.01, "infected": 0.01}, days=70
    )
    rows = found.table.set_index(["model", "case"])
    aged, alike = (p for p in found._output.headlines() if "1% given" in p)
    died = 100 * (rows.deaths / rows.ever_infected)["outbreak", "laissez-faire"]
    assert aged.startswith(f"In outbreak, {died:.2f}% of those infected die")
    assert "if all ages are infected alike" in aged
    assert alike.startswith("In sir-macro") and alike.endswith("given: some are still ill on the last day.")


def test_the_sentences_follow_the_numbers():
    rows = rows_of("a", 0.010, 0.009, 0.0045) + rows_of("b", 0.011, 0.0022, 0.0011, gain=0.04)
    assert findings.verdict(rows) == (
        "The models agree on deaths with no response and the lives that the best policy saves. "
        "They differ on how much people do on their own and the best policy's gain."
    )
    said = findings.sentences(rows + rows_of("c", 0, 0, 0), None)
    assert "cuts deaths by between 10.0% (a) and 80.0% (b). The models differ." in said[1]
    assert findings.best_policy(rows) == [
        "Against no policy, the best real policy cuts deaths by 50.0% in each model."
    ]
    assert "There is no such figure for c." in said[1]
    assert "by a factor of 4.0" in said[3]
    (ending,) = findings.endings([{"model": "a", "ending": "vaccine"}, {"model": "b", "ending": "path stops"}])
    assert ending.startswith("The endings differ: “vaccine” in a; “path stops” in b.")


def test_lines_of_very_different_sizes_all_show():
    drawn = [
        {
            "model": str(k),
            "number": k,
            "days": 7,
            "paths": {"planner": {"infected": [0, peak], "deaths": [0, 0.01]}},
        }
        for k, peak in enumerate([0.3, 1e-4, 0])
    ]
    infected, deaths, _ = panels.by_case(drawn)["planner"]
    assert (infected.log_y, deaths.log_y) == (True, False)
    assert infected.floor < 100 * 1e-4
    assert len({line.dashes for line in deaths.series}) == 3


def test_only_what_spoils_the_comparison_is_a_warning():
    model = {"scenario": {"model": ""}, "period": "week", "horizon": 2, "days": 14, "left_out": {}, "warnings": {}}
    drawn = [model | {"model": name} for name in "ab"]
    rows = [{"model": "a", "error": None, "peak_time": 2}, {"model": "b", "error": None, "peak_time": 1}]
    document = {"models": drawn, "rows": rows, "epidemic": {"r0": 2}, "parameters": {}, "days": 16}
    assert notes.cautions(document) == []
    lengths, peak, unset = notes.statements(document)
    assert "2 weeks (14 days) in a and b" in lengths
    assert peak.startswith("In some cases of a infections have not peaked")
    assert "infectious period" in unset
    for one in drawn:
        one["left_out"] = {"fatality": {"why": "", "own": 0.01}}
    (caution,) = notes.cautions(document)
    assert "a keeps its own fatality (1% of infections); b keeps" in caution


@pytest.mark.slow
def test_plot_picks_columns_cases_and_models(both):
    (axes,) = both.plot(columns="r_effective", cases=["planner", "sir-macro"], until=7).axes
    assert axes.get_title("left") == "Planner: reproduction number"
    assert [line.get_xdata().max() for line in axes.lines] == [7]
