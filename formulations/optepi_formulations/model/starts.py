"""Where an optimiser starts, and the policies to start from in a model that lists none."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..algebra import Floats
from ..declarations import Instrument, Range
from ..setup import Setup


@dataclass(frozen=True)
class Start:
    """A starting point for an optimiser. `Model.starts` lists them, and `Model.guess` is given each in turn.

    Attributes:
        label: Its name in the log and the diagnostics.
        policy: A path for each optimised instrument. The optimiser starts from the equilibrium under that policy.
        choices: Any values for the model's own `guess` to read. If there are some, the optimiser starts straight
            from that guess, and no equilibrium is solved first.
        barrier: Ipopt's first barrier parameter μ. A small one keeps it near a start that is already good.
        problem: The problem for which `guess` is to make its guess.
    """

    label: str
    policy: Mapping[str, Floats] = field(default_factory=dict)
    choices: Mapping[str, Any] = field(default_factory=dict)
    barrier: float | None = None
    problem: str = "equilibrium"


def constant_policies(instruments: Sequence[Instrument], setup: Setup) -> dict[str, dict[str, float]]:
    """Levels by label, strictest last. Each is far from no policy, where welfare may be flat in the instrument."""
    found: dict[str, dict[str, float]] = {"the opposite policy": {}, "a moderate policy": {}, "a strict policy": {}}
    opposite, moderate, strict = found.values()
    for instrument in instruments:
        name, allowed = instrument.name, Range.parse(instrument.range)
        if (free := setup.optimise.get(name)) is None or free.low == free.high:
            continue
        rest = min(max(setup.policy[name].otherwise, free.low), free.high)
        # With no end to its range, a bound may be just some large number.
        unit = max(abs(rest), 1)
        up = min(free.high - rest, math.inf if math.isfinite(allowed.high) else 5 * unit)
        down = max(free.low - rest, -math.inf if math.isfinite(allowed.low) else -5 * unit)
        near, far = (down, up) if up >= -down else (up, down)
        # Short of the bound, where a full lockdown may leave the equations undefined.
        moderate[name], strict[name] = rest + 0.4 * far, rest + 0.9 * far
        if near:
            opposite[name] = rest + 0.7 * near
    return {label: levels for label, levels in found.items() if levels}
