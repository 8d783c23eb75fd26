"""Solve the cases of a checked scenario, sharing what has been built and compiled."""

import platform
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyomo.common.gc_manager import PauseGC

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup
from optepi_solvers import OptionError, embedded

from . import __version__
from .engine import Options
from .errors import InputError
from .inputs import values
from .inputs.scenario import Scenario
from .results import Result, Run
from .summary import same_world
from .workspace import ONE_AT_A_TIME, Workspace


def read_options(backend: str, ipopt_options: Mapping[str, Any] | None) -> Options:
    try:
        options = Options(dict(ipopt_options or {}), values.name(backend, ["embedded"], "back end"))
        embedded.check_options(options.ipopt)
    except (OptionError, ValueError) as error:
        raise InputError(str(error)) from None
    return options


def solve_case(
    model: type[Model],
    name: str,
    setup: Setup,
    options: Options,
    guess: Result | None,
    built: Workspace | None,
) -> Result:
    """Solve one case, in the workspace `built` if that can serve."""
    with ONE_AT_A_TIME, PauseGC():
        if built and built.serves(model, setup):
            built.pose(setup)
        else:
            built = Workspace(model, setup)
        return built.solve(name, options, guess)


def solve_all(scenario: Scenario, options: Options) -> Run:
    results: dict[str, Result] = {}
    built = None
    for name, setup in scenario.cases.items():
        result = solve_case(scenario.model, name, setup, options, None, built)
        assert result._origin
        built = result._origin.workspace
        if rival := _better_second_best(result, results):
            again = solve_case(scenario.model, name, setup, options, rival, built)
            result = again if _welfare(again) > _welfare(result) else result
        if result.status == "solved" and (rival := _better_second_best(result, results)):
            warning = f'"{rival.name}" does better: this is a local optimum, or has less freedom than that case.'
            result = replace(result, warnings=(*result.warnings, warning))
        # A point that did not converge is never part of a run.
        results[name] = (
            result if result.status == "solved" else replace(result, _columns={}, _daily={}, _origin=None)
        )
    return Run(scenario, results, {"versions": _versions(), "ipopt_options": dict(options.ipopt)})


def _better_second_best(result: Result, earlier: Mapping[str, Result]) -> Result | None:
    """A second best that beats this planner, who could have done the same and should start from there."""
    if result.problem != "planner":
        return None
    for other in earlier.values():
        alike = same_world(result, other) and other._setup.policy == result._setup.policy
        margin = 1e-6 * max(1, abs(other.summary.get("welfare") or 0))
        if other.problem == "second-best" and alike and _welfare(other) > _welfare(result) + margin:
            return other
    return None


def _welfare(result: Result) -> float:
    welfare = result.summary.get("welfare")
    return -float("inf") if welfare is None else float(welfare)


def _versions() -> dict[str, str]:
    import casadi
    import numpy
    import pyomo.version

    libraries = {"pyomo": pyomo.version.__version__, "casadi": casadi.__version__, "numpy": numpy.__version__}
    return {"optepi": __version__, "python": platform.python_version(), **libraries}
