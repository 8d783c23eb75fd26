"""Flaschel, Galanis, Tavani and Veneziani (2021): an epidemic and demand-driven activity.

Time is continuous, in days. Nobody looks ahead, so an equilibrium is an initial-value problem, with switches
where output meets a ceiling and where the lockdown rule turns on and off. Row t shows the value just after any
jump. The paper has no welfare function: ours has a vaccine at the horizon.
"""

from collections.abc import Hashable, Mapping
from typing import Any, ClassVar

import numpy as np
from pyomo.core import Param, Var, exp

from ...algebra import Block, Expr, Paths, Rule
from ...declarations import Free, Portrait
from ...model import Model, Start, values
from ...model.infections import Infection
from ...model.parameters import Parameters
from ...model.plain_inputs import refuse_immunity
from ...search import Search
from ...setup import Setup
from ...time.grids import Grid
from ...time.phases import Phases
from ..ignored import ignored
from . import TITLE, checks, names, optimum
from .simulator import Simulator
from .steady_states import steady_states
from .system import SymbolicSystem


class SeirDemand(Model):
    name = "seir-demand"
    title = TITLE
    source = "Flaschel, Galanis, Tavani and Veneziani (2021), Pandemics and aggregate demand"
    notes = (
        "The welfare function is ours. Optimal policy is the best found, since the problem is not convex.",
        "With the paper's values, herd immunity comes near day 600 (its footnote 16 has 300), the wage share "
        "falls 9.4 points (it has about 7 to 8), and a higher contact exponent narrows the swings.",
        "Distancing does more here than the paper suggests. Lockdown shortens the slump on some measures only.",
        "The path of fatality in the scenario `fatality` is illustrative. It is not the paper's UK series.",
    )
    period, default_horizon, max_horizon = "day", 600, 10_000
    iteration_budget = 300
    parameters, instruments, columns, figures = names.PARAMETERS, names.INSTRUMENTS, names.COLUMNS, names.FIGURES
    cost_label = "Lost output, and any cost of distancing"
    panels = ("infected", "susceptible", "deaths", "output", "wage_share", "r_effective")
    free: ClassVar = {
        "second-best": {"activity_cap": Free("min_cap", 1)},
        "planner": {"activity_cap": Free("min_cap", 1), "mandated_distancing": Free(0, 0.3)},
    }
    main = (
        "transmission_rate",
        "incubation_rate",
        "recovery_rate",
        "case_fatality",
        "adjustment_speed",
        "demand_sensitivity",
        "value_of_life",
    )
    continuous = True
    several_optima = True
    welfare_unit = "years of output"
    ends = "vaccine"
    gain_unit = "% of a year's output"
    welfare_scale = 365
    ipopt_options: ClassVar = {"mumps_pivot_order": 6}  # QAMD, whose factors are quicker here than the default's
    keeps_its_form = False
    form: bool
    """Whether the lockdown rule applies."""
    check = staticmethod(checks.check)

    def make_grid(self) -> Grid:
        return Grid(self.T)  # the phases hold the points inside each day

    def dynamics(self, b: Block) -> None:
        # Only the relaxed program uses these: output drops at the start of a day, and is braked during it.
        b.drop, b.brake = (Var(self.grid.periods, bounds=(0, None), initialize=0) for _ in range(2))
        b.rule_on = Param(self.grid.rows, mutable=True, initialize=0)
        b.responds = Param(mutable=True, initialize=1)
        known = Parameters(**vars(self.p), **vars(self.policy), drop=b.drop, brake=b.brake)
        self.system = SymbolicSystem(known, responds=b.responds)
        self.system.normal_wage = self.constant("normal_wage", self.system.normal_wage)
        self.phases = Phases(b, self.system, self.T, self.mesh)
        self.simulator = Simulator(self, self.phases, self.form)

    def welfare(self, b: Block) -> Expr:
        tail = self.system.tail(self.T, self.phases.row(self.T))
        return -self.m.dynamics.loss[self.T] - exp(-self.p.annual_discount_rate * self.T / 365) * tail

    def report(self) -> Mapping[str, Rule]:
        p, b, held, multiplier = self.p, self.m.dynamics, self.grid.held, self.policy.fatality_multiplier
        log_s, log_infected, q, log_y, log_wage = zip(*map(self.phases.row, self.grid.rows), strict=True)
        i = [share * exp(total) for share, total in zip(q, log_infected, strict=True)]
        u = [p.normal_utilisation * exp(level) for level in log_y]
        contacts = [self.system.contacts(held(t), u[t]) for t in self.grid.rows]
        r = [self.system.beta(t, (c + abs(c)) / 2, u[t]) / p.at(t).recovery_rate for t, c in enumerate(contacts)]
        return {
            "susceptible": lambda t: exp(log_s[t]),
            "exposed": lambda t: (1 - q[t]) * exp(log_infected[t]),
            "infected": lambda t: i[t],
            "recovered": lambda t: b.removed[t] - b.dead[t],
            "deaths": lambda t: b.dead[t],
            "daily_deaths": lambda t: p.at(t).case_fatality * multiplier[held(t)] * p.at(t).recovery_rate * i[t],
            "output": lambda t: exp(log_y[t]),
            "utilisation": lambda t: u[t],
            "wage_share": lambda t: exp(log_wage[t]),
            "r_effective": lambda t: r[t] * exp(log_s[t]),
            "r_simple": lambda t: r[t],
            "in_lockdown": lambda t: b.rule_on[t],
            "lockdown_days": lambda t: b.locked[t],
        }

    def guess(self, start: Start) -> None:
        self.simulator.replan()

    def optimise(self, search: Search, now: int) -> bool:
        return optimum.find(self.simulator, search, now)

    def infection(self) -> Infection:
        """It starts as exposed, if there is a latent stage. Nobody looks ahead, so there is no private cost."""
        p, rows = self.p, list(zip(*map(self.phases.row, self.grid.rows), strict=True))[:3]
        log_s, log_infected, q = (np.array([x.value for x in states]) for states in rows)
        per_infected = np.exp(-log_infected)
        changes = (-np.exp(-log_s) * p.depletion, per_infected, -q * per_infected * p.latent_stage)
        discount = np.exp(-p.annual_discount_rate.value * np.array(self.grid.rows) / 365)
        return Infection(list(zip(rows, changes, strict=True)), discount)

    def cost(self) -> Expr:
        """Lost output by the trapezoid rule, with the cost of mandated distancing."""
        p, b, terms = self.p, self.m.dynamics, []
        for t in self.grid.periods:
            lost = 1 - (exp(b.log_y_jumped[t, 0]) + exp(b.log_y[t + 1, 0, 0])) / 2
            distancing = p.distancing_cost * self.policy.mandated_distancing[t] ** 2 / 2
            terms.append(exp(p.annual_discount_rate * (-(t + 0.5) / 365)) * (lost + distancing) / 365)
        return sum(terms)

    @classmethod
    def explain_ending(cls, setup: Setup) -> str:
        return "when a vaccine is assumed to stop all transmission"

    def basic_reproduction(self) -> float:
        p = self.numbers().at(self.T)
        return float(p.transmission_rate * p.normal_utilisation**p.contact_exponent / p.recovery_rate)

    def objection(self) -> str | None:
        return self.phases.fault(self.simulator.numeric())

    def warnings(self) -> list[str]:
        p, found = self.p, []
        if p.trigger_cap.value == 1:
            settings = "trigger_on", "trigger_off", "trigger_r", "trigger_hold"
            found += ignored(self, "while trigger_cap is 1, which means no rule: set it, as to 0.2", *settings)
        elif not self.simulator.rule_applies:
            found.append("The rule is absent where activity_cap is optimised.")
        elif not p.trigger_hold:
            found += ignored(self, "while trigger_hold is false, since output is not held down", "trigger_off")
        if not p.latent_stage:
            found += ignored(self, "while latent_stage is false", "incubation_rate")
        if not values(self.policy.unemployment_insurance).any():
            terms = "insurance_scale", "insurance_exponent", "insurance_slope"
            found += ignored(self, "without insurance: set policy.unemployment_insurance to 1", *terms)
        if not self.simulator.responds:
            responses = "adjustment_speed", "demand_sensitivity", "distancing_slope", "insurance_slope"
            found += ignored(self, "in the mechanical problem, where activity is constant", *responses)
        return found

    def summarise(self, paths: Paths) -> dict[str, float | list[list[float]]]:
        spells: list[list[float]] = []
        for time, event in self.phases.events():
            if event == "on":
                spells.append([time, float(self.T) if self.p.trigger_hold else time])
            elif event == "off":
                spells[-1][1] = time
        found = {"lockdowns": len(spells), "lockdown_days": paths["lockdown_days"][-1], "lockdown_spells": spells}
        if not self.p.depletion:  # the susceptible never fall, so they do not count infections
            found["ever_infected"] = sum(paths[name][-1] for name in ("exposed", "infected", "recovered", "deaths"))
        two_dimensional = not (self.p.latent_stage or self.p.depletion) and self.simulator.responds
        return found | (steady_states(self.simulator.numeric(), self.T) if two_dimensional else {})

    @classmethod
    def portraits(cls, setup: Setup) -> list[Portrait]:
        if setup.parameters["latent_stage"] or setup.parameters["depletion"]:
            return []
        return [Portrait("utilisation", "infected", ("endemic_utilisation", "endemic_infected"))]

    @classmethod
    def variant(cls, setup: Setup) -> Hashable:
        # Where there is no rule to leave out, an optimiser can use the program of the equilibrium.
        return bool("activity_cap" not in setup.optimise or setup.parameters["trigger_cap"] == 1)

    @classmethod
    def from_epidemic(cls, epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
        """With a latent stage, those infected at the start are not yet infectious."""
        refuse_immunity(cls.name, epidemic)
        names = {"fatality": "case_fatality", "infected": "initial_exposed", "value_of_life": "value_of_life"}
        found = {names[name]: level for name, level in epidemic.items() if name in names}
        if "infectious_days" in epidemic:
            found["recovery_rate"] = 1 / epidemic["infectious_days"]
        if "r0" in epidemic:
            contacts = parameters["normal_utilisation"] ** parameters["contact_exponent"]
            recovery = found.get("recovery_rate", parameters["recovery_rate"])
            found["transmission_rate"] = epidemic["r0"] * recovery / contacts
        return found

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float:
        return 1.0  # welfare is in years of output, which the model does not tell from consumption

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        return 100 * (welfare - baseline)
