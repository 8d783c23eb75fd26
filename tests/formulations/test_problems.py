"""Windows, optimise, limits and news, which are written once for all models."""

import numpy as np
import pyomo.environ as pyo
import pytest

import optepi
from optepi_formulations.smoothing import clip, complementary, smooth_max, smooth_min
from optepi_formulations.time.grids import Collocation
from optepi_solvers import Solver

TAX = "consumption_tax"


def solve(problem="equilibrium", **settings):
    return optepi.solve("sir-macro", problem, **{"horizon": 80, **settings})


def tax(*windows):
    return {TAX: [dict(zip(("from", "to", "value", "announced"), window, strict=False)) for window in windows]}


def test_to_excludes_its_end_and_through_includes_it():
    windows = [
        {"from": 2, "to": 4, "value": 0.1},
        {"from": 4, "through": 5, "value": 0.2},
        {"from": 78, "value": 0.3},
    ]
    path = solve(policy={TAX: windows}).paths[TAX].tolist()
    assert path[:7] + path[77:] == [0, 0, 0.1, 0.1, 0.2, 0.2, 0, 0, 0.3, 0.3, 0.3]


def test_dates_cover_the_weeks_that_start_between_them():
    window = {"from": "2020-03-03", "through": "2020-03-23", "value": 0.1}
    paths = solve(parameters={"start_date": "2020-03-02"}, policy={TAX: [window]}).paths
    assert paths.t[paths[TAX] > 0].tolist() == [1, 2, 3]


def test_optimise_keeps_to_its_bounds_span_and_blocks():
    freedom = {"min": 0.05, "max": 0.3, "every": 4, "from": 10, "to": 50}
    path = solve("second-best", optimise={TAX: freedom}).paths[TAX].to_numpy()
    blocks = path[10:50].reshape(10, 4)
    assert not path[:10].any() and not path[50:].any()
    assert np.ptp(blocks, axis=1).max() < 1e-9
    assert blocks.min() >= 0.05 and blocks.max() == pytest.approx(0.3) and np.ptp(blocks) > 0.01


def test_one_value_for_the_whole_horizon_beats_its_neighbours():
    best = solve("second-best", optimise={TAX: {"every": 80}})
    for step in (-0.01, 0.01):
        near = solve(policy={TAX: best.paths[TAX][0] + step})
        assert near.summary["welfare"] < best.summary["welfare"]


def test_a_window_gives_its_periods_and_the_optimiser_has_the_rest():
    path = solve("second-best", policy=tax((0, 20, 0))).paths[TAX]
    assert not path[:20].any() and path[20:60].min() > 0.05


@pytest.mark.parametrize(
    ("column", "limit"),
    [
        ("infected", {"max": 0.02}),
        ("output", {"min": 0.9}),
        ("deaths", {"max": 0.0015}),
        (TAX, {"max": 0.2}),
        ("consumption_tax", {"max": 0}),
        ("r_effective", {"max": 1.1, "from": 20, "to": 30}),
    ],
)
@pytest.mark.slow
def test_a_limit_binds_and_costs_welfare(column, limit):
    free, held = solve("second-best"), solve("second-best", limits={column: limit})
    path = held.paths[column][limit.get("from", 0) : limit.get("to")]
    side, extreme = ("max", path.max()) if "max" in limit else ("min", path.min())
    assert extreme == pytest.approx(limit[side], rel=1e-5, abs=1e-6)
    assert held.summary["welfare"] < free.summary["welfare"]


def test_a_limit_on_deaths_counts_those_still_to_come():
    settings = {"horizon": 60, "optimise": {"min_distancing": {"every": 10}}}
    free = optepi.solve("risk-groups", "second-best", **settings).summary["deaths"]
    held = optepi.solve("risk-groups", "second-best", limits={"deaths": {"max": free / 2}}, **settings)
    assert held.summary["deaths"] == pytest.approx(free / 2, rel=1e-4)


def test_news_of_nothing_changes_nothing():
    # An infection's cost differs, since what people did before the news can no longer respond to it.
    surprised, plain = (
        result.paths.drop(columns="social_cost") for result in (solve(policy=tax((20, 30, 0, 15))), solve())
    )
    assert surprised.to_numpy() == pytest.approx(plain.to_numpy())


def test_each_piece_of_news_leaves_the_past_as_it_was():
    first, second = (20, 30, 0.3, 12), (35, 50, 0.5, 25)
    none, one, two = solve().paths, solve(policy=tax(first)).paths, solve(policy=tax(first, second)).paths
    assert one[:12].to_numpy() == pytest.approx(none[:12].to_numpy())
    assert two[:25].to_numpy() == pytest.approx(one[:25].to_numpy())
    for before, after, week in ((none, one, 12), (one, two, 25)):
        assert after.infected[week] == pytest.approx(before.infected[week])
        assert abs(after.consumption[week] - before.consumption[week]) > 1e-5
    foreseen = solve(policy=tax(first[:3], second[:3])).paths
    assert abs(foreseen.consumption[11] - two.consumption[11]) > 1e-5


def test_after_news_people_are_in_equilibrium_and_welfare_is_that_of_the_path_taken():
    result = solve(policy=tax((20, 40, 0.4, 20)))
    p, beta = result.paths, 0.96 ** (1 / 52)
    cost = beta * (p.value_susceptible - p.value_infected).shift(-1) * p.infected
    price = (1 + p[TAX]) * (p.labour_susceptible + cost * 1.244216522e-4 * 28**2 * p.labour_infected)
    price += cost * 7.840842437e-8 * (58000 / 52) ** 2 * p.consumption_infected
    assert (price * p.consumption_susceptible)[20:80].to_numpy() == pytest.approx(1)
    total = 0
    for who in ("susceptible", "infected", "recovered"):
        u = np.log(58000 / 52 * p[f"consumption_{who}"]) - p[f"labour_{who}"] ** 2 / 2
        total += (beta**p.t * p[who] * u)[:20].sum() + beta**20 * p[who][20] * p[f"value_{who}"][20]
    assert result.summary["welfare"] == pytest.approx(total, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["second-best", "planner"])
def test_an_optimiser_can_be_surprised_too(problem):
    settings = {"horizon": 70, "optimise": {"min_distancing": {"max": 0.3, "every": 7}}}
    news = {"max_distancing": [{"from": 30, "value": 0.2, "announced": 24}]}
    before = optepi.solve("risk-groups", problem, **settings).paths
    after = optepi.solve("risk-groups", problem, policy=news, **settings).paths
    assert after[:24].to_numpy() == pytest.approx(before[:24].to_numpy(), rel=1e-5)
    assert after.min_distancing[21:28].tolist() == pytest.approx([before.min_distancing[21]] * 7)
    assert after.min_distancing[30:].max() <= 0.2 + 1e-7 < before.min_distancing[30]


def test_smoothed_kinks_are_within_epsilon_of_the_exact_ones():
    for a, b, x in np.random.default_rng(0).normal(size=(200, 3)).round(1).tolist():
        low, high = sorted((a, b))
        found = [smooth_max(a, b, 1e-3), smooth_min(a, b, 1e-3), clip(x, low, high, 1e-3)]
        assert found == pytest.approx([high, low, np.clip(x, low, high)], abs=1e-3)


@pytest.mark.parametrize("target", [-2, 3])
def test_complementarity_projects_on_the_half_line(target):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.condition = pyo.Constraint(expr=complementary(m.x, m.x - target, 1e-6))
    Solver(m).solve()
    assert m.x.value == pytest.approx(max(target, 0), abs=1e-6)


def test_collocation_is_of_fourth_order_across_a_jump():
    def error(elements):
        m, grid = pyo.ConcreteModel(), Collocation(4, elements)
        m.x = pyo.Var(grid.instants, initialize=1)
        m.x[0].fix(1)
        grid.add_ode(m, "growth", m.x, lambda t, s: (0.5 if t < 3 else -0.25) * m.x[s])
        Solver(m).solve()
        assert pyo.value(grid.interpolate(m.x, 1.3)) == pytest.approx(np.exp(0.65), rel=2e-3)
        return abs(m.x[4].value - np.exp(1.25))

    assert error(1) / error(2) == pytest.approx(16, rel=0.05)


@pytest.mark.slow
def test_any_continuous_parameter_can_be_optimised(tmp_path):
    """Welfare falls with the death rate, so the best is the lowest allowed."""
    case = {"problem": "second-best", "optimise": {"death_rate": {"min": 0.001, "max": 0.003}}}
    run = optepi.run({"model": "sir-macro", "horizon": 60, "cases": {"best": case}})
    given = optepi.solve("sir-macro", horizon=60, parameters={"death_rate": 0.001})
    assert run["best"].summary["death_rate"] == pytest.approx(0.001, abs=1e-9)
    assert run["best"].summary["welfare"] == pytest.approx(given.summary["welfare"], abs=1e-6)
    run.save(tmp_path)
    assert optepi.load(tmp_path) == run
