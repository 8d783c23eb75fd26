"""Give the formulations' procedure a solver, and keep the record of what it asked for."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo.core import Objective

from optepi_solvers import Outcome, Point, Solver

from .diagnostics import Diagnostics, Stage

logger = logging.getLogger("optepi")

_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
_MAX_ITERATIONS = 500
# A warm solve, or one of equations alone, that takes longer has lost its way.
_MAX_NEAR_ITERATIONS = 60
_NOT_RUN = Outcome("Not_Run", False, 0, None, math.nan, "none", 0, 0, False, 0.0, 0.0, "")


@dataclass(frozen=True)
class Options:
    """How to solve, as opposed to what."""

    ipopt: Mapping[str, Any] = field(default_factory=dict)
    backend: str = "embedded"


class Engine:
    def __init__(self, solver: Solver, case: str, options: Options) -> None:
        self.solver, self.case, self.options = solver, case, options
        self.history: list[tuple[str, Outcome]] = []
        self.objection: str | None = None
        self.obstacle: str | None = None
        self.current = _NOT_RUN

    @property
    def solved(self) -> bool:
        return self.current.solved

    def attempt(self, stage: str, warm: bool, barrier: float | None) -> bool:
        logger.info("%s: %s", self.case, stage)
        optimising = any(True for _ in self.solver.model.component_data_objects(Objective, active=True))
        options: dict[str, Any] = {"max_iter": _MAX_ITERATIONS if optimising and not warm else _MAX_NEAR_ITERATIONS}
        if barrier:
            options |= dict.fromkeys(("mu_init", *_PUSHES), barrier)
        self.current = self.solver.attempt({**options, **self.options.ipopt}, warm=warm)
        self.history.append((stage, self.current))
        logger.debug("%s: %s, %d iterations", self.case, self.current.status, self.current.iterations)
        return self.current.solved

    def reject(self, reason: str) -> None:
        self.objection = reason

    def rule_out(self, reason: str) -> None:
        self.obstacle, self.current = reason, _NOT_RUN

    def save(self) -> tuple[Point, Outcome]:
        return self.solver.save(), self.current

    def restore(self, point: tuple[Point, Outcome]) -> None:
        self.solver.restore(point[0])
        self.current = point[1]

    def log(self) -> str:
        return "".join(f"===== {stage} =====\n{outcome.log}\n" for stage, outcome in self.history)

    def diagnostics(self, seconds: float, build_seconds: float) -> Diagnostics:
        outcomes = [outcome for _, outcome in self.history]
        return Diagnostics(
            backend=self.options.backend,
            ipopt_status=self.current.status,
            iterations=sum(outcome.iterations for outcome in outcomes),
            max_residual=finite(self.current.max_residual),
            worst_equation=self.current.worst,
            variables=self.current.variables,
            constraints=self.current.constraints,
            compilations=sum(outcome.compiled for outcome in outcomes),
            seconds=seconds,
            build_seconds=build_seconds,
            compile_seconds=sum(outcome.compile_seconds for outcome in outcomes),
            ipopt_seconds=sum(outcome.ipopt_seconds for outcome in outcomes),
            stages=tuple(
                Stage(name, o.solved, o.status, o.iterations, finite(o.max_residual), o.ipopt_seconds)
                for name, o in self.history
            ),
        )


def finite(number: float) -> float | None:
    """JSON has no NaN, so what is undefined is None."""
    return float(number) if math.isfinite(number) else None
