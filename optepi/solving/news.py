"""Each piece of news solves the rest of the path again. The pieces of those plans make the path that is taken."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from optepi_formulations.algebra import Paths
from optepi_formulations.notice import Notice
from optepi_formulations.problems.formulation import Formulation
from optepi_formulations.setup import Setup
from optepi_formulations.smoothing import FINAL
from optepi_solvers import dependence

from ..records.case import CaseRecord, Prices
from ..records.diagnostics import finite
from . import engine
from .context import SolveContext
from .engine.stages import is_users_model
from .goals import Goal
from .idle_inputs import IdleInputs
from .plans import Plans
from .prices import Plan, price
from .rules import follow_rules
from .summary import as_solved, summarise, warnings_on
from .workspace import Workspace


class Course(Plans):
    """The path that one epidemic takes. A row is what people did and believed in that period."""

    def __init__(self, workspace: Workspace[Formulation], setup: Setup, context: SolveContext) -> None:
        super().__init__(workspace)
        self.workspace: Workspace[Formulation] = workspace
        self.formulation, self.asked, self.context = workspace.problem, setup, context
        self.columns, self.daily = Paths(), Paths()
        self.welfare, self.model_warnings = 0.0, list[str]()
        self._priced: list[Plan] = []
        self._idle = IdleInputs(workspace)

    def plan(self, goal: Goal, starts: engine.Starts, now: int) -> bool:
        """Solve the plan from period `now` on, and return whether that could be done."""
        solution = follow_rules(self.workspace, goal, starts, self.context, now)
        state = self.workspace.solver.state
        is_suspect = solution.found and is_users_model(self.formulation)
        if is_suspect and state and state.program.square and (singular := dependence(state)):
            fault = f"The equations are met, but do not pin the path down. {singular}"
            if self.formulation.model._may_be_singular:
                notice = Notice(f"{fault} This path is one of many.", "not_unique")
                return self.add(solution._replace(notes=[*solution.notes, notice]), now, goal.scale)
            solution = solution._replace(found=False, is_final=True, malformed=fault)
        if solution.found and state and goal.values_lives:
            self._priced.append(Plan(self.formulation, state, now))
            self._idle.test()
        return self.add(solution, now, goal.scale)

    def record(self, error: str | None = None) -> CaseRecord:
        """The record of the path, or with an `error` that of the last point."""
        formulation, log, model = self.formulation, self.context.log, self.formulation.model
        setup, chosen = as_solved(formulation)
        diagnostics = log.diagnostics(self.last.outcome, self.gap, self.binding())
        summary, warnings, r0, prices = {}, self.notes, None, Prices()
        if not error:
            r0 = model.basic_reproduction()
            summary = summarise(formulation, self.columns, self.daily, self.welfare, self.figures | chosen)
            warnings = [*self._idle.notices(self.asked, self.model_warnings), *warnings, *self.model_warnings]
            warnings += warnings_on(formulation, setup, self.columns, r0)
            prices = price(self._priced)
            prices = Prices(prices.find_costs) if summary["welfare"] is None else prices
        return CaseRecord(
            log.case,
            type(model),
            setup,
            diagnostics,
            log.text(),
            error,
            summary,
            self.columns,
            self.daily,
            tuple(warnings),
            prices=prices,
            basic_reproduction=None if r0 is None else finite(r0),
        )

    def take_rows(self, now: int) -> None:
        """Take the current plan's rows from `now` on, and all its rows of the columns that need hindsight."""
        model = self.formulation.model
        hindsight = {column.name for column in model.columns if column.hindsight}
        believed = {name: column for name, column in self.columns.items() if name not in hindsight}
        self.columns = _spliced(believed, self.formulation.paths(), now)
        self.daily = _spliced(self.daily, self.formulation.daily(), now * model.period.days)


def follow_news(courses: Sequence[Course], plan: Callable[[int], bool]) -> bool:
    """Tell each world its news in turn. `plan` solves them all from a period on, and says whether it could."""
    formulations = [course.formulation for course in courses]
    with ExitStack() as undo:
        for formulation in formulations:
            undo.callback(formulation.announce, None)
            undo.callback(formulation.smooth, FINAL)
        for now in sorted({now for formulation in formulations for now in formulation.setup.news()}):
            with ExitStack() as meanwhile:
                for formulation in formulations:
                    formulation.announce(now)
                    if now:
                        undo.enter_context(formulation.past_is_sunk(now))
                    if now < formulation.setup.takeover:
                        meanwhile.enter_context(formulation.before_takeover())
                solved = plan(now)
            for course in courses:
                course.take_rows(now)
            if not solved:
                return False
        for course in courses:
            course.welfare, course.model_warnings = (
                course.formulation.welfare(),
                course.formulation.model.warnings(),
            )
    return True


def _spliced(past: Paths, latest: Paths, now: int) -> Paths:
    for name, path in past.items():
        latest[name][:now] = path[:now]
    return latest
