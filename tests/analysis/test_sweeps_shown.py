"""What a sweep says and draws, from rows written by hand."""

import pytest

import optepi
from optepi.analysis.results import Sweep
from optepi.inputs.scenario import Overrides, find_model, read
from optepi.outputs.studies.quantities import quantity
from optepi.outputs.studies.sweep.output import SweepOutput
from optepi_formulations import models

TAX = "policy.consumption_tax"
CASES = {"laissez-faire": {}, "tax": {"policy": {"consumption_tax": [{"from": 5, "to": 15, "value": 0.2}]}}}
CUT = (
    "The epidemic is still running at the horizon, week 30: 1.2% are infected, and each case infects 1.03 others. "
    "Later infections are not counted: try a longer horizon."
)


def row(case, levels, rise=0.0, deaths=0.004, **more):
    figures = {"welfare": 8000 + rise, "gain": rise / 100, "gain_in_consumption": rise / 50, "peak_time": 12}
    figures |= {
        "peak_infected": 0.05,
        "deaths": deaths,
        "death_count": deaths * 1e6,
        "ending": "risk ends, week 30",
    }
    cost = 0.05 if case == "laissez-faire" else 0.07
    return levels | {"case": case, "status": "solved", "output_lost": cost, "economic_cost": cost} | figures | more


def sweep(vary, rows, cases=CASES):
    scenario = read({"model": "sir-macro", "horizon": 30, "cases": cases}, Overrides(), source="")
    return SweepOutput({"model": "sir-macro", "scenario": scenario.resolved(), "vary": vary, "points": rows})


def of_rises(name, rises, **more):
    rows = [
        r
        for x, rise in rises.items()
        for r in (row("laissez-faire", {name: x}), row("tax", {name: x}, rise, 0.003, **more))
    ]
    return sweep({name: list(rises)}, rows)


def said(output):
    return " ".join([output.finding(), *output.headlines()])


def test_the_best_policy_is_named_with_its_lives_and_cost_and_is_marked():
    output = of_rises(TAX, {0.6: 1, 0.2: 1.5, 0.4: 2})
    assert "the best of the values tried is consumption tax 40%." in output.finding()
    assert (
        "saves about 1,000 lives. Lost output (GDP), which is also the welfare cost, rises by 2.0%"
        in output.finding()
    )
    assert "20.0 years of output per head for each life saved" in output.finding()
    assert "edge" not in said(output)
    assert {(c.x_label, mark.x) for c in output.charts() for mark in c.marks} == {("Consumption tax, %", 40)}
    assert [line[:2] for line in output.cells() if line[-1] == "best"] == [["40", "tax"]]
    assert not output.opening().warnings
    assert not any(word in output.text() for word in ("utils", "consumption_tax"))


@pytest.mark.parametrize(
    ("name", "rises", "edge"),
    [
        (TAX, {0.2: 1, 0.4: 2}, "highest consumption tax"),
        (f"{TAX}.from", {2: 2, 4: 1}, "earliest start of the consumption tax"),
        (f"{TAX}.from", {0: 2, 4: 1}, None),  # nothing is earlier
        ("optimise.consumption_tax.max", {1: 1, 2: 2, 3: 2}, None),  # it has stopped binding
    ],
)
def test_an_edge_is_reported_only_if_something_better_may_lie_beyond(name, rises, edge):
    text = said(of_rises(name, rises))
    assert f"edge of the grid, with the {edge} tried" in text if edge else "edge" not in text


def test_the_best_of_bad_policies_is_not_recommended():
    output = of_rises(TAX, {0.2: -1, 0.4: -2})
    assert output.finding().startswith("At every point tried, “tax” leaves people worse off than “laissez-faire”.")
    assert output.charts()[0].marks[0].label == "least bad"


def test_no_value_of_a_fact_is_best():
    output = of_rises("death_rate", {0.001: 1, 0.002: 2})
    assert "The death rate is an assumption, not a policy" in said(output)
    assert "best" not in output.finding()
    assert not any(chart.marks for chart in output.charts())


def test_a_map_marks_the_best_policy_for_each_value_of_a_fact():
    # The deadlier epidemic has less welfare everywhere, and must still have a best policy of its own.
    welfare = {(0.001, 0.2): 0, (0.001, 0.4): -1, (0.002, 0.2): -9, (0.002, 0.4): -8}
    rows = [row("tax", {"death_rate": d, TAX: x}, welfare=w, gain=0) for (d, x), w in welfare.items()]
    output = sweep({"death_rate": [0.001, 0.002], TAX: [0.2, 0.4]}, rows, {"tax": CASES["tax"]})
    (gain,) = output.charts()
    assert [(mark.x, mark.y) for mark in gain.marks] == [(0.001, 20), (0.002, 40)]
    year = output.scenario.model.year_of_consumption(output.scenario.cases["tax"].parameters)
    assert gain.cells.ravel() == pytest.approx([0, 0, -100 / year, 100 / year])
    assert gain.cells_label == "% of a year's consumption"
    assert "With death rate 0.002 per week it is consumption tax 40%." in output.finding()


def test_like_warnings_are_one_and_travel_with_the_tables():
    output = of_rises(TAX, {0.2: 1, 0.4: 2, 0.6: 1}, warnings=f'{CUT} In the world "a": {CUT}', peak_time=30)
    output.rows[0].update(status="failed", error="Ipopt: Restoration_Failed")
    failed, cut = output.opening().warnings
    assert "1 of the 6 rows could not be solved: consumption tax 20% in “laissez-faire”" in failed
    assert "In 3 of the 6 rows the epidemic is not over" in cut
    assert cut in output.markdown()
    assert cut in output.latex()
    assert "In 3 of the 6 rows infections have not peaked" in said(output)


def test_small_values_get_a_log_scale_and_equal_lines_both_show():
    levels = (1e-5, 1e-4, 1e-2)
    rows = [row(case, {"death_rate": x}, deaths=x) for x in levels for case in CASES]
    _, deaths, output_lost = sweep({"death_rate": list(levels)}, rows).charts()
    assert (deaths.log_x, deaths.log_y, deaths.floor, output_lost.log_y) == (True, True, None, False)
    assert [len({line.width for line in chart.series}) for chart in (deaths, output_lost)] == [2, 1]
    assert "coincide" in deaths.notes[0]


def test_plot_draws_any_figure_of_the_table():
    found = Sweep(of_rises(TAX, {0.2: 1, 0.4: 2}))
    (axes,) = found.plot(columns="death_count", cases="tax", log=True).axes
    assert (axes.get_yscale(), axes.lines[0].get_ydata().tolist()) == ("log", [3000, 3000])
    for wrong, message in (({"until": 5}, "no paths over time"), ({"columns": "infected"}, "peak_infected")):
        with pytest.raises(optepi.InputError, match=message):
            found.plot(**wrong)


@pytest.mark.parametrize("name", models.names())
def test_everything_that_can_vary_has_words(name):
    model = find_model(name)
    keys = ("min", "max", "from", "to", "announced", "every", "duration", "spells")
    names = [p.name for p in model.parameters] + ["horizon", "learn", "epidemic.infected"]
    names += [f"parameters.{p.name}.{key}" for p in model.parameters if p.varies for key in ("value", "from")]
    names += [f"optimise.{lever.name}.{key}" for lever in model.instruments for key in keys]
    names += [f"limits.{column}.{key}" for column in model.reported() for key in ("max", "step")]
    assert not [one for one in names if "_" in quantity(model, one).label]
