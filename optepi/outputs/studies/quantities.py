"""The names that a sweep varies or a fit finds, such as policy.lockdown.from, in words for people."""

import datetime
import re
from dataclasses import dataclass, replace

from optepi_formulations.declarations import PERIODS, Column, Instrument, Parameter, Range
from optepi_formulations.model import Model

from ..wording import LIMITS, capitalised, day, lowered, the, trimmed


@dataclass(frozen=True)
class Quantity:
    """`label` suits the middle of a sentence. A unit that starts with % shows 100 times the value.

    A time has the name of the model's `period` in place of a unit. `ends` are values that nothing lies beyond.
    `rest` is the value at which there is no policy.
    """

    label: str
    unit: str = ""
    meaning: str = ""
    period: str = ""
    is_policy: bool = False
    is_comparable: bool = False
    """Whether welfare at one of its values can be compared with welfare at another."""
    ends: tuple[float, ...] = ()
    rest: float | str | None = None
    noun: str = ""
    lever: str = ""
    """For a time, the label of what it is the time of."""

    @property
    def scale(self) -> int:
        return 100 if self.unit.startswith("%") else 1

    @property
    def subject(self) -> str:
        """A noun for it, which the label of a time is not: “start of lockdown” for “lockdown from”."""
        return self.noun or self.label

    @property
    def _takes_dates(self) -> bool:
        return bool(self.period) or self.unit in ("date", *PERIODS)

    def heading(self, *, dated: bool = False) -> str:
        if self.period:
            return capitalised(self.label if dated else f"{self.label} {self.period}")
        return capitalised(self.label) + f", {self.unit}" * bool(self.unit)

    def cell(self, level: object, significant: int = 6) -> str:
        """The value, to stand under the heading."""
        if isinstance(level, bool):
            return "yes" if level else "no"
        if isinstance(level, int | float):
            return trimmed(level * self.scale, significant)
        if self._takes_dates and level is not None:
            return day(datetime.date.fromisoformat(str(level)))
        return "none" if level is None else str(level)

    def value(self, level: object, significant: int = 4) -> str:
        """The value with its unit."""
        shown = self.cell(level, significant)
        if isinstance(level, bool) or not isinstance(level, int | float):
            return shown
        if self.period:
            return f"{self.period} {self.cell(level)}"
        if self.unit in _UNSPOKEN:
            return shown
        return shown + self.unit if self.scale > 1 else f"{shown} {self.unit}"

    def at(self, level: object, significant: int = 4) -> str:
        """Such as “lockdown from week 4”, or “death rate 0.002 per week”."""
        if isinstance(level, bool):
            return f"{self.label} {'on' if level else 'off'}"
        is_choice = isinstance(level, str) and not self._takes_dates
        return f"{self.label} “{level}”" if is_choice else f"{self.label} {self.value(level, significant)}"


_UNSPOKEN = ("", "share", "ratio", "rate", "probability", "day", "infections per case")
PLAIN_INPUTS = {
    "r0": Quantity("R0", "", "infections per case if nobody is immune or careful"),
    "fatality": Quantity("fatality", "% of infections"),
    "infectious_days": Quantity("infectious period", "days"),
    "infected": Quantity("share infected at the start", "%"),
    "immune": Quantity("share immune at the start", "%"),
    "value_of_life": Quantity("value of a life", "years of output"),
}
_TIMES = {"from": ("from", "start"), "to": ("until", "end"), "announced": ("known from", "announcement")}
_OF_A_PATH_OR_RULE: dict[str, tuple[str, str, tuple[float, ...]]] = {
    "scale": ("{} scale", "", (0,)),
    "shift": ("{} shift", "{}s", ()),
    "above": ("{} threshold", "", (0,)),
    "until_below": ("{} lifting threshold", "", (0,)),
    "lag": ("{} lag", "{}s", (0,)),
    "at_least": ("shortest {}", "{}s", (1,)),
}
"""The label, the unit and the ends of each."""


def quantity(model: type[Model], name: str) -> Quantity:
    """`name` has been checked, and is spelt as sweeps and fits save it."""
    if numbered := re.fullmatch(r"(.*)\[(\d+)\](.*)", name):
        own, which = quantity(model, numbered[1] + numbered[3]), f"[{numbered[2]}]"
        return replace(own, label=f"{which} {own.label}", lever=own.lever and f"{which} {own.lever}")
    parameters, instruments = {p.name: p for p in model.parameters}, {i.name: i for i in model.instruments}
    period, (section, *rest) = model.period.name, name.split(".")
    if section in instruments:
        return _instrument(instruments[section])
    if not rest and name in parameters:
        return _parameter(model, parameters[name])
    if not rest:
        others = {
            "horizon": Quantity("horizon", f"{period}s"),
            "learn": Quantity(
                "world known from", period=period, is_comparable=True, ends=(0,), noun="date of learning the world"
            ),
            "delay": Quantity("delay in reporting a death", "days"),
        }
        return (PLAIN_INPUTS | others).get(name, Quantity(name))
    if section == "epidemic":
        return PLAIN_INPUTS[rest[0]]
    target, key = rest[0], rest[1] if len(rest) > 1 else "value"
    if section == "limits":
        return _limit(model.reported()[target], key)
    is_instrument = section != "parameters" and target in instruments
    own = _instrument(instruments[target]) if is_instrument else _parameter(model, parameters[target])
    if section == "optimise":
        own = replace(own, is_policy=True, is_comparable=True, rest=None)
    if key == "value":
        return own if is_instrument else replace(own, label=f"changed {own.label}")
    if key in _TIMES:
        what = {"parameters": f"change in {own.label}", "optimise": f"chosen {own.label}"}.get(section, own.label)
        (when, noun), is_comparable = _TIMES[key], own.is_comparable or key == "announced"
        time = Quantity(f"{what} {when}", period=period, ends=(0,), noun=f"{noun} of {the(what)}", lever=what)
        return replace(time, is_policy=own.is_policy, is_comparable=is_comparable)
    if key in _OF_A_PATH_OR_RULE:
        label, unit, ends = _OF_A_PATH_OR_RULE[key]
        return Quantity(
            label.format(own.label),
            unit.format(period),
            is_policy=own.is_policy,
            is_comparable=own.is_comparable,
            ends=ends,
        )
    label, unit = {
        "min": (f"floor on {own.label}", own.unit),
        "max": (f"ceiling on {own.label}", own.unit),
        "every": (f"time between changes in {own.label}", f"{period}s"),
        "duration": (f"most time in {own.label}", f"{period}s"),
        "spells": (f"most spells of {own.label}", ""),
    }[key]
    ends = own.ends if key in ("min", "max") else (1,)
    return Quantity(label, unit, is_policy=True, is_comparable=True, ends=ends)


def _instrument(lever: Instrument) -> Quantity:
    label, ends = lowered(lever.label), _ends(lever.range)
    return Quantity(label, lever.unit, is_policy=True, is_comparable=True, ends=ends, rest=lever.default)


def _parameter(model: type[Model], p: Parameter) -> Quantity:
    is_policy = p.rule or any(lever.default == p.name for lever in model.instruments)
    return Quantity(
        "R0" if p.name == "r0" else p.name.replace("_", " "),
        p.unit,
        p.meaning,
        is_policy=is_policy,
        is_comparable=is_policy or (p.comparable and not p.is_label),
        ends=_ends(p.range) if isinstance(p.range, str) and p.kind in ("real", "whole") else (),
    )


def _limit(column: Column | Instrument, key: str) -> Quantity:
    """The loosest limit always has the most welfare, which does not make it the best."""
    return Quantity(f"{LIMITS[key]} {lowered(column.label)}", column.unit, is_comparable=True)


def _ends(allowed: str) -> tuple[float, float]:
    ends = Range.parse(allowed)
    return ends.low, ends.high
