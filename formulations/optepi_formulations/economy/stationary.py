"""Life with no epidemic and no policy, as one period that repeats for ever."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core import exp, value

from ..algebra import Expr, Variable
from ..model import Model
from ..model.parameters import changing
from .derivation import Derivation
from .formula import Formula, Values
from .symbols import HEED, RISK, Symbol

NEXT_TO_NOBODY = 1e-30


class Stationary:
    """Everyone is susceptible, each instrument is at its default, and a changing parameter has its last value."""

    def __init__(self, model: Model, derived: Derivation, parameters: Values, logged: Collection[str]) -> None:
        self._model, self._derived, self._parameters, self._logged = model, derived, parameters, logged
        self._changing = changing(model.p)
        self.variables: dict[str, Variable] = {}
        """Choices, prices, multipliers, stocks and lifetime utilities."""

    def level(self, name: str) -> Expr:
        model, derived = self._model, self._derived
        if name in self.variables:
            return exp(self.variables[name]) if name in self._logged else self.variables[name]
        if who := derived.people.get(name):
            if who.state != derived.author.states[0]:
                return NEXT_TO_NOBODY
            group = [derived.initial[other] for other, them in derived.people.items() if them.group == who.group]
            return self.expressions({"": sum(group)})[""]
        if name == "time" or name in self._changing:
            return model.T if name == "time" else self._changing[name][-1]
        default = next(i.default for i in model.instruments if i.name == name)
        return getattr(model.p, default) if isinstance(default, str) else default

    def expressions(self, symbolic: Values) -> dict[str, Expr]:
        return Formula(symbolic).given({**self._parameters, RISK: 0, HEED: 1}, pyo)(self._look_up)

    def numbers(self) -> dict[str, Any]:
        """Each symbol's current value."""
        names = [*self._derived.people, *self.variables, *vars(self._model.policy), *self._changing, "time"]
        levels = {**self._parameters, **{name: self.level(name) for name in names}, RISK: 0}
        return {name: np.float64(value(level)) for name, level in levels.items()}

    def _look_up(self, symbol: Symbol) -> Expr:
        return self.level(symbol.name)
