"""The record of a scenario's cases, and how they compare."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optepi_formulations.algebra import Paths
from optepi_formulations.setup import Setup, in_force

from ..inputs.scenario import Scenario
from .case import CaseRecord, in_each_world
from .comparison import Comparison, Reversal
from .diagnostics import finite
from .idle_inputs import without_needless_doubts

Row = dict[str, Any]
"""A line of a table, or any other part of run.json: plain values by name."""


@dataclass(frozen=True)
class RunRecord:
    """`made_with` has the versions, Ipopt's options and the command, and a sentence if the run is `partial`."""

    scenario: Scenario
    cases: Mapping[str, CaseRecord]
    made_with: Row

    @classmethod
    def of(cls, scenario: Scenario, finished: Iterable[CaseRecord], made_with: Row) -> "RunRecord":
        """If some of the scenario's cases are missing, the run is partial."""
        latest = {case.name: case for case in finished}
        cases = {
            name: without_needless_doubts(latest[name], latest.values())
            for name in scenario.cases
            if name in latest
        }
        if missing := [name for name in scenario.cases if name not in cases]:
            partial = f"This run is partial: it was interrupted before it had solved {', '.join(missing)}."
            return cls(scenario.only(cases), cases, made_with | {"partial": partial})
        return cls(scenario, cases, made_with)

    @property
    def title(self) -> str:
        return self.scenario.title or self.scenario.model.title

    @property
    def baseline(self) -> CaseRecord:
        return self.cases[self.scenario.baseline]

    @property
    def solved(self) -> list[CaseRecord]:
        return [case for case in self.cases.values() if case.solved]

    @property
    def worlds(self) -> list[CaseRecord]:
        """Every world of every case, named CASE/WORLD. Neither name can hold a slash."""
        return [replace(w, name=f"{case.name}/{w.name}") for case in self.solved for w in case.worlds.values()]

    @property
    def errors(self) -> list[str]:
        return [case.error for case in self.cases.values() if case.error]

    def rows(self) -> list[Row]:
        """One for each case: the contents of summary.csv."""
        figures, rows = dict.fromkeys(name for case in self.cases.values() for name in case.summary), []
        for case in self.cases.values():
            date = case.peak is not None and not case.peaks_at_the_horizon and case.calendar.date(case.peak)
            rows.append(
                {"case": case.name, "problem": case.problem, "status": case.status}
                | {name: case.summary.get(name) for name in figures}
                | {"peak_date": date.isoformat() if date else None, "death_count": case.death_count}
                | self.comparison(case, self.baseline).columns()
                | {"ending": case.ending}
            )
        return rows

    def comparison(self, case: CaseRecord, base: CaseRecord) -> Comparison:
        """A case against another. Only a second best has a share of the planner's gain."""
        if (rise := _rise(case, base)) is None:
            return Comparison()
        welfare, year = base.summary["welfare"], case.year_of_consumption
        others = self.cases.values() if case.problem == "second-best" else ()
        planners = [other for other in others if other.problem == "planner" and same_world(case, other)]
        most = max((_rise(planner, base) or 0 for planner in planners), default=0)
        compared = Comparison.of_rows(*({**one.summary, "death_count": one.death_count} for one in (case, base)))
        may_flip = compared.deaths_averted and case.calendar == base.calendar
        return replace(
            compared,
            reversal=Reversal.of_paths(*(x.paths[x.model.toll] for x in (case, base))) if may_flip else None,
            gain=finite(case.model.gain(welfare + rise, welfare, case.setup.parameters)),
            gain_in_consumption=rise / year if year else None,
            share_of_planner_gain=rise / most if most > 1e-8 * max(1, abs(welfare)) else None,
        )

    def distinct(self) -> list[list[CaseRecord]]:
        """The cases, with those that come out the same drawn together."""
        found: list[list[CaseRecord]] = []
        for case in self.cases.values():
            if same := next((same for same in found if _coincide(same[0], case)), None):
                same.append(case)
            else:
                found.append([case])
        return found

    def differences(self) -> dict[str, Paths]:
        """The model's `contrasts`, less the baseline's, for each case with the same horizon."""
        base, contrasts = self.baseline, self.scenario.model.contrasts
        alike = [case for case in self.cases.values() if case.paths and case.setup.horizon == base.setup.horizon]
        if not contrasts or not base.paths or len(alike) < 2:
            return {}
        return {case.name: {name: case.paths[name] - base.paths[name] for name in contrasts} for case in alike}


def same_world(a: CaseRecord, b: CaseRecord) -> bool:
    """Whether two cases face the same parameters, ending and limits."""
    x, y = a.setup, b.setup
    alike = all(p.rule or _course(x, p.name) == _course(y, p.name) for p in a.model.parameters)
    return alike and (x.horizon, x.limits, x.changes) == (y.horizon, y.limits, y.changes)


def knows_more(case: CaseRecord, other: CaseRecord) -> bool:
    """Whether it hears of some change in a parameter before the other does, or knows its world from the start."""
    ours, theirs = case.setup, other.setup
    if len(ours.worlds) > 1 and ours.learn == 0 != theirs.learn:
        return True
    for a, b in zip(in_each_world(ours), in_each_world(theirs), strict=False):
        for name in a.changes.keys() & b.changes.keys():
            early, late = (in_force(setup.changes[name], setup.horizon) for setup in (a, b))
            pairs = ((early[t], late[t]) for t in early.keys() & late.keys())
            if any(x.value == y.value and x.announced < y.announced for x, y in pairs):
                return True
    return False


def _coincide(a: CaseRecord, b: CaseRecord) -> bool:
    """Whether every path and figure agrees to within the solver's error, in the same epidemic."""
    labels = [
        (case.ending, [case.setup.parameters[p.name] for p in a.model.parameters if p.is_label]) for case in (a, b)
    ]
    if not (a.solved and b.solved) or _rise(a, b) is None or labels[0] != labels[1]:
        return False
    numbers = [name for name, figure in a.summary.items() if isinstance(figure, float) and name in b.summary]
    columns = {"infected", "deaths"} & a.paths.keys() or set(a.paths)
    columns |= {instrument.name for instrument in a.model.instruments}
    return all(
        b.summary[k] is not None and np.isclose(a.summary[k], b.summary[k], 1e-7, 1e-10) for k in numbers
    ) and all(np.allclose(a.paths[name], b.paths[name], 1e-5, 1e-6, equal_nan=True) for name in columns)


def _rise(case: CaseRecord, base: CaseRecord) -> float | None:
    """The rise in welfare, unless a failure or a different epidemic or taste makes that meaningless."""
    ours, theirs, a, b = case.summary.get("welfare"), base.summary.get("welfare"), case.setup, base.setup
    telling = [p.name for p in case.model.parameters if not (p.comparable or p.rule)]
    differ = a.horizon != b.horizon or any(_course(a, name) != _course(b, name) for name in telling)
    return None if ours is None or theirs is None or differ else float(ours - theirs)


def _course(setup: Setup, parameter: str) -> object:
    """What the parameter turns out to be, whenever people learn of it."""
    if setup.worlds:
        return [(world.probability, _course(world.setup, parameter)) for world in setup.worlds.values()]
    return setup.parameters[parameter], setup.changed_values(parameter)
