"""The plain inputs that get sliders, and their values in a model that has only parameters of its own."""

import math
from collections.abc import Mapping

from optepi_formulations.model import Model

from ..errors import InputError
from ..inputs.values import Table

PLAIN = {
    "r0": ("R0", "infections per case", 2.5),
    "fatality": ("Fatality", "% of infections", 0.01),
    "value_of_life": ("Value of a life", "years of output per head", 50.0),
}
"""Each one's label, its unit, and an ordinary value."""
_REFUSALS = (ValueError, ArithmeticError, InputError)


def taken_by(model: type[Model], parameters: Table) -> dict[str, list[str]]:
    """The parameters that each one sets, if the model takes it."""
    found = {}
    for name, (_, _, ordinary) in PLAIN.items():
        if moved := _tried(model, name, ordinary, parameters):
            found[name] = list(moved)
    # A model's own price of a life keeps its slider, unless it is in utils, which mean nothing to a reader.
    if any(p.decisive and p.unit != "utils" and p.name in found.get("value_of_life", ()) for p in model.parameters):
        del found["value_of_life"]
    return found


def value_of(model: type[Model], name: str, parameters: Table, start: float | None) -> float | None:
    """The value at which a plain input would change no parameter, if the secant method finds one from `start`."""
    level, tried = start or PLAIN[name][2], list[tuple[float, Mapping[str, float]]]()
    for _ in range(12):
        if not (moved := _tried(model, name, level, parameters)):
            return None
        if all(math.isclose(x, parameters[p], rel_tol=1e-6, abs_tol=1e-12) for p, x in moved.items()):
            return level
        tried.append((level, moved))
        if len(tried) == 1:
            level *= 1.1
            continue
        before, earlier = tried[-2]
        p = max(moved, key=lambda p: abs(moved[p] - earlier.get(p, moved[p])) / (abs(moved[p]) or 1))
        if moved[p] == earlier.get(p, moved[p]):
            return None
        following = level + (parameters[p] - moved[p]) * (level - before) / (moved[p] - earlier[p])
        level = max(following, 0) if following > -1e-9 * level else level / 4
    return None


def _tried(model: type[Model], name: str, level: float, parameters: Table) -> Mapping[str, float]:
    try:
        return model.from_epidemic({name: level}, parameters)
    except _REFUSALS:
        return {}
