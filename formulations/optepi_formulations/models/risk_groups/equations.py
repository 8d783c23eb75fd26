"""Makris (2021): distancing by two groups with different risks of death.

Time is continuous, in days, and stocks are shares of the initial population. K_i is what a
susceptible person of group i would lose by being infected and surviving; with no risk ahead it is
c_i/ξ, which is the terminal condition. Unlike in the paper, the floor m on distancing
is an instrument of the planner too, since it also binds the infectious (footnote 25).
"""

from collections.abc import Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from pyomo.core import Constraint, Expression, Var, exp, log, tanh, value

from ...algebra import Block, Expr, Paths, Relation, Rule, Variable
from ...declarations import Free
from ...model import Household, Inconsistent, Model, Start, values
from ...model.infections import Infection
from ...model.parameters import changing
from ...model.plain_inputs import refuse_immunity
from ...setup import PROBLEMS, Setup
from ...smoothing import LADDER, clip, smooth_min
from ...time.grids import Collocation
from . import TITLE, first_guess, household, names
from .first_guess import fatality

ENDEMIC = 1e-5
"""The prevalence at which the herd-immunity ending counts the epidemic as over."""
_FATALITY = ("base_fatality", "congestion", "max_fatality", "logistic_midpoint")


class RiskGroups(Model):
    name = "risk-groups"
    title = TITLE
    source = "Makris (2021), Covid and social distancing with a heterogenous population"
    notes = (
        "The fitted values are the paper's, from 14 days of UK deaths.",
        "As in the paper, distancing that is forced on the infectious and recovered costs nothing.",
    )
    period, default_horizon, max_horizon = "day", 540, 10_000
    iteration_budget = 500
    parameters, instruments, columns = names.PARAMETERS, names.INSTRUMENTS, names.COLUMNS
    panels = ("infected", "susceptible", "deaths", "distancing_low", "distancing_high")
    free: ClassVar = {
        "second-best": {"min_distancing": Free(0, 0.7, every=7)},
        "planner": {"min_distancing": Free(0, 1)},
    }
    main = (
        "transmission_rate",
        "recovery_rate",
        "high_risk_share",
        "base_fatality",
        "death_cost",
        "flow_cost_high",
        "initial_infected",
    )
    continuous = True
    cost_label = "Cost of distancing"
    several_optima = True
    welfare_unit = names.DAYS
    gain_unit = "days of consumption each"
    toll = "committed_deaths"
    ladders: ClassVar = dict.fromkeys(PROBLEMS, LADDER)
    grid: Collocation

    def dynamics(self, b: Block) -> None:
        p, grid = self.p, self.grid
        self.rho, self.xi = p.high_risk_share, p.annual_discount_rate / 365
        b.delta_low, b.delta_high = self.choice(grid.points), self.choice(grid.points)
        self.delta = {"low": b.delta_low, "high": b.delta_high}
        # Log S and log I, per head of each group; under composition = "fixed" the groups share one pair.
        self.tracked = p.composition == "tracked"
        self.log_S, self.log_I = {}, {}
        for i in ("low", "high") if self.tracked else ("all",):
            self.log_S[i], self.log_I[i] = Var(grid.instants), Var(grid.instants)
            b.add_component(f"log_S_{i}", self.log_S[i])
            b.add_component(f"log_I_{i}", self.log_I[i])
        b.Lambda = Var(grid.instants)

        b.risk = Expression(grid.points, rule=lambda _, t, s: self.beta(t) * self.I(s))
        if changing(p).keys() & _FATALITY:  # F may then jump at the end of a day, so it has a value on each side
            self.F = b.F = Expression(grid.points, rule=lambda _, t, s: self._fatality(t, s))
        else:
            b.F = Expression(grid.instants, rule=lambda _, s: self._fatality(int(s), s))
            self.F = {(t, s): b.F[s] for t, s in grid.points}
        for i in self.log_S:
            self._add_epidemic(b, i)

        def new_deaths(t: int, s: float) -> Expr:
            return self.F[t, s] * (1 - b.delta_high[t, s]) * b.risk[t, s] * self._high_risk(self.log_S, s)

        grid.add_ode(b, "committed_deaths", b.Lambda, new_deaths)
        b.initial_deaths = Constraint(expr=b.Lambda[0] == self.F[0, 0] * self.rho * p.initial_infected)

    def _add_epidemic(self, b: Block, i: str) -> None:
        p, log_S, log_I = self.p, self.log_S[i], self.log_I[i]

        def contact(t: int, s: float) -> Expr:
            return 1 - self.delta[i][t, s] if self.tracked else self.gamma(t, s)

        def growth(t: int, s: float) -> Expr:
            # I/I_i, in a form that stays accurate when both are tiny.
            ratio = self.mean({j: exp(I[s] - log_I[s]) for j, I in self.log_I.items()}) if self.tracked else 1
            return contact(t, s) * self.beta(t) * exp(log_S[s]) * ratio - p.at(t).recovery_rate

        group = f"_{i}" if self.tracked else ""
        self.grid.add_ode(b, f"susceptible{group}", log_S, lambda t, s: -contact(t, s) * b.risk[t, s])
        self.grid.add_ode(b, f"infected{group}", log_I, growth)
        b.add_component(f"initial_susceptible{group}", Constraint(expr=log_S[0] == log(1 - p.initial_infected)))
        b.add_component(f"initial_infected{group}", Constraint(expr=log_I[0] == log(p.initial_infected)))

    def welfare(self, b: Block) -> Expr:
        """Minus the expected loss c_i/ξ − K_i of a susceptible person (eqs. 13 and 14)."""
        p, grid = self.p, self.grid
        self.K_safe = {"low": p.flow_cost_low / self.xi, "high": p.flow_cost_high / self.xi}
        # The two groups' losses differ a thousandfold, so each has a unit of its own.
        self.unit = {i: 1 + K for i, K in self.K_safe.items()}
        b.loss_low, b.loss_high = Var(grid.instants), Var(grid.instants)
        self.loss = {"low": b.loss_low, "high": b.loss_high}

        def rate(i: str, t: int, s: float) -> Expr:
            delta = self.delta[i][t, s]
            flow = (1 - delta) * self.m.dynamics.risk[t, s] * self.C(i, t, s) + delta**2 / 2
            return self.xi * self.loss[i][s] - flow / self.unit[i]

        for i, loss in self.loss.items():
            grid.add_ode(b, f"infection_cost_{i}", loss, partial(rate, i))
        return -self.mean({i: self.unit[i] * loss[0] for i, loss in self.loss.items()})

    def behaviour(self, b: Block) -> None:
        m, M, risk = self.policy.min_distancing, self.policy.max_distancing, self.m.dynamics.risk

        @b.Constraint(self.grid.points, list(self.delta))
        def distancing(_: Block, t: int, s: float, i: str) -> Relation:  # eqs. 8 and 9
            return self.delta[i][t, s] == clip(risk[t, s] * self.C(i, t, s), m[t], M[t], self.m.smoothing)

    def mechanical(self, b: Block) -> None:
        m, fixed = self.policy.min_distancing, self.p.fixed_distancing

        @b.Constraint(self.grid.points, list(self.delta))
        def distancing(_: Block, t: int, s: float, i: str) -> Relation:
            return self.delta[i][t, s] == (fixed + m[t] + abs(fixed - m[t])) / 2

    def planner(self, b: Block) -> None:
        m, M = self.policy.min_distancing, self.policy.max_distancing
        index = self.grid.points, list(self.delta)
        b.floor = Constraint(*index, rule=lambda _, t, s, i: self.delta[i][t, s] - m[t] >= 0)
        b.ceiling = Constraint(*index, rule=lambda _, t, s, i: self.delta[i][t, s] - M[t] <= 0)

    def restrict_instruments(self, b: Block) -> None:
        m, M = self.policy.min_distancing, self.policy.max_distancing
        b.floor_below_ceiling = Constraint(self.grid.periods, rule=lambda _, t: m[t] - M[t] <= 0)

    def ending(self, b: Block) -> None:
        p, T = self.p.at(self.T), self.T
        b.no_risk_left = Constraint(list(self.loss), rule=lambda _, i: self.loss[i][T] == 0)
        if p.ending == "herd-immunity":
            b.herd_immunity = Constraint(expr=p.transmission_rate * self.S(T) / p.recovery_rate <= 1)
            log_I = log(self.I(T)) if self.tracked else self.log_I["all"][T]
            b.epidemic_over = Constraint(expr=log_I <= np.log(ENDEMIC))

    def report(self) -> Mapping[str, Rule]:
        p, b = self.p, self.m.dynamics

        def deaths(t: int, s: float) -> Expr:
            return self.grid.interpolate(b.Lambda, s - p.death_delay) if s >= p.death_delay else 0.0

        def r_effective(t: int, s: float) -> Expr:
            return self.beta(t) * self.gamma(t, s) * self.S(s) / p.at(t).recovery_rate

        return {
            "susceptible": lambda t, s: self.S(s),
            "infected": lambda t, s: self.I(s),
            "recovered": lambda t, s: 1 - self.S(s) - self.I(s) - deaths(t, s),
            "deaths": deaths,
            "r_effective": r_effective,
            "committed_deaths": lambda t, s: b.Lambda[s],
            "new_infections": lambda t, s: self.gamma(t, s) * b.risk[t, s] * self.S(s),
            "distancing_low": lambda t, s: b.delta_low[t, s],
            "distancing_high": lambda t, s: b.delta_high[t, s],
            "infection_cost_low": lambda t, s: self.K("low", s),
            "infection_cost_high": lambda t, s: self.K("high", s),
            "contact_rate": self.gamma,
            "fatality": lambda t, s: self.F[t, s],
        }

    def beta(self, t: int) -> Expr:
        """The rate of transmission by the infectious, whom the lockdown binds too."""
        return self.p.at(t).transmission_rate * (1 - self.policy.min_distancing[t])

    def S(self, s: float) -> Expr:
        return self.mean({i: exp(log_S[s]) for i, log_S in self.log_S.items()})

    def I(self, s: float) -> Expr:  # noqa: E743
        return self.mean({i: exp(log_I[s]) for i, log_I in self.log_I.items()})

    def K(self, i: str, s: float) -> Expr:
        return self.K_safe[i] - self.unit[i] * self.loss[i][s]

    def C(self, i: str, t: int, s: float) -> Expr:
        """The whole cost of an infection, with the chance of dying."""
        return self.K(i, s) + self.F[t, s] * self.p.death_cost if i == "high" else self.K(i, s)

    def gamma(self, t: int, s: float) -> Expr:
        """The mean contact rate of the susceptible."""
        if not self.tracked:
            return self.mean({i: 1 - delta[t, s] for i, delta in self.delta.items()})
        return self.mean({i: (1 - d[t, s]) * exp(self.log_S[i][s]) for i, d in self.delta.items()}) / self.S(s)

    def mean(self, by_group: Mapping[str, Expr]) -> Expr:
        if "all" in by_group:
            return by_group["all"]
        return (1 - self.rho) * by_group["low"] + self.rho * by_group["high"]

    def _high_risk(self, logs: Mapping[str, Variable], s: float) -> Expr:
        return self.rho * exp(logs["high" if self.tracked else "all"][s])

    def _fatality(self, t: int, s: float) -> Expr:
        # Both are written so that a large k w cannot overflow.
        p, w = self.p.at(t), self._high_risk(self.log_I, s)
        if p.fatality_curve == "logistic":
            return p.max_fatality * (1 + tanh(p.congestion * (w - p.logistic_midpoint) / 2)) / 2
        power = (1 - p.congestion * w) * log(p.base_fatality)
        return exp(smooth_min(power, log(p.max_fatality), self.m.smoothing))

    def guess(self, start: Start) -> None:
        first_guess.load(self.m, self.numbers(), self.grid, start)

    def starts(self, setup: Setup) -> list[Start]:
        return first_guess.starts(self.numbers(), self.grid, setup)

    def household(self, b: Block, now: int) -> Household:
        return household.write(self, b, now, self.grid, self.unit, self.F)

    def infection(self) -> Infection:
        """Infect a susceptible person at random."""
        p, b, grid, days = self.numbers(), self.m.dynamics, self.grid, self.grid.rows
        daily = slice(None, None, round(1 / grid.step))
        S, I = ({i: np.exp(values(x)[daily]) for i, x in logs.items()} for logs in (self.log_S, self.log_I))
        sizes = {"low": 1 - p.high_risk_share, "high": p.high_risk_share}
        among = {i: size * S.get(i, S.get("all", 0)) for i, size in sizes.items()}
        total = among["low"] + among["high"]
        at_risk = sizes["high"] * I["high" if self.tracked else "all"]
        F = np.array([fatality(p.at(t), w) for t, w in enumerate(at_risk.tolist())])
        K = {i: value(self.K_safe[i]) - value(self.unit[i]) * values(self.loss[i])[daily] for i in sizes}
        private = (among["low"] * K["low"] + among["high"] * (K["high"] + F * p.death_cost)) / total
        shifts = [([b.Lambda[t] for t in days], F * among["high"] / total)]
        for i in S:
            shifts.append(([self.log_S[i][t] for t in days], -1 / total))
            shifts.append(([self.log_I[i][t] for t in days], S[i] / (I[i] * total)))
        return Infection(shifts, np.exp(-value(self.xi) * np.array(days)), private, private)

    def cost(self) -> Expr:
        """What the susceptible give up by distancing, by Simpson's rule."""
        terms, step = [], self.grid.step
        for t, s in self.grid.points:
            weight = step / 3 * (1 if s in (t, t + 1) else 4 if round((s - t) / step) % 2 else 2)
            S = {i: exp(self.log_S[i if self.tracked else "all"][s]) for i in self.delta}
            efforts = {i: S[i] * delta[t, s] ** 2 / 2 for i, delta in self.delta.items()}
            terms.append(weight / 365 * (exp(-s * self.xi) * self.mean(efforts)))
        return sum(terms)

    def basic_reproduction(self) -> float:
        p = self.p.at(self.T)
        return float(value(p.transmission_rate / p.recovery_rate))

    def summarise(self, paths: Paths) -> dict[str, float]:
        """The largest δ_L, each group's welfare, and the means of γ and ρ F from day 0 to the horizon inclusive.

        The paper calls the last its "mean case fatality rate".
        """
        return {
            "peak_distancing_low": float(paths["distancing_low"].max()),
            "mean_contact_rate": float(paths["contact_rate"].mean()),
            "mean_fatality": float(self.rho.value * paths["fatality"].mean()),
            **{f"welfare_{i}": -value(self.unit[i] * loss[0]) for i, loss in self.loss.items()},
        }

    @classmethod
    def check(cls, setup: Setup) -> None:
        for known in setup.news():
            floors, ceilings = (setup.schedule(name, known) for name in ("min_distancing", "max_distancing"))
            for t, (floor, ceiling) in enumerate(zip(floors, ceilings, strict=True)):
                if floor.low > ceiling.high:
                    cause = f"on day {t} min_distancing ({floor.low:g}) is above max_distancing ({ceiling.high:g})"
                    raise Inconsistent("optimise.min_distancing" if floor.free else "policy.min_distancing", cause)

    @classmethod
    def describe_ending(cls, setup: Setup) -> str:
        return str(setup.parameters["ending"]).replace("-", " ")

    @classmethod
    def explain_ending(cls, setup: Setup) -> str | None:
        return "when a vaccine is assumed to end the epidemic" if setup.parameters["ending"] == "vaccine" else None

    @classmethod
    def describe_groups(cls, parameters: Mapping[str, Any]) -> dict[str, tuple[str, float]]:
        high = parameters["high_risk_share"]
        return {"low": ("those at low risk", 1 - high), "high": ("those at high risk", high)}

    @classmethod
    def from_epidemic(cls, epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
        """Turn plain inputs into parameters.

        `value_of_life` sets what dying adds to the lasting cost of an infection, and leaves that cost alone.
        """
        refuse_immunity(cls.name, epidemic)
        found = _fatality_curve(epidemic["fatality"], parameters) if "fatality" in epidemic else {}
        if "infectious_days" in epidemic:
            found["recovery_rate"] = 1 / epidemic["infectious_days"]
        if "r0" in epidemic:
            found["transmission_rate"] = epidemic["r0"] * found.get("recovery_rate", parameters["recovery_rate"])
        if "infected" in epidemic:
            found["initial_infected"] = epidemic["infected"]
        if "value_of_life" in epidemic:
            found["death_cost"] = cls.year_of_consumption(parameters) * epidemic["value_of_life"]
        return found

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float:
        return 365.0  # welfare is in days of consumption


def _fatality_curve(wanted: float, parameters: Mapping[str, Any]) -> dict[str, float]:
    """The fatality curve that gives this fatality with empty hospitals.

    `base_fatality` is `wanted`/ρ. `max_fatality` moves in proportion, up to 1, since hospitals are full for almost
    all of a wave. The logistic curve has only `max_fatality` to move.
    """
    p = SimpleNamespace(**parameters)
    if not 0 < wanted < p.high_risk_share:
        cause = f"only those at high risk die, so it must be above 0 and below their share, {p.high_risk_share:g}"
        raise Inconsistent("fatality", cause)
    empty, usual = wanted / p.high_risk_share, fatality(p, 0)
    if p.fatality_curve == "power":
        return {"base_fatality": empty, "max_fatality": min(empty * p.max_fatality / usual, 1.0)}
    if empty * p.max_fatality > usual:
        most = p.high_risk_share * usual / p.max_fatality
        raise Inconsistent("fatality", f"with empty hospitals this logistic curve gives at most {most:.4g}")
    return {"max_fatality": empty * p.max_fatality / usual}
