"""The frontier of lives against livelihoods."""

import itertools
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import optepi
from checking import plain_context
from optepi.analysis.frontier.cases import solve_marked
from optepi.analysis.frontier.curve import CurveRequest, _Solved, _Tracer, trace_curve
from optepi.analysis.frontier.points import undominated
from optepi.analysis.frontier.study import _with_cases
from optepi.analysis.frontier.tolls import at_the_bend, shared_tolls
from optepi.inputs import requests
from optepi.inputs.scenario import Overrides
from optepi.solving.case import solve_case
from optepi_formulations.setup import NEVER, Limit

CASES = {
    "free": {},
    "tax": {"policy": {"consumption_tax": 0.5}},
    "planner": {"problem": "mechanical"},
    "deadlier": {"parameters": {"death_rate": 0.004}},
}


@pytest.fixture(scope="module")
def frontier():
    return optepi.frontier({"model": "sir-macro", "horizon": 60, "cases": CASES}, points=6)


def assert_undominated(table, toll):
    for _, curve in table.groupby("case"):
        assert (np.diff(curve[toll]) > 0).all()
        assert (np.diff(curve.economic_cost) < 0).all()


def cost_of(paths):
    """The economic cost in sir-macro, from its formula and the reported paths."""
    lost = sum(
        paths[who] * ((paths[f"labour_{who}"] ** 2 - 1) / 2 - np.log(paths[f"consumption_{who}"]))
        for who in ("susceptible", "infected", "recovered")
    )
    return (lost * 0.96 ** (paths.t / 52))[:-1].sum() / 52


def assert_convex_with_its_slopes(table, case, points):
    curve = table[table.case == case].fillna({"value_of_life": 0})
    assert len(curve) == points
    for a, b in itertools.pairwise(curve.itertuples()):
        assert a.value_of_life > (a.economic_cost - b.economic_cost) / (b.deaths - a.deaths) > b.value_of_life


@pytest.mark.parametrize("case", ["second-best", "planner"])
def test_the_value_of_a_life_is_the_slope_of_the_curve(frontier, case):
    assert_undominated(frontier.table, "deaths")
    assert_convex_with_its_slopes(frontier.table, case, 6)


@pytest.mark.slow
def test_the_planners_value_of_a_life_is_a_finite_difference_of_the_cost(frontier):
    point = frontier.table[frontier.table.case == "planner"].iloc[2]
    scenario = requests.single("sir-macro", {"problem": "planner", "horizon": 60})
    (usual,), step, costs, last = scenario.cases.values(), 1e-3 * point.deaths, [], None
    for cap in (point.deaths - step, point.deaths + step):
        setup = replace(usual, goal="cost", limits={"deaths": Limit(None, cap, 60, NEVER)})
        last = solve_case(scenario.model, "planner", setup, plain_context(), last and last.start)
        costs.append(cost_of(optepi.Result(last.record).paths))
    # A central difference errs by the square of its relative step, times a curvature of some tens.
    assert point.value_of_life == pytest.approx((costs[0] - costs[1]) / (2 * step), rel=1e-4)


@pytest.mark.slow
def test_a_local_least_cost_does_not_thin_the_curve():
    """Over 80 weeks, letting the epidemic run is a local optimum, and isolating the infected costs less."""
    table = optepi.frontier("sir-macro", horizon=80, points=4).table
    assert_convex_with_its_slopes(table, "planner", 4)


def test_a_constant_tax_lies_above_the_second_best_and_that_above_the_planner(frontier):
    paths = optepi.solve("sir-macro", horizon=60, policy={"consumption_tax": 0.5}).paths
    cost = cost_of(paths)
    curves = [frontier.table[frontier.table.case == case] for case in ("second-best", "planner")]
    # A convex curve lies above its tangents, so no real policy can lie below one.
    best, ideal = ((c.economic_cost - c.value_of_life * (paths.deaths.iloc[-1] - c.deaths)).max() for c in curves)
    assert cost > best > ideal
    assert cost < 1.5 * best
    tax = frontier.cases.set_index("case").loc["tax"]
    assert tax.economic_cost == pytest.approx(cost)
    assert best <= tax.frontier_cost == pytest.approx(cost - tax.extra_cost)


def test_the_planner_costs_no_more_at_each_shared_toll(frontier):
    found = frontier._output.contents
    real, ideal = found.least_costs("second-best"), found.least_costs("planner")
    assert len(found.shared_tolls) == 4
    assert all(ideal[toll] <= real[toll] for toll in found.shared_tolls)
    assert frontier.table.deaths[0] in found.shared_tolls


def test_no_case_is_drawn_below_its_curve(frontier):
    (chart, _), cases = frontier._output.charts(), frontier.cases.set_index("case")
    lines = {series.group: series for series in chart.series}
    assert list(cases.index) == ["laissez-faire", "second-best", "planner", "tax", "planner (scenario)", "deadlier"]
    assert cases.loc["deadlier", ["status", "note"]].tolist() == ["not comparable", "it differs in death_rate"]
    for case in cases.drop("deadlier").itertuples():
        line = lines[case.curve]
        assert np.interp(100 * case.deaths, line.x, line.y) <= 100 * case.economic_cost + 1e-6
    assert [mark.group for mark in chart.marks] == ["second-best", "planner"]
    # Welfare differs from the cost and the toll only by when deaths occur, so an optimum is close to its curve.
    best = cases.loc[["second-best", "planner"]]
    assert (best.extra_cost < 0.02 * best.economic_cost).all()
    assert (best.welfare >= frontier.table.groupby("case").welfare.max()[best.index] - 1e-6).all()


def test_the_opening_compares_costs_at_one_toll_and_states_the_ending(frontier):
    opening = frontier._output.opening()
    assert "could hold the toll there" in opening.finding
    for words in ("“tax” costs", "“deadlier”", "Lost output is the plain fall", "counted up to the horizon"):
        assert any(words in point for point in opening.points)
    assert not any("counted up to" in warning for warning in opening.warnings)


def test_a_case_of_the_scenario_has_its_cost_per_life(frontier):
    base, tax = (frontier.cases.set_index("case").loc[name] for name in ("laissez-faire", "tax"))
    each = (tax.economic_cost - base.economic_cost) / (base.deaths - tax.deaths)
    (said,) = (point for point in frontier._output.opening().points if point.startswith("“tax”"))
    assert said.endswith(f"at a welfare cost of {each:.3g} years of output per head each.")


def test_the_reports_command_asks_for_the_same_frontier(frontier):
    output = frontier._output
    assert output.sections({})[-1].code == "optepi frontier scenario.toml --points 6"
    saved = output.document["scenario"]
    again = _with_cases(requests.comparison(saved, Overrides()), requests.scenario(saved, Overrides()).cases)
    assert again.resolved() == saved


def test_a_frontier_saved_without_marked_cases_still_shows(frontier, tmp_path):
    old = {k: v for k, v in frontier._output.document.items() if k not in ("cases", "shared_tolls", "least_costs")}
    old["warnings"] = ["The toll is counted up to the horizon, and the ending is: risk ends, week 60."]
    (tmp_path / "run.json").write_text(json.dumps(old))
    loaded = optepi.load(tmp_path)
    assert (loaded.cases.case.tolist(), loaded.warnings) == (["laissez-faire"], [])
    assert "At the strictest point shown for real policy" in " ".join(str(loaded).split())
    assert len(loaded._output.sections({})[0].charts) == 2


def test_points_go_where_the_curve_bends():
    # Straight from 1 to 2 and from 3 to 4, so the chord is off only between them.
    points = ((1, 10, 5), (2, 5, 5), (3, 2, 1), (4, 1, 1))
    curve = [{"deaths": toll, "economic_cost": cost, "value_of_life": slope} for toll, cost, slope in points]
    assert 2 < at_the_bend(curve, "deaths", []) < 3


def test_it_is_saved_with_laissez_faire_marked(frontier, tmp_path):
    frontier.save(tmp_path)
    assert (tmp_path / "frontier.csv").read_text().splitlines()[1].startswith("laissez-faire,")
    assert (tmp_path / "frontier-cases.csv").read_text().splitlines()[4].startswith("tax,equilibrium,solved,")
    assert optepi.load(tmp_path) == frontier
    assert "laissez-faire" in [line.get_label() for line in frontier.plot().axes[0].lines]


def test_a_curve_keeps_its_end_where_a_marked_case_has_the_least_cost():
    """The cap of 0.3 is slack, and its solution is no better than that at the marked toll of 0.2."""
    tracer = _Tracer(CurveRequest(None, "planner", None, "deaths", 3, [0.1, 0.3], [0.2], [], []), None)
    found = ((0.1, 0.1, 5), (0.2, 0.2, 1), (0.3, 0.21, 1))
    tracer.branches = [[_Solved(cap, d, {"deaths": d, "economic_cost": c}, None) for cap, d, c in found]]
    assert [point["deaths"] for point in tracer.curve().points] == [0.1, 0.2]


def test_dominated_points_are_dropped():
    rows = [{"deaths": d, "economic_cost": c} for d, c in ((3, 1), (1, 5), (2, 6), (3, 2), (4, 1), (1, 4))]
    assert [tuple(row.values()) for row in undominated(rows, "deaths")] == [(1, 4), (3, 1)]


@pytest.mark.slow
def test_every_model_has_a_frontier(model):
    found = optepi.frontier(model.name, horizon=model.default_horizon // 5, points=3)
    assert_undominated(found.table, found._output.document["toll"])
    counts = found.table.case.value_counts()
    assert counts["second-best"] >= 1
    assert counts["planner"] == 1 if model.planner_by_conditions else counts["planner"] >= 1


@pytest.mark.slow
def test_a_curve_ends_at_a_welfare_optimum_that_costs_least():
    """Nobody dies in two-sector, so the planner's welfare optimum is also its least cost."""
    found = optepi.frontier("two-sector", horizon=12, points=3)
    curve, optimum = found.table[found.table.case == "planner"], found.cases.set_index("case").loc["planner"]
    assert curve.economic_cost.iloc[-1] == pytest.approx(optimum.economic_cost, rel=1e-2)


def test_the_strictest_point_of_a_short_frontier_is_found_in_any_workspace():
    table = optepi.frontier("sir-macro", points=3, horizon=30).table
    assert (table.case == "planner").sum() == 3

    # A curve needs only plain data, and is the same in a workspace of its own.
    scenario, context = requests.comparison("sir-macro", Overrides(horizon=30)), plain_context()
    model, setup, first = scenario.model, scenario.cases["planner"], table[table.case == "planner"].iloc[0]
    start = solve_marked(model, "planner", setup, context)
    request = CurveRequest(model, "planner", setup, "deaths", 2, [first.deaths], [], [start], [])
    curve = trace_curve(pickle.loads(pickle.dumps(request)), context)
    assert curve.points[0]["economic_cost"] == pytest.approx(first.economic_cost, rel=1e-6)


@pytest.mark.parametrize("error", [-1e-12, 0, 1e-12])
def test_rounding_does_not_choose_the_tolls(error):
    roots = np.sqrt(shared_tolls([1, 81 * (1 + error)], 9))
    assert sorted(roots) == pytest.approx([1, 3, 5, 6, 7, 9])
