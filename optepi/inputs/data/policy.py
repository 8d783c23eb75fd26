"""An instrument's path from a spreadsheet."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from .. import values
from ..schema import Timeline
from . import cells
from .series import Request, read_series

_KEYS = ("file", "column", "case", "region", "date_order", "date_column", "announced")
_FLAGS = {
    "column": 'column = "NAME"',
    "keys": 'case = "NAME", or region = "NAME"',
    "date_order": 'date_order = "day-first", or "month-first"',
    "date_column": 'date_column = "NAME"',
}


def read_policy(instrument: str, given: Mapping[str, Any], folder: Path) -> Timeline:
    try:
        table = values.keys(given, _KEYS, "key")
        texts = {key: str(entry) for key, entry in table.items()}
        order = values.name(table["date_order"], cells.ORDERS, "order of dates") if "date_order" in table else None
        announced = values.time(table["announced"]) if "announced" in table else None
    except ValueError as error:
        raise InputError(f"policy.{instrument}: {error}") from None

    def choose(columns: list[str]) -> str:
        if (
            named := [name for name in columns if cells.plain(name) == cells.plain(instrument)]
            or columns[: len(columns) == 1]
        ):
            return named[0]
        raise ValueError(f"no column is named {instrument}, among {', '.join(columns[:25])}")

    path, keys = (
        folder / texts["file"].replace("\\", "/"),
        [texts[key] for key in ("case", "region") if key in texts],
    )
    found = read_series(
        path, Request(texts.get("column"), keys, order, texts.get("date_column"), _FLAGS, choose, False)
    )
    if len(found.parts) > 1:
        raise InputError(
            f'{path}: has a policy for each province, which cannot be added up: choose one with region = "NAME"'
        )
    rows = tuple(found.parts[0].items())
    account = "; ".join(
        [f"the column {found.column}", *found.remarks, f"{len(rows)} rows, {rows[0][0]} to {rows[-1][0]}"]
    )
    logging.getLogger("optepi.files").warning("Read policy.%s from %s: %s.", instrument, path.name, account)
    return Timeline(path.name, rows, announced)
