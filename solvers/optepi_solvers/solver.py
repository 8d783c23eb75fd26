"""Solve one Pyomo model, as often as its values change."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Suffix, Var

from . import backends, logs
from .aliases import Component, Options
from .backends import Backend, Iterate
from .backends.options import DEFAULTS, NEARBY, SUFFIXES, WARM
from .compiling import bulk
from .compiling.program import Program
from .compiling.reading import Reader, Reading
from .memory import release_freed_memory
from .outcome import CONVERGED, TOLERANCE, NotSolved, Outcome
from .predictor import Prediction, Predictor
from .scaling.passes import Pass, Passes
from .state import State

_PROGRAMS_KEPT = 4
_LARGE = 20_000


@dataclass(frozen=True)
class Point:
    """Values by variable, with the state in which Ipopt left them and whether that was a solution."""

    variables: list[Component]
    values: list[float | None]
    state: State | None = None
    solved: bool = False


class Solver:
    """Solves one model. Each solve reads it afresh, and compiles only if its structure has changed."""

    def __init__(self, model: Component) -> None:
        self.model = model
        self.compilations = 0
        self.state: State | None = None
        self._solved = False
        self._reader = Reader(model)
        self._programs: dict[Hashable, Program] = {}
        self._predictor = Predictor()

    def solve(self, options: Options | None = None, *, warm: bool = True) -> Outcome:
        """Load a solution into the model, or raise NotSolved."""
        outcome = self.attempt(options, warm=warm)
        if not outcome.solved:
            raise NotSolved(outcome, {v.name: v.value for v in self.model.component_data_objects(Var)})
        return outcome

    def attempt(
        self,
        options: Options | None = None,
        *,
        warm: bool = True,
        nearby: bool = False,
        backend: Backend | None = None,
        listen: Callable[[str], None] | None = None,
        inspect: Callable[[State], None] | None = None,
        multipliers_at: Callable[[State], Iterate] | None = None,
        tolerance: float = TOLERANCE,
        load: bool = True,
    ) -> Outcome:
        """Run Ipopt from the model's values and `load` its last point, solution or not.

        With `warm`, the multipliers of the last solution are used too, if they fit. `listen` is given Ipopt's
        output as it comes. `inspect` sees the start first, and may raise to prevent the solve.
        `multipliers_at` gives the start with the caller's own multipliers. `nearby` says that the model's values
        solve a problem close to this one. Square equations are then approached by Newton steps first, and if those
        fail Ipopt starts where it would have. An optimiser keeps the small barrier at which it ended.
        """
        began, compilations, log = time.perf_counter(), self.compilations, []
        state = self.look()
        program = state.program
        if inspect:
            inspect(state)
        settings = dict(DEFAULTS)
        if program.square:
            settings["constr_mult_init_max"] = 0.0
        start = multipliers_at(state) if multipliers_at else state.iterate
        near = self.state if warm and self._solved and self.state and self.state.program is program else None
        compiled, prediction = time.perf_counter(), Prediction(None, 0)
        if nearby and program.square and state.variables and state.is_square:
            prediction = self._predictor.predict(state, near)
        if near or prediction.x is not None:
            start = replace(near.iterate if near else start, x=start.x if prediction.x is None else prediction.x)
            settings |= WARM | ({"nlp_scaling_method": "none"} if program.square else NEARBY if nearby else {})

        def record(text: str) -> None:
            log.append(text)
            if listen and text:
                listen(text)

        state = replace(state, iterate=start)
        if (state.bounds[0] > state.bounds[1]).any():
            ended = Pass.ending(state, "Inconsistent_Bounds", tolerance)
        elif not state.variables:
            ended = Pass.ending(state, "Solve_Succeeded", tolerance)
            record("Nothing is free, so Ipopt was not called.\n")
        else:
            if self.compilations > compilations and len(state.variables) > _LARGE:
                release_freed_memory()
            backend = backend or backends.find("embedded")
            chosen = backend.with_option_file(options or {})[0]
            ended = Passes(self.model, backend, settings, chosen, tolerance, record).solve(state)
        seconds = (compiled - began, time.perf_counter() - compiled)
        self.state = ended.state
        outcome = _outcome(ended, "".join(log), self.compilations > compilations, seconds)
        outcome = replace(outcome, predictor_steps=prediction.steps)
        self._solved = outcome.solved
        if load:
            self.load()
        return outcome

    def load(self) -> None:
        """Put the last point into the model, and a solution's multipliers into its import suffixes."""
        assert self.state
        bulk.set_values(self.state.variables, self.state.values.tolist())
        for name in SUFFIXES:
            suffix = self.model.component(name)
            if self._solved and isinstance(suffix, Suffix) and suffix.import_enabled():
                suffix.clear()
                suffix.update(self.state.suffix(name))

    @property
    def is_cluttered(self) -> bool:
        """Whether most of what it has traced is no longer in use."""
        return bool(self.state and len(self._reader.trace.offsets) > 5 * len(self.state.reading.rows) + 1000)

    def save(self) -> Point:
        """The current point, for `restore`."""
        variables = [entry for variable in self.model.component_objects(Var) for entry in bulk.entries(variable)]
        return Point(variables, bulk.values(variables), self.state, self._solved)

    def restore(self, point: Point) -> None:
        """Go back to a saved point. Variables that are fixed now keep their values."""
        free = bulk.are_free(point.variables).tolist()
        bulk.set_values(list(compress(point.variables, free)), list(compress(point.values, free)))
        self.state, self._solved = point.state, point.solved

    def look(self) -> State:
        """The program as the model poses it now, at the model's values. Nothing is solved."""
        with PauseGC():
            reading, program = self._compile()
        variables, values, x_bounds = self._reader.variables(program.variables)
        leaves, inputs = self._reader.inputs(program.inputs)
        start = Iterate(values * program.variable_scale, np.zeros(len(program.row_scale)), np.zeros(len(values)))
        return State(program, reading, variables, leaves, inputs, x_bounds, start)

    def read(self) -> Reading:
        """Trace whatever is new in the model, without compiling it."""
        if self._reader.trace.is_stale():
            self._reader, self._programs = Reader(self.model), {}
        try:
            return self._reader.read()
        except BaseException:
            self._reader, self._programs = Reader(self.model), {}  # a trace that was cut short is of no use
            raise

    def _compile(self) -> tuple[Reading, Program]:
        reading = self.read()
        signature = reading.signature()
        if (program := self._programs.pop(signature, None)) is None:
            program = Program(reading.trace, reading.objective, reading.rows, reading.free, reading.scales)
            self.compilations += 1
        self._programs[signature] = program
        if len(self._programs) > _PROGRAMS_KEPT:
            del self._programs[next(iter(self._programs))]
        return reading, program


def _outcome(ended: Pass, log: str, compiled: bool, seconds: tuple[float, float]) -> Outcome:
    state, unmet = ended.state, None if ended.accuracy.is_enough else ended.accuracy.unmet
    residuals = state.residuals()
    worst = state.components[int(np.argmax(residuals))] if len(residuals) else None
    return Outcome(
        status=ended.status,
        converged=ended.status in CONVERGED,
        solved=ended.accuracy.is_enough,
        unmet=None if unmet is None else state.describe_residual(unmet),
        iterations=sum(map(logs.iterations, log.split("\nEXIT: "))),
        restoring_iterations=sum(row.restoring for row in logs.history(log)),
        objective=None if state.reading.objective is None else state.evaluated[0],
        max_residual=float(residuals.max(initial=0)),
        worst="none" if worst is None else worst.name,
        worst_index=None if worst is None else worst.index(),
        variables=len(state.variables),
        constraints=len(state.program.row_scale),
        nonzeros=state.program.jacobian.nnz_out(1),
        compiled=compiled,
        compile_seconds=seconds[0],
        ipopt_seconds=seconds[1],
        log=log,
    )
