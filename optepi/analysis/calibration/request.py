"""What a fit is asked to do: the caller's arguments, over the scenario's [calibration] table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from optepi_formulations.declarations import Column
from optepi_formulations.model import Model
from optepi_formulations.problems.fitting import Reporting

from ...inputs import schema, values
from ...inputs.data.reported import Reported, read_reported
from ...inputs.keys import at
from ...inputs.parameters import typed_path
from ...inputs.values import Document, Table

MAX_DELAY = 120
_READING = ("column", "region", "sheet", "counts", "date_order", "date_column", "year")
_KEYS = ("file", "data", "delay", "share", *_READING)


@dataclass(frozen=True)
class Request:
    """The arguments of `optepi.calibrate`, not yet checked. `reading` says how to read the deaths in `data`."""

    data: object
    reading: Table
    fit: object
    start: object
    through: object
    exclude: object
    loss: object
    starts: int
    delay: object = None
    guess: object = None
    series: object = None
    drift: object = None
    forecast: object = None


@dataclass(frozen=True)
class Source:
    """Where one series comes from, and how it is reported."""

    column: Column
    data: object
    reading: Table
    reporting: Reporting

    def read(self) -> Reported:
        return read_reported(self.data, self.column, **self.reading)

    def as_table(self) -> Document:
        """As in a scenario, but without any data that came from no file."""
        file = {"file": str(Path(self.data).resolve())} if isinstance(self.data, str | os.PathLike) else {}
        return file | {"delay": self.reporting.delay, "share": self.reporting.share, **self.reading}


def with_defaults(request: Request, own: schema.Calibration | None) -> Request:
    """Take what the caller left out from the scenario's own [calibration] table."""
    if own is None:
        return request
    request = replace(
        request, fit=request.fit or own.fit, drift=own.drift if request.drift is None else request.drift
    )
    return replace(
        request, exclude=request.exclude or (own.exclude if request.data is None or own.deaths is None else None)
    )


def sources(model: type[Model], request: Request, own: schema.Calibration | None, folder: Path) -> list[Source]:
    """The deaths come first. `folder` is that of the scenario, in which its own files are sought."""
    columns = {name: column for name, column in model.reported().items() if isinstance(column, Column)}
    tables: dict[str, Document] = {}

    def add(given: object, folder: Path) -> None:
        with at("series"):
            if not isinstance(given, Mapping):
                raise ValueError(f"must be a table by the names of columns, not {values.describe(given)}")
            for name, entry in values.keys(given, columns, "column").items():
                with at(name):
                    tables[name] = tables.get(name, {}) | _table(entry, folder)

    if own and own.deaths is not None:
        tables["deaths"] = {"data": own.deaths, "counts": "cumulative"} if request.data is None else {}
    add(own.series if own else {}, folder)
    if request.data is not None:
        earlier = tables.setdefault("deaths", {}).get("data")
        for table in tables.values():  # those that shared the file of deaths share its successor
            if "data" not in table or (isinstance(earlier, Path) and str(table["data"]) == str(earlier)):
                table["data"] = request.data
        tables["deaths"]["data"] = request.data
    add({} if request.series is None else request.series, Path())
    if not tables:
        raise ValueError("give the reported deaths, with --data FILE, or other data with --series NAME=FILE")
    given = {key: x for key, x in {**request.reading, "delay": request.delay}.items() if x is not None}
    usual_delay = {"delay": own.delay} if own and own.delay is not None else {}
    if "deaths" in tables:
        tables["deaths"] = usual_delay | tables["deaths"] | given
    elif stray := given | usual_delay:
        raise ValueError(
            f"{next(iter(stray))} is for the deaths, and none are given: put it in its series' own table"
        )
    names = sorted(tables, key=lambda name: name != "deaths")
    return [_source(columns[name], tables[name], tables.get("deaths", {}), len(names) > 1) for name in names]


def as_table(request: Request, series: Sequence[Source], loss: str) -> Document:
    """A [calibration] table that asks the same, with the `start` and the `loss` too."""
    start, *excluded = (
        date and str(values.date(date)) for date in (request.start, *values.listed(request.exclude))
    )
    drift = None if request.drift is None else values.whole(request.drift)
    tables = {source.column.name: source.as_table() for source in series}
    fit = list(map(str, values.listed(request.fit)))
    return {"fit": fit, "series": tables, "drift": drift, "exclude": excluded, "start": start, "loss": loss}


def _table(entry: object, folder: Path) -> Document:
    """A series is a table of keys, a file, or the data themselves."""
    entry = typed_path(entry)
    is_table = isinstance(entry, Mapping) and not any(str(key).strip()[:1].isdigit() for key in entry)
    table = values.keys(entry, _KEYS, "key") if isinstance(entry, Mapping) and is_table else {"data": entry}
    if "file" in table and table.setdefault("data", file := table.pop("file")) is not file:
        raise ValueError("has both `file` and `data`: give one")
    if isinstance(path := table.get("data"), str | os.PathLike):
        table["data"] = folder / os.fspath(path).replace("\\", "/")
    return table


def _source(column: Column, table: Table, deaths: Table, is_among_others: bool) -> Source:
    """A series with no data of its own is another column of the file of deaths, for the same place."""
    with at(f"series.{column.name}" if is_among_others or column.name != "deaths" else ""):
        file = deaths.get("data")
        if isinstance(file, str | os.PathLike) and str(table.get("data", file)) == str(file):
            shared = {key: deaths[key] for key in deaths.keys() - {"column", "counts", "delay", "share"}}
            table = {**shared, **table}
        elif "data" not in table or (table is not deaths and table["data"] is file):
            raise ValueError("has no data: give its `file`, or in Python its `data`")
        with at("delay"):
            delay = values.within(values.number(table.get("delay") or 0), f"[0, {MAX_DELAY}]")
        with at("share"):
            share = values.within(values.number(table.get("share", 1)), "(0, inf)")
    reading = {key: table[key] for key in _READING if key in table}
    return Source(column, table["data"], reading, Reporting(column.name, delay, share))
