"""What each chart shows, as plain data. `figure` draws it for print, and `report` for the browser."""

from .chart import Band, Chart, Coordinates, Form, Level, Mark, Series, captions
from .lines import is_used, portraits
from .overlaps import told_apart
from .parameters import tornado
from .paths import of_externality, of_paths, of_run
from .scales import on_log_scale
from .styles import COLOURS, case_numbers
from .view import WHOLE, View

__all__ = [
    "COLOURS",
    "WHOLE",
    "Band",
    "Chart",
    "Coordinates",
    "Form",
    "Level",
    "Mark",
    "Series",
    "View",
    "captions",
    "case_numbers",
    "is_used",
    "of_externality",
    "of_paths",
    "of_run",
    "on_log_scale",
    "portraits",
    "told_apart",
    "tornado",
]
