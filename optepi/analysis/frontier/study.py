"""A whole frontier: laissez-faire, then the cases to mark, and then the curves at the tolls that those suggest.

Within each step the solves are independent of one another.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from optepi_formulations.notice import Notice
from optepi_formulations.problems.formulation import has_objective
from optepi_formulations.setup import Setup
from optepi_solvers.clock import OutOfTime

from ... import workers
from ...errors import InputError
from ...inputs.scenario import Scenario
from ...outputs.studies.frontier import FrontierOutput
from ...outputs.studies.frontier.contents import BASE
from ...solving.context import SolveContext
from ..results import Frontier
from .cases import Case, difference, solve_marked, solve_strictest
from .curve import Curve, CurveRequest, trace_curve
from .document import Found
from .tolls import FLOOR, are_apart, lowest_toll, shared_tolls

MAX_POINTS = 200
_STRICT = 0.25
"""A welfare optimum below this share of laissez-faire's toll is strict enough to be the end of the curve."""


def trace(comparison: Scenario, given: Mapping[str, Setup], points: int, context: SolveContext) -> Frontier:
    """The `given` cases are marked too. After Ctrl-C, the KeyboardInterrupt has the points so far as its `run`."""
    if not 2 <= points <= MAX_POINTS:
        raise InputError(f"points: must be from 2 to the limit of {MAX_POINTS}, not {points}")
    if comparison.cases[BASE].worlds:
        raise InputError("a frontier is for one epidemic, so its scenario can have no `worlds`")
    model = comparison.model
    mapped = {column.name for column in model.columns if column.unit} >= {"infected", "deaths", "output"}
    if model._recipe and not (mapped and "second-best" in comparison.cases and model.period.name != "period"):
        needs = "its `period`, `instruments` and welfare, and infected, deaths and output under `columns`"
        raise InputError(f"a frontier of {model.name} needs {needs}")
    found, options = Found(_with_cases(comparison, given), points), context.options
    try:
        _FrontierSearch(found, context).run()
    except OutOfTime:
        found.errors.append(f"the time limit of {options.time_limit:g} s ran out, so the frontier is not whole.")
    except KeyboardInterrupt as interrupt:
        found.errors.append("it was interrupted, so the frontier is not whole.")
        kept = Frontier(FrontierOutput.interrupted(found.document(options))) if found.cases else None
        vars(interrupt)["run"] = kept
        raise
    return Frontier(FrontierOutput(found.document(options)))


def _with_cases(comparison: Scenario, given: Mapping[str, Setup]) -> Scenario:
    """Laissez-faire, the optimisers, and each given case that is not one of them. It gives this frontier again."""
    own = {name: setup for name, setup in comparison.cases.items() if name == BASE or setup.optimises}
    cases = dict(own)
    for name, setup in given.items():
        if setup not in own.values():
            while name.casefold() in map(str.casefold, cases):
                name += " (scenario)"
            cases[name] = setup
    return replace(comparison, cases=cases)


class _FrontierSearch:
    def __init__(self, found: Found, context: SolveContext) -> None:
        self.found, self.context, self.progress = found, context, context.progress.count
        self.model, self.setups = found.scenario.model, found.scenario.cases
        self.curves = [name for name in found.optimisers if has_objective(self.model, self.setups[name])]
        self.total = max(found.points * len(self.curves), 1)
        jobs = min(workers.count(context.options.jobs, is_long=True), len(self.setups))
        self.workers = workers.Workers(jobs, [self.model], self._keep)

    def run(self) -> None:
        self.progress(0, self.total)
        with self.workers:
            self._solve()

    def _solve(self) -> None:
        self._mark([n for n, setup in self.setups.items() if not difference(self.model, setup, self.setups[BASE])])
        if not (base := self.found.cases[BASE]).row:
            return
        if base.row["economic_cost"] is None:
            raise InputError(
                f"{self.model.name} has no welfare cost: give it a column `output`, or a method `cost`"
            )
        if self.curves:
            strictest = self._strictest()
            tasks = [partial(trace_curve, self._request(name, strictest), self.context) for name in self.curves]
            for position, curve in self.workers.each(tasks):
                self._keep((self.curves[position], curve))
        self.found.is_whole = True
        self.progress(self.total, self.total)

    def _mark(self, names: Sequence[str]) -> None:
        # Laissez-faire is always checked if that is asked for, and so is a planner that is a curve's only point.
        points = [BASE, *(name for name in self.found.optimisers if name not in self.curves)]
        checked = points if self.context.options.check else []
        unchecked = self.context.without_checks()
        tasks = [
            partial(
                solve_marked, self.model, name, self.setups[name], self.context if name in checked else unchecked
            )
            for name in names
        ]
        for _, case in self.workers.each(tasks):
            cases = self.found.cases | {case.name: case}
            self.found.cases = {name: cases[name] for name in names if name in cases}
        self.found.warnings += [
            Notice(f"The checks were run on {name}, and not on the curves.", "checks_limited", {"case": name})
            for name in checked
        ]

    def _strictest(self) -> Case | None:
        """Choose the shared tolls. A planner can reach any toll that the first curve, the second best, can."""
        found, name, toll = self.found, self.curves[0], self.found.toll
        unchecked, best = found.cases[BASE].row[toll], found.cases[name].row.get(toll)
        strictest, low = None, FLOOR * unchecked
        if unchecked > 0 and (best is None or best > _STRICT * unchecked):
            task = partial(solve_strictest, self.model, name, self.setups[name], self.context, toll, low)
            ((_, strictest),) = self.workers.each([task])
            low = lowest_toll(strictest.row[toll], unchecked) if strictest.row else best or low
            if strictest.error:
                found.warnings.append(Notice(strictest.error, "least_toll_failed", {"case": name}))
        elif best:
            low = best
        wanted = [low, unchecked] if best is None else [low, unchecked, best] if low < best else [best, unchecked]
        found.shared = shared_tolls(wanted if are_apart(wanted[0], unchecked) else wanted[1:], found.points)
        return strictest if strictest and strictest.row else None

    def _request(self, name: str, strictest: Case | None) -> CurveRequest:
        found, toll = self.found, self.found.toll
        solved = {other: case for other, case in found.cases.items() if case.row}
        own = [solved[name].row[toll]] if name in solved and solved[name].row[toll] > 0 else []
        # A curve goes on beyond the shared tolls as far as its own welfare optimum.
        tolls = [*found.shared, *(x for x in own if x < 0.999 * min(found.shared, default=1))]
        marked = [case.row[toll] for other, case in solved.items() if found.curve_of(other) == name]
        starts = [solved[other] for other in (name, BASE) if other in solved]
        others = [c for other, c in solved.items() if other not in (name, BASE)]
        spare = [c for c in others if name == "planner" or found.curve_of(c.name) == name]
        marked = [x for x in marked if x > 0]
        if strictest:
            spare.insert(0, strictest)
        return CurveRequest(self.model, name, self.setups[name], toll, found.points, tolls, marked, starts, spare)

    def _keep(self, news: tuple[str, Curve]) -> None:
        """A curve, or as much of it as has been found."""
        curves = self.found.curves | dict([news])
        self.found.curves = {name: curves[name] for name in self.curves if name in curves}
        self.progress(sum(len(curve.points) for curve in self.found.curves.values()), self.total)
