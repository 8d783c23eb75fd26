"""Any smooth Pyomo model to Ipopt. No economics lives here."""

from .outcome import TOLERANCE, NotSolved, OptionError, Outcome, UnsupportedModel
from .solver import Point, Solver

__all__ = ["TOLERANCE", "NotSolved", "OptionError", "Outcome", "Point", "Solver", "UnsupportedModel"]
