"""An earlier solution as the start of another solve."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import Var

from optepi_formulations.algebra import Block, Floats, Index, Variable
from optepi_formulations.model import Start
from optepi_formulations.problems.problem import Problem
from optepi_formulations.search import Guess
from optepi_solvers import Point, State

from ..records.case import CaseRecord
from .workspace import Workspace

Values = Mapping[str, Mapping[Index, float]]
"""By the name of each variable, and then by its index."""
_MOST_MISSED = 0.1
"""From a point that misses an equation by more, Ipopt takes longer than from a solution that is further away."""
_SHORTEST_SECANT = 0.25


@dataclass(frozen=True)
class WarmStart:
    """In its own `workspace` it gives the whole `point`, multipliers and all. Elsewhere it gives what it can.

    That is the policy, the first guess under that policy, and then the values of variables of the same name.
    """

    problem: str
    policy: Mapping[str, Floats] = field(default_factory=dict)
    workspace: Workspace[Any] | None = None
    point: Point | None = None
    values: Values = field(default_factory=dict)
    """What is left of the point once it is `detached`."""
    smoothed: Point | None = None
    """The optimum at the first smoothing, if the solution came down from there."""
    worlds: Mapping[str, "WarmStart"] = field(default_factory=dict)
    """Each world's solution if it were known."""
    one_policy: "WarmStart | None" = None
    """The solution for all the worlds at once."""

    @classmethod
    def of(cls, record: CaseRecord) -> "WarmStart":
        """All that a record alone can give: the policy."""
        policy = {i.name: record.paths[i.name] for i in record.model.instruments}
        return cls(record.problem, policy, worlds={name: cls.of(world) for name, world in record.worlds.items()})

    def at(self, workspace: Workspace[Any], smoothed: Point | None = None) -> "WarmStart":
        """With the point at which this workspace now stands."""
        return replace(self, workspace=workspace, point=workspace.solver.save(), smoothed=smoothed)

    def detached(self) -> "WarmStart":
        """As plain data for another process: the free variables, and nothing else that was in the workspace."""
        state = self.point and self.point.state
        return WarmStart(self.problem, self.policy, values=_by_name(state.variables, state.values) if state else {})

    def at_first_smoothing(self) -> "WarmStart":
        return replace(self, point=self.smoothed or self.point)

    def as_guess(self, workspace: Workspace[Any], *, only: bool = False) -> Guess:
        """For the problem that is posed in this workspace. With `only`, an optimiser tries no other start."""
        same_problem = self.problem == workspace.problem.setup.problem
        is_smoothed = self.smoothed is not None and self.point is self.smoothed
        return Guess(partial(self._load, workspace), same_problem, only, is_smoothed)

    def along_secant(self, other: "WarmStart", share: float) -> "WarmStart":
        """The start that is `share` of the way to the `other`, or on the far side of this one if that is negative.

        It is just this one unless both solved the same compiled program.
        """
        assert self.point
        assert other.point
        point, far = self.point, other.point.state
        if not (point.state and far and point.state.program is far.program):
            return self
        state, a, b = point.state, point.state.iterate, far.iterate
        low, high = state.x_bounds * state.program.variable_scale
        # Ipopt's steps are very short from a point that lies on a bound with no multiplier for it.
        x = np.clip(a.x + share * (b.x - a.x), a.x - 0.9 * (a.x - low), a.x + 0.9 * (high - a.x))
        rows, bounds = a.rows + share * (b.rows - a.rows), a.bounds + max(share, 0) * (b.bounds - a.bounds)
        rows = np.where(state.is_equation | (rows * a.rows > 0), rows, a.rows)
        state = replace(state, iterate=replace(a, x=x, rows=rows, bounds=bounds))
        if share < 0 and _misses_equations_by(state) > _MOST_MISSED:
            return self.along_secant(other, share / 2) if share < -_SHORTEST_SECANT else self
        moved = dict(zip(map(id, state.variables), state.values.tolist(), strict=True))
        values = [moved.get(id(variable), old) for variable, old in zip(point.variables, point.values, strict=True)]
        between = replace(point, values=values, state=state)
        return replace(self, point=between, smoothed=between if self.smoothed is point else None)

    def _load(self, workspace: Workspace[Any]) -> None:
        problem, solver = workspace.problem, workspace.solver
        if self.point and self.workspace is workspace:
            solver.restore(self.point)
            if None not in solver.save().values:  # or a block has been written since
                return
        periods = np.arange(problem.setup.horizon)
        problem.set_start({name: path.take(periods, mode="clip") for name, path in self.policy.items()})
        problem.guess(Start("the guess"))
        known = _by_name(self.point.variables, self.point.values) if self.point else self.values
        for part in problem.parts if known else ():
            solver.restore(_in_model(known, part.m))


def afresh(problem: Problem) -> Guess:
    """The model's own first guess, as a start from which the predictor takes its steps."""
    kind = problem.setup.problem
    return Guess(partial(problem.guess, Start(kind, problem=kind)), same_problem=True)


def _misses_equations_by(state: State) -> float:
    rows = state.residuals()[: len(state.program.live)]
    return float((rows[state.program.live] * state.program.row_scale)[state.is_equation].max(initial=0))


def _by_name(variables: Iterable[Variable], numbers: Iterable[float | None]) -> Values:
    families: dict[int, tuple[str, dict[Index, float]]] = {}
    for variable, number in zip(variables, numbers, strict=True):
        if number is not None:
            if id(family := variable.parent_component()) not in families:
                families[id(family)] = family.name, {}
            families[id(family)][1][variable.index()] = float(number)
    return dict(families.values())


def _in_model(values: Values, m: Block) -> Point:
    """Values for the variables that this model has too, interpolated on a finer mesh or a longer horizon."""
    found = Point([], [])
    for name, known in values.items():
        if (twin := m.find_component(name)) is not None and twin.ctype is Var:
            known = {**_between_instants(known, list(twin)), **known}
            shared = [index for index in twin if index in known]
            found.variables.extend(twin[index] for index in shared)
            found.values.extend(known[index] for index in shared)
    return found


def _between_instants(known: Mapping[Index, float], wanted: list[Index]) -> dict[Index, float]:
    """Interpolate a variable that is indexed by the instants or the points of a collocation grid."""
    old, new = ([index[-1] if isinstance(index, tuple) else index for index in side] for side in (known, wanted))
    if not all(isinstance(s, float) for s in old + new) or old != sorted(old):
        return {}
    return dict(zip(wanted, np.interp(new, old, list(known.values())).tolist(), strict=True))
