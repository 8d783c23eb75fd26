"""Read single values and names as people type them. Each function raises ValueError with the cause."""

import datetime
import difflib
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from optepi_formulations.declarations import PERIODS, Parameter, Range, Value

from ..errors import InputError

Table = Mapping[str, Any]
"""Entries by name, as in a TOML table or a user's dict. The type of each depends on its name."""
Document = dict[str, Any]
"""Plain data that optepi writes as JSON or TOML."""
Time = int | datetime.date
"""A period's number, or a date."""

T = TypeVar("T")
_MOST_CHOICES = 100
_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)([T ].*)?")
_PEOPLE = re.compile(r"(.+?)\s*(million\s+)?(?:people|persons?)", re.IGNORECASE)


class Headcount(float):
    """A number of people, which stands for their share of the population."""


@contextmanager
def refused_as(subject: str = "") -> Iterator[None]:
    """Turn a ValueError into the InputError that the user sees, with what it is about in front."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{subject}: {error}" if subject else str(error)) from None


def number(given: object) -> float:
    """A finite number, perhaps written as text, a percentage or a fraction."""
    if isinstance(given, str):
        found = _parse_number(given)
    elif isinstance(given, numbers.Real) and not isinstance(given, bool):
        try:
            found = float(given)
        except OverflowError:
            found = math.inf
    else:
        raise ValueError(f"must be a number, not {describe(given)}")
    if not math.isfinite(found):
        raise ValueError(f"must be a finite number, not {found}")
    return found


def amount(given: object) -> float:
    """A number, or a `Headcount` if it is written as in "6000 people"."""
    if isinstance(given, str) and (match := _PEOPLE.fullmatch(given.strip())):
        return Headcount(number(re.sub(r"(?<=\d)[, _](?=\d{3}\b)", "", match[1])) * (1e6 if match[2] else 1))
    return given if isinstance(given, Headcount) else number(given)


def whole(given: object) -> int:
    found = number(given)
    if found != int(found):
        raise ValueError(f"must be a whole number, not {found:g}")
    return int(found)


def date(given: object) -> datetime.date:
    if isinstance(given, datetime.date):
        return datetime.date(given.year, given.month, given.day)
    if isinstance(given, str) and (match := _DATE.fullmatch(given.strip())):
        try:
            return datetime.date(*(int(part) for part in match.groups()[:3]))
        except ValueError as error:
            raise ValueError(f"{given!r} is not a date: {error}") from None
    raise ValueError(f"must be a date written year first, as 2020-03-24, not {describe(given)}")


def time(given: object) -> Time:
    return date(given) if _is_date(given) else whole(given)


def listed(given: object) -> list[object]:
    """One value or several. Text is split at its commas."""
    found: list[object] = []
    for entry in given if isinstance(given, Iterable) and not isinstance(given, str) else [given] if given else []:
        found += filter(None, map(str.strip, entry.split(","))) if isinstance(entry, str) else [entry]
    return found


def parameter(declared: Parameter, given: object) -> Value:
    if declared.default is None and (given is None or str(given).strip().lower() == "none"):
        return None
    if isinstance(given, datetime.date) and (isinstance(declared.range, tuple) or declared.kind == "text"):
        given = given.isoformat()  # in TOML, text that looks like a date may have no quotes
    if isinstance(declared.range, tuple):
        return name(given, declared.range, "choice")
    if declared.kind == "date" or (declared.unit in PERIODS and _is_date(given)):
        return date(given)
    if declared.kind == "text":
        if not (isinstance(given, str) and 0 < len(given.strip()) <= 20 and given.isprintable()):
            raise ValueError(f"must be text of up to 20 characters, not {describe(given)}")
        return given.strip()
    if declared.kind == "flag":
        return name(str(given), ("true", "false"), "choice") == "true"
    return within(whole(given) if declared.kind == "whole" else number(given), declared.range)


def within(found: float, interval: str) -> float:
    allowed = Range.parse(interval)
    if found not in allowed:
        is_percentage = allowed.high <= 1 < found <= 100 * allowed.high
        hint = f" (for {found:g}%, write {found / 100:g})" if is_percentage else ""
        raise ValueError(f"{found:g} is outside its range, {interval}{hint}")
    return found


def name(given: object, known: Iterable[str], what: str) -> str:
    """The known name that was meant, whatever its letter case, and with hyphens for underscores."""
    known = list(known)
    if isinstance(given, str) and given in known:
        return str(given)
    by_spelling = {_plain(candidate): candidate for candidate in known}
    spelling = _plain(str(given))
    if isinstance(given, str) and spelling in by_spelling:
        return by_spelling[spelling]
    choices = f"Choose from: {', '.join(known[:_MOST_CHOICES])}{', ..' * (len(known) > _MOST_CHOICES)}."
    advice = suggestion(str(given), known) or (choices if known else "There are none.")
    raise ValueError(f"unknown {what} {describe(given)}. {advice}")


def suggestion(given: str, known: Iterable[str]) -> str:
    """A question that offers the nearest names, or nothing if none is near."""
    spelling, by_spelling = _plain(given), {_plain(candidate): candidate for candidate in known}
    near = difflib.get_close_matches(spelling, by_spelling, n=3, cutoff=0.7)
    near = near or [candidate for candidate in by_spelling if len(spelling) > 2 and spelling in candidate][:3]
    return f"Did you mean {' or '.join(repr(by_spelling[match]) for match in near)}?" if near else ""


def keys(table: Mapping[str, T], known: Iterable[str], what: str) -> dict[str, T]:
    """Copy the table, with each key replaced by the known name that it means."""
    known, found = list(known), {}
    for key, entry in table.items():
        meant = name(key, known, what)
        if meant in found:
            raise ValueError(f"the {what} {meant} is given twice")
        found[meant] = entry
    return found


def describe(given: object) -> str:
    if isinstance(given, Mapping):
        return "a table"
    if isinstance(given, list | tuple):
        return "a list"
    text = repr(given) if isinstance(given, str) else str(given).lower()
    return text if len(text) <= 60 else f"{text[:57]}..."


def _is_date(given: object) -> bool:
    """Whether it is meant as a date, even if it is not a valid one."""
    is_spelt_as_date = isinstance(given, str) and re.search(r"\d[-/.].*[-/.]\d|[a-z]{3}", given)
    return bool(is_spelt_as_date) or isinstance(given, datetime.date)


def _plain(text: str) -> str:
    return re.sub(r"[-\s]", "_", text.strip().casefold())


def _parse_number(given: str) -> float:
    text = given.strip().replace("−", "-")
    try:
        if text.endswith("%"):
            return float(f"{text[:-1].strip()}e-2")
        top, slash, bottom = text.partition("/")
        return float(top) / float(bottom) if slash else float(text)
    except (ValueError, ZeroDivisionError):
        comma = re.search(r"\d,\d", text)
        hint = ": write a decimal comma as a point, and leave out thousands separators" if comma else ""
        raise ValueError(f"must be a number, not {describe(given)}{hint}") from None
