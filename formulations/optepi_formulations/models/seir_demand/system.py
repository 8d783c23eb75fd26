"""The differential equations and switches of `seir-demand`, on numbers or on Pyomo's variables.

The states are ln s, x = ln(e + i), q = i/(e + i), ln y and ln ω. Unlike ln i, they can start at i = 0.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from functools import cache, partial
from types import ModuleType
from typing import NamedTuple

import pyomo.core as pyo

from ...algebra import Expr
from ...model.parameters import Parameters
from ...time.phases import Guards, State

_AT_ONCE = 1e-7


class Mode(NamedTuple):
    rule: str = "armed"
    """The lockdown rule is "armed" or "on". Under stop-and-go it is "knocking" for the instant in which it cuts
    output, and then "spent" until infections fall back."""
    held: str | None = None
    """The ceiling at which output is held. "optimiser" marks the relaxed program, in which it steers output."""
    silent: bool = False
    """Whether distancing has taken contacts to zero."""
    responds: bool = True
    """False in the mechanical problem, where activity is constant."""


class SwitchedSystem:
    states: Sequence[str] = ("log_s", "log_infected", "infectious_share", "log_y", "log_wage_share")
    jumping: Sequence[str] = ("log_y",)
    integrals: Sequence[str] = ("removed", "dead", "locked", "loss")

    def __init__(
        self, p: Parameters, maths: ModuleType, *, responds: Expr, rule: bool, steered: Collection[int] = ()
    ) -> None:
        """`p` holds the parameters and instruments, and `maths` has exp and log. `responds` is 1 or 0."""
        self.p, self.exp, self.log = p, maths.exp, maths.log
        self.at: Callable[[int], Parameters] = cache(p.at)  # a simulation asks for each day's many times
        self.responds, self.steered = responds, steered
        # The Pyomo program needs every guard, since the simulation decides later which ones are in force.
        self.every_guard = maths is not math
        self.has_rule = self.every_guard or (rule and p.trigger_cap < 1)
        self.normal_wage = (p.wage_drift + p.wage_cyclicality * p.normal_utilisation) / p.wage_damping

    def initial(self) -> tuple[Mode, State]:
        p, log = self.p, self.log
        log_s = log(1 - p.initial_exposed) if p.depletion else 0
        state = [log_s, log(p.initial_exposed), 0 if p.latent_stage else 1, 0, log(self.normal_wage)]
        return Mode(responds=bool(pyo.value(self.responds))), state

    def rates(self, mode: Mode, t: int, x: State) -> State:
        i, u, infections, growth, onset, wages = self._epidemic_and_wages(mode.silent, t, x)
        if mode.held == "optimiser":
            activity = self.demand(t, u, i) - self.p.brake[t]
        else:
            activity = self.demand(t, u, i) if mode.responds and not mode.held else 0
        return [infections, growth, onset, activity, wages]

    def _epidemic_and_wages(self, silent: bool, t: int, x: State) -> State:
        """i and u, and the rates that are the same whether or not output is held."""
        p, exp, (log_s, log_infected, q, log_y, log_wage) = self.at(t), self.exp, x
        i, u = q * exp(log_infected), p.normal_utilisation * exp(log_y)
        beta = 0 if silent else self.beta(t, self.contacts(t, u), u)
        growth = (beta * exp(log_s) - p.recovery_rate) * q
        onset = p.incubation_rate * (1 - q) - q * (p.recovery_rate + growth) if p.latent_stage else 0
        b = p.unemployment_insurance[t]
        linear = p.insurance_slope * (p.normal_utilisation - u) * u
        insured = p.insurance_scale * u ** (1 - p.insurance_exponent) + linear
        bargaining = (1 - b) * p.wage_cyclicality * u + b * insured
        wages = p.wage_drift + bargaining - p.wage_damping * exp(log_wage)
        return i, u, -beta * i if p.depletion else 0, growth, onset, wages

    def contacts(self, t: int, u: Expr) -> Expr:
        """λ, before its floor at zero."""
        return 1 - self.p.mandated_distancing[t] - self.p.distancing_slope * (self.p.normal_utilisation - u)

    def beta(self, t: int, contacts: Expr, u: Expr) -> Expr:
        return contacts * self.at(t).transmission_rate * u**self.p.contact_exponent

    def demand(self, t: int, u: Expr, i: Expr) -> Expr:  # eq. 10
        p = self.at(t)
        return p.adjustment_speed * (p.normal_utilisation - u) - p.demand_sensitivity * i

    def integrands(self, mode: Mode, t: int, time: Expr, x: State) -> State:
        p, exp = self.at(t), self.exp
        removals = p.recovery_rate * x[2] * exp(x[1])
        deaths = p.case_fatality * p.fatality_multiplier[t] * removals
        wages = p.wage_weight * (1 - exp(x[4]) / self.normal_wage)
        days = 1 - exp(x[3]) + wages + p.distancing_cost * p.mandated_distancing[t] ** 2 / 2
        loss = exp(p.annual_discount_rate * (-time / 365)) * (days / 365 + p.value_of_life * deaths)
        return [removals, deaths, int(mode.rule == "on"), loss]

    def tail(self, T: int, x: State) -> Expr:
        """The exact loss after a vaccine has stopped transmission and all policy has ended."""
        p, infected = self.at(T), self.exp(x[1])
        slump = self.responds * (p.demand_sensitivity * infected / p.recovery_rate - x[3])
        G = slump / (p.adjustment_speed * p.normal_utilisation)
        H = p.wage_cyclicality * p.normal_utilisation * G + self.log(self.normal_wage) - x[4]
        H = H / (p.wage_damping * self.normal_wage)
        return (G + p.wage_weight * H) / 365 + p.value_of_life * p.case_fatality * infected

    def guards(self, mode: Mode, t: int, x: State) -> Guards:
        p, log, every, (log_s, log_infected, q, log_y, _) = self.at(t), self.log, self.every_guard, x
        u, found = p.normal_utilisation * self.exp(log_y), {}
        contacts = self.contacts(t, u)
        if mode.held == "optimiser":
            return {}
        if mode.held != "cap" and (every or p.activity_cap[t] < 1):
            found["cap"] = {"output": log_y - log(p.activity_cap[t])}
        if mode.rule in ("on", "knocking") and mode.held != "ceiling":
            found["ceiling" if mode.rule == "on" else "knock"] = {"output": log_y - log(p.trigger_cap)}
        if mode.rule == "knocking":
            found["miss"] = {"output": log(p.trigger_cap) - log_y}
        if mode.held:
            found["leave"] = {"demand": -self.demand(t, u, q * self.exp(log_infected))}
        if every or p.distancing_slope or mode.silent:
            found["contact" if mode.silent else "silence"] = {"contacts": contacts if mode.silent else -contacts}
        if self.has_rule:
            log_i = log_infected + log(q if every else max(q, 1e-300))
            if mode.rule == "armed":
                found["on"] = {"infected": log_i - log(p.trigger_on)} if every or p.trigger_on else {}
                if every or p.trigger_r:
                    r = self.beta(t, contacts, u) * self.exp(log_s) / p.recovery_rate
                    found["on"]["reproduction"] = r - p.trigger_r
            elif mode.rule == "on":
                found["off"] = {"infected": log(p.trigger_off) - log_i}
            elif mode.rule == "spent":
                found["rearm"] = {"infected": log(p.trigger_on) - log_i}
        return found

    def reset(self, event: str, t: int, x: State) -> State:
        if event in ("cap", "ceiling", "knock"):
            return [*x[:3], self.log(self.p.activity_cap[t] if event == "cap" else self.p.trigger_cap), x[4]]
        return [*x[:3], x[3] - self.p.drop[t], x[4]] if event == "steer" else x

    def switch(self, mode: Mode, event: str) -> Mode:
        if event in ("cap", "ceiling", "leave", "steer"):
            return mode._replace(held={"leave": None, "steer": "optimiser"}.get(event, event))
        if event in ("silence", "contact"):
            return mode._replace(silent=event == "silence")
        fired = "on" if self.p.trigger_hold else "knocking"
        rule = {"on": fired, "knock": "spent", "miss": "spent"}.get(event, "armed")
        return mode._replace(rule=rule, held=None if event == "knock" or mode.held == "ceiling" else mode.held)

    def dawn(self, mode: Mode, t: int) -> Mode:
        return mode if mode.held == "ceiling" else mode._replace(held=None)

    def due(self, mode: Mode, t: int, x: State) -> str | None:
        if t in self.steered:
            return None if mode.held else "steer"
        rising = not mode.held and self.rates(mode, t, x)[3] > 1e-12
        for event, conditions in self.guards(mode, t, x).items():
            # Output that is at a ceiling and rising is held, and the rule's thresholds include their ends.
            at_once = event == "miss" or (rising and event in ("cap", "ceiling"))
            if min(conditions.values()) > (-_AT_ONCE if at_once else _AT_ONCE):
                return event
        return None


class SymbolicSystem(SwitchedSystem):
    """On Pyomo's variables. What modes have in common is built once, so that they share those equations."""

    def __init__(self, p: Parameters, *, responds: Expr) -> None:
        super().__init__(p, pyo, responds=responds, rule=True)
        self.at = p.at  # a clone of the model would share a cache, and so the original's parameters
        self._built: dict[Hashable, list[tuple[State, State]]] = defaultdict(list)

    def _epidemic_and_wages(self, silent: bool, t: int, x: State) -> State:
        return self._once((silent, t), x, partial(super()._epidemic_and_wages, silent, t))

    def integrands(self, mode: Mode, t: int, time: Expr, x: State) -> State:
        build = partial(super().integrands, mode, t, time)
        is_fixed = isinstance(time, float)  # or else it moves with a switch
        return self._once((mode.rule, t, time), x, build) if is_fixed else build(x)

    def _once(self, key: Hashable, x: State, build: Callable[[State], State]) -> State:
        for node, expressions in self._built[key]:
            if node is x:
                return expressions
        self._built[key].append((x, expressions := build(x)))
        return expressions
