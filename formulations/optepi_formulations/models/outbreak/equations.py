"""Our own model, whose inputs are the figures that a health agency publishes.

Time is in days. Behaviour is that of Farboodi, Jarosch and Shimer (2021): outside hospital people do not know
their state, so each age has one activity, normally 1. Utility is in years of normal consumption.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pyomo.core import Expr_if, acos, cos, log, sqrt

from ...algebra import Block, Expr, Paths, Rule
from ...declarations import Free
from ...economy import Choice, Economy, Now, Person, State
from ...economy.declarations import values_taken
from ...model import Inconsistent, Start, values
from ...model.infections import Infection
from ...setup import Setup
from ...smoothing import FINAL, smooth_max
from . import TITLE, checks, presets
from .names import AGES, COLUMNS, FIGURES, INSTRUMENTS, PARAMETERS
from .starts import starts

_KNEE = 0.8
"""The daily chance of infection above which it saturates."""
_FAST = 4
"""The reproduction number above which a wave may leave next to nobody susceptible."""
_NEXT_TO_NO_BEDS = 1e-9
"""Added to the beds, so that their load is defined where there are none."""


class Form(NamedTuple):
    """What in a case changes the form of the equations."""

    is_fast: bool
    """Whether the disease is so fast that the susceptible are kept in logs."""
    has_few_beds: bool
    skips_latency: bool
    """Whether `latent_days` is 0 on any day."""
    has_a_gap: bool
    """Whether the first cases may all end before any of the exposed is infectious."""


class Outbreak(Economy):
    name, title = "outbreak", TITLE
    source = "Our own model, with the behaviour of Farboodi, Jarosch and Shimer (2021)"
    notes = (
        "The defaults are round, illustrative values for a rich country. They are no estimate for any disease.",
    )
    period, default_horizon, max_horizon, iteration_budget = "day", 730, 3650, 450
    parameters, instruments, columns, figures = PARAMETERS, INSTRUMENTS, COLUMNS, FIGURES
    panels = ("infected", "hospitalised", "susceptible", "deaths", "activity")
    free: ClassVar = {"second-best": {"lockdown": Free(0, 0.8)}, "planner": {}}
    main = ("r0", "fatality", "infectious_days", "hospital_days", "initial_infected", "life_year_value")
    welfare_unit, gain_unit = "years of consumption", "days of consumption each"
    cost_label, several_optima = "Lost activity, at its worth to people", True
    _by_age = staticmethod(presets.by_age)

    form: Form
    groups = AGES
    states = (
        State("susceptible", known_as="unaware"),
        State("exposed", known_as="unaware", needs="latent_days"),
        State("infected", infectious=True, known_as="unaware"),
        State("hospitalised"),
        State("recovered", known_as="unaware"),
    )
    # Without a ceiling, a planner would seek herd immunity by infecting the young in a few days of frenzy.
    choices = (Choice("activity", range="(0, 1.5)", states=("unaware",)),)

    def __init__(self, m: Block, setup: Setup) -> None:
        super().__init__(m, setup)
        # The infected are kept in logs. Their growth would have a slope of up to 1e18 in a tiny share in levels.
        if self.form.is_fast:
            self._path.logged |= {f"susceptible_{age}" for age in AGES}
        if self.form.has_a_gap:  # zero has no log
            self._path.logged -= {f"infected_{age}" for age in AGES}
        elif not self.form.skips_latency:  # the exposed are as few as the infected, and in levels slow an optimiser
            self._path.logged |= {f"exposed_{age}" for age in AGES}
        if self.form.has_few_beds:
            vars(self)["ladders"] = dict.fromkeys(("second-best", "planner"), (1e-2, 1e-4, FINAL))

    @classmethod
    def variant(cls, setup: Setup) -> Form:
        p, names = setup.parameters, ("r0", "transmission_multiplier", "infectious_days")
        r0, m, days = (max([p[name], *(window.value for window in setup.changes.get(name, ()))]) for name in names)
        latent = values_taken(setup, "latent_days")
        return Form(
            is_fast=bool(r0 * m * (days / p["infectious_days"]) > _FAST),
            has_few_beds=checks.has_few_beds(setup),
            skips_latency=0 in latent,
            has_a_gap=any(latent) and 1 in values_taken(setup, "infectious_days"),
        )

    def infection(self) -> Infection | None:
        """A share that is kept in logs moves by its change over its level."""
        if (found := super().infection()) is None or not self.form.is_fast:
            return found
        logs = [self._path.stocks[f"susceptible_{age}"] for age in AGES]
        levels = {id(log_S[0]): np.exp(values(log_S)) for log_S in logs}
        return replace(found, shifts=[(x, change / levels.get(id(x[0]), 1)) for x, change in found.shifts])

    def initial_shares(self, p: Now) -> Mapping[str, Any]:
        shares = {"infected": p.initial_infected, "recovered": p.initial_immune}
        shares["susceptible"] = 1 - p.initial_infected - p.initial_immune
        return {age: {state: p.share[age] * x for state, x in shares.items()} for age in AGES}

    def discount_factor(self, p: Now) -> Expr:
        return (1 + p.annual_discount_rate) ** (-1 / 365)

    def value_of_death(self, p: Now) -> Mapping[str, Expr]:
        return {age: -p.life_year_value * p.years_left[age] for age in AGES}

    def utility(self, me: Person, now: Now) -> Expr:
        """A lockdown is a charge on activity that is handed back, so it sways choices and is no loss in itself."""
        if me.state == "hospitalised":
            return 0
        a, charge = me.activity, 1 / ((1 - now.lockdown) * (1 - me.lockdown)) - 1
        enjoyed = now.activity_value / 365 * (log(a) - a + 1 - charge * (a - me.peers.activity))
        schooling = now.school_closure * now.pupils * now.school_year_value if me.group == "young" else 0
        doses = now.dose_cost * _doses(now, me.group) * now._risk  # none is paid for after the horizon
        return enjoyed - (now.isolation_cost * now.isolation**2 + schooling) / 365 - doses

    def transitions(self, me: Person, now: Now) -> Mapping[str, Expr]:
        """Rates are normalised by the usual values, so that a change from a date changes only itself."""
        if me.state == "susceptible":
            caught = _infection(me, me.peers, now)
            entering = {state: part * caught for state, part in self._first_stages(now).items()}
            return entering | {"recovered": now.vaccine_efficacy * _doses(now, me.group)}
        if me.state == "exposed":
            days = now.latent_days
            return {"infected": 1 / (Expr_if(days > 0, days, 1) if self.form.skips_latency else days)}
        if me.state == "infected":
            gamma, h = 1 / now.infectious_days, _admitted(now, me.group)
            return {"hospitalised": gamma * h, "recovered": gamma * (1 - h)}
        if me.state == "hospitalised":
            eta, d = 1 / now.hospital_days, me.hospital_fatality
            if self.form.has_few_beds:
                b, kappa = _without_a_bed(now, self.m.smoothing), now.overload_odds
                d = (1 - b) * d + b * kappa * d / (1 - d + kappa * d)
            return {"dead": eta * d, "recovered": eta * (1 - d)}
        return {"susceptible": now.waning_rate}

    def _first_stages(self, now: Now) -> dict[str, Expr]:
        """The share of today's infections that starts in each state."""
        if not hasattr(now, "exposed"):
            return {"infected": 1}
        is_latent = Expr_if(now.latent_days > 0, 1, 0)
        return {"exposed": is_latent, "infected": 1 - is_latent} if self.form.skips_latency else {"exposed": 1}

    def transition_costs(self, me: Person, now: Now) -> Mapping[str, Expr]:
        return dict.fromkeys(("hospitalised", "recovered"), now.illness_cost) if me.state == "infected" else {}

    def outcomes(self, now: Now) -> Mapping[str, Expr]:
        unaware = [getattr(now, state.name) for state in self.states if state.known_as]
        about = {g: sum(people[g].share for people in unaware) for g in AGES}
        a = {g: now.susceptible[g].activity for g in AGES}
        per_head = {g: now.earnings_share[g] / now.share[g] * (1 - now.output_exposure * (1 - a[g])) for g in AGES}
        return {f"activity_{g}": a[g] for g in AGES} | {
            "activity": sum(about[g] * a[g] for g in AGES) / sum(about.values()),
            "output": sum(about[g] * per_head[g] for g in AGES),
            "new_infections": sum(them.share * _infection(them, them, now) for them in now.susceptible.values()),
            "admissions": sum(now.infected[g].share * _admitted(now, g) for g in AGES) / now.infectious_days,
            "doses": sum(about[g] * _doses(now, g) for g in AGES),
        }

    def report(self) -> Mapping[str, Rule]:
        """Years of life lost are a stock, so unlike an outcome they move on in the last row."""
        rules, years = super().report(), {g: getattr(self.p, f"years_left_{g}") for g in AGES}
        return {**rules, "life_years_lost": lambda t: sum(years[g] * rules[f"deaths_{g}"](t) for g in AGES)}

    def summarise(self, paths: Paths) -> Mapping[str, Any]:
        p, found = self.numbers(), super().summarise(paths)
        waning = np.array([day.waning_rate for day in map(p.at, range(self.T))])
        # Where nobody escapes, rounding could put the count above all who were ever susceptible.
        most = 1 - p.initial_immune + waning @ paths["recovered"][:-1]
        return {
            **found,
            "ever_infected": min(found["ever_infected"], most),
            "peak_hospitalised": paths["hospitalised"].max(),
        }

    @classmethod
    def describe_groups(cls, parameters: Mapping[str, Any]) -> dict[str, tuple[str, float]]:
        names = ("the young", "the middle-aged", "the old")
        return {age: (name, parameters[f"share_{age}"]) for age, name in zip(AGES, names, strict=True)}

    def starts(self, setup: Setup) -> list[Start]:
        return starts(self, setup)

    def warnings(self) -> list[str]:
        return checks.lost_doses(self)

    @classmethod
    def check(cls, setup: Setup) -> None:
        cls.require_chances(setup, "initial_infected", "initial_immune")
        checks.check(setup)

    @classmethod
    def from_epidemic(cls, epidemic: Mapping[str, float], parameters: Mapping[str, Any]) -> Mapping[str, float]:
        """The value of a life is that of the mean death, if all ages are infected alike."""
        names = {"infected": "initial_infected", "immune": "initial_immune", "value_of_life": "life_year_value"}
        found = {names.get(name, name): level for name, level in epidemic.items()}
        if "value_of_life" in epidemic:
            deaths = {age: parameters[f"share_{age}"] * parameters[f"relative_fatality_{age}"] for age in AGES}
            if not (years := sum(deaths[age] * parameters[f"years_left_{age}"] for age in AGES)):
                raise Inconsistent("value_of_life", "those who die have no years left to value")
            found["life_year_value"] *= sum(deaths.values()) / years
        return found

    @classmethod
    def year_of_consumption(cls, parameters: Mapping[str, Any]) -> float:
        return 1.0

    @classmethod
    def gain(cls, welfare: float, baseline: float, parameters: Mapping[str, Any]) -> float:
        return 365 * (welfare - baseline)


def _infection(me: Person, peers: Person, now: Now) -> Expr:
    """The chance that a susceptible person is infected today."""
    q = now.transmission_multiplier * now.r0 / now.usual.infectious_days / _largest_eigenvalue(now.usual)
    contacts = {k: _contacts(now, me.group, k) / now.share[k] for k in AGES}
    if me.group == "young":
        contacts["young"] *= 1 - now.school_closure * now.school_contacts
    force = (
        q * (1 - now.isolation) * sum(contacts[k] * (ill.activity * ill.share) for k, ill in now.infected.items())
    )
    room = 1 - now.vaccine_efficacy * _doses(now, me.group)
    # People take the overlap as given. If they saw their risk saturate, they could have two best choices.
    overlap = room * _overlap((peers.activity * force + now.imported) / room)
    return me.activity * force + now.imported - overlap


def _doses(now: Now, g: str) -> Expr:
    """A day, for each person outside hospital."""
    return now.vaccination_rate[g] * _has_come(now.vaccine_day, now.time)


def _admitted(now: Now, g: str) -> Expr:
    """The share of cases who need a hospital."""
    mean = sum(now.share[k] * now.usual.relative_fatality[k] for k in AGES)
    return now.fatality * now.relative_fatality[g] / mean / now.usual.hospital_fatality[g]


def _without_a_bed(now: Now, epsilon: Expr) -> Expr:
    """The share of patients who have no bed.

    An optimum often has a day on which hospitals are just full, and Ipopt stalls there if the kink is as sharp as
    ε. So it is rounded by √ε, which ends at a thousandth of the beds.
    """
    load = 1000 * sum(them.share for them in now.hospitalised.values()) / (now.hospital_beds + _NEXT_TO_NO_BEDS)
    empty, filled = (smooth_max(level, 1, sqrt(epsilon)) for level in (0, load))
    return 1 - empty / filled  # so that the rounding leaves empty hospitals with a bed for everyone


def _contacts(now: Now, g: str, k: str) -> Expr:
    """Made reciprocal: the young have as many contacts with the old as the old have with the young."""
    there, back = (now.share[a] * getattr(now, f"contacts_{a}_{b}") for a, b in ((g, k), (k, g)))
    return (there + back) / (2 * now.share[g])


def _largest_eigenvalue(now: Now) -> Expr:
    """Of the contact matrix, in closed form, so that r0 keeps its meaning when contacts are fitted or swept.

    Reciprocal contacts have real eigenvalues, which the trigonometric solution of the cubic gives.
    """
    mean = sum(_contacts(now, g, g) for g in AGES) / 3
    (a, b, c), (d, e, f), (g, h, i) = ([_contacts(now, g, k) - mean * int(g == k) for k in AGES] for g in AGES)
    spread = sqrt((a**2 + e**2 + i**2 + 2 * (b * d + c * g + f * h)) / 6 + 1e-30)
    determinant = a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)
    # Kept inside ±1, where equal eigenvalues would put it.
    return mean + 2 * spread * cos(acos((1 - 1e-14) * determinant / (2 * spread**3)) / 3)


def _overlap(x: Expr) -> Expr:
    """What is taken from the chance x to keep it below one: exactly 0 up to the knee, and twice differentiable."""
    excess = (x - _KNEE + abs(x - _KNEE)) / 2
    return excess - excess / sqrt(1 + (excess / (1 - _KNEE)) ** 2)


def _has_come(day: int, time: Expr) -> Expr:
    """0 before the day, and 1 from it on."""
    return (abs(time - day + 1) - abs(time - day) + 1) / 2
