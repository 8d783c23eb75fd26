"""Kinks and complementarity, smoothed by ε so that Ipopt can differentiate them.

Each form is within ε of the exact one. All take numbers as well as Pyomo expressions.
"""

from pyomo.core import sqrt

from .algebra import Expr, Relation

FINAL = 1e-6
"""The ε of every reported solution."""

LADDER = (1e-2, 1e-3, 1e-4, FINAL)
"""A homotopy for `Model.ladders`: the values of the smoothing ε at which to solve, each from the last solution.

An optimiser may stall at a kink that is sharp from the start.
"""


def smooth_max(a: Expr, b: Expr, epsilon: Expr) -> Expr:
    """The larger of `a` and `b`, with the kink rounded off by `epsilon`. In a model, pass `self.m.smoothing`."""
    return (a + b + sqrt((a - b) ** 2 + epsilon**2)) / 2


def smooth_min(a: Expr, b: Expr, epsilon: Expr) -> Expr:
    """The smaller of `a` and `b`, with the kink rounded off by `epsilon`. In a model, pass `self.m.smoothing`."""
    return (a + b - sqrt((a - b) ** 2 + epsilon**2)) / 2


def clip(x: Expr, low: Expr, high: Expr, epsilon: Expr) -> Expr:
    """`x` held between `low` and `high`, with both kinks rounded off by `epsilon`.

    Use it for a choice with a floor and a ceiling, where `x` solves the first-order condition. In a model, pass
    `self.m.smoothing` as `epsilon`.
    """
    return (low + high + sqrt((x - low) ** 2 + epsilon**2) - sqrt((x - high) ** 2 + epsilon**2)) / 2


def complementary(a: Expr, b: Expr, epsilon: Expr) -> Relation:
    """Complementary slackness as one smooth equation: `a` ≥ 0 and `b` ≥ 0, and one of them is zero.

    Return it from a constraint's rule. It makes both positive, with a product of ε²/2. In a model, pass
    `self.m.smoothing` as `epsilon`.
    """
    return a + b == sqrt(a**2 + b**2 + epsilon**2)
