"""One epidemic and one number of days, as a checked comparison for each of several models."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from optepi_formulations import models
from optepi_formulations.model import Model
from optepi_formulations.sources import Sources

from ..errors import InputError
from . import presets, requests, size, values
from .discovery import discover
from .epidemic import INPUTS, check_shares, read_epidemic, with_most_inputs
from .scenario import Overrides, Scenario
from .values import Table

USUAL_DAYS = 365


@dataclass(frozen=True)
class Entry:
    """One model's `scenario`, or else its `refusal`. `left_out` says why, for each input that it goes without."""

    model: type[Model]
    horizon: int
    scenario: Scenario | None = None
    left_out: Mapping[str, str] = field(default_factory=dict)
    refusal: str = ""


@dataclass(frozen=True)
class Question:
    epidemic: Mapping[str, float]
    days: int
    parameters: Table
    entries: Sequence[Entry]
    names: presets.Names


def read_question(named: object, overrides: Overrides, days: object) -> Question:
    """A mistake that is the user's, or that leaves no model to solve, raises InputError."""
    kinds = _models(named)
    with values.refused_as("days"):
        length = USUAL_DAYS if days is None else values.whole(days)
        if length < 2:
            raise ValueError(f"must be at least 2, not {length}")
    with values.refused_as("epidemic"):
        given = read_epidemic(overrides.epidemic)
        check_shares(given)
    overrides = replace(overrides, epidemic={name: given[name] for name in INPUTS if name in given})
    with values.refused_as():
        names = presets.read_names((overrides.country, overrides.disease), Sources())
    if len(kinds) > 1:
        _check_shared(kinds, overrides.parameters)
    entries = [_entry(kind, overrides, length, alone=len(kinds) == 1) for kind in kinds]
    if not any(entry.scenario for entry in entries):
        raise InputError("\n".join(dict.fromkeys(entry.refusal for entry in entries)))
    return Question(overrides.epidemic, length, overrides.parameters, entries, names)


def _models(named: object) -> list[type[Model]]:
    if named is None:
        discover()
        named = models.names()
    if isinstance(named, str | type):
        named = [named]
    if not isinstance(named, Iterable) or isinstance(named, Mapping):
        raise InputError(f"models: must be a list of models, not {values.describe(named)}")
    if not (found := {kind.name: kind for kind in map(requests.model_named, named)}):
        raise InputError("models: the list is empty. Leave it out to ask them all")
    for name in (name for name, kind in found.items() if kind._recipe):
        raise InputError(f"models: {name} is a model file, which cannot be given the epidemic that the others have")
    return list(found.values())


def _check_shared(kinds: Sequence[type[Model]], parameters: object) -> None:
    with values.refused_as("parameters"):
        if not isinstance(parameters, Mapping):
            raise ValueError(f"must be a table, not {values.describe(parameters)}")
        size.check_table(parameters)
        declared = {kind.name: [p.name for p in kind.parameters] for kind in kinds}
        known = dict.fromkeys(name for names in declared.values() for name in names)
        for name in values.keys(parameters, known, "parameter"):
            if lacking := [model for model, names in declared.items() if name not in names]:
                raise ValueError(
                    f"{name} is no parameter of {', '.join(lacking)}. Set only what every model has, such as "
                    "population, and give the disease with --epidemic, or epidemic= in Python"
                )


def _entry(kind: type[Model], overrides: Overrides, days: int, *, alone: bool) -> Entry:
    period = kind.period
    horizon = (2 * days + period.days) // (2 * period.days)
    if not 2 <= horizon <= kind.max_horizon:
        allowed = f"2 to {kind.max_horizon} {period.name}s"
        return Entry(
            kind, horizon, refusal=f"days: {kind.name} runs for {allowed}, and {days} days is outside that"
        )
    overrides = replace(overrides, horizon=horizon)
    whole = _tried(kind, overrides)
    if isinstance(whole, Scenario):
        return Entry(kind, horizon, whole)
    bare = whole if alone else _tried(kind, replace(overrides, epidemic={}))
    if isinstance(bare, str):
        return Entry(kind, horizon, refusal=bare)

    def with_only(inputs: Mapping[str, float]) -> Scenario | str:
        found = _tried(kind, trial := replace(overrides, epidemic=inputs))
        if isinstance(found, str) and _is_set_both_ways(kind, trial):
            raise InputError(f"{kind.name}: {found}")
        return found

    return Entry(kind, horizon, *with_most_inputs(overrides.epidemic, with_only, bare))


def _is_set_both_ways(kind: type[Model], overrides: Overrides) -> bool:
    if not overrides.parameters or isinstance(
        unset := _tried(kind, replace(overrides, parameters={}, disease=None)), str
    ):
        return False
    epidemic = unset.cases[unset.baseline].epidemic
    given = values.keys(overrides.parameters, [p.name for p in kind.parameters], "parameter")
    return bool(epidemic and given.keys() & epidemic.parameters.keys())


def _tried(kind: type[Model], overrides: Overrides) -> Scenario | str:
    """The model's comparison, or why it is refused."""
    try:
        return requests.comparison(kind.name, overrides)
    except InputError as refusal:
        return str(refusal)
