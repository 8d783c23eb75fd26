"""Any smooth Pyomo model to Ipopt. No economics lives here."""

from .evaluating import Evaluator
from .outcome import TOLERANCE, NotSolved, OptionError, Outcome, UnsupportedModel
from .solver import Point, Solver

__all__ = ["TOLERANCE", "Evaluator", "NotSolved", "OptionError", "Outcome", "Point", "Solver", "UnsupportedModel"]
