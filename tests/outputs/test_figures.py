"""What a figure shows, on paths that are made by hand, and the arguments of plot()."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import optepi
from optepi.outputs import charts, figure, plotly_json
from optepi.outputs.charts import Chart, Level, Mark, Series, View
from optepi.outputs.charts.time_axis import distorted_from
from optepi.records.run import RunRecord
from optepi.results import Run
from optepi_formulations.setup import Freedom, Limit, Window

T = np.arange(101)
WAVE = 0.05 * np.exp(-(((T - 15) / 5) ** 2)) + 1e-12
TAXED = {"problem": "second-best", "optimise": {"consumption_tax": Freedom(0, 0.5, 1, 0, 100)}}
EASED = np.interp(T, [0, 80, 100], [0.99, 1, 2])


@pytest.fixture(scope="module")
def solved():
    return optepi.run("sir-macro", horizon=5)._record


@pytest.fixture
def case(solved):
    """A case of 100 weeks, whose columns are constant unless they are given."""
    (base,) = solved.cases.values()

    def make(name, setup=None, **paths):
        flat = {column: np.full(101, 0.0 if "tax" in column else 0.9) for column in base.paths}
        inputs = replace(base.setup, horizon=100, **(setup or {}))
        return replace(base, name=name, setup=inputs, paths=flat | {"infected": WAVE.copy()} | paths)

    return make


@pytest.fixture
def run_of(solved):
    def make(*cases):
        scenario = replace(solved.scenario, cases={c.name: c.setup for c in cases}, baseline=cases[0].name)
        return Run(RunRecord.of(scenario, cases, {}))

    return make


def panel(cases, name, **view):
    return next(chart for chart in charts.of_paths(cases, View(**view)) if chart.name == name)


def test_the_usual_cases_keep_their_styles_and_no_two_cases_share_one():
    alone = charts.case_numbers(["planner"])
    numbers = charts.case_numbers([*map(str, range(200)), "planner", "mechanical"])
    assert numbers["planner"] == alone["planner"]
    lines = [Series(name, number, (), ()) for name, number in numbers.items()]
    assert len({(line.colour, line.dashes) for line in lines}) == 202


def test_a_case_keeps_its_colour_alone_and_when_another_fails(case, run_of):
    run = run_of(case("a"), case("b"), case("c"))
    failed = run_of(case("a"), replace(case("b"), error="no solution"), case("c"))
    drawn = [run.plot("infected"), run.plot("infected", "c"), run["c"].plot("infected"), failed.plot("infected")]
    assert {sheet.axes[0].lines[-1].get_color() for sheet in drawn} == {"#009E73"}
    with pytest.raises(optepi.InputError, match="'b' was not solved"):
        failed.plot(cases="b")


def test_paths_of_different_orders_get_a_log_scale_with_a_floor(case):
    cases = [case("big"), case("small", infected=WAVE / 1000)]
    assert panel(cases, "infected").floor == pytest.approx(1e-4)  # below the lower peak, 0.005%
    assert not panel(cases, "infected", log=False).log_y
    assert not panel(cases, "infected", log=("deaths",)).log_y
    assert not panel([case("big"), case("half", infected=WAVE / 2)], "infected").log_y
    assert panel([case("a"), case("none", infected=0 * WAVE)], "infected", log=True).notes == [
        "Too near zero to show: none."
    ]


def test_lines_that_coincide_are_named_and_both_show(case):
    chart = panel([case("a"), case("b"), case("c", infected=WAVE / 2)], "infected")
    assert chart.notes == ["a and b coincide."]
    assert [line.width > 1 for line in chart.series] == [True, False, False]


def test_a_long_shared_tail_does_not_make_two_waves_coincide(case):
    spike = np.where(T == 5, 0.05, 1e-9)
    assert not panel([case("a", infected=spike), case("b", infected=spike / 2)], "infected", until=100).notes


def test_the_axis_stops_when_everything_is_over_and_says_so(case):
    chart = panel([case("a")], "infected")
    assert 24 < chart.series[0].x[-1] < 35  # the wave is below 2% of its peak from week 25
    assert "The horizon is week 100" in chart.caption
    assert panel([case("a")], "infected", until=100).series[0].x[-1] == 100
    assert panel([case("a", labour=np.where(T < 90, 1, 0.8))], "infected").series[0].x[-1] == 100


def test_only_an_optimiser_s_easing_before_the_horizon_is_hatched(case):
    paths = {"r_effective": EASED, "infected": WAVE + 1e-4}
    chart = panel([case("best", TAXED, **paths)], "infected")
    assert list(chart.shades[0][1].x) == [82, 100]
    assert "(best)" in chart.caption
    assert not panel([case("best", TAXED, **paths)], "infected", until=50).caption
    variant = TAXED | {"changes": {"transmission_other": (Window(85, 200, 0.8),)}}
    assert distorted_from(case("given", **paths)) is None
    assert distorted_from(case("variant", variant, **paths)) is None
    assert distorted_from(case("waning", TAXED, susceptible=EASED / 2, **paths)) is None


def test_a_long_stretch_just_above_one_is_not_put_down_to_the_horizon(case):
    r = np.interp(T, [0, 20, 80, 100], [0.9, 1.02, 1.02, 1.1])
    assert distorted_from(case("best", TAXED, r_effective=r, infected=WAVE + 1e-4)) in (81, 82)


def test_steps_too_fine_to_see_are_drawn_as_a_line(case):
    cases = [case("smooth", consumption_tax=T / 200), case("monthly", consumption_tax=T // 4 / 50)]
    assert [line.form for line in panel(cases, "consumption_tax").series] == ["line", "steps"]


def test_the_cost_of_an_infection_is_in_days_of_consumption(solved):
    (chart,) = charts.of_run(solved, View(columns=["social_cost"]))
    assert chart.y_label == "days of consumption"
    assert chart.series[0].y[0] == pytest.approx(solved.baseline.prices.costs["social_cost"][0] * 365 / 52)


def test_policy_is_drawn_only_where_there_is_one_with_the_bound_it_reaches(case):
    best = case("best", TAXED, consumption_tax=np.minimum(WAVE * 20, 0.5))
    chart = panel([case("free"), best, case("ideal", {"problem": "planner"})], "consumption_tax")
    assert [line.group for line in chart.series] == ["best"]
    assert [(level.y, level.label) for level in chart.levels] == [(50, "most allowed"), (0, "no policy")]
    assert "consumption_tax" not in [chart.name for chart in charts.of_paths([case("free")])]


def test_a_policy_that_is_best_left_unused_is_drawn_against_its_bound(case):
    chart = panel([case("best", TAXED, consumption_tax=1e-8 * WAVE)], "consumption_tax")
    assert [(level.y, level.label) for level in chart.levels] == [(50, "most allowed")]


def test_a_limit_gets_a_panel_and_a_line_over_its_periods(case):
    limit = {"limits": {"recovered": Limit(None, 0.95, 10, 20)}}
    (level,) = panel([case("a", limit), case("b", limit), case("c")], "recovered").levels
    assert (level.y, level.label, list(level.span)) == (95, "upper limit of 95%", [10, 20])


def test_until_is_a_period_or_a_date(case, run_of, solved):
    dated = {"parameters": {**solved.baseline.setup.parameters, "start_date": datetime.date(2020, 1, 6)}}
    run = run_of(case("a", dated))
    for until in (4, "2020-02-03", datetime.date(2020, 2, 3)):
        assert run.plot("infected", until=until).axes[0].lines[0].get_xdata()[-1] == np.datetime64("2020-02-03")
    with pytest.raises(optepi.InputError, match="not after the start"):
        run.plot(until="2019-01-01")


def test_a_user_s_axes_are_drawn_in_and_keep_their_style(case, run_of):
    own = Figure()
    left, right = own.subplots(1, 2)
    assert run_of(case("a")).plot(["recovered", "infected"], log="infected", ax=np.array([left, right])) is own
    assert [(axes.get_title(), axes.get_yscale()) for axes in own.axes] == [
        ("Recovered", "linear"),
        ("Infected", "log"),
    ]
    assert left.spines["top"].get_visible()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": "infectd"}, "columns: there is no 'infectd' here; choose from .*infected.*social_cost"),
        ({"columns": []}, "columns: expected a name"),
        ({"cases": ["b"]}, "cases: there is no 'b' here; choose from a"),
        ({"log": "output"}, "log: there is no 'output'"),
        ({"columns": "consumption_tax", "log": "consumption_tax"}, "cannot have a log scale"),
        ({"until": -3}, "until: expected a period"),
        ({"until": "2021-01-01"}, "until: these paths have no dates"),
        ({"ax": "left"}, "ax: expected Matplotlib axes"),
        ({"ax": Figure().subplots()}, "one for each panel, which is 5 .*and not 1"),
    ],
)
def test_a_wrong_argument_is_explained(case, run_of, arguments, message):
    with pytest.raises(optepi.InputError, match=message):
        run_of(case("a")).plot(**arguments)


def test_a_view_applies_to_any_charts():
    lines = [Series(name, k, [1, 2], [1, 2], "joined") for k, name in enumerate("ab")]
    found = [Chart(title, "rate", "", lines, marks=[Mark(1, 1, "best", group="a")]) for title in ("Cost", "Toll")]
    (chart,) = View(columns=("Toll",), cases=("b",), log=True).apply(found)
    assert (chart.title, [s.group for s in chart.series], chart.marks, chart.log_y) == ("Toll", ["b"], [], True)
    with pytest.raises(optepi.InputError, match="no axis of time"):
        View(until=1).apply(found)


def test_marks_and_levels_are_in_the_same_place_in_print_and_in_the_report():
    grid = Series("a", 0, [0.1, 0.5], ["u", "v"])
    heat = Chart("", "", "", [grid], cells=np.eye(2), cells_label="people", marks=[Mark(0.5, "u", "best")])
    line = Chart("", "", "", [Series("a", 1, [1, 9], [1, 500])], log_y=True, log_x=True, levels=[Level(100, "cap")])
    cells, bar, lines = figure.draw([heat]).axes + figure.draw([line]).axes
    assert (cells.lines[0].get_xydata().tolist(), bar.get_ylabel()) == ([[1, 0]], "people")
    assert (lines.get_xscale(), lines.lines[1].get_ydata()[0]) == ("log", 100)
    mark, layout = plotly_json.plot(heat, [])["data"][1], plotly_json.plot(line, ["a"])["layout"]
    assert (mark["x"], mark["y"]) == (["0.5"], ["u"])
    assert (layout["shapes"][0]["y0"], layout["annotations"][0]["y"]) == (100, 2)  # a label is placed by its log


def test_the_tornado_names_parameters_in_words(solved):
    labels = [t.get_text() for t in Run(solved)["laissez-faire"].sensitivities.plot().axes[0].get_yticklabels()]
    assert "Productivity\n(output of a healthy worker)" in labels
