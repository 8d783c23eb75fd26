"""Fits to deaths: known values come back, and what the data cannot tell is said."""

import datetime
import json
import re

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import optepi

START, N = datetime.date(2020, 1, 1), 5e7
PLACED = {"population": N, "start_date": START}
DAYS = np.arange(60, 101, 2)


def integrated(beta, seed, fatality=335141 / 19.3e6):
    """Deaths in seir-demand, from its equations in levels."""

    def rates(_, x):
        s, e, i, u, _ = x
        new = beta * u * s * i
        return [-new, new - e / 7, (e - i) / 7, u * (0.2 * (0.33 - u) - 2.5 * i), fatality * i / 7]

    return N * solve_ivp(rates, (0, 100), [1 - seed, seed, 0, 0.33, 0], t_eval=DAYS, rtol=1e-11, atol=1e-18).y[4]


def dated(days, counts):
    return {START + datetime.timedelta(int(day)): n for day, n in zip(days, counts, strict=True)}


def fit(counts, names, **options):
    return optepi.calibrate(
        "seir-demand", dated(DAYS, counts), fit=names, parameters=PLACED, horizon=110, starts=1, **options
    )


@pytest.mark.parametrize("loss", ["proportional", "poisson"])
def test_known_values_come_back_from_an_independent_integrator(loss):
    found = fit(integrated(1.1, 2e-6), "transmission_rate,initial_exposed", loss=loss).parameters
    assert [p["value"] for p in found.values()] == pytest.approx([1.1, 2e-6], rel=1e-4)
    assert all(p["identified"] for p in found.values())


def test_estimates_are_scipys_and_errors_are_their_spread_over_poisson_draws():
    mean = np.diff(integrated(1.1, 2e-6), prepend=0)
    # Calmer than Poisson counts, which are the least noise that a fit assumes.
    noisy = np.cumsum(mean + 0.5 * np.sqrt(mean) * (-1) ** np.arange(len(DAYS)))
    theirs = least_squares(lambda x: integrated(x[0], 1e-6 * x[1]) / noisy - 1, [1.1, 2], diff_step=1e-6)
    draws = np.random.default_rng(0).poisson(mean, (100_000, len(DAYS))).cumsum(axis=1)
    refits = np.linalg.lstsq(theirs.jac, (draws / noisy - 1).T, rcond=None)[0]
    errors = refits.std(axis=1) * stats.t.ppf(0.975, len(DAYS) - 2) / stats.norm.ppf(0.975)
    ours = fit(noisy, ["transmission_rate", "initial_exposed"]).parameters.values()
    assert [p["value"] for p in ours] == pytest.approx(theirs.x * [1, 1e-6], rel=1e-4)
    assert [p["std_error"] for p in ours] == pytest.approx(errors * [1, 1e-6], rel=1e-2)


def test_what_deaths_cannot_tell_is_not_identified_and_an_excluded_day_does_not_count():
    counts = integrated(1.1, 3.5e-7)
    counts[5] *= 1.1
    found = fit(counts, "transmission_rate,value_of_life", exclude="2020-03-11")
    assert found.parameters["transmission_rate"]["value"] == pytest.approx(1.1, rel=1e-5)
    assert [p["identified"] for p in found.parameters.values()] == [True, False]
    assert found.parameters["value_of_life"]["std_error"] is None
    assert "The fit barely depends on value_of_life." in found.warnings


def test_a_product_that_deaths_see_only_as_a_whole_is_named():
    """While few are infected, deaths are the seed times the fatality."""
    early = dict(list(dated(DAYS, integrated(0.8, 3.5e-7)).items())[:8])
    given = PLACED | {"transmission_rate": 0.8}
    found = optepi.calibrate(
        "seir-demand", early, fit="initial_exposed,case_fatality", parameters=given, horizon=80, starts=1
    )
    assert not any(p["identified"] for p in found.parameters.values())
    assert re.search(r"barely changes if \w+ (rises|falls) by 1% and \w+ (rises|falls) by 1%", found.warnings[-1])


@pytest.mark.slow
def test_a_weekly_model_is_matched_on_its_own_dates_under_policy_that_was_news(cli, tmp_path):
    text = 'model = "sir-macro"\nhorizon = 60\n[cases.a]\n'
    text += "policy.consumption_tax = { from = 12, value = 0.5, announced = 10 }"
    (tmp_path / "s.toml").write_text(text)
    true = optepi.run(tmp_path / "s.toml", parameters={"transmission_other": 0.45})["a"].paths.deaths * N
    daily = dated(range(7, 180), np.interp(range(7, 180), 7 * true.index, true))
    (tmp_path / "d.csv").write_text("date,deaths\n" + "".join(f"{d},{n:.6f}\n" for d, n in daily.items()))
    placed = ["--set", "population=5e7", "--set", "start_date=2020-01-01"]
    done = cli(
        "calibrate", "s.toml", "--data", "d.csv", "--fit", "transmission_other", *placed, "--out", "out", "--json"
    )
    assert "the column deaths" in done.stderr
    assert "cumulative counts" in done.stderr
    found = json.loads(done.stdout)
    assert found["parameters"]["transmission_other"]["value"] == pytest.approx(0.45, rel=1e-6)
    assert [row["date"] for row in found["data"][:2]] == ["2020-01-08", "2020-01-15"]
    again = optepi.run(tmp_path / "out/fitted.toml")["a"].paths.deaths[1:26] * N
    assert [row["fitted"] for row in found["data"]] == pytest.approx(again.tolist(), rel=1e-7)
    assert optepi.load(tmp_path / "out").parameters == found["parameters"]


@pytest.mark.slow
def test_every_model_recovers_a_value_from_its_own_deaths(model):
    name, horizon = model.main[0], model.default_horizon // 4
    level = 1.1 * next(p.default for p in model.parameters if p.name == name)
    given = PLACED | {p.name: 1e-4 for p in model.parameters if p.name == "death_rate" and not p.default}
    deaths = optepi.solve(model.name, horizon=horizon, parameters=given | {name: level}).paths.deaths * N
    deaths = deaths[: horizon // 2 + 1][lambda heads: heads > 5]
    data = dated(model.period.days * deaths.index, deaths)
    found = optepi.calibrate(model.name, data, fit=name, parameters=given, horizon=horizon, starts=1)
    assert found.parameters[name]["value"] == pytest.approx(level, rel=1e-4)


@pytest.mark.slow
def test_the_uk_calibration_beats_the_printed_values_and_identifies_none():
    found = optepi.calibrate("risk-groups/uk-calibration")
    printed = np.array([1.6, 2.6, 4.0, 6.0, 8.9, 13.4, 20.2, 29.1, 40.7, 55.8, 75.3, 100.5, 132.7, 173.4])
    table = found.table
    ours, theirs = ((table.weight * (heads / table.observed - 1) ** 2).sum() for heads in (table.fitted, printed))
    assert ours < theirs / 10
    assert ours == pytest.approx(0.14, abs=0.005)  # as docs/calibration.md prints it
    # Section 5 gives weight zero to the fifth and eighth points.
    assert np.flatnonzero(table.weight == 0).tolist() == [4, 7]
    assert not any(p["identified"] for p in found.parameters.values())
    (again,) = optepi.run(found.scenario).values()
    assert table.fitted.tolist() == pytest.approx((again.paths.deaths[17:31] * 66.87e6).tolist(), rel=1e-4)


@pytest.mark.parametrize(
    ("model", "options", "expected"),
    [
        ("sir-macro", {"fit": "death_rate"}, "no population of its own"),
        ("risk-groups", {"fit": "death_delay", "parameters": PLACED}, "cannot be fitted"),
        ("risk-groups", {"fit": "congestion", "start": "2021-01-01"}, "none lies from 2021-01-01"),
        ("risk-groups", {"fit": "congestion"}, "nobody can have died in the model by 2020-03-05"),
        ("risk-groups/lockdowns", {"fit": "congestion"}, "choose among .* with --case"),
        (
            "two-sector",
            {"fit": "transmission_rate", "parameters": PLACED, "horizon": 4},
            "nobody dies in the model",
        ),
    ],
)
def test_a_fit_that_cannot_work_is_refused(model, options, expected):
    with pytest.raises(optepi.InputError, match=expected):
        optepi.calibrate(model, dated(DAYS, integrated(1.1, 2e-6)), **options)


def test_starts_in_workers_find_what_they_do_in_turn():
    given = {"fit": "initial_infected", "horizon": 60, "starts": 2}
    alone, together = (
        optepi.calibrate("risk-groups/uk-calibration", **given, jobs=jobs)._output.document for jobs in (1, 2)
    )
    values = [fit["parameters"]["initial_infected"]["value"] for fit in (alone, together)]
    assert values[1] == pytest.approx(values[0], rel=1e-9, abs=0)
    assert together["loss"]["starts"] == pytest.approx(alone["loss"]["starts"], rel=1e-9)
    assert together["loss"]["fitted"] == pytest.approx(alone["loss"]["fitted"], rel=1e-9)
