"""A few draws of the robustness benchmark."""

import runpy
from pathlib import Path

import pytest

import optepi

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/robustness.py"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "problem"), [(0, "equilibrium"), (1, "equilibrium"), (2, "second-best"), (3, "planner")]
)
def test_a_draw_solves_with_no_help(model, seed, problem):
    record = BENCHMARK["trial"]((model.name, seed, problem))
    if record["outcome"] == "impossible":
        # Only this model has a policy that no path can survive: too few at work to feed the economy.
        assert model.name == "two-sector", record
        assert "minimum scale" in record["error"]
    else:
        assert record["outcome"] in ("solved", "recovered"), record


@pytest.mark.slow
def test_a_planner_whose_long_steps_would_lose_the_equations_needs_no_recovery():
    assert BENCHMARK["trial"](("sir-macro", 4, "planner"))["outcome"] == "solved"


def test_a_refused_draw_counts_against_the_rate(monkeypatch):
    trial = BENCHMARK["trial"]
    monkeypatch.setitem(trial.__globals__, "draw", lambda *_: {"parameters": {"congestion": -1}})
    record = trial(("sir-macro", 0, "equilibrium"))
    assert record["outcome"] == "refused"
    table = BENCHMARK["table"]([record, record | {"outcome": "solved"}])
    assert "| `sir-macro` | equilibrium | 2 | 0 | 1 (50.0%) |" in table


def test_the_benchmark_would_notice_a_wrong_solution():
    built = optepi.build("sir-macro", horizon=10)
    optepi.solve(built)
    assert BENCHMARK["violation"](built) < 1e-9
    built.dynamics.dead[10].value += 1e-3
    assert BENCHMARK["violation"](built) == pytest.approx(1e-3)
