"""Getachew (2020): voluntary distancing, treatment, vaccination and lockdown.

Time is in weeks, and stocks are shares of the initial population at the start of the week. The sick are
held as the log of I + H and the share z of them in treatment, since H starts at zero. Values are held as
losses from V2, the value of the immune. Row T of the economy and of the values is the untaxed stationary
state that follows the horizon. The paper has no laws of motion for the lockdown; those here are ours.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar

import numpy as np
from pyomo.core import Constraint, Expression, Var, exp, log, value

from ...algebra import Block, Component, Expr, Paths, Relation, Rule
from ...declarations import Free
from ...model import Household, Inconsistent, Model, Start, values
from ...model.infections import Infection
from ...model.plain_inputs import refuse_immunity, sir_parameters
from ...notice import Notice
from ...setup import Setup
from ...smoothing import FINAL, LADDER, clip
from ..ignored import ignored
from . import TITLE, first_guess, household, names
from .first_guess import lockdown_hazard


class DistancingMacro(Model):
    name = "distancing-macro"
    title = TITLE
    source = "Getachew (2020), Social distancing in Macroeconomic Models"
    notes = (
        "death_rate is fitted by us to the paper's figures, and makes 23% of infections fatal. The paper's "
        "Table 1 does not give its results; distancing-macro/table-1 runs it.",
        'Under perceived_risk = "paper", people distance even when there is no epidemic.',
    )
    period, default_horizon, max_horizon = "week", 150, 5000
    iteration_budget = 1200
    parameters, instruments, columns = names.PARAMETERS, names.INSTRUMENTS, names.COLUMNS
    panels = ("infected", "susceptible", "recovered", "deaths", "output", "distancing", "locked_down")
    free: ClassVar = {problem: {"lockdown_rate": Free(0, 0.005)} for problem in ("second-best", "planner")}
    main = ("transmission_rate", "recovery_rate", "death_rate", "risk_aversion", "productivity", "initial_infected")
    cost_label = "What people give up, at its worth to them"
    ends = "risk ends"
    gain_unit = "years of income each"
    ladders: ClassVar = {"equilibrium": LADDER, "second-best": (1e-4, FINAL)}

    guess = first_guess.load

    def dynamics(self, b: Block) -> None:
        self._add_epidemic(b)
        self._add_economy(b)

    def _add_epidemic(self, b: Block) -> None:
        p, weeks, rows = self.p, self.grid.periods, self.grid.rows
        omega, alpha = self.policy.treatment_share, self.policy.lockdown_rate
        self.at = at = [p.at(t) for t in rows]
        b.chi = self.choice(weeks)
        b.log_S, b.log_sick, b.z, b.R, b.D, b.V, b.K = (Var(rows) for _ in range(7))
        self.S, self.sick = S, sick = [exp(b.log_S[t]) for t in rows], [exp(b.log_sick[t]) for t in rows]
        self.I, self.H = I, H = [(1 - b.z[t]) * sick[t] for t in rows], [b.z[t] * sick[t] for t in rows]
        self.v = v = [self.policy.vaccination_rate[t] * at[t].vaccine_delivery for t in weeks]
        contact = [at[t].transmission_rate * (1 - (1 - at[t].treated_infectivity) * b.z[t]) for t in weeks]
        self.exposure = exposure = [1 - at[t].distancing_efficacy * b.chi[t] for t in weeks]
        b.f = Expression(weeks, rule=lambda _, t: contact[t] * sick[t])
        b.escape = Expression(weeks, rule=lambda _, t: (1 - v[t]) * (1 - b.f[t] * exposure[t]))
        b.q = Var(weeks)
        left = [b.escape[t] * S[t] for t in weeks]
        new = [(1 - v[t]) * contact[t] * exposure[t] * S[t] for t in weeks]  # per sick person
        still_treated = [(1 - at[t].treated_recovery_rate - at[t].death_rate) * b.z[t] for t in weeks]
        still_untreated = [(1 - at[t].recovery_rate - at[t].death_rate) * (1 - b.z[t]) for t in weeks]
        b.growth = Expression(weeks, rule=lambda _, t: still_untreated[t] + still_treated[t] + new[t])
        self.locked = [b.q[t] * left[t] for t in weeks]

        def law(rule: Rule) -> Component:
            return Constraint(weeks, rule=lambda _, t: rule(t))

        b.lockdown = law(lambda t: b.q[t] == lockdown_hazard(alpha[t] * (1 - b.D[t]), left[t]))  # eq. 36
        b.susceptible = law(lambda t: b.log_S[t + 1] == b.log_S[t] + log((1 - b.q[t]) * b.escape[t]))
        b.infected = law(lambda t: b.log_sick[t + 1] == b.log_sick[t] + log(b.growth[t]))
        b.treated = law(lambda t: b.z[t + 1] * b.growth[t] == still_treated[t] + omega[t] * new[t])
        b.recovered = law(
            lambda t: b.R[t + 1] == b.R[t] + at[t].recovery_rate * I[t] + at[t].treated_recovery_rate * H[t]
        )
        b.deaths = law(lambda t: b.D[t + 1] == b.D[t] + at[t].death_rate * sick[t])
        b.vaccinated = law(lambda t: b.V[t + 1] == b.V[t] + v[t] * S[t])
        b.locked_down = law(lambda t: b.K[t + 1] == b.K[t] + self.locked[t])
        b.initial_susceptible = Constraint(expr=b.log_S[0] == log(1 - p.initial_infected))
        b.initial_infected = Constraint(expr=b.log_sick[0] == log(p.initial_infected))
        for state in (b.z, b.R, b.D, b.V, b.K):
            state[0].fix(0)

    def _add_economy(self, b: Block) -> None:
        p, rows, A, theta = self.p, self.grid.rows, self.p.productivity, self.p.inverse_frisch
        b.log_C, b.log_C0, b.log_CL, b.M = (Var(rows) for _ in range(4))

        def hours(log_C: Expr) -> Expr:  # eqs. 16 and 19
            return exp((log(A) - p.risk_aversion * log_C) / theta)

        self.L, self.L0 = L, L0 = [hours(b.log_C[t]) for t in rows], [hours(b.log_C0[t]) for t in rows]
        b.u = Expression(rows, rule=lambda _, t: self._utility(b.log_C[t]) - L[t] ** (1 + theta) / (1 + theta))
        b.u0 = Expression(rows, rule=lambda _, t: self._utility(b.log_C0[t]) - L0[t] ** (1 + theta) / (1 + theta))
        b.budget_healthy = Constraint(rows, rule=lambda _, t: exp(b.log_C[t]) == A * L[t] - b.M[t])
        b.budget_sick = Constraint(rows, rule=lambda _, t: exp(b.log_C0[t]) == A * (L0[t] - p.sick_time) - b.M[t])
        b.fair_transfer = Constraint(rows, rule=lambda _, t: self._utility(b.log_CL[t]) == b.u[t])  # eq. 40

        @b.Constraint(self.grid.periods)
        def government_budget(_: Block, t: int) -> Relation:  # eqs. 35 and 41
            if p.lockdown_budget == "flow":
                return b.M[t] * (1 - b.D[t]) == self.locked[t] * exp(b.log_CL[t])
            return b.M[t] * (1 - b.D[t] - b.K[t]) == b.K[t] * exp(b.log_CL[t])

        b.M[self.T].fix(0)

    def _utility(self, log_C: Expr) -> Expr:
        sigma = self.p.risk_aversion
        return log_C if self.form else (exp((1 - sigma) * log_C) - 1) / (1 - sigma)

    def welfare(self, b: Block) -> Expr:
        p, state, T = self.p, self.m.dynamics, self.T
        self.rho = rho = (1 - p.annual_discount_rate) ** (1 / 52)
        self._add_values(b)

        def flow(t: int) -> Expr:
            sickness = self.sick[t] * (state.u[t] - state.u0[t])
            dying = rho * p.death_utility * (state.D[t + 1] - state.D[t])
            return (1 - state.D[t]) * state.u[t] - sickness - self.S[t] * state.chi[t] ** 2 / 2 + dying

        at_end = p.at(T)
        untreated = state.u[T] - state.u0[T] + rho * at_end.death_rate * (b.V2[T] - p.death_utility)
        untreated /= 1 - rho * (1 - at_end.recovery_rate - at_end.death_rate)
        last = (1 - state.D[T]) * b.V2[T] - self.I[T] * untreated - self.H[T] * b.loss_treated[T]
        return sum(rho**t * flow(t) for t in self.grid.periods) + rho**T * last

    def _add_values(self, b: Block) -> None:
        """Lifetime utilities as people perceive them (eqs. 13 to 15 and 30 to 33)."""
        p, state, rows, rho, T = self.p, self.m.dynamics, self.grid.rows, self.rho, self.T
        b.V2, b.loss_treated, b.loss_infected, b.loss_susceptible = (Var(rows) for _ in range(4))
        V2, treated, infected, susceptible = b.V2, b.loss_treated, b.loss_infected, b.loss_susceptible
        at, after = self.at, [min(t + 1, T) for t in rows]
        omega = [self.policy.treatment_share[self.grid.held(t)] for t in rows]
        as_printed = p.perceived_risk == "paper"
        life = [V2[after[t]] - p.death_utility for t in rows]
        sickness = [state.u[t] - state.u0[t] + rho * at[t].death_rate * life[t] for t in rows]
        b.value_immune = Constraint(rows, rule=lambda _, t: V2[t] == state.u[t] + rho * V2[after[t]])

        @b.Constraint(rows)
        def value_treated(_: Block, t: int) -> Relation:
            staying = 1 - at[t].treated_recovery_rate - at[t].death_rate
            return treated[t] == sickness[t] + rho * staying * treated[after[t]]

        @b.Constraint(rows)
        def value_infected(_: Block, t: int) -> Relation:
            h = omega[t] if as_printed else 0
            still_sick = (1 - at[t].recovery_rate - at[t].death_rate - h) * infected[after[t]] + h * treated[
                after[t]
            ]
            return infected[t] == sickness[t] + rho * still_sick

        def beliefs(t: int) -> tuple[Expr, Expr, Expr, Expr]:
            """The risk and the chance of a vaccine, and next week's losses if ill and if not."""
            if as_printed:
                return 1, self.policy.vaccination_rate[self.grid.held(t)], infected[after[t]], susceptible[after[t]]
            ill = (1 - omega[t]) * infected[t + 1] + omega[t] * treated[t + 1]
            return state.f[t], self.v[t], ill, (1 - state.q[t]) * susceptible[t + 1]

        self.beliefs = beliefs
        if as_printed:
            b.chi_after = Var()
            b.distancing_after = Constraint(expr=b.chi_after == self._best_distancing(T))

        @b.Constraint(rows)
        def value_susceptible(_: Block, t: int) -> Relation:
            if t == T and not as_printed:
                return susceptible[T] == 0
            (f, v, ill, safe), chi = beliefs(t), state.chi[t] if t < T else b.chi_after
            risk = f * (1 - at[t].distancing_efficacy * chi)
            return susceptible[t] == chi**2 / 2 + rho * (1 - v) * (safe + risk * (ill - safe))

    def _best_distancing(self, t: int) -> Expr:  # eqs. 18 and 31
        (f, v, ill, safe), a = self.beliefs(t), self.at[t].distancing_efficacy
        return clip(self.rho * a * (1 - v) * f * (ill - safe), 0, 1 / a, self.m.smoothing)

    def behaviour(self, b: Block) -> None:
        chi = self.m.dynamics.chi
        b.distancing = Constraint(self.grid.periods, rule=lambda _, t: chi[t] == self._best_distancing(t))

    def mechanical(self, b: Block) -> None:
        b.distancing = Constraint(self.grid.periods, rule=lambda _, t: self.m.dynamics.chi[t] == 0)

    def planner(self, b: Block) -> None:
        a, chi = [p.distancing_efficacy for p in self.at], self.m.dynamics.chi
        b.distancing = Constraint(self.grid.periods, rule=lambda _, t: (0, a[t] * chi[t], 1))

    def report(self) -> Mapping[str, Rule]:
        p, b, welfare, held = self.p, self.m.dynamics, self.m.welfare, self.grid.held
        normal = self.L[self.T]

        def labour(t: int) -> Expr:
            healthy = (self.S[t] + b.R[t] + b.V[t]) * self.L[held(t)]
            return (healthy + self.sick[t] * (self.L0[held(t)] - p.sick_time)) / normal

        def r_effective(t: int) -> Expr:
            now, omega = self.at[held(t)], self.policy.treatment_share[held(t)]
            weeks = (1 - omega) / (now.recovery_rate + now.death_rate)
            weeks += omega * now.treated_infectivity / (now.treated_recovery_rate + now.death_rate)
            return now.transmission_rate * self.exposure[held(t)] * (1 - self.v[held(t)]) * self.S[t] * weeks

        def new_infections(t: int) -> Expr:
            return (1 - self.v[t]) * b.f[t] * self.exposure[t] * self.S[t]

        def aggregate_welfare(t: int) -> Expr:
            sickness = self.I[t] * welfare.loss_infected[t] + self.H[t] * welfare.loss_treated[t]
            return (1 - b.D[t]) * welfare.V2[t] - self.S[t] * welfare.loss_susceptible[t] - sickness

        return {
            "susceptible": lambda t: self.S[t],
            "infected": lambda t: self.I[t],
            "recovered": lambda t: b.R[t],
            "deaths": lambda t: b.D[t],
            "r_effective": r_effective,
            **dict.fromkeys(("output", "consumption", "labour"), labour),
            "new_infections": lambda t: new_infections(held(t)),
            "treated": lambda t: self.H[t],
            "vaccinated": lambda t: b.V[t],
            "locked_down": lambda t: b.K[t],
            "distancing": lambda t: b.chi[held(t)],
            "tax": lambda t: b.M[held(t)] / (p.productivity * normal),
            "transfer": lambda t: exp(b.log_CL[held(t)]) / (p.productivity * normal),
            "value_susceptible": lambda t: welfare.V2[t] - welfare.loss_susceptible[t],
            "value_infected": lambda t: welfare.V2[t] - welfare.loss_infected[t],
            "aggregate_welfare": aggregate_welfare,
        }

    def starts(self, setup: Setup) -> list[Start]:
        """Lock down 40% of people as fast as is allowed. From no lockdown, Ipopt's first steps overshoot."""
        fastest = np.array([step.high for step in setup.schedule("lockdown_rate")])
        return [Start("an early lockdown", {"lockdown_rate": fastest * (fastest.cumsum() < 0.4)}, barrier=1e-3)]

    def household(self, b: Block, now: int) -> Household:
        return household.write(self, b, now, value(self.rho), self.L, self.beliefs)

    def infection(self) -> Infection:
        """One more untreated infection. Its private cost is the one that people perceive."""
        b, losses = self.m.dynamics, self.m.welfare
        S, sick = np.exp(values(b.log_S)), np.exp(values(b.log_sick))
        changes = (b.log_S, -1 / S), (b.log_sick, 1 / sick), (b.z, -values(b.z) / sick)
        shifts = [(list(x.values()), dx) for x, dx in changes]
        private = values(losses.loss_infected) - values(losses.loss_susceptible)
        return Infection(shifts, value(self.rho) ** np.arange(self.T + 1), private)

    def cost(self) -> Expr:
        """What the living lose to taxes, sickness and distancing, at the marginal utility of normal income."""
        p, b, T = self.p, self.m.dynamics, self.T
        sigma, theta = p.risk_aversion, p.inverse_frisch
        week = p.productivity ** ((1 - sigma) * (1 + theta) / (theta + sigma))

        def loss(t: int) -> Expr:
            sickness = self.sick[t] * (b.u[t] - b.u0[t])
            return (1 - b.D[t]) * (b.u[T] - b.u[t]) + sickness + self.S[t] * b.chi[t] ** 2 / 2

        return sum(self.rho**t * loss(t) / (52 * week) for t in self.grid.periods)

    def basic_reproduction(self) -> float:
        p = self.numbers().at(self.T)
        return float(p.transmission_rate / (p.recovery_rate + p.death_rate))

    def objection(self) -> str | None:
        p, b = self.numbers(), self.m.dynamics
        weeks = [p.at(t) for t in self.grid.rows]
        beta, epsilon = np.array([(now.transmission_rate, now.treated_infectivity) for now in weeks]).T
        f = beta * (1 - (1 - epsilon) * values(b.z)) * np.exp(values(b.log_sick))
        if (f[:-1] >= 1).any():
            when = f"in week {(f >= 1).argmax()}"
            return Notice(f"the chance of infection reaches one {when}, so the model does not hold", "too_fast")
        return None

    def warnings(self) -> list[str]:
        if values(self.policy.lockdown_rate).any():
            return []
        return ignored(self, "while nobody is locked down: set policy.lockdown_rate", "lockdown_budget")

    def summarise(self, paths: Paths) -> dict[str, float]:
        return {"ever_infected": sum(paths[name][-1] for name in ("infected", "treated", "recovered", "deaths"))}

    @classmethod
    def variant(cls, setup: Setup) -> Hashable:
        """Whether utility is logarithmic."""
        return bool(setup.parameters["risk_aversion"] == 1)

    @classmethod
    def check(cls, setup: Setup) -> None:
        p = setup.parameters
        for recovery in ("recovery_rate", "treated_recovery_rate"):
            cls.require_chances(setup, recovery, "death_rate")
        room = 1 - p["recovery_rate"] - p["death_rate"]
        treatment = max(setup.schedule("treatment_share"), key=lambda step: step.high)
        if p["perceived_risk"] == "paper" and treatment.high > room:
            raise Inconsistent(
                "optimise.treatment_share" if treatment.free else "policy.treatment_share",
                f'under perceived_risk = "paper" it is a weekly chance beside those of recovery and death, '
                f"so it can be at most {room:.4g}, not {treatment.high:g}",
            )
        if setup.optimises and p["lockdown_budget"] == "flow":
            cause = '"flow" leaves most transfers unfunded, which an optimiser would exploit: use "stock"'
            raise Inconsistent("parameters.lockdown_budget", cause)
        if not all(setup.changes.values()):
            return  # these are the values of some weeks only, and what follows is about the whole path
        for known in setup.news() if setup.changes else [0]:
            if found := first_guess.certain_infection(setup, known):
                raise Inconsistent(
                    "parameters.transmission_rate",
                    f"{found[1]:g} is too high for weekly steps: unchecked, the epidemic takes the "
                    f"chance of infection to 1 in week {found[0]}",
                )

    @classmethod
    def from_epidemic(cls, epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
        """The inputs describe an untreated infection, since treatment is a policy."""
        refuse_immunity(cls.name, epidemic)
        found = sir_parameters(epidemic, parameters, 7, f"{cls.name} runs in weeks")
        if "value_of_life" in epidemic:
            life = cls.year_of_consumption(parameters) * epidemic["value_of_life"]
            found["death_utility"] = _normal_life(parameters) - life
        return found

    @classmethod
    def _value_of_life(cls, parameters: Mapping[str, Any]) -> float:
        return float(_normal_life(parameters) - parameters["death_utility"]) / cls.year_of_consumption(parameters)

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float:
        return float(52 * _normal_income(parameters) ** (1 - parameters["risk_aversion"]))

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        # At marginal utility: with σ > 1 utility is bounded, so a life may have no equivalent in consumption.
        return (welfare - baseline) / cls.year_of_consumption(parameters)


def _normal_income(parameters: Mapping[str, Any]) -> float:
    sigma, theta = parameters["risk_aversion"], parameters["inverse_frisch"]
    return float(parameters["productivity"] ** ((1 + theta) / (theta + sigma)))


def _normal_life(parameters: Mapping[str, Any]) -> float:
    """V2 with no tax."""
    sigma, theta, C = parameters["risk_aversion"], parameters["inverse_frisch"], _normal_income(parameters)
    goods = math.log(C) if sigma == 1 else (C ** (1 - sigma) - 1) / (1 - sigma)
    toil = (C / parameters["productivity"]) ** (1 + theta) / (1 + theta)
    return float((goods - toil) / (1 - (1 - parameters["annual_discount_rate"]) ** (1 / 52)))
