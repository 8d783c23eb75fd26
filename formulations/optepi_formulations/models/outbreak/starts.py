"""Two starts for the optimisers, since softening the wave and suppressing it may each be a local optimum."""

import numpy as np
from pyomo.core import value

from ...algebra import Floats
from ...model import Model, Start
from ...setup import Setup
from .checks import has_few_beds
from .names import AGES, BED_FOR_EVERYONE

# Optimising from laissez-faire trims its loss by up to a fifth, and from a rough suppression by up to a third.
_SURELY_SUPPRESS, _SURELY_SOFTEN = 0.8, 1.6
_SURELY_SUPPRESS_WITH_A_MIX = 0.5
"""With other levers, optimising can cut a loss further, so a start must be further behind to be left out."""
_BARRIER = 1e-3
"""Ipopt's usual barrier would first push the lockdown to the middle of its range, far from either start."""


def starts(model: Model, setup: Setup) -> list[Start]:
    """The starts to try. If the lockdown is free throughout, one with a far larger loss is left out."""
    lockdowns = [name for name in setup.optimise if name.startswith("lockdown")]
    is_planner, r = setup.problem == "planner", _reproduction(model)
    # Let isolation do half of the suppression, if lower activity can do the rest.
    least, most, _ = np.array(setup.schedule("isolation"), dtype=float).T
    wanted = 1 - r ** (-0.5 if lockdowns or is_planner else -1)
    isolation = np.clip(wanted, least, most)
    # Each case then infects about one other, since infections go with the square of activity.
    path = np.clip(1 - (r * (1 - isolation)) ** -0.5, 0, 0.8)
    policy = dict.fromkeys(["lockdown"] if "lockdown" in lockdowns else lockdowns, path) | {"isolation": isolation}
    if not (lockdowns or is_planner):
        policy["school_closure"] = (path > 0).astype(float)
    policy = {name: levels for name, levels in policy.items() if name in setup.optimise}
    as_if = {"lockdown": path} if is_planner else {}
    both = [
        Start("suppression", policy, {"as_if": as_if}, _BARRIER),
        Start("laissez-faire", barrier=_BARRIER),
    ]
    steps = setup.schedule("lockdown")
    is_free = as_if or all(step.low == 0 and step.high >= level for step, level in zip(steps, path, strict=True))
    if not is_free or len(setup.news()) > 1 or setup.goal != "welfare":
        return both
    no_policy = {"lockdown": 0 * path, "isolation": least}
    suppressed, unchecked = _loss(model, lockdown=path, isolation=isolation), _loss(model, **no_policy)
    # Softening the wave may also spare all the deaths that come of full hospitals.
    beds = np.full(model.T, BED_FOR_EVERYONE)
    with_beds = _loss(model, **no_policy, hospital_beds=beds) if has_few_beds(setup) else unchecked
    is_a_mix = not {"school_closure", "isolation"}.isdisjoint(setup.optimise)
    if (
        suppressed < (_SURELY_SUPPRESS_WITH_A_MIX if is_a_mix else _SURELY_SUPPRESS) * with_beds
        and not setup.limits
    ):
        return both[:1]
    # A limit that calls for suppression leads there from laissez-faire too.
    return both[1:] if suppressed > _SURELY_SOFTEN * unchecked and not is_a_mix else both


def _reproduction(model: Model) -> Floats:
    """About the reproduction number on each day, at normal activity, if only the vaccine adds to immunity."""
    p, days = model.numbers(), np.arange(model.T)
    daily = [vars(p.at(t)) for t in range(model.T)]
    r0 = np.array([day["r0"] * day["transmission_multiplier"] for day in daily])
    r0 *= [day["infectious_days"] / p.infectious_days for day in daily]
    doses = np.array([sum(day[f"vaccination_rate_{age}"] * day[f"share_{age}"] for age in AGES) for day in daily])
    susceptible = [1 - p.initial_immune]
    for day, protected in zip(daily[:-1], doses * (days >= p.vaccine_day), strict=False):
        S = susceptible[-1]
        susceptible.append(S - day["vaccine_efficacy"] * protected * S + day["waning_rate"] * (1 - S))
    return np.asarray(r0 * susceptible + 1e-9)


def _loss(model: Model, **as_if: Floats) -> float:
    model.guess(Start("a trial", choices={"as_if": as_if}))
    return -float(value(model.m.welfare.total))
