"""What a fit can move, and what can be done with it. The deaths come from an SIR model in plain numbers."""

import datetime
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pyomo.environ import Constraint, Var
from scipy import stats

import optepi
from optepi import Column, Instrument, Model, Parameter
from optepi.analysis.calibration.steps import descend, proportional
from optepi_formulations import models

ROOT = Path(__file__).parents[2]
HOPKINS = ROOT.parents[1] / "shared/data/time_series_covid19_deaths_global.csv"
START, N, T = datetime.date(2020, 1, 1), 1e7, 40
PLACED = {"population": N, "start_date": START}


class Plain(Model):
    name, period, default_horizon = "plain", "day", T
    parameters = (
        Parameter("beta", 0.5, "[0, 2]", varies=True),
        Parameter("death_rate", 0.002, "[0, 0.2]"),
    )
    instruments = (Instrument("lockdown", 0.0, "[0, 0.9]", "L", "Lockdown", "contacts given up"),)
    columns = (Column("output", "Output", "% of pre-epidemic level"),)

    def dynamics(self, b):
        p, L, days, rows = self.p, self.policy.lockdown, self.grid.periods, self.grid.rows
        b.S, b.I, b.D = Var(rows, initialize=0.999), Var(rows, initialize=0.001), Var(rows, initialize=0.0)
        for stock in (b.S, b.I, b.D):
            stock[0].fix()
        self.b, new = b, [p.at(t).beta * (1 - L[t]) * b.S[t] * b.I[t] for t in days]
        b.susceptible = Constraint(days, rule=lambda _, t: b.S[t + 1] == b.S[t] - new[t])
        b.infected = Constraint(days, rule=lambda _, t: b.I[t + 1] == 0.8 * b.I[t] + new[t])
        b.dead = Constraint(days, rule=lambda _, t: b.D[t + 1] == b.D[t] + p.death_rate * b.I[t])

    def welfare(self, b):
        return -100 * self.b.D[T] - sum(self.policy.lockdown[t] ** 2 for t in self.grid.periods) / 365

    def report(self):
        b = self.b
        return {
            "susceptible": lambda t: b.S[t],
            "infected": lambda t: b.I[t],
            "recovered": lambda t: 1 - b.S[t] - b.I[t] - b.D[t],
            "deaths": lambda t: b.D[t],
            "output": lambda t: 1 - self.policy.lockdown[min(t, T - 1)] ** 2,
            "r_effective": lambda t: 5 * self.p.at(t).beta * (1 - self.policy.lockdown[min(t, T - 1)]) * b.S[t],
        }

    @classmethod
    def from_epidemic(cls, epidemic, parameters):
        names = {"r0": "beta", "fatality": "death_rate"}
        return {names[name]: 0.2 * level for name, level in epidemic.items()}


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})
    optepi.register(Plain)


def simulated(beta=lambda t: 0.5, fatality=0.01):
    s, i, deaths = 0.999, 0.001, [0.0]
    for t in range(T):
        deaths.append(deaths[-1] + 0.2 * fatality * i)
        s, i = s * (1 - beta(t) * i), i * (0.8 + beta(t) * s)
    return N * np.array(deaths)


def dated(deaths, days=range(3, 31), step=1):
    return {START + datetime.timedelta(step * t): deaths[t] for t in days}


def scenario(model="plain", **case):
    return {"model": model, "parameters": PLACED, "cases": {"in-force": case}}


def fit(deaths, names, given=None, **options):
    return optepi.calibrate(given or scenario(), dated(deaths), fit=names, starts=1, **options)


def levels(found):
    return {name: p["value"] for name, p in found.parameters.items()}


def test_each_window_of_a_policy_comes_back_or_one_alone():
    deaths = simulated(lambda t: 0.5 * (1 if t < 10 else 0.4 if t < 20 else 0.7))
    given = scenario(policy={"lockdown": [{"from": 10, "to": 20, "value": 0.6}, {"from": 20, "value": 0}]})
    both = {"policy.lockdown[0]": 0.6, "policy.lockdown[1]": 0.3}
    assert levels(fit(deaths, "policy.lockdown", given)) == pytest.approx(both, rel=1e-3)
    one = fit(deaths, "policy.lockdown[1]", given, loss="poisson")
    assert levels(one) == pytest.approx({"policy.lockdown[1]": 0.3}, rel=1e-4)
    (again,) = optepi.run(one.scenario).values()
    assert (N * again.paths.deaths).tolist() == pytest.approx(deaths.tolist(), rel=1e-4)


@pytest.mark.parametrize("announced", [0, 6], ids=["foreseen", "news"])
@pytest.mark.slow
def test_a_policy_comes_back_where_people_look_ahead(announced):
    def taxed(value):
        window = {"from": 8, "value": value, "announced": announced}
        return scenario("sir-macro", policy={"consumption_tax": [window]}) | {"horizon": 24}

    deaths = N * optepi.run(taxed(0.6))["in-force"].paths.deaths
    found = optepi.calibrate(taxed(0.2), dated(deaths, range(2, 21), 7), fit="policy.consumption_tax", starts=1)
    assert levels(found) == pytest.approx({"policy.consumption_tax": 0.6}, rel=1e-3)


def test_news_that_comes_after_the_data_is_not_moved():
    late = scenario("sir-macro", policy={"consumption_tax": [{"from": 12, "value": 0.3, "announced": 12}]})
    data = dated(30 * np.arange(9) ** 2, range(3, 9), 7)
    found = optepi.calibrate(late, data, fit="consumption_tax", horizon=14, starts=1)
    assert levels(found) == pytest.approx({"policy.consumption_tax": 0.3})
    assert "The fit barely depends on policy.consumption_tax." in found.warnings


def test_steps_that_stall_where_no_equilibrium_is_found_say_so():
    def best(wall):
        def heads(x):
            return (np.exp(x), np.exp(x)[:, None]) if x[0] < wall else None

        return descend(heads, proportional, np.array([2.0]), np.zeros(1), np.array([[-9], [9]]), 1e-8, 1e-5)

    assert best(wall=0.3).stalled
    assert not best(wall=0.7).stalled
    assert best(wall=0.7).unknowns == pytest.approx([np.log(2)], rel=1e-4)


def test_a_parameters_window_comes_back_and_its_bare_name_fits_the_usual_value_too():
    given = scenario(parameters={"beta": [{"from": 15, "value": 0.4}]})
    found = fit(simulated(lambda t: 0.5 if t < 15 else 0.25), "parameters.beta", given)
    assert levels(found) == pytest.approx({"parameters.beta": 0.25}, rel=1e-3)
    found = fit(simulated(lambda t: 0.6 if t < 15 else 0.25), "beta", given)
    assert levels(found) == pytest.approx({"parameters.beta": 0.25, "beta": 0.6}, rel=1e-3)


def test_plain_inputs_come_back():
    found = fit(simulated(lambda t: 0.6, 0.004), "r0,epidemic.fatality")
    assert levels(found) == pytest.approx({"r0": 3, "fatality": 0.004}, rel=1e-3)
    assert found.scenario["parameters"]["beta"] == pytest.approx(0.6, rel=1e-3)


@pytest.mark.slow
def test_plain_inputs_come_back_from_sir_macro():
    true = {"r0": 1.7, "fatality": 0.008}
    deaths = N * optepi.solve("sir-macro", horizon=40, epidemic=true).paths.deaths
    data = dated(deaths, range(2, 36), 7)
    found = optepi.calibrate("sir-macro", data, fit=list(true), parameters=PLACED, horizon=40, starts=1)
    assert levels(found) == pytest.approx(true, rel=1e-3)


def test_the_delay_is_a_negative_binomial_that_is_given_or_fitted():
    lags = stats.nbinom(4, 4 / (4 + 6))
    assert lags.mean() == pytest.approx(6)
    late = np.convolve(simulated(lambda t: 0.6), lags.pmf(np.arange(T)))
    assert levels(fit(late, "beta", delay=6)) == pytest.approx({"beta": 0.6}, rel=1e-4)
    found = fit(late, "beta,delay")
    assert levels(found) == pytest.approx({"beta": 0.6, "delay": 6}, rel=1e-3)
    assert "Reports lag by 6 days" in " ".join(str(found).split())


def test_a_fit_of_the_wrong_shape_is_called_poor():
    assert "The fit is poor" in fit(simulated(lambda t: 0.7 if t < 14 else 0.05), "beta").warnings[0]
    assert not fit(simulated(), "beta").warnings


@pytest.mark.slow
def test_the_place_is_stated_and_a_default_is_warned_of():
    data = dated(np.arange(12) ** 2, range(4, 12))
    given = {"start_date": START}
    found = optepi.calibrate("outbreak", data, fit="initial_infected", parameters=given, horizon=12, starts=1)
    assert "population of 67,000,000, and starts on 1 Jan 2020" in " ".join(str(found).split())
    assert [w for w in found.warnings if "default" in w] == [
        "The population, 67,000,000, is the model's default. For your own, give --set population=."
    ]


@pytest.mark.parametrize(
    ("names", "options", "expected"),
    [
        ("policy.lockdwn", {}, "Did you mean 'lockdown'"),
        ("polcy.lockdown", {}, "Did you mean 'policy'"),
        ("policy.lockdown[1]", {}, r"1 window, counted from 0, and so no \[1\]"),
        ("parameters.beta[0]", {}, "has no window to fit"),
        ("r0[0]", {}, "r0 has no windows"),
        ("delay[0]", {}, "delay has no windows"),
        ("r0,beta", {}, "give it one way only"),
        ("beta", {"delay": -1}, "delay: -1 is outside"),
        ("beta", {"delay": "soon"}, "delay: "),
    ],
)
def test_what_cannot_be_fitted_is_refused(names, options, expected):
    with pytest.raises(optepi.InputError, match=expected):
        fit(simulated(), names, scenario(policy={"lockdown": [{"from": 10, "value": 0.5}]}), **options)


@pytest.mark.slow
def test_the_worlds_have_the_fits_mean_and_spread_and_the_best_policy_leaves_the_past(tmp_path):
    noisy = np.cumsum(np.random.default_rng(0).poisson(np.diff(simulated(lambda t: 0.45), prepend=0)))
    found = fit(noisy, "beta", loss="poisson")
    found.save(tmp_path / "fit")
    beta, table = found.parameters["beta"], tomllib.loads((tmp_path / "fit/worlds.toml").read_text())
    chances = np.array([world["probability"] for world in table["worlds"].values()])
    logs = np.log([(table["parameters"] | w.get("parameters", {}))["beta"] for w in table["worlds"].values()])
    assert np.exp(chances @ logs) == pytest.approx(beta["value"])
    assert np.sqrt(np.cov(logs, aweights=chances, ddof=0)) == pytest.approx(beta["std_error"] / beta["value"])
    lockdown = optepi.run(tmp_path / "fit/worlds.toml")["best-from-today"].paths.lockdown
    assert lockdown[:30].max() == 0
    assert lockdown[30] > 0.01

    fitted, own = tmp_path / "fit/fitted.toml", {"beta": beta["value"]}
    ours, theirs = optepi.compare(fitted), optepi.compare("plain", parameters=own)
    assert ours.table.welfare.tolist() == pytest.approx(theirs.table.welfare.tolist())
    ours, theirs = optepi.frontier(fitted, points=2), optepi.frontier("plain", points=2, parameters=own)
    assert ours.table.deaths.tolist() == pytest.approx(theirs.table.deaths.tolist())
    with pytest.raises(optepi.InputError, match="a frontier is for one epidemic"):
        optepi.frontier(tmp_path / "fit/worlds.toml")


@pytest.mark.slow
@pytest.mark.skipif(not HOPKINS.exists(), reason="needs the file of Johns Hopkins")
def test_sir_macro_converges_on_weekly_us_deaths_dated_on_another_weekday(cli, tmp_path):
    import pandas as pd

    us = pd.read_csv(HOPKINS, index_col="Country/Region").loc["US"].iloc[3:]
    us.index = pd.to_datetime(us.index, format="%m/%d/%y")
    us["2020-03-21":"2020-06-27":7].rename("deaths").rename_axis("date").to_csv(tmp_path / "saturdays.csv")
    monday = ["--set", "population=330e6", "--set", "start_date=2020-03-02", "--horizon", "40"]
    names = ["--fit", "r0,fatality,infected", "--starts", "1", "--loss", "poisson"]
    done = cli("calibrate", "sir-macro", "--data", "saturdays.csv", *monday, *names, "--out", "us")
    assert done.returncode == 0, done.stderr
    table = optepi.load(tmp_path / "us").table
    assert len(table) == 15
    # Where a parameter scales deaths, the best Poisson fit has the reported total.
    assert np.ptp(table.fitted) == pytest.approx(np.ptp(table.observed), rel=0.01)
