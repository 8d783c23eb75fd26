"""The class for a model file: its parameters, instruments and columns, under names that are safe here."""

import copyreg
import json
import math
import posixpath
from abc import ABCMeta
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cache, partial
from typing import Any
from weakref import WeakValueDictionary

from pyomo.core import ConcreteModel

from ..declarations import (
    COMPARTMENTS,
    ECONOMY,
    MONEY,
    NEW_INFECTIONS,
    PERIODS,
    Column,
    Instrument,
    Parameter,
    Period,
    placement,
)
from ..model import Inconsistent, Model
from ..notice import Notice
from ..problems.formulation import BLOCKS
from ..smoothing import LADDER
from .expressions import Node, nodes
from .guess import OnePeriod
from .model import AT_START, ModFile
from .program import Options, Program
from .text import Files

MAX_UNKNOWNS, _PIECE = 2_000_000, 5_000
LENGTHS = PERIODS | {"quarter": Period("quarter", 91, 4), "year": Period("year", 365, 1)}
_STANDARD = {column.name: column for column in (*COMPARTMENTS, NEW_INFECTIONS, *ECONOMY)}
_IN_TABLES = {"t", "case", "world", "date", "social_cost", "private_cost"}
_IN_MODELS = {*BLOCKS, "at", "horizon", "anchor", "economic_cost", "least_cost", "least_breach", "parameter_paths"}
_IN_MODELS |= {"deaths", *(parameter.name for parameter in (*placement(), *MONEY))}
_MADE: "WeakValueDictionary[str, type[Model]]" = WeakValueDictionary()


class _FromFile(ABCMeta):
    """Such a class goes to another process as the text that it was made from."""


class _Kept:
    """Files as plain data. What is not yet there is taken from the `source`, if there is one."""

    def __init__(self, kept: Mapping[str, Any], source: Files | None = None) -> None:
        self.kept, self._source = dict(kept), source

    def text(self, name: str) -> str | None:
        if name not in self.kept and self._source and (text := self._source.text(name)) is not None:
            self.kept[name] = [
                x[k : k + _PIECE] for x in text.splitlines(keepends=True) for k in range(0, len(x), _PIECE)
            ]
        return "".join(self.kept[name]) if isinstance(self.kept.get(name), list) else None

    def numbers(self, name: str) -> Mapping[str, Sequence[Sequence[float]]] | None:
        if name not in self.kept and self._source and (numbers := self._source.numbers(name)) is not None:
            self.kept[name] = numbers
        return self.kept[name] if isinstance(self.kept.get(name), Mapping) else None


def model_from(name: str, options: Options, kept: Mapping[str, Any], source: Files | None = None) -> type[Model]:
    """Read a file, from those that are `kept` or else from the `source`. The same text gives the same class."""
    files, settings = _Kept(kept, source), {key: entry for key, entry in asdict(options).items() if entry}

    def recipe() -> str:
        return json.dumps({"model": name, "dynare": settings | {"files": files.kept}})

    if not source and (known := _MADE.get(recipe())):
        return known
    try:
        program = Program(name, files, options)
        return _MADE.get(recipe()) or _MADE.setdefault(recipe(), _declared(program, recipe()))
    except Inconsistent:
        raise
    except (ValueError, RecursionError) as error:
        raise Inconsistent("", f"{name}: {error}") from None


def model_of(recipe: str) -> type[Model]:
    """The class whose `_recipe` this is."""
    table = json.loads(recipe)
    kept = table["dynare"].pop("files")
    return model_from(table["model"], Options(**table["dynare"]), kept)


copyreg.pickle(_FromFile, lambda kind: (model_of, (kind._recipe,)))  # type: ignore[attr-defined, arg-type, return-value]


def _declared(program: Program, recipe: str) -> type[Model]:
    options, equations, names = program.options, program.equations, _safe_names(program)
    longest = min(Model.max_horizon, MAX_UNKNOWNS // len(program.leads))
    if not 2 <= program.experiment.periods <= longest:
        raise ValueError(f"its periods must be from 2 to the limit of {longest:,}, for a model of this size")
    own = [names[x] for x in equations.endogenous if names[x] not in program.columns]
    labels = {names[name]: label for name, label in equations.labels.items() if label}
    columns = [_STANDARD.get(name) or Column(name, name, "", text) for name, text in options.columns.items()]
    columns += [Column(name, labels.get(name, name), "") for name in own]
    has_welfare = program.welfare is not None or program.flow is not None
    has_kinks = any(node.op == "max" for node in nodes(program.terms))
    notices = (*_renamed(names), *program.notices)
    shown = columns[: max(len(options.columns), 6)]
    firsts = [Column(x.name + AT_START, f"{x.label} at the start", x.unit) for x in shown]
    parts = {
        "name": program.name,
        "title": posixpath.splitext(program.name)[0],
        "period": LENGTHS[options.period] if options.period else Period("period", 1, 1),
        "default_horizon": program.experiment.periods,
        "max_horizon": longest,
        "parameters": [_parameter(program, name, names) for name in program.parameters],
        "instruments": [_instrument(program, name, names[name]) for name in options.instruments],
        "columns": columns,
        "panels": [column.name for column in shown],
        "figures": [] if options.columns.keys() & {"infected", "deaths"} else firsts,
        "main": [names[name] for name in program.free if name not in program.settled][:3],
        "ladders": dict.fromkeys(("equilibrium", "second-best"), LADDER) if has_kinks else {},
        "_problems": ("equilibrium", "second-best") if has_welfare else ("equilibrium",),
        "_may_be_singular": program.experiment.may_be_singular,
        "_program": program,
        "_one_period": cache(partial(OnePeriod, program)),
        "_names": names,
        "_notices": notices,
        "_recipe": recipe,
    }
    kind: Any = _FromFile("ModFile", (ModFile,), parts)
    kind.columns = tuple(columns)  # without the standard ones that every other model is given
    kind.free = {**kind.free, "planner": {}}
    return kind  # type: ignore[no-any-return]


def _parameter(program: Program, name: str, names: Mapping[str, str]) -> Parameter:
    meaning = program.equations.labels[name]
    if name not in program.free:
        sources = ", ".join(names[source] for source in program.sources[name]) or "the steady state"
        meaning = "; ".join(filter(None, [meaning, f"computed from {sources}, unless it is set"]))
        return Parameter(names[name], None, meaning=meaning, structural=True)
    if not math.isfinite(program.free[name]):
        raise ValueError(f"the parameter {name} is {program.free[name]}: give it a number under `values`")
    # Those that are computed from it have one value for the whole path, and could not follow it.
    varies = not any(name in sources for sources in program.sources.values())
    return Parameter(names[name], program.free[name], meaning=meaning, varies=varies)


def _instrument(program: Program, name: str, safe: str) -> Instrument:
    usual, label = program.usual(program.experiment.terminal[name]), program.equations.labels[name] or safe
    return Instrument(safe, usual, program.options.instruments[name], name, label, "", "", binds_planner=False)


def _safe_names(program: Program) -> dict[str, str]:
    """Each of the file's names, with an underscore added if optepi or Pyomo has a use for it."""
    kinds, options, found = program.equations.kinds, program.options, {}
    for name, kind in kinds.items():
        mapped = program.columns.get(name)
        is_itself = isinstance(mapped, Node) and mapped.about == (name, 0) and kind == "var"
        taken = name in _IN_TABLES or (mapped is not None and not is_itself)
        if kind == "parameters" or name in options.instruments:
            taken = (
                taken or name in _IN_MODELS or name in _STANDARD or name[0] == "_" or hasattr(ConcreteModel, name)
            )
        found[name] = name
        while taken and (found[name] in kinds or found[name] in options.columns):
            found[name] += "_"
    for name in options.columns.keys() & _IN_TABLES:
        raise Inconsistent("columns", f"optepi has another use for the name {name!r}")
    return {x: y if kinds[x] != "varexo" or x in options.instruments else x for x, y in found.items()}


def _renamed(names: Mapping[str, str]) -> list[Notice]:
    changed = {name: safe for name, safe in names.items() if name != safe}
    text = ", ".join(f"{name} is called {safe}" for name, safe in changed.items())
    return [
        Notice(f"optepi has other uses for some of the file's names, so here {text}.", "renamed", changed)
    ] * bool(changed)
