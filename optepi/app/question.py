"""An opened scenario and what its controls say, as the scenario to solve."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from optepi_formulations import models
from optepi_formulations.declarations import Range

from ..errors import InputError
from ..inputs import dated, files, requests, schema, values
from ..inputs.scenario import Overrides, Scenario, read
from ..inputs.values import Document, Table
from ..outputs.tables import readable
from . import plain_inputs
from .controls import controls_for, periods_in_a_month, short, stops_around
from .uploads import read_upload

Choices = Mapping[str, str]
"""The text of each control that is not empty, by its key. The key `best` asks for the best policy."""


@dataclass(frozen=True)
class Source:
    """Where a scenario comes from. Only the `command` line may name a file."""

    kind: Literal["command", "listed", "upload"]
    name: str
    contents: bytes = b""

    @property
    def is_model(self) -> bool:
        return self.kind != "upload" and self.name in models.names()

    def table(self) -> object:
        if self.kind == "command":
            return requests.table_or_model(self.name)[0]
        if self.kind == "upload":
            return read_upload(self.name, self.contents)
        if self.is_model:
            return {"model": self.name}
        with values.refused_as():
            return files.read_scenario(files.shipped()[values.name(self.name, files.shipped(), "scenario")])


class BadChoice(InputError):
    """The text in one control cannot be used."""

    def __init__(self, message: str, key: str) -> None:
        super().__init__(message)
        self.key = key


class Question:
    """The scenario's own cases stay as they are, but for the values that are set for all. Others are added."""

    def __init__(self, source: Source) -> None:
        table, self.source = source.table(), source
        self.opened = read(table, source=source.name)
        self.model, self.base = self.opened.model, self.opened.cases[self.opened.baseline]
        # As in a saved run, every value is spelt out, so that a plain input may replace one that the file gave.
        resolved = self.opened.resolved()
        self._table = dated.with_dates(resolved) if dated.uses_dates(table) else resolved
        self._declared = {p.name: p for p in self.model.parameters}
        plain = plain_inputs.taken_by(self.model, self.base.parameters)
        self._plain: dict[str, tuple[Table, float | None]] = dict.fromkeys(plain, ({}, None))
        self.controls = {c.key: c for c in controls_for(self.opened, plain, is_model=source.is_model)}
        self.notes = []
        if len(self.opened.cases) > 1 or not self._is_laissez_faire(self.opened.baseline):
            self.notes.append(
                "The scenario's own cases stay. A policy that you add meets the epidemic of "
                f"“{self.opened.baseline}”, with none of that case's policy."
            )
        if schema.parse(table).calibration:
            self.notes.append("The page fits nothing, so it leaves out this scenario's [calibration] table.")

    def scenario(self, choices: Choices) -> Scenario:
        """`read` opens no file, and is given only single values from the controls."""
        country, disease = choices.get("country"), choices.get("disease")
        horizon = self._whole(choices, "horizon")
        parameters = {name: self._parameter(choices, name) for name in _under("parameters", choices)}
        epidemic = {name: self._number(choices, f"epidemic.{name}") for name in _under("epidemic", choices)}
        overrides = Overrides(parameters, horizon, None, epidemic, country=country, disease=disease)
        table = self._with_cases(dict(self._added(choices)))
        try:
            return read(table, overrides)
        except InputError as error:
            read(self._table, overrides)  # raises if the fault is not in what was added
            raise self._in_policy(str(error), choices) from None

    def _in_policy(self, message: str, choices: Choices) -> BadChoice:
        """A refusal starts with a place in the scenario, which the page's user has not seen. Find its control."""
        place, _, text = message.partition(": ")
        section, *parts = place.split(".")
        if section == "policy" and self._option(choices, "kind") == "rule":
            if text.startswith("until_below"):  # which speaks of shares
                text = "the rule must start at a higher level than that at which it is lifted"
            end = "until_below" if parts[-1] == "until_below" else "above"
            return BadChoice(text, f"{end}.{self._option(choices, 'when')}")
        if section == "policy":
            return BadChoice(text, "from" if parts[-1] == "from" else "to")
        if section == "optimise":
            return BadChoice(text, {"levels": f"tiers.{parts[0]}", "every": "every"}.get(parts[-1], "best"))
        return BadChoice(text, f"limit.{parts[0]}") if section == "limits" else BadChoice(message, "")

    def in_force(self, choices: Choices) -> dict[str, tuple[str, list[str]]]:
        """For each control of the epidemic, the value that it stands for if it is empty, and its slider's stops."""
        base = self.scenario(choices).cases[self.opened.baseline]
        found = {"horizon": (str(base.horizon), list[str]())}
        for key, control in self.controls.items():
            section, _, name = key.partition(".")
            if section not in ("epidemic", "parameters") or control.is_off:
                continue
            if section == "parameters":
                level = base.parameters[name]
            else:
                level = self._number(choices, key) if key in choices else self._plain_value(name, base.parameters)
            is_whole = section == "parameters" and self._declared[name].kind == "whole"
            text = short(level * control.scale) if isinstance(level, float) else readable(level)
            stops = stops_around(control, level, is_whole) if control.group == "sliders" else []
            found[key] = "" if key in choices else text, stops
        return found

    def _plain_value(self, name: str, parameters: Table) -> float | None:
        before, level = self._plain[name]
        if before != parameters:  # the search may take as long as a solve
            self._plain[name] = parameters, plain_inputs.value_of(self.model, name, parameters, level)
        return self._plain[name][1]

    def _with_cases(self, added: Mapping[str, Document]) -> Document:
        cases = dict(self._table["cases"])
        base = cases[self.opened.baseline]
        epidemic = {key: base[key] for key in ("horizon", "parameters") if key in base}
        if worlds := base.get("worlds"):
            epidemic["worlds"] = {n: {k: x for k, x in w.items() if k != "policy"} for n, w in worlds.items()}
        if added and not any(map(self._is_laissez_faire, self.opened.cases)):
            added = {"laissez-faire": {}, **added}
        for name, case in added.items():
            taken = {other.casefold() for other in cases}
            names = (name, *(f"{name} {k}" for k in range(2, len(cases) + 2)))
            cases[next(other for other in names if other not in taken)] = epidemic | case
        return self._table | {"cases": cases}

    def _is_laissez_faire(self, name: str) -> bool:
        case = self._table["cases"][name]
        has_own = case["policy"] or any(world.get("policy") for world in case.get("worlds", {}).values())
        return case["problem"] == "equilibrium" and not has_own

    def _added(self, choices: Choices) -> Iterator[tuple[str, Document]]:
        if not self.model.instruments:
            return
        lever, kind = self._option(choices, "lever"), self._option(choices, "kind")
        if kind != "none":
            timing = self._rule(choices) if kind == "rule" else self._window(choices)
            given = {"value": self._number(choices, f"level.{lever}"), **timing}
            yield f"your {kind}", {"policy": {lever: [given]}}
        if "best" in choices:
            free: Document = {"every": self._whole(choices, "every")}
            if tiers := choices.get(key := f"tiers.{lever}"):
                # In "0, 12,5, 25" the second comma is a decimal one, and must not make two tiers.
                levels = re.split(r"[,;]?\s+|;" if re.search(r"[\s;]", tiers) else ",", tiers)
                free["levels"] = [self._number({key: x}, key) for x in levels if x]
                free["every"] = periods_in_a_month(self.model) if free["every"] is None else free["every"]
            limits = {name: {"max": self._number(choices, f"limit.{name}")} for name in _under("limit", choices)}
            yield "optimised", {"problem": "second-best", "optimise": {lever: free}, "limits": limits}

    def _window(self, choices: Choices) -> Document:
        found = {}
        for key in ("from", "to"):
            with _beside(key):
                found[key] = values.time(self._text(choices, key))
        return found

    def _rule(self, choices: Choices) -> Document:
        column = self._option(choices, "when")
        above, below = (self._number(choices, f"{key}.{column}") for key in ("above", "until_below"))
        return {"when": column, "above": above, "until_below": below}

    def _text(self, choices: Choices, key: str) -> str:
        return choices.get(key) or self.controls[key].usual

    def _option(self, choices: Choices, key: str) -> str:
        options = self.controls[key].options
        with _beside(key):
            return values.name(self._text(choices, key) or next(iter(options)), options, "choice")

    def _whole(self, choices: Choices, key: str) -> int | None:
        with _beside(key):
            return values.whole(choices[key]) if key in choices else None

    def _number(self, choices: Choices, key: str) -> float:
        """From the unit in which it is shown. A sign of per cent, or a number of people, means what it says."""
        control, text = self.controls[key], self._text(choices, key)
        with _beside(key):
            found = values.amount(text) if control.unit.endswith("people") else values.number(text)
            if isinstance(found, values.Headcount):
                return found
            shown, allowed = found * (control.scale if text.endswith("%") else 1), Range.parse(control.range)
            low, high = (f"{end * control.scale:g}" for end in (allowed.low, allowed.high))
            values.within(shown, f"{control.range[0]}{low}, {high}{control.range[-1]}")
            return float(f"{shown / control.scale:.15g}")

    def _parameter(self, choices: Choices, name: str) -> object:
        key = f"parameters.{name}"
        if self.controls[key].scale != 1:
            return self._number(choices, key)
        with _beside(key):
            return values.parameter(self._declared[name], choices[key])


def unsolved(message: str, choices: Choices) -> tuple[str, str]:
    """Why a solve failed, and the key of the limit at fault, if any. That limit is given in the unit of its box."""
    key = ""
    for name in _under("limit", choices):
        if found := re.search(rf"limits\.{name}\.max = \S+ (is broken.* can be met is )(\S+)\.", message):
            reworded = f"The limit on {name} {found[1]}{1000 * float(found[2]):g} per 1,000 people."
            message, key = message.replace(found[0], reworded), f"limit.{name}"
    return message.replace(", or widen the bounds in `optimise`", "") if key else message, key


def _under(section: str, choices: Choices) -> list[str]:
    return [key.partition(".")[2] for key in choices if key.startswith(f"{section}.")]


@contextmanager
def _beside(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise BadChoice(str(error), key) from None
