"""Let transmission drift in a fit: which parameters move and when, and what is known by the last date."""

import math
from collections.abc import Sequence
from dataclasses import replace

from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.setup import NEVER, Drift, Setup, Unknown, Window

from ...inputs import values
from ...inputs.mistakes import blamed

_MOST_STRETCHES = 200
_WIDEST = 3.0
"""The log of the largest multiplier."""


def read_drift(model: type[Model], setup: Setup, days: object) -> Drift:
    """Transmission is whatever the model would change to meet another R0."""
    every = round(values.within(values.whole(days), "[1, 10000]") / model.period.days) or 1
    try:
        with blamed():
            low, high = (model.from_epidemic({"r0": r0}, setup.parameters) for r0 in (2.0, 2.2))
    except Inconsistent as error:
        raise ValueError(f"{model.name} does not say which parameters set transmission: {error.cause}") from None
    powers = {name: round(math.log(high[name] / low[name], 1.1), 6) for name in low if high[name] != low[name]}
    if fixed := sorted(powers.keys() - {p.name for p in model.parameters if p.varies and p.is_variable}):
        raise ValueError(f"{fixed[0]} sets transmission, but cannot change over time: declare it with varies=True")
    return Drift(every, powers)


def with_drift(setup: Setup, drift: Drift, today: int, until: int) -> Setup:
    """With an unknown for each stretch that starts before `until`, bar the first, and files cut at `today`.

    People foresee a path from a file, so what it holds for later dates would leak into the fit.
    """
    starts = range(drift.every, until, drift.every)
    if len(starts) > _MOST_STRETCHES:
        raise ValueError(f"it would change {len(starts)} times, and the limit is {_MOST_STRETCHES}: give more days")
    multipliers = {f"drift from {t}": Unknown(True, 1.0, -_WIDEST, _WIDEST, 1.0, "drift") for t in starts}
    return replace(cut_at(setup, today), drift=drift, fit={**setup.fit, **multipliers})


def cut_at(setup: Setup, today: int) -> Setup:
    """Each path from a file holds the value that it has today."""

    def cut(name: str, windows: Sequence[Window]) -> tuple[Window, ...]:
        if name not in setup.from_files:
            return tuple(windows)
        return tuple(replace(w, stop=NEVER) if w.stop > today else w for w in windows if w.start <= today)

    policy = {name: replace(given, windows=cut(name, given.windows)) for name, given in setup.policy.items()}
    changes = {name: kept for name, windows in setup.changes.items() if (kept := cut(name, windows))}
    return replace(setup, policy=policy, changes=changes)
