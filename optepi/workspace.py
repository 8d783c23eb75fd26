"""A built Pyomo model with its solver: solve what is posed in it, and make the result."""

import threading
import time
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from typing import Any

from pyomo.common.gc_manager import PauseGC

from optepi_formulations import procedure
from optepi_formulations.formulation import Formulation, structure
from optepi_formulations.model import Model, Start
from optepi_formulations.setup import Setup
from optepi_solvers import Evaluator, Point, Solver, UnsupportedModel

from .engine import Engine, Options
from .errors import InputError
from .results import Result
from .summary import summarise

# Pyomo's pause of the garbage collector is process-wide, and results may share a workspace.
ONE_AT_A_TIME = threading.RLock()

_SOUGHT = {"mechanical": "mechanical path", "second-best": "second best", "planner": "planner's optimum"}


@dataclass(frozen=True)
class Origin:
    """Where a result came from, so that it can be a guess."""

    workspace: "Workspace"
    point: Point


class Workspace:
    def __init__(self, model: type[Model], setup: Setup, *, private: bool = True) -> None:
        """A workspace that is not `private` has been handed to the user, and is never posed anew."""
        began = time.perf_counter()
        self.kind, self.structure, self.private = model, structure(model, setup), private
        self.formulation = Formulation(model, setup, Evaluator)
        self.solver = Solver(self.formulation.m)
        self.build_seconds = time.perf_counter() - began

    def serves(self, model: type[Model], setup: Setup) -> bool:
        return self.private and self.structure == structure(model, setup)

    def pose(self, setup: Setup) -> None:
        began = time.perf_counter()
        self.formulation.pose(setup)
        self.build_seconds = time.perf_counter() - began

    def solve(self, name: str, options: Options, guess: Result | None = None) -> Result:
        """The result, solved or failed. A failed one holds the last point."""
        began, formulation = time.perf_counter(), self.formulation
        engine = Engine(self.solver, name, options)
        first = None
        if guess:
            first = procedure.Guess(lambda: self._load(guess), guess.problem == formulation.setup.problem)
        try:
            with PauseGC():
                solution = procedure.solve(formulation, engine, first)
        except UnsupportedModel as error:
            raise InputError(str(error)) from None
        # A user may have changed a parameter in the Pyomo model itself.
        numbers = vars(formulation.model.numbers())
        setup = formulation.setup
        chosen = {key: numbers[key] for key in setup.optimise if key in setup.parameters}
        setup = replace(
            setup, parameters={k: v if k in chosen else numbers[k] for k, v in setup.parameters.items()}
        )
        warnings = list(solution.notes)
        if solution.solved and (unmet := formulation.unmet_ending()):
            warnings.append(f"This path does not meet the ending that an optimiser must ({', '.join(unmet)}).")
        seconds = time.perf_counter() - began + self.build_seconds
        diagnostics = engine.diagnostics(seconds, self.build_seconds)
        self.build_seconds = 0.0
        return Result(
            name=name,
            status="solved" if solution.solved else "failed",
            summary=summarise(formulation.model, solution) | chosen if solution.solved else {},
            diagnostics=diagnostics,
            warnings=tuple(warnings),
            error=None if solution.solved else self._failure(name, engine),
            log=engine.log(),
            _kind=self.kind,
            _setup=setup,
            _columns=solution.paths,
            _daily=solution.daily,
            _origin=Origin(self, self.solver.save()),
        )

    def _load(self, guess: Result) -> None:
        formulation, origin = self.formulation, guess._origin
        if origin and origin.workspace is self:
            self.solver.restore(origin.point)
            if all(found is not None for _, found in self.solver.save().values):
                return
        rows = [min(t, guess._setup.horizon) for t in range(formulation.setup.horizon)]
        formulation.set_start({i.name: guess._columns[i.name][rows] for i in self.kind.instruments})
        formulation.model.guess(Start("the guess"))
        if origin:
            self.solver.restore(Point(_translate(origin.point, formulation.m), None))

    def _failure(self, name: str, engine: Engine) -> str:
        setup = self.formulation.setup
        sought = _SOUGHT.get(setup.problem, "equilibrium")
        if engine.obstacle:
            return f'no {sought} exists for "{name}": {engine.obstacle}.'
        cause = (
            f"Ipopt solved the equations, but {engine.objection}."
            if engine.current.solved
            else engine.current.explain()
        )
        advice = (
            "Loosen the limits, or widen the bounds in `optimise`."
            if setup.limits
            else ("Try values nearer to a case that solves, and start from its result with guess=.")
        )
        return f'no {sought} found for "{name}".\n{cause}\n{advice}'

    def __deepcopy__(self, memo: dict[int, Any]) -> "Workspace":
        """Cloning a built model gives the clone a solver of its own."""
        twin = memo[id(self)] = copy(self)
        twin.formulation = deepcopy(self.formulation, memo)
        twin.solver = Solver(twin.formulation.m)
        return twin


def _translate(point: Point, m: Any) -> list[tuple[Any, float | None]]:
    """The values of the variables that this model has too, by name and index."""
    twins: dict[int, Any] = {}
    found: list[tuple[Any, float | None]] = []
    for variable, number in point.values:
        parent = variable.parent_component()
        if id(parent) not in twins:
            twins[id(parent)] = m.find_component(parent.name)
        twin = twins[id(parent)]
        if twin is not None and number is not None and variable.index() in twin:
            found.append((twin[variable.index()], number))
    return found
