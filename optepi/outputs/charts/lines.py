"""One column of some cases as a chart: over time, or against another column."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from optepi_formulations.algebra import Floats, Paths
from optepi_formulations.declarations import Column, Instrument, Portrait

from ...records.case import CaseRecord
from ..wording import listed, lowered
from .chart import Chart, Coordinates, Form, Level, Series
from .time_axis import are_dated, placed

Numbers = Mapping[str, int]
"""What picks each case's colour and dashes."""
_MOST_STEPS = 50
_NOISE = 1e-4


def over_time(
    panel: Column | Instrument, cases: Sequence[CaseRecord], paths: Mapping[str, Paths], numbers: Numbers
) -> Chart:
    """A line for each case that has this column in `paths`, with its limits and its spells of lockdown."""
    dated, period = are_dated(cases), cases[0].model.period
    series, shades, policy = [], [], isinstance(panel, Instrument)
    for case in cases:
        if (path := paths.get(case.name, {}).get(panel.name)) is not None:
            x = placed(np.linspace(0, case.setup.horizon, len(path)), case, dated)
            series.append(_series(case, numbers, x, path * scale(panel), held_form(path) if policy else "line"))
        for name, spells in case.spells.items():
            spans = [placed(spell, case, dated) for spell in spells]
            shades += [(name.replace("_", " "), _series(case, numbers, span, ())) for span in spans]
    title = f"Policy: {lowered(panel.label)}" if policy else panel.label
    x_label = "Date" if dated else f"{period.name.capitalize()}s since the start"
    chart = Chart(title, x_label, panel.unit, series, shades, levels=_limits(panel, cases, dated), name=panel.name)
    return replace(chart, is_over_time=True, period_days=period.days)


def of_policy(
    policy: Instrument, cases: Sequence[CaseRecord], paths: Mapping[str, Paths], numbers: Numbers
) -> Chart:
    """Only the cases that have this policy, if any has, and each bound that an optimiser reaches."""
    users = [case for case in cases if is_used(policy, case)] or cases
    chart = over_time(policy, cases, {case.name: paths[case.name] for case in users}, numbers)
    reached: dict[tuple[float, str], list[str]] = {}
    for case in users:
        if (free := case.setup.optimise.get(policy.name)) and not free.levels:
            path, rest = case.paths[policy.name], policy.rest(case.setup.parameters)
            # With no bound to give it a scale, the axis would magnify the trace that is left of an unused policy.
            is_unused = not departs(case, policy).any()
            for bound, label in ((free.low, "least allowed"), (free.high, "most allowed")):
                is_reached = np.isclose(path, bound, rtol=1e-3, atol=1e-7).any()
                if bound != rest and (is_reached or (is_unused and np.isfinite(bound))):
                    reached.setdefault((bound, label), []).append(case.name)
    levels = [Level(bound * scale(policy), label, names) for (bound, label), names in reached.items()]
    if len(users) < len(cases) and len(rests := {policy.rest(case.setup.parameters) for case in cases}) == 1:
        levels.append(Level(rests.pop() * scale(policy), "no policy"))
    return replace(chart, levels=[*chart.levels, *levels])


def held_form(path: Floats) -> Form:
    """For a path that is held through each period. Steps that are too fine to see would only make a line ragged."""
    moves = np.abs(np.diff(path)) > 1e-4 * np.ptp(path)
    return "line" if len(path) > _MOST_STEPS and (moves[1:] & moves[:-1]).sum() > _MOST_STEPS / 5 else "steps"


def is_used(instrument: Instrument, case: CaseRecord) -> bool:
    if instrument.name in case.setup.optimise:
        return True
    return not np.allclose(case.paths[instrument.name], instrument.rest(case.setup.parameters))


def departs(case: CaseRecord, instrument: Instrument) -> Floats:
    """How far it is from normal in each period."""
    gap = np.abs(case.paths[instrument.name][:-1] - instrument.rest(case.setup.parameters))
    return np.where(gap > _NOISE, gap, 0)


def portraits(cases: Sequence[CaseRecord], numbers: Numbers) -> list[Chart]:
    wanted = dict.fromkeys(portrait for case in cases for portrait in case.model.portraits(case.setup))
    return [_portrait(portrait, cases, numbers) for portrait in wanted]


def scale(column: Column | Instrument) -> int:
    return 100 if column.unit.startswith("%") else 1


def _series(case: CaseRecord, numbers: Numbers, x: Coordinates, y: Coordinates, form: Form = "line") -> Series:
    return Series(case.name + ("" if case.solved else " (not converged)"), numbers[case.name], x, y, form)


def _limits(panel: Column | Instrument, cases: Sequence[CaseRecord], dated: bool) -> list[Level]:
    """A limit that cases share is drawn once. It names them if others have another."""
    found: dict[tuple[str, float, tuple[object, ...]], list[str]] = {}
    for case in cases:
        if limit := case.setup.limits.get(panel.name):
            ends = limit.start, min(limit.stop, case.setup.horizon)
            span = () if ends == (0, case.setup.horizon) else tuple(placed(ends, case, dated))
            for side, bound in (("upper", limit.high), ("lower", limit.low)):
                if bound is not None:
                    found.setdefault((side, bound * scale(panel), span), []).append(case.name)
    levels, limited = [], {name for names in found.values() for name in names}
    for (side, y, span), names in found.items():
        whose = f", {listed(names)}" if len(names) < min(len(limited), 3) else ""
        label = f"{side} limit of {y:.3g}{'%' * (scale(panel) > 1)}{whose}"
        levels.append(Level(y, label, names, np.array(span) if span else None))
    return levels


def _portrait(portrait: Portrait, cases: Sequence[CaseRecord], numbers: Numbers) -> Chart:
    columns = cases[0].model.reported()
    x, y, series = columns[portrait.x], columns[portrait.y], []
    for case in cases:
        series.append(_series(case, numbers, case.paths[x.name] * scale(x), case.paths[y.name] * scale(y)))
        mark = [case.summary.get(name) for name in portrait.mark]
        if mark[0] is not None and mark[1] is not None:
            series.append(_series(case, numbers, [mark[0] * scale(x)], [mark[1] * scale(y)], "points"))
    title = "Phase portrait, with the steady state"
    return Chart(title, f"{x.label}, {x.unit}", f"{y.label}, {y.unit}", series, name="portrait")
