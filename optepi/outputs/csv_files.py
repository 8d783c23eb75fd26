"""CSV files that spreadsheets open as they are, and paths read back from them."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from optepi_formulations.model import Paths

from ..errors import InputError
from ..inputs import files


def of_rows(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    # Excel needs the byte-order mark to read accents; other readers are spared it where they can be.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", errors="replace")


def of_records(records: Iterable[Mapping[str, Any]], names: Iterable[str]) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    names = list(names)
    cells = ([record.get(name) for name in names] for record in records)
    return of_rows(
        [
            names,
            *([f"'{c}" if isinstance(c, str) and re.match(r"\s*[=+@-]", c) else c for c in row] for row in cells),
        ]
    )


def of_paths(cases: Mapping[str, Paths], time: str) -> bytes:
    names = list(dict.fromkeys(name for paths in cases.values() for name in paths))
    rows: list[Iterable[Any]] = [["case", time, *names]]
    for case, paths in cases.items():
        if paths:
            table = np.column_stack([paths[name] for name in names]).tolist()
            rows += [
                [case, t, *(None if number != number else number for number in row)] for t, row in enumerate(table)
            ]
    return of_rows(rows)


def read_paths(path: Path, time: str) -> dict[str, dict[str, Any]]:
    (_, labels), *rows = read_rows(path, time)
    heading = [label.strip() for label in labels if label.strip()]
    cases: dict[str, dict[float, list[float]]] = {}
    for line, (case, *cells) in rows:
        t, *numbers = numbers_in(path, line, cells, len(heading) - 1)
        cases.setdefault(case, {})[t] = numbers
    tables = {case: np.array([rows[t] for t in sorted(rows)]).T for case, rows in cases.items()}
    return {case: dict(zip(heading[2:], table, strict=True)) for case, table in tables.items()}


def read_rows(path: Path, second: str) -> list[tuple[int, list[str]]]:
    """The rows of one of our files, with their line numbers, even after a spreadsheet has saved it again."""
    text = files.read_text(path, limit=None)
    start = re.search(rf'^ *"?case *"? *([,;\t]) *"? *{second} *"? *(\1|$)', text, re.MULTILINE | re.IGNORECASE)
    if not start:
        raise InputError(f"{path}: its first line should begin with the columns case and {second}")
    reader, skipped = (
        csv.reader(io.StringIO(text[start.start() :]), delimiter=start[1], skipinitialspace=True),
        text.count("\n", 0, start.start()),
    )
    return [(skipped + reader.line_num, row) for row in reader if sum(bool(cell.strip()) for cell in row) > 1]


def numbers_in(path: Path, line: int, cells: list[str], count: int) -> list[float]:
    try:
        if len(cells) < count or any(cells[count:]):
            raise ValueError(f"it has {len(cells)} numbers, not {count}")
        # A comma inside a cell can only be a spreadsheet's decimal comma.
        return [float(cell.replace(",", ".").strip() or "nan") for cell in cells[:count]]
    except ValueError as error:
        raise InputError(f"{path}: line {line}: {error}") from None
