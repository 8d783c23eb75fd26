"""A sweep's rows as a grid: which can be compared, with what, and which is best."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ....inputs.scenario import Scenario
from ....records.case import in_each_world
from ....records.comparison import Comparison
from ....records.run import Row
from ...wording import Money, listed
from ..quantities import Quantity, quantity

_NOISE = 1e-8
"""Welfare that differs by less than this share of itself is the same but for the solver's error."""


@dataclass(frozen=True)
class Best:
    """The row with the most welfare, among one case's rows that face the same facts."""

    row: Row
    rivals: Sequence[Row]
    equals: Sequence[Row]
    """The rows that are as good, itself among them."""


class Points:
    """The varied names are `choices`, along which welfare can be compared, or `facts`, along which it cannot."""

    def __init__(self, scenario: Scenario, vary: Row, rows: Sequence[Row]) -> None:
        self.scenario, self.rows = scenario, rows
        self.solved = [row for row in rows if row["status"] == "solved"]
        self.levels = {name: _in_order(levels) for name, levels in vary.items()}
        self.quantities: dict[str, Quantity] = {name: self._quantity(name) for name in vary}
        self.moving = [name for name in vary if len(vary[name]) > 1] or list(vary)
        self.choices = [name for name in self.moving if self.quantities[name].is_comparable and len(vary[name]) > 1]
        self.facts = [name for name in self.moving if name not in self.choices]

    def where(self, row: Row, names: Sequence[str] | None = None) -> str:
        """Such as “lockdown 30% from day 20”: a policy's level and its times share a phrase."""
        phrases: dict[str, str] = {}
        for name in sorted(self.moving if names is None else names, key=lambda k: bool(self.quantities[k].lever)):
            own = self.quantities[name]
            lever, phrase = own.lever or own.label, own.at(row[name])
            phrases[lever] = phrases[lever] + phrase.removeprefix(lever) if lever in phrases else phrase
        return listed(list(phrases.values()))

    def heading(self, name: str) -> str:
        """What a varied name is called over a column, or along an axis."""
        return self.quantities[name].heading(dated=are_dates(self.levels[name]))

    def peaks_at_horizon(self, row: Row) -> bool:
        """Then the epidemic has not peaked, and the row's peak is only its last value."""
        horizon = row["horizon"] if "horizon" in self.levels else self.scenario.cases[row["case"]].horizon
        return bool((row.get("peak_time") or 0) >= horizon)

    @property
    def are_policies(self) -> bool:
        return all(self.quantities[name].is_policy for name in self.choices)

    @cached_property
    def best(self) -> dict[str, list[Best]]:
        """For each case that the choices bear on, the best of them under each set of facts."""
        found: dict[str, list[Best]] = {}
        for rows in (rows for rows in self._alike.values() if all(row["welfare"] is not None for row in rows)):
            top = max(row["welfare"] for row in rows)
            equals = [row for row in rows if top - row["welfare"] <= _NOISE * max(1, abs(top))]
            if len(equals) < len(rows):
                found.setdefault(rows[0]["case"], []).append(Best(equals[0], rows, equals))
        return found

    @cached_property
    def main_case(self) -> str:
        """The case to lead with: the one that a government could do best with, or else the baseline."""

        def rank(case: str) -> tuple[bool, bool, float]:
            row, problem = self.best[case][0].row, self.scenario.cases[case].problem
            return problem in ("equilibrium", "second-best"), row.get("gain") is not None, row["welfare"]

        if self.best:
            return max(self.best, key=rank)
        solved = [row["case"] for row in self.solved]
        return solved[0] if solved and self.scenario.baseline not in solved else self.scenario.baseline

    def reference(self, row: Row) -> Row | None:
        """What a row is measured from: the baseline, and if the choices move that too, always at the same ones."""
        return None if row.get("gain") is None else self.find(self.scenario.baseline, row | self.origin)

    def find(self, case: str, levels: Row) -> Row | None:
        """The solved row of this case at these values."""
        return self._index.get((case, *(levels[name] for name in self.moving)))

    @cached_property
    def origin(self) -> Row:
        """If the choices move the baseline: those that are nearest to no policy, or else the first."""
        if self.scenario.baseline not in self.best:
            return {}
        nearest = min(self.best[self.scenario.baseline][0].rivals, key=self._from_no_policy)
        return {name: nearest[name] for name in self.choices}

    @property
    def has_no_policy(self) -> bool:
        """Whether the reference is a case that the choices do not move, or has each varied level at rest."""
        return not self.origin or self._from_no_policy(self.origin) == 0

    def _from_no_policy(self, levels: Row) -> float:
        parameters = self.scenario.cases[self.scenario.baseline].parameters
        rests = {name: rest for name in self.choices if (rest := self.quantities[name].rest) is not None}
        gaps = [abs(levels[name] - (parameters[x] if isinstance(x, str) else x)) for name, x in rests.items()]
        return sum(gaps) if gaps else math.inf

    @property
    def reference_name(self) -> str:
        case = f"“{self.scenario.baseline}”"
        if not self.origin:
            return case
        return f"{case} with " * (len(self.scenario.cases) > 1) + self.where(self.origin, self.choices)

    @cached_property
    def currency(self) -> str | None:
        """None unless every row has `output_per_head`, in the same money."""
        given = [self._given(row) for row in self.rows]
        names = {(one.get("currency") or "money") if one.get("output_per_head") else None for one in given}
        return names.pop() if len(names) == 1 else None

    def money(self, row: Row) -> Money:
        """A year of output per head in this row, and the `currency`."""
        return (self._given(row)["output_per_head"], self.currency) if self.currency else None

    def _given(self, row: Row) -> Row:
        return {**self.scenario.cases[row["case"]].parameters, **{name: row[name] for name in self.levels}}

    @cached_property
    def gain_unit(self) -> str:
        if not self._has_years:
            return self.scenario.model.gain_unit
        return f"{self.currency} per head" if self.currency else "% of a year's consumption"

    def gain(self, row: Row) -> float | None:
        """The rise in welfare over the row's reference, in `gain_unit`."""
        if self.origin:
            base = self.reference(row)
            return None if base is None else self.worth(row["welfare"], base["welfare"], row)
        if not self._has_years:
            return row.get("gain")
        years = row.get("gain_in_consumption")
        return None if years is None else years * self._per_year(row)

    def comparison(self, row: Row) -> Comparison | None:
        """The row against its reference, unless it has none or is its own."""
        if (base := self.reference(row)) is None or base is row:
            return None
        compared, gain = Comparison.of_rows(row, base), self.gain(row)
        if gain is not None and self._has_years:
            return replace(compared, gain_in_consumption=gain / self._per_year(row))
        return replace(compared, gain=gain)

    def worth(self, welfare: float, base: float, row: Row) -> float:
        """A rise in welfare under this row's facts, in `gain_unit`."""
        model, setup = self.scenario.model, self.scenario.cases[row["case"]]
        varied = {name: row[name] for name in self.facts if name in setup.parameters}
        if not self._has_years:
            return model.gain(welfare, base, {**setup.parameters, **varied})
        odds = [world.probability for world in setup.worlds.values()] or [1]
        years = [model.year_of_consumption({**one.parameters, **varied}) or 0 for one in in_each_world(setup)]
        return (welfare - base) / sum(p * x for p, x in zip(odds, years, strict=True)) * self._per_year(row)

    def _per_year(self, row: Row) -> float:
        return money[0] if (money := self.money(row)) else 100

    @cached_property
    def _has_years(self) -> bool:
        """Older saves have gains only in the model's own unit."""
        return any(row.get("gain_in_consumption") is not None for row in self.solved)

    @cached_property
    def _index(self) -> dict[tuple[object, ...], Row]:
        return {(row["case"], *(row[name] for name in self.moving)): row for row in self.solved}

    @cached_property
    def _alike(self) -> dict[tuple[object, ...], list[Row]]:
        """The rows by case and facts, each in the order of the choices."""
        places = {name: {level: k for k, level in enumerate(levels)} for name, levels in self.levels.items()}
        groups: dict[tuple[object, ...], list[Row]] = {}
        for row in sorted(self.solved, key=lambda row: [places[name][row[name]] for name in self.moving]):
            if row.get("welfare") is not None:
                groups.setdefault((row["case"], *(row[name] for name in self.facts)), []).append(row)
        return groups

    def _quantity(self, name: str) -> Quantity:
        """A name that is both a plain input and a parameter means whichever the scenario uses."""
        is_input = any(setup.epidemic and name in setup.epidemic.inputs for setup in self.scenario.cases.values())
        return quantity(self.scenario.model, f"epidemic.{name}" if is_input else name)


def are_numbers(levels: Sequence[object]) -> bool:
    return all(type(level) in (int, float) for level in levels)


def are_dates(levels: Sequence[object]) -> bool:
    return all(isinstance(level, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", level) for level in levels)


def _in_order(levels: Sequence[Any]) -> list[Any]:
    return sorted(levels) if are_numbers(levels) or are_dates(levels) else list(levels)
