"""Read the names that a user asks to fit."""

import re
from collections.abc import Sequence
from dataclasses import replace

from optepi_formulations.declarations import Range
from optepi_formulations.economy.base import idle_switches
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.problems.fitting import Reporting
from optepi_formulations.setup import Setup, Unknown, Window

from ...inputs import values
from ...inputs.epidemic import INPUTS, translate
from .request import MAX_DELAY

DELAY = "delay"
_MOST_WINDOWS = 24
_TYPICAL = {
    "r0": 2.5,
    "fatality": 0.01,
    "infectious_days": 10,
    "infected": 1e-4,
    "immune": 0.1,
    "value_of_life": 40,
}
"""Where the fit of a plain input starts, if the user gives it no value."""


def read_unknowns(model: type[Model], setup: Setup, fit: object, series: Sequence[Reporting]) -> dict[str, Unknown]:
    """By the label under which each is reported."""
    found: dict[str, Unknown] = {}
    for given in values.listed(fit):
        found |= _of_a_series(str(given), series) or _unknowns(model, setup, str(given))
    places = [(unknown.section, unknown.name, unknown.is_scale) for unknown in found.values()]
    for unknown in (u for u in found.values() if u.window is not None and (u.section, u.name, True) in places):
        raise ValueError(f"fit either the scale of {unknown.name} or its windows, since each undoes the other")
    if places.count((DELAY, "deaths", False)) > 1:
        del found[DELAY]
    if not found:
        raise ValueError(f"name the parameters to fit, as --fit {','.join(model.main[:2]) or 'NAME,NAME'}")
    if inputs := {u.name: u.start for u in found.values() if u.section == "epidemic"}:
        inputs = {**(setup.epidemic.inputs if setup.epidemic else {}), **inputs}
        try:
            translate(model, inputs, setup.parameters, [u.name for u in found.values() if u.is_parameter])
        except (Inconsistent, ValueError) as error:
            raise ValueError(f"the plain inputs cannot be fitted: {error}") from None
    return found


def _of_a_series(given: str, series: Sequence[Reporting]) -> dict[str, Unknown]:
    """A bare `delay` is that of the deaths."""
    section, *parts = (part.strip().lower() for part in given.split("."))
    if section != "series" and (section, parts) != (DELAY, []):
        return {}
    if section == "series" and len(parts) != 2:
        raise ValueError(f"write series.NAME.delay or series.NAME.share, not {given}")
    name, key = parts or ("deaths", DELAY)
    own = {reporting.name: reporting for reporting in series}
    name, key = values.name(name, own, "series"), values.name(key, (DELAY, "share"), "key")
    start, allowed = (
        (own[name].delay or 10.0, f"[0, {MAX_DELAY}]") if key == DELAY else (own[name].share, "(0, inf)")
    )
    unknown = replace(Unknown.within(start, Range.parse(allowed)), section=key, name=name)
    return {f"series.{name}.{key}" if parts else DELAY: unknown}


def _unknowns(model: type[Model], setup: Setup, given: str) -> dict[str, Unknown]:
    is_scale = given.lower().endswith(".scale")
    given = given[: -len(".scale")] if is_scale else given
    parameters, instruments = {p.name: p for p in model.parameters}, {i.name: i for i in model.instruments}
    parts = re.fullmatch(r"(?:(\w+)\.)?(.*?)(?:\[(\d+)\])?", given, re.DOTALL)
    assert parts
    section = parts[1] and values.name(parts[1], ("parameters", "policy", "epidemic"), "section")
    known = {"parameters": [*parameters], "policy": [*instruments], "epidemic": [*INPUTS]}
    names = known[section] if section else [*parameters, *instruments, *INPUTS, *[DELAY] * (not is_scale)]
    name = values.name(
        parts[2], names, {"policy": "instrument", "epidemic": "input"}.get(section or "", "parameter")
    )
    only = None if parts[3] is None else int(parts[3])
    if is_scale:
        return _scale(model, setup, name, only)
    if section == "policy" or (not section and name in instruments):
        if setup.policy[name].rules and not setup.policy[name].windows:
            raise ValueError(f"{name} follows a rule, which a fit takes as given: fit the epidemic, or use windows")
        return _windows("policy", name, setup.policy[name].windows, instruments[name].range, only)
    # A name that is both a plain input and a parameter means whichever the scenario uses.
    is_input = name in (setup.epidemic.inputs if setup.epidemic else ()) or name in INPUTS.keys() - parameters
    is_input = section == "epidemic" or (not section and is_input)
    if only is not None and (is_input or name not in parameters):
        raise ValueError(f"{name} has no windows, and so no [{only}]")
    if is_input:
        start = (setup.epidemic.inputs if setup.epidemic else {}).get(
            name, setup.parameters.get(name, _TYPICAL[name])
        )
        return {name: replace(Unknown.within(start, Range.parse(INPUTS[name])), section="epidemic", name=name)}
    p = parameters[name]
    if not p.is_variable or any(i.default == name for i in model.instruments):
        raise ValueError(f"{name} shapes the program itself, so it cannot be fitted: try its values with --set")
    if name in idle_switches(model, setup):
        raise ValueError(
            f"{name} is 0, which switches a state off, so the fit cannot move it: give it a first value"
        )
    usual = {name: replace(Unknown.within(setup.parameters[name], Range.parse(str(p.range))), name=name)}
    if name not in setup.changes and only is None:
        return usual
    windows = _windows("parameters", name, setup.changes.get(name, ()), str(p.range), only)
    has_usual = len(setup.changed_values(name)) <= setup.horizon
    return windows | (usual if has_usual and not section and only is None else {})


def _scale(model: type[Model], setup: Setup, name: str, only: int | None) -> dict[str, Unknown]:
    """It may go as far as keeps every window in its range."""
    section = "policy" if name in setup.policy else "parameters"
    windows = setup.policy[name].windows if name in setup.policy else setup.changes.get(name, ())
    if only is not None or not (levels := [window.value for window in windows if window.value]):
        raise ValueError(f"a scale is fitted for all the windows of {name} together, and it must have some")
    ranges = {i.name: i.range for i in model.instruments} | {p.name: str(p.range) for p in model.parameters}
    each = [Unknown.within(level, Range.parse(ranges[name])) for level in levels]
    start, low, high = setup.scales.get(name, 1.0), max(u.low for u in each), min(u.high for u in each)
    return {f"{section}.{name}.scale": Unknown(True, start, low, high, start, section, name, is_scale=True)}


def _windows(
    section: str, name: str, windows: Sequence[Window], allowed: str, only: int | None
) -> dict[str, Unknown]:
    key = f"{section}.{name}"
    if not windows:
        example = "[{ from = 2020-03-24, value = 0.5 }]"
        raise ValueError(
            f"{key} has no window to fit: give its dates and a first value in a scenario, as {example}"
        )
    if only is not None and only >= len(windows):
        count = f"{len(windows)} window{'s' * (len(windows) > 1)}"
        raise ValueError(f"{key} has {count}, counted from 0, and so no [{only}]")
    if only is None and len(windows) > _MOST_WINDOWS:
        raise ValueError(
            f"{key} has {len(windows)} windows, and a fit takes at most {_MOST_WINDOWS}: fit {key}.scale"
        )
    ends, found = Range.parse(allowed), {}
    for k in range(len(windows)) if only is None else [only]:
        # A policy may well turn out to be none, which has no log.
        start, level = windows[k].value, Unknown(False, 1.0, max(ends.low + 1e-9, -1e9), min(ends.high - 1e-9, 1e9))
        unknown = level if section == "policy" else Unknown.within(start, ends)
        label = key if len(windows) == 1 else f"{key}[{k}]"
        found[label] = replace(unknown, start=start, section=section, name=name, window=k)
    return found
