"""A model's parameters as they are given: each a value, or a path over time."""

import datetime
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from optepi_formulations.declarations import PERIODS, Parameter
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.setup import NEVER, Epidemic, Setup, Window
from optepi_formulations.sources import Sources

from . import schema, values
from .calendar import Calendar
from .epidemic import read_epidemic
from .keys import at
from .values import Document, Table
from .windows import Timing


@dataclass(frozen=True)
class Given:
    """What a user has set. `paths` cannot be read as periods until the horizon and the start date are known."""

    usual: Document
    paths: Mapping[str, schema.GivenPolicy] = field(default_factory=dict)
    epidemic: Mapping[str, float] = field(default_factory=dict)
    inherited: frozenset[str] = frozenset()
    """Those of `usual` from a saved run, a country or a disease, which the user's plain inputs may replace."""
    adjusted: Mapping[str, Table] = field(default_factory=dict)
    """At one point of a sweep, a `scale` or a `shift` in place of its own, by instrument or parameter."""
    sources: Sources | None = None
    implied: Epidemic | None = None
    """The plain inputs of a named disease. The parameters that they became are among `usual`."""

    @property
    def plain_inputs(self) -> Mapping[str, float]:
        """The user's, over the disease's. If the user sets one of its parameters, the others keep their values."""
        inputs, became = self.implied or ({}, {})
        is_overruled = any(name not in self.inherited or self.usual[name] != became[name] for name in became)
        return self.epidemic if is_overruled else {**inputs, **self.epidemic}

    def as_swept(self, paths: Mapping[str, schema.GivenPolicy]) -> dict[str, schema.GivenPolicy]:
        return {name: path.model_copy(update=self.adjusted.get(name)) for name, path in paths.items()}

    def with_own(self, own: "Given") -> "Given":
        """A case's number replaces the scenario's path too, so that one case can go without the change."""
        paths = {name: path for name, path in self.paths.items() if name not in own.usual}
        return replace(self, paths=paths).with_forced(own)

    def with_forced(self, forced: "Given") -> "Given":
        """A number from the caller, or from a world, sets the usual value and leaves each case its windows."""
        return Given(
            self.usual | forced.usual,
            {**self.paths, **forced.paths},
            {**self.epidemic, **forced.epidemic},
            self.inherited - forced.usual.keys(),
            {**self.adjusted, **forced.adjusted},
            self.sources,
            self.implied,
        )


def read_given(model: type[Model], parameters: Table, epidemic: object) -> Given:
    with at("parameters"):
        given = read_parameters(model, parameters)
    with at("epidemic"):
        return replace(given, epidemic=read_epidemic(epidemic))


def read_parameters(model: type[Model], given: Table) -> Given:
    declared, usual, paths = {parameter.name: parameter for parameter in model.parameters}, {}, {}
    for instrument in model.instruments:
        if instrument.name in given:
            raise Inconsistent(instrument.name, f"is an instrument: write policy.{instrument.name} in a case")
    for name, entry in values.keys(given, declared, "parameter").items():
        with at(name):
            entry = typed_path(entry)
            if not (isinstance(entry, Mapping | list | tuple | schema.Timeline) or getattr(entry, "shape", None)):
                usual[name] = values.parameter(declared[name], entry)
                continue
            _must_vary(model, declared[name], entry)
            if isinstance(entry, Mapping) and "usual" in schema.keys_of(entry):
                if "windows" not in schema.keys_of(entry):
                    raise ValueError("`usual` needs `windows`, as in {usual=0.4, windows=[{from=30, value=0.5}]}")
                entry = values.keys(entry, ("usual", "windows", *schema.ADJUSTMENTS), "key")
                usual[name] = values.parameter(declared[name], entry.pop("usual"))
        paths[name] = schema.parse_path(name, entry)
        if paths[name].rules:
            raise Inconsistent(name, "is a parameter, and only a policy can follow a rule")
    return Given(usual, paths)


def read_changes(model: type[Model], given: Given, usual: Table, timing: Timing) -> dict[str, tuple[Window, ...]]:
    found, paths = {}, given.as_swept(given.paths)
    for p in (p for p in model.parameters if p.name in paths):
        path = paths[p.name]
        if windows := timing.windows(p.name, path, str(p.range), usual[p.name]):
            # A list or a file is read only as far as the horizon, and the value that it then has holds.
            lasts = path.is_path or (path.timeline and windows[-1].stop > timing.horizon)
            found[p.name] = (*windows[:-1], replace(windows[-1], stop=NEVER)) if lasts else windows
    return found


def with_dates_as_times(model: type[Model], parameters: Table) -> Document:
    """Turn the date that was given for any parameter that is a time, such as a vaccine's, into its number."""
    found = dict(parameters)
    for p in (p for p in model.parameters if p.kind != "date" and isinstance(found[p.name], datetime.date)):
        with at(p.name):
            time = Calendar(PERIODS[p.unit], found["start_date"]).first_from(found[p.name])
            found[p.name] = values.parameter(p, time)
    return found


def check_changes(model: type[Model], setup: Setup, timing: Timing) -> None:
    """The values that hold together in each period, and in each plan, must pass the model's own check."""
    seen = set()
    for known in setup.news() if setup.changes else ():
        changed = {name: setup.changed_values(name, known) for name in setup.changes}
        for t in range(known, setup.horizon + 1):
            levels = tuple((name, path[t]) for name, path in changed.items() if t in path)
            if levels and levels not in seen:
                seen.add(levels)
                # The names stay, without their windows, so that a model can tell that these values need not last.
                values_now, names = {**setup.parameters, **dict(levels)}, dict.fromkeys(setup.changes, ())
                try:
                    model.check(replace(setup, parameters=values_now, changes=names))
                except Inconsistent as error:
                    raise Inconsistent(error.key, f"in {timing.calendar.label(t)}, {error.cause}") from None


def typed_path(entry: object) -> object:
    """On the command line a path is text, written as it is in a file."""
    if not (isinstance(entry, str) and entry.lstrip().startswith(("[", "{"))):
        return entry
    try:
        return tomllib.loads(f"path = {entry}")["path"]
    except (tomllib.TOMLDecodeError, RecursionError):
        raise ValueError(
            f"must be a number, or windows as in {{from=30, value=0.5}}; not {values.describe(entry)}"
        ) from None


def _must_vary(model: type[Model], declared: Parameter, entry: object) -> None:
    if not (declared.varies and declared.is_variable):
        able = [p.name for p in model.parameters if p.varies and p.is_variable]
        others = f"Those that can are {', '.join(able)}." if able else "It declares none with varies=True."
        given = values.describe(entry) if isinstance(entry, Mapping | list | tuple) else "a path"
        wanted = (
            "a number" if declared.kind in ("real", "whole") and isinstance(declared.range, str) else "one value"
        )
        raise ValueError(f"must be {wanted}, not {given}: in {model.name} it cannot change over time. {others}")
