"""Colours and dashes. A number picks both, and a case keeps its number in every figure."""

from collections.abc import Iterable
from itertools import chain, count

# Okabe and Ito's colours, without the yellow that is lost on white, and then four of Paul Tol's.
COLOURS = (
    *("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#882255", "#999933", "#332288", "#777777"),
)
# Dashes tell the cases apart in grey. The two lengths share no factor, so every pair comes before any repeats.
_DASHES = ((1, 1.2), (), (5, 1.5), (5, 1.2, 1, 1.2), (2.5, 1.2), (9, 2), (4, 1.2, 1, 1.2, 1, 1.2), (2, 3))
_USUAL = {"mechanical": 0, "laissez-faire": 1, "second-best": 2, "planner": 3}


def case_numbers(names: Iterable[str]) -> dict[str, int]:
    """The `number` of each case's series and marks, which picks its colour and dashes.

    The four usual cases always have the same. Others take those that are left, in order, so give every case of the
    scenario, even one that failed or is not drawn.
    """
    names = list(dict.fromkeys(names))
    taken = {_USUAL[name] for name in names if name in _USUAL}
    left = (number for number in chain(range(1, 7), [0], count(7)) if number not in taken)
    return {name: _USUAL[name] if name in _USUAL else next(left) for name in names}


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def dashes(number: int) -> tuple[float, ...]:
    """The lengths of dash and gap, in widths of the line. There are none for a solid line."""
    rounds = number // (len(COLOURS) * len(_DASHES))
    return _DASHES[number % len(_DASHES)] + (12, 1) * rounds
