"""A user's own model gets everything, and their mistakes get a message."""

import datetime
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from pyomo.environ import Constraint, Var, exp, log
from scipy.optimize import minimize

import optepi
from optepi_formulations import models

TUTORIAL = Path(__file__).parents[2] / "docs/examples/lockdown.py"


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})


def loss(lockdown, extra=0.0):
    """The tutorial's problem in plain numbers, with so many more infected on day 10."""
    S, I, total = 0.97, 0.01, 0
    for t, L in enumerate(lockdown):
        S, I = (S - extra, I + extra) if t == 10 else (S, I)
        total += np.exp(-(0.05 + 1 / 1.5) * t / 365) * (L * (S + I) / 365 + 20 * (0.01 + 0.05 * I) * I / 18)
        new = 0.2 * S * I * (1 - L / 2) ** 2
        S, I = S - new, I + new - I / 18
    return total


def test_the_tutorial_is_short_and_its_optimum_is_scipys():
    assert len(TUTORIAL.read_text(encoding="utf-8").splitlines()) < 100
    assert optepi.register(TUTORIAL) == ["lockdown"]
    best = optepi.solve("lockdown", "planner", horizon=150, optimise={"lockdown": {"every": 15}})
    theirs = minimize(lambda L: loss(L.repeat(15)), np.full(10, 0.3), bounds=[(0, 0.7)] * 10, tol=1e-13)
    assert best.summary["welfare"] == pytest.approx(-theirs.fun, rel=1e-6)
    policy = best.paths.lockdown[:-1]
    injected = (loss(policy, 1e-7) - loss(policy, -1e-7)) / 2e-7 * np.exp((0.05 + 1 / 1.5) * 10 / 365)
    assert best.paths.social_cost[10] == pytest.approx(injected, rel=1e-5)


@pytest.mark.slow
def test_it_gets_news_checks_sweeps_a_frontier_a_fit_and_a_report(tmp_path):
    optepi.register(TUTORIAL)
    short = {"horizon": 120}
    news = optepi.solve(
        "lockdown", policy={"lockdown": {"from": 20, "to": 60, "value": 0.5, "announced": 20}}, **short
    )
    assert news.summary["welfare"] == pytest.approx(-loss(news.paths.lockdown[:-1]))
    run = optepi.compare("lockdown", check=True, **short)
    assert [run["second-best"].checks[name].verdict for name in ("replay", "starts")] == ["pass", "pass"]
    run.save(tmp_path)
    assert optepi.load(tmp_path) == run
    swept = optepi.sweep("lockdown", {"lockdown": [0, 0.5]}, jobs=2, **short).table
    assert swept.welfare.tolist() == pytest.approx([-loss([level] * 120) for level in (0, 0.5)])
    assert optepi.frontier("lockdown", points=4, **short).table.case.tolist().count("planner") == 4
    start, deaths = (
        datetime.date(2020, 1, 1),
        optepi.solve("lockdown", parameters={"transmission_rate": 0.25}).paths.deaths,
    )
    data = {start + datetime.timedelta(t): 1e6 * deaths[t] for t in range(5, 50)}
    placed = {"population": 1e6, "start_date": start}
    fit = optepi.calibrate("lockdown", data, fit="transmission_rate", parameters=placed, starts=1, **short)
    assert fit.parameters["transmission_rate"]["value"] == pytest.approx(0.25, rel=1e-5)


class Wary(optepi.Model):
    """In continuous time, with a choice that has a normal level, and no first guess."""

    name, period, default_horizon, continuous = "wary", "day", 150, True
    parameters = (optepi.Parameter("fear", 5.0),)
    instruments = (optepi.Instrument("masks", 0.0, "[0, 0.5]", "", "Masks", ""),)

    def dynamics(self, b):
        grid = self.grid
        b.S, b.log_I, b.lost = Var(grid.instants), Var(grid.instants), Var(grid.instants)
        b.activity = self.choice(grid.points, normal=1, bounds=(0, None))
        beta = {(t, s): 0.3 * (1 - self.policy.masks[t]) * b.activity[t, s] for t, s in grid.points}
        grid.add_ode(b, "susceptible", b.S, lambda t, s: -beta[t, s] * b.S[s] * exp(b.log_I[s]))
        grid.add_ode(b, "infected", b.log_I, lambda t, s: beta[t, s] * b.S[s] - 0.1)
        costs = {(t, s): (1 - b.activity[t, s]) ** 2 + self.policy.masks[t] ** 2 for t, s in grid.points}
        grid.add_ode(b, "loss", b.lost, lambda t, s: costs[t, s] + exp(b.log_I[s]))
        b.start = Constraint(
            range(3), rule=lambda _, k: (b.S[0] == 0.999, b.log_I[0] == log(0.001), b.lost[0] == 0)[k]
        )

    def behaviour(self, b):
        x, log_I = self.m.dynamics.activity, self.m.dynamics.log_I
        b.caution = Constraint(
            self.grid.points, rule=lambda _, t, s: x[t, s] == 1 / (1 + self.p.fear * exp(log_I[s]))
        )

    def welfare(self, b):
        return -self.m.dynamics.lost[self.T]

    def report(self):
        b = self.m.dynamics
        return {
            "susceptible": lambda t, s: b.S[s],
            "infected": lambda t, s: exp(b.log_I[s]),
            "recovered": lambda t, s: 1 - b.S[s] - exp(b.log_I[s]),
            "deaths": lambda t, s: 0,
            "r_effective": lambda t, s: 3 * b.activity[t, s] * b.S[s],
        }


@pytest.mark.slow
def test_a_class_in_continuous_time_with_behaviour_and_no_guess():
    run = optepi.compare(Wary)
    last = run["mechanical"].paths.iloc[-1]
    assert np.log(0.999 / last.susceptible) == pytest.approx(3 * last.recovered, rel=1e-5)
    assert run.table.welfare["planner"] > run.table.welfare["second-best"] > run.table.welfare["laissez-faire"]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("        b.initial_deaths = Constraint(expr=b.D[0] == 0)\n", "", r"terminal condition: dynamics.D\[0\]"),
        (
            "        @b.Constraint(days)\n        def infected",
            "        def infected",
            r"lack an equation.*log_I\[1\] to \[19\]",
        ),
        ('"r_effective":', '"r_efective":', "column 'r_efective'.* Did you mean 'r_effective'"),
        (
            "log(p.initial_infected)",
            "log(p.initial_infectd)",
            r"m.py, line \d+: AttributeError.*initial_infectd'\n +b.initial_inf",
        ),
        ("b.D[t + 1] ==", "b.D[t + 2] ==", r"line \d+: KeyError.*21"),
        ("def report(self):", "def report(self)", r"line \d+: SyntaxError"),
        ("def welfare(", "def welfar(", "must define welfare"),
        ("return -sum(", "-sum(", "must return welfare"),
        ('"testing", 1.0', '"limits", 1.0', "'limits' is declared twice, is taken"),
        ('name = "lockdown"', 'name = "sir-macro"', "is taken by a model that optepi ships"),
        ("class Lockdown(Model)", "class Lockdown", "defines no subclass"),
    ],
)
def test_a_mistake_points_at_its_cause(tmp_path, capfd, old, new, expected):
    text = TUTORIAL.read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "m.py").write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(optepi.OptepiError, match=expected):
        optepi.solve(*optepi.register(tmp_path / "m.py"), horizon=20)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("hook", "expected"),
    [
        ("def discount(self): return self.daily", "discount must return a positive number"),
        ("def warnings(self): return 'Careful'", "warnings must return a list"),
        (
            "def summarise(self, paths): return {'peak': paths['infected']}",
            "summarise must return a dict of numbers",
        ),
        ("def starts(self, setup): return []", "starts must return a list of at least one Start"),
        ("def welfare(self, b): return self.m.dynamics.D", "welfare must return welfare at time 0"),
        ("def guess(self): pass", r"guess must take \(self, start\)"),
        ("def check(self, setup): pass", "check must be a @classmethod"),
        ("check = classmethod(lambda cls, setup: setup.parameters['typo'])", "KeyError: 'typo'"),
        ("gain = classmethod(lambda cls, welfare, baseline, parameters: 1 / 0)", "ZeroDivisionError"),
        ("def report(self): return super().report() | {'deaths': 0}", "a function for each column"),
        ("def report(self): return super().report() | {'deaths': lambda t: None}", "'deaths' must be a number"),
        ("def report(self): return super().report() | {'deaths': lambda t, s: 0}", "'deaths' fails at"),
    ],
)
def test_a_mistake_in_a_hook_of_a_parent_in_another_file_names_its_line(tmp_path, monkeypatch, hook, expected):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(TUTORIAL.parent)
    (tmp_path / "parent.py").write_text(f"from lockdown import Lockdown\nclass Parent(Lockdown):\n    {hook}\n")
    (tmp_path / "child.py").write_text("from parent import Parent\nclass Child(Parent):\n    name = 'child'\n")
    try:
        with pytest.raises(optepi.InputError, match=f"parent.py, line 3: .*{expected}"):
            (name,) = optepi.register(tmp_path / "child.py")
            cases = {"planner": {"problem": "planner"}, "free": {}}
            print(optepi.run({"model": name, "horizon": 5, "cases": cases}).table)
    finally:
        del sys.modules["parent"]


@pytest.mark.slow
def test_an_entry_point_adds_it_even_without_a_utf_8_locale(cli, tmp_path):
    info = tmp_path / "mine-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[optepi.models]\nlockdown = lockdown:Lockdown\nbroken = nowhere\n")
    plain = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    environment = {**os.environ, **plain, "PYTHONPATH": os.pathsep.join([str(tmp_path), str(TUTORIAL.parent)])}
    done = cli("compare", "lockdown", "--horizon", "20", "--json", "--out", "out", env=environment)
    assert (done.returncode, json.loads(done.stdout)["model"]) == (0, "lockdown")
    assert "The plugin nowhere is left out" in done.stderr


def test_a_class_may_stand_for_a_scenario_with_its_problem():
    kind = models.get(*optepi.register(TUTORIAL))
    assert optepi.run(kind, problem="mechanical", horizon=5)["mechanical"].status == "solved"
