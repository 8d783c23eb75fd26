"""What a policy does: how strict it is, from when and for how long, and whether a bound holds it back."""

import re

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.declarations import Instrument

from ...records.case import CaseRecord
from .words import length, listed, rounded, when

_NEGLIGIBLE = 0.05
"""A policy counts as in force while it is further from normal than this share of its strictest."""
_MOST_SPELLS = _MOST_INSTRUMENTS = 3
_NOISE = 1e-4


def of_case(case: CaseRecord, base: CaseRecord) -> list[str]:
    """One paragraph, or none for a case with no policy. What it shares with another `base` is left out."""
    used = [i for i in case.model.instruments if i.name in case.setup.optimise or _departs(case, i).any()]
    if own := [i for i in used if not np.array_equal(case.paths[i.name], base.paths[i.name])]:
        used = own
    sentences = [_course(case, instrument) + _bound(case, instrument) for instrument in used[:_MOST_INSTRUMENTS]]
    if others := [instrument.label.lower() for instrument in used[_MOST_INSTRUMENTS:]]:
        sentences.append(f"It also uses: {'; '.join(others)}.")
    sentences += [*_rule(case), *_limits(case)]
    return [f"The policy in “{case.name}”. {' '.join(sentences)}"] * bool(sentences)


def _departs(case: CaseRecord, instrument: Instrument) -> Floats:
    """How far it is from normal in each period."""
    gap = np.abs(case.paths[instrument.name][:-1] - instrument.rest(case.setup.parameters))
    return np.where(gap > _NOISE, gap, 0)


def _course(case: CaseRecord, instrument: Instrument) -> str:
    path, gap = case.paths[instrument.name][:-1], _departs(case, instrument)
    if not gap.any():
        return f"{instrument.label}: none is best."
    in_force = gap > _NEGLIGIBLE * gap.max()
    edges = np.flatnonzero(np.diff(in_force, prepend=False, append=False)).reshape(-1, 2)
    spells = [_span(case, start, stop) for start, stop in edges.tolist()]
    times = listed(spells)
    if len(spells) > _MOST_SPELLS:
        times = f"in {len(spells)} spells {_span(case, edges[0, 0], edges[-1, 1])}"
    times += f" ({length(case, in_force.sum())}{' in all' * (len(spells) > 1)})"
    usual = instrument.rest(case.setup.parameters)
    normally = f", against a normal {_level(instrument, usual)}" * (usual not in (0, 1))
    strictest = _level(instrument, path[gap.argmax()])
    if np.ptp(path[in_force]) < 0.01 * gap.max():
        return f"{instrument.label}: {strictest}{normally}, {times}."
    first = int(np.argmax(gap > 0.999 * gap.max()))
    mainly = "mainly " * bool(gap[~in_force].max(initial=0) > 0.01 * gap.max())
    mean = _level(instrument, path[in_force].mean())
    most = f"{strictest.removesuffix(instrument.unit.removeprefix('%'))} {when(case, first)}"
    return f"{instrument.label}: {mainly}{times}. It averages {mean}{normally}, and reaches {most}."


def _span(case: CaseRecord, start: int, stop: int) -> str:
    """`stop` is the first period without it."""
    label = case.calendar.label
    if stop == start + 1:
        return when(case, start)
    last = "the end" if stop == case.setup.horizon else label(stop - 1)
    return f"from {label(start) if start else 'the start'} to {last}"


def _bound(case: CaseRecord, instrument: Instrument) -> str:
    """A bound at the normal level only says that policy is off."""
    freedom, gap = case.setup.optimise.get(instrument.name), _departs(case, instrument)
    if freedom is None or not gap.any():
        return ""
    path, steps = case.paths[instrument.name][:-1], case.setup.schedule(instrument.name)
    is_chosen = np.array([step.free for step in steps]) & (gap > _NEGLIGIBLE * gap.max())
    for bound, side in ((freedom.high, "upper"), (freedom.low, "lower")):
        if periods := int((is_chosen & (np.abs(path - bound) < 1e-3 * gap.max())).sum()):
            if freedom.levels:
                return f" It is at the strictest level allowed for {length(case, periods)}."
            return (
                f" It sits at its {side} bound of {_level(instrument, bound)} for {length(case, periods)}: "
                "that bound limits what policy can gain, and a wider one would change the answer."
            )
    return " It stays short of its bound."


def _level(instrument: Instrument, level: float) -> str:
    number = rounded(level * (100 if instrument.unit.startswith("%") else 1))
    number = number.rstrip("0").rstrip(".") if "." in number else number
    return number + (instrument.unit if instrument.unit.startswith("%") else f" {instrument.unit}".rstrip())


def _rule(case: CaseRecord) -> list[str]:
    settings = [
        f"{re.split('[;:]', p.meaning)[0] or p.name.replace('_', ' ')}: {_setting(case, p.name)}"
        for p in case.model.parameters
        if p.rule and (p.name in case.setup.optimise or case.setup.parameters[p.name] != p.default)
    ]
    found = [f"It has these settings ({'; '.join(settings)})."] * bool(settings)
    for what, spells in case.spells.items() if settings else ():
        total = length(case, sum(stop - start for start, stop in spells))
        kind = what.replace("_", " ").removesuffix("s" * (len(spells) == 1))
        found.append(
            f"That gives {len(spells)} {kind}, of {total} in all, starting {when(case, round(spells[0][0]))}."
        )
    return found


def _setting(case: CaseRecord, parameter: str) -> str:
    level = case.summary.get(parameter, case.setup.parameters[parameter])
    return f"{level:.3g}" if isinstance(level, float) else {True: "yes", False: "no"}.get(level, str(level))


def _limits(case: CaseRecord) -> list[str]:
    """The limits that bind, whose names are limits.COLUMN.SIDE."""
    reported, found = case.model.reported(), []
    kinds = {
        "max": "ceiling on",
        "min": "floor on",
        "total": "limit on the total of",
        "step": "limit on changes in",
    }
    for bound in case.diagnostics.binding:
        kind, _, rest = bound.name.partition(".")
        column, _, side = rest.rpartition(".")
        if kind == "limits" and column in reported and side in kinds:
            lasting = f" for {length(case, len(bound.periods))}" * (len(bound.periods) > 1)
            found.append(f"The {kinds[side]} “{reported[column].label.lower()}” binds{lasting}.")
    return found
