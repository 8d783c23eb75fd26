"""Epidemic economics as nonlinear programs: what people do, what a planner would, and what policy can."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, OptepiError, SolveError
from .registration import register as _register

if TYPE_CHECKING:
    from .api import build, calibrate, compare, frontier, run, solve, sweep
    from .results import Result, Run
    from .storage import load

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "OptepiError",
    "Result",
    "Run",
    "SolveError",
    "build",
    "calibrate",
    "compare",
    "frontier",
    "load",
    "run",
    "solve",
    "sweep",
]

# Imported on first use, so that `optepi --help` does not wait for Pyomo.
_HOMES = {"Result": "results", "Run": "results", "load": "storage"}

_register()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'optepi' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'api')}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
