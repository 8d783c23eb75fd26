"""Plain inputs, such as R0, which each model turns into its own parameters."""

from collections.abc import Callable, Collection, Mapping
from typing import TypeVar, cast

from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.setup import Epidemic

from . import values
from .keys import at
from .mistakes import blamed
from .values import Table

T = TypeVar("T")
INPUTS = {
    "r0": "(0, 30]",
    "fatality": "[0, 1)",
    "infectious_days": "(0, 365]",
    "infected": "(0, 1)",
    "immune": "[0, 1)",
    "value_of_life": "[0, 10000]",
}


def read_epidemic(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise ValueError(f"must be a table with keys from {', '.join(INPUTS)}; not {values.describe(given)}")
    found = {}
    for name, entry in values.keys(given, INPUTS, "input").items():
        with at(name):
            found[name] = values.within(values.number(entry), INPUTS[name])
    return found


def translate(
    model: type[Model], inputs: Mapping[str, float], parameters: Table, fixed: Collection[str]
) -> Epidemic:
    """`fixed` names the parameters that the user has set directly."""
    check_shares(inputs)
    declared, inputs = {p.name: p for p in model.parameters}, {k: inputs[k] for k in INPUTS if k in inputs}
    with blamed():
        found = dict(model.from_epidemic(inputs, parameters)) if inputs else {}
    for name, level in found.items():
        if name not in declared:
            raise ValueError(f"from_epidemic of {model.name} returns {name!r}, which is none of its parameters")
        if name in fixed:
            raise ValueError(f"it sets {name}, which is also given as a parameter: give it one way only")
        try:
            found[name] = cast(float, values.parameter(declared[name], level))
        except ValueError:
            cause = f"{name} would be {level:.4g}, outside its range, {declared[name].range}"
            raise ValueError(f"{model.name} cannot have {describe(inputs)}: {cause}") from None
    return Epidemic(inputs, found)


def with_most_inputs(
    inputs: Mapping[str, float], tried: Callable[[Mapping[str, float]], T | str], bare: T
) -> tuple[T, dict[str, str]]:
    """Add the inputs one at a time, r0 and fatality first, so that of two which clash the later one gives way.

    `tried` returns what some inputs make, or why they are refused, and `bare` is what none make.
    Returns the last that was made, and why each input that it lacks was left out.
    """
    made, kept, left_out = bare, dict[str, float](), dict[str, str]()
    # Twice through, since an input that is out of reach alone may be within it once the others are set.
    for name in [*inputs] * 2:
        if name in kept:
            continue
        if isinstance(found := tried({**kept, name: inputs[name]}), str):
            left_out[name] = found.removeprefix("epidemic: ").removeprefix(f"{name}: ")
        else:
            made, kept[name] = found, inputs[name]
            left_out.pop(name, None)
    return made, left_out


def check_shares(inputs: Mapping[str, float]) -> None:
    if inputs.get("infected", 0) + inputs.get("immune", 0) >= 1:
        raise Inconsistent("immune", "the shares infected and immune must sum to less than 1")


def describe(levels: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {level:.6g}" for name, level in levels.items())
