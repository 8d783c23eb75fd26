"""One case against its baseline: the lives that it saves, what that costs, and the gain in welfare."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optepi_formulations.algebra import Floats

_COLUMNS = ("gain", "share_of_planner_gain", "gain_in_consumption", "cost_per_life")
_MATERIAL = 0.02
"""A lead that is lost counts if it reached this share of the larger final toll."""


def costs_differ(rows: Iterable[Mapping[str, Any]]) -> bool:
    """Whether lost output and the welfare cost are over 1% apart in some row that has both."""
    pairs = ((row.get("output_lost"), row.get("economic_cost")) for row in rows)
    return any(a is not None and b is not None and abs(a - b) > max(0.01 * abs(a), 1e-6) for a, b in pairs)


class Reversal(NamedTuple):
    """A lead in deaths that is later lost: its greatest size, its period, and when it is gone for good."""

    most_averted: float
    """A share of the population. It is negative if the baseline had the lead."""
    widest_at: int
    flips_at: int

    @classmethod
    def of_paths(cls, deaths: Floats, base: Floats) -> "Reversal | None":
        """From two running totals. None unless the one that ends higher was once materially lower."""
        averted = base - deaths
        sign = -np.sign(averted[-1])
        lead = sign * averted
        if not lead.max() > _MATERIAL * max(deaths[-1], base[-1], 1e-9):
            return None
        widest = int(lead.argmax())
        return cls(float(averted[widest]), widest, int(np.flatnonzero(lead >= 0)[-1]) + 1)


@dataclass(frozen=True)
class Comparison:
    """A figure is None if it is unknown. `Comparison()` stands for two cases that cannot be compared.

    Deaths are shares of the population, and costs are in years of normal output. The last four fields need the
    model, a third case or the paths, so whoever has those adds them to what `of_rows` finds.
    """

    deaths_averted: float = 0
    """Zero if the difference is within the solver's error."""
    base_deaths: float = 0
    population: float | None = None
    added_cost: float | None = None
    added_output_lost: float | None = None
    welfare_rise: float | None = None
    gain: float | None = None
    """The rise in welfare, in the model's `gain_unit`."""
    gain_in_consumption: float | None = None
    share_of_planner_gain: float | None = None
    reversal: Reversal | None = None

    @classmethod
    def of_rows(cls, row: Mapping[str, Any], base: Mapping[str, Any]) -> "Comparison":
        """From the figures of two solved cases, as a table or a saved study has them."""

        def rise(key: str) -> float | None:
            return None if row.get(key) is None or base.get(key) is None else float(row[key] - base[key])

        averted, base_deaths = -(rise("deaths") or 0), base.get("deaths") or 0
        averted = averted if abs(averted) > 1e-6 * base_deaths + 1e-12 else 0
        population = next((r["death_count"] / r["deaths"] for r in (row, base) if r.get("death_count")), None)
        return cls(averted, base_deaths, population, rise("economic_cost"), rise("output_lost"), rise("welfare"))

    @property
    def cost_per_life(self) -> float | None:
        """The added welfare cost divided by the deaths averted, if any are."""
        return (
            None if self.added_cost is None or self.deaths_averted <= 0 else self.added_cost / self.deaths_averted
        )

    @property
    def change_in_deaths(self) -> float | None:
        """As a share of the baseline's deaths, if it has any."""
        return -self.deaths_averted / self.base_deaths if self.base_deaths > 1e-9 else None

    def columns(self) -> dict[str, float | None]:
        """The figures that summary.csv and run.json hold."""
        return {name: getattr(self, name) for name in _COLUMNS}
