"""The path of an instrument or a parameter, from a spreadsheet."""

import logging
from pathlib import Path

from .. import values
from ..schema import ADJUSTMENTS, Timeline
from ..values import Table
from . import cells, dates
from .request import Request, offered, refused_in
from .series import Reader
from .sheets import open_sheets

_KEYS = ("file", "column", "case", "region", "date_order", "date_column", "sheet", "year", "announced")
_FLAGS = {
    "column": 'column = "NAME"',
    "keys": 'case = "NAME", or region = "NAME"',
    "date_order": 'date_order = "day-first", or "month-first"',
    "date_column": 'date_column = "NAME"',
    "sheet": 'sheet = "NAME"',
    "year": "year = YEAR",
}


def read_path(section: str, subject: str, given: Table, folder: Path) -> Timeline | Table:
    """The file's values: as the `windows` of a table, if they are to be scaled or shifted."""
    with values.refused_as(f"{section}.{subject}"):
        table = values.keys(given, (*_KEYS, *ADJUSTMENTS), "key")
        texts = {key: str(entry) for key, entry in table.items()}
        order = values.name(table["date_order"], dates.ORDERS, "order of dates") if "date_order" in table else None
        announced = values.time(table["announced"]) if "announced" in table else None
        year = dates.year(table["year"]) if "year" in table else None

    def choose(columns: list[str]) -> str:
        named = [name for name in columns if cells.plain(name) == cells.plain(subject)]
        if named or len(columns) == 1:
            return (named or columns)[0]
        among = offered(columns)
        raise ValueError(f"no column is named {subject}, among {among}: choose one with {_FLAGS['column']}")

    path = folder / texts["file"].replace("\\", "/")
    keys = [texts[key] for key in ("case", "region") if key in texts]
    column, date_column = texts.get("column"), texts.get("date_column")
    request = Request(column, keys, texts.get("sheet"), order, date_column, year, _FLAGS, counts=False)
    with refused_in(path):
        sheet = open_sheets(path, request)[0]
        wanted = None if sheet.wide else sheet.named(column or choose([sheet.header[j] for j in sheet.numeric]))
        found = Reader(sheet, request, [wanted]).read(wanted)
    rows = tuple(found.parts[0].items())
    extent = f"{len(rows)} rows, {rows[0][0]} to {rows[-1][0]}"
    account = "; ".join([found.column if sheet.wide else f"the column {found.column}", *found.remarks, extent])
    logging.getLogger("optepi.files").warning("Read %s.%s from %s: %s.", section, subject, path.name, account)
    timeline, adjustments = Timeline(path.name, rows, announced), {k: table[k] for k in ADJUSTMENTS if k in table}
    return {"windows": timeline, **adjustments} if adjustments else timeline
