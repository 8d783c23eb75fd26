"""Choose the dates on which one of the model's columns is matched to a reported series."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optepi_formulations.declarations import PEOPLE
from optepi_formulations.model import Model
from optepi_formulations.notice import Notice
from optepi_formulations.setup import Setup

from ...inputs import values
from ...inputs.data.gaps import ends_of_weeks
from ...inputs.data.reported import Reported
from ...inputs.data.series import COLUMN_FOR_EACH_DATE
from ...inputs.data.times import is_weekly
from ...outputs.studies.fit_series import noun_for
from ...records.run import Row
from .left_out import Gap, find_gaps
from .request import Source
from .target import PROPORTIONAL, WEEKLY, Points

Span = tuple[object, object, object]
"""The first date, the last, and those to exclude, as the user gave them."""
_FEWEST, _WEEKS = 4, 4
"""The dates that the weekly loss needs; and the weeks without which it takes each date by itself."""


class Observation(NamedTuple):
    """A level or a running total on a date, perhaps within a period. With a `weight` of 0 it is only shown."""

    date: datetime.date
    period: float
    observed: float
    weight: int
    left_out: float
    """The part of `observed` that was reported for days which are no evidence."""
    days_left_out: int


@dataclass(frozen=True)
class Observations:
    """`notes` say which dates were left out, and why."""

    source: Source
    reported: Reported
    rows: list[Observation]
    notes: list[Notice]
    gaps: list[tuple[float, float]]
    """The periods at which each run of days that are no evidence begins and ends."""

    @property
    def counted(self) -> list[Observation]:
        return [row for row in self.rows if row.weight]

    def points(self, population: float, *, by_week: bool) -> Points:
        """Weeks are counted back from the last date, so that each has every weekday once."""
        rows, column = self.counted, self.source.column
        if by_week and (rows[-1].date - rows[0].date).days >= 7 * _WEEKS:
            kept = [rows[-1]]
            for row in reversed(rows):
                kept += [row] * ((kept[-1].date - row.date).days >= 7)
            rows = kept[::-1]
        observed, people = np.array([row.observed - row.left_out for row in rows]), column.unit.startswith(PEOPLE)
        periods, is_level = [row.period for row in rows], column.kind == "level"
        return Points(self.source.reporting, periods, observed, is_level, population if people else None, self.gaps)

    @property
    def account(self) -> str:
        """A sentence on how the data were read, so that the user can see a wrong guess."""
        a = self.reported.account
        column = a["column"] if a["column"] == COLUMN_FOR_EACH_DATE else f"the column {a['column']}"
        how = "; ".join([column, *a["remarks"], f"{a['counts']} counts, {a['why']}"])
        used = f"{len(self.counted)} rows used, from {self.rows[0].date} to {self.rows[-1].date}"
        return f"Read {a['source']}: {how}; {a['rows']} rows from {a['first']} to {a['last']}; {used}."

    @property
    def how_read(self) -> Row:
        return self.reported.account | {"rows_used": len(self.counted), "account": self.account}

    def beside(self, fitted: Sequence[float]) -> list[Row]:
        """For run.json: the data beside the model's own, which leave out the gaps."""
        data = []
        for r, n in zip(self.rows, fitted, strict=True):
            row = {"date": str(r.date), "observed": r.observed, "fitted": n + r.left_out, "weight": r.weight}
            data.append(row | {"left_out": r.left_out, "days_left_out": r.days_left_out} if self.gaps else row)
        return data


def choose_dates(
    model: type[Model], setup: Setup, source: Source, data: Reported, asked: Span, loss: str
) -> Observations:
    """The dates in the span that was asked for. Raises ValueError if they cannot be fitted."""
    column, noun, by_rises = source.column, noun_for(source.column), loss != PROPORTIONAL
    start, through, exclude = asked
    origin, days, series = setup.parameters["start_date"], model.period.days, data.values
    first = max(min(series), origin) if start is None else values.date(start)
    last = max(series) if through is None else values.date(through)
    end, excluded = origin + datetime.timedelta(setup.horizon * days), set(map(values.date, values.listed(exclude)))
    reported = ends_of_weeks(series) if data.counts == "weekly" else list(series)
    dates, span = [date for date in reported if first <= date <= last], f"from {first} through {last}"
    if not dates:
        raise ValueError(f"the data run from {min(series)} to {max(series)}, and none lies {span}")
    if dates[0] < origin:
        advice = "give an earlier --set start_date="
        raise ValueError(f"the data start on {dates[0]}, before the model's {origin}: {advice}")
    if dates[-1] > end:
        advice = "shorten --through, or lengthen --horizon"
        raise ValueError(f"the data end on {dates[-1]}, after the horizon, {end}: {advice}")
    if strays := sorted(date for date in excluded if not first <= date <= last):
        raise ValueError(f"exclude: {strays[0]} is not between {first} and {last}")
    if (most := max(series[date] for date in dates)) > setup.parameters["population"] and column.unit.startswith(
        PEOPLE
    ):
        raise ValueError(f"the data reach {most:,.0f} {noun}, which is more than the population")
    if is_weekly(reported):  # a day stands for the week that holds it
        excluded = {next((end for end in reported if 0 <= (end - date).days < 7), date) for date in excluded}
    excluded |= data.incomplete
    gaps = [] if column.kind == "level" else find_gaps(data, reported, excluded, by_rises)
    gaps = [
        Gap(max(gap.after, origin), max(gap.through, origin), gap.reported)
        for gap in gaps
        if gap.through <= dates[-1]
    ]
    rows, notes, highest, known, idle = [], [], -math.inf, -1, 0
    # Daily data are thinned to the model's own dates. Weekly data keep theirs, whatever the weekday.
    own = [date for date in dates if (date - origin).days % days == 0]
    is_thinned = len(dates) > (dates[-1] - dates[0]).days / 2 + 1 and len(own) >= 2 and loss != WEEKLY
    for date in own if is_thinned else dates:
        past = [gap for gap in gaps if gap.through <= date]
        left_out, skipped = sum(gap.reported for gap in past), sum((gap.through - gap.after).days for gap in past)
        level, elapsed = series[date] - left_out, (date - origin).days
        usable = column.kind == "level" or (level >= highest if by_rises else level > 0)
        is_evidence = date not in excluded and elapsed - skipped > known
        idle += is_evidence and not usable
        if weight := int(usable and is_evidence):
            highest, known = level, elapsed - skipped
        rows.append(Observation(date, elapsed / days, series[date], weight, left_out, skipped))
    if count := rows[-1].days_left_out:
        text = (
            f"{count} {'day has' if count == 1 else 'days have'} no usable count. The fit leaves out the {noun} "
            "of such days, and the model's totals take only what was reported for them."
        )
        notes.append(Notice(text, "days_left_out", {"count": count}))
    if days > 1 and len(own) < len(dates):
        matched = f"only every {days}th day from {origin} is matched"
        matched = matched if is_thinned else f"its {noun} are spread evenly over each, to meet the data's dates"
        notes.append(Notice(f"The model moves by {model.period.name}s, so {matched}.", "dates_matched"))
    if count := sum(row.date in data.incomplete for row in rows) * (data.counts == "cumulative"):
        reason = "no count in some of the rows that were added up"
        text = f"{count} {'date has' if count == 1 else 'dates have'} {reason}. The weight there is zero."
        notes.append(Notice(text, "dates_unused", {"count": count, "reason": reason}))
    if idle:
        reason = "a count below an earlier one" if by_rises else "no deaths yet"
        why = reason if by_rises else f"{reason}, and so no proportional residual"
        text = f"{idle} {'date has' if idle == 1 else 'dates have'} {why}. The weight there is zero."
        notes.append(Notice(text, "dates_unused", {"count": idle, "reason": reason}))
    if (count := sum(row.weight for row in rows)) < _FEWEST and loss == WEEKLY:
        cause = f"it is too short: {count} of its dates {span} can be fitted, and its noise needs {_FEWEST}."
        raise ValueError(" ".join([cause, *notes]))
    if count < 2 or not any(row.weight and row.observed > row.left_out for row in rows):
        raise ValueError(" ".join([f"fewer than two dates {span} have {noun} that can be fitted.", *notes]))
    periods = [((gap.after - origin).days / days, (gap.through - origin).days / days) for gap in gaps]
    return Observations(source, data, rows, notes, [span for span in periods if span[1] <= rows[-1].period])
