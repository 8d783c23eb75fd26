"""Diagnostics, and the checks on an answer: each passes on a right one, and can fail."""

import logging
import time

import numpy as np
import pytest
from pyomo.core import Constraint, cos

import optepi
from checking import run_check
from optepi.solving import checks
from optepi_formulations.model import Start
from optepi_formulations.models.sir_macro.equations import SirMacro


def check(result, name):
    return run_check(name, result)


@pytest.mark.slow
def test_a_right_answer_passes_every_check_that_applies():
    found = optepi.solve("sir-macro", "second-best", horizon=160, check=True).checks
    verdicts = {name: one["verdict"] for name, one in found.items()}
    assert verdicts == dict.fromkeys(found, "pass") | {"mesh": "not applicable"}
    assert list(found) == ["horizon", "mesh", "best_response", "replay", "starts"]


def test_a_short_horizon_fails_and_warns_even_without_the_check():
    short = optepi.solve("sir-macro", horizon=30)
    assert "still running" in short.warnings[0]
    found, longer = check(short, "horizon"), optepi.solve("sir-macro", horizon=45)
    assert found.verdict == "fail"
    assert found.value == pytest.approx(1 - short.summary["deaths"] / longer.summary["deaths"])


def test_suppression_warns_only_where_the_ending_does_not_allow_for_it():
    held = {"horizon": 100, "policy": {"min_distancing": 0.6}}
    assert optepi.solve("risk-groups", **held).warnings == ()
    unmet = optepi.solve("risk-groups", **held, parameters={"ending": "herd-immunity"})
    assert "does not meet the ending" in unmet.warnings[-1]
    assert optepi.solve("sir-macro").warnings == ()


@pytest.mark.parametrize(("rate", "verdict"), [(0.5, "pass"), (3, "fail")])
def test_the_mesh_is_too_coarse_for_a_very_fast_epidemic(rate, verdict):
    assert (
        check(optepi.solve("risk-groups", horizon=90, parameters={"transmission_rate": rate}), "mesh").verdict
        == verdict
    )


def has_households(model):
    return model.household is not optepi.Model.household


@pytest.mark.slow
def test_households_gain_nothing_in_equilibrium(model):
    found = check(optepi.solve(model.name, horizon=model.default_horizon // 3), "best_response")
    assert found.verdict == ("pass" if has_households(model) else "not applicable"), found


@pytest.mark.slow
def test_households_gain_in_a_model_where_they_ignore_the_risk(model, monkeypatch):
    if not has_households(model):
        pytest.skip("nobody optimises")
    monkeypatch.setattr(model, "behaviour", model.mechanical)
    monkeypatch.setattr(model, "guess", lambda self, start, real=model.guess: _guess(real, self, start))
    mild = {name: {"asymptomatic_share": 0.8}[name] for name in ["asymptomatic_share"] if name in model.main}
    result = optepi.solve(model.name, horizon=model.default_horizon // 3, parameters=mild)
    assert check(result, "best_response").verdict == "fail"


def _guess(real, model, start):
    """Without the behaviour block, whose own variables are missing here."""
    block = model.m.component("behaviour")
    if isinstance(model, optepi.Economy):
        return real(model, start)
    model.m.del_component(block)
    real(model, start)
    model.m.behaviour = block


def test_replay_fails_if_the_optimiser_has_a_freedom_that_policy_does_not(monkeypatch):
    def given(self, b):
        self.m.dynamics.dead[0].unfix()
        b.none_dead = Constraint(expr=self.m.dynamics.dead[0] == 0)

    def optimised(self, b):
        b.some_dead = Constraint(expr=self.m.dynamics.dead[0] == 0.01)

    monkeypatch.setattr(SirMacro, "given_instruments", given)
    monkeypatch.setattr(SirMacro, "restrict_instruments", optimised)
    assert check(optepi.solve("sir-macro", "second-best", horizon=40), "replay").verdict == "fail"


def test_other_starts_find_a_better_optimum_of_a_bumpy_welfare(monkeypatch):
    def bumpy(self, b, real=SirMacro.welfare):
        tax = self.policy.consumption_tax[3]
        return real(self, b) + 10 * cos(40 * tax) + 10 * tax**2

    monkeypatch.setattr(SirMacro, "welfare", bumpy)
    monkeypatch.setattr(SirMacro, "starts", lambda self, setup: [Start("no tax", barrier=1e-4)])
    found = check(optepi.solve("sir-macro", "second-best", horizon=20), "starts")
    assert found.verdict == "fail", found


def test_other_starts_find_another_equilibrium(monkeypatch):
    def two_roots(self, b):
        self.m.dynamics.dead[0].unfix()
        b.either = Constraint(expr=(self.m.dynamics.dead[0] - 0.02) ** 2 == 1e-4)

    def guess(self, start, real=SirMacro.guess):
        real(self, start)
        self.m.dynamics.dead[0].set_value(0.01 if self.p.initial_infected.value == 0.001 else 0.03)

    monkeypatch.setattr(SirMacro, "given_instruments", two_roots)
    monkeypatch.setattr(SirMacro, "guess", guess)
    assert check(optepi.solve("sir-macro", horizon=20), "starts").verdict == "fail"


@pytest.mark.parametrize(
    ("name", "case"),
    [
        ("limits.infected.max", lambda x: {"limits": {"infected": {"max": 0.02 + x}}}),
        ("limits.output.min", lambda x: {"limits": {"output": {"min": 0.85 - x}}}),
        ("consumption_tax.max", lambda x: {"optimise": {"consumption_tax": {"max": 0.2 + x}}}),
    ],
)
@pytest.mark.slow
def test_a_shadow_price_is_the_slope_of_welfare_in_the_bound(name, case):
    low, middle, high = (optepi.solve("sir-macro", "second-best", horizon=100, **case(x)) for x in (-1e-5, 0, 1e-5))
    (bound,) = (bound for bound in middle.diagnostics.binding if bound.name == name)
    assert bound.total_shadow_price == pytest.approx(
        (high.summary["welfare"] - low.summary["welfare"]) / 2e-5, 1e-3
    )
    path = middle.paths[name.split(".")[-2]].to_numpy()
    extreme = path.max() if name.endswith("max") else path.min()
    assert bound.periods == np.flatnonzero(np.isclose(path, extreme, rtol=1e-5)).tolist()


def test_diagnostics_have_the_history_the_gap_and_the_versions(caplog):
    with caplog.at_level(logging.DEBUG, "optepi"):
        d = optepi.solve("risk-groups", horizon=60, policy={"min_distancing": 0.1}).diagnostics
    assert d.history.iteration.tolist() == list(range(d.iterations + 1))
    assert d.history.primal_infeasibility.iloc[-1] < 1e-8 < d.history.primal_infeasibility.iloc[0]
    assert 1e-14 < d.complementarity_gap <= 5e-7  # a smoothed kink is within ε/2 of the exact one
    assert d.versions["ipopt"].startswith("3.")
    assert len(d.plot().axes[0].lines) == 2
    assert all(text in caplog.text for text in ("iteration 1: infeasibility", "complementarity gap", "compiling"))


def test_a_time_limit_that_ends_during_the_checks_keeps_the_solution(monkeypatch):
    def endless(attempt, trials):
        while True:
            time.sleep(0.01)

    monkeypatch.setitem(checks.CHECKS, "replay", endless)
    optepi.solve("sir-macro", horizon=5)
    result = optepi.solve("sir-macro", horizon=5, check=True, time_limit=3)
    assert (result.status, result.checks["starts"].detail) == ("solved", "The time limit ran out.")
