"""Peaks against capacity, whether each limit binds, and the bounds that hold a policy back."""

import numpy as np

from optepi_formulations.declarations import Column, Instrument

from ...records.case import CaseRecord
from ...records.limits import Side, capacity, limits_of
from ...records.run import RunRecord
from ..charts.lines import departs
from ..wording import LIMITS, length, level, listed, lowered, some_of
from .policy import NEGLIGIBLE
from .roles import Roles

_LASTING = 0.1
"""A bound shapes a policy that sits at it for more than this share of the time for which it is in force."""


def of_run(run: RunRecord, roles: Roles) -> str:
    lead, model = roles.lead, roles.lead.model
    peaks = [peak for peak in model.figures if peak.name.removeprefix("peak_") in lead.paths.keys() - {peak.name}]
    sides = dict.fromkeys(side for case in (lead, *run.solved) for side in limits_of(case))
    cases = [lead] if lead is roles.base else [lead, roles.base]
    is_named = lead is roles.base and len(run.solved) > 1
    said = [
        *(_peak(peak, cases, is_named) for peak in peaks),
        *(_limit(side, run) for side in sides),
        *(_bound(lead, lever) for lever in model.instruments),
    ]
    return " ".join(filter(None, said))


def _peak(peak: Column, cases: list[CaseRecord], is_named: bool) -> str:
    """Capacity is planned for the worst world, and not for the mean."""
    column, said, rooms = peak.name.removeprefix("peak_"), [], list[str]()
    noun = next((p.name.replace("_", " ") for p in cases[0].model.parameters if p.capacity_of == column), "")
    for case in cases:
        world = max(case.each_world(), key=lambda world: world.paths[column].max())
        load, room = world.paths[column], capacity(world, column)
        size = level(peak, load.max(), case.population) + f" in “{case.name}”" * (is_named or case is not cases[0])
        most = room[load.argmax()]
        rooms.append(level(peak, most, case.population).removesuffix(" people") if most < 1 else "unlimited")
        notes = [f"{rooms[-1]} {noun}"] * bool(noun and rooms[-1] not in rooms[:-1])
        if over := (load > 1.002 * room).sum():  # an optimum often keeps it just full
            notes.append(f"over capacity for {length(case, over)}")
        said.append(size + f" ({'; '.join(notes)})" * bool(notes))
    return f"{peak.label}{', in the worst world' * bool(cases[0].worlds)}: {', against '.join(said)}."


def _limit(side: Side, run: RunRecord) -> str:
    def verdict(case: CaseRecord) -> str:
        periods = next((bound.periods for bound in case.diagnostics.binding if bound.name == side.key), None)
        if periods:
            return "binds" + f" for {length(case, len(periods))}" * (len(periods) > 1)
        # A policy on levels has no shadow prices, and a limit can rule out a level without being touched.
        return "is met" if any(freedom.levels for freedom in case.setup.optimise.values()) else "does not bind"

    own = [case for case in run.solved if side in limits_of(case)]
    said = [f"{verdict(case)} in “{case.name}”" for case in own]
    if broken := [f"“{c.name}”" for c in run.solved if side not in limits_of(c) and side.is_broken_by(c)]:
        said.append(f"is broken in {some_of(broken)}")
    column = run.scenario.model.reported()[side.column]
    bound = "" if side.kind == "total" else f" ({level(column, side.bound, own[0].population)})"
    return f"The {LIMITS[side.kind]} “{lowered(column.label)}”{bound} {listed(said)}."


def _bound(case: CaseRecord, lever: Instrument) -> str:
    """A bound at the normal level only says that policy is off. A mean over worlds would hide one that binds."""
    if (freedom := case.setup.optimise.get(lever.name)) is None or freedom.levels:
        return ""

    def periods_at(bound: float, world: CaseRecord) -> int:
        gap = departs(world, lever)
        chosen = (gap > NEGLIGIBLE * gap.max()) & [step.free for step in world.setup.schedule(lever.name)]
        periods = np.sum(chosen & (np.abs(world.paths[lever.name][:-1] - bound) < 1e-3 * gap.max()))
        return int(periods) if periods > _LASTING * chosen.sum() else 0

    for bound, side in ((freedom.high, "upper"), (freedom.low, "lower")):
        if max(periods := [periods_at(bound, world) for world in case.each_world()]):
            lasting = length(case, max(periods)) + " in one of the worlds" * (len(set(periods)) > 1)
            held = f"its {side} bound of {level(lever, bound)} for {lasting}"
            return f"{lever.label} sits at {held}, which shapes the answer."
    return ""
