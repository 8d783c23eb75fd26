"""Whether a scenario gives its times as dates, and a resolved one with its times as dates again."""

import copy
import datetime
from collections.abc import Iterator, Mapping
from contextlib import suppress

from pydantic import BaseModel

from optepi_formulations.declarations import PERIODS, Period
from optepi_formulations.model import Model

from . import schema, values
from .calendar import Calendar
from .parameters import read_parameters
from .scenario import Overrides, find_model
from .values import Document, Table

_TIMES = ("from", "to", "announced")


def uses_dates(table: object, overrides: Overrides | None = None) -> bool:
    """Whether a scenario that `read` accepts gives any time as a date. `start_date` alone does not count."""
    given, overrides = schema.parse(table), overrides or Overrides()
    model, cases = find_model(given.model, given.dynare), list(given.cases.values())
    forced = schema.parse({"model": "", "worlds": overrides.worlds}).worlds
    worlds = [world for each in (given.worlds, forced, *(c.worlds or {} for c in cases)) for world in each.values()]
    owners: list[schema.Case | schema.World] = [*cases, *worlds]
    parts: list[object] = [owner.policy for owner in owners]
    parts += [(case.optimise, case.limits, case.learn) for case in cases]
    for written in (given.parameters, overrides.parameters, *(owner.parameters for owner in owners)):
        own = read_parameters(model, written)
        parts += [own.paths, [own.usual.get(p.name) for p in model.parameters if p.kind != "date"]]
    return _holds_a_date(parts)


def _holds_a_date(part: object) -> bool:
    if isinstance(part, BaseModel | schema.Timeline):
        part = vars(part)
    if isinstance(part, Mapping):
        part = list(part.values())
    return any(map(_holds_a_date, part)) if isinstance(part, list | tuple) else isinstance(part, datetime.date)


def with_dates(resolved: Document) -> Document:
    """The same scenario, with each time as an ISO date.

    A time stays a number if it is a parameter's default, or if no one date stands for it.
    """
    model, dated = find_model(resolved["model"], resolved.get("dynare")), copy.deepcopy(resolved)
    shared = resolved["parameters"]
    start, starts = shared.get("start_date"), set()
    for name, case in resolved["cases"].items():
        starts.add(own := case.get("parameters", {}).get("start_date", start))
        if own != start:  # the scenario's dates would be other periods in this case
            times = {p.name: shared[p.name] for p in model.parameters if p.unit in PERIODS and p.name in shared}
            case = case | {"parameters": times | case["parameters"]}
        dated["cases"][name] = _dated(model, case, own)
    if "worlds" in resolved and len(starts) == 1:
        dated["worlds"] = {name: _dated(model, world, *starts) for name, world in resolved["worlds"].items()}
    return dated | _dated(model, {"parameters": shared}, start)


def _dated(model: type[Model], owner: Table, start: str | None) -> Document:
    """A copy of a case or a world, with its times as dates."""
    found = copy.deepcopy(dict(owner))
    for span in _spans(found):
        span |= {key: _date(model.period, start, span[key]) for key in _TIMES if key in span}
    if "learn" in found:
        found["learn"] = _date(model.period, start, found["learn"])
    parameters = found.get("parameters", {})
    for p in (p for p in model.parameters if p.unit in PERIODS and p.name in parameters):
        holder, key = (
            (parameters[p.name], "usual") if isinstance(parameters[p.name], dict) else (parameters, p.name)
        )
        if holder[key] != p.default:
            holder[key] = _date(PERIODS[p.unit], start, holder[key])
    if "worlds" in found:
        found["worlds"] = {name: _dated(model, world, start) for name, world in found["worlds"].items()}
    return found


def _spans(owner: Table) -> Iterator[Document]:
    """Its windows, rules, freedoms and limits."""
    for policy in owner.get("policy", {}).values():
        yield from policy if isinstance(policy, list) else ()
    for parameter in owner.get("parameters", {}).values():
        yield from parameter["windows"] if isinstance(parameter, dict) else ()
    for section in ("optimise", "limits"):
        yield from owner.get(section, {}).values()


def _date(period: Period, start: str | None, t: object) -> object:
    """The first day of period `t`, if there is such a day."""
    if start and isinstance(t, int | float) and t >= 0 and t == int(t):
        with suppress(OverflowError):  # after the year 9999
            return str(Calendar(period, values.date(start)).date(t))
    return t
