"""Where the points go: the tolls that both curves share, and the next point of one curve.

The shared tolls are laissez-faire's, that of the second best's welfare optimum, the lowest, and others between
them. The lowest stops a little short of the least toll that can be reached. The curve runs to the welfare optimum
instead, if that has fewer deaths still, or is already strict. Each curve also has a point at its least cost, and at
its own welfare optimum if that lies below the shared tolls. Its other points go where it bends most.
"""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

from ...records.run import Row

FLOOR = 0.02
"""A curve stops at this share of laissez-faire's toll, unless a welfare optimum lies below."""
_MARGIN = 0.05
"""Or it stops this share of its range short of the least toll."""
_WIDE = 30
"""Costs that differ by this factor are drawn on a log scale, so that is where their bends are sought."""
_APART = 1e-3
"""Tolls that are relatively closer than this would show as one."""
_LENGTH = 0.02
"""What a segment's length counts for beside its bend, so that a straight stretch gets evenly spaced points."""


def lowest_toll(least: float, unchecked: float) -> float:
    """At the least toll itself the cost has no finite slope, and Ipopt no room."""
    floor = FLOOR * unchecked
    return floor if least < 1.001 * floor else min(least + _MARGIN * (unchecked - least), unchecked)


def shared_tolls(wanted: Sequence[float], points: int) -> list[float]:
    """The `wanted` tolls, and then others between them, until they make two thirds of a curve's points."""
    tolls: list[float] = []
    for toll in wanted:
        if toll > 0 and all(are_apart(toll, other) for other in tolls):
            tolls.append(toll)
    while len(tolls) < round(2 * points / 3):
        gaps = [pair for pair in pairwise(sorted(tolls)) if are_apart(pair[0], halfway(*pair))]
        if not gaps:
            break
        widths = [math.sqrt(high) - math.sqrt(low) for low, high in gaps]
        # The two halves of a gap are equally wide, and rounding should not choose between them.
        widest = [gap for gap, width in zip(gaps, widths, strict=True) if not are_apart(width, max(widths))]
        tolls.append(halfway(*widest[len(widest) // 2]))
    return tolls


def at_the_bend(curve: Sequence[Row], toll: str, tried: Collection[float]) -> float | None:
    """The middle of the segment whose chord may lie furthest from the curve, given the slopes at its ends.

    A segment that has been `tried` in vain is a gap, and so is one that starts where the cap was slack.
    """
    costs, slopes = [row["economic_cost"] for row in curve], [row["value_of_life"] or 0 for row in curve]
    if costs and costs[0] > _WIDE * costs[-1] > 1e-4:
        costs, slopes = list(map(math.log, costs)), [s / cost for s, cost in zip(slopes, costs, strict=True)]
    found = []
    for k, (a, b) in enumerate(pairwise(row[toll] for row in curve)):
        middle = halfway(a, b)
        if slopes[k] and are_apart(a, middle) and all(are_apart(middle, cap) for cap in tried):
            left, right = (abs(slope * (b - a) - (costs[k] - costs[k + 1])) for slope in slopes[k : k + 2])
            # The height of the triangle between the chord and the two tangents, which holds a convex curve.
            height = left * right / (left + right or 1) / (costs[0] - costs[-1])
            found.append((height + _LENGTH * (b - a) / (curve[-1][toll] - curve[0][toll]), middle))
    return max(found)[1] if found else None


def halfway(low: float, high: float) -> float:
    """In square roots, which suits tolls that differ by a tenth as well as by a factor of a thousand."""
    return ((math.sqrt(low) + math.sqrt(high)) / 2) ** 2


def are_apart(a: float, b: float) -> bool:
    return abs(a - b) > _APART * max(a, b)
