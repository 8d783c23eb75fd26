"""Reported deaths: the series that is read when no other is asked for."""

from typing import Unpack

from .reported import Reading, Reported, read_subject
from .subjects import DEATHS

Deaths = Reported


def read_deaths(data: object, **reading: Unpack[Reading]) -> Reported:
    """From a file, or from a mapping of dates to counts such as a pandas Series."""
    return read_subject(data, DEATHS, **reading)
