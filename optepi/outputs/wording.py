"""Lists, numbers and times as they stand in a sentence."""

import datetime
from collections.abc import Iterable, Sequence
from decimal import Decimal

from optepi_formulations.declarations import PEOPLE, Column, Instrument

from ..records.case import CaseRecord
from .tables import digits

NOTHING = 5e-7
"""A gain or a cost below this is within the solver's error."""
LIMITS = {"min": "floor on", "max": "ceiling on", "total": "limit on the total of", "step": "limit on changes in"}
"""Each kind of limit, to stand before the label of its column."""
Money = tuple[float, str] | None
"""A year of output per head and its currency, if they are known."""


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def quoted(cases: Iterable[CaseRecord]) -> str:
    return listed([f"“{case.name}”" for case in cases])


def some_of(names: Sequence[str], most: int = 3) -> str:
    return listed(names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most:,} more"])


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def in_words(name: str) -> str:
    """A key, such as death_rate, as a heading."""
    return capitalised(name.replace("_", " "))


def lowered(label: str) -> str:
    """For the middle of a sentence. R0 and GDP keep their capitals."""
    return label[:1].lower() + label[1:] if label[1:2].islower() else label


def the(noun: str) -> str:
    """A name such as R0 takes no article."""
    return f"the {noun}" if noun[:1].islower() else noun


def day(date: datetime.date) -> str:
    return f"{date.day} {date:%b %Y}"


def when(case: CaseRecord, t: float) -> str:
    """A time with its preposition: "on 3 May 2020", "on day 40" or "in week 12"."""
    calendar = case.calendar
    return f"{'on' if calendar.start or calendar.period.name == 'day' else 'in'} {calendar.label(t)}"


def length(case: CaseRecord, periods: float) -> str:
    return f"{periods:,.0f} {case.model.period.name}{'s' * (round(periods) != 1)}"


def rounded(number: float, significant: int = 3) -> str:
    """A result, with all its significant digits: "1.50"."""
    return digits(float(f"{number:.{significant}g}"), significant, 0)


def trimmed(number: float, significant: int = 3) -> str:
    """An input, without trailing zeros, and with an exponent only where the zeros would be too many to count."""
    short = float(f"{number:.{significant}g}")
    if short and not 1e-6 <= abs(short) < 1e15:
        return f"{short:.{significant}g}"
    return f"{short:,.0f}" if short == round(short) else f"{Decimal(repr(short)):,f}"


def count(people: float) -> str:
    return f"{float(f'{people:.3g}'):,.0f}"


def of_population(unit: str, populations: Iterable[float | None]) -> str:
    """An axis's unit, with what 1% is in people if all that it shows have the same population."""
    people, *others = set(populations) or {None}
    if unit != "% of population" or not people or people < 100 or others:
        return unit
    return f"{unit}\n(1% is {count(people / 100)} people)"


def share(fraction: float, significant: int = 2) -> str:
    """A fraction as a percentage."""
    percent = 100 * fraction
    return f"{rounded(percent, significant) if abs(fraction) < 0.1 else digits(percent, significant, 0)}%"


def level(column: Column | Instrument, value: float, population: float | None = None, significant: int = 3) -> str:
    """A value of a column with its unit, and in people if it can be."""
    if population and column.unit == PEOPLE:
        return f"{count(value * population)} people"
    if column.unit.startswith("%"):
        return trimmed(100 * value, significant) + column.unit
    return f"{trimmed(value, significant)} {column.unit}".rstrip()


def consumption(years: float, money: Money) -> str:
    """The size of an amount for each person, in money if there is any."""
    years = abs(years)
    if money:
        return f"{rounded(years * money[0])} {money[1]}"
    return (
        f"{rounded(years, 2)} years of consumption"
        if years >= 1
        else f"{rounded(365 * years, 2)} days of consumption"
    )
