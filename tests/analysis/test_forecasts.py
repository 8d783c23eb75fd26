"""Fits to several series, with an index of policy and with drift, and their forecasts."""

import datetime
import tomllib

import numpy as np
import pandas as pd
import pytest
from plain_sir import START, N, Plain, T, dated, simulated
from scipy import stats

import optepi
from optepi_formulations import models

DAYS, QUANTILES = range(10, 85), ["q05", "q25", "q50", "q75", "q95"]
INDEX = np.repeat([0, 40, 80, 60, 20, 90, 90], 20)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(models, "_ADDED", {})
    optepi.register(Plain)


def scenario(parameters=(), **case):
    placed = {"population": N, "start_date": START, "cure_day": 999, **dict(parameters)}
    return {"model": Plain.name, "parameters": placed, "cases": {"real": case}}


def fit(given=None, data=None, names=("beta",), **options):
    return optepi.calibrate(given or scenario(), data, fit=list(names), starts=1, **options)


def estimates(found):
    return {name: entry["value"] for name, entry in found.parameters.items()}


def noisy(deaths, seed, spread=0.1):
    """Each week's deaths are off by a common factor, and then Poisson."""
    random = np.random.default_rng(seed)
    factors = np.repeat(random.lognormal(0, spread, T // 7), 7)[1:]
    return np.append(0, np.cumsum(random.poisson(np.diff(deaths) * factors)))


@pytest.fixture
def index(tmp_path):
    def written(levels=INDEX):
        pd.Series(dated(levels, range(T)), name="lockdown").to_csv(
            file := tmp_path / "index.csv", index_label="date"
        )
        return {"lockdown": {"file": str(file), "scale": 0.003}}

    return written


@pytest.mark.filterwarnings("ignore:The forecast takes later policy")
@pytest.mark.slow
def test_each_series_has_its_own_delay_and_share_and_an_index_has_a_scale(index):
    truth = simulated(0.36 * (1 - 0.005 * INDEX))
    late = np.convolve(truth.cases, stats.nbinom(4, 4 / (4 + 6)).pmf(range(T)))  # four stages, and six days in all
    series = {
        "infected": {"data": pd.Series(dated(0.5 * truth.infected, DAYS)), "share": 0.5},
        "new_infections": dated(0.25 * late, DAYS),
        "output": dated(1 - (0.005 * INDEX) ** 2, DAYS[::7]),
    }
    right = {"beta": 0.36, "policy.lockdown.scale": 0.005}
    right |= {"series.new_infections.share": 0.25, "series.new_infections.delay": 6}
    found = fit(scenario(policy=index()), dated(truth.deaths, DAYS), right, series=series)
    assert estimates(found) == pytest.approx(right, rel=2e-3)
    assert set(found.table.series) == {"deaths", *series}
    ends = found.forecast(10).groupby("series").last()
    assert ends.q50.to_dict() == pytest.approx(
        {
            "deaths": truth.deaths[94],
            "infected": 0.5 * truth.infected[94],
            "new_infections": 0.25 * late[94],
            "output": 0.99,
        },
        rel=0.02,
    )


def test_drift_finds_a_change_in_transmission_and_the_fitted_scenario_has_it():
    truth = simulated(0.3 * np.where(np.arange(T) < 42, 1, 0.7))
    found = fit(None, dated(truth.deaths, DAYS), ["beta", "seed"], drift=14)
    paths = optepi.run(found.scenario)["real"].paths
    assert paths.beta[[5, 30, 50, 65, 130]].tolist() == pytest.approx([0.3, 0.3, 0.21, 0.21, 0.21], rel=0.04)
    assert (N * paths.deaths[DAYS]).tolist() == pytest.approx(found.table.fitted.tolist(), rel=1e-6)


def test_drift_multiplies_a_parameters_own_windows():
    winter = {"from": 20, "to": 35, "value": 0.4}
    truth = simulated(np.where((np.arange(T) >= 20) & (np.arange(T) < 35), 0.4, 0.3))
    found = fit(scenario({"beta": winter}), dated(truth.deaths, DAYS), ["seed"], drift=14)
    beta = optepi.run(found.scenario)["real"].paths.beta
    assert beta[[19, 20, 34, 35]].tolist() == pytest.approx([0.3, 0.4, 0.4, 0.3], rel=1e-3)


@pytest.mark.slow
def test_with_drift_nothing_after_the_last_date_is_in_sight(index):
    deaths, tables = noisy(simulated(0.36 * (1 - 0.005 * INDEX)).deaths, 0), []
    for later, more in ((INDEX, 0), (np.where(np.arange(T) > 84, 0, INDEX), 500)):
        data = dated(deaths + more * (np.arange(T) > 84), range(10, 110))
        found = fit(scenario(policy=index(later)), data, through=START + datetime.timedelta(84), drift=14)
        tables.append(found.forecast())
    assert tables[0].equals(tables[1])


def test_with_drift_the_windows_of_a_file_that_come_later_are_not_there_to_fit(index):
    with pytest.raises(optepi.InputError, match=r"has 5 windows, counted from 0, and so no \[5\]"):
        fit(scenario(policy=index()), dated(simulated(0.3).deaths, DAYS), ["policy.lockdown[5]"], drift=14)


def test_without_drift_a_forecast_says_that_it_takes_later_policy_as_known(index):
    found = fit(scenario(policy=index()), dated(simulated(0.3 * (1 - 0.003 * INDEX)).deaths, DAYS), loss="poisson")
    with pytest.warns(UserWarning, match="takes later policy as known.*first on 10 Apr 2020"):
        found.forecast()


@pytest.mark.slow
def test_the_bands_cover_epidemics_that_drift_and_are_noisy():
    inside = []
    for seed in range(20):
        walk = np.repeat(np.cumsum(np.random.default_rng(seed).normal(0, 0.15, T // 14)), 14)
        deaths = noisy(simulated(0.27 * np.exp(walk - walk[0]), 1e-3).deaths, 100 + seed)
        end = fit(None, dated(deaths, DAYS), ["beta", "seed"], drift=14).forecast().iloc[-1]
        inside.append([end.q05 <= deaths[112] <= end.q95, end.q25 <= deaths[112] <= end.q75])
    wide, narrow = np.sum(inside, axis=0)
    # Right bands would fall outside these counts about once in fifty times.
    assert wide >= 15
    assert 5 <= narrow <= 15


@pytest.mark.slow
def test_a_saved_fit_forecasts_the_same_and_is_fitted_again(tmp_path, index):
    deaths = noisy(simulated(0.36 * (1 - 0.005 * INDEX)).deaths, 1)
    pd.Series(dated(deaths, range(10, 99)), name="deaths").to_csv(file := tmp_path / "d.csv", index_label="date")
    asked = (scenario(policy=index()), file, ["beta", "policy.lockdown.scale"])
    first = fit(*asked, through="2020-03-11", drift=14)
    first._output.save(tmp_path / "first", figures=False)
    loaded, table = optepi.load(tmp_path / "first"), first.forecast()
    assert loaded.std_errors == first.std_errors
    assert loaded.forecast()[QUANTILES].to_numpy() == pytest.approx(table[QUANTILES].to_numpy())
    assert (np.diff(table[QUANTILES]) >= 0).all()

    again, afresh = optepi.calibrate(tmp_path / "first"), fit(*asked, drift=14)
    assert again.table.fitted.tolist() == pytest.approx(afresh.table.fitted.tolist(), rel=0.02)
    said = " ".join(str(again).split())
    assert "Since the fit to 11 Mar 2020" in said
    assert f"8 Apr 2020 was {table.q50.iloc[-1]:,.0f} deaths so far" in said
    assert f"The data have {deaths[98]:,}" in said


def test_a_fan_chart_has_the_later_data_on_top():
    deaths = noisy(simulated(0.3).deaths, 2)
    found = fit(None, dated(deaths, range(10, 90)), through="2020-03-11", loss="poisson", forecast=14)
    (axes,) = found.plot("forecast of deaths").axes
    assert len(axes.collections) == 2
    assert deaths[71:85].tolist() in [list(line.get_ydata()) for line in axes.lines]
    page = found._output.report({}).decode()
    assert all(f"</svg> {band}% band</label>" in page for band in (50, 90))


def test_the_worlds_span_the_doubt_about_policy_too_and_dates_stay_dates(tmp_path):
    deaths = noisy(simulated(0.36 * np.where(np.arange(T) < 30, 1, 0.6)).deaths, 3)
    window = {"from": datetime.date(2020, 1, 31), "value": 0.3}
    names = ["beta", "seed", "policy.lockdown"]
    found = fit(scenario(policy={"lockdown": [window]}), dated(deaths, DAYS), names, loss="poisson")
    found._output.save(tmp_path, figures=False)
    fitted = tomllib.loads((tmp_path / "fitted.toml").read_text())
    assert fitted["cases"]["real"]["policy"]["lockdown"][0]["from"] == window["from"]
    worlds = optepi.run(tmp_path / "worlds.toml", cases="as-it-is")["as-it-is"].worlds
    odds = [
        world["probability"] for world in tomllib.loads((tmp_path / "worlds.toml").read_text())["worlds"].values()
    ]
    levels = [[w.parameters["beta"], w.parameters["seed"], w.paths.lockdown[50]] for w in worlds.values()]
    spreads = np.sqrt(np.cov(levels, rowvar=False, aweights=odds, ddof=0).diagonal())
    assert spreads == pytest.approx(list(found.std_errors.values()), rel=0.15)


@pytest.mark.parametrize(("last", "inside"), [(70, "data"), (50, "forecast"), (25, None)])
def test_a_default_that_acts_in_the_data_or_the_forecast_is_named(last, inside):
    given = scenario() | {"parameters": {"population": N, "start_date": START}}
    found = fit(given, dated(simulated(0.3).deaths, range(10, last)), forecast=28)
    said = [dict(warning.fields) for warning in found.warnings if warning.code == "default_acts"]
    assert said == [{"parameter": "cure_day", "inside": inside}] * bool(inside)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"series": {"infected": dated([5] * 3, range(3))}}, "series.infected: it is too short"),
        ({"series": {"infected": dated([5, 6, -7, 8, 9], range(5))}}, "negative"),
        ({"series": {"infected": dated([2 * N] * 9, range(9))}}, "more than the population"),
        ({"series": {"new_infections": dated([N / 2, N / 3] * 5, range(9))}}, "more than the population"),
        ({"series": {"infectd": {}}}, "Did you mean 'infected'"),
        ({"series": {"infected": {"share": 0.5}}}, "series.infected: has no data"),
        ({"series": {"infected": {"data": {}, "dely": 3}}}, "Did you mean 'delay'"),
        ({"names": ["series.output.share"]}, "unknown series 'output'"),
        ({"names": ["policy.lockdown.scale"]}, "it must have some"),
        ({"drift": 0}, "drift: "),
        ({"forecast": 100}, "beyond the horizon, day 140: fit with --horizon 184"),
    ],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(optepi.InputError, match=cause):
        fit(None, dated(simulated(0.3).deaths, DAYS), **options)


@pytest.mark.slow
def test_drift_in_a_weekly_model_whose_people_look_ahead():
    given = {"model": "sir-macro", "horizon": 40, "parameters": {"population": N, "start_date": START}}
    usual = optepi.solve("sir-macro", horizon=2).parameters
    names = [name for name in usual if name.startswith("transmission_")]
    truth = optepi.run(given, parameters={name: {"from": 12, "value": 1.2 * usual[name]} for name in names})
    deaths = {START + datetime.timedelta(7 * t): N * truth["laissez-faire"].paths.deaths[t] for t in range(2, 33)}
    found = optepi.calibrate(given, deaths, fit="initial_infected", drift=28, through="2020-07-15", starts=1)
    assert found.forecast().q50.iloc[-1] == pytest.approx(deaths[datetime.date(2020, 8, 12)], rel=0.01)
    path = optepi.run(found.scenario)["laissez-faire"].paths.transmission_work / usual["transmission_work"]
    assert path[[6, 18]].tolist() == pytest.approx([1, 1.2], abs=0.04)
