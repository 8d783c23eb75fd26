"""What a reader sees first, in the terminal, the report and a notebook alike."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Opening:
    """The main finding, the points that explain it, and what should make a reader doubt it.

    All are plain sentences. The `warnings` also go with the LaTeX and Markdown tables.
    """

    finding: str
    points: Sequence[str] = ()
    warnings: Sequence[str] = ()
