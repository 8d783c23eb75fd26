"""The record of one case: its inputs, its paths and figures, and how it was solved."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from optepi_formulations.algebra import Floats, Paths
from optepi_formulations.declarations import MONEY
from optepi_formulations.model import Model
from optepi_formulations.notice import as_notice
from optepi_formulations.setup import Setup

from ..inputs.calendar import Calendar
from . import horizon
from .diagnostics import Check, Diagnostics

COSTS = ("social_cost", "private_cost")
Slopes = Mapping[str, float | None]
Summary = Mapping[str, Any]
"""Headline figures by name: numbers, None for one that is undefined, and lists of spells."""


@dataclass(frozen=True)
class Prices:
    """The costs of an infection, and the slope of welfare in each parameter.

    They take a factorisation, which a sweep has no use for, so each is found when it is first read.
    """

    find_costs: Callable[[], Paths] = dict
    find_slopes: Callable[[], Slopes] = dict

    @classmethod
    def known(cls, costs: Paths, slopes: Slopes) -> "Prices":
        return cls(partial(dict, costs), partial(dict, slopes))

    @cached_property
    def costs(self) -> Mapping[str, Floats]:
        return _read_only(self.find_costs())

    @cached_property
    def slopes(self) -> Slopes:
        return self.find_slopes()

    def __reduce__(self) -> tuple[object, ...]:
        return Prices.known, (self.costs, self.slopes)


class Sensitivity(NamedTuple):
    """`elasticity` is the percentage by which welfare improves when the parameter rises by 1%."""

    parameter: str
    value: float
    derivative: float | None
    elasticity: float | None


@dataclass(frozen=True, eq=False)
class CaseRecord:
    """`model` is the class, which declares the labels and units. A failed case has an `error` and no `summary`."""

    name: str
    model: type[Model]
    setup: Setup
    diagnostics: Diagnostics
    log: str
    error: str | None = None
    summary: Summary = field(default_factory=dict)
    paths: Mapping[str, Floats] = field(default_factory=dict)
    daily: Mapping[str, Floats] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    checks: Mapping[str, Check] = field(default_factory=dict)
    prices: Prices = field(default_factory=Prices)
    worlds: Mapping[str, "CaseRecord"] = field(default_factory=dict)
    """If there are any, the summary and the paths are expected values over them."""
    basic_reproduction: float | None = None
    """R0 of the disease as it is at the horizon, if the model says."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", tuple(map(as_notice, self.warnings)))
        _read_only(self.paths)
        _read_only(self.daily)

    @property
    def solved(self) -> bool:
        return self.error is None

    @property
    def status(self) -> str:
        return "solved" if self.solved else "failed"

    @property
    def problem(self) -> str:
        return self.setup.problem

    @property
    def ending(self) -> str:
        """What was assumed at the horizon, and when that is."""
        return describe_ending(self.model, self.setup)

    @property
    def priced_paths(self) -> Paths:
        return {**self.paths, **self.prices.costs}

    @property
    def population(self) -> float | None:
        people: float | None = self.setup.parameters["population"]
        return people

    @property
    def death_count(self) -> float | None:
        """Deaths in people, if the case has a population."""
        deaths, population = self.summary.get("deaths"), self.population
        return None if deaths is None or population is None else float(deaths * population)

    @property
    def has_reinfections(self) -> bool:
        """Whether `ever_infected` counts people twice: it is more than were ever out of the susceptible at once."""
        return any(
            (case.summary.get("ever_infected") or 0) > min(1.001 - case.paths["susceptible"].min(), 1 + 1e-9)
            for case in self.each_world()
            if "susceptible" in case.paths
        )

    @property
    def peak(self) -> float | None:
        """The time of the peak in periods, to the day."""
        day = self.summary.get("peak_day")
        return self.summary.get("peak_time") if day is None else day / self.model.period.days

    @property
    def peaks_at_the_horizon(self) -> bool:
        """Then the highest level is no peak, since infections are still rising."""
        return any(case.peak is not None and case.peak >= case.setup.horizon for case in self.each_world())

    @property
    def is_held_back(self) -> bool:
        return any(horizon.is_held_back(case.paths, case.basic_reproduction) for case in self.each_world())

    @property
    def is_cut_short(self) -> bool:
        return any(horizon.is_cut_short(c.model, c.setup, c.paths, c.basic_reproduction) for c in self.each_world())

    def each_world(self) -> list["CaseRecord"]:
        """Its worlds, or itself if it has none."""
        return list(self.worlds.values()) or [self]

    def gains_by_group(self, base: "CaseRecord") -> dict[tuple[str, float], float]:
        """The rise in each group's welfare, by the group's label and its share of the population."""
        return {
            group: self.summary[key] - base.summary[key]
            for name, group in self.model.describe_groups(self.setup.parameters).items()
            if self.summary.get(key := f"welfare_{name}") is not None and base.summary.get(key) is not None
        }

    @property
    def spells(self) -> dict[str, list[list[float]]]:
        return {name: spells for name, spells in self.summary.items() if name.endswith("_spells") and spells}

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.model.period, self.setup.parameters["start_date"])

    @cached_property
    def year_of_consumption(self) -> float | None:
        if self.worlds and all(world.year_of_consumption for world in self.worlds.values()):
            return self.expectation(lambda world: world.year_of_consumption or 0)
        return self.model.year_of_consumption(self.setup.parameters)

    def expectation(self, figure: Callable[["CaseRecord"], float]) -> float:
        """A figure's expected value over the worlds, or this case's own if it has none."""
        figures = {name: figure(world) for name, world in self.worlds.items()} or {"": figure(self)}
        if len(set(figures.values())) == 1:
            return next(iter(figures.values()))
        return sum(self.setup.worlds[name].probability * x for name, x in figures.items())

    def usual(self, parameter: str) -> float:
        """Its value outside any windows, as given or as optimised."""
        return self.expectation(lambda case: case.summary.get(parameter, case.setup.parameters[parameter]))

    @property
    def money(self) -> tuple[float, str] | None:
        """What a year of output per head is in money, and that money's name, if the case says."""
        given = {p.name: self.setup.parameters[p.name] for p in self.model.parameters if p in MONEY}
        return (
            (given["output_per_head"], given.get("currency") or "money") if given.get("output_per_head") else None
        )

    @property
    def sensitivities(self) -> list[Sensitivity]:
        return [self._sensitivity(name, slope) for name, slope in self.prices.slopes.items()]

    def _sensitivity(self, name: str, slope: float | None) -> Sensitivity:
        """With worlds, the elasticity is for a rise of 1% in each of them."""
        welfare, level = self.summary.get("welfare"), self.expectation(lambda case: case.setup.parameters[name])
        if not welfare or slope is None:
            return Sensitivity(name, level, slope, None)
        rise = self.expectation(lambda case: (case.prices.slopes.get(name) or 0) * case.setup.parameters[name])
        return Sensitivity(name, level, slope, rise / abs(welfare))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, CaseRecord)
            and self._comparable() == other._comparable()
            and _same(self.priced_paths, other.priced_paths)
            and _same(self.daily, other.daily)
        )

    def _comparable(self) -> tuple[object, ...]:
        told = self.diagnostics, self.log, self.error, self.warnings, self.checks, self.worlds
        return self.name, self.model.name, self.setup, self.summary, self.prices.slopes, *told


def beside(cases: Collection[CaseRecord]) -> dict[str, Paths]:
    """Each case's paths with the same columns: a parameter that changes in one case is constant in the others."""
    names = changing(case.setup for case in cases)
    return {
        case.name: {**case.paths}
        | {
            name: np.full(case.setup.horizon + 1, case.usual(name))
            for name in names
            if case.paths and name not in case.paths
        }
        for case in cases
    }


def changing(setups: Iterable[Setup]) -> list[str]:
    """The parameters that change over time in some case or world, each of which has a column."""
    return list(dict.fromkeys(name for setup in setups for one in in_each_world(setup) for name in one.changes))


def sources_of(model: type[Model], setup: Setup) -> dict[str, str]:
    """Where each parameter's usual value came from, if a country or a disease was named."""
    if (sources := setup.sources) is None:
        return {}
    return {p.name: sources.of(p.name, setup.parameters[p.name], p.default) for p in model.parameters}


def in_each_world(setup: Setup) -> list[Setup]:
    return [world.setup for world in setup.worlds.values()] or [setup]


def describe_ending(model: type[Model], setup: Setup) -> str:
    return f"{model.describe_ending(setup)}, {model.period.name} {setup.horizon}"


def _read_only(paths: Mapping[str, Floats]) -> Mapping[str, Floats]:
    for path in paths.values():
        path.flags.writeable = False
    return paths


def _same(ours: Mapping[str, Floats], theirs: Mapping[str, Floats]) -> bool:
    return list(ours) == list(theirs) and all(np.array_equal(ours[k], theirs[k], equal_nan=True) for k in ours)
