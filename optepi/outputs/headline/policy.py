"""What a policy does: how strict it is, from when and for how long, and whether a bound holds it back."""

import re

import numpy as np

from optepi_formulations.declarations import PEOPLE, Column, Instrument, Parameter

from ...records.case import CaseRecord, in_each_world
from ..charts.lines import departs, scale
from ..tables import readable
from ..wording import LIMITS, in_words, length, listed, lowered, trimmed, when

_NEGLIGIBLE = 0.05
"""A policy counts as in force while it is further from normal than this share of its strictest."""
_MOST_SPELLS = _MOST_INSTRUMENTS = 3


def of_case(case: CaseRecord, base: CaseRecord) -> list[str]:
    """One paragraph, or none for a case with no policy. What it shares with another `base` is left out."""
    used = [i for i in case.model.instruments if i.name in case.setup.optimise or departs(case, i).any()]
    if own := [i for i in used if not np.array_equal(case.paths[i.name], base.paths[i.name])]:
        used = own
    sentences = [_course(case, instrument) for instrument in used[:_MOST_INSTRUMENTS]]
    if others := [instrument.label.lower() for instrument in used[_MOST_INSTRUMENTS:]]:
        sentences.append(f"It also uses: {'; '.join(others)}.")
    sentences += [*_thresholds(case), *_rule(case), *_limits(case), *_learning(case)]
    return [f"The policy in “{case.name}”. {' '.join(sentences)}"] * bool(sentences)


def _course(case: CaseRecord, instrument: Instrument) -> str:
    path, gap = case.paths[instrument.name][:-1], departs(case, instrument)
    if not gap.any():
        return f"{instrument.label}: best left unused."
    in_force = gap > _NEGLIGIBLE * gap.max()
    edges = np.flatnonzero(np.diff(in_force, prepend=False, append=False)).reshape(-1, 2)
    spells = [_span(case, start, stop) for start, stop in edges.tolist()]
    times = listed(spells)
    if len(spells) > _MOST_SPELLS:
        times = f"in {len(spells)} spells {_span(case, edges[0, 0], edges[-1, 1])}"
    times += f" ({length(case, in_force.sum())}{' in all' * (len(spells) > 1)})"
    usual = instrument.rest(case.setup.parameters)
    normally = f", against a normal {_level(instrument, usual)}" * (usual not in (0, 1))
    strictest, held = _level(instrument, path[gap.argmax()]), _held_at_a_bound(case, instrument)
    bound = held or " It stays short of its bound." * (instrument.name in case.setup.optimise)
    if np.ptp(path[in_force]) < 0.01 * gap.max():
        return f"{instrument.label}: {strictest}{normally}, {times}.{bound}"
    first = int(np.argmax(gap > 0.999 * gap.max()))
    mainly = "mainly " * bool(gap[~in_force].max(initial=0) > 0.01 * gap.max())
    mean = _level(instrument, path[in_force].mean())
    most = f", and reaches {strictest.removesuffix(instrument.unit.removeprefix('%'))} {when(case, first)}"
    return f"{instrument.label}: {mainly}{times}. It averages {mean}{normally}{'' if held else most}.{bound}"


def _span(case: CaseRecord, start: int, stop: int) -> str:
    """`stop` is the first period without it."""
    label = case.calendar.label
    if stop == start + 1:
        return when(case, start)
    last = "the end" if stop == case.setup.horizon else label(stop - 1)
    return f"from {label(start) if start else 'the start'} to {last}"


def _held_at_a_bound(case: CaseRecord, instrument: Instrument) -> str:
    """A bound at the normal level only says that policy is off. A mean over worlds would hide one that binds."""
    if (freedom := case.setup.optimise.get(instrument.name)) is None:
        return ""

    def periods_at(bound: float, world: CaseRecord) -> int:
        is_chosen = np.array([step.free for step in world.setup.schedule(instrument.name)])
        path, gap = world.paths[instrument.name][:-1], departs(world, instrument)
        return int((is_chosen & (gap > _NEGLIGIBLE * gap.max()) & (np.abs(path - bound) < 1e-3 * gap.max())).sum())

    for bound, side in ((freedom.high, "upper"), (freedom.low, "lower")):
        periods = [periods_at(bound, world) for world in case.worlds.values() or [case]]
        if max(periods):
            level, lasting = _level(instrument, bound), length(case, max(periods))
            lasting += " in one of the worlds" * (len(set(periods)) > 1)
            if freedom.levels:
                return f" It is at the strictest level allowed, {level}, for {lasting}."
            return f" It sits at its {side} bound of {level} for {lasting}, so that bound shapes the answer."
    return ""


def _level(instrument: Column | Instrument, level: float) -> str:
    number = trimmed(level * scale(instrument))
    return number + instrument.unit if scale(instrument) > 1 else f"{number} {instrument.unit}".rstrip()


def _thresholds(case: CaseRecord) -> list[str]:
    """The rules that the scenario gives to instruments, in every world."""
    found, reported, population = [], case.model.reported(), case.setup.parameters["population"]
    for instrument in case.model.instruments:
        first, *others = (setup.policy[instrument.name].rules for setup in in_each_world(case.setup))
        for rule in (rule for rule in first if all(rule in rules for rules in others)):
            column = reported[rule.column]
            above, below = (
                f"{level * population:,.0f} people"
                if population and column.unit == PEOPLE
                else _level(column, level)
                for level in (rule.above, rule.until_below)
            )
            later = f", {length(case, rule.lag)} after the event" * bool(rule.lag)
            found.append(
                f"By the rule, {lowered(instrument.label)} is {_level(instrument, rule.value)} from when "
                f"“{lowered(column.label)}” is above {above} until it is below {below}{later}."
            )
    return found


def _rule(case: CaseRecord) -> list[str]:
    """Its thresholds are those that can be optimised. They say what the rule is, even at their defaults."""
    settings = [p for p in case.model.parameters if p.rule]
    given = [p for p in settings if p.name in case.setup.optimise or case.setup.parameters[p.name] != p.default]
    found = [_setting(case, p) for p in settings if p in given or (given and p.usual and case.spells)]
    for what, spells in case.spells.items() if given else ():
        total = length(case, sum(stop - start for start, stop in spells))
        kind = what.replace("_", " ").removesuffix("s" * (len(spells) == 1))
        found.append(
            f"That gives {len(spells)} {kind}, of {total}{' in all' * (len(spells) > 1)}, "
            f"starting {when(case, round(spells[0][0]))}."
        )
    return found


def _setting(case: CaseRecord, p: Parameter) -> str:
    level = case.summary.get(p.name, case.setup.parameters[p.name])
    if isinstance(level, float):
        level = f"{100 * level:.3g}%" if p.unit in ("share", "ratio") else float(f"{level:.3g}")
    what = re.split("[;:]", p.meaning)[0] if p.kind != "flag" else ""
    return f"{in_words(what or p.name)}: {readable(level)}."


def _learning(case: CaseRecord) -> list[str]:
    """How the policy depends on the world."""
    first, *others = in_each_world(case.setup)
    differs = any(setup.policy != first.policy for setup in others)
    given = ["The policy that is given differs by world, so these are its means."] * differs
    if not (others and case.setup.optimise):
        return given
    if case.setup.learn is None:
        return [*given, f"{'What is chosen' if differs else 'It'} is the same in every world."]
    return [*given, f"The government learns which world it is in {when(case, case.setup.learn)}, and then adapts."]


def _limits(case: CaseRecord) -> list[str]:
    """The limits that bind, whose names are limits.COLUMN.SIDE."""
    reported, found = case.model.reported(), []
    for bound in case.diagnostics.binding:
        kind, _, rest = bound.name.partition(".")
        column, _, side = rest.rpartition(".")
        if kind == "limits" and column in reported and side in LIMITS:
            lasting = f" for {length(case, len(bound.periods))}" * (len(bound.periods) > 1)
            found.append(f"The {LIMITS[side]} “{reported[column].label.lower()}” binds{lasting}.")
    return found
