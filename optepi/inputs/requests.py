"""Each way of asking for a solve, as a checked scenario."""

import os
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from . import files, values
from .scenario import Overrides, Scenario, find_model, read


def case(*parts: Any) -> dict[str, Any]:
    """A case's table, from the arguments of `solve` or `build` in their order."""
    keys = ("problem", "parameters", "horizon", "policy", "optimise", "limits")
    return {key: part for key, part in zip(keys, parts, strict=True) if part is not None}


def single(model: Any, table: Mapping[str, Any]) -> Scenario:
    return read({"model": _model_name(model), "cases": {"case": table}})


def comparison(model: Any, overrides: Overrides, limits: Mapping[str, Any] | None = None) -> Scenario:
    cases = {
        "mechanical": {"problem": "mechanical"},
        "laissez-faire": {"problem": "equilibrium"},
        "second-best": {"problem": "second-best", "limits": limits},
        "planner": {"problem": "planner", "limits": limits},
    }
    return read({"model": _model_name(model), "baseline": "laissez-faire", "cases": cases}, overrides)


def scenario(where: Any, overrides: Overrides) -> Scenario:
    given, source = table(where)
    return read(given, overrides, source=source)


def table(where: Any) -> tuple[Any, str]:
    """A scenario as it was written, and what to call it in errors."""
    if isinstance(where, Mapping):
        return where, "scenario"
    if not isinstance(where, str | os.PathLike):
        raise InputError(f"a scenario is a file, a shipped name or a dict, not {values.describe(where)}")
    return files.read_scenario(where), os.fspath(where)


def _model_name(model: Any) -> str:
    if isinstance(model, str) and (model.endswith(".toml") or model in files.shipped()):
        raise InputError(f"{model} is a scenario, not a model: use `optepi run`, or optepi.run in Python")
    return find_model(model).name
