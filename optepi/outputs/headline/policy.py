"""What to do from today: each lever's level and its changes, in all worlds and then in each."""

import re

import numpy as np

from optepi_formulations.declarations import Instrument, Parameter
from optepi_formulations.rules import PolicyRule
from optepi_formulations.setup import Window

from ...records.case import CaseRecord, in_each_world
from ..charts.lines import departs
from ..tables import readable
from ..wording import in_words, length, level, lowered, some_of, when

NEGLIGIBLE = 0.05
"""A policy counts as in force while it is further from normal than this share of its strictest."""
_MOST_CHANGES, _MOST_LEVERS, _MOST_WORLDS = 7, 5, 4


def of_case(case: CaseRecord, base: CaseRecord) -> tuple[list[str], list[str]]:
    """The sentences that hold in every world, and a paragraph for each world from where they part.

    The past is left out, and so is a lever that `base` sets alike.
    """
    worlds, end = case.each_world(), case.setup.horizon
    today = min(_today(case, base), end - 1)
    levers = [i for i in case.model.instruments if any(_acts(world, i, today) for world in worlds)]
    levers = [i for i in levers if not np.array_equal(case.paths[i.name], base.paths[i.name])] or levers
    spread = sum((np.ptp([world.paths[i.name] for world in worlds], axis=0) for i in levers), np.zeros(end + 1))
    parts = next((t for t in range(today, end) if spread[t] > 1e-4), end)
    rules = [*_thresholds(case), *_settings(case)]
    if parts == end and not any(world.spells for world in case.worlds.values()):
        alike = ["It is the same in every world."] * bool(levers and worlds[1:])
        return [*rules, *_courses(worlds[0], levers, range(today, end)), *alike], []
    if rules or parts in (today, end):
        return [*rules, "The calendar differs by world."], _by_world(worlds, levers, range(today, end))
    alike = [f"Until {case.calendar.label(parts)} it is the same in every world."]
    return [*_courses(worlds[0], levers, range(today, parts)), *alike], _by_world(worlds, levers, range(parts, end))


def _today(case: CaseRecord, base: CaseRecord) -> int:
    """When the optimiser first acts, or else when people first hear of a measure that `base` lacks."""
    if case.setup.optimise:
        return min(max(freedom.start, freedom.announced) for freedom in case.setup.optimise.values())
    if any(case.setup.policy[name].otherwise != given.otherwise for name, given in base.setup.policy.items()):
        return 0
    return min((measure.announced for measure in _measures(case) - _measures(base)), default=0)


def _measures(case: CaseRecord) -> set[Window | PolicyRule]:
    policies = [policy for setup in in_each_world(case.setup) for policy in setup.policy.values()]
    return {measure for policy in policies for measure in policy.windows + policy.rules}


def _acts(case: CaseRecord, lever: Instrument, today: int) -> bool:
    return lever.name in case.setup.optimise or bool(departs(case, lever)[max(today - 1, 0) :].any())


def _by_world(worlds: list[CaseRecord], levers: list[Instrument], span: range) -> list[str]:
    """Worlds with the same calendar share a paragraph. Of many, only the two extremes are told."""
    names: dict[str, list[str]] = {}
    for world in sorted(worlds, key=lambda world: sum(departs(world, i)[span.start :].sum() for i in levers)):
        names.setdefault(" ".join(_courses(world, levers, span)) or "No measures.", []).append(f"“{world.name}”")
    said = [f"In the world{'s' * (len(alike) > 1)} {some_of(alike)}. {text}" for text, alike in names.items()]
    if len(said) > _MOST_WORLDS:
        return [said[0], said[-1], f"Those have the least and the most policy of the {len(worlds)} worlds."]
    return said


def _courses(case: CaseRecord, levers: list[Instrument], span: range) -> list[str]:
    said = [f"{lever.label}: {_course(case, lever, span)}." for lever in levers[:_MOST_LEVERS]]
    if others := [lowered(lever.label) for lever in levers[_MOST_LEVERS:]]:
        said.append(f"It also uses: {'; '.join(others)}.")
    for what, spells in case.spells.items():
        dates = [" to ".join(case.calendar.label(round(t)) for t in spell) for spell in spells]
        said.append(f"{in_words(what)}: {some_of(dates)}.")
    return said


def _course(case: CaseRecord, lever: Instrument, span: range) -> str:
    """A calendar of its changes, if it has few changes or few levels."""
    gap, rest = departs(case, lever), lever.rest(case.setup.parameters)
    freedom = case.setup.optimise.get(lever.name)
    path, digits = case.paths[lever.name], 2 if freedom and not freedom.levels else 3
    usual = f"the normal {level(lever, rest)}" if rest else "none"
    levels = {t: level(lever, path[t], significant=digits) if gap[t] else usual for t in span}
    now, label = span.start, case.calendar.label
    changes = [t for t in span[1:] if levels[t] != levels[t - 1]]
    drifts = len(changes) > _MOST_CHANGES or (case.model.period.days == 1 and sum(np.diff(changes) == 1) > 2)
    if drifts and len(set(levels.values())) > 4 and not (freedom and freedom.levels):
        return _with_one_unit(_outline(case, lever, levels), lever)
    is_whole = not changes and span.stop == case.setup.horizon
    said = [levels[now] + (f" from {label(now)}" if now else " throughout" if is_whole else " at first")]
    said += [f"{levels[t]} from {label(t)}" for t in changes[:_MOST_CHANGES]]
    said += [f"and so on, to {levels[t]} from {label(t)}" for t in changes[_MOST_CHANGES:][-1:]]
    return _with_one_unit(said, lever)


def _outline(case: CaseRecord, lever: Instrument, levels: dict[int, str]) -> list[str]:
    """For a path that keeps moving: today's level, the next change, the strictest level and the end."""
    path, gap, label = case.paths[lever.name], departs(case, lever), case.calendar.label
    now, end, peak = min(levels), max(levels), max(levels, key=gap.__getitem__)
    slight, freedom = NEGLIGIBLE * gap[peak], case.setup.optimise.get(lever.name)
    steps = {now: f"{levels[now]} {when(case, now) if now else 'at first'}"}
    # Where the level is reviewed every few periods, any change is news. Otherwise the next is one worth telling.
    least = 0 if freedom and freedom.every > 1 else 2 * slight
    if t := next((t for t in levels if levels[t] != levels[now] and abs(path[t] - path[now]) > least), None):
        steps[t] = f"{levels[t]} {'from' if abs(path[t] - path[t - 1]) > least else 'by'} {label(t)}"
    if gap[peak] > gap[list(steps)].max() + slight:
        steps[peak] = f"at its strictest {levels[peak]} {when(case, peak)}"
    if (last := max(t for t in levels if gap[t] > slight)) < end:
        steps[last + 1] = f"{'all but ' * bool(gap[last + 1])}lifted by {label(last + 1)}"
    else:
        steps.setdefault(end, f"{levels[end]} {when(case, end)}")
    return [steps[t] for t in sorted(steps)]


def _with_one_unit(steps: list[str], lever: Instrument) -> str:
    """Such as "30% of contacts at first, 20% from day 9"."""
    first, unit, later = ", ".join(steps).partition(lever.unit or "%")
    return first + unit + (later.replace(unit, "%") if unit.startswith("%") else later)


def _thresholds(case: CaseRecord) -> list[str]:
    """The rules that the scenario gives to instruments, in every world."""
    found, reported = [], case.model.reported()
    for instrument in case.model.instruments:
        first, *others = (setup.policy[instrument.name].rules for setup in in_each_world(case.setup))
        for rule in (rule for rule in first if all(rule in rules for rules in others)):
            column = reported[rule.column]
            above, below = (level(column, x, case.population) for x in (rule.above, rule.until_below))
            later = f", {length(case, rule.lag)} after the event" * bool(rule.lag)
            found.append(
                f"By the rule, {lowered(instrument.label)} is {level(instrument, rule.value)} from when "
                f"“{lowered(column.label)}” is above {above} until it is below {below}{later}."
            )
    return found


def _settings(case: CaseRecord) -> list[str]:
    """Those of a model's own rule. Its thresholds say what the rule is, even at their defaults."""
    settings = [p for p in case.model.parameters if p.rule]
    given = [p for p in settings if p.name in case.setup.optimise or case.setup.parameters[p.name] != p.default]
    acts = given and any(world.spells for world in case.each_world())
    return [_setting(case, p) for p in settings if p in given or (acts and p.usual)]


def _setting(case: CaseRecord, p: Parameter) -> str:
    value = case.summary.get(p.name, case.setup.parameters[p.name])
    if isinstance(value, float):
        value = f"{100 * value:.3g}%" if p.unit in ("share", "ratio") else float(f"{value:.3g}")
    what = re.split("[;:]", p.meaning)[0] if p.kind != "flag" else ""
    return f"{in_words(what or p.name)}: {readable(value)}."
