"""Solve one Pyomo model, as often as its values change."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Suffix, Var

from . import embedded
from .embedded import Answer, Iterate
from .outcome import NotSolved, Outcome
from .program import Floats, Program
from .reading import Reader, Reading

_DEFAULTS = {
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    # "Acceptable" is no solution to us, so Ipopt should not settle for it.
    "acceptable_iter": 0,
    # The default of 1e-8 is a large error in a share of 1e-7. Only inequalities are relaxed, by _SLACK.
    "bound_relax_factor": 0.0,
    "honor_original_bounds": "yes",
    # Paths in time give banded systems, on which these are the fastest settings of MUMPS.
    "mumps_pivot_order": 6,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
}
_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    **{f"warm_start_{name}": 1e-9 for name in ("bound_push", "bound_frac", "mult_bound_push")},
    **{f"warm_start_slack_{name}": 1e-9 for name in ("bound_push", "bound_frac")},
}
_SLACK = 1e-11
_PROGRAMS_KEPT = 4


@dataclass(frozen=True)
class Point:
    """Values by variable, with the multipliers of the last solution and the program they belong to."""

    values: list[tuple[Any, float | None]]
    multipliers: tuple[Program, Iterate] | None


class Solver:
    """Each solve reads the model afresh, and compiles only if its structure has changed."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.compilations = 0
        self._reader = Reader(model)
        self._programs: dict[tuple[Any, ...], Program] = {}
        self._multipliers: tuple[Program, Iterate] | None = None

    def solve(self, options: Mapping[str, Any] | None = None, *, warm: bool = True) -> Outcome:
        """Load a solution into the model, or raise NotSolved."""
        outcome = self.attempt(options, warm=warm)
        if not outcome.solved:
            raise NotSolved(outcome, {v.name: v.value for v in self.model.component_data_objects(Var)})
        return outcome

    def attempt(self, options: Mapping[str, Any] | None = None, *, warm: bool = True) -> Outcome:
        """Run Ipopt from the model's values and load its last point, solution or not.

        With `warm`, the multipliers of the last solution are used too, if they fit.
        """
        began, compilations = time.perf_counter(), self.compilations
        with PauseGC():
            reading, program = self._compile()
        variables, values, x_bounds = self._reader.variables(program.variables)
        inputs = self._reader.inputs(program.inputs)
        row_bounds = reading.row_bounds[:, program.live]

        start = Iterate(values * program.variable_scale, np.zeros(row_bounds.shape[1]), np.zeros(len(values)))
        settings: dict[str, Any] = dict(_DEFAULTS)
        if program.square:
            settings["constr_mult_init_max"] = 0.0
        if warm and self._multipliers and self._multipliers[0] is program:
            start = replace(self._multipliers[1], x=start.x)
            settings |= _WARM
        compiled = time.perf_counter()
        if (x_bounds[0] > x_bounds[1]).any() or (row_bounds[0] > row_bounds[1]).any():
            answer = Answer(start, "Inconsistent_Bounds", 0, "")
        elif not variables:
            answer = Answer(start, "Solve_Succeeded", 0, "Nothing is free, so Ipopt was not called.\n")
        else:
            slack = _SLACK * (row_bounds[0] < row_bounds[1]) * [[-1], [1]]
            bounds = (x_bounds * program.variable_scale, row_bounds * program.row_scale + slack)
            answer = embedded.run(program, start, inputs, *bounds, {**settings, **(options or {})})
        finished = time.perf_counter()

        values = answer.iterate.x / program.variable_scale
        for variable, found in zip(variables, values.tolist(), strict=True):
            variable.set_value(found, skip_validation=True)
        objective, bodies = program.evaluate(values, inputs)
        residuals = np.concatenate([_excess(bodies, reading.row_bounds), _excess(values, x_bounds)])
        worst = int(np.argmax(residuals)) if len(residuals) else None
        outcome = Outcome(
            status=answer.status,
            # Ipopt gives the second status only to a square system, where feasible is all there is.
            converged=answer.status in ("Solve_Succeeded", "Feasible_Point_Found"),
            iterations=answer.iterations,
            objective=None if reading.objective is None else objective,
            max_residual=0.0 if worst is None else float(residuals[worst]),
            worst="none" if worst is None else (reading.constraints + variables)[worst].name,
            variables=len(variables),
            constraints=row_bounds.shape[1],
            compiled=self.compilations > compilations,
            compile_seconds=compiled - began,
            ipopt_seconds=finished - compiled,
            log=answer.log,
        )
        self._multipliers = (program, answer.iterate) if outcome.solved else None
        if outcome.solved:
            self._load_multipliers(reading, program, variables, answer.iterate)
        return outcome

    def save(self) -> Point:
        """The current point, for `restore`."""
        variables = [entry for variable in self.model.component_objects(Var) for entry in variable.values()]
        return Point([(v, v.value) for v in variables], self._multipliers)

    def restore(self, point: Point) -> None:
        """Go back to a saved point. Variables that are fixed now keep their values."""
        for variable, found in point.values:
            if not variable.fixed:
                variable.set_value(found, skip_validation=True)
        self._multipliers = point.multipliers

    def _compile(self) -> tuple[Reading, Program]:
        if self._reader.trace.is_stale():
            self._reader, self._programs = Reader(self.model), {}
        reading = self._reader.read()
        signature = reading.signature()
        program = self._programs.pop(signature, None)
        if program is None:
            trace = self._reader.trace
            program = Program(trace, reading.objective, reading.rows, reading.free, reading.scales)
            self.compilations += 1
        self._programs[signature] = program
        if len(self._programs) > _PROGRAMS_KEPT:
            del self._programs[next(iter(self._programs))]
        return reading, program

    def _load_multipliers(self, reading: Reading, program: Program, variables: list[Any], at: Iterate) -> None:
        """Fill Pyomo's import suffixes: each is the objective's slope in the bound, in either sense."""
        duals = np.zeros(len(reading.constraints))
        duals[program.live] = -at.rows * program.row_scale / program.objective_scale
        slope = -program.variable_scale / program.objective_scale
        for name, components, numbers in (
            ("dual", reading.constraints, duals),
            ("ipopt_zL_out", variables, np.minimum(at.bounds, 0) * slope),
            ("ipopt_zU_out", variables, np.maximum(at.bounds, 0) * slope),
        ):
            suffix = self.model.component(name)
            if isinstance(suffix, Suffix) and suffix.import_enabled():
                suffix.clear()
                suffix.update(zip(components, numbers.tolist(), strict=True))


def _excess(values: Floats, bounds: Floats) -> Floats:
    """How far each value lies outside its bounds; infinite where it is not a number."""
    with np.errstate(invalid="ignore"):
        excess = np.maximum(np.maximum(bounds[0] - values, values - bounds[1]), 0)
    return np.where(np.isfinite(values), excess, np.inf)
