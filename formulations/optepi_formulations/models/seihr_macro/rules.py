"""The rules of `seihr-macro` that move the tax with the epidemic. All of it takes numbers or Pyomo's variables.

People foresee the switches, unless there is uncertainty. Then they do not know the rules, and go on believing in
the Markov chain. Easing raises cases again, so in a slow epidemic the tax takes about a year to come down.
"""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

from pyomo.core import Constraint, Var, log, tanh

from ...algebra import Block, Expr, Relation, Variable
from .parts import Daily, Epidemic


class Rules(NamedTuple):
    """Whether full hospitals bring the severe tax, and whether few cases lift the scheduled one."""

    hospital: bool = False
    lifting: bool = False

    def weights(self, p: SimpleNamespace, H: Expr, log_cases: Expr, risen: Expr) -> tuple[Expr, Expr]:
        """How far the scheduled tax is lifted, and how far the severe one is imposed, each from 0 to 1."""
        lifted = risen * _step(p, log(p.lifting_threshold) - log_cases) if self.lifting else 0
        return lifted, _step(p, H / p.hospital_threshold - 1) if self.hospital else 0

    def risen_tomorrow(self, p: SimpleNamespace, log_cases: Expr, risen: Expr) -> Expr:
        """1 once cases have passed twice the threshold. Until then few cases do not lift the tax."""
        if not self.lifting:
            return 0
        return risen + (1 - risen) * _step(p, log_cases - log(p.lifting_threshold) - math.log(2))

    def add(self, b: Block, epidemic: Epidemic, H: Daily, scheduled: Daily) -> dict[int, Expr]:
        """Make the tax a variable that obeys the rules, and return it."""
        p, days, x = epidemic.k.p, epidemic.days, epidemic.x
        risen: Variable = dict.fromkeys(days, 0)
        if self.lifting:
            b.risen = risen = Var(days)
            risen[0].fix(0)
            b.cases_have_risen = Constraint(
                days[:-1], rule=lambda _, t: risen[t + 1] == self.risen_tomorrow(p, x[t], risen[t])
            )
        b.tax = Var(days)

        @b.Constraint(days)
        def threshold_rule(_: Block, t: int) -> Relation:
            return b.tax[t] == tax_in_force(p, scheduled[t], *self.weights(p, H[t], x[t], risen[t]))

        return dict(b.tax.items())


def rules_of(parameters: Mapping[str, Any]) -> Rules:
    return Rules(parameters["threshold_rule"], parameters["lifting_threshold"] > 0)


def tax_in_force(p: SimpleNamespace, scheduled: Expr, lifted: Expr, imposed: Expr) -> Expr:
    eased = scheduled + lifted * (p.baseline_tax - scheduled)
    return eased + imposed * (p.severe_tax - eased)


def _step(p: SimpleNamespace, excess: Expr) -> Expr:
    return (1 + tanh(excess / p.threshold_width)) / 2
