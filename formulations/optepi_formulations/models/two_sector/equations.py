"""Bodenstein, Corsetti and Guerrieri (2020): a core sector, missing workers and targeted lockdowns.

The epidemic is daily, per head of each group j; the economy is monthly, in ratios to its steady state.
Transmission and lockdowns stop at the horizon T, and the economy runs on to month M with all survivors at
work. The slides solve a piecewise-linear approximation, and optimise nothing: the welfare is ours.
"""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar

from pyomo.core import Constraint, Expression, Var, exp, log
from pyomo.core.expr.numeric_expr import MaxExpression

from ...algebra import Block, Expr, Relation, Rule
from ...declarations import Free
from ...model import Inconsistent, Model
from ...model.parameters import changing
from ...model.plain_inputs import refuse_immunity, sir_parameters
from ...setup import Setup
from ...smoothing import FINAL, LADDER, complementary
from . import TITLE, costs, first_guess, household, names
from .first_guess import DAYS, group_sizes, steady_state
from .names import GROUPS, WORKERS


class TwoSector(Model):
    name = "two-sector"
    title = TITLE
    source = "Bodenstein, Corsetti and Guerrieri (2020), Social Distancing and Supply Disruptions in a Pandemic"
    notes = (
        "This follows the authors' slides of April 2020. Their journal article of 2022 has a different model.",
        "initial_infected is inferred by us from the slides. It moves the monthly trough by up to 8 points, "
        "since the peak may straddle two months.",
        "The welfare function is ours. By default nobody dies, so policy weighs only output and lockdown.",
    )
    period, default_horizon, max_horizon = "month", 36, 600
    iteration_budget = 345
    parameters, instruments, columns = names.PARAMETERS, names.INSTRUMENTS, names.COLUMNS
    panels = (
        *("infected", "susceptible", "output", "consumption"),
        *("investment", "value_added_1", "value_added_2", "lockdown_share"),
    )
    free: ClassVar = {
        "second-best": {"lockdown": Free(0, 0.9)},
        "planner": {f"lockdown_{j}": Free(0, 0.9) for j in GROUPS},
    }
    main = (
        "transmission_rate",
        "recovery_rate",
        "asymptomatic_share",
        "habit",
        "minimum_scale",
        "substitution_elasticity",
        "initial_infected",
    )
    cost_label = "What people give up, at its worth to them"
    several_optima = True
    ends = "risk ends"
    gain_unit = "% of consumption, for life"
    welfare_scale = 100  # or Ipopt's barrier leaves a visible lockdown where it is nearly free
    ladders: ClassVar = {"equilibrium": LADDER, "second-best": (1e-3, FINAL)}
    ipopt_options: ClassVar = {"mumps_pivot_order": 6}  # QAMD, which sets aside the dense columns of monthly policy

    # The methods that have files of their own.
    household = household.write
    infection = costs.infection
    cost = costs.economic
    guess = first_guess.load
    starts = first_guess.starts
    obstacle = first_guess.obstacle

    def dynamics(self, b: Block) -> None:
        p, lockdown = self.p, self.policy.lockdown
        self.months, self.days = range(self.T + p.tail_months), range(self.T * DAYS + 1)
        self.N = group_sizes(p)
        targeted = {j: getattr(self.policy, f"lockdown_{j}") for j in GROUPS}
        self.s = {(t, j): lockdown[t] + targeted[j][t] for t in self.grid.periods for j in GROUPS}
        self._add_epidemic(b)
        self._add_deaths(b)
        self._add_labour(b)
        self._add_economy(b)

    def _add_epidemic(self, b: Block) -> None:
        p, N, days, groups = self.p, self.N, self.days[:-1], list(GROUPS)
        b.log_S, b.log_I = Var(self.days, groups), Var(self.days, groups)
        b.a = Var(self.grid.periods, groups)
        log_S, log_I, a, s = b.log_S, b.log_I, b.a, self.s
        b.contacts = Constraint(
            list(s), rule=lambda _, t, j: a[t, j] == 1 - p.at(t).lockdown_effectiveness * s[t, j]
        )

        def force(d: int, j: int, unit: Expr = None) -> Expr:
            """The chance of infection in group j, divided by exp(unit)."""
            t = d // DAYS
            sick = {k: log_I[d, k] if unit is None else log_I[d, k] - unit for k in GROUPS}
            return self.beta(t) * a[t, j] * sum(a[t, k] * N[k] * exp(sick[k]) for k in GROUPS)

        b.susceptible = Constraint(
            days, groups, rule=lambda _, d, j: log_S[d + 1, j] == log_S[d, j] + log(1 - force(d, j))
        )
        staying = [1 - now.recovery_rate - now.death_rate for now in map(p.at, self.grid.periods)]

        @b.Constraint(days, groups)
        def infected(_: Block, d: int, j: int) -> Relation:
            return log_I[d + 1, j] == log_I[d, j] + log(staying[d // DAYS] + force(d, j, log_I[d, j] - log_S[d, j]))

        b.initial_susceptible = Constraint(groups, rule=lambda _, j: log_S[0, j] == log(1 - p.initial_infected))
        b.initial_infected = Constraint(groups, rule=lambda _, j: log_I[0, j] == log(p.initial_infected))
        self.S, self.I = ({index: exp(entry) for index, entry in state.items()} for state in (log_S, log_I))

    def _add_deaths(self, b: Block) -> None:
        """Within a month, recovery and death take fixed shares of those who leave I, so neither needs a state.

        If the shares change, `carried` is the dead at the start of a month, less that month's share of the removed.
        """
        months = self.grid.periods
        self.fatality = f = [p.death_rate / (p.recovery_rate + p.death_rate) for p in map(self.p.at, months)]
        self.fatality_changes = bool(changing(self.p).keys() & {"recovery_rate", "death_rate"})
        if not self.fatality_changes:
            return
        b.carried = Var(months, list(GROUPS))

        @b.Constraint(months, list(GROUPS))
        def earlier_deaths(_: Block, t: int, j: int) -> Relation:
            if t == 0:
                return b.carried[t, j] == 0
            return b.carried[t, j] == b.carried[t - 1, j] + (f[t - 1] - f[t]) * self._removed(t * DAYS, j)

    def _add_labour(self, b: Block) -> None:
        p, index = self.p, (self.grid.periods, WORKERS)
        b.idle = self.choice(*index)  # max(s − v, 0): see restrict_instruments
        # Labour needs only 1 − I, which stays near 1 while I falls far below the rounding error of a step.
        b.mean_S, b.mean_not_I = Var(*index), Var(*index)

        def days_spent(state: Mapping[tuple[int, int], Expr], t: int, j: int) -> Expr:
            return sum(state[d, j] for d in _days_of(t))

        @b.Constraint(*index)
        def mean_susceptible(_: Block, t: int, j: int) -> Relation:
            return DAYS * b.mean_S[t, j] == days_spent(self.S, t, j)

        @b.Constraint(*index)
        def mean_infected(_: Block, t: int, j: int) -> Relation:
            return DAYS * b.mean_not_I[t, j] + days_spent(self.I, t, j) == DAYS

        @b.Expression(self.months, WORKERS)
        def l(_: Block, t: int, j: int) -> Expr:  # noqa: E743
            if t >= self.T:
                return 1 - self._dead_among(self._removed(self.days[-1], j), self.T - 1, {j: 1})
            sick = 1 - b.mean_not_I[t, j]
            dead = self._dead_among(b.mean_not_I[t, j] - b.mean_S[t, j], t, {j: 1})
            return (1 - b.idle[t, j]) * (1 - dead - (1 - p.at(t).asymptomatic_share) * sick)

        N = self.N
        b.labour = Expression(self.months, rule=lambda _, t: (N[1] * b.l[t, 1] + N[2] * b.l[t, 2]) / (N[1] + N[2]))

    def _add_economy(self, b: Block) -> None:
        p, months, w, alpha = self.p, self.months, self.p.core_share, self.p.capital_share
        self.bar = bar = steady_state(p)
        b.log_u, b.i, b.floor_value = self.choice(months), self.choice(months), self.choice(months)
        b.log_v1, b.log_v2, b.log_y, b.x = (Var(months) for _ in range(4))
        b.c, b.k = Var(range(-1, len(months))), Var(range(-1, len(months)))
        b.c[-1].fix(1)
        b.k[-1].fix(1)
        c, k, log_v1, log_v2, log_y = b.c, b.k, b.log_v1, b.log_v2, b.log_y
        e = 1 - 1 / p.substitution_elasticity

        @b.Constraint(months)
        def core_sector(_: Block, t: int) -> Relation:
            if self.form == "one sector":
                return log_v1[t] == log_v2[t]
            return (1 - p.minimum_scale) * exp(log_v1[t]) == b.l[t, 1] - p.minimum_scale

        @b.Constraint(months)
        def other_sector(_: Block, t: int) -> Relation:
            labour = b.labour[t] if self.form == "one sector" else b.l[t, 2]
            return log_v2[t] == alpha * (b.log_u[t] + log(k[t - 1])) + (1 - alpha) * log(labour)

        @b.Constraint(months)
        def final_good(_: Block, t: int) -> Relation:
            if self.form != "CES":
                return log_y[t] == w * log_v1[t] + (1 - w) * log_v2[t]
            return log_y[t] == log(w * exp(e * log_v1[t]) + (1 - w) * exp(e * log_v2[t])) / e

        @b.Constraint(months)
        def resources(_: Block, t: int) -> Relation:
            wear = bar.nu0 * exp((1 + p.utilisation_curvature) * b.log_u[t]) / (1 + p.utilisation_curvature)
            return exp(log_y[t]) == bar.c * c[t] + bar.i * b.i[t] + wear

        delta = p.depreciation
        b.capital = Constraint(months, rule=lambda _, t: k[t] == (1 - delta) * k[t - 1] + delta * b.i[t])
        b.habit = Constraint(months, rule=lambda _, t: (1 - p.habit) * b.x[t] == c[t] - p.habit * c[t - 1])
        self.log_rent = [e * (log_v2[t] - log_y[t]) + log_y[t] for t in months]  # over its steady state, ν0

    def given_instruments(self, b: Block) -> None:
        @b.Constraint(self.grid.periods, WORKERS)
        def idle_workers(_: Block, t: int, j: int) -> Relation:
            return self.m.dynamics.idle[t, j] == (self._excess(t, j) + abs(self._excess(t, j))) / 2

    def restrict_instruments(self, b: Block) -> None:
        # The best shares often sit exactly on the kink of max(s − v, 0). Work is always wanted, so an
        # optimiser keeps `idle` on the higher of these two bounds, with no smoothing.
        months, idle = self.grid.periods, self.m.dynamics.idle
        b.idle_workers = Constraint(months, WORKERS, rule=lambda _, t, j: idle[t, j] - self._excess(t, j) >= 0)
        b.no_extra_workers = Constraint(months, WORKERS, rule=lambda _, t, j: idle[t, j] >= 0)
        b.whole_group = Constraint(months, list(GROUPS), rule=lambda _, t, j: self.s[t, j] <= 1)

    def welfare(self, b: Block) -> Expr:
        p, bar, state, M = self.p, self.bar, self.m.dynamics, len(self.months)
        capital = (1 - bar.theta * p.habit) * bar.k * (state.k[M - 1] - 1) / (bar.c * bar.theta)
        bequest = bar.theta**M * (capital - p.habit * (state.c[M - 1] - 1)) / (1 - p.habit)
        b.consumption = Expression(expr=sum(bar.theta**t * log(state.x[t]) for t in self.months) + bequest)
        total = b.consumption
        for t in self.grid.periods:
            confined = sum(self.N[j] * self.s[t, j] ** 2 for j in GROUPS) / 2
            deaths = self._dead((t + 1) * DAYS) - self._dead(t * DAYS)
            total = total - bar.theta**t * (p.lockdown_disutility * confined + p.value_of_life * deaths)
        return total

    def behaviour(self, b: Block) -> None:
        p, state, months, power = self.p, self.m.dynamics, self.months, 1 + self.p.utilisation_curvature
        # The log keeps x positive. It is not in `dynamics`, since the mechanical problem may take x below zero.
        b.log_x = Var(months, initialize=0)
        b.above_habit = Constraint(months, rule=lambda _, t: state.x[t] == exp(b.log_x[t]))
        self._add_euler(b, lambda t: exp(-b.log_x[t]))
        b.utilisation = Constraint(months, rule=lambda _, t: self.log_rent[t] == power * state.log_u[t])

        @b.Constraint(months)
        def irreversibility(_: Block, t: int) -> Relation:
            return complementary(state.i[t] - p.investment_floor, state.floor_value[t], self.m.smoothing)

    def mechanical(self, b: Block) -> None:
        state = self.m.dynamics
        b.utilisation = Constraint(self.months, rule=lambda _, t: state.log_u[t] == 0)
        b.investment = Constraint(self.months, rule=lambda _, t: state.i[t] == 1)
        b.irreversibility = Constraint(self.months, rule=lambda _, t: state.floor_value[t] == 0)

    def planner(self, b: Block) -> None:
        state = self.m.dynamics
        b.irreversibility = Constraint(self.months, rule=lambda _, t: state.i[t] - self.p.investment_floor >= 0)
        self._add_euler(b, lambda t: 1 / state.x[t])  # it binds nothing here, and only gives μ its value

    def _add_euler(self, b: Block, inverse_x: Rule) -> None:
        """q = θ [λ' rent'/(k̄ k) + (1 − δ) q'] times x, where q = λ − μ and `floor_value` is μ x."""
        p, bar, state, last = self.p, self.bar, self.m.dynamics, self.months[-1]
        weight = bar.theta * p.habit
        inverse = [*map(inverse_x, self.months), 1]
        lam = [(inverse[t] - weight * inverse[t + 1]) / (1 - weight) for t in self.months]
        q = [lam[t] - state.floor_value[t] * inverse[t] for t in self.months]

        @b.Constraint(self.months)
        def euler(_: Block, t: int) -> Relation:
            payoff = 1
            if t < last:
                rent = bar.nu0 * exp(self.log_rent[t + 1]) / (bar.k * state.k[t])
                payoff = bar.theta * (lam[t + 1] * rent + (1 - p.depreciation) * q[t + 1])
            return (lam[t] - payoff) / inverse[t] == state.floor_value[t]

    def report_daily(self) -> Mapping[str, Rule]:
        p, N, a = self.p, self.N, self.m.dynamics.a

        def r_effective(d: int) -> Expr:
            t = self.grid.held(d // DAYS)
            exposed = sum(a[t, j] ** 2 * N[j] * self.S[d, j] for j in GROUPS)
            return self.beta(t) * exposed / (p.at(t).recovery_rate + p.at(t).death_rate)

        def recovered(d: int) -> Expr:
            removed, t = sum(N[j] * self._removed(d, j) for j in GROUPS), self.grid.held(d // DAYS)
            return removed - self._dead(d) if self.fatality_changes else (1 - self.fatality[t]) * removed

        return {
            "susceptible": lambda d: sum(N[j] * self.S[d, j] for j in GROUPS),
            "infected": lambda d: sum(N[j] * self.I[d, j] for j in GROUPS),
            "recovered": recovered,
            "deaths": self._dead,
            "r_effective": r_effective,
            **{f"infected_{j}": partial(lambda j, d: N[j] * self.I[d, j], j) for j in GROUPS},
        }

    def report(self) -> Mapping[str, Rule]:
        b, daily = self.m.dynamics, self.report_daily()
        flows: dict[str, Rule] = {
            "output": lambda t: exp(b.log_y[t]),
            "consumption": lambda t: b.c[t],
            "labour": lambda t: b.labour[t],
            "infected_mean": lambda t: sum(map(daily["infected"], _days_of(t))) / DAYS,
            "infected_max": lambda t: MaxExpression(tuple(map(daily["infected"], _days_of(t)))),
            "new_infections": lambda t: daily["susceptible"](t * DAYS) - daily["susceptible"]((t + 1) * DAYS),
            "lockdown_share": lambda t: sum(self.N[j] * self.s[t, j] for j in GROUPS),
            "labour_1": lambda t: b.l[t, 1],
            "labour_2": lambda t: b.l[t, 2],
            "value_added_1": lambda t: exp(b.log_v1[t]),
            "value_added_2": lambda t: exp(b.log_v2[t]),
            "investment": lambda t: b.i[t],
            "utilisation": lambda t: exp(b.log_u[t]),
            "irreversibility_multiplier": lambda t: b.floor_value[t] / b.x[t],
        }
        return {
            **{name: partial(lambda rule, t: rule(t * DAYS), rule) for name, rule in daily.items()},
            **{name: partial(lambda rule, t: rule(self.grid.held(t)), rule) for name, rule in flows.items()},
            "capital": lambda t: b.k[t - 1],
        }

    def beta(self, t: int) -> Expr:
        p = self.p.at(t)
        return p.transmission_rate if p.vaccine_month is None or t < p.vaccine_month else 0

    def _removed(self, d: int, j: int) -> Expr:
        return 1 - self.S[d, j] - self.I[d, j]

    def _dead(self, d: int) -> Expr:
        removed = sum(self.N[j] * self._removed(d, j) for j in GROUPS)
        return self._dead_among(removed, self.grid.held(d // DAYS), self.N)

    def _dead_among(self, removed: Expr, t: int, sizes: Mapping[int, Expr]) -> Expr:
        """The dead at some time in month t, when so many have left I in groups of these sizes."""
        dead = self.fatality[t] * removed
        if self.fatality_changes:
            return dead + sum(size * self.m.dynamics.carried[t, j] for j, size in sizes.items())
        return dead

    def _excess(self, t: int, j: int) -> Expr:
        """s − v: the share in lockdown, less the share that can work from home."""
        return self.s[t, j] - getattr(self.p, f"home_work_share_{j}")

    def basic_reproduction(self) -> float:
        p = self.numbers().at(self.T)
        vaccinated = p.vaccine_month is not None and p.vaccine_month <= self.T
        return 0.0 if vaccinated else float(p.transmission_rate / (p.recovery_rate + p.death_rate))

    def objection(self) -> str | None:
        if self.m.limits.are_loose:
            return None  # the optimiser then seeks only to meet the limits, so it has no reason to avoid idleness
        for (t, j), idle in self.m.dynamics.idle.items():
            if idle.value > max(self._excess(t, j)(), 0) + 1e-5:
                return f"it keeps {GROUPS[j]} idle in month {t}, which no lockdown share does"
        return None

    def warnings(self) -> list[str]:
        below = [t for t, x in self.m.dynamics.x.items() if x.value <= 0]
        return [f"Consumption falls below its habit in month {t}, so welfare is undefined." for t in below[:1]]

    @classmethod
    def variant(cls, setup: Setup) -> Hashable:
        if setup.parameters["core_share"] == 0:
            return "one sector"
        return "Cobb-Douglas" if abs(setup.parameters["substitution_elasticity"] - 1) < 1e-6 else "CES"

    @classmethod
    def check(cls, setup: Setup) -> None:
        p = setup.parameters
        cls.require_chances(setup, "recovery_rate", "death_rate")
        if (workers := p["group_size_1"] + p["group_size_2"]) > 1:
            cause = f"group_size_1 and group_size_2 are shares that must sum to at most 1, not {workers:g}"
            raise Inconsistent("parameters.group_size_1", cause)
        if steady_state(SimpleNamespace(**p)).c <= 0:
            cause = "is so high that investment and the use of capital leave nothing to consume"
            raise Inconsistent("parameters.capital_share", cause)
        for known in setup.news():
            for name in (f"lockdown_{j}" for j in GROUPS):
                schedules = setup.schedule("lockdown", known), setup.schedule(name, known)
                for t, steps in enumerate(zip(*schedules, strict=True)):
                    if (share := sum(step.low for step in steps)) > 1 + 1e-9:
                        cause = f"in month {t}, lockdown and {name} sum to {share:g}, more than the whole group"
                        raise Inconsistent(f"policy.{name}", cause)

    @classmethod
    def from_epidemic(cls, epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
        """The value of a life comes on top of the work that is lost, which counts in the economic cost."""
        refuse_immunity(cls.name, epidemic)
        found = sir_parameters(epidemic, parameters, 1, f"{cls.name} counts infections by the day")
        if "value_of_life" in epidemic:
            year = costs.year_of_output(SimpleNamespace(**parameters))
            found["value_of_life"] = year * epidemic["value_of_life"]
        return found

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float:
        p = SimpleNamespace(**parameters)
        return float(steady_state(p).c * costs.year_of_output(p))

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        return 100 * math.expm1(parameters["annual_discount_rate"] / 12 * (welfare - baseline))


def _days_of(month: int) -> range:
    return range(month * DAYS, (month + 1) * DAYS)
