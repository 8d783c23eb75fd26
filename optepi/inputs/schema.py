"""The shape of a scenario, whatever its model. Python's arguments have the same shape."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from optepi_formulations.model import Inconsistent

from . import values
from .keys import at
from .values import Document, Table

FORMAT = 1

Number = Annotated[float, PlainValidator(values.number)]
Amount = Annotated[float, PlainValidator(values.amount)]
Whole = Annotated[int, PlainValidator(values.whole)]
Time = Annotated[values.Time, PlainValidator(values.time)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(table, Mapping):
            raise ValueError(f"must be a table with keys from {', '.join(known)}; not {values.describe(table)}")
        if "epidemic" in known and (misplaced := keys_of(table) & {"country", "disease"} - set(known)):
            raise ValueError(
                f"{min(misplaced)} is the same throughout: put it at the top, or try several in a sweep"
            )
        return {key: entry for key, entry in values.keys(table, known, "key").items() if entry is not None}


class Span(_Table):
    start: Time | None = Field(default=None, alias="from")
    to: Time | None = None
    through: Time | None = None


class Window(Span):
    value: Number
    announced: Time | None = None


class Rule(Window):
    when: str
    above: Amount
    until_below: Amount
    lag: Whole = 0
    at_least: Whole = 1


class Limits(Span):
    min: Amount | None = None
    max: Amount | None = None
    total: Amount | None = None
    step: Amount | None = None


class Optimise(Span):
    min: Number | None = None
    max: Number | None = None
    every: Whole | None = None
    announced: Time | None = None
    levels: Annotated[list[Number], BeforeValidator(values.listed)] | None = None
    duration: Whole | None = None
    spells: Whole | None = None


@dataclass(frozen=True)
class Timeline:
    """Values from a file, by period or date. Each holds until the next."""

    source: str
    rows: tuple[tuple[values.Time, float], ...]
    announced: values.Time | None


class GivenPolicy(BaseModel):
    """A bare number, windows, rules or a file's values. A plain union would report each fault once per member."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    constant: Number | None = None
    windows: dict[int, Window] = {}
    """Like the `rules`, by their places in the list that was given."""
    rules: dict[int, Rule] = {}
    is_path: bool = False
    timeline: Annotated[Timeline | None, PlainValidator(lambda already_checked: already_checked)] = None
    scale: Number = 1.0
    shift: Whole = 0


ADJUSTMENTS = ("scale", "shift")
_RULE_KEYS = {"when", "above", "until_below", "lag", "at_least"}


def keys_of(table: object) -> set[str]:
    """As they are meant, in whichever way they were spelt."""
    return {str(key).strip().lower().replace("-", "_") for key in table} if isinstance(table, Mapping) else set()


def _as_policy(given: object) -> Document:
    """A policy is a number, a window, a rule, a list of those, or a list with a value for each period."""
    if isinstance(given, Timeline):
        return {"timeline": given}
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, Mapping):
        return _adjusted(given)
    if not isinstance(given, list | tuple):
        return {"constant": values.number(given)}
    if given and all(isinstance(entry, numbers.Real | str) for entry in given):
        return {"windows": {t: {"from": t, "to": t + 1, "value": x} for t, x in enumerate(given)}, "is_path": True}
    rules = {place: entry for place, entry in enumerate(given) if keys_of(entry) & _RULE_KEYS}
    return {"windows": {place: entry for place, entry in enumerate(given) if place not in rules}, "rules": rules}


def _adjusted(table: Table) -> Document:
    """`scale` and `shift` stand beside `windows`, or among the keys of a single window."""
    if "windows" in keys_of(table):
        parts = values.keys(table, ("windows", *ADJUSTMENTS), "key")
        if (windows := parts.pop("windows")) is None or isinstance(windows, str | numbers.Real):
            raise Inconsistent("windows", f"must be a list, not {values.describe(windows)}")
        inner = _as_policy(windows)
        if twice := inner.keys() & parts.keys():
            raise ValueError(f"`{min(twice)}` is given twice")
        return inner | parts
    own = {key: entry for key, entry in table.items() if keys_of({key: entry}) <= set(ADJUSTMENTS)}
    return _as_policy([{key: table[key] for key in table if key not in own}]) | values.keys(own, ADJUSTMENTS, "key")


class World(_Table):
    probability: Number | None = None
    parameters: dict[str, object] = {}
    epidemic: dict[str, object] = {}
    policy: dict[str, Annotated[GivenPolicy, BeforeValidator(_as_policy)]] = {}


class Case(_Table):
    problem: str = "equilibrium"
    horizon: Whole | None = None
    parameters: dict[str, object] = {}
    policy: dict[str, Annotated[GivenPolicy, BeforeValidator(_as_policy)]] = {}
    optimise: dict[str, Optimise] | None = None
    limits: dict[str, Limits] = {}
    epidemic: dict[str, object] = {}
    worlds: dict[str, World] | None = None
    learn: Time | None = None


class Calibration(_Table):
    """What `optepi calibrate` takes when it is given no data or names of its own."""

    fit: list[str] = []
    exclude: list[Time] = []
    delay: Number | None = None
    deaths: dict[str, Number] | None = None
    series: dict[str, object] = {}
    drift: Whole | None = None


class Sources(_Table):
    """What optepi writes in a saved scenario, on where its values came from."""

    country: str | None = None
    disease: str | None = None
    parameters: dict[Literal["country", "disease", "both", "default"], dict[str, Number]] = {}
    user: tuple[str, ...] = ()
    ages: dict[str, Whole] = {}
    left_out: dict[str, str] = {}
    missing: dict[str, str] = {}


def _number_or_vector(given: Any) -> float | list[float]:
    entries = given.ravel().tolist() if hasattr(given, "ravel") and given.ndim else given
    is_vector = isinstance(entries, Iterable) and not isinstance(entries, str | Mapping)
    return list(map(values.number, entries)) if is_vector else values.number(entries)


def _paths(given: object) -> list[object]:
    listed = given if isinstance(given, list | tuple) else [given]
    return [os.fspath(path) if isinstance(path, os.PathLike) else path for path in listed]


class Dynare(_Table):
    """The arguments of `read_mod`. In a saved scenario, `files` has the text and the numbers that were read."""

    include: Annotated[list[str], BeforeValidator(_paths)] = []
    homotopy: Annotated[list[str], BeforeValidator(values.listed)] = []
    period: str | None = None
    columns: dict[str, str] = {}
    instruments: dict[str, str] = {}
    welfare: str | None = None
    files: dict[str, list[str] | dict[str, list[list[float]]]] = {}
    values: dict[str, Annotated[float | list[float], PlainValidator(_number_or_vector)]] = {}


class Scenario(_Table):
    format: Whole = FORMAT
    title: str = ""
    model: str
    dynare: Dynare | None = None
    country: str | None = None
    disease: str | None = None
    horizon: Whole | None = None
    baseline: str | None = None
    parameters: dict[str, object] = {}
    epidemic: dict[str, object] = {}
    worlds: dict[str, World] = {}
    cases: dict[str, Case] = {}
    calibration: Calibration | None = None
    sources: Sources | None = None

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, table: object) -> object:
        if isinstance(table, Mapping):
            # Before anything else: a newer file's other keys would only give puzzling errors.
            version = table.get("format", FORMAT)
            if isinstance(version, int) and version > FORMAT:
                raise ValueError(f"format {version} is newer than this optepi reads ({FORMAT}): upgrade optepi")
            for key in set(Case.model_fields) - set(cls.model_fields):
                if key in table:
                    raise ValueError(f"{key} belongs to a case: put it under a heading such as [cases.my-case]")
        return table


def parse(table: object) -> Scenario:
    try:
        scenario = Scenario.model_validate(table)
    except ValidationError as invalid:
        raise _refusal(invalid) from None
    if scenario.format != FORMAT:
        raise Inconsistent("format", f"this optepi reads format {FORMAT}, not {scenario.format}")
    return scenario


def parse_path(name: str, given: object) -> GivenPolicy:
    """A parameter over time, which is written as a policy is."""
    with at(name):
        parts = _as_policy(given)
    try:
        return GivenPolicy.model_validate(parts)
    except ValidationError as invalid:
        raise _refusal(invalid, name) from None


def _refusal(invalid: ValidationError, *outer_keys: str) -> Inconsistent:
    """Return the first fault that Pydantic found, under its key as a scenario spells it."""
    error = invalid.errors()[0]
    parts = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in (*outer_keys, *error["loc"])]
    return Inconsistent(re.sub(r"^\.|\.(windows|rules)(?=\[)", "", "".join(parts)), _cause(error))


def _cause(error: Table) -> str:
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "missing":
        return "is required"
    wanted = {"string_type": "text", "dict_type": "a table"}.get(error["type"])
    return f"must be {wanted}, not {values.describe(error['input'])}" if wanted else str(error["msg"])
