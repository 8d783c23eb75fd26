"""What follows from the parameters of `seihr-macro` alone. All of it takes numbers or Pyomo's variables."""

import copy
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from pyomo.core import exp, log

from ...algebra import Expr, Rule
from ...model.parameters import Parameters, changing, with_paths
from ...smoothing import smooth_max
from ...time.regimes import Chain
from .names import REGIMES

UNIT = 1e4
"""Values are held as (V − V̄)/UNIT."""


def _unnamed(_: str, expression: Expr) -> Expr:
    return expression


class Calibration:
    """Consumption and hours are ratios to their pre-epidemic level n̄, and utility is measured from there.

    Transmission and the course of the illness may change over time, so read their rates from `at(t)`.
    """

    def __init__(self, p: Parameters, logarithmic: bool, name: Rule = _unnamed) -> None:
        self.p, self.logarithmic = p, logarithmic
        sigma, eta = p.risk_aversion, p.inverse_frisch
        self.beta = name("beta", (1 - p.annual_discount_rate) ** (1 / 365))
        self.gross = name("gross_tax", 1 + p.baseline_tax)
        self.power = name("power", -1 / (sigma + eta))
        self.one_less_sigma, self.one_plus_eta = name("one_less_sigma", 1 - sigma), name("one_plus_eta", 1 + eta)
        self.n_bar = n_bar = name("n_bar", (self.gross * p.labour_disutility) ** self.power)
        self.marginal = name("marginal_utility", n_bar ** (1 - sigma) / UNIT)
        self.effort = name("effort", self.marginal / (self.gross * (1 + eta)))
        goods = log(n_bar) if logarithmic else n_bar ** (1 - sigma) / (1 - sigma)
        self.V_bar = name("V_bar", (goods - UNIT * self.effort) / (1 - self.beta))
        self.V_d = name("V_d", (p.death_value - self.V_bar) / UNIT)
        self.u_h = name("u_h", self.utility(log(p.hospital_consumption / n_bar), 0))
        # Those with symptoms, beside the healthy under the same tax.
        self.n_i = name("n_i", p.infected_productivity ** ((sigma - 1) * self.power))
        self.c_i = name("c_i", p.infected_productivity * self.n_i)
        self._set_rates(name)
        self._days: dict[int, Calibration] | None = {} if changing(p) else None

    def at(self, t: int) -> "Calibration":
        """With the rates of day t. Those of the horizon hold for ever after."""
        if self._days is None:
            return self
        if t not in self._days:
            self._days[t] = day = copy.copy(self)
            day.p, day._days = self.p.at(t), None
            day._set_rates(_unnamed)
        return self._days[t]

    def _set_rates(self, name: Rule) -> None:
        p, n_bar = self.p, self.n_bar
        self.pi_p = name("pi_p", p.transmission_other / p.transmission_divisor)
        self.pi_c = name("pi_c", p.transmission_consumption * n_bar**2 / p.transmission_divisor)
        self.pi_n = name("pi_n", p.transmission_work * n_bar**2 / p.transmission_divisor)
        self.onset = name("onset", (1 - p.exposed_recovery_rate) * p.symptom_onset_rate)
        self.k_e = name("k_e", 1 - p.exposed_recovery_rate - self.onset)
        self.k_i = name("k_i", 1 - p.infected_recovery_rate - p.hospitalisation_rate - p.infected_death_rate)
        self.k_h = name("k_h", 1 - p.hospital_recovery_rate - p.hospital_death_rate)
        # The chance of dying in the end, from each stage, if these rates last.
        self.dying_h = name("dying_h", p.hospital_death_rate / (1 - self.k_h))
        fatal_exits = p.infected_death_rate + p.hospitalisation_rate * self.dying_h
        self.dying_i = name("dying_i", fatal_exits / (1 - self.k_i))
        self.dying_e = name("dying_e", self.onset * self.dying_i / (1 - self.k_e))

    def utility(self, log_c: Expr, n_to_the_power: Expr) -> Expr:
        """From the log of consumption, and hours to the power 1 + η."""
        goods = log_c if self.logarithmic else (exp(self.one_less_sigma * log_c) - 1) / self.one_less_sigma
        return self.marginal * goods + self.effort * (1 - n_to_the_power)

    def log_hours(self, tax: Expr) -> Expr:
        """The hours of a healthy person who runs no risk."""
        return self.power * log((1 + tax) / self.gross)

    def static_utility(self, log_n: Expr) -> tuple[Expr, Expr]:
        """The utility of the healthy at these log hours, and of those with symptoms under the same tax."""
        healthy = self.utility(log_n, exp(self.one_plus_eta * log_n))
        if self.logarithmic:
            return healthy, healthy + self.marginal * log(self.c_i)
        # Both terms of utility scale with c_i^(1 − σ).
        level = self.effort - self.marginal / self.one_less_sigma
        return healthy, level + self.c_i**self.one_less_sigma * (healthy - level)

    def deaths(self, I: Expr, H: Expr) -> Expr:
        return self.p.infected_death_rate * I + self.p.hospital_death_rate * H

    def reproduction(self, contact_e: Expr, contact_i: Expr) -> Expr:
        return (contact_e + contact_i * self.onset / (1 - self.k_i)) / (1 - self.k_e)

    def basic_reproduction(self) -> Expr:
        with_symptoms = self.pi_p + self.pi_c * self.c_i + self.pi_n * self.n_i
        return self.reproduction(self.pi_p + self.pi_c + self.pi_n, with_symptoms)

    def still_to_be_infected(self, S: Expr, tax: Expr) -> Expr:
        """The share of the susceptible still to be infected for herd immunity, if people behave as under this tax.

        Its kink at zero is smoothed over a width of 0.01.
        """
        n2 = exp(2 * self.log_hours(tax))
        contact_e = self.pi_p + (self.pi_c + self.pi_n) * n2
        contact_i = self.pi_p + (self.pi_c * self.c_i + self.pi_n * self.n_i) * n2
        return smooth_max(1 - 1 / (self.reproduction(contact_e, contact_i) * S), 0, 1e-2)


def calibrate(parameters: Mapping[str, Any], paths: Mapping[str, Sequence[float]] | None = None) -> Calibration:
    return Calibration(with_paths(parameters, paths or {}), parameters["risk_aversion"] == 1)


def chain(p: SimpleNamespace) -> Chain:
    exits = [
        [0, p.baseline_to_moderate, 1 - p.baseline_to_moderate],
        [1 - p.moderate_to_severe, 0, p.moderate_to_severe],
        [1 - p.severe_to_moderate, p.severe_to_moderate, 0],
    ]
    return Chain([getattr(p, f"{regime}_duration") for regime in REGIMES], exits)


def taxes(p: SimpleNamespace) -> list[Expr]:
    return [getattr(p, f"{regime}_tax") for regime in REGIMES]
