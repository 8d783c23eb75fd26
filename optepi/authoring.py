"""Everything with which a model is written. The shipped models use the same."""

from optepi_formulations.declarations import (
    ECONOMY,
    NORMAL,
    PEOPLE,
    Column,
    Free,
    Instrument,
    Parameter,
    Portrait,
    placement,
    switch,
)
from optepi_formulations.economy import Choice, Economy, Price, State, Stock, by_group
from optepi_formulations.model import Household, Inconsistent, Model, Start, assign, values
from optepi_formulations.model.infections import Infection
from optepi_formulations.setup import Setup
from optepi_formulations.smoothing import LADDER, clip, complementary, smooth_max, smooth_min
from optepi_formulations.time.grids import Collocation
from optepi_formulations.time.phases import Phases, simulate
from optepi_formulations.time.regimes import Chain, Tree

__all__ = [
    "ECONOMY",
    "LADDER",
    "NORMAL",
    "PEOPLE",
    "Chain",
    "Choice",
    "Collocation",
    "Column",
    "Economy",
    "Free",
    "Household",
    "Inconsistent",
    "Infection",
    "Instrument",
    "Model",
    "Parameter",
    "Phases",
    "Portrait",
    "Price",
    "Setup",
    "Start",
    "State",
    "Stock",
    "Tree",
    "assign",
    "by_group",
    "clip",
    "complementary",
    "placement",
    "simulate",
    "smooth_max",
    "smooth_min",
    "switch",
    "values",
]
