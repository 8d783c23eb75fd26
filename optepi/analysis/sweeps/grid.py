"""The grid of a sweep: what varies, and the scenario at each point."""

import copy
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optepi_formulations.declarations import PEOPLE
from optepi_formulations.setup import Setup

from ...errors import InputError
from ...inputs import countries, values
from ...inputs.diseases import DISEASES
from ...inputs.epidemic import INPUTS, read_epidemic
from ...inputs.scenario import Overrides, Scenario, read
from ...records.case import in_each_world
from ...records.run import Row

MAX_POINTS = 100_000
_BETWEEN_LEVELS = r",(?!\d{3}(?:,\d{3})* ?people)"
"""A comma, unless it is one in "6,000 people"."""
Point = tuple[int, ...]
"""A place along each axis."""
_Readers = dict[str, Callable[[object], object]]
_WINDOW: _Readers = {"value": values.number} | dict.fromkeys(("from", "to", "announced"), values.time)
_WHOLE_PATH: _Readers = {"scale": values.number, "shift": values.whole}
_RULE: _Readers = {
    "above": values.amount,
    "until_below": values.amount,
    "lag": values.whole,
    "at_least": values.whole,
}
_KEYS: dict[str, _Readers] = {
    "parameters": _WINDOW | _WHOLE_PATH,
    "policy": _WINDOW | _WHOLE_PATH | _RULE,
    "optimise": dict.fromkeys(("min", "max"), values.number)
    | dict.fromkeys(("from", "to", "announced"), values.time)
    | dict.fromkeys(("every", "duration", "spells"), values.whole),
    "limits": dict.fromkeys(("min", "max", "total", "step"), values.amount),
}
"""What can vary in each section of a case, and how its values are read."""
NAMED: _Readers = {"country": countries.name, "disease": lambda given: values.name(given, DISEASES, "disease")}


@dataclass(frozen=True)
class Axis:
    """`path` is a parameter's name, or the keys that lead to a number in a case, and then any window's place."""

    name: str
    path: tuple[str, ...]
    levels: list[object]


@dataclass(frozen=True)
class Grid:
    """Plain data, so that it can go to a worker. `table` is the scenario as it was written."""

    table: object
    overrides: Overrides
    axes: list[Axis]

    def __len__(self) -> int:
        return math.prod(len(axis.levels) for axis in self.axes)

    def points(self) -> Iterator[Point]:
        """Back and forth, so that each is next to the one before."""
        sizes = [len(axis.levels) for axis in self.axes]
        for places in itertools.product(*map(range, sizes)):
            point, turns = [], 0
            for place, size in zip(places, sizes, strict=True):
                point.append(size - 1 - place if turns % 2 else place)
                turns = turns * size + place
            yield tuple(point)

    def levels(self, point: Point) -> Row:
        return {axis.name: axis.levels[k] for axis, k in zip(self.axes, point, strict=True)}

    def scenario(self, point: Point) -> Scenario:
        """Raises InputError if these values cannot hold together."""
        chosen = {axis.path: axis.levels[k] for axis, k in zip(self.axes, point, strict=True)}
        horizon = chosen.pop(("horizon",), self.overrides.horizon)
        named: Row = {key: chosen.pop((key,)) for key in NAMED if (key,) in chosen}
        swept = {path[0]: level for path, level in chosen.items() if len(path) == 1}
        inputs = {path[1]: chosen.pop(path) for path in list(chosen) if path[0] == "epidemic"}
        epidemic = {**read_epidemic(self.overrides.epidemic), **inputs}
        adjusted: dict[str, Row] = {}
        for path in [path for path in chosen if path[-1] in _WHOLE_PATH and len(path) > 1]:
            adjusted.setdefault(path[1], {})[path[2]] = chosen.pop(path)
        overrides = replace(self.overrides, swept=swept, horizon=horizon, epidemic=epidemic, adjusted=adjusted)
        scenario = read(self.table, replace(overrides, **named), source="scenario")
        if edits := {path: level for path, level in chosen.items() if len(path) > 1}:
            table = copy.deepcopy(scenario.resolved())
            # Moving a surprise moves its announcement, so an announcement that is swept itself comes last.
            for path in sorted(edits, key=lambda path: "announced" in path):
                _edit(scenario, table, path, edits[path])
            scenario = read(table, source="scenario")
        return scenario

    def check(self) -> None:
        """Refuse a grid on which no point can be posed, as when it varies what tells the worlds apart."""
        errors = []
        for point in self.points():
            try:
                self.scenario(point)
            except InputError as error:
                errors.append(str(error).removeprefix("scenario: "))
            else:
                return
        raise InputError(f"vary {' and '.join(axis.name for axis in self.axes)}: {errors[0]}")


def read_axes(scenario: Scenario, vary: object) -> list[Axis]:
    if not isinstance(vary, Mapping) or not vary:
        forms = "--vary NAME=LOW:HIGH:COUNT or NAME=A,B,C"
        raise InputError(f"vary: give at least one name with its values, as {forms}")
    axes: list[Axis] = []
    for name, given in vary.items():
        with values.refused_as(f"vary {name}"):
            axes.append(_axis(scenario, str(name), given))
        if axes[-1].path in [axis.path for axis in axes[:-1]]:
            raise InputError(f"vary {name}: it is given twice")
    if (count := math.prod(len(axis.levels) for axis in axes)) > MAX_POINTS:
        raise InputError(f"vary: the grid has {count:,} points, and the limit is {MAX_POINTS:,}")
    return axes


def _axis(scenario: Scenario, name: str, given: object) -> Axis:
    numbered = re.fullmatch(r"(.*)\[(\d{1,6})\]((?:\.\w+)?)", name)
    model, parts = scenario.model, (numbered[1] + numbered[3] if numbered else name).split(".")
    place = (str(int(numbered[2])),) if numbered else ()
    parameters, instruments = {p.name: p for p in model.parameters}, {i.name: i for i in model.instruments}
    sections = ("horizon", "parameters", "policy", "optimise", "limits", "epidemic", "learn", *NAMED)
    head = values.name(parts[0], [*parameters, *instruments, *sections, *INPUTS], "name")
    if place and head not in (*instruments, "policy", "parameters"):
        raise ValueError("a window is policy.NAME[K] or parameters.NAME[K], counted from 0")
    # A name that is both a plain input and a parameter means whichever the scenario uses.
    is_used = any(setup.epidemic and head in setup.epidemic.inputs for setup in scenario.cases.values())
    if len(parts) == 1 + (head == "epidemic") and (
        head == "epidemic" or is_used or head in INPUTS.keys() - parameters
    ):
        key = values.name(parts[-1], INPUTS, "input")
        levels = _levels(given, lambda x: values.within(values.number(x), INPUTS[key]))
        return Axis(".".join([*["epidemic"] * (head == "epidemic"), key]), ("epidemic", key), levels)
    if head in instruments or head in parameters:
        parts = ["policy" if head in instruments else "parameters", *parts]
    section, parts = "policy" if head in instruments else "parameters" if head in parameters else head, parts[1:]
    if section == "horizon" and not parts:
        return Axis(head, (head,), _levels(given, values.whole))
    if section in NAMED and not parts:
        return Axis(head, (head,), _levels(given, NAMED[head]))
    if section == "learn" and not parts:
        if not any(setup.worlds and setup.optimises for setup in scenario.cases.values()):
            raise ValueError("no case chooses a policy for several worlds")
        return Axis(head, (head, head), _levels(given, values.time))
    if section == "parameters" and len(parts) == 1 and not place:
        declared = parameters[values.name(parts[0], parameters, "parameter")]
        return Axis(declared.name, (declared.name,), _levels(given, lambda x: values.parameter(declared, x)))
    if section not in _KEYS or not (1 if section == "policy" or place else 2) <= len(parts) <= 2:
        raise ValueError("write a parameter, policy.NAME, policy.NAME.from, optimise.NAME.max or limits.COLUMN.max")
    known = {"parameters": [*parameters], "policy": [*instruments], "optimise": [*instruments, *parameters]}
    what = {"limits": "column", "parameters": "parameter"}.get(section, "instrument")
    target = values.name(parts[0], known.get(section, [*model.reported()]), what)
    key = values.name(parts[1], _KEYS[section], "key") if len(parts) > 1 else "value"
    if key == "value":
        allowed = str((instruments if section == "policy" else parameters)[target].range)
        levels = _levels(given, lambda x: values.within(values.number(x), allowed))
    else:
        levels = _levels(given, _KEYS[section][key])
    if any(isinstance(level, values.Headcount) for level in levels):
        levels = _as_shares(scenario, section, target, levels)
    if key in _WHOLE_PATH:
        _need_windows(scenario, section, target, key, place)
    else:
        _edit(scenario, scenario.resolved(), (section, target, key, *place), levels[0])
    words = [section] * (head not in instruments or len(parts) > 1 or bool(place))
    words += [target + "".join(f"[{k}]" for k in place), *[key] * (len(parts) > 1)]
    return Axis(".".join(words), (section, target, key, *place), levels)


def _as_shares(scenario: Scenario, section: str, name: str, levels: Sequence[object]) -> list[object]:
    """A table's column has one unit, so numbers of people become shares."""
    setups = _every_setup(scenario)
    columns = (
        [name] if section == "limits" else [rule.column for setup in setups for rule in setup.policy[name].rules]
    )
    if others := [column for column in columns if scenario.model.reported()[column].unit != PEOPLE]:
        raise ValueError(f"{others[0]} is not a share of people, so give plain numbers")
    population, *more = {setup.parameters["population"] for setup in setups}
    if more or not population:
        raise ValueError("a number of people needs one `population` for all the cases: set it, or give shares")
    return [level / population if isinstance(level, values.Headcount) else level for level in levels]


def _need_windows(scenario: Scenario, section: str, name: str, key: str, place: Sequence[str]) -> None:
    if place:
        raise ValueError(f"`{key}` applies to all the windows together, so leave out [{place[0]}]")
    setups = _every_setup(scenario)
    if not any(setup.policy[name].windows if section == "policy" else setup.changes.get(name) for setup in setups):
        raise ValueError(f"no case has windows of {name} to {key}")


def _every_setup(scenario: Scenario) -> list[Setup]:
    return [one for setup in scenario.cases.values() for one in in_each_world(setup)]


def _levels(given: object, check: Callable[[object], object]) -> list[object]:
    if isinstance(given, str) and ":" in given:
        if given.count(":") != 2:
            raise ValueError(f"a range is LOW:HIGH:COUNT, not {given!r}")
        low, high, count = given.split(":")
        if not 1 <= (size := values.whole(count)) <= MAX_POINTS:
            raise ValueError(f"COUNT must be from 1 to the limit of {MAX_POINTS:,} points, not {size:,}")
        given = [float(f"{x:.12g}") for x in np.linspace(values.number(low), values.number(high), size)]
    elif isinstance(given, str):
        given = [part.strip() for part in re.split(_BETWEEN_LEVELS, given)]
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, Sequence) or not given:
        raise ValueError(f"must be a list of values, not {values.describe(given)}")
    if len(given) > MAX_POINTS:
        raise ValueError(f"has {len(given):,} values, and the limit is {MAX_POINTS:,} points")
    return list(dict.fromkeys(x.isoformat() if hasattr(x, "isoformat") else x for x in map(check, given)))


def _edit(scenario: Scenario, table: Row, path: tuple[str, ...], level: object) -> None:
    """Change the cases that have this entry. If none has, give it to all that can take it."""
    if path[0] == "learn":
        for case in (case for case in table["cases"].values() if "worlds" in case and "optimise" in case):
            case["learn"] = level
        return
    (section, name, key, *place), cases = path, list(table["cases"].values())
    holders = [case for case in cases if name in case.get(section, {})]
    if not holders and section == "policy" and key == "value" and not place:
        binds = next(i for i in scenario.model.instruments if i.name == name).binds_planner
        holders = [c for c in cases if name not in c.get("optimise", {}) and (binds or c["problem"] != "planner")]
    elif not holders and section == "limits":
        holders = [case for case in cases if "limits" in case]
    for case in cases if section == "parameters" else ():
        _windows_of_worlds(case, name)  # which refuses a window that one world has for itself
    of_worlds = {id(case): _policies_of_worlds(case, path) for case in cases if section == "policy"}
    changed = False
    for case in holders:
        entry = case[section].setdefault(name, level if section == "policy" else {})
        if section == "policy" and not isinstance(entry, list):
            case[section][name], changed = (level, True) if key == "value" and not place else (entry, changed)
        elif section != "parameters" or isinstance(entry, Mapping):
            parts = entry if section == "policy" else entry.get("windows", [entry])
            copies = _windows_of_worlds(case, name) if section == "parameters" else of_worlds.get(id(case), [])
            for number, part in enumerate([*parts, *copies]):
                if (place and number % len(parts) != int(place[0])) or (key in _RULE and "when" not in part):
                    continue
                if key == "from" and "announced" in part and part["announced"] == part["from"]:
                    part["announced"] = level  # a surprise stays one
                part[key], changed = level, True
    if not changed and place:
        raise ValueError(
            f"no case has {'a rule' if key in _RULE else 'a window'} of {name} at [{place[0]}], counted from 0"
        )
    if not changed and section == "parameters":
        raise ValueError(f"{name} has no windows in any case: give it some, or vary {name} itself")
    if not changed:
        raise ValueError(f"no case has {section}.{name}{'' if key == 'value' else f'.{key}'} to change")


def _policies_of_worlds(case: Row, path: tuple[str, ...]) -> list[Row]:
    """The windows and rules that a case's worlds have in place of its own. They must agree on what is to vary."""
    _, instrument, key, *place = path

    def swept(policy: object) -> list[object] | None:
        if not isinstance(policy, list):
            return None
        return [part.get(key) if place in ([], [str(k)]) else None for k, part in enumerate(policy)]

    found = []
    for name, world in case.get("worlds", {}).items():
        if (own := world.get("policy", {}).get(instrument)) is not None:
            if swept(own) is None or swept(own) != swept(case["policy"].get(instrument)):
                raise ValueError(
                    f'the world "{name}" has its own policy.{instrument}, which differs from the case\'s in its '
                    f"`{key}` or its number of windows, so that cannot vary. `scale` and `shift` can"
                )
            found += own
    return found


def _windows_of_worlds(case: Row, parameter: str) -> list[Row]:
    """The copies of a case's windows that its worlds hold."""

    def windows(owner: Row) -> list[Row]:
        entry = owner["parameters"].get(parameter)
        return entry["windows"] if isinstance(entry, Mapping) else []

    for name, world in case.get("worlds", {}).items():
        if windows(world) not in ([], windows(case)):
            raise ValueError(
                f'the windows of {parameter} tell the world "{name}" from the others, so they cannot vary'
            )
    return [window for world in case.get("worlds", {}).values() for window in windows(world)]
