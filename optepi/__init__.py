"""Epidemic economics as nonlinear programs: what people do, what a planner would, and what policy can."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, OptepiError, SolveError
from .registration import register as _register
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api import across, build, calibrate, compare, frontier, load, read_deaths, replicate, run, solve, sweep
    from .authoring import Choice, Column, Economy, Free, Instrument, Model, Parameter, Price, State, Stock
    from .inputs.mod_files import read_mod
    from .inputs.plugins import register
    from .results import Notice, Result, Run

__all__ = [
    "Choice",
    "Column",
    "Economy",
    "Free",
    "InputError",
    "Instrument",
    "Model",
    "Notice",
    "OptepiError",
    "Parameter",
    "Price",
    "Result",
    "Run",
    "SolveError",
    "State",
    "Stock",
    "across",
    "build",
    "calibrate",
    "compare",
    "frontier",
    "load",
    "read_deaths",
    "read_mod",
    "register",
    "replicate",
    "run",
    "solve",
    "sweep",
]

# Imported on first use, so that `optepi --help` does not wait for Pyomo.
_HOMES = {"Notice": "results", "Result": "results", "Run": "results", "register": "inputs.plugins"}
_HOMES |= {"read_mod": "inputs.mod_files"}
_HOMES |= dict.fromkeys(
    ["Choice", "Column", "Economy", "Free", "Instrument", "Model", "Parameter", "Price", "State", "Stock"],
    "authoring",
)

_register()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'optepi' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'api')}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
