"""Alvarez, Argente and Lippi (2020): a planner trades output against deaths by locking people down.

Time is in days, and costs are in years of output per head. A vaccine and a cure may come on any day, which only
raises the discount rate, so the path is the one on which they have not come yet.
"""

from pyomo.environ import Constraint, Expression, Var, exp, log, value

from optepi import Column, Instrument, Model, Parameter


class Lockdown(Model):
    name = "lockdown"
    title = "A simple planning problem for lockdown"
    source = "Alvarez, Argente and Lippi (2020), A Simple Planning Problem for COVID-19 Lockdown"
    period, default_horizon = "day", 500
    welfare_unit = gain_unit = "years of output"
    welfare_scale = 365
    parameters = (
        Parameter("initial_infected", 0.01, "(0, 0.5]", "I0", "share", "infected on day 0"),
        Parameter("initial_recovered", 0.02, "[0, 0.5)", "R0", "share", "immune on day 0"),
        Parameter("transmission_rate", 0.2, "[0, 1]", "β", "per day", "infections per case at full contact"),
        Parameter("recovery_rate", 1 / 18, "(0, 1)", "γ", "per day", "chance that an infection ends"),
        Parameter("base_fatality", 0.01, "[0, 0.5]", "φ", "share", "fatality with empty hospitals"),
        Parameter("congestion", 0.05, "[0, 0.5]", "κ", "", "rise in fatality per share infected"),
        Parameter("effectiveness", 0.5, "[0, 1]", "θ", "share", "contacts that the locked down give up"),
        Parameter("testing", 1.0, "[0, 1]", "τ", "share", "the recovered whom a test frees from lockdown"),
        Parameter("value_of_life", 20.0, "[0, inf)", "vsl", "years of output", "cost of a death"),
        Parameter("interest_rate", 0.05, "[0, 1]", "r", "per year", "rate of time preference"),
        Parameter("vaccine_rate", 1 / 1.5, "[0, inf)", "ν", "per year", "rate at which a vaccine arrives"),
    )
    instruments = (Instrument("lockdown", 0.0, "[0, 0.7]", "L", "Lockdown", "share that is told to stay home"),)
    columns = (
        Column("output", "Output", "% of pre-epidemic level"),
        Column("locked_down", "Locked down", "% of population"),
    )

    def dynamics(self, b):
        p, L, days, rows = self.p, self.policy.lockdown, self.grid.periods, self.grid.rows
        b.S, b.log_I, b.D = Var(rows), Var(rows), Var(rows)
        self.I = I = [exp(b.log_I[t]) for t in rows]  # in logs, so that it can be tiny
        b.beta = Expression(days, rule=lambda _, t: p.transmission_rate * (1 - p.effectiveness * L[t]) ** 2)
        b.dying = Expression(
            days, rule=lambda _, t: p.recovery_rate * (p.base_fatality + p.congestion * I[t]) * I[t]
        )
        b.idle = Expression(days, rule=lambda _, t: L[t] * (p.testing * (b.S[t] + I[t]) + 1 - p.testing))

        @b.Constraint(days)
        def susceptible(_, t):
            return b.S[t + 1] == b.S[t] * (1 - b.beta[t] * I[t])

        @b.Constraint(days)
        def infected(_, t):
            return b.log_I[t + 1] == b.log_I[t] + log(1 + b.beta[t] * b.S[t] - p.recovery_rate)

        @b.Constraint(days)
        def deaths(_, t):
            return b.D[t + 1] == b.D[t] + b.dying[t]

        b.initial_susceptible = Constraint(expr=b.S[0] == 1 - p.initial_infected - p.initial_recovered)
        b.initial_infected = Constraint(expr=b.log_I[0] == log(p.initial_infected))
        b.initial_deaths = Constraint(expr=b.D[0] == 0)

    def welfare(self, b):
        p, state = self.p, self.m.dynamics
        self.daily = exp(-(p.interest_rate + p.vaccine_rate) / 365)
        costs = (state.idle[t] / 365 + p.value_of_life * state.dying[t] for t in self.grid.periods)
        return -sum(self.daily**t * cost for t, cost in enumerate(costs))

    def discount(self):
        return value(self.daily)

    def report(self):
        b, held = self.m.dynamics, self.grid.held
        return {
            "susceptible": lambda t: b.S[t],
            "infected": lambda t: self.I[t],
            "recovered": lambda t: 1 - b.S[t] - self.I[t] - b.D[t],
            "deaths": lambda t: b.D[t],
            "r_effective": lambda t: b.beta[held(t)] * b.S[t] / self.p.recovery_rate,
            "output": lambda t: 1 - b.idle[held(t)],
            "locked_down": lambda t: b.idle[held(t)],
        }
