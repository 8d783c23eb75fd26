"""The object that `SolverFactory("optepi")` returns."""

import sys
import time
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Self

from pyomo.common.collections import Bunch
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Objective
from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.opt import SolverResults, TerminationCondition, check_optimal_termination

from .. import backends, clock, logs
from ..outcome import TOLERANCE, OptionError, Outcome, UnsupportedModel
from ..probe import probe
from ..solver import Solver
from ..state import State
from . import verdict
from .options import LOGGER, Settings, parsed, read_settings
from .results import add_point, summary
from .suffixes import wanted, warm_start

# These arguments concern the `ipopt` program's files and process, and this solver has neither.
_NO_EFFECT = {
    *("keepfiles", "solnfile", "select", "available", "use_signal_handling", "warmstart", "io_options"),
    *("symbolic_solver_labels", "file_determinism", "skip_trivial_constraints", "show_section_timing"),
    *("export_nonlinear_variables", "export_defined_variables", "row_order", "column_order"),
    *("scale_model", "linear_presolve", "output_fixed_variable_bounds", "include_all_variable_bounds"),
}


class PyomoSolver:
    name = type = "optepi"

    def __init__(self, options: Mapping[str, object] | None = None, **_: object) -> None:
        self.options = Bunch(**(options or {}))
        self._solver: Solver | None = None

    def solve(
        self,
        model: BlockData,
        *,
        options: Mapping[str, object] | None = None,
        options_string: str = "",
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: str | Path | None = None,
        suffixes: Iterable[str] = (),
        report_timing: bool = False,
        **others: object,
    ) -> SolverResults:
        """Solve the model, and load only a solution. A failure's last point is there for `solutions.load_from`."""
        began = time.monotonic()
        if unknown := sorted(others.keys() - _NO_EFFECT):
            raise TypeError(f"solve() has no argument {unknown[0]!r}. Ipopt's options go in options={{...}}")
        if not isinstance(model, BlockData):
            raise UnsupportedModel(f"solve() takes a ConcreteModel or one Block, not {model.__class__.__name__}")
        given = {**self.options, **(options or {}), **parsed(options_string)}
        settings = read_settings(given, backends.find("embedded"))
        outcome, state = self._attempt(model, settings, tee, timelimit)
        settings.write_output_file(outcome.log)
        if logfile:
            Path(logfile).write_text(settings.printed(outcome.log), encoding="utf-8")

        objective = next(model.component_data_objects(Objective, active=True), None)
        timed_out = outcome.status == "Maximum_WallTime_Exceeded" and "max_wall_time" not in settings.ipopt
        if timed_out or not state:
            condition, message = TerminationCondition.maxTimeLimit, f"The time limit of {timelimit:g} s ran out."
        else:
            condition = verdict.termination(outcome, state, settings.ipopt)
            solved = condition == TerminationCondition.optimal
            message = outcome.status if solved else verdict.explain(outcome, state, objective)
        results = summary(model, outcome, condition, message)
        with PauseGC():
            if state:
                # Names are slow to make, and nobody sees those of a point that is loaded at once.
                label = id if load_solutions and check_optimal_termination(results) else str
                add_point(results, state, objective, wanted(model, suffixes), label)
            if load_solutions:
                _load(model, results)
        results.solver.time = results.solver.wallclock_time = time.monotonic() - began
        if report_timing:
            print(f"      {outcome.compile_seconds:6.2f} seconds required for presolve")
            print(f"      {outcome.ipopt_seconds:6.2f} seconds required for solver")
        return results

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        """Like "ipopt", it needs no `warmstart` argument: it always starts from the model's values."""
        return False

    def has_capability(self, cap: str) -> bool:
        return cap in ("linear", "quadratic_objective", "quadratic_constraint")

    def has_linear_solver(self, linear_solver: str) -> bool:
        try:
            backends.find("embedded").check_options({"linear_solver": linear_solver})
        except OptionError:
            return False
        return True

    def executable(self) -> str:
        """Ipopt runs inside Python."""
        return sys.executable

    def set_executable(self, name: str | None = None, validate: bool = True) -> None:
        """Changes nothing, like `executable=` given to the factory."""

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, probe(backends.find("embedded"))["ipopt"].split(".")))

    def set_options(self, options: str | Mapping[str, object]) -> None:
        self.options.update(parsed(options) if isinstance(options, str) else options)

    def reset(self) -> None:
        self._solver = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.reset()

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_solver": None}  # it knows the model's parts by address

    def _attempt(
        self, model: BlockData, settings: Settings, tee: bool, timelimit: float | None
    ) -> tuple[Outcome, State | None]:
        """Run one solve. It returns no state if time ran out before Ipopt could give its last point."""
        if self._solver is None or self._solver.model is not model:
            self._solver = Solver(model)
        solver, options, deadline, said = self._solver, settings.ipopt, None, []
        if timelimit is not None:
            # Ipopt is given a moment to stop by itself, so that its last point is kept.
            options = {"max_wall_time": max(float(timelimit), 1e-9)} | options
            deadline = time.monotonic() + timelimit + min(timelimit, 1)

        def listen(text: str) -> None:
            said.append(text)
            if tee and settings.prints_as_it_goes:
                sys.stdout.write(text)

        start = partial(warm_start, model) if options.get("warm_start_init_point") == "yes" else None
        tolerance = max(float(options.get("constr_viol_tol", 0)), TOLERANCE)
        try:
            with clock.until(deadline):
                outcome = solver.attempt(
                    options, warm=False, listen=listen, multipliers_at=start, tolerance=tolerance, load=False
                )
        except clock.OutOfTime:
            log = "".join(said)
            return Outcome("Maximum_WallTime_Exceeded", iterations=logs.iterations(log), log=log), None
        if tee and not settings.prints_as_it_goes:
            sys.stdout.write(settings.printed(outcome.log))
        if not hasattr(model, "solutions"):  # a block gets these when it is first solved, as with Pyomo's own
            model.solutions = ModelSolutions(model)
        return outcome, solver.state


def _load(model: BlockData, results: SolverResults) -> None:
    if check_optimal_termination(results):
        model.solutions.load_from(results)
        results.solution.clear()
        return
    if hasattr(model, "solutions"):
        model.solutions.clear()  # or `store_to` would pass off an earlier solution as this one
    LOGGER.warning(
        'No solution was found for model.name="%s", so its variables keep the values that they had.%s\n'
        "  - termination condition: %s\n  - message from solver: %s",
        model.name,
        " model.solutions.load_from(results) loads the last point." if len(results.solution) else "",
        results.solver.termination_condition,
        results.solver.message,
    )
