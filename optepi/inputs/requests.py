"""Turn each way of asking for a solve (a model's name, a file, a dict or arguments) into a checked scenario."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar, cast

from optepi_formulations import models
from optepi_formulations.model import Model

from ..errors import InputError
from . import files, schema, size, values
from .cases import read_problem
from .data.policy import read_path
from .mod_files import is_mod_file
from .parameters import typed_path
from .scenario import Overrides, Scenario, find_model, named, read
from .values import Document, Table

T = TypeVar("T")


def case(*parts: object) -> Document:
    """A case's table, from the arguments of `solve` or `build` in their order."""
    keys = ("problem", "parameters", "horizon", "policy", "optimise", "limits", "epidemic", "worlds", "learn")
    return {key: part for key, part in zip(keys, parts, strict=False) if part is not None}


def single(model: object, table: Table, country: str | None = None, disease: str | None = None) -> Scenario:
    _check_size(table, "the case")
    cases = {"case": _with_files(table, Path())}
    return read({**named(model_named(model)), "country": country, "disease": disease, "cases": cases})


def comparison(model: object, overrides: Overrides, limits: Table | None = None, learn: object = None) -> Scenario:
    """The four problems, or three if the model gives a government nothing to set.

    A scenario in place of the model gives the epidemic: all of its baseline case but the problem and the policy.
    """
    for name, world in overrides.worlds.items() if isinstance(overrides.worlds, Mapping) else ():
        if "policy" in schema.keys_of(world):
            raise InputError(f"worlds.{name}.policy: a comparison takes no given policy: run a scenario with it")
    if is_scenario(model):
        given = scenario(model, overrides)
        base, table = given.cases[given.baseline], given.only([given.baseline]).resolved()
        shared = {
            key: entry for key, entry in table["cases"][given.baseline].items() if key in ("parameters", "worlds")
        }
        for world in shared.get("worlds", {}).values():
            world.pop("policy", None)
        cases = {name: case | shared for name, case in _problems(given.model, limits, learn).items()}
        found = read(table | {"baseline": "laissez-faire", "cases": cases}, source="scenario")
        return replace(found, cases={name: replace(x, epidemic=base.epidemic) for name, x in found.cases.items()})
    kind = model_named(model)
    return read({**named(kind), "baseline": "laissez-faire", "cases": _problems(kind, limits, learn)}, overrides)


def is_scenario(given: object) -> bool:
    """Rather than a model. A run that was saved under its model's name does not hide the model."""
    if is_mod_file(given):
        return False
    if not isinstance(given, str):
        return isinstance(given, Mapping | os.PathLike)
    return not _is_model(given) and bool(re.search(r"[/\\.]", given) or os.path.exists(given))


def _problems(kind: type[Model], limits: Table | None, learn: object) -> dict[str, Document]:
    _check_size(limits, "limits")
    if limits and set(compared_cases(kind).values()) == {"equilibrium"}:
        raise InputError(f"limits: {kind.name} has no second best and no planner, so nothing is free to meet them")
    optimiser = {"limits": limits, "learn": learn}
    return {
        name: {"problem": problem, **(optimiser if problem in ("second-best", "planner") else {})}
        for name, problem in compared_cases(kind).items()
    }


def compared_cases(model: type[Model]) -> dict[str, str]:
    """The problem of each case of a comparison."""
    second_best = {"second-best": "second-best"} if model.free["second-best"] else {}
    cases = {"mechanical": "mechanical", "laissez-faire": "equilibrium", **second_best, "planner": "planner"}
    return {name: problem for name, problem in cases.items() if problem in model._problems}


def scenario(where: object, overrides: Overrides, problem: str | None = None) -> Scenario:
    """A scenario, or one problem of a model that is named."""
    if problem is None:
        given, source = table_or_model(where)
        return read(given, overrides, source=source)
    # A run that was saved under its model's name does not hide the model here, since only a model fits.
    if not (is_mod_file(where) or _is_model(where)):
        table_or_model(where)  # which explains a misspelt name
        raise InputError(
            f"--problem goes with a model's name, and {where} is a scenario, whose cases state their own "
            "problems: choose among them with --case"
        )
    with values.refused_as("--problem"):
        problem = read_problem(problem)
    name = "laissez-faire" if problem == "equilibrium" else problem
    return read({**named(find_model(where)), "cases": {name: {"problem": problem}}}, overrides)


def table_or_model(where: object) -> tuple[object, str]:
    """A scenario as it was written, or the plain scenario of a model; and what to call it in errors."""
    if isinstance(where, Mapping):
        _check_size(where, "scenario")
        return _with_model(_with_files(where, Path()), Path()), "scenario"
    if isinstance(where, type) or is_mod_file(where):
        return named(find_model(where)), ""
    if not isinstance(where, str | os.PathLike):
        raise InputError(f"a scenario is a file, a shipped name, a model or a dict, not {values.describe(where)}")
    name = os.fspath(where)
    if name.lower().endswith(".py"):
        raise InputError(f"{name} is Python: add it with --plugin or optepi.register, and give its model's name")
    if re.search(r"[/\\.]", name) or os.path.isfile(name) or os.path.isfile(Path(name, "run.json")):
        folder = Path(where).parent
        return _with_model(_with_files(files.read_scenario(where), folder), folder), name
    if not _is_model(name):
        known = [*models.names(), *files.shipped(), *(path.name for path in Path().glob("*.toml"))]
        advice = values.suggestion(name, models.names()) or values.suggestion(name, known)
        raise InputError(
            f"{name}: no such file, model or shipped scenario. {advice or '`optepi models` lists those.'} "
            "A model of your own needs --plugin FILE.py, or optepi.register."
        )
    return {"model": find_model(name).name}, ""


def _is_model(name: object) -> bool:
    try:
        find_model(name)
    except InputError:
        return False
    return True


def _check_size(table: object, name: str) -> None:
    with values.refused_as(name):
        size.check_table(table)


def with_paths_from_files(given: T, section: str = "parameters", folder: Path = Path()) -> T:
    """Copy a table of policies or parameters, with each entry that names a file replaced by the file's values."""

    def read_entry(name: str, entry: object) -> object:
        with suppress(ValueError):  # the scenario's own checks refuse it, under its key
            entry = typed_path(entry) if section == "parameters" else entry
        if isinstance(entry, Mapping) and any(_is(key, "file") for key in entry):
            return read_path(section, name, entry, folder)
        return _mapped(entry, lambda key, part: read_entry(name, part) if _is(key, "windows") else part)

    return _mapped(given, read_entry)


def each_with_files(tables: T, folder: Path = Path()) -> T:
    """Copy a table of cases or of worlds, with the files that they name replaced by the files' values."""
    return _mapped(tables, lambda _, table: _with_files(table, folder))


def _with_model(table: object, folder: Path) -> object:
    """Copy a scenario, with any model file that it names read into it."""
    keys = {str(key).strip().lower(): key for key in table} if isinstance(table, Mapping) else {}
    if not (isinstance(table, Mapping) and is_mod_file(name := table.get(keys.get("model")))):
        return table
    others = {key: entry for key, entry in table.items() if key not in (keys["model"], keys.get("dynare"))}
    return others | named(find_model(name, table.get(keys.get("dynare")), folder))


def _with_files(table: object, folder: Path) -> object:
    """Copy a scenario, a case or a world, with the files that it names replaced by the files' values."""

    def read_section(key: str, entry: object) -> object:
        if (section := key.strip().lower()) in ("cases", "worlds"):
            return each_with_files(entry, folder)
        return with_paths_from_files(entry, section, folder) if section in ("policy", "parameters") else entry

    return _mapped(table, read_section)


def _mapped(table: T, change: Callable[[str, object], object]) -> T:
    """What is no table is left for the scenario's own checks to refuse."""
    if not isinstance(table, Mapping):
        return table
    return cast(T, {key: change(str(key), entry) for key, entry in table.items()})


def _is(key: object, word: str) -> bool:
    return str(key).strip().lower() == word


def model_named(model: object) -> type[Model]:
    if isinstance(model, str) and (model.endswith(".toml") or ("/" in model and model in files.shipped())):
        raise InputError(f"{model} is a scenario, not a model: use `optepi run`, or optepi.run in Python")
    return find_model(model)
