"""A frontier's tolls and costs as they are shown: in people and money where those are known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from optepi_formulations.setup import Setup

from ...comparisons import of_output
from ...tables import digits, heads, percent
from ...wording import Money, count, rounded, share


class Scale(NamedTuple):
    """A figure is shown in `unit` after it is multiplied by `factor`."""

    unit: str
    factor: float
    form: Callable[[float], str] = lambda number: digits(number, 3, 0)

    def cell(self, figure: float | None, absent: str = "n/a") -> str:
        if figure is None:
            return absent
        return percent(figure) if self.unit.startswith("%") else self.form(figure * self.factor)


@dataclass(frozen=True)
class Scales:
    """`utility` is the model's own unit, if the cost is known only in that. Money cannot be used then."""

    population: float | None
    money: Money
    utility: Scale | None

    @classmethod
    def of(cls, setup: Setup, utility: Scale | None) -> "Scales":
        given = setup.parameters
        year = None if utility else given.get("output_per_head")
        return cls(given["population"], (year, given.get("currency") or "money") if year else None, utility)

    @property
    def tolls(self) -> list[Scale]:
        """A table of points has a column for each. Elsewhere the last is used."""
        return [
            Scale("% of population", 100),
            *([Scale("people", self.population, heads)] if self.population else []),
        ]

    @property
    def costs(self) -> list[Scale]:
        """As for `tolls`."""
        if self.utility:
            return [Scale(f"{self.utility.unit} per head", self.utility.factor)]
        priced = [Scale(f"{self.money[1]} per head", self.money[0])] if self.money else []
        return [Scale("% of a year's output", 100), *priced]

    @property
    def output(self) -> Scale:
        """For lost output, which is never in utility."""
        return Scale("% of a year's output", 100) if self.utility else self.costs[-1]

    @property
    def life(self) -> Scale:
        year, unit = self.money or (1, "years of output per head")
        return self.utility or Scale(unit, year)

    def toll(self, fraction: float, of: str = "") -> str:
        """To three digits, since the tolls along a curve may differ by a few per cent."""
        people = fraction * (self.population or 0)
        return f"{share(fraction, 3)}{of}" + f" (about {count(people)})" * (people >= 2)

    def cost(self, cost: float) -> str:
        if self.utility:
            return f"{rounded(cost * self.utility.factor)} {self.utility.unit} per head"
        return of_output(cost, 3, self.money)
