"""Any smooth Pyomo model to Ipopt. No economics lives here."""

from .evaluating import Evaluator
from .outcome import TOLERANCE, NotSolved, OptionError, Outcome, Unavailable, UnsupportedModel
from .solver import Point, Solver
from .state import State

__all__ = [
    "TOLERANCE",
    "Evaluator",
    "NotSolved",
    "OptionError",
    "Outcome",
    "Point",
    "Solver",
    "State",
    "Unavailable",
    "UnsupportedModel",
]
