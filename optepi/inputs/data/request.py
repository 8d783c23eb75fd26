"""What is asked of a file, and how a refusal is worded."""

import contextlib
import difflib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from . import cells
from .subjects import DEATHS, Subject


@dataclass(frozen=True)
class Request:
    """Each of `keys` picks rows by their text in some column. `flags` names the options, for error messages."""

    column: str | None
    keys: Sequence[str]
    sheet: str | None
    date_order: str | None
    date_column: str | None
    year: int | None
    flags: Mapping[str, str]
    counts: bool
    """Whether it is of reported data, which are dated by the end of their week, and not of a policy."""
    subject: Subject = DEATHS

    @property
    def of_people(self) -> bool:
        """Whether the numbers are whole, and can be added up."""
        return self.counts and self.subject.is_people

    @property
    def names(self) -> list[str]:
        """Those that the file should hold."""
        return [*self.keys, *filter(None, [self.column, self.date_column])]


class Absent(ValueError):
    """The table does not hold what was asked for, though another sheet may."""


@contextlib.contextmanager
def refused_in(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def near(wanted: str, known: Sequence[str]) -> str:
    spelt, key = {cells.plain(name): name for name in known}, cells.plain(wanted)
    close = difflib.get_close_matches(key, spelt, n=4, cutoff=0.6)
    related = [n for n in spelt if (len(key) > 2 and key in n) or key == "".join(word[:1] for word in n.split())]
    if found := list(dict.fromkeys(related[:4] + close)):
        return f"Near matches: {offered([spelt[name] for name in found])}."
    return f"It has: {offered(list(spelt.values()), 12)}."


def offered(names: Sequence[str], most: int = 25) -> str:
    """Names to choose among, each as it must be typed. One with a comma or a bracket in it is quoted."""
    whole = [" ".join(name.split()) for name in names[:most]]
    quoted = [f'"{name}"' if any(mark in name for mark in ",():") or ". " in f"{name} " else name for name in whole]
    return ", ".join(quoted) + ", ..." * (len(names) > most)
