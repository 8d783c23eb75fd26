"""The state of the epidemic when the path stops, and whether that should worry a reader."""

from collections.abc import Mapping

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.declarations import PEOPLE
from optepi_formulations.model import Model
from optepi_formulations.setup import Setup

_NEEDED = {"susceptible", "infected", "r_effective"}
"""Without these columns only prevalence can be judged, if that."""


def is_running(paths: Mapping[str, Floats]) -> bool:
    """Prevalence is rising, or above 1% of its peak."""
    is_rising = "r_effective" in paths and paths["r_effective"][-1] > 1
    return bool(is_rising or paths["infected"][-1] > 0.01 * paths["infected"].max())


def is_held_back(paths: Mapping[str, Floats], basic_reproduction: float | None) -> bool:
    """It would grow, and faster than it does, with normal behaviour and no policy."""
    if not paths.keys() >= _NEEDED:
        return False
    return bool((basic_reproduction or 0) * paths["susceptible"][-1] > 1.02 * max(paths["r_effective"][-1], 1))


def is_cut_short(
    model: type[Model], setup: Setup, paths: Mapping[str, Floats], basic_reproduction: float | None
) -> bool:
    """Whether the figures leave out part of the epidemic that the model's ending was not meant to.

    An ending that the model explains, such as a vaccine, is meant for an epidemic in any state. One that it only
    names also serves for suppression: under 1% are infected, and that has been held about level.
    """
    if model.explain_ending(setup):
        return False
    if not paths.keys() >= _NEEDED:
        return any(column.name == "infected" and column.unit == PEOPLE for column in model.columns) and is_running(
            paths
        )
    r, unchecked = paths["r_effective"], (basic_reproduction or 0) * paths["susceptible"][-1]
    is_level = unchecked > 1.02 and np.median(r[len(r) // 2 :]) < min(1.1, 0.98 * unchecked)
    if is_level and paths["infected"][-1] < 0.01 and model.describe_ending(setup) != Model.ends:
        return False
    return is_held_back(paths, basic_reproduction) or is_running(paths)
