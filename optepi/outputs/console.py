"""The terminal, at most 100 columns wide."""

from typing import TextIO

from rich import box
from rich.console import Console
from rich.table import Table

WIDTH = 100


def console(file: TextIO | None = None) -> Console:
    """A console on which users' text stays text."""
    # In a notebook Rich would ignore `file` and display the text, so that each result appeared twice.
    found = Console(file=file, markup=False, highlight=False, emoji=False, force_jupyter=False)
    found.width = min(found.width, WIDTH) if found.is_terminal else WIDTH
    return found


def grid() -> Table:
    return Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
