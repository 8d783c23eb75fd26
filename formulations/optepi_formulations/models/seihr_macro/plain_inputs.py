"""The parameters of `seihr-macro` that give a plain input, such as R0."""

from collections.abc import Mapping
from typing import Any

from ...model import Inconsistent
from ...model.plain_inputs import refuse_immunity
from .calibration import UNIT, Calibration, calibrate
from .checks import check_exits


def parameters_for(epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
    """People are infectious from the day of infection until they recover, die or go to hospital."""
    refuse_immunity("seihr-macro", epidemic)
    check_exits(parameters)
    found: dict[str, float] = {}
    if "infectious_days" in epidemic:
        found |= _pace(epidemic["infectious_days"], calibrate(parameters))
    if "fatality" in epidemic:
        found |= _severity(epidemic["fatality"], calibrate({**parameters, **found}))
    k = calibrate({**parameters, **found})
    if "r0" in epidemic:
        if not (r0 := k.basic_reproduction()):
            raise Inconsistent("r0", "the three transmission weights are all 0, so there is nothing to scale")
        found["transmission_divisor"] = k.p.transmission_divisor * r0 / epidemic["r0"]
    if "infected" in epidemic:
        found["initial_exposed"] = epidemic["infected"]
    if "value_of_life" in epidemic:
        if not epidemic["value_of_life"]:
            raise Inconsistent("value_of_life", "in seihr-macro death is worse than life, so it must be above 0")
        found["death_value"] = k.V_bar - epidemic["value_of_life"] * year_of_consumption(parameters)
    return found


def year_of_consumption(parameters: Mapping[str, Any]) -> float:
    return float(365 * UNIT * calibrate(parameters).marginal)


def value_of_life(parameters: Mapping[str, Any]) -> float:
    return float(calibrate(parameters).V_bar - parameters["death_value"]) / year_of_consumption(parameters)


def _pace(days: float, k: Calibration) -> dict[str, float]:
    """Both infectious stages are shortened in proportion, so an infection ends in the same ways as before."""
    p, usual = k.p, k.reproduction(1, 1)
    if days <= (least := usual * (1 - min(k.k_e, k.k_i))):
        raise Inconsistent("infectious_days", f"each stage lasts over a day, so it must be above {least:.4g}")
    names = "exposed_recovery_rate", "infected_recovery_rate", "hospitalisation_rate", "infected_death_rate"
    found = {name: getattr(p, name) * usual / days for name in names}
    return found | {"symptom_onset_rate": k.onset * usual / days / (1 - found["exposed_recovery_rate"])}


def _severity(fatality: float, k: Calibration) -> dict[str, float]:
    """More of those with symptoms die or go to hospital, and as many fewer recover. Hospitals do as before."""
    p, leaving = k.p, 1 - k.k_i
    if not k.dying_e:
        if fatality:
            raise Inconsistent("fatality", "these parameters leave no way to die, so there is nothing to scale")
        return {}
    if fatality > (most := k.dying_e * leaving / (p.hospitalisation_rate + p.infected_death_rate)):
        cause = f"it is only {most:.4g} if all with symptoms die or go to hospital: raise hospital_death_rate"
        raise Inconsistent("fatality", cause)
    found = {
        name: getattr(p, name) * fatality / k.dying_e for name in ("hospitalisation_rate", "infected_death_rate")
    }
    return found | {"infected_recovery_rate": max(leaving - sum(found.values()), 0.0)}
