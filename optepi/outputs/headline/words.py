"""Numbers and times as they stand in a sentence."""

from collections.abc import Iterable

from ...records.case import CaseRecord
from ..tables import digits
from ..units import Units


def listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def quoted(cases: Iterable[CaseRecord]) -> str:
    return listed(f"“{case.name}”" for case in cases)


def rounded(number: float, significant: int = 3) -> str:
    return digits(float(f"{number:.{significant}g}"), significant, 0)


def count(people: float) -> str:
    return f"{float(f'{people:.3g}'):,.0f}"


def when(case: CaseRecord, t: float) -> str:
    """With its preposition: "on 3 May 2020", "on day 40" or "in week 12"."""
    calendar = case.calendar
    return f"{'on' if calendar.start or calendar.period.days == 1 else 'in'} {calendar.label(t)}"


def length(case: CaseRecord, periods: float) -> str:
    return f"{periods:,.0f} {case.model.period.name}{'s' * (round(periods) != 1)}"


def consumption(case: CaseRecord, years: float) -> str:
    """An amount for each person, in money if the case has any."""
    units, years = Units.of([case]), abs(years)
    if units.currency:
        return f"{rounded(years * units.per_year(case))} {units.currency}"
    return (
        f"{rounded(years, 2)} years of consumption"
        if years >= 1
        else f"{rounded(365 * years, 2)} days of consumption"
    )
