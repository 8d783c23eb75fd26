"""The limits that a case has, those of other cases that it breaks, and the capacity for a load."""

import re
from typing import NamedTuple

import numpy as np

from optepi_formulations.algebra import Floats

from .case import CaseRecord, in_each_world

_TOLERANCE = 1e-4
"""Relative to a limit. A path that only touches one may seem to pass it by the solver's error."""


class Side(NamedTuple):
    """One bound on a column for start ≤ t < stop. Its `kind` is "min", "max", "total" or "step"."""

    column: str
    kind: str
    bound: float
    start: int
    stop: int

    @property
    def key(self) -> str:
        """Its name in a scenario, and among the constraints that bind."""
        return f"limits.{self.column}.{self.kind}"

    def is_broken_by(self, case: CaseRecord) -> bool:
        """In any world."""
        sign = -1 if self.kind == "min" else 1
        excesses = (sign * (self._levels(world) - self.bound) for world in case.each_world())
        return any((excess > _TOLERANCE * (abs(self.bound) or 1)).any() for excess in excesses)

    def _levels(self, case: CaseRecord) -> Floats:
        """Whatever the bound applies to."""
        path, days = case.paths[self.column], case.model.period.days
        if self.kind in ("total", "step"):
            within = path[:-1][self.start : self.stop]
            return np.array([within.sum()]) if self.kind == "total" else np.abs(np.diff(within))
        if self.column in case.daily:
            return case.daily[self.column][self.start * days : self.stop * days]
        return path[self.start : self.stop]


def limits_of(case: CaseRecord) -> list[Side]:
    """Those that the case was solved under."""
    return [
        Side(column, kind, bound, limit.start, limit.stop)
        for setup in in_each_world(case.setup)
        for column, limit in setup.limits.items()
        for kind, bound in {"min": limit.low, "max": limit.high, "total": limit.total, "step": limit.step}.items()
        if bound is not None
    ]


def keeps_to(case: CaseRecord, other: CaseRecord) -> bool:
    """Whether it meets all the limits of the other."""
    return not any(side.is_broken_by(case) for side in limits_of(other))


def capacity(case: CaseRecord, column: str) -> Floats:
    """In each period, the share of the population for whom there is room. By default it is infinite."""
    room = np.full(case.setup.horizon + 1, np.inf)
    for p in (p for p in case.model.parameters if p.capacity_of == column):
        people = re.fullmatch(r"per ([\d,]+) people", p.unit)
        room[:] = case.paths.get(p.name, case.usual(p.name))
        room /= int(people[1].replace(",", "")) if people else 1
    return room
