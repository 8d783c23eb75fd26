"""Words that sweeps, fits and comparisons of models share."""

import datetime
import re
from collections.abc import Sequence
from decimal import Decimal

_AT_THE_HORIZON = re.compile(
    r'(In the world "[^"]*": )?The epidemic is [a-z ]+ at the horizon, .*?(a longer horizon|the ending, ".*?")\. ?'
)
CUT_SHORT = "Later infections are not counted"
"""What a warning about the horizon says if the ending was not meant for the state that the epidemic is in."""


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def some_of(names: Sequence[str], most: int = 3) -> str:
    return listed(names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most:,} more"])


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def lowered(label: str) -> str:
    """For the middle of a sentence. R0 and GDP keep their capitals."""
    return label[:1].lower() + label[1:] if label[1:2].islower() else label


def the(noun: str) -> str:
    """A name such as R0 takes no article."""
    return f"the {noun}" if noun[:1].islower() else noun


def day(date: datetime.date) -> str:
    return f"{date.day} {date:%b %Y}"


def rounded(number: float, significant: int = 3) -> str:
    """Without trailing zeros, and with an exponent only where the zeros would be too many to count."""
    short = float(f"{number:.{significant}g}")
    if short and not 1e-6 <= abs(short) < 1e15:
        return f"{short:.{significant}g}"
    return f"{short:,.0f}" if short == round(short) else f"{Decimal(repr(short)):,f}"


def beyond_the_horizon(warnings: str) -> str:
    """A case's warnings, less the one on how the epidemic stands at the horizon, which many cases may share."""
    return _AT_THE_HORIZON.sub("", warnings).strip()
