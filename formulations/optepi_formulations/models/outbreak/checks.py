"""Inputs of `outbreak` that cannot hold together, and doses that are asked for and never given."""

from ...economy.declarations import values_taken
from ...model import Inconsistent, Model
from ...model.parameters import changing
from ...notice import Notice
from ...setup import Setup
from ..ignored import ignored, is_set
from .names import AGES, BED_FOR_EVERYONE

_RATES = tuple(f"vaccination_rate_{age}" for age in AGES)


def check(setup: Setup) -> None:
    if 0 < (days := setup.parameters["latent_days"]) < 1:
        cause = f"must be 0, for no latent stage, or else at least 1, since time moves in days; not {days:g}"
        raise Inconsistent("parameters.latent_days", cause)
    if not all(setup.changes.values()):
        return  # these are the values of some days only, and the normalisers need the usual ones
    p = setup.parameters
    for name in ("share", "earnings_share"):
        if abs((total := sum(p[f"{name}_{age}"] for age in AGES)) - 1) > 1e-6:
            raise Inconsistent(f"parameters.{name}_young", f"the three ages' {name} must sum to 1, not {total:g}")
    for name, names in (("relative_fatality", AGES), ("contacts", [f"{g}_{k}" for g in AGES for k in AGES])):
        if not any(p[f"{name}_{rest}"] for rest in names):
            raise Inconsistent(f"parameters.{name}_{names[0]}", f"at least one of the {name} must be above 0")
    for age in AGES:
        _check_admissions(setup, age)


def _check_admissions(setup: Setup, age: str) -> None:
    """Refuse rates that would send more than all the infected to hospital, on any day of any plan."""
    p, own, limit = setup.parameters, f"relative_fatality_{age}", f"hospital_fatality_{age}"
    mean = sum(p[f"share_{k}"] * p[f"relative_fatality_{k}"] for k in AGES)
    for known in setup.news():
        fatality, relative = (setup.changed_values(name, known) for name in ("fatality", own))
        for t in (-1, *sorted(fatality | relative)):  # no window covers day −1, so it has the usual values
            if (f := fatality.get(t, p["fatality"]) * relative.get(t, p[own]) / mean) > p[limit]:
                cause = f"{f:.1%} of the infected {age} would die, which is more than"
                cause = f"{cause} {limit}" if t < 0 else f"in day {t}, {cause} the usual {limit}"
                raise Inconsistent(f"parameters.{own if t in relative else 'fatality'}", cause)


def has_few_beds(setup: Setup) -> bool:
    """Whether hospital beds could run out on any day."""
    return min(values_taken(setup, "hospital_beds")) < BED_FOR_EVERYONE


def lost_doses(model: Model) -> list[str]:
    """Warnings that doses are set for days before `vaccine_day`, or that there are none after it."""
    p = model.numbers()
    days = [vars(p.at(t)) for t in range(model.T)]

    def is_asked_for(name: str, t: int) -> bool:
        """Whether the user asked for doses that are not given.

        A constant rate is meant to start on `vaccine_day`, so it is lost only if that day never comes.
        """
        if name in changing(p) and not model.m.parameter_paths.component(name).is_usual[t].value:
            return bool(days[t][name])
        return p.vaccine_day >= model.T and name not in changing(p) and is_set(model, name) and days[t][name] > 0

    early = [(t, name) for t in range(min(p.vaccine_day, model.T)) for name in _RATES if is_asked_for(name, t)]
    if early:
        first, names = early[0][0], list(dict.fromkeys(name for _, name in early))
        text = (
            f"The doses in {' and '.join(names)} before day {p.vaccine_day} are not given, since vaccine_day is "
            f"{p.vaccine_day}. Set vaccine_day = {first} to give them all. The usual rates of every age then apply "
            "from that day too, outside their windows."
        )
        return [Notice(text, "doses_before_vaccine", {"parameters": names, "day": first})]
    if not any(day["vaccine_efficacy"] * day[name] for day in days for name in _RATES):
        return ignored(model, "while vaccine_efficacy or every vaccination_rate is 0", "vaccine_day")
    default = next(parameter.default for parameter in model.parameters if parameter.name == "vaccine_day")
    if isinstance(default, int) and min(p.vaccine_day, default) >= model.T:
        return ignored(model, f"from the horizon on, which is day {model.T}: lengthen the horizon", "vaccine_day")
    return []
