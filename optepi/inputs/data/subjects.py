"""What a series is of, and the words by which a file would name it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from optepi_formulations.declarations import PEOPLE, Column

from . import words


def _nothing(text: str) -> bool:
    return False


@dataclass(frozen=True)
class Subject:
    """`name` is for messages, and `kind` is that of a `Column`. `own` is the name of the model's column."""

    name: str
    kind: str
    is_people: bool = True
    """Counts of people are whole, and can be added up over places, ages and sexes."""
    says: Callable[[str], bool] = _nothing
    own: str = ""

    @property
    def is_deaths(self) -> bool:
        return self.says is words.deaths

    def is_own(self, text: str) -> bool:
        return bool(self.own) and words.spaced(text) == words.spaced(self.own)

    def named(self, text: str) -> bool:
        """Whether a heading, a title or the name of a row speaks of it. Hospital deaths are only deaths."""
        if self.is_deaths:
            return words.deaths(text)
        return self.is_own(text) or (self.says(text) and not words.deaths(text))

    def is_obvious(self, heading: str) -> bool:
        """Whether a heading names it and nothing narrower, such as cases found by screening."""
        rest = [word for word in words.spaced(heading).split() if not self.says(word)]
        return self.named(heading) and (self.is_deaths or all(map(words.filler, rest)))

    def other(self, text: str) -> bool:
        """Whether the text speaks of some other series."""
        if self.is_deaths:
            return words.other(text)
        if self.named(text) or (not self.own and self.says is _nothing):
            return False
        return words.other(text) or any(known.says(text) for known in _KNOWN.values())


DEATHS = Subject("deaths", "total", says=words.deaths)
_KNOWN = {
    "deaths": DEATHS,
    "daily_deaths": DEATHS,
    "admissions": Subject("admissions", "flow", says=words.admissions),
    "hospitalised": Subject("people in hospital", "level", says=words.in_hospital),
    "new_infections": Subject("cases", "flow", says=words.infections),
    "doses": Subject("doses", "flow", says=words.doses),
    "output": Subject("output", "level", is_people=False, says=words.output),
}


def of_column(column: Column) -> Subject:
    """The subject of data on one of a model's columns."""
    known = _KNOWN.get(column.name, Subject(column.name, column.kind))
    is_people = column.unit == PEOPLE or known.is_deaths
    return replace(known, kind=column.kind, is_people=is_people, own=column.name)


def of_heading(heading: str) -> Subject | None:
    """What a file's column is of, if its heading says."""
    if known := next((known for known in _KNOWN.values() if known.named(heading)), None):
        return known
    return Subject("people at one time", "level") if words.at_one_time(heading) else None
