"""Starts from earlier solutions: one as plain data that another process can take, and one from two along a line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from optepi_formulations.algebra import Floats, Index
from optepi_formulations.model import Start
from optepi_formulations.search import Guess
from optepi_solvers import Point, State

from .workspace import Attempt, Origin, Workspace

_MOST_MISSED = 0.1
"""From a point that misses an equation by more, Ipopt takes longer than from a solution that is further away."""
_SHORTEST_SECANT = 0.25


@dataclass(frozen=True)
class PlainStart:
    """A solution's policy and the values of its free variables, by name and index.

    It leaves out whatever else was in the workspace, so it does not depend on what had been solved there before.
    """

    problem: str
    policy: Mapping[str, Floats]
    values: Mapping[str, Mapping[Index, float]]

    @classmethod
    def of(cls, solved: Attempt) -> "PlainStart":
        assert solved.origin
        record, state = solved.record, solved.origin.point.state
        families: dict[int, tuple[str, dict[Index, float]]] = {}
        for variable, number in zip(state.variables, state.values.tolist(), strict=True) if state else ():
            if id(family := variable.parent_component()) not in families:
                families[id(family)] = family.name, {}
            families[id(family)][1][variable.index()] = number
        policy = {i.name: np.array(record.paths[i.name][:-1]) for i in record.model.instruments}
        return cls(record.problem, policy, dict(families.values()))

    def in_workspace(self, workspace: Workspace) -> Guess:
        """As the only start of the problem that is posed there, which has the same horizon."""
        return Guess(partial(self._load, workspace), self.problem == workspace.formulation.setup.problem, only=True)

    def _load(self, workspace: Workspace) -> None:
        formulation, point = workspace.formulation, Point([], [])
        formulation.set_start(self.policy)
        formulation.model.guess(Start("the guess"))
        for name, known in self.values.items():
            if (family := formulation.m.find_component(name)) is not None:
                shared = [index for index in family if index in known]
                point.variables.extend(family[index] for index in shared)
                point.values.extend(known[index] for index in shared)
        workspace.solver.restore(point)


def along_secant(near: Attempt, other: Attempt, share: float) -> Attempt:
    """A start that is `share` of the way from `near` to `other`, multipliers and all, or beyond `near` if negative.

    It is just `near` unless both solved the same compiled program.
    """
    assert near.origin
    assert other.origin
    point, far = near.origin.point, other.origin.point.state
    if not (point.state and far and point.state.program is far.program):
        return near
    state, a, b = point.state, point.state.iterate, far.iterate
    low, high = state.x_bounds * state.program.variable_scale
    # Ipopt's steps are very short from a point that lies on a bound with no multiplier for it.
    x = np.clip(a.x + share * (b.x - a.x), a.x - 0.9 * (a.x - low), a.x + 0.9 * (high - a.x))
    rows, bounds = a.rows + share * (b.rows - a.rows), a.bounds + max(share, 0) * (b.bounds - a.bounds)
    rows = np.where(state.is_equation | (rows * a.rows > 0), rows, a.rows)
    state = replace(state, iterate=replace(a, x=x, rows=rows, bounds=bounds))
    if share < 0 and _misses_equations_by(state) > _MOST_MISSED:
        return along_secant(near, other, share / 2) if share < -_SHORTEST_SECANT else near
    moved = dict(zip(map(id, state.variables), state.values.tolist(), strict=True))
    values = [moved.get(id(variable), old) for variable, old in zip(point.variables, point.values, strict=True)]
    return replace(near, origin=Origin(near.origin.workspace, replace(point, values=values, state=state)))


def _misses_equations_by(state: State) -> float:
    rows = state.residuals()[: len(state.program.live)]
    return float(rows[state.program.live][state.is_equation].max(initial=0))
