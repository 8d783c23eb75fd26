"""A whole scenario, checked before anything is solved."""

import datetime
import json
import os
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import tomli_w

from optepi_formulations import models
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.setup import Setup
from optepi_formulations.sources import Sources

from ..errors import InputError
from . import mod_files, plugins, schema, size, values
from .cases import read_case, read_horizon
from .discovery import discover
from .epidemic import read_epidemic
from .keys import at
from .parameters import read_given, read_parameters
from .presets import spells_out_all, with_presets
from .values import Document, Table
from .world_policies import worlds_for_case
from .worlds import with_worlds
from .writing import plain, write_case, write_parameters, write_sources

MAX_NAME = 60


@dataclass(frozen=True)
class Scenario:
    model: type[Model]
    title: str
    baseline: str
    cases: Mapping[str, Setup]

    def only(self, names: Collection[str]) -> "Scenario":
        cases = {name: setup for name, setup in self.cases.items() if name in names}
        return replace(self, baseline=self.baseline if self.baseline in cases else next(iter(cases)), cases=cases)

    def as_toml(self) -> str:
        return toml_of(self.resolved())

    def resolved(self) -> Document:
        """The scenario as plain data that reads back the same, even if a default changes."""
        common = self.cases[self.baseline]
        cases = {}
        for name, setup in self.cases.items():
            horizon = {} if setup.horizon == common.horizon else {"horizon": setup.horizon}
            cases[name] = {
                **write_case(self.model, setup),
                **horizon,
                "parameters": write_parameters(setup, common),
            }
        about = {"format": schema.FORMAT, "title": self.title, **named(self.model)}
        shared = {"horizon": common.horizon, "baseline": self.baseline, "parameters": plain(common.parameters)}
        if not (sources := write_sources(common.sources)):
            return {**about, **shared, "cases": cases}
        presets: Document = {key: sources[key] for key in ("country", "disease") if key in sources}
        return {**about, **presets, **shared, "cases": cases, "sources": sources}


@dataclass(frozen=True)
class Overrides:
    """What the caller sets over a scenario's own values, in every case."""

    parameters: Table = field(default_factory=dict)
    horizon: object = None
    cases: Sequence[str] | None = None
    epidemic: Table = field(default_factory=dict)
    worlds: Table | None = None
    swept: Table = field(default_factory=dict)
    """Usual values at one point of a sweep. They leave the windows in `parameters` as they are."""
    adjusted: Mapping[str, Table] = field(default_factory=dict)
    """The `scale` and `shift` at one point of a sweep, by instrument or parameter."""
    country: str | None = None
    disease: str | None = None


def toml_of(resolved: Document) -> str:
    """A date among the scenario's values is written as TOML's own, without quotes."""
    dated = {key: _with_toml_dates(resolved[key]) for key in ("parameters", "cases", "worlds") if key in resolved}
    return tomli_w.dumps(_without_none(resolved | dated))


def named(model: type[Model]) -> Document:
    """The keys that stand for a model in a scenario. For a model file they hold all that was read from it."""
    return json.loads(model._recipe) if model._recipe else {"model": model.name}


def find_model(name: object, dynare: object = None, folder: Path = Path()) -> type[Model]:
    """Find a model by its name, or read its file. A user's own class is registered first."""
    if isinstance(name, type) and issubclass(name, Model) and name._recipe:
        return name
    if mod_files.is_mod_file(name):
        return mod_files.from_table(os.fspath(name), dynare, folder)  # type: ignore[call-overload]
    if dynare is not None:
        raise Inconsistent("dynare", 'this table goes with a model file, as in model = "FILE.mod"')
    if isinstance(name, type):
        name = name.name if issubclass(name, Model) and models.is_shipped(name) else plugins.register(name)[0]
    if name not in models.names():
        discover()
    try:
        return models.get(values.name(name, models.names(), "model"))
    except ValueError as error:
        raise InputError(f"{error} A model of your own needs --plugin FILE.py, or optepi.register.") from None


def read(table: object, overrides: Overrides | None = None, *, source: str = "") -> Scenario:
    """Check a scenario. With no `source` it came from arguments, and keys are named as the arguments are."""
    try:
        return _read(schema.parse(table), overrides or Overrides())
    except Inconsistent as error:
        key = error.key if source else re.sub(r"^cases\.[^.]*\.?", "", error.key)
        raise InputError(": ".join(filter(None, (source, key, error.cause)))) from None


def _read(given: schema.Scenario, overrides: Overrides) -> Scenario:
    with at("" if given.dynare else "model"):
        model = find_model(given.model, given.dynare)
    shared = read_given(model, given.parameters, given.epidemic)
    with at("horizon"):
        horizon = model.default_horizon if given.horizon is None else read_horizon(model, given.horizon)
        forced_horizon = overrides.horizon is not None and read_horizon(model, overrides.horizon)
    with at(""):
        if not isinstance(overrides.parameters, Mapping):
            raise ValueError(f"parameters must be a table, not {values.describe(overrides.parameters)}")
        size.check_table(overrides.parameters)
        forced = read_parameters(model, overrides.parameters).with_forced(read_parameters(model, overrides.swept))
    with at("epidemic"):
        forced = replace(forced, epidemic=read_epidemic(overrides.epidemic), adjusted=overrides.adjusted)
    if spells_out_all(model, shared) and not shared.epidemic and (forced.epidemic or overrides.worlds):
        shared = replace(shared, inherited=frozenset(shared.usual))
    names = (
        given.country if overrides.country is None else overrides.country,
        given.disease if overrides.disease is None else overrides.disease,
    )
    saved = Sources(**dict(given.sources)) if given.sources else None
    shared = with_presets(model, names, saved, shared, forced)
    forced_worlds = (
        None if overrides.worlds is None else schema.parse({"model": "", "worlds": overrides.worlds}).worlds
    )

    cases = given.cases or {"laissez-faire": schema.Case()}
    with at("cases"):
        _check_names(list(cases), "case")
        chosen = {values.name(name, cases, "case") for name in overrides.cases or ()} or set(cases)
    with at("baseline"):
        baseline = next(iter(cases)) if given.baseline is None else values.name(given.baseline, cases, "case")
    common = given.worlds if forced_worlds is None else forced_worlds
    sharing = {name: case for name, case in cases.items() if forced_worlds is not None or case.worlds is None}
    setups = {}
    for name, case in cases.items():
        if name in chosen:
            with at(f"cases.{name}"):
                own = shared.with_own(read_given(model, case.parameters, case.epidemic))
            with at(f"cases.{name}.horizon"):
                own_horizon = horizon if case.horizon is None else read_horizon(model, case.horizon)
            with at(f"cases.{name}"):
                setup = read_case(model, case, own.with_forced(forced), forced_horizon or own_horizon)
            worlds = worlds_for_case(model, common, sharing, name) if name in sharing else case.worlds or {}
            with at(f"cases.{name}"):
                with at("worlds"):
                    _check_names(list(worlds), "world")
                setups[name] = with_worlds(model, case, setup, worlds, own, forced)
    return Scenario(model, given.title, baseline if baseline in setups else next(iter(setups)), setups)


def _check_names(names: Sequence[str], what: str) -> None:
    """The name of a case or a world goes into file names and spreadsheets, and must stay plain text there."""
    seen: dict[str, str] = {}
    for name in names:
        cause = None
        if not name.strip(". ") or len(name) > MAX_NAME:
            cause = f"must have from 1 to {MAX_NAME} characters, and more than dots and spaces"
        elif re.search(r"[/\\]", name):
            cause = "cannot hold / or \\, since it names a log file"
        elif any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
            cause = "cannot hold control characters"
        elif re.search(r"(^|;)\s*[=+@-]", unicodedata.normalize("NFKC", name)):
            cause = "cannot start with =, +, - or @, which a spreadsheet would run as a formula"
        elif (twin := seen.setdefault(unicodedata.normalize("NFC", name).casefold(), name)) != name:
            harm = "their logs would share a file" if what == "case" else "a spreadsheet would confuse them"
            cause = f"differs from {twin!r} only in letter case, so {harm}"
        if cause:
            raise ValueError(f"the {what} name {values.describe(name)} {cause}")


def _with_toml_dates(entry: object) -> object:
    if isinstance(entry, dict):
        return {key: _with_toml_dates(part) for key, part in entry.items()}
    if isinstance(entry, list):
        return [_with_toml_dates(part) for part in entry]
    if isinstance(entry, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", entry):
        with suppress(ValueError):
            return datetime.date.fromisoformat(entry)
    return entry


def _without_none(table: Document) -> Document:
    """TOML cannot write None."""
    return {k: _without_none(v) if isinstance(v, dict) else v for k, v in table.items() if v is not None}
