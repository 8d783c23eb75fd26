"""Any smooth Pyomo model to Ipopt. No economics lives here.

Start at `solver`. It turns a model into a program (`compiling`), runs Ipopt (`backends`) in suitable units
(`scaling`), and keeps the point that it reached (`state`), which `explaining` and `derivatives` then read.
"""

from .aliases import Options
from .backends.options import staying_near
from .compiling.evaluating import Evaluator
from .derivatives import Pricing, Responses, responses
from .expansion import Expansion
from .explaining.singularity import dependence
from .explaining.structure import imbalance, structure
from .explaining.undefined import not_a_number
from .imports import spare_scipy_stats
from .outcome import CONVERGED, TOLERANCE, NotSolved, OptionError, Outcome, Unavailable, UnsupportedModel
from .solver import Point, Solver
from .state import State

__all__ = [
    "CONVERGED",
    "TOLERANCE",
    "Evaluator",
    "Expansion",
    "NotSolved",
    "OptionError",
    "Options",
    "Outcome",
    "Point",
    "Pricing",
    "Responses",
    "Solver",
    "State",
    "Unavailable",
    "UnsupportedModel",
    "dependence",
    "imbalance",
    "not_a_number",
    "responses",
    "staying_near",
    "structure",
]

spare_scipy_stats()
