"""What one call of Ipopt came to, and the errors of this package."""

from dataclasses import dataclass, field
from typing import Any

TOLERANCE = 1e-6
"""The largest unscaled residual of a point that we call a solution."""


@dataclass(frozen=True)
class Outcome:
    """Ipopt's raw status beside our own measure of the point that it returned."""

    status: str
    converged: bool
    iterations: int
    objective: float | None
    max_residual: float
    worst: str
    variables: int
    constraints: int
    compiled: bool
    compile_seconds: float
    ipopt_seconds: float
    log: str = field(repr=False)

    @property
    def solved(self) -> bool:
        return self.converged and self.max_residual <= TOLERANCE

    def explain(self) -> str:
        residual = f"Largest residual: {self.worst} = {self.max_residual:.1e}"
        return f"Ipopt: {self.status}. {residual}, against a tolerance of {TOLERANCE:.0e}."


class NotSolved(Exception):
    """No solution was found. `point` maps each variable's name to its last value."""

    def __init__(self, outcome: Outcome, point: dict[str, Any]) -> None:
        super().__init__(f"no solution found. {outcome.explain()}")
        self.outcome = outcome
        self.point = point


class UnsupportedModel(ValueError):
    """The model is not a smooth nonlinear program."""


class OptionError(ValueError):
    """Ipopt does not know an option, or does not take its value."""
