"""The functions that users call."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from optepi_formulations.model import Start

from .attempts import exclusively
from .errors import InputError, SolveError
from .inputs import requests
from .inputs.scenario import Overrides, Scenario
from .options import Solving, read_options
from .results import Result, Run
from .runner import solve_all, solve_case
from .workspace import Workspace

Table = Mapping[str, Any]


def solve(
    model: Any,
    problem: str | None = None,
    *,
    parameters: Table | None = None,
    horizon: int | None = None,
    policy: Table | None = None,
    optimise: Table | None = None,
    limits: Table | None = None,
    guess: Result | None = None,
    **solving: Unpack[Solving],
) -> Result:
    """Solve one problem (by default the equilibrium) of a named model, or a model from `build`.

    `policy`, `optimise` and `limits` are shaped as in a scenario file. `guess` is an earlier result to
    start from; its compiled program is used again if only values have changed.
    Raises InputError before solving, or SolveError with the last point in its `result`.
    """
    options = read_options(solving)
    case = requests.case(problem, parameters, horizon, policy, optimise, limits)
    if hasattr(model, "component_data_objects"):
        workspace = _workspace_of(model, case)
        _check_guess(guess, workspace.kind.name)
        setup = workspace.formulation.setup
        result = solve_case(workspace.kind, setup.problem, setup, options, guess, workspace)
    else:
        scenario = requests.single(model, case)
        _check_guess(guess, scenario.model.name)
        (setup,) = scenario.cases.values()
        result = solve_case(scenario.model, setup.problem, setup, options, guess)
    if result.error:
        raise SolveError(result.error + "\nThe last point is in error.result." * bool(result._columns), result)
    return result


def build(
    model: str,
    problem: str | None = None,
    *,
    parameters: Table | None = None,
    horizon: int | None = None,
    policy: Table | None = None,
    optimise: Table | None = None,
    limits: Table | None = None,
) -> Any:
    """The Pyomo model of a problem, at its first guess. Change it, then pass it to `solve`.

    Each parameter, instrument and column is a component under its own name: `model.infected[30]`.
    """
    scenario = requests.single(model, requests.case(problem, parameters, horizon, policy, optimise, limits))
    (setup,) = scenario.cases.values()
    with exclusively():
        workspace = Workspace(scenario.model, setup, private=False)
    workspace.formulation.name_columns()
    workspace.formulation.model.guess(Start(setup.problem, problem=setup.problem))
    workspace.formulation.m._optepi = workspace
    return workspace.formulation.m


def compare(
    model: str,
    *,
    parameters: Table | None = None,
    horizon: int | None = None,
    limits: Table | None = None,
    **solving: Unpack[Solving],
) -> Run:
    """The four problems of a model, as the cases mechanical, laissez-faire, second-best and planner.

    `limits` bind the last two. A case that fails gives a warning, and has the status "failed".
    """
    scenario = requests.comparison(model, Overrides(parameters or {}, horizon), limits)
    return _run(scenario, solving)


def run(
    scenario: str | os.PathLike[str] | Table,
    *,
    cases: str | Sequence[str] | None = None,
    parameters: Table | None = None,
    horizon: int | None = None,
    **solving: Unpack[Solving],
) -> Run:
    """Solve a scenario: a TOML file, a shipped MODEL/NAME, a saved run's folder, or a dict of that shape.

    `parameters` and `horizon` override the scenario's, in every case. A case that fails gives a
    warning, and has the status "failed".
    """
    overrides = Overrides(parameters or {}, horizon, [cases] if isinstance(cases, str) else cases)
    return _run(requests.scenario(scenario, overrides), solving)


def _run(scenario: Scenario, solving: Solving) -> Run:
    finished = solve_all(scenario, read_options(solving))
    for result in finished.values():
        if result.error:
            warnings.warn(result.error, RuntimeWarning, stacklevel=3)
    return finished


def _workspace_of(model: Any, case: Table) -> Workspace:
    workspace: Workspace | None = getattr(model, "_optepi", None)
    if workspace is None:
        raise InputError("this Pyomo model did not come from optepi.build")
    if case:
        raise InputError(f"a built model is solved as it stands: give {', '.join(case)} to optepi.build instead")
    return workspace


def _check_guess(guess: Any, model: str) -> None:
    if guess is not None and not (isinstance(guess, Result) and guess.model == model and guess._columns):
        raise InputError(f"guess: must be a result of {model} that has paths")
