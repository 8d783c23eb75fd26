"""A verdict is computed, can fail, and is what the docs say."""

import csv
import datetime
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import optepi
from optepi.analysis.replication import replicate
from optepi.analysis.replication.figures import redraw
from optepi.analysis.replication.paper import Case, Figure, Finding, Panel, read_paper
from optepi.analysis.replication.verdicts import verdict, weigh
from optepi.inputs import files
from optepi.inputs.scenario import read
from optepi.outputs import tables
from optepi.outputs.studies import claims
from optepi.outputs.studies.replication import ReplicationOutput
from optepi.records.standings import EXPLAINED, NO_TEST, STANDINGS, VERDICTS, standing
from optepi.results import output_of

ROOT = Path(__file__).parents[2]
PAGES = runpy.run_path(str(ROOT / "docs/papers.py"))


def paper(name):
    return read_paper(files.read_scenario(files.claims()[name]))


def setup_of(name, case):
    return read(files.read_scenario(files.shipped()[f"{name}/{case.scenario}"])).cases[case.name]


@pytest.fixture(params=files.claims())
def name(request):
    return request.param


@pytest.fixture
def replicated(name, shipped):
    return output_of(replicate(name, lambda scenario, cases: shipped(scenario)._record, {}))


@pytest.mark.parametrize(
    ("published", "computed", "precision", "expected"),
    [
        (100, 101.9, "exact", 0),
        (100, 91, "rough", 0),
        (100, 86, "exact", 1),
        (-1, 1, "exact", 2),
        ([8, 10], 9, "exact", 0),
        ([8, 10], 11, "exact", 1),
        (True, False, "exact", 2),
        (5, None, "exact", 2),
        (datetime.date(2020, 4, 19), datetime.date(2020, 4, 21), "exact", 1),
    ],
)
def test_a_verdict_is_computed(published, computed, precision, expected):
    assert verdict(published, computed, precision) == VERDICTS[expected]


@pytest.mark.parametrize(
    ("published", "computed", "last_digit", "expected"),
    [
        (0.01, 0.0149, None, 0),
        (0.01, 0.0151, None, 2),
        (0.01, 0.0149, 0.001, 2),
        (1e-05, 1.4e-05, None, 0),
        (2, 3, None, 2),
        (12000, 12400, None, 1),
        (12000, 12400, 1000, 0),
        ([0.1, 0.25], 0.29, None, 2),
        (0, 0.4, None, 0),
        (0, 1, None, 2),
    ],
)
def test_no_tolerance_is_finer_than_half_the_last_digit(published, computed, last_digit, expected):
    assert verdict(published, computed, last_digit=last_digit) == VERDICTS[expected]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (None, ["reproduced", "approximate", "unexplained"]),
        ("contradicted", ["reproduced", "approximate", "contradicted"]),
        *((name, ["reproduced", name, name]) for name in ("explained", "misprint")),
        *((name, [name] * 3) for name in ("not testable", "fit target")),
    ],
)
def test_the_standing_in_a_file_applies_only_to_some_verdicts(given, expected):
    assert [standing(found, fitted=False, given=given) for found in VERDICTS] == expected


@pytest.mark.parametrize(
    ("verdicts", "given", "fitted", "expected"),
    [
        ((0, 0), (None, None), False, "This holds."),
        ((0, 1), (None, None), True, "This holds approximately, after a fit."),
        ((1, 2), (None, None), False, "This holds in part."),
        ((2, 2), (None, "contradicted"), True, "This does not hold."),
        ((2, 1), ("explained", "misprint"), False, "This holds, with gaps that we can explain."),
        ((0, 2), (None, "not testable"), False, "This holds, as far as we can test it."),
        ((2, 0), (None, "fit target"), True, "This does not hold."),
        ((0, 2), ("not testable", "not testable"), False, "We cannot test this."),
        ((0, 0), ("fit target", "fit target"), True, "We cannot test this."),
    ],
)
def test_a_finding_holds_as_far_as_its_claims_do(verdicts, given, fitted, expected):
    rows = [
        {"claim": claim, "verdict": VERDICTS[k], "fitted": fitted, "second_hand": False}
        | {"standing": standing(VERDICTS[k], fitted=fitted, given=word)}
        for claim, k, word in zip("ab", verdicts, given, strict=True)
    ]
    assert claims.outcome(weigh(Finding("It is so.", ["a", "b"]), rows)) == expected


def test_numbers_statements_and_second_hand_figures_are_counted_apart():
    row = {"model": "sector-shift", "where": "", "published": 1, "computed": 1, "fitted": False, "cause": None}
    rows = [
        row | {"claim": "a", "verdict": VERDICTS[1]},  # as in an older save
        row | {"claim": "b", "verdict": VERDICTS[0], "second_hand": True},
        row | {"claim": "c", "verdict": VERDICTS[2], "published": True, "computed": False},
    ]
    output = ReplicationOutput({"claims": rows})
    assert [cells[2] for cells in output.cells("sector-shift")[1:]] == ["1", "1 (second-hand)", "yes"]
    assert output.finding() == (
        "Of 1 published number: 1 approximate. Of 1 published statement: 1 unexplained. "
        "Of 1 second-hand figure: 1 reproduced with nothing fitted."
    )
    assert weigh(Finding("It is so.", ["b"]), output.rows)["holds"] == "holds, on second-hand figures"


def test_the_causes_of_gaps_are_notes_to_the_table_and_not_warnings():
    row = {"model": "sector-shift", "where": "", "published": 1, "computed": 2, "fitted": False, "claim": "a"}
    findings = [{"model": "sector-shift", "finding": "So.", "holds": "does not hold", "comment": ""}]
    output = ReplicationOutput(
        {"claims": [row | {"verdict": VERDICTS[1], "cause": "It rounds."}], "findings": findings}
    )
    assert output.opening().finding == "Of 1 main finding, 1 does not hold. Of 1 published number: 1 approximate."
    assert not output.opening().warnings
    assert all("It rounds." in shown for shown in (output.text(), output.latex(), output.markdown()))


def test_a_papers_table_is_saved_in_its_own_layout_and_shown_in_the_report(tmp_path):
    row = {"model": "sector-shift", "where": "", "fitted": False, "cause": "It rounds.", "verdict": VERDICTS[0]}
    rows = [
        row | {"claim": "a", "published": 1.5, "computed": 1.51},
        row | {"claim": "b", "published": "2020-04-19", "computed": "2020-04-22", "verdict": VERDICTS[1]},
        row | {"claim": "c", "published": 7, "computed": 7.0, "standing": "fit target"},
    ]
    table = {"model": "sector-shift", "name": "table-2", "title": "Table 2", "columns": ["main", "other"]}
    table["rows"] = {"Peak": ["a", "c"], "Date": ["", "b"]}
    ReplicationOutput({"versions": {"optepi": "0.1.0"}, "claims": rows, "tables": [table]}).save(tmp_path / "first")
    optepi.load(tmp_path / "first").save(folder := tmp_path / "second")
    text = (folder / "sector-shift/table-2.md").read_text(encoding="utf-8")
    assert "| Peak | 1.5 (1.51) | 7 (7)† |\n| Date |  | 19 Apr (22 Apr) \\[1\\] |" in text
    assert "It rounds." in (folder / "sector-shift/table-2.tex").read_text(encoding="utf-8")
    assert "1.5 (1.51)" in (folder / "report.html").read_text(encoding="utf-8")
    saved = csv.DictReader((folder / "sector-shift/table-2.csv").read_text(encoding="utf-8-sig").splitlines())
    assert [(r["row"], r["column"], r["computed"]) for r in saved] == [
        ("Peak", "main", "1.51"),
        ("Peak", "other", "7.0"),
        ("Date", "other", "2020-04-22"),
    ]


@pytest.mark.slow
def test_a_panel_can_measure_each_case_against_another_and_show_reported_deaths(shipped):
    run = shipped("risk-groups/benchmarks")._record
    base, other = Case("benchmarks", "laissez-faire"), Case("benchmarks", "constant-distancing")
    panels = [
        Panel("Gap", "% of people", "100 * (a.path.deaths - b.path.deaths)", against=base),
        Panel("Deaths", "people", "a.path.deaths * a.p.population", until=40, reported="uk-calibration"),
    ]
    figure = Figure("f", "F", {"base": base, "other": other}, panels, until=30)
    gap, deaths = redraw("risk-groups", figure, {"benchmarks": run}, paper("risk-groups")).charts
    (line,) = gap.series
    assert line.y == pytest.approx(
        100 * (run.cases[other.name].paths["deaths"] - run.cases[base.name].paths["deaths"])[:31]
    )
    assert [(series.group, len(series.y)) for series in deaths.series] == [
        ("base", 41),
        ("other", 41),
        ("reported", 14),
    ]
    assert (str(deaths.series[-1].x[-1])[:10], deaths.series[-1].y[-1]) == ("2020-03-19", 158)


def test_a_replication_saved_before_papers_had_tables_still_loads_and_keeps_its_columns(tmp_path):
    folder = ROOT / "tests/fixtures/format-1/replication"
    old, loaded = json.loads((folder / "run.json").read_text(encoding="utf-8")), optepi.load(folder)
    columns = (folder / "replication.csv").read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    assert list(loaded.table.columns)[: len(columns)] == columns
    assert list(loaded.table["standing"]) == [row["standing"] for row in old["claims"]]
    assert "Of 2 published numbers: 2 unexplained." in " ".join(str(loaded).split())
    loaded.save(tmp_path)
    assert "Krueger" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_new_replication_has_the_keys_and_columns_of_an_older_one(shipped):
    old = json.loads((ROOT / "tests/fixtures/format-1/replication/run.json").read_text(encoding="utf-8"))
    new = output_of(replicate("sector-shift", lambda scenario, cases: shipped(scenario)._record, {})).document
    for key in ("claims", "findings"):
        assert list(new[key][0])[: len(old[key][0])] == list(old[key][0])


def test_each_paper_is_cited(name):
    source = paper(name).source
    assert all([source.authors, source.year, source.citation])
    assert source.link is None or source.link.startswith("http")


def test_a_standing_has_its_cause_and_an_explanation_its_test(name):
    found = paper(name)
    given = [claim for claim in found.claims if claim.standing]
    assert {claim.standing for claim in given} <= {*EXPLAINED, *NO_TEST, "contradicted"}
    assert [claim.claim for claim in given if claim.cause not in found.causes] == []
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/papers/test_*.py"))
    shown = [claim for claim in found.claims if claim.standing in EXPLAINED or claim.shown_by]
    assert [claim.claim for claim in shown if f"\ndef {claim.shown_by}(" not in tests] == []


def test_each_cell_of_a_table_names_a_claim(name):
    found = paper(name)
    for table in found.tables:
        assert {len(row) for row in table.rows.values()} == {len(table.columns)}, table.name
        assert {cell for row in table.rows.values() for cell in row} - {c.claim for c in found.claims} <= {""}
    names = [one.name for one in (*found.tables, *found.figures)]
    assert len(set(names)) == len(names)


def test_a_second_hand_figure_says_where_it_comes_from(name):
    found = paper(name)
    assert [c.claim for c in found.claims if c.second_hand and c.cause not in found.causes] == []


def test_a_claim_about_a_policy_or_a_variant_names_the_case_without_it(name):
    found = paper(name)
    assert [c.claim for c in found.claims if not c.without and set(c.cases.values()) - set(found.baselines)] == []
    assert [c.claim for c in found.claims if c.without and c.cases | c.without == c.cases] == []
    for case in found.baselines:
        setup = setup_of(name, case)
        assert not setup.optimises
        assert not any(policy.windows for policy in setup.policy.values()), case


def test_each_claim_has_a_place_and_each_paper_its_headlines(name):
    found = paper(name)
    names = [claim.claim for claim in found.claims]
    assert len(set(names)) == len(names)
    assert all(claim.where and claim.cases for claim in found.claims)
    assert len(found.findings) in (3, 4)
    assert all(finding.claims and set(finding.claims) <= set(names) for finding in found.findings)


@pytest.mark.slow
def test_no_claim_is_reproduced_without_its_policy_or_variant(name, replicated):
    hollow = []
    for claim, row in zip(paper(name).claims, replicated.rows, strict=True):
        without = datetime.date.fromisoformat(row["without"]) if isinstance(row["without"], str) else row["without"]
        if verdict(claim.published, without, claim.precision, claim.last_digit) == VERDICTS[0]:
            hollow.append(claim.claim)
    assert hollow == []
    assert replicated.errors == []
    assert [row["claim"] for row in replicated.rows if row["computed"] is None] == []


@pytest.mark.slow
def test_every_gap_fit_and_reading_has_its_cause(replicated):
    unexplained = [r for r in replicated.rows if r["standing"] != VERDICTS[0] or r["printed"]]
    assert [row["claim"] for row in unexplained if not row["cause"]] == []


@pytest.mark.slow
def test_no_panel_of_a_figure_is_empty(replicated):
    assert replicated.figures
    for figure in replicated.figures:
        for chart in figure.charts:
            levels = np.concatenate([series.y for series in chart.series])
            assert np.ptp(levels[np.isfinite(levels)]) > 1e-6, (figure.name, chart.title)


def page(name):
    """A paper's page, or its part of the one that it shares."""
    text = (ROOT / f"docs/papers/{PAGES['page_of'](name)}.md").read_text(encoding="utf-8")
    return text if PAGES["page_of"](name) == name else next(x for x in text.split("\n## ") if f"`{name}`" in x)


@pytest.mark.slow
def test_the_docs_give_each_claims_standing(name, replicated):
    """Our figures are left out, since their last digits may differ between machines."""
    text, advice = page(name), f"run python docs/papers.py {name}"
    claim = rf"^\| (.*?) \|.*\| ({'|'.join(STANDINGS)}) \|[^|]*\|$"
    expected = tables.markdown(claims.cells(replicated.rows, replicated.causes()))
    found = re.findall(claim, expected, re.MULTILINE)
    assert [word for _, word in found] == [row["standing"] for row in replicated.rows]
    assert sorted(pair for pair in re.findall(claim, text, re.MULTILINE) if pair[0]) == sorted(found), advice
    for finding in replicated.findings():
        assert f"{PAGES['escaped'](finding['finding'])} **{claims.outcome(finding)}**" in text, advice
    assert [cause for cause in replicated.causes() if PAGES["escaped"](cause) not in text] == [], advice
    assert PAGES["index_rows"]()[name] == PAGES["index_row"](replicated), advice


def test_a_papers_page_shows_each_of_its_figures_and_tables(name):
    found, text = paper(name), page(name)
    pictures = sorted(f"{figure.name}.png" for figure in found.figures)
    assert sorted(re.findall(rf"\]\({name}/(.*)\)", text)) == pictures
    assert sorted(path.name for path in (ROOT / "docs/papers" / name).iterdir()) == pictures
    assert [one.title for one in (*found.figures, *found.tables) if PAGES["escaped"](one.title) not in text] == []


def test_the_readme_quotes_the_sums_of_the_index():
    rows = PAGES["index_rows"]()
    assert set(rows) == set(files.claims())
    assert PAGES["readme_lines"](rows) in (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_readmes_sums_leave_out_papers_checked_by_their_abstracts():
    row = ["", "", "10 of 20 (3 after a fit)", "2 of 4", "5", "4", "1", "2", "6"]
    text = " ".join(
        PAGES["readme_lines"](dict.fromkeys(["two-sector", "risk-groups", "sector-shift"], row)).split()
    )
    assert re.findall(r"\d+", text) == ["2", "20", "40", "4", "8", "6", "10", "8", "2", "4", "12"]
