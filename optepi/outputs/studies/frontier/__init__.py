"""A frontier as sentences, tables, its curves and a report."""

from .output import FrontierOutput as FrontierOutput
