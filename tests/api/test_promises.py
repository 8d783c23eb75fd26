"""What every later release must keep: names, arguments, flags and files. These lists may only grow."""

import inspect
from importlib.resources import files
from pathlib import Path

import pytest
import typer

import optepi
from optepi import authoring
from optepi.cli import app

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format-1"
FUNCTIONS = {
    "solve": "model problem parameters horizon policy optimise limits guess epidemic country disease worlds learn",
    "build": "model problem parameters horizon policy optimise limits epidemic country disease",
    "compare": "model parameters horizon limits epidemic country disease worlds learn jobs",
    "run": "scenario cases parameters horizon problem epidemic country disease worlds jobs",
    "sweep": "scenario vary cases parameters horizon jobs scheduler out epidemic country disease",
    "frontier": "model points parameters horizon epidemic country disease jobs",
    "across": "models epidemic country disease days parameters jobs",
    "calibrate": "model data fit region column start through exclude loss starts delay counts date_order "
    "date_column sheet year case parameters horizon epidemic country disease jobs guess series drift forecast",
    "read_deaths": "file region column sheet counts date_order date_column year",
    "read_mod": "file include values homotopy period columns instruments welfare",
    "replicate": "model jobs",
    "load": "folder",
    "register": "model",
}
CLASSES = (
    "Stock Choice Economy Price State Column Free InputError Instrument Model OptepiError Parameter Result Run "
    "SolveError Notice"
)
AUTHORING = (
    "ECONOMY LADDER NORMAL PEOPLE Chain Collocation Column Free Household Inconsistent Infection Instrument Model "
    "Parameter Phases Portrait Setup Start Tree assign clip complementary placement simulate smooth_max smooth_min "
    "switch values Choice Economy Price State by_group Stock"
)
COMMON = (
    "set epidemic country disease horizon out json check time-limit backend ipopt ipopt-option plugin verbose jobs"
)
COMMANDS = {
    "compare": COMMON,
    "run": f"{COMMON} case problem",
    "sweep": f"{COMMON} vary case jobs scheduler",
    "frontier": f"{COMMON} points",
    "across": f"{COMMON} days",
    "calibrate": f"{COMMON} data fit region column from through exclude loss starts "
    "counts date-order date-column sheet year delay case series drift forecast guess",
    "data": "region column sheet counts date-order date-column year json",
    "replicate": COMMON,
    "app": "port no-browser plugin",
    "models": "json plugin equations latex",
    "countries": "json",
    "diseases": "json",
    "doctor": "json ipopt",
}


def test_the_public_names_and_their_arguments():
    assert set(optepi.__all__) == {*FUNCTIONS, *CLASSES.split()}
    assert set(authoring.__all__) == set(AUTHORING.split())
    assert all(getattr(optepi, name) for name in optepi.__all__)
    for name, arguments in FUNCTIONS.items():
        assert [
            p for p in inspect.signature(getattr(optepi, name)).parameters if p != "solving"
        ] == arguments.split()
    assert files("optepi").joinpath("py.typed").is_file()


def test_the_commands_and_their_flags():
    commands = typer.main.get_command(app).commands
    found = {name: {o[2:] for p in c.params for o in p.opts if o.startswith("--")} for name, c in commands.items()}
    assert found == {name: set(flags.split()) for name, flags in COMMANDS.items()}


def test_a_saved_run_of_format_1_opens_whole_and_its_scenario_gives_it_again():
    saved, fresh = optepi.load(FORMAT_1 / "run"), optepi.run(FORMAT_1 / "scenario.toml")
    assert list(saved) == list(fresh) == ["news", "free", "best", "planner"]
    for name, old in saved.items():
        assert fresh[name].paths[old.paths.columns].to_numpy() == pytest.approx(
            old.paths.to_numpy(), rel=1e-5, abs=1e-6
        )
        assert old.sensitivities["death_rate"] == pytest.approx(fresh[name].sensitivities["death_rate"], rel=1e-5)
        assert "Optimal Solution Found" in old.log
    assert saved["best"].checks["replay"].verdict == "pass"
    assert saved["best"].diagnostics.binding[0].name == "limits.infected.max"
    assert list(optepi.load(FORMAT_1 / "sweep").table.congestion) == [0, 1]


def test_a_saved_fit_of_format_1_opens():
    saved = optepi.load(FORMAT_1 / "fit")
    assert saved.parameters["initial_infected"]["value"] == pytest.approx(4.86941e-07)
    assert list(saved.table.observed) == [43, 65, 81, 115, 158]
    assert saved.scenario["parameters"]["initial_infected"] == saved.parameters["initial_infected"]["value"]
    assert "standard error" in str(saved)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "s.toml").write_text('format = 2\nmodel = "sir-macro"\nnovelty = 1\n')
    with pytest.raises(optepi.InputError, match=r"format 2 is newer .* upgrade optepi"):
        optepi.run(tmp_path / "s.toml")
