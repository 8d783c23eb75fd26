"""The outcome of one call of Ipopt, and the errors of this package."""

import math
from dataclasses import dataclass, field
from typing import Any

TOLERANCE = 1e-6
"""The largest residual of a solution, in an equation whose terms are of order one."""
# Ipopt gives the second status only to a square system, where feasible is all there is.
CONVERGED = ("Solve_Succeeded", "Feasible_Point_Found")


@dataclass(frozen=True)
class Outcome:
    """Ipopt's raw status beside our own measure of the point that it returned."""

    status: str
    converged: bool = False
    solved: bool = False
    unmet: str | None = None
    """What does not hold at a point where Ipopt converged."""
    iterations: int = 0
    restoring_iterations: int = 0
    """Those of them that were in Ipopt's restoration phase."""
    predictor_steps: int = 0
    objective: float | None = None
    max_residual: float = math.nan
    worst: str = "none"
    worst_index: Any = None  # of any type that Pyomo can index by
    variables: int = 0
    constraints: int = 0
    nonzeros: int = 0
    compiled: bool = False
    compile_seconds: float = 0.0
    ipopt_seconds: float = 0.0
    log: str = field(default="", repr=False)

    def explain(self) -> str:
        if self.unmet:
            return f"Ipopt stopped at a point where {self.unmet}."
        return f"Ipopt: {self.status}. Largest residual: {self.worst} = {self.max_residual:.1e}."


class NotSolved(Exception):
    """No solution was found. `point` maps each variable's name to its last value."""

    def __init__(self, outcome: Outcome, point: dict[str, float | None]) -> None:
        super().__init__(f"no solution found. {outcome.explain()}")
        self.outcome = outcome
        self.point = point


class UnsupportedModel(ValueError):
    """The model is not a smooth nonlinear program."""


class OptionError(ValueError):
    """Ipopt does not know an option, or does not take its value."""


class Unavailable(ValueError):
    """A back end is not installed, or does not work."""
