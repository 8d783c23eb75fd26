"""A built Pyomo model with its solver: pose a problem in it, solve that, and make the record."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from optepi_formulations import models
from optepi_formulations.model import Model, Start
from optepi_formulations.problems.formulation import Formulation, structure
from optepi_formulations.search import Guess
from optepi_formulations.setup import Setup
from optepi_solvers import Evaluator, Point, Solver, UnsupportedModel

from ..errors import InputError
from ..records.case import CaseRecord
from ..records.diagnostics import finite
from . import failures
from .goals import GOALS
from .log import SolveLog
from .mesh import MeshTest
from .news import Path, solve_plans
from .prices import Plan
from .search import Search
from .stages import Malformed
from .summary import economic_cost, summarise, warnings_on
from .translation import translate


class Origin(NamedTuple):
    """Where a solve ended, so that another can start there with the same compiled program."""

    workspace: "Workspace"
    point: Point


@dataclass(frozen=True)
class Attempt:
    """A record, with what solving still needs to know about it. A failed one's paths are the last point."""

    record: CaseRecord
    origin: Origin | None = None
    plans: Sequence[Plan] = ()
    no_start_can_help: bool = False
    mesh_is_too_coarse: bool = False
    smoothed: Origin | None = None
    """The optimum at the first smoothing, if the solution came down from there."""

    @property
    def solved(self) -> bool:
        return self.record.solved

    @property
    def workspace(self) -> "Workspace | None":
        return self.origin.workspace if self.origin else None

    @property
    def spare(self) -> "Workspace | None":
        """Its workspace, if another case gets the same digits there as in a new one."""
        return self.workspace if self.record.model.keeps_its_form else None

    def changed(self, **fields: Any) -> "Attempt":
        """With other values for some of the record's fields."""
        return replace(self, record=replace(self.record, **fields))

    def warned(self, *warnings: str) -> "Attempt":
        return self.changed(warnings=(*self.record.warnings, *warnings))


class Workspace:
    def __init__(self, model: type[Model], setup: Setup, *, is_private: bool = True) -> None:
        """A workspace that is not private has been handed to the user, and is never posed anew."""
        self.kind, self.structure, self.is_private = model, structure(model, setup), is_private
        self.formulation = Formulation(model, setup, Evaluator)
        self.solver, self.mesh = Solver(self.formulation.m), MeshTest(self.formulation.model)
        self.others: list[Workspace] = []
        """Those that its checks built, for a longer horizon and a finer mesh. The next case's use them too."""
        self._seek(setup)

    def serves(self, model: type[Model], setup: Setup) -> bool:
        # A model whose equations change with each case would otherwise grow through a sweep.
        return self.is_private and self.structure == structure(model, setup) and not self.solver.is_cluttered

    def pose(self, setup: Setup) -> None:
        with self._changing():
            self.formulation.pose(setup)
            self._seek(setup)

    def start_from(self, guess: Attempt | None, *, only: bool = False) -> Guess | None:
        """With no guess the model makes its own. With `only`, an optimiser tries no other start."""
        problem = self.formulation.setup.problem
        return Guess(partial(self._load, guess), guess.record.problem == problem, only) if guess else None

    def solve(self, log: SolveLog, start: Guess | None) -> Attempt:
        formulation, is_users = self.formulation, not (self.is_private and models.is_shipped(self.kind))
        search = Search(self.goal, self.solver, self.mesh, log, is_users_model=is_users)
        with self._changing():
            try:
                path = solve_plans(search, start)
                # Optimality conditions cannot take a limit, from any start.
                is_final = search.is_final or bool(
                    search.obstacle or (formulation.setup.limits and search.solved and not formulation.optimises)
                )
                # Nobody reads why a step on the way failed, and finding out takes time.
                error = None if path.solved else "failed" if log.prefix else failures.explain(search)
            except Malformed as fault:
                path, is_final = Path(False, formulation.paths(), formulation.daily()), True
                error = failures.malformed(formulation.setup, log.case, str(fault))
            except UnsupportedModel as refusal:
                raise InputError(str(refusal)) from None
        record = self.record(path, search, error)
        origin, plans = Origin(self, self.solver.save()), search.plans if path.solved else ()
        smoothed = Origin(self, search.smoothed) if search.smoothed else None
        return Attempt(record, origin, plans, is_final and not path.solved, search.mesh_is_too_coarse, smoothed)

    def return_to(self, setup: Setup, point: Point) -> None:
        """Put the model back at one of its own solutions, whatever has been solved in it since."""
        if self.is_private:
            self.pose(setup)
        self.solver.restore(point)

    def _seek(self, setup: Setup) -> None:
        self.goal = GOALS[setup.goal](self.formulation)
        self.formulation.seek(self.goal.objective)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Left half posed by an interruption, it must serve no other solve."""
        shape, self.structure = self.structure, None
        yield
        self.structure = shape

    def record(self, path: Path, search: Search, error: str | None) -> CaseRecord:
        # A user may have changed a parameter in the Pyomo model itself.
        numbers, setup, log = vars(search.model.numbers()), self.formulation.setup, search.log
        chosen = {name: numbers[name] for name in setup.optimise if name in setup.parameters}
        setup = replace(
            setup, parameters={k: v if k in chosen else numbers[k] for k, v in setup.parameters.items()}
        )
        summary = summarise(search.model, path) | chosen if path.solved else {}
        summary |= {"economic_cost": economic_cost(self.formulation)} if path.solved else {}
        r0 = search.model.basic_reproduction() if path.solved else None
        warnings = (*path.notes, *(warnings_on(self.formulation, setup, path.columns, r0) if path.solved else ()))
        diagnostics = log.diagnostics(search.outcome, search.gap, search.binding())
        found = summary, path.columns, path.daily, warnings
        r0 = None if r0 is None else finite(r0)
        return CaseRecord(log.case, self.kind, setup, diagnostics, log.text(), error, *found, basic_reproduction=r0)

    def _load(self, guess: Attempt) -> None:
        formulation, origin = self.formulation, guess.origin
        if origin and origin.workspace is self:
            self.solver.restore(origin.point)
            if None not in self.solver.save().values:
                return
        rows = [min(t, guess.record.setup.horizon) for t in range(formulation.setup.horizon)]
        formulation.set_start({i.name: guess.record.paths[i.name][rows] for i in self.kind.instruments})
        formulation.model.guess(Start("the guess"))
        if origin:
            self.solver.restore(translate(origin.point, formulation.m))

    def __deepcopy__(self, memo: dict[int, object]) -> "Workspace":
        """Cloning a built model gives the clone a solver of its own."""
        twin = memo[id(self)] = copy(self)
        twin.formulation, twin.goal = deepcopy((self.formulation, self.goal), memo)
        twin.solver, twin.mesh = Solver(twin.formulation.m), MeshTest(twin.formulation.model)
        return twin
