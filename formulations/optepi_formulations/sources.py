"""Where a scenario's values came from, when it names a country or a disease."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Sources:
    """Plain data. It is saved with the scenario, which can then be read again without the countries' figures."""

    country: str | None = None
    disease: str | None = None
    parameters: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """The values from the `country`, the `disease` or `both`, and any new `default` that those call for."""
    user: tuple[str, ...] = ()
    """The parameters that the user set for every case."""
    ages: Mapping[str, int] = field(default_factory=dict)
    """The age in years at which each of the model's groups starts."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """Each figure that the model could not take, and why not. There is no reason if it is no plain input."""
    missing: Mapping[str, str] = field(default_factory=dict)
    """Each parameter of the model's own that the country's figures lack, and what happens without it."""

    @property
    def values(self) -> dict[str, float]:
        return {name: level for part in self.parameters.values() for name, level in part.items()}

    def of(self, name: str, level: object, default: object) -> str:
        """Where this value came from: `country`, `disease`, `both`, `default` or `user`."""
        if name in self.user:
            return "user"
        for source, part in self.parameters.items():
            if name in part:
                # A model may have worked the value out a second time, from the same plain inputs.
                is_same = isinstance(level, float | int) and math.isclose(level, part[name], rel_tol=1e-9)
                return source if is_same else "user"
        return "default" if level == default else "user"
