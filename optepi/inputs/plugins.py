"""Users' own models: from a file, a class or an entry point."""

import hashlib
import importlib.machinery
import importlib.util
import inspect
import linecache
import numbers
import os
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from types import ModuleType

from pyomo.core import ConcreteModel

from optepi_formulations import models
from optepi_formulations.declarations import PERIODS, Column, Free, Instrument, Parameter, Period, Range
from optepi_formulations.model import Model
from optepi_formulations.problems.formulation import BLOCKS
from optepi_formulations.setup import PROBLEMS

from ..errors import InputError
from . import files, values
from .mistakes import SOURCES, blamed, watch


def register(model: object) -> list[str]:
    """Make a model of your own known by its name, so that scenarios and saved runs can use it.

    Args:
        model: A subclass of `Model` or `Economy`, or the path of a Python file that defines some. The file is run.

    Returns:
        The names of the models that were added.
    """
    found = [*_defined_in(_run(Path(model)))] if isinstance(model, str | os.PathLike) else [model]
    names = []
    for kind in found:
        if not (isinstance(kind, type) and issubclass(kind, Model)):
            raise InputError(f"a model is a subclass of optepi.Model, or a file that defines one, not {kind!r}")
        if kind._recipe:
            raise InputError(f"{kind.name} was read from a model file, so it is used as it is, without registering")
        watch(kind)
        with values.refused_as(f"the model {kind.__name__}"):
            _check(kind)
            models.add(kind)
        names.append(kind.name)
    return names


def register_all(target: object) -> None:
    """Register what an entry point names: a model, or a module that defines some."""
    for kind in _defined_in(target) if inspect.ismodule(target) else [target]:
        register(kind)


def fingerprint(model: type[Model]) -> str | None:
    """A hash of the file that defines a user's model, so that a sweep is not resumed after its equations change."""
    path = getattr(sys.modules.get(model.__module__), "__file__", None)
    own = path and not models.is_shipped(model) and os.path.isfile(path)
    return hashlib.sha256(Path(str(path)).read_bytes()).hexdigest() if own else None


def _run(path: Path) -> ModuleType:
    name, place = f"optepi_plugin_{path.stem}", str(path.absolute())
    source = files.read_text(path)
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None, origin=place))
    module.__file__, sys.modules[name] = place, module
    SOURCES.add(place)
    linecache.cache[place] = (len(source), None, source.splitlines(keepends=True), place)
    with blamed():
        exec(compile(source, place, "exec"), vars(module))
    return module


def _defined_in(module: ModuleType) -> Sequence[object]:
    own = [k for k in vars(module).values() if isinstance(k, type) and issubclass(k, Model)]
    own = [kind for kind in own if kind.__module__ == module.__name__]
    if not own:
        raise InputError(f"{module.__file__}: it defines no subclass of optepi.Model")
    return [kind for kind in own if "name" in vars(kind)] or own


def _check(kind: type[Model]) -> None:
    wanted = ("name", "period", "default_horizon")
    if missing := [part for part in wanted if not hasattr(kind, part)] + sorted(kind.__abstractmethods__):
        raise ValueError(f"it must define {', '.join(missing)}")
    if not (isinstance(kind.name, str) and kind.name.replace("-", "_").isidentifier()):
        raise ValueError(f"its name can hold only letters, digits and hyphens, not {kind.name!r}")
    _check_kinds(kind)
    names = [declared.name for declared in (*kind.parameters, *kind.reported().values())]
    for name in names:
        taken = name in (*BLOCKS, "t", "case", "social_cost", "private_cost") or hasattr(ConcreteModel, name)
        if names.count(name) > 1 or taken or not name.isidentifier():
            raise ValueError(f"{name!r} is declared twice, is taken by optepi or Pyomo, or is no plain name")
    ranged: list[Parameter | Instrument] = [*kind.parameters, *kind.instruments]
    for declared in ranged:
        if isinstance(declared.range, str) and declared.range:
            try:
                allowed = Range.parse(declared.range)
            except ValueError:
                raise ValueError(f'the range of {declared.name} must be written as "[0, 1)" is') from None
            if isinstance(declared.default, int | float) and declared.default not in allowed:
                raise ValueError(f"the default of {declared.name} is outside its range, {declared.range}")
    for instrument in kind.instruments:
        if isinstance(instrument.default, str):
            values.name(instrument.default, [parameter.name for parameter in kind.parameters], "parameter")
    for name in (*kind.panels, kind.toll, *kind.contrasts):
        values.name(name, kind.reported(), "column")
    for name in (name for free in kind.free.values() for name in free):
        values.name(name, [instrument.name for instrument in kind.instruments], "instrument")
    for name in (*kind.main, *(parameter.priced_by for parameter in kind.parameters if parameter.priced_by)):
        values.name(name, [parameter.name for parameter in kind.parameters], "parameter")


def _check_kinds(kind: type[Model]) -> None:
    if not isinstance(kind.period, Period):
        raise ValueError(f"its period must be one of {', '.join(PERIODS)}, not {kind.period!r}")
    if not isinstance(kind.default_horizon, numbers.Integral):
        raise ValueError(f"its default_horizon must be a whole number, not {kind.default_horizon!r}")
    lists = {"parameters": Parameter, "instruments": Instrument, "columns": Column, "figures": Column}
    for part, entry in (lists | dict.fromkeys(("panels", "contrasts", "main", "notes", "wedges"), str)).items():
        listed = getattr(kind, part)
        is_collection = isinstance(listed, Collection) and not isinstance(listed, str)
        if not (is_collection and all(isinstance(x, entry) for x in listed)):
            raise ValueError(f"its {part} must be a tuple of {entry.__name__}; a tuple of one needs a comma")
    for problem in (*kind.free, *kind.ladders):
        values.name(problem, PROBLEMS, "problem")
    if not all(isinstance(bounds, Free) for free in kind.free.values() for bounds in free.values()):
        raise ValueError("its free must give Free(low, high) for each instrument")
