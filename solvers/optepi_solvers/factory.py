"""The solver behind `SolverFactory("optepi")`: Ipopt for any smooth Pyomo model, with Pyomo's usual interface."""

import shlex
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core import Objective, Suffix, SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from . import backends, clock, faults, logs
from .outcome import Outcome
from .probe import probe
from .solver import Solver, multipliers
from .state import State

_SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")
_STOPPED = {
    "Solved_To_Acceptable_Level": TerminationCondition.other,
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Inconsistent_Bounds": TerminationCondition.infeasible,
    # Ipopt never sees a broken constraint that holds no free variable.
    "Solve_Succeeded": TerminationCondition.infeasible,
    "Feasible_Point_Found": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Search_Direction_Becomes_Too_Small": TerminationCondition.minStepLength,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
}
# Those for paths in time would not suit every model.
_IPOPTS_OWN = {"mumps_pivot_order": 7, "mumps_scaling": 77, "mumps_permuting_scaling": 7, "mumps_mem_percent": 1000}


class PyomoSolver:
    name = "optepi"

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))
        self._solver: Solver | None = None

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: str | None = None,
        keepfiles: bool = False,
        symbolic_solver_labels: bool = False,
    ) -> SolverResults:
        """Only a solution is loaded. The last point of a failure is in the results, for `solutions.load_from`.

        No file is written, so the last two arguments change nothing.
        """
        began, backend = time.monotonic(), backends.find("embedded")
        settings = {**self.options, **_parsed(options_string), **(options or {})}
        settings = {name: backends.typed(setting) for name, setting in settings.items()}
        backend.check_options(settings)
        if self._solver is None or self._solver.model is not model:
            self._solver = Solver(model)
        solver, state, said = self._solver, None, []

        def listen(text: str) -> None:
            said.append(text)
            if tee:
                sys.stdout.write(text)

        try:
            with clock.until(None if timelimit is None else began + timelimit):
                outcome = solver.attempt(_IPOPTS_OWN | settings, warm=False, listen=listen, load=False)
            state = solver.state
        except clock.OutOfTime:
            outcome = Outcome("Maximum_WallTime_Exceeded", iterations=logs.iterations("".join(said)))
        if logfile:
            Path(logfile).write_text("".join(said), encoding="utf-8")
        results = _results(model, outcome, state)
        results.solver.time = results.solver.wallclock_time = time.monotonic() - began
        if outcome.solved and load_solutions:
            solver.load()
        elif state:
            _add_solution(results, model, outcome, state)
        return results

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return False

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, probe(backends.find("embedded"))["ipopt"].split(".")))

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        self.options.update(_parsed(options) if isinstance(options, str) else options)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._solver = None


def _parsed(text: str) -> dict[str, str]:
    return dict(pair.partition("=")[::2] for pair in shlex.split(text))


def _results(model: Any, outcome: Outcome, state: State | None) -> SolverResults:
    results = SolverResults()
    results.problem.name = model.name
    results.problem.number_of_variables = outcome.variables
    results.problem.number_of_constraints = outcome.constraints
    results.problem.number_of_objectives = int(outcome.objective is not None)
    solver = results.solver
    solver.name, solver.message, solver.iterations = "optepi", outcome.status, outcome.iterations
    solver.status, solver.termination_condition = SolverStatus.ok, TerminationCondition.optimal
    if not outcome.solved:
        solver.status = SolverStatus.warning if outcome.status in _STOPPED else SolverStatus.error
        solver.termination_condition = _STOPPED.get(outcome.status, TerminationCondition.internalSolverError)
        if state:
            undefined = faults.not_a_number(state, _objective(model))
            solver.message = outcome.explain() + (f" {undefined[0]}." if undefined else "")
    return results


def _add_solution(results: SolverResults, model: Any, outcome: Outcome, state: State) -> None:
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if outcome.solved else SolutionStatus.other
    for variable, number in zip(state.variables, state.values.tolist(), strict=True):
        solution.variable[symbols.getSymbol(variable, str)] = {"Value": number}
    if (objective := _objective(model)) is not None:
        solution.objective[symbols.getSymbol(objective, str)] = {"Value": outcome.objective}
    for name in _SUFFIXES:
        suffix = model.component(name)
        if outcome.solved and isinstance(suffix, Suffix) and suffix.import_enabled():
            table, key = (solution.constraint, "Dual") if name == "dual" else (solution.variable, name)
            for component, number in multipliers(state, name):
                table.setdefault(symbols.getSymbol(component, str), {})[key] = number
    results.solution.insert(solution)
    results._smap, results._smap_id = symbols, None


def _objective(model: Any) -> Any:
    return next(model.component_data_objects(Objective, active=True), None)
