"""Kinks and complementarity, smoothed by ε so that Ipopt can differentiate them.

Each form is within ε of the exact one. All take numbers as well as Pyomo expressions.
"""

from typing import Any

from pyomo.core import sqrt

FINAL = 1e-6
"""The ε of every reported solution."""

LADDER = (1e-2, 1e-3, 1e-4, FINAL)
"""An optimiser does not see past a sharp kink, so it comes down these steps."""


def smooth_max(a: Any, b: Any, epsilon: Any) -> Any:
    return (a + b + sqrt((a - b) ** 2 + epsilon**2)) / 2


def smooth_min(a: Any, b: Any, epsilon: Any) -> Any:
    return (a + b - sqrt((a - b) ** 2 + epsilon**2)) / 2


def clip(x: Any, low: Any, high: Any, epsilon: Any) -> Any:
    """x held in [low, high]: the best choice on an interval, which is a box complementarity."""
    return (low + high + sqrt((x - low) ** 2 + epsilon**2) - sqrt((x - high) ** 2 + epsilon**2)) / 2


def complementary(a: Any, b: Any, epsilon: Any) -> Any:
    """The equation for 0 ≤ a ⟂ b ≥ 0. It makes both positive, with a b = ε²/2."""
    return a + b == sqrt(a**2 + b**2 + epsilon**2)
