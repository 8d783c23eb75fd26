"""Gains and costs in the unit that all models share: years of consumption or output per head, or else money."""

from collections.abc import Collection
from dataclasses import dataclass

from ..records.case import CaseRecord


@dataclass(frozen=True)
class Units:
    """`currency` is None unless all the cases that are shown together have `output_per_head`, in the same money."""

    currency: str | None

    @classmethod
    def of(cls, cases: Collection[CaseRecord]) -> "Units":
        names = {case.money and case.money[1] for case in cases}
        return cls(names.pop() if len(names) == 1 else None)

    @property
    def gain(self) -> str:
        return f"{self.currency} per head" if self.currency else "years of consumption"

    @property
    def cost(self) -> str:
        return self.currency or "years of output"

    def per_year(self, case: CaseRecord) -> float:
        """What a year of consumption or output per head is shown as."""
        return case.money[0] if self.currency and case.money else 1.0

    def per_welfare(self, case: CaseRecord) -> float | None:
        """What a unit of the model's welfare is shown as, if the model says."""
        return self.per_year(case) / case.year_of_consumption if case.year_of_consumption else None


def of_welfare(cases: Collection[CaseRecord], *, in_days: bool = False) -> tuple[str, dict[str, float]]:
    """The unit for an amount of welfare, and each case's factor from the model's own unit to it.

    It is money if there is any, and otherwise consumption, if the model says what that is worth.
    """
    units = Units.of(cases)
    factors = {case.name: units.per_welfare(case) or 0 for case in cases}
    if not all(factors.values()):
        return next(iter(cases)).model.welfare_unit, dict.fromkeys(factors, 1.0)
    if in_days and not units.currency:
        return "days of consumption", {name: 365 * factor for name, factor in factors.items()}
    return units.currency or units.gain, factors
