"""What each chart shows, as plain data. `figure` draws it for print, and `report` for the browser."""

from .chart import Chart, Coordinates, Form, Level, Mark, Series
from .paths import is_used, of_externality, of_paths, of_run, over_time, portraits, scale, tornado
from .scales import on_log_scale
from .styles import COLOURS, case_numbers
from .view import WHOLE, View

__all__ = [
    "COLOURS",
    "WHOLE",
    "Chart",
    "Coordinates",
    "Form",
    "Level",
    "Mark",
    "Series",
    "View",
    "case_numbers",
    "is_used",
    "of_externality",
    "of_paths",
    "of_run",
    "on_log_scale",
    "over_time",
    "portraits",
    "scale",
    "tornado",
]
