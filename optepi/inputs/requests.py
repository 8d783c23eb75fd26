"""Each way of asking for a solve, as a checked scenario."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import files, values
from .scenario import Overrides, Scenario, find_model, read


def case(*parts: Any) -> dict[str, Any]:
    """A case's table, from the arguments of `solve` or `build` in their order."""
    keys = ("problem", "parameters", "horizon", "policy", "optimise", "limits")
    return {key: part for key, part in zip(keys, parts, strict=True) if part is not None}


def single(model: Any, table: Mapping[str, Any]) -> Scenario:
    return read({"model": _model_name(model), "cases": {"case": _with_files(table, Path(), 2)}})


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
        return _with_files(where, Path()), "scenario"
    if not isinstance(where, str | os.PathLike):
        raise InputError(f"a scenario is a file, a shipped name or a dict, not {values.describe(where)}")
    return _with_files(files.read_scenario(where), Path(where).parent), os.fspath(where)


def table_or_model(where: Any) -> tuple[Any, str]:
    """The same, or the plain scenario of a model that is named."""
    if isinstance(where, type):
        return {"model": find_model(where).name}, ""
    named = isinstance(where, str) and not os.path.isfile(where) and not re.search(r"[/\\.]", where)
    return (
        ({"model": find_model(where).name}, "")
        if named and not os.path.isfile(Path(where, "run.json"))
        else table(where)
    )


def _with_files(given: Any, folder: Path, depth: int = 0, name: str = "") -> Any:
    """With the values in place of each `cases.CASE.policy.NAME` that names a file."""
    if not isinstance(given, Mapping):
        return given
    if depth == 4 and any(str(key).strip().lower() == "file" for key in given):
        from .data.policy import read_policy

        return read_policy(name, given, folder)
    wanted = {0: "cases", 2: "policy"}.get(depth)
    return {
        key: _with_files(entry, folder, depth + 1, str(key))
        if depth < 4 and wanted in (None, str(key).strip().lower())
        else entry
        for key, entry in given.items()
    }


def _model_name(model: Any) -> str:
    if isinstance(model, str) and (model.endswith(".toml") or model in files.shipped()):
        raise InputError(f"{model} is a scenario, not a model: use `optepi run`, or optepi.run in Python")
    return find_model(model).name
