"""A model file is a model like any other. The answers here are closed forms."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import optepi
from optepi.inputs import requests
from optepi.inputs.scenario import Overrides

# Brock and Mirman's economy, in which a share α β of output is saved whatever the shocks.
GROWTH = """
var c k; varexo a; parameters alpha beta saved;
alpha = 0.3; beta = 0.9; saved = alpha * beta;
model;
c + k = a * k(-1)^alpha;
1 / c = saved / c(+1) * a(+1) * k^(alpha - 1);
end;
initval; a = 1; c = 0.4; k = 0.2; end;
steady;
shocks; var a; periods 2:3; values 1.2; end;
simul(periods = 30);
"""
# Each period's best tax is half its target, and the stock only carries it forward.
TARGET = """
var stock gap; varexo tax; parameters target;
target = 1;
model; gap = target - tax; stock = 0.5 * stock(-1) + tax; end;
planner_objective -gap^2 - tax^2;
ramsey_model(planner_discount = 0.5);
simul(periods = 6);
"""
WEIGHT = sum(0.5**t for t in range(6))
EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "distancing.mod"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "own.mod").write_text(text)
        return optepi.read_mod(tmp_path / "own.mod", **options)

    return read


def capital(alpha, saved, shocks=(1, 1.2, 1.2, 1, 1)):
    path = [saved ** (1 / (1 - alpha))]
    for a in shocks:
        path.append(saved * a * path[-1] ** alpha)
    return pytest.approx(path[1:], rel=1e-7)


def test_the_steady_state_and_computed_parameters_follow_those_that_are_set(read):
    model = read(GROWTH)
    first = optepi.solve(model)
    assert list(first.paths.k[:5]) == capital(0.3, 0.27)
    assert list(optepi.solve(model, parameters={"alpha": 0.4}, guess=first).paths.k[:5]) == capital(0.4, 0.36)
    assert list(optepi.solve(model, parameters={"saved": 0.2}).paths.k[:5]) == capital(0.3, 0.2)


def test_a_steady_state_that_starts_from_another_is_solved(read):
    assert list(optepi.solve(read(GROWTH.replace("steady;", "steady; steady;"))).paths.k[:5]) == capital(0.3, 0.27)


def test_the_slope_of_welfare_allows_for_the_steady_state(read):
    """Log k is log(α β) / (1 − α) in the first period."""
    assert optepi.solve(read(GROWTH, welfare="log(k)")).sensitivities["beta"] == pytest.approx(1 / (0.9 * 0.7))


def test_a_parameter_that_has_decided_a_branch_cannot_be_set_afterwards(read):
    text = GROWTH.replace("model;", "if alpha > 0.35\n beta = 0.5;\nend\nmodel;")
    with pytest.raises(optepi.InputError, match=r"alpha: it decides what is done in own\.mod, line 4"):
        optepi.solve(read(text), parameters={"alpha": 0.4})


def test_an_instrument_has_the_files_shocks_until_it_is_given_a_policy(read):
    model = read(GROWTH, instruments={"a": "[0.5, 2]"})
    assert list(optepi.solve(model).paths.k[:5]) == capital(0.3, 0.27)
    assert list(optepi.solve(model, policy={"a": 1}).paths.k[:5]) == capital(0.3, 0.27, [1] * 5)


def test_news_leaves_the_past_alone(read):
    text = "var p; varexo d; model; p = 0.5 * p(+1) + d; end; simul(periods = 6);"
    model, window = read(text, instruments={"d": "[0, 9]"}, welfare="p"), {"from": 3, "to": 4, "value": 8}
    assert list(optepi.solve(model, policy={"d": window}).paths.p[:5]) == pytest.approx([1, 2, 4, 8, 0])
    surprised = optepi.solve(model, policy={"d": window | {"announced": 2}})
    assert list(surprised.paths.p[:5]) == pytest.approx([0, 0, 4, 8, 0])
    assert (surprised.summary["welfare"], [notice.code for notice in surprised.warnings]) == (None, ["no_welfare"])


@pytest.mark.parametrize(
    ("question", "tax"),
    [
        ({}, [0.5] * 6),
        ({"optimise": {"tax": {"max": 0.2}}}, [0.2] * 6),
        ({"optimise": {"tax": {"announced": 2}}}, [0, 0, 0.5, 0.5, 0.5, 0.5]),
        ({"optimise": {"tax": {"levels": [0, 0.4, 1]}}}, [0.4] * 6),
        ({"limits": {"gap": {"max": 0.3}}}, [0.7] * 6),
        ({"parameters": {"target": {"from": 4, "value": 0.4, "announced": 4}}}, [0.5] * 4 + [0.2] * 2),
        ({"worlds": {"low": {"parameters": {"target": 0.2}}, "high": {}}}, [0.3] * 6),
    ],
)
def test_the_best_policy(question, tax, read):
    best = optepi.solve(read(TARGET, instruments={"tax": "[0, 1]"}), "second-best", **question)
    assert list(best.paths.tax[:-1]) == pytest.approx(tax, abs=1e-6)


def test_a_ramsey_instrument_may_be_endogenous(read):
    best = optepi.solve(read(TARGET.replace("; varexo", ""), instruments={"tax": "[0, 1]"}), "second-best")
    assert best.summary["welfare"] == pytest.approx(-WEIGHT / 2)
    assert [notice.code for notice in best.warnings] == ["ramsey"]


@pytest.mark.parametrize("loss", ["gap^2 + tax^2", "(2 * target * gap^2 + (2 * tax)^2 / 2) / 2"])
def test_a_sum_of_squares_is_a_loss(loss, read):
    best = optepi.solve(read(TARGET.replace("-gap^2 - tax^2", loss), instruments={"tax": "[0, 1]"}), "second-best")
    assert (best.paths.tax[0], best.summary["welfare"]) == pytest.approx((0.5, -WEIGHT / 2))
    assert [notice.code for notice in best.warnings] == ["loss"]


def test_a_ratio_of_squares_is_no_loss(read):
    model = read(TARGET.replace("-gap^2 - tax^2", "1 / (1 + gap^2 + tax^2)"), instruments={"tax": "[0, 1]"})
    assert optepi.solve(model, "second-best").summary["welfare"] == pytest.approx(WEIGHT / 1.5)


def test_a_rule_follows_a_variable(read):
    rule = {"when": "stock", "above": 0.1, "until_below": 0.1, "value": 0.05, "lag": 1}
    model = read(TARGET.replace("simul", "histval; stock(0) = 0.3; end;\nsimul"), instruments={"tax": "[0, 1]"})
    assert list(optepi.solve(model, policy={"tax": rule}).paths.stock[:3]) == pytest.approx([0.15, 0.125, 0.1125])


def test_only_the_problems_that_exist_are_solved(read):
    model = read(TARGET, instruments={"tax": "[0, 1]"})
    run = optepi.compare(model, check=True)
    assert {name: case.summary["welfare"] for name, case in run.items()} == pytest.approx(
        {"laissez-faire": -WEIGHT, "second-best": -WEIGHT / 2}
    )
    assert run["second-best"].checks["replay"].verdict == "pass"
    for problem in ("planner", "mechanical"):
        with pytest.raises(optepi.InputError, match="does not say which of its equations are people's choices"):
            optepi.solve(model, problem)
    with pytest.raises(optepi.InputError, match="has no planner_objective and was given no `welfare`"):
        optepi.solve(read(GROWTH, instruments={"a": "[0.5, 2]"}), "second-best")
    with pytest.raises(optepi.InputError, match=r"a frontier of own\.mod needs"):
        optepi.frontier(model)


def test_the_files_names_collide_with_none_of_ours(read):
    text = """var S s T t name output; parameters population objective at; population = 2; objective = 3; at = 4;
    model; S = 1; s = population; T = objective; t = at; name = 5; output = 6; end; simul(periods = 2);"""
    result = optepi.solve(optepi.build(read(text), parameters={"population_": 7, "population": 1e6}))
    assert result.paths.iloc[1].dropna().to_dict() == pytest.approx(
        {"t": 1, "S": 1, "s": 7, "T": 3, "t_": 4, "name": 5, "output": 6}
    )
    assert result.summary.get("output_trough") is None
    assert result.warnings[0].fields["t"] == "t_"


def test_stocks_that_could_rest_anywhere_stay_where_the_file_put_them(read):
    text = """var S I C; model; S = S(-1) * (1 - I(-1)); I = 0.5 * I(-1); C^2 = S + 3 * I; end;
    initval; S = 0.64; C = 1; end; steady; simul(periods = 2);"""
    assert list(optepi.solve(read(text)).paths.iloc[0, 1:4]) == pytest.approx([0.64, 0, 0.8])


@pytest.mark.parametrize("homotopy", [[], ["push"]])
def test_a_homotopy_reaches_a_path_that_newtons_method_does_not(homotopy, read, monkeypatch):
    """Far from zero, the slope of atan is too flat for Newton's method. The guess by period is kept out."""
    monkeypatch.setattr("optepi_formulations.dynare.guess.OnePeriod.sweep", lambda *_: None)
    text = """var y; varexo e; parameters push; push = 1; model; atan(y - push * e) = 0; end;
    shocks; var e; periods 1; values 30; end; simul(periods = 2);"""
    result = optepi.solve(read(text, homotopy=homotopy))
    assert list(result.paths.y) == pytest.approx([30, 0, 0])
    assert any("100.0% of the homotopy" in stage.name for stage in result.diagnostics.stages)


def test_a_pickled_result_needs_no_file(read, tmp_path):
    result = optepi.solve(read(TARGET))
    (tmp_path / "own.mod").unlink()
    assert pickle.loads(pickle.dumps(result)).paths.equals(result.paths)


@pytest.mark.slow
def test_a_scenario_is_saved_loaded_and_solved_again_once_its_file_is_gone(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "growth.mod").write_text(GROWTH + "rplot k;\n")
    (tmp_path / "own.mod").write_text('@#include "growth.mod"')
    (tmp_path / "own.toml").write_text(
        'model = "own.mod"\n[dynare]\ninclude = ["parts"]\nvalues.alpha = 0.4\ninstruments.a = "[0.5, 2]"\n'
        "[cases.file]\n[cases.calm]\npolicy.a = 1\n"
    )
    run = optepi.run(tmp_path / "own.toml")
    run.save(tmp_path / "out")
    for name in ("own.mod", "parts/growth.mod"):
        (tmp_path / name).unlink()
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "growth.mod, line 12" in page
    assert "one more infection" not in page and "Welfare adds up" not in page
    (tmp_path / "resolved.toml").write_text(requests.scenario(tmp_path / "out", Overrides()).as_toml())
    for again in (optepi.load(tmp_path / "out"), optepi.run(tmp_path / "resolved.toml")):
        assert list(again["file"].paths.k[:5]) == capital(0.4, 0.36)
        assert list(again["calm"].paths.k[:5]) == capital(0.4, 0.36, [1] * 5)
        assert again["file"].warnings == run["file"].warnings


@pytest.mark.slow
@pytest.mark.parametrize("forks", [True, False])
def test_a_sweep_moves_the_steady_state_in_other_processes_too(forks, read, monkeypatch):
    if not forks:
        monkeypatch.setattr("optepi.workers.starting.can_fork", lambda: False)
    table = optepi.sweep(read(GROWTH), {"beta": [0.5, 0.7, 0.9]}, jobs=2).table
    assert list(table.k_at_start) == pytest.approx((0.3 * np.array([0.5, 0.7, 0.9])) ** (1 / 0.7))


@pytest.mark.slow
def test_a_frontier_has_the_one_curve():
    columns = {"infected": "I(-1)", "deaths": "D(-1)", "output": "activity"}
    model = optepi.read_mod(EXAMPLE, period="week", instruments={"tax": "[0, 2]"}, columns=columns)
    table = optepi.frontier(model, points=3, horizon=30, jobs=1).table
    curve = table[table.case == "second-best"].sort_values("deaths")
    assert set(table.case) == {"laissez-faire", "second-best"}
    assert (len(curve), curve.economic_cost.is_monotonic_decreasing) == (3, True)


@pytest.mark.slow
def test_the_command_runs_a_file_and_names_the_line_of_a_bad_one(tmp_path):
    def command(text):
        (tmp_path / "own.mod").write_text(text)
        words = [sys.executable, "-m", "optepi", "run", "own.mod", "--set", "alpha=0.4", "--out", "out"]
        return subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)

    assert command(GROWTH).returncode == 0
    assert list(optepi.load(tmp_path / "out")["laissez-faire"].paths.k[:5]) == capital(0.4, 0.36)
    refused = command(GROWTH.replace("c + k", "c + K"))
    assert (refused.returncode, "own.mod, line 5: K is not declared" in refused.stderr) == (2, True)
