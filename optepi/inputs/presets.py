"""A named country and disease, as values that lie under the user's own."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.model.plain_inputs import HasAges
from optepi_formulations.setup import Epidemic
from optepi_formulations.sources import Sources

from . import countries, schema, values
from .cases import read_case
from .diseases import DISEASES
from .epidemic import with_most_inputs
from .keys import at
from .parameters import Given, read_parameters

USUAL_COUNTRY = "United Kingdom"
"""A disease with no country takes its ages."""
Names = tuple[str | None, str | None]
"""A country and a disease."""


def with_presets(model: type[Model], names: Names, saved: Sources | None, shared: Given, forced: Given) -> Given:
    """Put the values of a country and a disease under those that a scenario gives to all its cases.

    A scenario that was `saved` with these names has the values already, so nothing is looked up.
    """
    if saved is None and names == (None, None):
        return shared
    before, defaults = saved or Sources(), {p.name: p.default for p in model.parameters}
    # `own` are the values that overrule. In a scenario that optepi wrote, most merely spell out the others.
    own, named = shared.usual, {*shared.usual, *forced.usual}
    if saved or spells_out_all(model, shared):
        own = {name: level for name, level in own.items() if before.of(name, level, defaults[name]) == "user"}
        named = {*before.user, *forced.usual}
    names = read_names(names, before)
    is_as_saved = names == (before.country, before.disease)
    sources, implied = (before, None) if is_as_saved else _sources(model, *names)
    with at("sources.parameters"):
        preset = read_parameters(model, sources.values).usual
    named |= {*shared.epidemic, *forced.epidemic} & preset.keys()
    return replace(
        shared,
        usual=preset | (shared.usual if is_as_saved else own),
        inherited=shared.inherited | (preset.keys() - own.keys()),
        sources=replace(sources, user=tuple(name for name in defaults if name in named)),
        implied=implied,
    )


def spells_out_all(model: type[Model], given: Given) -> bool:
    """As a scenario that optepi has written does."""
    return all(p.name in given.usual for p in model.parameters if p.default is not None)


def read_names(names: Names, saved: Sources) -> Names:
    """Their usual spellings. Those that were `saved` hold unless others are given."""
    country, disease = names
    with at("disease"):
        disease = saved.disease if disease is None else disease
        disease = None if disease is None else values.name(disease, DISEASES, "disease")
    with at("country"):
        is_as_saved = country is None or (saved.country and str(country).casefold() == saved.country.casefold())
        return saved.country if is_as_saved else countries.name(country), disease


def plain_inputs(country: str | None, disease: str | None) -> dict[str, float]:
    """What any model may take from the disease."""
    if disease is None:
        return {}
    known, people = DISEASES[disease], countries.load(country or USUAL_COUNTRY)
    return {"r0": known.r0, "fatality": known.fatality(people), "infectious_days": known.infectious_days}


def check_taken_alike(model: type[Model], pairs: Iterable[Names]) -> None:
    """The points of a sweep could not be compared if the model left an input out of only some."""
    left_out = [set(_sources(model, *names)[0].left_out) for names in pairs]
    if some := set.union(*left_out) - set.intersection(*left_out):
        raise ValueError(
            f"{model.name} can take {', '.join(sorted(some))} at only some of these points: run each alone"
        )


@lru_cache(maxsize=256)  # a sweep reads its scenario again at each point
def _sources(model: type[Model], country: str | None, disease: str | None) -> tuple[Sources, Epidemic | None]:
    """With the plain inputs through which the disease acts, if the model has no ages."""
    people, implied = countries.load(country or USUAL_COUNTRY), None
    if isinstance(model, HasAges):
        found = model._by_age(people, DISEASES[disease] if disease else None)
    else:
        implied, left_out = _most_inputs(model, plain_inputs(country, disease))
        lacking = ("ages", "contacts", *(("latent_days", "hospital_days", "admissions") if disease else ()))
        found = Sources(parameters={"disease": implied.parameters}, left_out=dict.fromkeys(lacking, "") | left_out)
    parameters = {source: {name: float(x) for name, x in part.items()} for source, part in found.parameters.items()}
    if country:
        parameters["country"] = {"population": float(round(people.people.sum())), **parameters.get("country", {})}
    return replace(found, country=country, disease=disease, parameters=parameters), implied


def _most_inputs(model: type[Model], inputs: Mapping[str, float]) -> tuple[Epidemic, dict[str, str]]:
    """What the model can take is settled at its defaults, so that it is the same in every case and world."""

    def tried(some: Mapping[str, float]) -> Epidemic | str:
        try:
            setup = read_case(model, schema.Case(), Given({}, epidemic=some), model.default_horizon)
        except Inconsistent as refusal:
            return refusal.cause
        return setup.epidemic or Epidemic({}, {})

    whole = tried(inputs)
    return with_most_inputs(inputs, tried, Epidemic({}, {})) if isinstance(whole, str) else (whole, {})
