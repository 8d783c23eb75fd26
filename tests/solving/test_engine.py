"""Worlds and fits are solved by the engine that solves a case, so they have all that it has."""

import datetime
import re
from pathlib import Path

import numpy as np
import pytest
from pyomo.environ import Constraint, Var, exp, log
from scipy.integrate import solve_ivp

import optepi
from optepi import Choice, Economy, Model, Parameter, State
from optepi.authoring import assign
from optepi.solving.budget import Budget
from optepi.solving.continuation import Adaptive, Ladder, continuation
from optepi_formulations import models

START = datetime.date(2020, 3, 2)
PLACE = {"population": 1e7, "start_date": START}
GAMMA, FATALITY = 1 / 7, 0.01


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})


class Floored(Economy):
    """Nobody can cut their activity by more than a tenth."""

    name, period, default_horizon = "floored", "week", 40
    parameters = (Parameter("transmission", 0.8, "[0, 2]"),)
    states = (State("susceptible"), State("infected", infectious=True), State("recovered"))
    choices = (Choice("activity", normal=1, range="[0.9, inf)"),)

    def initial_shares(self, p):
        return {"susceptible": 0.999, "infected": 0.001}

    def discount_factor(self, p):
        return 0.999

    def utility(self, me, now):
        return 5 + log(me.activity) - me.activity

    def transitions(self, me, now):
        if me.state == "susceptible":
            return {"infected": now.transmission * me.activity * now.infected.activity * now.infected.share}
        return {"recovered": 0.398, "dead": 0.002} if me.state == "infected" else {}


class Fearful(Model):
    """Each day's activity falls with prevalence, so the equilibrium is a plain recursion."""

    name, period, default_horizon = "fearful", "day", 60
    parameters = (Parameter("beta", 0.4, "[0, 2]"),)

    def dynamics(self, b):
        days, rows, beta = self.grid.periods, self.grid.rows, self.p.beta
        b.S, b.log_I, b.A = Var(rows), Var(rows), self.choice(days, normal=1)
        b.s = Constraint(days, rule=lambda _, t: b.S[t + 1] == b.S[t] * (1 - beta * b.A[t] * exp(b.log_I[t])))
        b.i = Constraint(
            days, rule=lambda _, t: b.log_I[t + 1] == b.log_I[t] + log(1 + beta * b.A[t] * b.S[t] - GAMMA)
        )
        b.s0, b.i0 = Constraint(expr=b.S[0] == 0.999), Constraint(expr=b.log_I[0] == log(1e-3))

    def behaviour(self, b):
        x = self.m.dynamics
        b.activity = Constraint(self.grid.periods, rule=lambda _, t: 1 / x.A[t] == 1 + 40 * exp(x.log_I[t]))

    def welfare(self, b):
        return self.m.dynamics.S[self.T]

    def report(self):
        x = self.m.dynamics
        shares = {"susceptible": lambda t: x.S[t], "infected": lambda t: exp(x.log_I[t])}
        deaths = {"deaths": lambda t: FATALITY * (1 - x.S[t] - exp(x.log_I[t]))}
        return shares | deaths | dict.fromkeys(("recovered", "r_effective"), lambda t: 0)


class Fast(Model):
    """Plain SIR in continuous time, at a rate that the usual mesh cannot follow."""

    name, period, default_horizon, continuous = "fast", "day", 10, True
    parameters = (Parameter("beta", 3.8, "[0, 50]"),)

    def dynamics(self, b):
        grid = self.grid
        b.S, b.log_I = Var(grid.instants), Var(grid.instants)
        grid.add_ode(b, "s", b.S, lambda t, s: -self.p.beta * b.S[s] * exp(b.log_I[s]))
        grid.add_ode(b, "i", b.log_I, lambda t, s: self.p.beta * b.S[s] - GAMMA)
        b.s0, b.i0 = Constraint(expr=b.S[0] == 0.9999), Constraint(expr=b.log_I[0] == log(1e-4))

    def welfare(self, b):
        return self.m.dynamics.S[self.T]

    def report(self):
        x = self.m.dynamics
        shares = {"susceptible": lambda t, s: x.S[s], "infected": lambda t, s: exp(x.log_I[s])}
        deaths = {"deaths": lambda t, s: FATALITY * (1 - x.S[s] - exp(x.log_I[s]))}
        return shares | deaths | dict.fromkeys(("recovered", "r_effective"), lambda t, s: 0)


def fearful_deaths(beta):
    S, I, deaths = 0.999, 1e-3, {}
    for day in range(1, 51):
        cases = beta / (1 + 40 * I) * S * I
        S, I = S - cases, (1 - GAMMA) * I + cases
        deaths[START + datetime.timedelta(day)] = 1e7 * FATALITY * (1 - S - I)
    return deaths


def fit(model, data, name, **more):
    return optepi.calibrate(model, data, fit=name, **{"parameters": PLACE, "starts": 1, "jobs": 1, **more})


def diagnostics(found):
    return found._output.document["diagnostics"]


def spoilt(when):
    class Spoilt(Fearful):
        def guess(self, start):
            super().guess(start)
            if when(self, start):
                assign(self.m.dynamics.S, -500)

    return Spoilt


def test_a_fit_reaches_a_corner():
    truth = optepi.solve(Floored, parameters=PLACE).paths
    assert truth.activity_susceptible.min() == pytest.approx(0.9)
    data = {START + datetime.timedelta(7 * week): 1e7 * truth.deaths[week] for week in range(3, 30)}
    found = fit(Floored, data, "transmission", parameters=PLACE | {"transmission": 0.78})
    assert found.parameters["transmission"]["value"] == pytest.approx(0.8, rel=1e-4)


def test_a_fit_turns_up_the_response_where_the_first_guess_fails():
    found = fit(spoilt(lambda model, start: start.problem != "mechanical"), fearful_deaths(0.45), "beta")
    assert any("100.0% of the response" in stage["name"] for stage in diagnostics(found)["stages"])
    assert found.parameters["beta"]["value"] == pytest.approx(0.45, rel=1e-4)


def test_a_fit_recovers_from_another_horizon():
    found = fit(spoilt(lambda model, start: model.T != 60), fearful_deaths(0.45), "beta", horizon=55)
    assert any("100% from the default horizon" in stage["name"] for stage in diagnostics(found)["stages"])
    assert found.parameters["beta"]["value"] == pytest.approx(0.45, rel=1e-4)


@pytest.mark.parametrize("first_guess", [3.8, 1.0])
def test_a_fit_that_outruns_the_mesh_gets_a_finer_one(first_guess):
    days = np.arange(2, 10)
    S, I = solve_ivp(
        lambda _, x: [-4 * x[0] * x[1], (4 * x[0] - GAMMA) * x[1]],
        (0, 10),
        [0.9999, 1e-4],
        t_eval=days,
        rtol=1e-10,
        atol=0,
    ).y
    data = {
        START + datetime.timedelta(int(day)): heads
        for day, heads in zip(days, 1e7 * FATALITY * (1 - S - I), strict=True)
    }
    found = fit(Fast, data, "beta", parameters=PLACE | {"beta": first_guess})
    assert "finer_mesh" in [warning.code for warning in found.warnings]
    assert found.parameters["beta"]["value"] == pytest.approx(4, rel=0.02)  # the error that the mesh test allows


def test_a_fit_starts_from_an_earlier_fit_or_from_a_result():
    data = fearful_deaths(0.45)
    first = fit(Fearful, data, "beta", starts=3)
    again = fit(Fearful, data, "beta", starts=3, guess=first)
    assert again.parameters["beta"]["value"] == pytest.approx(0.45, rel=1e-4)
    assert not any(stage["name"].startswith("start") for stage in diagnostics(again)["stages"])
    hopeless = spoilt(lambda model, start: True)
    helped = fit(hopeless, data, "beta", guess=optepi.solve(Fearful))
    assert helped.parameters["beta"]["value"] == pytest.approx(0.45, rel=1e-4)
    with pytest.raises(optepi.InputError, match="guess: must be an earlier fit of fearful"):
        fit(Fearful, data, "beta", guess=0.45)


WORLDS = {"mild": {"parameters": {"transmission_other": 0.35}}, "bad": {"parameters": {"transmission_other": 0.5}}}


@pytest.mark.parametrize("problem", ["equilibrium", "second-best"])
def test_worlds_need_no_work_from_their_own_solution(problem):
    case = {"horizon": 16, "worlds": WORLDS}
    first = optepi.solve("sir-macro", problem, **case)
    again = optepi.solve("sir-macro", problem, **case, guess=first)
    assert again.diagnostics.compilations == 0
    assert again.diagnostics.iterations <= 3 * (problem == "second-best") < first.diagnostics.iterations
    assert again.summary["welfare"] == pytest.approx(first.summary["welfare"], abs=1e-6)


@pytest.mark.slow
def test_a_guess_with_other_worlds_or_none_changes_no_answer():
    cold = optepi.solve("sir-macro", "second-best", horizon=16, worlds=WORLDS)
    odds = {name: world | {"probability": p} for (name, world), p in zip(WORLDS.items(), (0.9, 0.1), strict=True)}
    for problem, worlds in (("second-best", odds), ("equilibrium", WORLDS), ("second-best", None)):
        guess = optepi.solve("sir-macro", problem, horizon=16, worlds=worlds)
        warm = optepi.solve("sir-macro", "second-best", horizon=16, worlds=WORLDS, guess=guess)
        assert warm.summary["welfare"] == pytest.approx(cold.summary["welfare"], abs=1e-6)


def test_if_no_one_policy_meets_the_limits_the_error_gives_values_that_can_be_met():
    """Each world alone can keep consumption within the band, but where people are afraid it takes a lower tax."""
    worlds = {
        "calm": {"parameters": {"initial_infected": 1e-6}},
        "afraid": {"parameters": {"initial_infected": 0.05}},
    }
    case = {"horizon": 6, "worlds": worlds, "optimise": {"consumption_tax": {"min": 0, "max": 2}}}
    band = {"consumption": {"min": 0.7, "max": 0.75}}
    assert optepi.solve("sir-macro", "second-best", limits=band, learn=0, **case).status == "solved"
    with pytest.raises(optepi.SolveError, match="the limits could not be met") as failure:
        optepi.solve("sir-macro", "second-best", limits=band, **case)
    advice = re.findall(r"limits\.consumption\.(\w+) = .* can be met is ([\d.]+)\.", str(failure.value))
    looser = band["consumption"] | {side: float(level) for side, level in advice}
    for world in optepi.solve("sir-macro", "second-best", limits={"consumption": looser}, **case).worlds.values():
        assert (
            looser["min"] - 1e-6
            <= world.paths.consumption.min()
            <= world.paths.consumption.max()
            <= looser["max"] + 1e-6
        )


def test_progress_reaches_a_callback():
    heard = []
    optepi.compare("sir-macro", horizon=5, progress=heard.append)
    assert [now.done for now in heard] == sorted(now.done for now in heard)
    assert heard[-1][:2] == (4, 4)
    assert any(now.stage.startswith("planner: optimum from") and now.done == 3 for now in heard)
    heard.clear()
    fit(Fearful, fearful_deaths(0.45), "beta", starts=2, progress=heard.append)
    assert {(now.done, now.total) for now in heard} >= {(0, 2), (1, 2), (2, 2)}
    with pytest.raises(optepi.InputError, match="`progress` must be a function"):
        optepi.solve("sir-macro", progress=True)


def walked(rule, longest):
    """The positions that are tried, if no step longer than this succeeds."""
    tried, reached = [], [rule.start]

    def move(position):
        tried.append(position)
        if succeeds := longest(reached[-1], position):
            reached.append(position)
        return succeeds

    return continuation(move, rule), tried


def test_a_step_doubles_after_a_success_and_shrinks_after_a_failure():
    rule = Adaptive(first=1 / 8, shrink=4, shortest=0.01, budget=Budget())
    ending, tried = walked(rule, lambda a, b: b - a <= 0.3)
    assert ending.arrived
    assert tried == [0.125, 0.375, 0.875, 0.5, 0.75, 1]
    assert walked(rule, lambda a, b: b <= 0.375)[0] == (False, 0.375)


def test_a_ladder_halves_a_failed_step_once():
    ending, tried = walked(Ladder((1e-2, 1e-4, 1e-8), halves=True), lambda a, b: a / b < 20)
    assert tried == pytest.approx([1e-4, 1e-3, 1e-4, 1e-8, 1e-6])
    assert ending == (False, 1e-4)


def test_solving_and_analysis_ask_the_problem_and_not_the_kind_of_model():
    package = Path(optepi.__file__).parent
    files = [path for part in ("solving", "analysis") for path in (package / part).rglob("*.py")]
    tests = re.compile(r"(?<!`)\bEconomy\b|keeps_its_form|planner_by_conditions")
    assert files
    assert not [path.name for path in files if tests.search(path.read_text(encoding="utf-8"))]
