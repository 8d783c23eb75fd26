"""Users' own models: from a file, a class or an entry point; and their mistakes as clear errors."""

import functools
import hashlib
import importlib.machinery
import importlib.util
import inspect
import linecache
import logging
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from optepi_formulations import models

from .errors import InputError, OptepiError
from .inputs import files

GROUP = "optepi.models"
_SOURCES: set[str] = set()


def register(model: Any) -> list[str]:
    """Add a subclass of Model, or each one that a Python file defines. Returns their names. The file is run."""
    from optepi_formulations.model import Model

    found = _defined_in(_run(Path(model))) if isinstance(model, str | os.PathLike) else [model]
    for kind in found:
        if not (isinstance(kind, type) and issubclass(kind, Model)):
            raise InputError(f"a model is a subclass of optepi.Model, or a file that defines one, not {kind!r}")
        _SOURCES.update(f.__code__.co_filename for f in vars(kind).values() if inspect.isfunction(f))
        try:
            _check(kind)
            models.add(kind)
        except ValueError as error:
            raise InputError(f"the model {kind.__name__}: {error}") from None
    return [kind.name for kind in found]


@functools.cache
def discover() -> None:
    """Add the models of installed packages. One that is broken is reported, and leaves the others usable."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=GROUP):
        try:
            target = entry.load()
            for kind in _defined_in(target) if inspect.ismodule(target) else [target]:
                register(kind)
        except Exception as error:
            logging.getLogger("optepi").warning("The plugin %s is left out: %s", entry.value, error)


def fingerprint(model: Any) -> str | None:
    """Of the file that defines a user's model, so that a sweep does not go on after its equations have changed."""
    path = getattr(sys.modules.get(model.__module__), "__file__", None)
    own = path and not models.is_shipped(model) and os.path.isfile(path)
    return hashlib.sha256(Path(str(path)).read_bytes()).hexdigest() if own else None


@contextmanager
def blamed() -> Iterator[None]:
    """Turn an exception from a user's model into an InputError that points at its line."""
    from optepi_formulations.model import Inconsistent

    pyomo = logging.getLogger("pyomo.core")

    def is_no_repeat(_: logging.LogRecord) -> bool:
        return not (_SOURCES and sys.exc_info()[1])

    pyomo.addFilter(is_no_repeat)
    try:
        yield
    except OptepiError:
        raise
    except Exception as error:
        places = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        cause = str(error)
        if isinstance(error, SyntaxError):
            places, cause = [*places, (error.filename or "", error.lineno or 0)], error.msg
        if isinstance(error, Inconsistent):
            raise InputError(cause.removeprefix(": ")) from None
        if not (own := [place for place in places if place[0] in _SOURCES]):
            raise
        path, line = own[-1]
        text = linecache.getline(path, line).strip()
        raise InputError(f"{path}, line {line}: {type(error).__name__}: {cause}\n    {text}") from error
    finally:
        pyomo.removeFilter(is_no_repeat)


def _run(path: Path) -> Any:
    name, place = f"optepi_plugin_{path.stem}", str(path.absolute())
    source = files.read_text(path)
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None, origin=place))
    module.__file__, sys.modules[name] = place, module
    _SOURCES.add(place)
    linecache.cache[place] = (len(source), None, source.splitlines(keepends=True), place)
    with blamed():
        exec(compile(source, place, "exec"), vars(module))
    return module


def _defined_in(module: Any) -> list[Any]:
    from optepi_formulations.model import Model

    own = [k for k in vars(module).values() if isinstance(k, type) and issubclass(k, Model)]
    own = [kind for kind in own if kind.__module__ == module.__name__]
    if not own:
        raise InputError(f"{module.__file__}: it defines no subclass of optepi.Model")
    return [kind for kind in own if "name" in vars(kind)] or own


def _check(kind: Any) -> None:
    from pyomo.core import ConcreteModel

    from optepi_formulations.declarations import Range
    from optepi_formulations.formulation import BLOCKS

    from .inputs import values

    wanted = ("name", "period", "default_horizon")
    if missing := [part for part in wanted if not hasattr(kind, part)] + sorted(kind.__abstractmethods__):
        raise ValueError(f"it must define {', '.join(missing)}")
    if not (isinstance(kind.name, str) and kind.name.replace("-", "_").isidentifier()):
        raise ValueError(f"its name can hold only letters, digits and hyphens, not {kind.name!r}")
    names = [declared.name for declared in (*kind.parameters, *kind.reported().values())]
    for name in names:
        taken = name in (*BLOCKS, "t", "case", "social_cost", "private_cost") or hasattr(ConcreteModel, name)
        if names.count(name) > 1 or taken or not name.isidentifier():
            raise ValueError(f"{name!r} is declared twice, is taken by optepi or Pyomo, or is no plain name")
    for declared in (*kind.parameters, *kind.instruments):
        if isinstance(declared.range, str) and declared.range:
            try:
                allowed = Range.parse(declared.range)
            except ValueError:
                raise ValueError(f'the range of {declared.name} must be written as "[0, 1)" is') from None
            if isinstance(declared.default, int | float) and declared.default not in allowed:
                raise ValueError(f"the default of {declared.name} is outside its range, {declared.range}")
    for name in (*kind.panels, kind.toll, *kind.contrasts):
        if name not in kind.reported():
            values.name(name, kind.reported(), "column")
    for name in (name for free in kind.free.values() for name in free):
        values.name(name, [instrument.name for instrument in kind.instruments], "instrument")
