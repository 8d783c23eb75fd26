"""Which sheet and which column hold a series."""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from . import cells, words
from .counts import Evidence, is_running_total
from .parts import Series, added
from .request import Absent, Request, offered
from .series import Found, Reader
from .sheets import Sheet
from .subjects import Subject
from .times import When

_MOST_COLUMNS = 60


@dataclass(frozen=True)
class Choice:
    """`why` says why this column was taken. With `is_list` each row was counted as one death."""

    sheet: Sheet
    found: Found
    why: str
    evidence: Evidence
    is_list: bool = False


def likely_sheets(sheets: list[Sheet], request: Request) -> list[Sheet]:
    """Those that say most plainly that they have the series."""
    subject = request.subject
    if request.column:
        wanted = cells.plain(request.column)
        sheets = [s for s in sheets if wanted in map(cells.label, s.header)] or sheets
    named = [s for s in sheets if subject.named(s.source.sheet or "")]
    headed = [s for s in sheets if any(map(subject.named, [request.column] if request.column else s.header))]
    titled = [s for s in sheets if subject.named(s.title) and not _is_about_others(s, subject)]
    return named or headed or titled or [s for s in sheets if not _is_about_others(s, subject)] or sheets


def choose(sheet: Sheet, request: Request, file_name: str) -> Choice:
    header, title = sheet.header, f"{sheet.source.sheet or ''} {sheet.title}"
    subject = request.subject
    if sheet.wide:
        # Here a series is a row, so that is what a column's name can mean.
        reader = Reader(sheet, replace(request, keys=[*request.keys, *filter(None, [request.column])]), [])
        found = reader.read(None)
        _check_subject(sheet, request, file_name, " ".join(found.picked))
        return Choice(sheet, found, "", Evidence(elsewhere=reader.elsewhere(None), title=title))
    measures = [j for j in sheet.numeric if _is_measure(sheet, j)]
    listed = request.column and cells.plain(request.column) in (cells.plain(header[j]) for j in sheet.times)
    if listed and (
        subject.kind == "level" or any(subject.named(header[j]) or words.count(header[j]) for j in measures)
    ):
        raise ValueError(f"the column {request.column!r} holds dates, not counts: was --date-column meant?")
    if listed:
        found = Reader(sheet, replace(request, date_column=request.column), []).read(None)
        return Choice(sheet, found, "since the column given is of dates", Evidence(), is_list=True)
    if subject.is_deaths and not request.column and _is_list(sheet, measures, f"{title} {file_name}"):
        found = Reader(sheet, request, []).read(None)
        return Choice(sheet, found, "since no column holds counts", Evidence(), is_list=True)
    request, columns, why = _candidates(sheet, request, measures)
    beside = [j for j in measures if j not in columns and _is_companion(header[j], len(measures), subject)]
    beside = sorted(beside, key=lambda j: not subject.is_deaths and not subject.named(header[j]))[:8]
    reader = Reader(sheet, request, [*columns, *beside])
    read: dict[int, Found] = {}
    absent = None
    for j in columns:
        try:
            read[j] = reader.read(j)
        except Absent as error:
            absent = error
    if not read:
        raise absent or Absent("it has no counts")
    if len(columns) > 1 and len(read) > 1 and subject.kind == "level":
        raise ValueError(_unsure([header[j] for j in read], subject))
    column, why = (columns[0], why) if len(columns) == 1 else _longest(header, read, subject)
    _check_subject(sheet, request, file_name, " ".join([header[column], *read[column].picked]))
    for j in beside:
        with contextlib.suppress(ValueError):  # a fault in another column is no reason to refuse this one
            read[j] = reader.read(j)
    end = max(map(max, read[column].parts))
    for j, found in read.items():
        if subject.is_obvious(header[j]) and (last := _last_news(added(found.parts, fill=False))) > end:
            read[column].remarks.append(f"{header[column]} ends on {end}, though {header[j]} goes on to {last}")
    others = {header[j]: found.parts for j, found in read.items() if j != column}
    return Choice(sheet, read[column], why, Evidence(others, reader.elsewhere(column), title))


def _is_measure(sheet: Sheet, column: int) -> bool:
    heading = sheet.header[column]
    is_label = words.identifier(heading) or words.is_calendar(heading)
    # "Age" is a label, but "All ages" and "Age 85+" are counts.
    divides = sheet.divides(column) and not words.whole(heading) and not any(map(str.isdigit, heading))
    return not (is_label or divides or words.derived(heading))


def _is_companion(heading: str, measures: int, subject: Subject) -> bool:
    return subject.named(heading) or words.cases(heading) or measures <= 3


def _is_list(sheet: Sheet, measures: list[int], about: str) -> bool:
    """Whether each row is one death."""
    header = sheet.header
    counts = [header[j] for j in measures if sheet.filled(j)]
    if any(words.deaths(header[j]) and words.derived(header[j]) for j in sheet.numeric):
        return False
    if any(words.deaths(header[j]) for j in sheet.numeric if j in measures):
        return False
    has_id = any(
        words.identifier(h) and len(set(sheet.filled(j))) == len(sheet.sample) for j, h in enumerate(header)
    )
    has_age = any(words.age(name) or words.sex(name) for name in header)
    repeats = any(len(set(sheet.filled(j))) < len(sheet.filled(j)) for j in sheet.times)
    said = [name for j, name in enumerate(header) if j in sheet.times or words.identifier(name)]
    is_of_deaths = any(map(words.deaths, said)) or (words.deaths(about) and not words.other(about))
    unexplained = [j for j in sheet.numeric if sheet.filled(j) and words.place(header[j]) and not has_age]
    is_counted = any(words.count(name) or words.kind(name) for name in counts) or bool(counts or unexplained) * (
        not has_id
    )
    return is_of_deaths and not is_counted and (repeats or has_age)


def _candidates(sheet: Sheet, request: Request, measures: list[int]) -> tuple[Request, list[int], str]:
    """The columns that could be the series. A key that names a column is no longer looked for in the rows."""
    header, subject = sheet.header, request.subject
    if request.column:
        column = sheet.named(request.column)
        keys = [key for key in request.keys if not _is_for(header[column], key) or _in_rows(sheet, key)]
        return replace(request, keys=keys), [column], "as given"
    why = ""
    for key in request.keys:
        if (own := [j for j in sheet.numeric if _is_for(header[j], key)]) and not _in_rows(sheet, key):
            request = replace(request, keys=[other for other in request.keys if other != key])
            measures, why = [j for j in own if not words.derived(header[j])], f"as it is named for {key}"
    named = [j for j in measures if subject.is_obvious(header[j]) or (why and subject.named(header[j]))]
    if not subject.is_deaths and not why:
        # An index of output is no identifier.
        named = named or [j for j in sheet.numeric if not subject.is_people and subject.is_obvious(header[j])]
        named = [j for j in sheet.numeric if subject.is_own(header[j])] or named
    if named:
        return request, named[:_MOST_COLUMNS], why or f"as it is named for {subject.name}"
    rest = [j for j in measures if not subject.other(header[j]) and sheet.filled(j)]
    rows_say = any(subject.named(text) for j in sheet.labels for text in set(sheet.filled(j)))
    rows_say = rows_say or any(cells.plain(header[j]) in ("indicator", "metric", "measure") for j in sheet.labels)
    # Beside cases or rates, a column that is not named for the series could be anything.
    is_alone = len(rest) == len(measures) and not any(words.derived(header[j]) for j in sheet.numeric)
    is_alone = is_alone and (subject.is_deaths or len(rest) == 1)
    if rest and len(rest) <= _MOST_COLUMNS and (why or rows_say or is_alone):
        return request, rest, why or "as it is the only one of counts"
    if subject.is_deaths and not any(map(sheet.filled, measures)):
        advice = f"if each row is one death, name its date with --column {header[sheet.times[0]]!r}"
        raise Absent(f"no column holds counts of deaths, among {offered(header)}: {advice}")
    raise Absent(_unsure([header[j] for j in sheet.numeric], subject))


def _is_for(heading: str, place: str) -> bool:
    """Deaths_Virginia is for Virginia, and West Virginia is not."""
    before, found, after = f" {words.spaced(heading)} ".partition(f" {words.spaced(place)} ")
    says = (words.deaths, words.other, words.kind, words.count, words.cause)
    fillers = ("in", "of", "19", "number")
    # A "new" just before the name belongs to another place, as in New Mexico.
    is_own = not before.endswith(" new") and all(
        w in fillers or any(f(w) for f in says) for w in (before + " " + after).split()
    )
    return bool(found) and is_own


def _in_rows(sheet: Sheet, key: str) -> bool:
    return any(cells.label(key) in map(cells.label, set(sheet.filled(j))) for j in sheet.labels)


def _longest(header: Sequence[str], read: dict[int, Found], subject: Subject) -> tuple[int, str]:
    """Of several columns, the one that holds the others, unless it stops while the same counts go on in another."""
    series = {j: added(found.parts, fill=False) for j, found in read.items()}
    stopped: dict[int, int] = {}
    for a, b in itertools.permutations(read if len(read) <= 12 else (), 2):
        end = _last_news(series[a])  # a total that is no longer kept may be empty, zero, or the same ever after
        total = {time: n for time, n in series[a].items() if time <= end}
        if is_running_total([total], [series[b]]):
            goes_on = any(n for time, n in series[b].items() if time > end)
        else:
            agree = [n == series[b][time] for time, n in total.items() if n and time in series[b]]
            is_same = len(agree) > 2 and all(agree)
            is_pair = (words.kind(header[a]), words.kind(header[b])) == ("cumulative", "daily")
            is_pair = is_pair and words.cause(header[a]) == words.cause(header[b]) and not words.subset(header[b])
            goes_on = (is_same or is_pair) and _last_news(series[b]) > max(series[a])
        if goes_on and b not in stopped:
            stopped[a] = b
    left = {j: found for j, found in read.items() if j not in stopped}
    column, why = _among(header, left, subject)
    for j in (j for j in stopped if stopped[j] == column):
        end = _last_news(series[j])
        why = f"as {header[j]} stops on {end}" if len(left) == 1 else why
        summed = sum(n for time, n in series[column].items() if time <= end)
        if series[j][end] not in (summed, series[column].get(end)):
            read[column].remarks.append(
                f"{header[j]} has {series[j][end]:,.0f} on {end}, and this column sums to {summed:,.0f}"
            )
    return column, why


def _last_news(series: Series) -> When:
    """The last date on which a column has a number that is neither zero nor the one before."""
    steps = itertools.pairwise(series.items())
    return max((time for (_, before), (time, n) in steps if n not in (0, before)), default=min(series))


def _among(header: Sequence[str], read: dict[int, Found], subject: Subject) -> tuple[int, str]:
    """Of several columns, the one that holds the others."""
    names = [header[j] for j in read]
    if len(set(names)) < len(names):
        raise ValueError(f"several columns are named {max(names, key=names.count)!r}: rename all but one")
    pairs = [(a, b) for a in read for b in read if a != b and len(read) <= 12]
    summed = {b: a for a, b in pairs if is_running_total(read[a].parts, read[b].parts)}
    left = [j for j in read if j not in summed]
    if len(left) == 1:
        return left[0], "as it sums the other" if summed else "as the others are empty"
    totals = [j for j in left if words.kind(header[j]) == "cumulative"]
    # Beside a column for one cause, a total is of all causes.
    same_cause = len({words.cause(name) for name in names}) == 1 and not any("cause" in n.lower() for n in names)
    if same_cause and len(totals) == 1 and all(subject.named(header[j]) and words.kind(header[j]) for j in left):
        return totals[0], "as it is named as the total"
    series = {j: added(read[j].parts, fill=False) for j in left}
    if same_cause and left:
        largest = max(left, key=lambda j: sum(series[j].values()))
        top, others = series[largest], [j for j in left if j != largest]
        rest = added([series[j] for j in others], fill=False)
        gap = sum(abs(n - rest.get(date, 0)) for date, n in top.items())
        if len(others) > 1 and gap <= 0.01 * sum(top.values()):
            return largest, "as it is the sum of the others"
        is_whole = words.whole(header[largest]) or all(words.subset(header[j]) for j in others)
        is_whole = is_whole and (words.whole(header[largest]) or not words.subset(header[largest]))
        is_whole = is_whole or all(
            words.spaced(header[j]).startswith(f"{words.spaced(header[largest])} ") for j in others
        )
        if is_whole and all(n <= top.get(date, n) for j in others for date, n in series[j].items()):
            return largest, "as the others are parts of it"
    raise ValueError(_unsure(names, subject))


def _unsure(names: list[str], subject: Subject) -> str:
    listed = offered(names)
    if len(names) > 1 and all(subject.named(name) and not words.derived(name) for name in names):
        return f"the columns {listed} could each be the {subject.name}: choose one with --column NAME"
    advice = "choose one with --column NAME, or a place's with --region NAME"
    return f"no column is plainly the {subject.name}, among {listed}: {advice}"


def _is_about_others(sheet: Sheet, subject: Subject) -> bool:
    texts = (sheet.source.sheet or "", sheet.title)
    return any(map(subject.other, texts)) and not any(map(subject.named, texts))


def _check_subject(sheet: Sheet, request: Request, file_name: str, read: str) -> None:
    """A place's column on a sheet of cases is not its deaths, nor is its row in a file of deaths its cases."""
    subject = request.subject
    if subject.named(read) or (request.column and subject.other(request.column)):
        return
    if sheet.source.sheet and not request.sheet and _is_about_others(sheet, subject):
        cause = f"the sheet {sheet.source.sheet!r} does not seem to be of {subject.name}"
        raise Absent(f"{cause}: choose one with --sheet NAME")
    if subject.own and not subject.is_deaths and not request.column:
        # The text nearest to the numbers that speaks of either decides.
        for text in (read, sheet.source.sheet or "", sheet.title, file_name):
            if subject.named(text):
                return
            if words.deaths(text):
                cause = (
                    f"it seems to be of deaths, as it says {' '.join(text.split())[:60]!r}, not of {subject.name}"
                )
                raise Absent(f"{cause}: to read it all the same, name the column or row with --column NAME")
