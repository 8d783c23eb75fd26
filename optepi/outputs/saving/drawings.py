"""The figures and the report of a save. A failure to draw one loses neither the others nor the numbers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from ... import workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = ("figure.png", "figure.pdf", "figure.svg")


class Drawings:
    """`files` has what could be drawn, and `failures` a sentence on each thing that could not."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.failures: list[str] = []
        self._waiting: list[Callable[[], Drawings]] = []

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
            self.failures.append(f"{what} could not be made ({cause}). The numbers are saved.")

    def add(self, draw: Callable[[], "Figure"], *names: str, dpi: int = 200) -> None:
        """One figure, in the format that each name ends with. `draw` may go to a worker, so is no lambda."""
        self._waiting.append(partial(_drawn, draw, names, dpi))

    def draw(self, jobs: int) -> None:
        """All that was added."""
        waiting, self._waiting = self._waiting, []
        if waiting:
            load_libraries()  # once, and not in each worker
        for _, drawn in sorted(workers.each(waiting, jobs), key=lambda done: done[0]):
            self.files |= drawn.files
            self.failures += drawn.failures


def load_libraries() -> None:
    """They take longer to import than many a solve. If one is broken, the drawing that needs it says so."""
    with suppress(Exception):
        import_module("..figure", __package__)
        for backend in ("agg", "pdf", "svg"):
            import_module(f"matplotlib.backends.backend_{backend}")
        import_module("fontTools.subset")  # for the PDF's fonts
        import_module("jinja2")


def _drawn(draw: Callable[[], "Figure"], names: Sequence[str], dpi: int) -> Drawings:
    drawn = Drawings()
    with drawn.attempt(" and ".join(names)):
        from ..figure import render

        figure = draw()
        for name in names:
            with drawn.attempt(name):
                drawn.files[name] = render(figure, name[-3:], dpi)
    return drawn
