"""Read a file with no model to say what it is of: its headings and its numbers must tell."""

import itertools
from dataclasses import replace
from typing import Unpack

from ...errors import InputError
from . import cells, subjects, words
from .reported import Reading, Reported, read_subject
from .subjects import DEATHS, Subject

_FEWEST_DATES = 14
_SMOOTH = 0.08
"""A level moves from one date to the next by less than this part of itself. Real daily counts move by more."""


def read_any(file: str, **reading: Unpack[Reading]) -> tuple[Subject | None, Reported]:
    """The series, and what it is of. That is None for counts that nothing names, which are read as deaths are."""
    column, counts = reading.get("column"), cells.plain(reading.get("counts") or "")
    subject = subjects.of_heading(column or "")
    if counts == "level":
        if not subject or subject.kind != "level":
            is_summed = "total" in (reading.get("region") or ())
            subject = Subject("values", "level", subject.is_people if subject else is_summed)
    elif counts and subject and subject.kind == "level":
        subject = replace(subject, name="counts", kind="flow")
    if subject:
        return subject, read_subject(file, subject, **reading)
    try:
        read = read_subject(file, DEATHS, **reading)
    except InputError as error:
        if column and str(error).endswith("--counts cumulative"):
            raise InputError(f"{error}, or --counts level if it does not add up over time") from None
        raise
    about = read.account
    rows = [text.partition(" = ") for text in about["picked"]]
    said = [about["column"], *(name for by, _, name in rows if not words.divides(by) and not words.country(by))]
    if any(map(words.deaths, [*said, about["date_column"] or ""])):
        return DEATHS, read
    if subject := next(filter(None, map(subjects.of_heading, said)), None):
        return (subject, read) if counts else (subject, read_subject(file, subject, **reading))
    if not column and any(words.deaths(about[key] or "") for key in ("source", "sheet")):
        return DEATHS, read
    if column and not counts and _moves_like_a_level(read):
        subject = Subject("values", "level", all(n == round(n) for n in read.values.values()))
        read = read_subject(file, subject, **reading)
        why = "since it rises and falls smoothly: if it counts what is new on each date, say --counts daily"
        return subject, replace(read, account=read.account | {"why": why})
    return None, read


def _moves_like_a_level(read: Reported) -> bool:
    """Whether what was taken for each date's count is too smooth to be one, and is not named as one."""
    if read.counts == "cumulative" or words.daily(read.account["column"]) or "running total" in read.account["why"]:
        return False
    numbers = [b - a for a, b in itertools.pairwise([0, *read.values.values()])]
    moves = sum(abs(b - a) for a, b in itertools.pairwise(numbers))
    return len(numbers) >= _FEWEST_DATES and min(numbers) >= 0 and moves < _SMOOTH * sum(numbers)
