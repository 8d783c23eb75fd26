"""The series of a fit, as its run.json holds them."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from optepi_formulations.declarations import PEOPLE, Column

from ...records.run import Row
from ..wording import listed, lowered

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
ByDate = Mapping[datetime.date, float]


@dataclass(frozen=True)
class FittedSeries:
    """Its `rows` hold levels, or else running totals. `forecast` is in the units of the data."""

    name: str
    about: Row
    rows: list[Row]
    forecast: list[Row]

    @property
    def noun(self) -> str:
        return str(self.about["noun"])

    @property
    def is_level(self) -> bool:
        return bool(self.about["kind"] == "level")

    @property
    def counts_people(self) -> bool:
        return bool(self.about["counts_people"])

    @property
    def last(self) -> datetime.date:
        return datetime.date.fromisoformat(self.rows[-1]["date"])

    @property
    def days_per_count(self) -> int:
        """For a flow that was not reported as a total. Otherwise 0."""
        return {"daily": 1, "weekly": 7}.get(self.about["read"]["counts"], 0) if self.about["kind"] == "flow" else 0

    def by_date(self, key: str) -> ByDate:
        """The `observed` or the `fitted` values in the units of the data. The first may go on past the fit."""
        given = {row["date"]: row[key] for row in self.rows} | (self.about["later"] if key == "observed" else {})
        levels = {datetime.date.fromisoformat(date): level for date, level in given.items()}
        if not (span := datetime.timedelta(self.days_per_count)):
            return levels
        return {date: total - levels[date - span] for date, total in levels.items() if date - span in levels}


def series_of(document: Row) -> list[FittedSeries]:
    """A fit that was saved with no `series` is of deaths alone."""
    deaths = {"noun": "deaths", "kind": "total", "counts_people": True, "read": document["read"], "later": {}}
    return [
        FittedSeries(
            name,
            about,
            *(
                [row for row in document.get(key, ()) if row.get("series", name) == name]
                for key in ("data", "forecast")
            ),
        )
        for name, about in (document.get("series") or {"deaths": deaths | {"delay": document.get("delay")}}).items()
    ]


def noun_for(column: Column) -> str:
    """Such as “deaths”, “new infections” or “people in hospital”."""
    label = lowered(column.label.removeprefix("Cumulative ").partition(",")[0].removesuffix(" a day"))
    return f"people {label}" if column.kind == "level" and column.unit.startswith(PEOPLE) else label


def nouns(series: Sequence[FittedSeries]) -> str:
    return listed([one.noun for one in series])
