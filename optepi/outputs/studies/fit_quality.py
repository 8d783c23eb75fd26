"""Judge a fit on each week. A cumulative curve looks close even when it has the wrong shape."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...records.run import Row

_POOR, _FAR = 0.3, 1.5
"""The typical gap as a share of the mean week's deaths, and the factor by which the last week may be off."""


class Stretch(NamedTuple):
    """The count a day in the days up to a date, without those that have no usable one. Or the level on it."""

    date: datetime.date
    days: int
    reported: float
    fitted: float


def stretches(rows: Sequence[Row], days: int = 1, *, is_level: bool = False) -> list[Stretch]:
    """Between dates that count and are at least so many days apart, going back from the last."""
    dated = [(datetime.date.fromisoformat(row["date"]), row) for row in reversed(rows) if row["weight"]]
    if is_level:
        return [Stretch(date, 1, row["observed"], row["fitted"]) for date, row in dated[::-1]]
    found, (end, later) = [], dated[0]
    for date, row in dated[1:]:
        if (length := (end - date).days) >= days:
            length -= later.get("days_left_out", 0) - row.get("days_left_out", 0)
            left_out = later.get("left_out", 0) - row.get("left_out", 0)
            rises = (later[key] - row[key] - left_out for key in ("observed", "fitted"))
            found.append(Stretch(end, length, *(rise / length for rise in rises)))
            end, later = date, row
    return found[::-1]


def verdict(rows: Sequence[Row], noun: str = "deaths", *, is_level: bool = False) -> tuple[bool, str]:
    """Whether the fit is poor, and a sentence or two that say how close it is."""
    if is_level:
        levels = stretches(rows, is_level=True)
        reported, fitted = np.array([(level.reported, level.fitted) for level in levels]).T
        gap = np.sqrt(np.mean((fitted - reported) ** 2)) / max(np.abs(reported).mean(), 1e-9)
        return bool(
            gap > _POOR
        ), f"For {noun}, the model is typically off by {100 * gap:.0f}% of the reported mean."
    weeks = stretches(rows, 7)
    parts, unit = (weeks, "week") if len(weeks) >= 3 or weeks == stretches(rows) else (stretches(rows), "day")
    unit = unit if max(part.days for part in parts) < 28 else "month"
    reported, fitted = (
        np.array([getattr(part, key) * part.days for part in parts]) for key in ("reported", "fitted")
    )
    gaps = (fitted - reported) ** 2
    gap = np.sqrt(gaps.mean()) / max(reported.mean(), 1e-9)
    # Small counts stray by chance, which is no fault of the model.
    is_astray = gap > _POOR and gaps.sum() > 4 * fitted.sum()
    ends_far = max(fitted[-1], reported[-1]) > _FAR * min(fitted[-1], reported[-1]) and gaps[-1] > 9 * fitted[-1]
    ends_far = ends_far and np.sqrt(gaps[-1]) > 0.05 * reported.max()
    close = (
        f"From {unit} to {unit}, the model's {noun} are typically off by {100 * gap:.0f}% of the reported mean. "
        f"In the last {unit} it has {amount(parts[-1].fitted)} {noun} a day, "
        f"against {amount(parts[-1].reported)} reported."
    )
    return bool(is_astray or ends_far), close


def amount(level: float) -> str:
    return f"{level:,.0f}" if abs(level) >= 10 else f"{level:.3g}"
