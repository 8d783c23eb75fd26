"""An SIR model with nobody who chooses, and the same epidemic in plain numbers."""

import datetime
from types import SimpleNamespace

import numpy as np
from pyomo.environ import Constraint, Var

from optepi import Column, Instrument, Model, Parameter

START, N, T = datetime.date(2020, 1, 1), 1e7, 140


class Plain(Model):
    name, period, default_horizon = "plain-sir", "day", T
    parameters = (
        Parameter("beta", 0.3, "[0, 2]", varies=True),
        Parameter("seed", 1e-4, "(0, 1)"),
        Parameter("cure_day", 60, "[0, inf)", unit="day", kind="whole"),
    )
    instruments = (Instrument("lockdown", 0.0, "[0, 0.9]", "L", "Lockdown", "contacts given up"),)
    columns = (
        Column("output", "Output", "% of pre-epidemic level"),
        Column("new_infections", "New infections", "% of population"),
    )

    def dynamics(self, b):
        p, L, days, rows = self.p, self.policy.lockdown, self.grid.periods, self.grid.rows
        b.S, b.I, b.D = Var(rows, initialize=0.999), Var(rows, initialize=0.001), Var(rows, initialize=0.0)
        b.first = Constraint(range(3), rule=dict(enumerate([b.S[0] == 1 - p.seed, b.I[0] == p.seed, b.D[0] == 0])))
        self.b, self.new = b, [p.at(t).beta * (1 - L[t]) * b.S[t] * b.I[t] for t in days]
        b.susceptible = Constraint(days, rule=lambda _, t: b.S[t + 1] == b.S[t] - self.new[t])
        b.infected = Constraint(days, rule=lambda _, t: b.I[t + 1] == 0.8 * b.I[t] + self.new[t])
        b.dead = Constraint(days, rule=lambda _, t: b.D[t + 1] == b.D[t] + 0.002 * b.I[t])

    def welfare(self, b):
        return -100 * self.b.D[self.T] - sum(self.policy.lockdown[t] ** 2 for t in self.grid.periods) / 365

    def report(self):
        b, held = self.b, self.grid.held
        return {
            "susceptible": lambda t: b.S[t],
            "infected": lambda t: b.I[t],
            "recovered": lambda t: 1 - b.S[t] - b.I[t] - b.D[t],
            "deaths": lambda t: b.D[t],
            "output": lambda t: 1 - self.policy.lockdown[held(t)] ** 2,
            "new_infections": lambda t: self.new[held(t)],
            "r_effective": lambda t: 5 * self.p.at(t).beta * (1 - self.policy.lockdown[held(t)]) * b.S[t],
        }

    @classmethod
    def from_epidemic(cls, epidemic, parameters):
        return {"beta": 0.2 * epidemic["r0"]}


def simulated(beta, seed=1e-4):
    """In people, with a `beta` for each day."""
    s, i, deaths, infected, cases = 1 - seed, seed, [0.0], [], []
    for rate in np.broadcast_to(beta, T):
        infected.append(i)
        cases.append(rate * s * i)
        deaths.append(deaths[-1] + 0.002 * i)
        s, i = s - cases[-1], 0.8 * i + cases[-1]
    return SimpleNamespace(
        deaths=N * np.array(deaths[:-1]), infected=N * np.array(infected), cases=N * np.array(cases)
    )


def dated(levels, days):
    return {START + datetime.timedelta(t): levels[t] for t in days}
