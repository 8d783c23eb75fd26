"""Prove that a back end works, on a problem whose answer is known."""

import math

from pyomo.core import ConcreteModel, Constraint, Objective, Var, exp

from . import logs
from .backends import Backend
from .outcome import Unavailable
from .solver import Solver


def probe(backend: Backend) -> dict[str, str]:
    """Minimise exp(x) + exp(2y) on x + y = 1, and return the versions that did it, or raise Unavailable."""
    m = ConcreteModel()
    m.x, m.y = Var(initialize=0), Var(initialize=0)
    m.objective = Objective(expr=exp(m.x) + exp(2 * m.y))
    m.line = Constraint(expr=m.x + m.y == 1)
    outcome = Solver(m).attempt(backend=backend)
    if not outcome.solved or abs(m.x.value - (2 + math.log(2)) / 3) > 1e-6:
        said = " ".join(outcome.log.split())[-200:]
        raise Unavailable(f"it did not solve a test problem ({outcome.status}). It said: {said!r}")
    return backend.versions() | logs.versions(outcome.log)
