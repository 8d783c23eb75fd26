"""Each world of a run's cases: its outcome as a table, and its paths as charts."""

from collections.abc import Sequence
from dataclasses import replace
from textwrap import fill

from ..records.case import CaseRecord
from .charts import WHOLE, Chart, View, is_used
from .charts.paths import known_columns, legible, limited, of_column
from .charts.view import check_known
from .tables import Cells, amount, digits, heads, percent
from .units import Units

REGRET = "Regret is what a world loses against the best policy for that world alone."
_MOST_CHARTED = 6


def table(cases: Sequence[CaseRecord]) -> Cells:
    """A row for each world of each case. Regret is in the shared unit, or else in the model's own."""
    found = [(case, name, world) for case in cases for name, world in case.worlds.items()]
    units = Units.of([world for _, _, world in found])
    is_shared = all(units.per_welfare(world) for _, _, world in found)
    outcomes = [_outcome(world, units) for _, _, world in found]
    labels = list(dict.fromkeys(label for outcome in sorted(outcomes, key=len, reverse=True) for label in outcome))
    cells = [["case", "world", "probability", *labels, "welfare"]]
    unit = units.gain if is_shared else cases[0].model.welfare_unit
    cells[0].append("regret,\n" + fill(unit, 12, break_long_words=False))
    for (case, name, world), outcome in zip(found, outcomes, strict=True):
        figures, factor = world.summary, is_shared and units.per_welfare(world)
        cells.append(
            [case.name, name, f"{100 * case.setup.worlds[name].probability:.3g}%"]
            + [outcome.get(label, "n/a") for label in labels]
            + ["n/a" if figures["welfare"] is None else digits(figures["welfare"], 6, 3)]
            + ["" if figures.get("regret") is None else amount(figures["regret"] * (factor or 1))]
        )
    return cells if has_regret(cases) else [row[:-1] for row in cells]


def _outcome(world: CaseRecord, units: Units) -> dict[str, str]:
    """The cells that a world has, by heading. There is room for output only once, so money takes its place."""
    figures, shares = world.summary, {"peak\ninfected": "peak_infected", "deaths": "deaths"}
    cells = {label: percent(figures[key]) for label, key in shares.items() if figures.get(key) is not None}
    if world.death_count is not None:
        cells["deaths,\npeople"] = heads(world.death_count)
    if (lost := figures.get("output_lost")) is not None and units.currency:
        cells[f"lost\noutput, {units.currency}\nper head"] = digits(lost * units.per_year(world), 3, 0)
    elif lost is not None:
        cells["lost\noutput"] = percent(lost)
    return cells


def has_regret(cases: Sequence[CaseRecord]) -> bool:
    return any(world.summary.get("regret") is not None for case in cases for world in case.worlds.values())


def grid(cases: Sequence[CaseRecord], view: View = WHOLE) -> list[list[Chart]]:
    """A row for each case: infections, deaths, any limit and each policy in use, with a line for each world.

    The `cases` of the view are worlds.
    """
    cases, model = [case for case in cases if case.worlds][:_MOST_CHARTED], cases[0].model
    every = [world for case in cases for world in case.worlds.values()]
    numbers = {_label(name): k for k, name in enumerate(dict.fromkeys(world.name for world in every), start=1)}
    used = [i.name for i in model.instruments if any(is_used(i, world) for world in every)]
    usual = [name for name in ("infected", model.toll) if name in model.reported()]
    columns = view.columns or dict.fromkeys([*(usual or model.panels[:2]), *limited(every), *used])
    check_known("columns", columns, known_columns(every))
    check_known("cases", view.cases or (), [world.name for world in every])

    def row(case: CaseRecord) -> list[Chart]:
        wanted = [world for name, world in case.worlds.items() if view.cases is None or name in view.cases]
        worlds = [replace(world, name=_label(world.name)) for world in wanted]
        drawn = [replace(of_column(name, worlds, numbers), shades=()) for name in columns]
        # The rows share an axis of time, so that cases can be compared down a column.
        drawn = legible(
            drawn, worlds, view if len(cases) == 1 else replace(view, until=max(w.setup.horizon for w in every))
        )
        named = [
            replace(c, title=f"{case.name}:\n{c.title}", caption=c.caption and f"In “{case.name}”. {c.caption}")
            for c in drawn
        ]
        return [_without_unused(chart, worlds) for chart in named]

    return [row(case) for case in cases]


def _label(world: str) -> str:
    return f"world: {world}"


def _without_unused(chart: Chart, worlds: Sequence[CaseRecord]) -> Chart:
    """A case without the policy keeps its place in the row, with no lines."""
    policy = next((i for i in worlds[0].model.instruments if i.name == chart.name), None)
    if policy is None or any(is_used(policy, world) for world in worlds):
        return chart
    return Chart(chart.title, "", "", [], name=chart.name, notes=["There is no such policy in this case."])
