"""Dattani, Shah and Serôdio (2020): a daily SEIHR economy in which policy is uncertain.

Stocks are shares of the initial population at the start of the day. At the horizon, whoever herd immunity
still needs is counted as infected, so that putting infections off does not count as preventing them.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pyomo.core import Block, Constraint, Var, exp, log, value

from ...algebra import Expr, Paths, Relation, Rule
from ...declarations import Free
from ...model import Household, Model, Start, values
from ...model.infections import Infection
from ...model.parameters import usual
from ...setup import Policy, Setup
from ..ignored import ignored
from . import TITLE, checks, first_guess, household, names, plain_inputs, uncertainty
from .calibration import UNIT, Calibration, calibrate, chain
from .parts import STAGES, Ahead, Epidemic, Households, Values
from .planner import TYPES, Allocation, better_neighbour
from .repricing import at_printed_cost_of_hospital
from .rules import Rules, rules_of


class Form(NamedTuple):
    logarithmic: bool
    kind: str
    """One of foresight, indexed, tree, planner, or "no policy" for a mechanical case given some."""
    regimes: tuple[int, ...]
    rules: Rules
    course_changes: bool
    """Whether a rate of leaving some stage of the illness changes over time."""


class SeihrMacro(Model):
    name = "seihr-macro"
    title = TITLE
    source = "Dattani, Shah and Serôdio (2020)"
    notes = (
        "Two defaults are fitted by us, to the paper's tenfold fall in the peak: hospital_consumption (printed "
        "as 1e-6) and death_value (not printed). The transmission weights are inferred from its naive epidemic.",
        "Not reproduced: its loss of 95% of consumption (we find 39%, unless the path is repriced at the printed "
        "cost of hospital); a hospital peak 34% higher without uncertainty (5%); a gain from moderate "
        "restrictions; and the threshold rule as the best policy.",
    )
    period, default_horizon, max_horizon = "day", 1500, 40_000
    iteration_budget = 240
    parameters, instruments, columns, figures = names.PARAMETERS, names.INSTRUMENTS, names.COLUMNS, names.FIGURES
    panels = ("infected", "hospitalised", "daily_deaths", "deaths", "susceptible", "output")
    contrasts = ("welfare_of_living", "social_welfare")
    free: ClassVar = {"second-best": {"consumption_tax": Free("baseline_tax", "severe_tax")}, "planner": {}}
    planner_by_conditions = True
    main = (
        "transmission_divisor",
        "symptom_onset_rate",
        "infected_recovery_rate",
        "hospitalisation_rate",
        "hospital_death_rate",
        "death_value",
        "initial_exposed",
    )
    cost_label = "What people give up, at its worth to them"
    gain_unit = "% of consumption, for life"
    form: Form
    check = staticmethod(checks.check)
    from_epidemic = staticmethod(plain_inputs.parameters_for)
    year_of_consumption = staticmethod(plain_inputs.year_of_consumption)
    _value_of_life = staticmethod(plain_inputs.value_of_life)

    def dynamics(self, b: Block) -> None:
        p, days, kind = self.p, self.grid.rows, self.form.kind
        self.k = k = Calibration(p, self.form.logarithmic, self.constant)
        self.epidemic = epidemic = Epidemic(b, k, days)
        epidemic.starts_at(1 - p.initial_exposed, log(p.initial_exposed), 0)
        self.I = I = {t: epidemic.z[t] * epidemic.sick[t] for t in days}
        b.patients = Var(days)  # in thousandths
        b.patients[0].fix(0)
        b.patients[1].fix(0)  # nobody has symptoms on day 0
        self.H = {t: 1e-3 * b.patients[t] for t in days}

        @b.Constraint(self.grid.periods[1:])
        def hospitalised(_: Block, t: int) -> Relation:
            return b.patients[t + 1] == 1e3 * (p.at(t).hospitalisation_rate * I[t]) + k.at(t).k_h * b.patients[t]

        if self.form.course_changes:
            b.dead = Var(days)  # in thousandths
            b.dead[0].fix(0)

            @b.Constraint(self.grid.periods)
            def deaths(_: Block, t: int) -> Relation:
                return b.dead[t + 1] == b.dead[t] + 1e3 * k.at(t).deaths(I[t], self.H[t])

        self.shares = {t: self._shares(t) for t in days}
        self.tax = {t: self.policy.consumption_tax[self.grid.held(t)] for t in days}
        if kind in ("no policy", "planner"):
            self.tax = dict.fromkeys(days, p.baseline_tax)
        if any(self.form.rules):
            self.tax = self.form.rules.add(b, epidemic, self.H, self.tax)
        self.people: Any = Allocation(b, epidemic) if kind == "planner" else Households(b, epidemic, self.tax)
        self.choices += [b.log_c, b.n] if kind == "planner" else [b.log_n]
        epidemic.spreads_by(self.people.contact)

    def welfare(self, b: Block) -> Expr:
        k, kind, people, baseline = self.k, self.form.kind, self.people, self.p.baseline_tax
        self.realised = realised = Values(b, self.epidemic)
        # The planner can go on isolating the sick.
        end, S = k.at(self.T), self.epidemic.S[self.T]
        infected_later = 0 if kind == "planner" else end.still_to_be_infected(S, baseline)
        realised.follow(people.utility, people.contact, realised.tomorrow, baseline, infected_later)
        self.expected = dict.fromkeys(self.grid.rows, realised)
        self.ahead: Ahead = realised.tomorrow
        self.outlooks: list[uncertainty.Outlook] = []
        if kind == "tree":
            b.expected = Block()
            trunk, self.ahead, self.outlooks = uncertainty.add_tree(b.expected, people, self.form.regimes)
            self.expected = dict.fromkeys(self.grid.rows, trunk)
        if kind == "indexed":
            self.outlooks = uncertainty.add_indexed(b, self.epidemic)
            self.expected = {t: self._in_force(t).values for t in self.grid.rows}
            self.ahead = lambda t, j: self._in_force(t).ahead(t, j)
        V, exposed = self.expected[0].V, self.p.initial_exposed
        return k.V_bar + UNIT * ((1 - exposed) * V["s"][0] + exposed * V["e"][0])

    def behaviour(self, b: Block) -> None:
        if self.form.kind == "indexed":
            b.regime_in_force = Constraint(
                self.grid.rows, rule=lambda _, t: self.people.log_n[t] == self._in_force(t).households.log_n[t]
            )
        else:
            self.people.choose(b, self.ahead)

    def mechanical(self, b: Block) -> None:
        b.susceptible_choice = Constraint(self.grid.rows, rule=lambda _, t: self.people.log_n[t] == 0)

    def planner(self, b: Block) -> None:
        self.people.optimise(b, self.shares, self.m.smoothing)

    def _in_force(self, t: int) -> uncertainty.Outlook:
        return self.outlooks[self.form.regimes[self.grid.held(t)]]

    def _shares(self, t: int) -> Mapping[str, Expr]:
        """Each type's share of the population."""
        k, S, I, H = self.k, self.epidemic.S[t], self.I[t], self.H[t]
        E = self.epidemic.sick[t] - I
        if self.form.course_changes:
            D = 1e-3 * self.m.dynamics.dead[t]
        else:  # deaths need no state, since a fixed share of each stage dies
            D = k.dying_e * (1 - S - E) - k.dying_i * I - k.dying_h * H
        return {"s": S, "e": E, "i": I, "h": H, "r": 1 - S - self.epidemic.sick[t] - H - D, "d": D}

    def report(self) -> Mapping[str, Rule]:
        k, p, people = self.k, self.p, self.people
        X = list(self.shares.values())
        if self.form.kind == "planner":
            c, n = people.c, people.n
        else:
            c, n = {}, {}
            for t in self.grid.rows:
                own, other = exp(people.log_n[t]), exp(people.log_n_r[t])
                c |= {(t, "s"): own, (t, "e"): other, (t, "i"): k.c_i * other, (t, "r"): other}
                n |= {(t, "s"): own, (t, "e"): other, (t, "i"): k.n_i * other, (t, "r"): other}

        def total(t: int, per_head: Mapping[tuple[int, str], Expr]) -> Expr:
            return sum(X[t][j] * per_head[t, j] for j in TYPES)

        def r_effective(t: int) -> Expr:
            day = k.at(t)
            contacts = [day.pi_p + day.pi_c * c[t, "s"] * c[t, j] + day.pi_n * n[t, "s"] * n[t, j] for j in "ei"]
            return X[t]["s"] * day.reproduction(*contacts)

        from_normal = [sum(x[j] * self.expected[t].V[j][t] for j in STAGES) for t, x in enumerate(X)]
        living = [(1 - x["d"]) * k.V_bar + UNIT * from_normal[t] for t, x in enumerate(X)]
        return {
            **{stage: (lambda t, j=j: X[t][j]) for j, stage in (STAGES | {"d": "deaths"}).items()},
            "r_effective": r_effective,
            "output": lambda t: total(t, n) - (1 - p.infected_productivity) * X[t]["i"] * n[t, "i"],
            "consumption": lambda t: total(t, c),
            "labour": lambda t: total(t, n),
            "daily_deaths": lambda t: k.at(t).deaths(self.I[t], self.H[t]),
            "infection_risk": lambda t: people.contact[t] * self.epidemic.sick[t],
            "new_infections": lambda t: X[t]["s"] * people.contact[t] * self.epidemic.sick[t],
            "labour_susceptible": lambda t: n[t, "s"],
            "value_susceptible": lambda t: k.V_bar + UNIT * self.expected[t].V["s"][t],
            "realised_value_susceptible": lambda t: k.V_bar + UNIT * self.realised.V["s"][t],
            "welfare_of_living": lambda t: living[t],
            "social_welfare": lambda t: living[t] + X[t]["d"] * p.death_value,
            "consumption_tax": lambda t: self.tax[t],
        }

    def starts(self, setup: Setup) -> list[Start]:
        steps = setup.schedule("consumption_tax")
        return [Start("a light tax", {"consumption_tax": np.array([0.7 * s.low + 0.3 * s.high for s in steps])})]

    def _numeric(self) -> Calibration:
        return Calibration(self.numbers(), self.form.logarithmic)

    def guess(self, start: Start) -> None:
        k, kind, rules = self._numeric(), self.form.kind, self.form.rules
        if kind == "planner":
            first_guess.load_planner(k, self.people, self.m.planner.price, self.realised)
            return
        scheduled = [k.p.baseline_tax] * self.T if kind == "no policy" else k.p.consumption_tax.tolist()
        households = [self.people, *(outlook.households for outlook in self.outlooks)]
        valuations = {self.realised, self.expected[0], *(outlook.values for outlook in self.outlooks)}
        first_guess.load_equilibrium(k, scheduled, rules, households, valuations, start.problem == "mechanical")

    def household(self, b: Block, now: int) -> Household:
        return household.write(b, now, self._numeric(), self.people, self.ahead, self.expected)

    def infection(self) -> Infection:
        """One more infection on the realised path. It starts without symptoms."""
        b, days = self.m.dynamics, self.grid.rows
        sick = np.exp(values(b.x))
        # Long after a wave, dividing by so few would make the multipliers' rounding error outweigh the cost.
        per_sick = np.where(sick > 1e-16 * np.maximum.accumulate(sick), 1 / sick, np.nan)
        shifts = [(list(x.values()), dx) for x, dx in ((b.S, -1), (b.x, per_sick), (b.z, -values(b.z) * per_sick))]
        private = UNIT * np.array([own.V["s"][t].value - own.V["e"][t].value for t, own in self.expected.items()])
        discount = value(self.k.beta) ** np.array(days)
        if self.form.kind == "tree":
            for fork in chain(self.p).forks(self.form.regimes, self.p.branch_spacing):
                # On the day of a fork the infection is in every branch.
                discount[fork.period + 1 :] *= fork.chances[fork.realised]
        return Infection(shifts, discount, private, private)

    def cost(self) -> Expr:
        """The consumption that those out of hospital lose, less the worth of the leisure that they gain."""
        k, losses = self.k, []
        for t in self.grid.periods:
            shares, utility = self.shares[t], self.people.utility[t]
            losses.append(-(k.beta**t) * sum(shares[j] * utility[j] for j in "seir") / (365 * k.marginal))
        return sum(losses)

    def basic_reproduction(self) -> float:
        return float(self._numeric().at(self.T).basic_reproduction())

    def objection(self) -> str | None:
        if (gone := values(self.m.dynamics.S) <= 0).any():
            return f"the chance of infection exceeds one on day {gone.argmax() - 1}, so the model does not hold"
        if self.form.kind != "planner":
            return None
        last = np.array([self.realised.V[j][self.T].value for j in STAGES])
        return better_neighbour(self.people, self._numeric(), last)

    def warnings(self) -> list[str]:
        if self.form.kind == "no policy":
            return ["The mechanical problem ignores policy, the threshold rule and uncertainty."]
        found = []
        if self.form.kind != "tree":
            found += ignored(self, 'unless regime_uncertainty is "tree"', "branch_spacing")
        if self.p.regime_uncertainty == "none":
            chances = (p.name for p in self.parameters if p.structural)
            found += ignored(self, 'unless regime_uncertainty is "indexed" or "tree"', *chances)
        return found

    def summarise(self, paths: Paths) -> dict[str, float]:
        k = self._numeric()
        p = usual(k.p)
        repriced = at_printed_cost_of_hospital(k, paths, isolates=self.form.kind == "planner")
        return {
            "peak_hospitalised": paths["hospitalised"].max(),
            "consumption_equivalent_loss": 1 - _worth(paths["value_susceptible"][0], p),
            "realised_consumption_equivalent_loss": 1 - _worth(paths["realised_value_susceptible"][0], p),
            "repriced_consumption_equivalent_loss": 1 - _worth(repriced, p),
        }

    @classmethod
    def variant(cls, setup: Setup) -> Hashable:
        p = setup.parameters
        kind, rules = p["regime_uncertainty"].replace("none", "foresight"), rules_of(p)
        tax = setup.policy["consumption_tax"]
        has_policy = kind != "foresight" or any(rules) or tax != Policy(p["baseline_tax"])
        if setup.problem == "planner":
            kind = "planner"
        elif setup.problem == "mechanical" and has_policy:
            kind = "no policy"
        regimes = checks.regimes(setup) if kind in ("indexed", "tree") else ()
        rules = Rules() if kind in ("planner", "no policy") else rules
        return Form(p["risk_aversion"] == 1, kind, regimes, rules, not names.COURSE.isdisjoint(setup.changes))

    @classmethod
    def describe_ending(cls, setup: Setup) -> str:
        return "sick isolated" if setup.problem == "planner" else "rest infected"

    @classmethod
    def explain_ending(cls, setup: Setup) -> str:
        if setup.problem == "planner":
            return "after which the sick are kept apart for good"
        return "when all whom herd immunity still needs are counted as infected"

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        return 100 * (_worth(welfare, parameters) / _worth(baseline, parameters) - 1)


def _worth(utility: float, parameters: Mapping[str, Any]) -> float:
    """The lasting consumption, relative to normal and at normal hours, that gives this lifetime utility."""
    k = calibrate(parameters)
    goods = (1 - k.beta) * (utility - k.V_bar) / (UNIT * k.marginal)
    if k.logarithmic:
        return math.exp(goods)
    return math.pow(base, 1 / k.one_less_sigma) if (base := 1 + k.one_less_sigma * goods) > 0 else math.nan
