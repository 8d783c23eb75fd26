"""The charts of a run's paths."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from optepi_formulations.algebra import Floats, Paths
from optepi_formulations.declarations import Column, Instrument, Portrait

from ...errors import InputError
from ...records.case import CaseRecord, Sensitivity, beside, changing
from ...records.run import RunRecord
from .. import units
from .chart import Chart, Coordinates, Form, Series

_MOST_BARS = 12


def of_run(run: RunRecord) -> list[Chart]:
    return of_paths(run.solved, run.differences(), run.scenario.baseline)


def of_paths(
    cases: Sequence[CaseRecord], differences: Mapping[str, Paths] | None = None, baseline: str = ""
) -> list[Chart]:
    """The main columns, each policy in use, changing parameters, differences from the baseline, and portraits."""
    if not cases or not all(case.paths for case in cases):
        raise InputError("there is nothing to plot: no case was solved")
    model = cases[0].model
    columns = {column.name: column for column in model.columns}
    used = [i for i in model.instruments if any(is_used(i, case) for case in cases)]
    paths = {case.name: {**own, **case.daily} for case, own in zip(cases, beside(cases).values(), strict=True)}
    main: list[Column | Instrument] = [columns[name] for name in model.panels]
    panels = main + list(used or model.instruments[:1])
    found = [over_time(panel, cases, paths) for panel in panels]
    for p in (p for p in model.parameters if p.name in changing(case.setup for case in cases)):
        chart = over_time(Column(p.name, p.name.replace("_", " ").capitalize(), p.unit), cases, paths)
        found.append(replace(chart, series=[replace(series, form="steps") for series in chart.series]))
    for name in model.contrasts if differences else ():
        contrast = Column(name, f"{columns[name].label},\nless {baseline}", columns[name].unit)
        found.append(over_time(contrast, cases, differences or {}))
    return found + portraits(cases)


def portraits(cases: Sequence[CaseRecord]) -> list[Chart]:
    model = cases[0].model
    wanted = dict.fromkeys(portrait for case in cases for portrait in model.portraits(case.setup))
    return [_portrait(portrait, {column.name: column for column in model.columns}, cases) for portrait in wanted]


def of_externality(cases: Sequence[CaseRecord]) -> list[Chart]:
    """The costs of an infection, and the taxes that would decentralise each path."""
    model, (unit, factors) = cases[0].model, units.of_infection(cases)
    paths = {c.name: {**c.paths, **{k: x * factors[c.name] for k, x in c.prices.costs.items()}} for c in cases}
    columns = [
        Column("social_cost", "Cost of one more infection to society", unit),
        Column("private_cost", "Cost of an infection to the person", unit),
        *(column for column in model.columns if column.name in model.wedges),
    ]
    known = [c for c in columns if any(np.isfinite(path.get(c.name, np.nan)).any() for path in paths.values())]
    return [over_time(column, cases, paths) for column in known]


def over_time(panel: Column | Instrument, cases: Sequence[CaseRecord], paths: Mapping[str, Paths]) -> Chart:
    dated, period = all(case.calendar.start for case in cases), cases[0].model.period
    series, shades, policy = [], [], isinstance(panel, Instrument)
    for k, case in enumerate(cases):
        start = case.calendar.start if dated else None
        if (path := paths.get(case.name, {}).get(panel.name)) is not None:
            x = _placed(np.linspace(0, case.setup.horizon, len(path)), start, period.days)
            series.append(_series(case, k, x, path * scale(panel), "steps" if policy else "line"))
        for name, spells in case.spells.items():
            spans = [_placed(np.array(spell), start, period.days) for spell in spells]
            shades += [(name.replace("_", " "), _series(case, k, span, ())) for span in spans]
    title = f"Policy: {panel.label.lower()}" if policy else panel.label
    x_label = "Date" if dated else f"{period.name.capitalize()}s since the start"
    return Chart(title, x_label, panel.unit, series, shades, name=panel.name, period_days=period.days)


def tornado(sensitivities: Sequence[Sensitivity], case: str = "") -> Chart:
    rows = sorted(((e, name) for name, _, _, e in sensitivities if e), key=lambda row: abs(row[0]))[-_MOST_BARS:]
    if not rows:
        raise InputError("there is nothing to plot: no parameter has a known effect on welfare")
    bars = Series(case, 2, [e for e, _ in rows], [name for _, name in rows], "bars")
    title = "What welfare depends on" + f": {case}" * bool(case)
    return Chart(title, "% better when the parameter rises by 1%", "", [bars])


def scale(column: Column | Instrument) -> int:
    return 100 if column.unit.startswith("%") else 1


def _placed(t: Floats, start: datetime.date | None, days: int) -> Coordinates:
    return t if start is None else np.datetime64(start, "m") + (t * days * 1440).round().astype("timedelta64[m]")


def _series(case: CaseRecord, k: int, x: Coordinates, y: Coordinates, form: Form = "line") -> Series:
    name = case.name + ("" if case.status == "solved" else " (not converged)")
    return Series(name, k, x, y, form, solid=not k and case.problem != "mechanical")


def is_used(instrument: Instrument, case: CaseRecord) -> bool:
    level = instrument.rest(case.setup.parameters)
    return instrument.name in case.setup.optimise or not np.allclose(case.paths[instrument.name], level)


def _portrait(portrait: Portrait, columns: Mapping[str, Column], cases: Sequence[CaseRecord]) -> Chart:
    x, y, series = columns[portrait.x], columns[portrait.y], []
    for k, case in enumerate(cases):
        series.append(_series(case, k, case.paths[x.name] * scale(x), case.paths[y.name] * scale(y)))
        mark = [case.summary.get(name) for name in portrait.mark]
        if mark[0] is not None and mark[1] is not None:
            series.append(_series(case, k, [mark[0] * scale(x)], [mark[1] * scale(y)], "points"))
    return Chart("Phase portrait, with the steady state", f"{x.label}, {x.unit}", f"{y.label}, {y.unit}", series)
