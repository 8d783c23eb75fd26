"""A country and a disease in terms that every model shares, and common steps in turning those into parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..algebra import Floats
from ..sources import Sources
from .base import Inconsistent

BAND = 5
"""The years of age in each of a country's bands, from birth."""


@dataclass(frozen=True)
class Country:
    """By band of age: the people, the life expectancy in its middle, and one person's contacts with each band."""

    people: Floats
    years_left: Floats
    contacts: Floats
    school_contacts: Floats

    def if_all_infected(self, percent_by_decade: Sequence[float]) -> Floats:
        """The people in each band who would be admitted, or die, at these rates."""
        decades = np.minimum(BAND * np.arange(len(self.people)) // 10, len(percent_by_decade) - 1)
        return np.asarray(self.people * np.take(percent_by_decade, decades) / 100)


@dataclass(frozen=True)
class Disease:
    """`admitted` and `dying` are percentages of the infected, by decade of age. The last has no upper age."""

    r0: float
    latent_days: float
    infectious_days: float
    hospital_days: float
    admitted: tuple[float, ...]
    dying: tuple[float, ...]

    def fatality(self, country: Country) -> float:
        """Deaths per infection, if all ages are infected alike."""
        return float(country.if_all_infected(self.dying).sum() / country.people.sum())


@runtime_checkable
class HasAges(Protocol):
    """A model that takes a country and a disease age by age. Any other takes them as plain inputs."""

    def _by_age(self, country: Country, disease: Disease | None) -> Sources: ...


@runtime_checkable
class ValuesLife(Protocol):
    """A model whose cost of a death is a parameter in utils, and which can say what that is in years of output."""

    def _value_of_life(self, parameters: Mapping[str, Any]) -> float: ...


def refuse_immunity(model: str, epidemic: Mapping[str, float]) -> None:
    if epidemic.get("immune"):
        raise Inconsistent("immune", f"nobody is immune at the start of {model}")


def sir_parameters(
    epidemic: Mapping[str, float], parameters: Mapping[str, Any], step_days: int, why_steps: str
) -> dict[str, float]:
    """For an SIR epidemic that moves in steps of so many days. `why_steps` says so, if an infection is shorter."""
    found, leaving = {}, parameters["recovery_rate"] + parameters["death_rate"]
    if epidemic.keys() & {"fatality", "infectious_days"}:
        fatality = epidemic.get("fatality", parameters["death_rate"] / leaving)
        if "infectious_days" in epidemic and (leaving := step_days / epidemic["infectious_days"]) >= 1:
            raise Inconsistent("infectious_days", f"{why_steps}, so it must be above {step_days}")
        found = {"recovery_rate": (1 - fatality) * leaving, "death_rate": fatality * leaving}
    if "r0" in epidemic:
        found["transmission_rate"] = epidemic["r0"] * leaving
    if "infected" in epidemic:
        found["initial_infected"] = epidemic["infected"]
    return found
