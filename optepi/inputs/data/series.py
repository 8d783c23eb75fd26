"""One series out of a table: its rows, and a value for each time."""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from . import cells, dates, words
from .parts import Parts, Value
from .request import Absent, Request, near
from .screen import Merged
from .sheets import Sheet
from .sources import Line
from .times import Entry, When, read_times, time_column

_MOST_ROWS = 500_000
_MOST_PASSED = 20_000

COLUMN_FOR_EACH_DATE = "a column for each date"
"""What stands for the name of the column, where the dates run across the table."""


@dataclass(frozen=True)
class Found:
    """`parts` has the values by time, for the one series or for each that is to be added up."""

    column: str
    parts: list[dict[When, float]]
    date_column: str | None
    picked: list[str]
    """Which rows were taken, and which were added up."""
    remarks: list[str]
    blank: set[When] = field(default_factory=set)
    """The dates that have an empty cell."""
    covered: set[When] = field(default_factory=set)
    """The dates whose deaths are in a later count, since they share a merged cell."""


class Reader:
    """Goes through the file once, and keeps the `columns` that may then be read. None is no column: the table
    is wide, or has a row for each death."""

    def __init__(self, sheet: Sheet, request: Request, columns: Sequence[int | None]) -> None:
        self.sheet, self.request = sheet, request
        self.columns = [j for j in columns if j is not None]
        self.labels = [j for j in sheet.labels if j not in self.columns]
        is_numbered = any(cells.label(key).isdecimal() for key in request.keys)
        self.naming = [*self.labels, *(sheet.codes if is_numbered else ())]
        """The columns in which a key is looked for."""
        self.time = time_column(sheet, request, of_death=not self.columns)
        self.spellings: dict[str, str] = {}
        self.seen_times: set[str] = set()
        self.passed: list[list[str]] = []
        self.picked: list[str] = []
        self.cut_short = False
        self.keys = [key for k, key in enumerate(request.keys) if not self._asks_for_sum(key, request.keys[:k])]
        self.rows = self._with_keys(self._scan())
        if request.counts:
            self._keep_subject()

    def read(self, column: int | None) -> Found:
        sheet, request = self.sheet, self.request
        entries, empty = list[Entry](), list[Entry]()
        for entry in self._entries(column):
            (empty if cells.is_empty(entry.cell) else entries).append(entry)
        if not entries:
            if empty and self.picked:
                raise Absent(f"it has no numbers for {', '.join(self.picked)}: all those cells are empty")
            raise Absent("no row has both a date and a number" + " for that choice" * bool(self.keys))
        heading = " ".join(sheet.header[: self.time]) if sheet.wide else sheet.header[self.time]
        naming = [j for j in self.labels if words.divides(sheet.header[j]) or sheet.wide]
        times, remarks = read_times(entries, self.seen_times, heading, naming, request)
        try:
            numbers, remark = cells.numbers([entry.cell for entry in entries], whole=request.of_people)
        except ValueError as error:
            raise ValueError(f"{error}, under {sheet.header[column]}" if column is not None else error) from None
        remarks += [remark] if remark else []
        blank, covered = set(), set()
        if request.counts and empty:
            with contextlib.suppress(ValueError):  # a row without a count need not have a date
                blank = set(read_times([*entries, *empty], self.seen_times, heading, naming, request)[0]) - {*times}
        if column is None and not sheet.wide:
            name, parts, said = "a row for each death", [{t: float(n) for t, n in Counter(times).items()}], []
        else:
            values = [Value(e.line, e.row, time, n) for e, time, n in zip(entries, times, numbers, strict=True)]
            if request.counts and request.subject.kind != "level":
                values = _counted_once(values, entries)
                covered = set(times) - {value.time for value in values}
            add_all = len(self.keys) < len(request.keys)
            adding = Parts(sheet.header, self.labels, sheet.codes, request, add_all=add_all)
            parts, said = adding.separate(values), adding.remarks
            name = COLUMN_FOR_EACH_DATE if column is None else sheet.header[column]
        if self.cut_short:
            raise ValueError(
                f"one series cannot have more than {len(self.rows):,} rows: use {request.flags['keys']}"
            )
        remarks = [sheet.source.description, *self.picked, *said, *remarks, *self._undated(column)]
        remarks += filter(None, [sheet.source.remark])
        in_order = [dict(sorted(part.items())) for part in parts]
        return Found(name, in_order, None if sheet.wide else heading, self.picked + said, remarks, blank, covered)

    def elsewhere(self, column: int | None) -> list[list[float]]:
        """The same column for some of the places that were not asked for, in the order of the file."""
        header, series = self.sheet.header, defaultdict[object, list[tuple[object, str]]](list)
        places = [j for j in self.labels if words.divides(header[j]) or words.country(header[j])]
        # Rows of another measure, such as daily cases, say nothing about these.
        named = self.request.subject.named
        others = [j for j in self.labels if j not in places and any(named(row[j]) for _, row in self.rows[:1])]
        for k, row in enumerate(self.passed if places else ()):
            if all(row[j] == self.rows[0][1][j] for j in others):
                key = k if column is None else tuple(row[j] for j in places)
                series[key] += (
                    [(j, row[j]) for j in self.sheet.times] if column is None else [(row[self.time], row[column])]
                )
        once = [pairs for pairs in series.values() if len(dict(pairs)) == len(pairs)]
        return [[float(cell) for _, cell in pairs if re.fullmatch(r"-?\d+(\.0)?", cell)] for pairs in once]

    def _asks_for_sum(self, key: str, earlier: Sequence[str]) -> bool:
        """The first "total" picks the rows of that name, if there are any."""
        if not self.request.of_people or cells.plain(key) != "total":
            return False
        is_name = any(cells.label(text) == "total" for j in self.labels for text in set(self.sheet.filled(j)))
        return not is_name or "total" in map(cells.plain, earlier)

    def _name(self, text: str) -> str:
        if (name := self.spellings.get(text)) is None:
            name = cells.label(text)
            if len(self.spellings) < 200_000:
                self.spellings[text] = name
        return name

    def _scan(self) -> list[Line]:
        """The rows that have the first key, with only the cells that matter."""
        width, rows = len(self.sheet.header), list[Line]()
        kept = {
            *self.labels,
            *self.sheet.codes,
            *self.columns,
            *(self.sheet.times if self.sheet.wide else [self.time]),
        }
        key = cells.label(self.keys[0]) if self.keys else None
        most_passed = _MOST_PASSED // (len(self.sheet.times) if self.sheet.wide else 1)
        for line, row in self.sheet.rows():
            if len(row) <= self.time:
                continue
            if len(self.seen_times) < 5000 and not self.sheet.wide:
                self.seen_times.add(row[self.time])
            row += [""] * (width - len(row))
            if key is None or key in [self._name(row[j]) for j in self.naming]:
                if any(map(str.strip, row[width:])) and re.match(r"\s*\d", row[self.time]):
                    cause = f"line {line} has {len(row)} cells under {width} headings"
                    raise ValueError(f"{cause}: is a comma in a number?")
                rows.append((line, [cell if j in kept else "" for j, cell in enumerate(row)]))
                if len(rows) * width > 8 * _MOST_ROWS or len(rows) > _MOST_ROWS:
                    self.cut_short = True
                    break
            elif len(self.passed) < most_passed:
                self.passed.append(row)
        return rows

    def _with_keys(self, rows: list[Line]) -> list[Line]:
        header = self.sheet.header
        for given in self.keys:
            key = cells.label(given)
            holders = [j for j in self.naming if key in map(self._name, {row[j] for _, row in rows})]
            if not holders:
                texts = [row[j] for _, row in rows for j in self.naming] or self.spellings
                known = [text.strip() for text in dict.fromkeys(texts) if text.strip() and len(text) < 200]
                if known:
                    raise Absent(f"no row is for {given!r}. {near(given, known)}")
                columns = near(given, [header[j] for j in self.sheet.numeric])
                raise Absent(
                    f"it has no column of names in which to look for {given!r}, nor one so named. {columns}"
                )
            holders = [j for j in holders if j in self.labels] or holders
            j = min(holders, key=lambda j: (not words.country(header[j]), "state" not in cells.plain(header[j])))
            rows = [(line, row) for line, row in rows if self._name(row[j]) == key]
            self.picked.append(f"{header[j]} = {rows[0][1][j].strip()}")
        return rows

    def _keep_subject(self) -> None:
        """Where a column says what each row counts, keep the rows that are wanted: deaths, say, and not cases."""
        asked, subject = [cells.label(key) for key in self.keys], self.request.subject
        is_said = any(subject.named(self.sheet.header[j]) for j in [*self.columns, self.time])
        is_said = is_said or bool(self.request.column and (subject.is_deaths or not subject.own))
        is_rival = words.cases if subject.is_deaths else subject.other
        for j in self.labels:
            if words.divides(self.sheet.header[j]) or "note" in cells.plain(self.sheet.header[j]):
                continue
            texts = {row[j].strip() for _, row in self.rows}
            named = [text for text in texts if subject.named(text) and not words.derived(text)]
            if (
                texts
                and not named
                and not is_said
                and all(map(is_rival, texts))
                and not {*map(cells.label, texts)} & {*asked}
            ):
                found = f"its rows are of {min(texts)!r}, not of {subject.name}"
                raise Absent(f"{found}: to read them all the same, name them with {self.request.flags['keys']}")
            if not named or len(texts) > 30 or {*map(cells.label, named)} & {*asked}:
                continue
            if any(subject.other(text) for text in texts - {*named}) and ("" not in texts or self.sheet.wide):
                self.rows = [(line, row) for line, row in self.rows if row[j].strip() in named]
                if len(named) == 1:
                    self.picked.append(f"{self.sheet.header[j]} = {named[0]}")

    def _is_dated(self, row: list[str]) -> bool:
        text = row[self.time]
        is_dated = re.match(r"\W*\d|week \d+( \d+)?$", text) or dates.is_date(text) or dates.lacks_year(text)
        return bool(is_dated) and not cells.is_empty(text)

    def _entries(self, column: int | None) -> Iterator[Entry]:
        """Numbers and empty cells. Footnotes and totals are passed over."""
        for line, row in self.rows:
            if self.sheet.wide:
                pairs = [(self.sheet.header[j], row[j]) for j in self.sheet.times]
            else:
                pairs = [(row[self.time], "1" if column is None else row[column])] * self._is_dated(row)
            for time, cell in pairs:
                if cells.is_number(cell):
                    yield Entry(line, row, time, cell)
                elif dates.is_date(time) or dates.lacks_year(time) or cells.is_number(time):
                    if cells.is_empty(cell):
                        yield Entry(line, row, time, cell)
                        continue
                    raise ValueError(f"line {line}: {cell.strip()[:40]!r} is not a number")

    def _undated(self, column: int | None) -> list[str]:
        """A remark on the counts that have no date, such as deaths whose day is not known."""
        if self.sheet.wide or not self.request.counts:
            return []
        rows = [
            (line, row) for line, row in self.rows if not self._is_dated(row) and not words.whole(row[self.time])
        ]
        lines = [n for n, row in rows if (any(row[1:]) if column is None else cells.is_number(row[column]))]
        return [f"rows with no date are left out: {len(lines)}, the first on line {lines[0]}"] if lines else []


def _counted_once(values: list[Value], entries: list[Entry]) -> list[Value]:
    """A count in a merged cell is that of all its rows or days together, and is dated by the last."""
    latest: dict[int, Value] = {}
    for value, entry in zip(values, entries, strict=True):
        key = id(entry.cell if isinstance(entry.cell, Merged) else value)
        if key not in latest or value.time > latest[key].time:
            latest[key] = value
    return list(latest.values())
