"""The axis of time: where a period is on it, where it may stop, and where the horizon distorts policy."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optepi_formulations.algebra import Floats

from ...records.case import CaseRecord, in_each_world
from ..wording import listed
from .chart import NOISE, Chart, Coordinates, Series
from .view import up_to

_SETTLED = 0.02
"""A line has settled once it stays this near its last value, as a share of its panel's height."""
_WORTH_CUTTING = 0.75


def placed(periods: Floats | Sequence[float], case: CaseRecord, dated: bool) -> Coordinates:
    t = np.asarray(periods, dtype=float)
    if not dated:
        return t
    minutes = (t * case.model.period.days * 1440).round().astype("timedelta64[m]")
    return np.datetime64(case.calendar.start, "m") + minutes


def are_dated(cases: Sequence[CaseRecord]) -> bool:
    return all(case.calendar.start for case in cases)


def distorted_from(case: CaseRecord) -> int | None:
    """The period from which an optimiser lets the epidemic grow again because the horizon is near, if it does.

    That is the last rise of the reproduction number, if it ends above 1, from a tenth of the way up. It is measured
    from the lowest level in the second half of the path, since an earlier rise has other causes.
    """
    if not case.paths.keys() >= {"susceptible", "infected", "r_effective"}:
        return None
    setup, r, susceptible = case.setup, case.paths["r_effective"], case.paths["susceptible"]
    acts_to_the_end = any(freedom.stop >= setup.horizon for freedom in setup.optimise.values())
    if not (setup.problem == "planner" or acts_to_the_end) or case.paths["infected"][-1] < NOISE:
        return None
    held = max(1.0, float(r[setup.horizon // 2 :].min()))
    if not r[-1] > 1.01 * held:
        return None
    if not (below := np.flatnonzero(r <= held + 0.1 * (r[-1] - held))).size:
        return None
    start = int(below[-1])
    # Waning immunity and a change in the disease raise it too, whatever the horizon.
    windows = [w for one in in_each_world(setup) for each in one.changes.values() for w in each]
    changes = any(start <= t <= setup.horizon for w in windows for t in (w.start, w.stop) if t != setup.horizon)
    wanes = r[-1] * susceptible[start] < 1.005 * r[start] * susceptible[-1]
    return None if changes or wanes else start


def with_horizon_marked(charts: Sequence[Chart], cases: Sequence[CaseRecord]) -> list[Chart]:
    """Cases with the same horizon share one stretch, from the earliest start."""
    dated, shades = are_dated(cases), []
    starts = {case.name: start for case in cases if case.solved and (start := distorted_from(case)) is not None}
    ends = {case.name: tuple(placed([case.setup.horizon], case, dated)) for case in cases}
    for end in dict.fromkeys(ends[name] for name in starts):
        alike = [case for case in cases if case.name in starts and ends[case.name] == end]
        first = min(placed([starts[case.name]], case, dated)[0] for case in alike)
        shades.append(("near the horizon", Series("", 0, np.array([first, *end]), ())))
    if not shades:
        return list(charts)
    which = f"Hatched: with the horizon near, policy lets infections grow again ({listed(list(starts))})."
    return [replace(c, shades=[*c.shades, *shades], caption=which) if c.is_over_time else c for c in charts]


def trimmed(charts: Sequence[Chart], cases: Sequence[CaseRecord]) -> list[Chart]:
    """Stop the axis soon after every line has settled, if that saves much of it."""
    timed, dated = [chart for chart in charts if chart.is_over_time], are_dated(cases)
    case = max(cases, key=lambda case: placed([case.setup.horizon], case, dated)[0])
    periods = placed(range(case.setup.horizon + 1), case, dated)
    busy = [place for chart in timed for place in _last_events(chart)]
    if not busy or any(chart.caption for chart in timed):
        return list(charts)
    needed = max(1.1 * int(np.searchsorted(periods, max(busy))), 10)
    round_to = 10 ** math.floor(math.log10(needed)) // 5
    if (end := round_to * math.ceil(needed / round_to)) > _WORTH_CUTTING * case.setup.horizon:
        return list(charts)
    label = case.calendar.label if dated else lambda t: f"{case.model.period.name} {t}"
    why = f"Little changes after {label(end)}, so the axis stops there. The horizon is {label(case.setup.horizon)}."
    return [replace(up_to(chart, periods[end]), caption=why) if chart.is_over_time else chart for chart in charts]


def _last_events(chart: Chart) -> list[Coordinates]:
    """When each line last differs visibly from its final value, and when each shaded spell ends."""
    events = [span.x[1] for _, span in chart.shades]
    levels = np.concatenate([series.y for series in chart.series])
    height = np.ptp(levels[np.isfinite(levels)]) if np.isfinite(levels).any() else 0
    for series in chart.series:
        if not (known := np.isfinite(series.y)).any():
            continue
        x, y = series.x[known], series.y[known]
        moving = np.abs(y - y[-1]) > max(_SETTLED * height, NOISE)
        if chart.log_y:  # a wave that is still small shows there
            moving |= np.maximum.accumulate(y[::-1])[::-1] > 2 * np.maximum(y, chart.floor or 0)
        events += list(x[moving][-1:])
    return events
