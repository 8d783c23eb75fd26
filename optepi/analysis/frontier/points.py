"""One point of a frontier: the problem that finds it, and its row.

Policy that costs nothing, such as a tax after the epidemic, has no best value. So the objective adds a thousandth
of a day's output for each period at the strictest policy, and far less for choices that differ from normal. The
reported cost leaves both out. With charges a hundred times smaller, least costs moved by about 1e-8 of a year's
output.
"""

from collections.abc import Iterable
from dataclasses import replace

from optepi_formulations.model import Model
from optepi_formulations.setup import NEVER, Limit, Setup

from ...records.case import CaseRecord
from ...records.run import Row

NO_CAP = 1.0
"""A toll is a share of the population, so this cap never binds. With it, one program serves the whole curve."""


def capped(model: type[Model], setup: Setup, toll: str, cap: float) -> Setup:
    """The problem of the least cost, with the toll at most `cap`."""
    column, start = (model.toll, setup.horizon) if toll == "deaths" else ("infected", 0)
    return replace(setup, goal="cost", limits={column: Limit(None, cap, start, NEVER)})


def row_of(case: CaseRecord) -> Row:
    """The cost is the one that is minimised. Where it is only utility, that is divided by the periods in a year."""
    summary, d = case.summary, case.diagnostics
    lost = summary.get("utility_lost") if summary["economic_cost"] is None else None
    if lost is not None:
        summary = {**summary, "economic_cost": lost / case.model.period.per_year}
    extra = {"utility_lost": lost, "death_count": case.death_count}
    limits = [bound for bound in d.binding if bound.name.startswith("limits.") and case.setup.goal == "cost"]
    return (
        {"case": case.name}
        | {key: summary[key] for key in ("deaths", "peak_infected", "economic_cost")}
        | {"value_of_life": sum(bound.total_shadow_price for bound in limits) or None}
        | {key: summary[key] for key in ("output_lost", "ever_infected", "welfare") if key in summary}
        | {"ending": case.ending, "iterations": d.iterations, "max_residual": d.max_residual}
        | {key: figure for key, figure in extra.items() if figure is not None}
    )


def is_cheaper(cost: float, other: float) -> bool:
    """By more than the solver's error."""
    return cost < other - 1e-6 * (abs(cost) + 1e-3)


def undominated(rows: Iterable[Row], toll: str) -> list[Row]:
    """The rows that no other beats on both counts, in order of rising toll and so of falling cost."""
    kept: list[Row] = []
    for row in sorted(rows, key=lambda row: (row[toll], row["economic_cost"])):
        if not kept or is_cheaper(row["economic_cost"], kept[-1]["economic_cost"]):
            kept = [*(other for other in kept if other[toll] < row[toll] * (1 - 1e-5)), row]
    return kept
