"""A country and a disease as the parameters of `outbreak`."""

import numpy as np

from ...algebra import Floats
from ...model.plain_inputs import BAND, Country, Disease
from ...sources import Sources

_FIRST_AGES = {"young": 0, "middle": 20, "old": 65}
_FIRST_SCHOOL_AGE = 5
_EARNINGS = {"earnings_share_young": 0.0, "earnings_share_middle": 0.95, "earnings_share_old": 0.05}
"""Our assumption. The usual shares suit a first group that includes young adults."""
_MISSING = {"hospital_beds": "hospitals never fill"}


def by_age(country: Country, disease: Disease | None) -> Sources:
    """Each figure for a group is a mean over its bands of age."""
    ages = BAND * np.arange(len(country.people), dtype=float)
    places = np.digitize(ages, list(_FIRST_AGES.values())) - 1
    groups = {group: np.asarray(places == k, dtype=float) for k, group in enumerate(_FIRST_AGES)}
    found = {"country": _people(country, groups, ages), "default": _EARNINGS}
    if disease is None:
        found["country"] |= _years_left(country, groups, country.people)
    else:
        names = ("r0", "latent_days", "infectious_days", "hospital_days")
        found["disease"] = {name: getattr(disease, name) for name in names}
        found["both"] = _severity(country, disease, groups)
    return Sources(parameters=found, ages=_FIRST_AGES, missing=_MISSING)


def _people(country: Country, groups: dict[str, Floats], ages: Floats) -> dict[str, float]:
    people = {group: inside * country.people for group, inside in groups.items()}
    found = {f"share_{g}": people[g].sum() / country.people.sum() for g in groups}
    for g in groups:
        found |= {f"contacts_{g}_{k}": people[g] @ country.contacts @ groups[k] / people[g].sum() for k in groups}
    young = people["young"]
    at_school, in_all = (young @ met @ groups["young"] for met in (country.school_contacts, country.contacts))
    return found | {
        "school_contacts": float(at_school / in_all),
        "pupils": young[ages >= _FIRST_SCHOOL_AGE].sum() / young.sum(),
    }


def _severity(country: Country, disease: Disease, groups: dict[str, Floats]) -> dict[str, float]:
    admitted, dead = (country.if_all_infected(rates) for rates in (disease.admitted, disease.dying))
    return {
        "fatality": disease.fatality(country),
        **{
            f"relative_fatality_{g}": float(inside @ dead / (inside @ country.people))
            for g, inside in groups.items()
        },
        **{f"hospital_fatality_{g}": float(inside @ dead / (inside @ admitted)) for g, inside in groups.items()},
        **_years_left(country, groups, dead),
    }


def _years_left(country: Country, groups: dict[str, Floats], weights: Floats) -> dict[str, float]:
    return {
        f"years_left_{g}": float(np.average(country.years_left, weights=inside * weights))
        for g, inside in groups.items()
    }
