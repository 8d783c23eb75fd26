"""Sentences on a named country and disease: what was taken from them, and what was not."""

from collections.abc import Collection
from itertools import pairwise

from optepi_formulations.sources import Sources

from ..inputs.countries import YEAR
from ..inputs.presets import USUAL_COUNTRY
from ..inputs.scenario import Scenario
from ..records.case import in_each_world, sources_of
from .wording import listed

NOTES = {"country": "from the country", "disease": "from the disease", "both": "from the country and the disease"}
_FIGURES = {
    "r0": "R0",
    "infectious_days": "infectious period",
    "latent_days": "latent period",
    "hospital_days": "stay in hospital",
}
NO_HEALTH_CARE = (
    "The disease's rates by age are the same everywhere: they take no account of a country's health care."
)


def opening(scenario: Scenario, varied: Collection[str] = ()) -> list[str]:
    """The point that goes with the headline. A sweep gives the names that it has `varied`."""
    if (sources := scenario.cases[scenario.baseline].sources) is None:
        return []
    said = [named(sources, varied), *ages(sources), *_left_out(scenario.model.name, sources)]
    said += [NO_HEALTH_CARE] * bool(sources.disease)
    has_money = any(p.name == "output_per_head" and p.default for p in scenario.model.parameters)
    money = "sums of money are for the model's own country" if has_money else "nothing is given in money"
    missing, given = {"output_per_head": money, **sources.missing}, _by_source(scenario, varied).get("user", [])
    said += [f"Until you set {name}, {effect}." for name, effect in missing.items() if name not in given]
    return [" ".join(said)]


def named(sources: Sources, varied: Collection[str] = ()) -> str:
    country = "each country" if "country" in varied else sources.country
    disease = "each disease" if "disease" in varied else sources.disease
    if not country:
        return f"This is {disease}. No country was named, so the ages are those of the {USUAL_COUNTRY} in {YEAR}."
    if not disease:
        return f"This is {country}, with its people of {YEAR}. No disease was named, so it is the model's own."
    return f"This is {disease} in {country}, with its people of {YEAR}."


def ages(sources: Sources) -> list[str]:
    spans = [
        f"{first} and over"
        if following is None
        else f"{first} to {following - 1}"
        if first
        else f"under {following}"
        for first, following in pairwise([*sources.ages.values(), None])
    ]
    groups = [f"“{group}” is {span}" for group, span in zip(sources.ages, spans, strict=True)]
    return [f"In years of age, {listed(groups)}."] if groups else []


def lacking(sources: Sources) -> str:
    """The figures that the model left out since they are no plain inputs."""
    return listed([_FIGURES.get(name, name) for name, why in sources.left_out.items() if not why])


def _left_out(model: str, sources: Sources) -> list[str]:
    return [f"The {lacking(sources)} are left out of {model}."] * bool(lacking(sources)) + [
        f"It cannot take the disease's {_FIGURES.get(name, name)} ({why.rstrip('.')})."
        for name, why in sources.left_out.items()
        if why
    ]


def of_values(scenario: Scenario, varied: Collection[str] = ()) -> list[str]:
    """A paragraph on where each parameter's value came from."""
    if (sources := scenario.cases[scenario.baseline].sources) is None:
        return []
    country = "the country" if "country" in varied else sources.country or f"the {USUAL_COUNTRY}"
    labels = {
        "country": f"From {country}",
        "disease": f"From {'the disease' if 'disease' in varied else sources.disease}",
        "both": "From both",
        "user": "Set or fitted by you",
    }
    # Only a model with ages is meant for any country. The defaults of the others are those of their papers.
    labels |= {"default": "Still our round guesses"} if sources.ages else {}
    found = _by_source(scenario, varied)
    said = [
        f"{label}: {', '.join(_folded(found[key], sources.ages))}." for key, label in labels.items() if key in found
    ]
    return [" ".join([*said, *["All else is the model's own."] * (not sources.ages)])]


def _by_source(scenario: Scenario, varied: Collection[str]) -> dict[str, list[str]]:
    """A parameter has two sources if the user set it for only some cases, worlds or periods."""
    setups = [one for setup in scenario.cases.values() for one in in_each_world(setup)]
    each, found = [sources_of(scenario.model, setup) for setup in setups], dict[str, list[str]]()
    for p in scenario.model.parameters:
        own = {"user"} if p.name in varied else {one[p.name] for one in each if p.name in one}
        if any(p.name in setup.changes for setup in setups):
            own.add("user")
        is_no_guess = p.is_label or any(setup.sources and p.name in setup.sources.missing for setup in setups)
        for source in own - ({"default"} if is_no_guess else set()):
            found.setdefault(source, []).append(p.name)
    return found


def _folded(names: list[str], groups: Collection[str]) -> list[str]:
    """Write share_* for share_young, share_middle and share_old."""
    stems = {name: name.rpartition("_")[0] for name in names}
    whole = {stem for stem in stems.values() if groups and all(f"{stem}_{group}" in stems for group in groups)}
    if not whole:
        return names
    shorter = _folded([*dict.fromkeys(stems[name] if stems[name] in whole else name for name in names)], groups)
    return [name if name in stems or name.endswith("*") else f"{name}_*" for name in shorter]
