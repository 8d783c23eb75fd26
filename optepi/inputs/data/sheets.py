"""Find the table in a file: its header, and where its dates are."""

import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from . import cells, dates, no_table, split_dates, words
from .request import Absent, Request, near, offered
from .screen import Merged
from .sources import Line, Lines, Source, open_sources

_SAMPLE = 300
PERIODS = {"t", "period"}


@dataclass(frozen=True)
class Sheet:
    """`times` are the columns with dates or periods: in the header if it is `wide`, and else in the rows."""

    source: Source
    title: str
    header: list[str]
    times: list[int]
    wide: bool
    sample: list[list[str]]
    rows: Lines

    def filled(self, column: int) -> list[str]:
        return [row[column] for row in self.sample if column < len(row) and not cells.is_empty(row[column])]

    @functools.cached_property
    def numeric(self) -> list[int]:
        others = {j: self.filled(j) for j in range(len(self.header)) if j not in self.times}
        return [j for j, filled in others.items() if 2 * sum(map(cells.is_number, filled)) >= len(filled)]

    @functools.cached_property
    def labels(self) -> list[int]:
        """The columns that may name a row. Places, ages and sexes are sometimes numbered."""
        others = [(j, name) for j, name in enumerate(self.header) if j not in self.times]
        numbered = {j for j, name in others if cells.plain(name) == "case" or self.divides(j)}
        return [j for j, _ in others if j not in self.numeric or j in numbered or not self.filled(j)]

    def divides(self, column: int) -> bool:
        """Whether it names places, ages or sexes. Under Kings County, numbers that change daily are counts."""
        name, texts = self.header[column], self.filled(column)
        if not words.divides(name) or self.wide or not words.place(name) or words.identifier(name):
            return words.divides(name)
        return self._is_steady(texts)

    @functools.cached_property
    def codes(self) -> list[int]:
        """The other columns of whole numbers that could name a row, with those headed as codes first."""
        says = (words.deaths, words.other, words.count, words.derived, words.is_calendar, words.attribute)
        found = [j for j in self.numeric if j not in self.labels and not any(f(self.header[j]) for f in says)]
        found = [j for j in found if all(cells.label(text).isdecimal() for text in self.filled(j))]
        named = [j for j in found if words.identifier(self.header[j])]
        return named + [j for j in found if j not in named and (self.wide or self._is_steady(self.filled(j)))]

    def _is_steady(self, texts: list[str]) -> bool:
        """Whether a column could name the rows: it seldom changes, or there are several rows for a date."""
        days = self.filled(self.times[0])
        return len(set(days)) < len(days) or 10 * sum(a != b for a, b in itertools.pairwise(texts)) < len(texts)

    def named(self, wanted: str, among: Sequence[int] | None = None, what: str = "column") -> int:
        among = among or [j for j in range(len(self.header)) if j not in self.times]
        found = [j for j in among if self.header[j].split() == wanted.split()]
        found = found or [j for j in among if cells.plain(self.header[j]) == cells.plain(wanted)]
        found = found or [j for j in among if cells.label(self.header[j]) == cells.label(wanted)]
        if len(found) > 1:
            raise ValueError(f"{len(found)} columns are named {wanted!r}: rename all but one")
        if not found:
            raise Absent(f"it has no {what} {wanted!r}. {near(wanted, [self.header[j] for j in among])}")
        return found[0]


def open_sheets(path: Path, request: Request) -> list[Sheet]:
    """The table of a text file, or those of a workbook's sheets. There is at least one."""
    sources = open_sources(path, request)
    is_text = all(source.sheet is None for source in sources)
    if request.sheet is not None:
        if is_text:
            raise ValueError(f"it is a text file, which has no sheets: leave out {request.flags['sheet']}")
        sources = [_sheet_named(request.sheet, sources)]
    hidden = [source.sheet or "" for source in sources if source.is_hidden and request.sheet is None]
    sources = [source for source in sources if source.sheet not in hidden]
    tops = [list(itertools.islice(source.rows(), _SAMPLE)) for source in sources]
    tables = [_locate(source, top, not request.counts) for source, top in zip(sources, tops, strict=True)]
    if request.counts and not any(tables):
        tables = [
            _locate(source, list(map(_with_weeks, top)), False) for source, top in zip(sources, tops, strict=True)
        ]
    if request.counts and request.subject.kind == "level" and not any(tables):
        dated = map(_with_middles, sources)
        tables = [_locate(source, list(itertools.islice(source.rows(), _SAMPLE)), False) for source in dated]
    found = [table for table in tables if table]
    if is_text and found:
        return [max(found, key=_merit)]
    if is_text:
        cause = no_table.cause(max(tops, key=no_table.rows_with_cells), not request.counts)
        raise ValueError(f"no table was found: {cause}")
    # If the sheet that is named for the series cannot be read, another must not be read in its place.
    failed = [(s.sheet or "", top) for s, top, table in zip(sources, tops, tables, strict=True) if not table]
    named = request.subject.named
    wanted = [(name, top) for name, top in failed if request.counts and named(name)]
    if found and (not wanted or any(named(h) for t in found for h in [t.source.sheet or "", *t.header])):
        return found
    causes = [
        f"in the sheet {name!r}, {no_table.cause(top, not request.counts)}" for name, top in (wanted or failed)[:5]
    ]
    advice = f". Choose another with {request.flags['sheet']}" * bool(found)
    if hidden and not found:
        advice = f". A hidden sheet is read only if it is named with {request.flags['sheet']}: {offered(hidden)}"
    raise ValueError(f"no table was found: {'; '.join(causes)}{advice}")


def _with_weeks(line: Line) -> Line:
    """A header such as Week, 1, 2, 3 with its numbers spelt as weeks."""
    number, row = line
    weeks = [int(cell) for cell in row if cell.isdecimal() and len(cell) < 3]
    if len(weeks) < 3 or weeks != list(range(weeks[0], weeks[0] + len(weeks))) or not any(map(words.week, row)):
        return line
    return number, [f"week {cell}" if cell.isdecimal() else cell for cell in row]


def _with_middles(source: Source) -> Source:
    """With a date in place of each month or quarter."""

    def rows() -> Iterator[Line]:
        return ((line, [str(dates.middle(cell) or cell) for cell in row]) for line, row in source.rows())

    remark = "; ".join(filter(None, [source.remark, "each month or quarter is dated by its middle"]))
    return source._replace(rows=rows, remark=remark)


def _merit(sheet: Sheet) -> tuple[int, ...]:
    """The right separator gives numbers, the most rows, and a heading for each column."""
    headed = sum(not re.fullmatch(r"column \d+", name) for name in sheet.header)
    return bool(sheet.numeric), len(sheet.sample), headed


def _sheet_named(wanted: str, sources: list[Source]) -> Source:
    names = [source.sheet or "" for source in sources]
    found = [k for k, name in enumerate(names) if name == wanted]
    found = found or [k for k, name in enumerate(names) if cells.plain(name) == cells.plain(wanted)]
    tabs = [k for k, source in enumerate(sources) if not source.is_hidden]
    found = found or [k for number, k in enumerate(tabs, start=1) if str(number) == wanted]
    if not found:
        raise ValueError(f"it has no sheet {wanted!r}. {near(wanted, names)}")
    return sources[found[0]]


def _locate(source: Source, top: list[Line], periods: bool) -> Sheet | None:
    header: list[str] = []
    title = ""
    for k, (line, row) in enumerate(top):
        below = [row for _, row in top[k:]]
        names = header + [""] * len(row)
        full = [j for j, cell in enumerate(row) if dates.is_date(cell)]
        dated = [j for j, cell in enumerate(row) if j in full or dates.lacks_year(cell)]
        counts = [j for j, cell in enumerate(row) if j not in dated and cells.is_number(cell)]
        if len(dated) > 2 and not counts and sum(words.date(names[j]) for j in dated) < 2:
            sample = [row for row in below[1:] if len(row) > dated[1]]
            labels = [cell.strip() or f"column {j + 1}" for j, cell in enumerate(row)]
            return Sheet(source, " ".join([title, *header]), labels, dated, True, sample, _after(source.rows, line))
        times = [j for j in full if not cells.is_number(row[j]) or words.date(names[j]) or not header]
        times = times or [j for j in counts if words.date(names[j]) and dates.serial_date(row[j])]
        times = times or [j for j in counts if periods and cells.plain(names[j]) in PERIODS]
        # A date that is the same in every row is the day of publication.
        varies = any(len({row[j] for row in below if j < len(row) and re.search(r"\d", row[j])}) > 1 for j in times)
        split = split_dates.find(header, below) if header and not varies else None
        times = times or [j for j in dated if j not in full and (header or counts)]
        if split or (times and (header or set(counts) - set(times))):  # or else this is a title with a date in it
            above = [row for _, row in top[:k]]
            labels = _merged_headings(header, above) or _headings(header, above[-2:]) or [""] * len(row)
            labels = [label.strip().lstrip("\ufeff#").strip() for label in labels]
            labels = [label or f"column {j + 1}" for j, label in enumerate(labels)]
            rows = _after(source.rows, top[k - 1][0] if k else line - 1)
            sheet = Sheet(source, title, labels, [j for j in times if j < len(labels)], False, below, rows)
            if table := _as_table(_joined(sheet, split) if split else sheet, periods):
                return table
        # A row of units, or a note, may come between the header and the data.
        filled = [j for j, cell in enumerate(row) if cell.strip()]
        may_be_header = (len(filled) > 1 or filled == [1]) and not full
        if may_be_header and (_names_a_date(row) or not _names_a_date(names)):
            title, header = " ".join([title, *header]), row
        else:
            title = " ".join([title, *row])
    return None


def _merged_headings(header: list[str], above: list[list[str]]) -> list[str]:
    """Each column's headings from top to bottom, where merged cells tie several rows into one header."""

    def is_tied(upper: list[str], lower: list[str]) -> bool:
        is_data = any(map(dates.is_date, upper))
        return not is_data and any(lower) and any(isinstance(cell, Merged) and cell for cell in upper)

    if not header:
        return []
    first = last = next(k for k, row in enumerate(above) if row is header)
    while first and is_tied(above[first - 1], above[first]):
        first -= 1
    while last + 1 < len(above) and is_tied(above[last], above[last + 1]):
        last += 1
    columns = zip(*above[first : last + 1], strict=True) if first < last else ()
    return [" ".join(dict.fromkeys(filter(None, map(str.strip, column)))) for column in columns]


def _headings(header: list[str], above: list[list[str]]) -> list[str]:
    """Where Cases and Deaths each span a New and a Total, a heading is in both rows `above` the data."""
    if len(above) < 2 or header not in above:
        return header
    upper, lower = above
    spans = [*(cell.strip() for cell in upper), *[""] * (len(lower) - len(upper))]
    has_groups = any(words.deaths(cell) or words.other(cell) for cell in spans[1:]) and "" in spans[1 : len(lower)]
    if not has_groups or (spans[0] and cells.plain(spans[0]) not in ("date", "datum", "data", "fecha", "day")):
        return header
    if upper is header and not all(map(str.strip, lower[1:])):
        return header
    groups = spans[:2]
    for cell in spans[2:]:
        groups.append(cell or groups[-1])
    return [f"{group} {cell}" for group, cell in itertools.zip_longest(groups, lower, fillvalue="")]


def _as_table(sheet: Sheet, periods: bool) -> Sheet | None:
    """With only its dated rows as the sample. It must have numbers, or be a list of deaths."""
    if not sheet.times:
        return None
    first = sheet.times[0]
    sheet = replace(
        sheet, sample=[r for r in sheet.sample if len(r) > max(first, 1) and re.search(r"\d", r[first])]
    )
    small = [text for text in sheet.filled(first) if re.fullmatch(r"\d{1,4}", text.strip())]
    if 2 * len(small) > len(sheet.sample) and cells.plain(sheet.header[first]) not in PERIODS:
        return None  # a date of publication, above a column of counts
    # The date of death may be empty in the first row of a list of patients.
    later = [
        j for j, name in enumerate(sheet.header) if j not in sheet.times and words.date(name) and sheet.filled(j)
    ]
    sheet = replace(sheet, times=[*sheet.times, *(j for j in later if all(map(dates.is_date, sheet.filled(j))))])
    has_numbers = any(cells.is_number(c) for row in sheet.sample for j, c in enumerate(row) if j not in sheet.times)
    of_people = any(words.deaths(sheet.header[j]) for j in sheet.times)
    of_people = of_people or any(words.age(name) or words.sex(name) for name in sheet.header)
    is_list = not periods and len(sheet.sample) > 1 and of_people
    return sheet if has_numbers or is_list else None


def _joined(sheet: Sheet, split: split_dates.SplitDate) -> Sheet:
    """With the whole date as its first column, in place of the parts."""
    parts = split.columns

    def changed(row: list[str], first: str) -> list[str]:
        return [first, *(cell for j, cell in enumerate(row) if j not in parts)]

    header = changed(sheet.header, ", ".join(sheet.header[j] for j in parts))
    sample = [changed(row, split.joined(row)) for row in sheet.sample]
    rows = lambda: ((line, changed(row, split.joined(row))) for line, row in sheet.rows())  # noqa: E731
    return replace(sheet, header=header, times=[0], sample=sample, rows=rows)


def _names_a_date(labels: Iterable[str]) -> bool:
    return any(words.date(label) or (words.week(label) and len(label.split()) < 4) for label in labels)


def _after(rows: Lines, line: int) -> Lines:
    return lambda: itertools.dropwhile(lambda row: row[0] <= line, rows())
