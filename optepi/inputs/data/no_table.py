"""Say why no table was found in a file or a sheet."""

import itertools
import re

from . import dates, words
from .sources import Line


def cause(top: list[Line], periods: bool) -> str:
    """Why these rows are no table."""
    rows = [(line, row) for line, row in top if any(map(str.strip, row))]
    if not rows:
        return "it is empty"
    if (opening := "".join(rows[0][1]).lstrip()[:1]) in ("<", "{", "["):
        return f"it looks like {'a web page or XML' if opening == '<' else 'JSON'}: download the data as CSV"
    if not rows_with_cells(rows):
        return "it has only one column, and needs one of dates beside one of numbers, as in 2020-03-14,12"
    if len(rows) == 1:
        return "it has only one row"
    for line, row in rows:
        if sum(bool(cell.strip()) for cell in row) > 1 and (date := next(filter(dates.is_date, row), None)):
            return f"line {line} has the date {date.strip()}, but no number beside it: {', '.join(row[:6])[:80]}"
    for (_, header), (line, row) in itertools.pairwise(rows):
        for name, cell in zip(header, row, strict=False):
            if (words.date(name) or words.is_calendar(name)) and re.search(r"\d", cell):
                cause = f"{cell.strip()[:40]!r}, under {name.strip()[:40]!r} on line {line}, is not a day or a week"
                return f"{cause}: write it as 2020-03-14 or 2020-W11"
    if not periods and (month := next((cell for _, row in rows for cell in row[:1] if dates.middle(cell)), None)):
        return (
            f"{month.strip()} is a month or a quarter, which only a level such as output can have: name its column"
        )
    names = ", ".join(name.strip()[:30] for name in max((row for _, row in rows), key=len)[:12])
    return f"none of its columns ({names}) holds dates{', or is named t' * periods}, and no row has a date in each"


def rows_with_cells(top: list[Line]) -> int:
    return sum(any(map(str.strip, row[1:])) for _, row in top)
