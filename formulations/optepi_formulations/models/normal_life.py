"""The value of a life in the weekly models with log utility and a quadratic cost of work."""

import math
from collections.abc import Mapping
from typing import Any


def value_of_life(parameters: Mapping[str, Any]) -> float:
    """The lifetime utility of a healthy person less that of the dead, in years of consumption."""
    weekly = math.log(parameters["productivity"] / math.sqrt(parameters["labour_disutility"])) - 1 / 2
    beta = (1 - parameters["annual_discount_rate"]) ** (1 / 52)
    return float(weekly / (1 - beta) - parameters["death_utility"]) / 52
