"""`seir-demand` against an adaptive integrator, the paper's closed forms, and other solutions.

The reference values and optimal losses come from a separate implementation, solved by Ipopt with
collocation, which is not in this repository. Its optima are the best that it found.
"""

import numpy as np
import pytest
from seir_demand_integrator import COLUMNS, DEFAULTS, integrate

import optepi

slow = pytest.mark.slow
RULE = {"trigger_cap": 0.2}
MILD = {"mandated_distancing": 0.3}
CAPS = [1] * 100 + [0.5] * 80 + [0.6] * 40 + [0.25] * 30 + [1] * 50


@pytest.mark.parametrize(
    ("horizon", "parameters", "policy"),
    [
        (600, RULE, {}),
        (300, {"trigger_cap": 0.4}, {"activity_cap": CAPS, "unemployment_insurance": 1}),
        (300, RULE | {"trigger_hold": False}, {"fatality_multiplier": [3] * 150 + [2] * 150}),
        (100, RULE | {"trigger_on": 0, "trigger_r": 1}, {}),
        (200, RULE | {"latent_stage": False, "depletion": False}, {}),
        (160, RULE | {"insurance_exponent": 0.5, "insurance_slope": 2}, {"unemployment_insurance": 0.6}),
        pytest.param(600, {}, {}, marks=slow),
        pytest.param(600, {"trigger_cap": 0.4}, {}, marks=slow),
        pytest.param(600, {"trigger_cap": 0.3}, MILD, marks=slow),
        pytest.param(600, RULE | {"latent_stage": False}, {}, marks=slow),
        pytest.param(600, RULE | {"latent_stage": False, "trigger_hold": False}, {}, marks=slow),
        pytest.param(600, RULE | {"distancing_slope": 1}, MILD, marks=slow),
        pytest.param(600, RULE | {"distancing_slope": 3}, MILD, marks=slow),
        pytest.param(600, RULE | {"trigger_r": 2.5, "trigger_on": 0.002}, {}, marks=slow),
        pytest.param(600, RULE | {"trigger_on": 0, "trigger_r": 1}, {}, marks=slow),
        pytest.param(600, {"contact_exponent": 1.25}, {}, marks=slow),
        pytest.param(300, {}, {"activity_cap": CAPS}, marks=slow),
    ],
)
@pytest.mark.slow
def test_columns_and_switch_dates_agree_with_an_adaptive_integrator(horizon, parameters, policy):
    result = optepi.solve("seir-demand", horizon=horizon, parameters=parameters, policy=policy)
    rows, starts, ends = integrate(horizon, **parameters, **policy)
    assert result.paths[COLUMNS].to_numpy() == pytest.approx(rows.to_numpy(), abs=1e-6)
    spells = np.reshape(result.summary["lockdown_spells"], (-1, 2))
    assert spells[:, 0] == pytest.approx(starts, abs=1e-5)
    if parameters.get("trigger_hold", True):
        assert spells[: len(ends), 1] == pytest.approx(ends, abs=1e-5)
    assert result.summary["lockdown_days"] == pytest.approx(np.diff(spells).sum(), abs=1e-6)
    assert result.paths.in_lockdown[:-1].tolist() == [any(a <= t < b for a, b in spells) for t in range(horizon)]


@slow
def test_reference_values(shipped):
    run = shipped("seir-demand/mixes")
    assert [round(100 * r.summary["deaths"], 4) for r in run.values()] == [1.1392, 0.8287, 0.3400, 0.2351, 0.2853]
    assert [round(-r.summary["welfare"], 6) for r in run.values()][:4] == [0.909404, 0.661082, 0.958926, 0.623864]
    spells = np.round(run["rule"].summary["lockdown_spells"], 4).tolist()
    assert spells == [[114.6688, 251.0644], [344.6572, 467.3399], [569.9592, 600]]
    last = run["laissez-faire"].paths.iloc[-1][["susceptible", "infected", "deaths", "output", "wage_share"]]
    assert last.round(7).tolist() == [0.3396329, 0.0022112, 0.0113922, 0.9051893, 0.5982778]


@pytest.mark.slow
def test_the_2d_model_converges_to_the_steady_state_of_equations_13_to_15():
    result = optepi.solve("seir-demand", horizon=900, parameters={"latent_stage": False, "depletion": False})
    s, last = result.summary, result.paths.iloc[-1]
    assert (round(s["endemic_utilisation"], 7), round(100 * s["endemic_infected"], 5)) == (0.1122447, 1.74204)
    assert (last.utilisation, last.infected) == pytest.approx(
        (s["endemic_utilisation"], s["endemic_infected"]), rel=1e-3
    )
    assert (round(s["endemic_root_real"], 6), round(s["endemic_root_imaginary"], 6)) == (-0.011224, 0.078074)
    assert (round(s["no_infection_root_1"], 4), round(s["no_infection_root_2"], 4)) == (0.2771, -0.066)
    peaks = np.flatnonzero(np.diff(np.sign(np.diff(result.paths.infected))) < 0)
    assert np.diff(peaks)[-3:] == pytest.approx(s["cycle_days"], abs=1)
    assert "Phase portrait" in result.plot().axes[-1].get_title("left")


def test_under_a_constant_cap_linear_insurance_gives_the_wage_share_found_by_hand():
    line = {"insurance_exponent": 0, "insurance_scale": 0.25, "insurance_slope": 2}
    policy = {"activity_cap": 0.5, "unemployment_insurance": 1}
    result = optepi.solve("seir-demand", horizon=50, parameters=line, policy=policy)
    # At u = 0.165, θ(u) = 0.25 + 2 × 0.165 = 0.58, and equation 18 settles at (η + θ(u) u)/φ.
    assert result.paths.wage_share.iloc[-1] == pytest.approx((1 / 3 + 0.58 * 0.165) / 0.68175, abs=1e-8)


def test_the_tail_is_the_loss_of_running_on_with_no_transmission():
    parameters = {"annual_discount_rate": 0, "wage_weight": 1}
    short = optepi.solve("seir-demand", horizon=140, parameters=parameters)
    long = optepi.solve(
        "seir-demand", horizon=600, parameters=parameters, policy={"mandated_distancing": {"from": 140, "value": 1}}
    )
    assert short.summary["welfare"] == pytest.approx(long.summary["welfare"], abs=1e-9)


def test_a_path_that_crosses_a_trigger_inside_a_phase_is_no_solution(monkeypatch):
    from optepi_formulations.models.seir_demand.equations import SeirDemand

    built = optepi.build("seir-demand", horizon=150)
    built.trigger_cap.fix(0.2)
    monkeypatch.setattr(SeirDemand, "guess", lambda self, start: None)  # keep the phases of no rule
    with pytest.raises(optepi.SolveError, match='"on" is crossed inside a phase, in period 114'):
        optepi.solve(built)


@slow
@pytest.mark.parametrize(
    ("scenario", "case", "loss"),
    [
        ("best-rule", "planner", 0.53804),
        ("best-rule", "best-path", 0.82669),
        ("best-rule", "best-rule", 0.83971),
        ("best-rule", "best-mix", 0.53886),
        ("early-vaccine", "planner", 0.26671),
        ("early-vaccine", "second-best", 0.45504),
        ("wage-weight", "planner", 0.64096),
        ("wage-weight", "second-best", 0.98759),
        ("low-value-of-life", "planner", 0.41849),
        ("low-value-of-life", "second-best", 0.57564),
        ("costly-distancing", "planner", 0.7630),
    ],
)
def test_optimal_losses(shipped, scenario, case, loss):
    # Caps change by whole days here, and at any instant in the reference solutions. Two of ours are better.
    assert loss - 0.01 < -shipped(f"seir-demand/{scenario}")[case].summary["welfare"] < loss + 2e-4


@slow
def test_the_late_lockdown_that_beats_the_reference_has_that_loss_when_integrated_independently(shipped):
    result = shipped("seir-demand/wage-weight")["second-best"]
    policy = {
        "activity_cap": [*result.paths.activity_cap[:-1], *[1] * 400],
        "mandated_distancing": [0] * 600 + [1] * 400,
    }
    rows = integrate(1000, **policy)[0]
    flow = (2 - rows.output - rows.wage_share / rows.wage_share[0]) / 365 + 40 * 335141 / 19.3e6 * rows.infected / 7
    loss = np.trapezoid(flow * np.exp(-0.04 * np.minimum(rows.index, 600) / 365))
    # The rows show output after its one jump, which the trapezoid spreads over half a day.
    jump = -rows.output.diff().min() / 365 / 2
    assert loss - jump == pytest.approx(-result.summary["welfare"], abs=5e-5)


@pytest.mark.slow
def test_the_best_rule_replays_and_beats_its_neighbours():
    free = {"trigger_on": {}, "trigger_off": {}}
    best = optepi.solve("seir-demand", "second-best", horizon=250, parameters=RULE, optimise=free).summary
    chosen = {name: best[name] for name in free}

    def welfare(**changes):
        return optepi.solve("seir-demand", horizon=250, parameters=RULE | chosen | changes).summary["welfare"]

    assert welfare() == pytest.approx(best["welfare"], abs=1e-8)
    assert welfare(trigger_off=1.05 * best["trigger_off"]) < best["welfare"]
    assert welfare(trigger_on=1.05 * best["trigger_on"]) < best["welfare"]


@slow
@pytest.mark.parametrize("every", [1, 7])
def test_an_optimal_cap_meets_a_limit_when_it_is_integrated_independently(every):
    result = optepi.solve(
        "seir-demand",
        "second-best",
        horizon=300,
        parameters={"value_of_life": 10},
        optimise={"activity_cap": {"every": every}},
        limits={"infected": {"max": 0.02}},
    )
    caps = result.paths.activity_cap[:-1].to_numpy()
    assert 0.015 < integrate(300, activity_cap=caps)[0].infected.max() < 0.02 * (1 + 5e-4)
    assert result.paths.infected.max() < 0.02 * (1 + 1e-6)
    assert caps == pytest.approx(np.repeat(caps[::every], every)[:300], abs=1e-8)


@slow
def test_news_changes_optimal_policy_only_from_when_it_comes():
    window = {"from": 100, "value": 0.3}
    plain = optepi.solve("seir-demand", "second-best", horizon=250)
    news = optepi.solve(
        "seir-demand", "second-best", horizon=250, policy={"mandated_distancing": window | {"announced": 100}}
    )
    assert news.paths.output[:100].to_numpy() == pytest.approx(plain.paths.output[:100].to_numpy(), abs=1e-6)
    assert news.summary["welfare"] > plain.summary["welfare"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problem": "mechanical", "parameters": RULE}, "cannot have a cap or a rule"),
        ({"problem": "mechanical", "policy": {"activity_cap": 0.5}}, "cannot have a cap or a rule"),
        ({"parameters": {"trigger_off": 0.02}}, "must be below trigger_on"),
        ({"parameters": RULE | {"trigger_on": 0}}, "would fire without end"),
        ({"parameters": {"distancing_slope": 4}}, "at most 1/normal_utilisation"),
        ({"parameters": {"wage_damping": 0.3}}, "normal wage share"),
        ({"problem": "second-best", "optimise": {"trigger_on": {}}}, "no rule while trigger_cap is 1"),
        ({"problem": "second-best", "optimise": {"trigger_cap": {}}}, "min: is required"),
        ({"problem": "second-best", "optimise": {"trigger_on": {"every": 7}}}, "only min and max"),
        ({"problem": "second-best", "optimise": {"depletion": {}}}, "shapes the program"),
        (
            {"problem": "second-best", "parameters": RULE, "optimise": {"trigger_on": {"min": 1e-5}}},
            "edge of its bounds",
        ),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(optepi.InputError, match=message):
        optepi.solve("seir-demand", **arguments)


EARLY = {"initial_exposed": 5e-3}
VARIANT = {"transmission_rate": 2.4, "incubation_rate": 0.25, "recovery_rate": 0.12, "case_fatality": 0.03}
VARIANT |= {"adjustment_speed": 0.3, "demand_sensitivity": 4}


def changed(levels, day=0, announced=0):
    return {name: [{"from": day, "value": level, "announced": announced}] for name, level in levels.items()}


@pytest.mark.parametrize(
    ("problem", "others"),
    [
        ("equilibrium", RULE | {"trigger_r": 1, "wage_weight": 1}),
        ("equilibrium", {"latent_stage": False, "depletion": False}),
        pytest.param("planner", {}, marks=slow),
    ],
)
def test_a_window_over_the_whole_path_is_the_constant_parameter(problem, others):
    constant, window = (
        optepi.solve("seir-demand", problem, horizon=25, parameters=EARLY | others | given)
        for given in (VARIANT, changed(VARIANT))
    )
    for column in constant.paths.select_dtypes("number"):
        expected = pytest.approx(constant.paths[column].to_numpy(), rel=1e-5, abs=1e-9, nan_ok=True)
        assert window.paths[column].to_numpy() == expected, column
    figures = {key: x for key, x in constant.summary.items() if isinstance(x, float)}
    assert {key: window.summary[key] for key in figures} == pytest.approx(figures, rel=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    ("announced", "rule"), [(0, RULE), (30, RULE | {"trigger_on": 2e-6, "trigger_off": 1e-7, "trigger_r": 4})]
)
def test_a_change_agrees_with_an_adaptive_integrator(announced, rule):
    """The second rule is set off by the change itself."""
    result = optepi.solve("seir-demand", horizon=80, parameters=rule | changed(VARIANT, 30, announced))
    by_day = {name: [DEFAULTS[name]] * 30 + [level] * 50 for name, level in VARIANT.items()}
    rows, starts, _ = integrate(80, **rule, **by_day)
    assert result.paths[COLUMNS].to_numpy() == pytest.approx(rows.to_numpy(), abs=1e-6)
    assert starts
    assert [start for start, _ in result.summary["lockdown_spells"]] == pytest.approx(starts, abs=1e-4)


@slow
def test_before_a_surprise_the_best_policy_is_that_with_no_change():
    usual, surprise = (
        optepi.solve("seir-demand", "second-best", horizon=40, parameters=EARLY | given).paths
        for given in ({}, changed({"transmission_rate": 2.4, "case_fatality": 0.05}, 20, 20))
    )
    columns = [*COLUMNS, "activity_cap"]
    assert surprise[columns][:20].to_numpy() == pytest.approx(usual[columns][:20].to_numpy(), abs=1e-6)
    assert surprise.output[25] < usual.output[25]


@slow
@pytest.mark.parametrize(
    ("problem", "limit", "announced", "least"),
    [
        ("second-best", {"step": 0.05}, 0, -0.134),
        ("second-best", {"step": 0.1}, 10, -0.154),
        ("second-best", {"total": 35}, 0, -0.133),
        ("planner", {"total": 20}, 0, -0.146),
    ],
)
def test_under_a_total_or_a_step_the_cap_is_still_lifted(problem, limit, announced, least):
    """A cap that stays flat meets these limits too, at a far greater loss."""
    optimise = {"activity_cap": {"from": announced, "announced": announced}} if announced else None
    result = optepi.solve(
        "seir-demand", problem, horizon=60, parameters=EARLY, optimise=optimise, limits={"activity_cap": limit}
    )
    cap = result.paths.activity_cap[:-1]
    assert cap.sum() <= limit.get("total", 60) + 1e-4
    assert cap.diff().abs().max() <= limit.get("step", 1) + 1e-6
    assert result.summary["welfare"] > least


@pytest.mark.slow
def test_problems_that_share_a_program_are_what_each_is_alone():
    given = {"horizon": 60, "parameters": {"initial_exposed": 0.01}}
    for name, shared in optepi.compare("seir-demand", **given).items():
        alone = optepi.solve("seir-demand", name.replace("laissez-faire", "equilibrium"), **given)
        assert shared.summary["welfare"] == pytest.approx(alone.summary["welfare"], rel=1e-8)


def test_a_clone_writes_new_phases_with_its_own_parameters():
    twin = optepi.build("seir-demand", horizon=60, parameters={"initial_exposed": 0.01}).clone()
    changed = {"trigger_cap": 0.5, "transmission_rate": 1.2}
    for name, level in changed.items():
        twin.component(name).fix(level)
    fresh = optepi.solve("seir-demand", horizon=60, parameters={"initial_exposed": 0.01, **changed})
    assert optepi.solve(twin).summary["welfare"] == pytest.approx(fresh.summary["welfare"], rel=1e-8)
