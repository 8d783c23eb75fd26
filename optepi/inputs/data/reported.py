"""A reported series by date, such as deaths or people in hospital, with an account of how it was read."""

import datetime
import itertools
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypedDict, Unpack

from optepi_formulations.declarations import Column

from ...errors import InputError
from .. import values
from ..values import Document
from . import cells, dates, gaps, subjects, words
from .choice import Choice, choose, likely_sheets
from .counts import Evidence, kind_of, kind_of_flow, period_of, rises_for_long
from .parts import Series, added
from .request import Absent, Request, refused_in
from .series import Found
from .sheets import open_sheets
from .subjects import Subject
from .times import is_weekly

COUNTS = ("daily", "weekly", "cumulative", "level")
_FLAGS = {
    "column": "--column NAME",
    "keys": "--region NAME",
    "date_order": "--date-order day-first, or month-first",
    "date_column": "--date-column NAME",
    "sheet": "--sheet NAME",
    "year": "--year YEAR",
}


@dataclass(frozen=True)
class Reported:
    """`values` has the running total of a flow or a total, and a level as it is.

    `counts` says how they were first reported, even if they come from an earlier reading that summed them.
    """

    values: dict[datetime.date, float]
    account: Document
    counts: str

    @property
    def cumulative(self) -> dict[datetime.date, float]:
        return self.values

    @property
    def missing(self) -> list[tuple[datetime.date, datetime.date]]:
        """The first and last day of each span that no count covers, and so no later total. A level has none."""
        return [(values.date(first), values.date(last)) for first, last in self.account["missing"]]

    @property
    def incomplete(self) -> set[datetime.date]:
        """The dates on which some of the rows that were added up have no count."""
        return set(map(values.date, self.account["incomplete"]))


class Reading(TypedDict, total=False):
    """The options of `optepi.read_deaths`, which say how a file is to be read."""

    region: str | Sequence[str] | None
    column: str | None
    sheet: str | int | None
    counts: str | None
    date_order: str | None
    date_column: str | None
    year: int | None


def read_reported(data: object, of: Column, **reading: Unpack[Reading]) -> Reported:
    """Read data on one of a model's columns, from a file or from a mapping of dates such as a pandas Series."""
    return read_subject(data, subjects.of_column(of), **reading)


def read_subject(
    data: object,
    subject: Subject,
    *,
    region: str | Sequence[str] | None = None,
    column: str | None = None,
    sheet: str | int | None = None,
    counts: str | None = None,
    date_order: str | None = None,
    date_column: str | None = None,
    year: int | None = None,
) -> Reported:
    """As `read_reported`, where there is no model."""
    keys = [str(key) for key in (region if isinstance(region, list | tuple) else [region]) if key is not None]
    with values.refused_as():
        counts = _checked_counts(counts, subject)
        date_order = date_order and values.name(date_order, dates.ORDERS, "order of dates")
        year = None if year is None else dates.year(year)
    if isinstance(data, str | os.PathLike):
        column, sheet, date_column = (None if name is None else str(name) for name in (column, sheet, date_column))
        with refused_in(Path(data)):
            request = Request(column, keys, sheet, date_order, date_column, year, _FLAGS, True, subject)
            return _from_file(Path(data), request, counts)
    if not hasattr(data, "items") or hasattr(data, "columns"):
        wanted = f"a file's path, or a mapping from dates to {subject.name} such as a pandas Series"
        raise InputError(f"data: must be {wanted}")
    with values.refused_as("the series given"):
        is_level = subject.kind == "level"
        listed = {(is_level and dates.middle(str(date))) or values.date(date): n for date, n in data.items()}
        given = {date: values.number(n) for date, n in listed.items() if not _is_blank(n)}
        if not given:
            raise ValueError("it holds no counts")
        name = str(getattr(data, "name", None) or subject.name)
        found = Found(name, [dict(sorted(given.items()))], None, [], [], blank={*listed} - {*given})
        about = {"source": "the series given", "sheet": None, "region": ", ".join(keys) or None, "why_column": None}
        if is_level:
            return _level(found, subject, counts, about)
        if counts:
            kind, why = counts, "as given"
        elif subject.kind == "flow":
            kind, why = kind_of_flow(name, found.parts[0])
        else:
            kind, why = kind_of(name, found.parts, Evidence())
        return _as_first_read(_accumulated(found, subject, kind, why, counts, about), getattr(data, "attrs", {}))


def _checked_counts(counts: str | None, subject: Subject) -> str | None:
    counts = counts and values.name(counts, COUNTS, "kind of counts")
    if counts and subject.kind == "level" and counts != "level":
        raise ValueError(f"counts: {subject.own} is a level on each date, not a {counts} count: leave out counts")
    if counts == "level" and subject.kind != "level":
        raise ValueError(
            f"counts: {subject.name} add up over time, so are daily, weekly or cumulative, not a level"
        )
    return counts


def _is_blank(count: object) -> bool:
    return str(count) == "<NA>" or cells.is_empty(str(count))  # pandas.NA cannot be compared


def _as_first_read(read: Reported, earlier: Document) -> Reported:
    """The totals of an earlier reading do not show which days they lack, so its account says."""
    if read.counts != "cumulative" or not {"missing", "incomplete", "counts"} <= {*earlier}:
        return read
    days = list(map(str, read.values))
    missing = [[a, b] for a, b in earlier["missing"] if not any(a <= day <= b for day in days)]
    account = read.account | {"missing": missing, "incomplete": earlier["incomplete"]}
    return Reported(read.values, account, earlier["counts"])


def _from_file(path: Path, request: Request, counts: str | None) -> Reported:
    """Where several sheets could hold the series, they must agree."""
    sheets = open_sheets(path, request)
    likely = likely_sheets(sheets, request)
    read: list[Reported] = []
    errors: dict[str | None, ValueError] = {}
    for sheet in likely:
        try:
            read.append(_from_choice(path, choose(sheet, request, path.stem), request, counts))
        except ValueError as error:
            errors[sheet.source.sheet] = error
    doubtful = [name for name, error in errors.items() if not isinstance(error, Absent)]
    if read and not doubtful and all(other.values == read[0].values for other in read):
        return read[0]
    if len(rivals := [*(each.account["sheet"] for each in read), *doubtful]) > 1:
        cause = f"the sheets {_listed(rivals)} could each hold the {request.subject.name}"
        raise ValueError(f"{cause}: choose one with --sheet NAME")
    name = (doubtful or list(errors))[0]
    if remark := next(sheet.source.remark for sheet in likely if sheet.source.sheet == name):
        errors[name] = ValueError(f"with {remark}, {errors[name]}")
    if others := [sheet.source.sheet for sheet in sheets if sheet.source.sheet != name]:
        cause = f"in the sheet {name!r}, {str(errors[name]).rstrip('.')}"
        raise ValueError(f"{cause}. Other sheets have tables too, for --sheet NAME: {_listed(others)}")
    raise errors[name]


def _from_choice(path: Path, choice: Choice, request: Request, counts: str | None) -> Reported:
    found, subject = choice.found, request.subject
    about = {"source": path.name, "sheet": choice.sheet.source.sheet, "region": ", ".join(request.keys) or None}
    about |= {"why_column": choice.why or None}
    if not any(map(subject.named, [path.stem, choice.evidence.title, found.column, *found.picked])):
        doubt = f"nothing in it says that these are {subject.name}"
        if subject.is_deaths and words.cases(path.stem):
            found = replace(found, remarks=[*found.remarks, f"the file's name speaks of cases, and {doubt}"])
        elif subject.own and not subject.is_deaths and not request.column:
            found = replace(found, remarks=[*found.remarks, doubt])
    if subject.kind == "level":
        return _level(found, subject, counts, about)
    each = "death" if subject.is_deaths else "person"
    if choice.is_list:
        if counts == "cumulative":
            raise ValueError(f"it has a row for each {each}, and no counts: leave out --counts")
        kind, why = "daily", f"since each row is one {each}"
    elif counts:
        kind, why = counts, "as given"
    else:
        # In a table with a column for each date, it is the row's name that can say "daily" or "cumulative".
        said = [text.partition(" = ")[2] for text in found.picked if choice.sheet.wide]
        heading = next(filter(subject.named, said), found.column)
        kind, why = kind_of(heading, found.parts, choice.evidence, is_flow=subject.kind == "flow")
    return _accumulated(found, subject, kind, why, counts, about, choice.is_list)


def _level(found: Found, subject: Subject, given: str | None, about: Document) -> Reported:
    """A level is never summed over time, and a sum over rows is left out on the dates when it lacks one."""
    summed, remarks = added(found.parts, fill=False), list(found.remarks)
    starts = [(min(part), part) for part in found.parts]
    incomplete = [day for day in summed if any(first < day and day not in part for first, part in starts)]
    series = {day: n for day, n in summed.items() if day not in incomplete}
    _refuse_negative(series, f"{found.column} is", "a level cannot be negative: is this a change, not a level?")
    if found.blank:
        remarks.append(f"{len(found.blank)} dates have no value, the first on {min(found.blank)}")
    if incomplete:
        remarks.append(
            f"{len(incomplete)} dates on which some rows have no value are left out, from {incomplete[0]}"
        )
    if len(series) > 2 and {day.day for day in series} == {1}:
        remarks.append("each value is for the first of its month: for a mean, write 2020-03 or 2020-Q1 as its date")
    if subject.is_people and rises_for_long(list(series.values())):
        remarks.append("it hardly ever falls: check that it is not a running total")
    if subject.own and words.admissions(found.column):
        remarks.append(f"{found.column} is read as a level, though its name speaks of admissions")
    why = "as given" if given else "a value on each date, which is not added up over time"
    return _reported(series, found, about | {"counts": "level", "why": why}, [], incomplete, remarks)


def _accumulated(
    found: Found, subject: Subject, kind: str, why: str, given: str | None, about: Document, is_list: bool = False
) -> Reported:
    series, remarks = added(found.parts, fill=kind == "cumulative"), list(found.remarks)
    days = list(series)
    step, unit = (7, "weeks") if is_weekly(days) else (1, "days")
    incomplete, missing = gaps.incomplete(found.parts), []
    absent = round((days[-1] - days[0]).days / step) + 1 - len(days)
    if kind != "cumulative":
        kind = period_of(found.column, series, given)
        series = dict(zip(days, itertools.accumulate(series.values()), strict=True))
        if not is_list and incomplete is not None:
            counted = gaps.ends_of_weeks(series) if kind == "weekly" else sorted({*days, *found.covered})
            missing = gaps.missing(counted, found.blank)
        if not missing or missing[0][0] > days[0]:
            none = "nobody is taken to have died" if subject.is_deaths else "the total is taken to be zero"
            remarks.append(f"{none} before {days[0] - datetime.timedelta(step - 1)}")
    summing = "is" if kind == "cumulative" else f"is read as {kind} counts, and they sum to"
    _refuse_negative(series, f"{found.column} {summing}", "a running total cannot be negative")
    if missing:
        count = sum((last - first).days + 1 for first, last in missing)
        remarks.append(
            f"{count} days have no count, the first on {missing[0][0]}: the total lacks their {subject.name}"
        )
    elif absent > 0:
        remarks.append(f"{absent} {unit} have no count" + ", and are taken to add none" * (kind != "cumulative"))
    if incomplete:
        remarks.append(f"on {len(incomplete)} dates some of the rows have no count, first on {incomplete[0]}")
    if falls := [date for (_, a), (date, b) in itertools.pairwise(series.items()) if b < a]:
        remarks.append(f"{len(falls)} downward revisions are kept as reported, the first on {falls[0]}")
    return _reported(series, found, about | {"counts": kind, "why": why}, missing, incomplete or [], remarks)


def _refuse_negative(series: Series, what: str, cause: str) -> None:
    if day := next((day for day, n in series.items() if n < 0), None):
        raise ValueError(f"{what} {series[day]:,.10g} on {day}, but {cause}")


def _reported(
    series: Series,
    found: Found,
    about: Document,
    missing: Sequence[tuple[datetime.date, datetime.date]],
    incomplete: Sequence[datetime.date],
    remarks: list[str],
) -> Reported:
    days = list(series)
    account = about | {"column": found.column, "date_column": found.date_column, "picked": found.picked}
    account |= {"rows": len(days), "first": str(days[0]), "last": str(days[-1])}
    account |= {"missing": [[str(a), str(b)] for a, b in missing], "incomplete": list(map(str, incomplete))}
    return Reported(series, account | {"total": series[days[-1]], "remarks": remarks}, str(about["counts"]))


def _listed(names: Sequence[str | None]) -> str:
    return ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)
