"""Periods and their dates."""

import datetime
from dataclasses import dataclass

from optepi_formulations.declarations import Period


@dataclass(frozen=True)
class Calendar:
    """A span of dates covers each period whose first day it contains."""

    period: Period
    start: datetime.date | None

    def first_from(self, time: int | datetime.date, *, may_be_earlier: bool = False) -> int:
        """The first period that starts at this time or later. It is negative for a time before the start."""
        if isinstance(time, int):
            return self._period(time)
        days = (time - self.start).days if may_be_earlier and self.start else self._days(time)
        return -(-days // self.period.days)

    def first_after(self, time: int | datetime.date) -> int:
        return 1 + (self._period(time) if isinstance(time, int) else self._days(time) // self.period.days)

    def date(self, t: float) -> datetime.date | None:
        return self.start and self.start + datetime.timedelta(days=round(t * self.period.days))

    def label(self, t: float) -> str:
        """A time for people: its date if it has one."""
        date = self.date(t)
        return f"{date.day} {date:%b %Y}" if date else f"{self.period.name} {round(t, 2):g}"

    def _period(self, t: int) -> int:
        if t < 0:
            raise ValueError(f"{self.period.name} {t} is before the start, {self.period.name} 0")
        return t

    def _days(self, date: datetime.date) -> int:
        if self.start is None:
            advice = f"set it, or count in {self.period.name}s"
            raise ValueError(f"{date} is a date, but start_date is not set: {advice}")
        if date < self.start:
            raise ValueError(f"{date} is before the start, {self.start}")
        return (date - self.start).days
