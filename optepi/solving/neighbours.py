"""Setups near a given one: on the way to it, or drawn at random."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from optepi_formulations.declarations import Range
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.rules import PolicyRule
from optepi_formulations.setup import Policy, Setup, Window, World

Valued = TypeVar("Valued", Window, PolicyRule)


def in_every_world(setup: Setup, change: Callable[[Setup], Setup]) -> Setup:
    """Make the same change to a setup and to each of its worlds."""
    worlds = {name: World(world.probability, change(world.setup)) for name, world in setup.worlds.items()}
    return replace(change(setup), worlds=worlds)


def is_consistent(model: type[Model], setup: Setup) -> bool:
    try:
        for one in (setup, *(world.setup for world in setup.worlds.values())):
            model.check(one)
    except Inconsistent:
        return False
    return True


def without_policy(model: type[Model], setup: Setup) -> Setup:
    """With no policy and no changing parameter. The windows stay, so that news comes on the same days."""
    policy = {}
    for instrument in model.instruments:
        rest, given = instrument.rest(setup.parameters), setup.policy[instrument.name]
        windows = tuple(replace(window, value=rest) for window in given.windows)
        policy[instrument.name] = Policy(rest, windows, tuple(replace(rule, value=rest) for rule in given.rules))
    changes = {
        name: tuple(replace(w, value=setup.parameters[name]) for w in windows)
        for name, windows in setup.changes.items()
    }
    return replace(setup, policy=policy, changes=changes)


def at_defaults(model: type[Model], setup: Setup) -> Setup:
    defaults = {p.name: p.default for p in model.parameters if p.is_variable and p.name not in setup.optimise}
    return without_policy(model, replace(setup, parameters={**setup.parameters, **defaults}, limits={}))


def between(near: Setup, far: Setup, share: float) -> Setup:
    """This share of the way from one setup to another, in its numbers and its horizon."""
    if share >= 1:
        return far

    def mixed(a: float, b: float) -> float:
        return a * (b / a) ** share if a * b > 0 else a + share * (b - a)

    parameters = {
        k: v if v == near.parameters[k] else mixed(near.parameters[k], v) for k, v in far.parameters.items()
    }

    def mixed_values(first: tuple[Valued, ...], last: tuple[Valued, ...]) -> tuple[Valued, ...]:
        return tuple(replace(b, value=mixed(a.value, b.value)) for a, b in zip(first, last, strict=True))

    def mixed_policy(a: Policy, b: Policy) -> Policy:
        return Policy(
            mixed(a.otherwise, b.otherwise), mixed_values(a.windows, b.windows), mixed_values(a.rules, b.rules)
        )

    policy = {name: mixed_policy(near.policy[name], given) for name, given in far.policy.items()}
    changes = {name: mixed_values(near.changes[name], windows) for name, windows in far.changes.items()}
    horizon = round(mixed(near.horizon, far.horizon))
    worlds = {k: World(w.probability, between(near.worlds[k].setup, w.setup, share)) for k, w in far.worlds.items()}
    mix = replace(far, parameters=parameters, policy=policy, changes=changes, worlds=worlds)
    return replace(mix, horizon=horizon, limits=near.limits)


def with_random_parameters(model: type[Model], setup: Setup, random: np.random.Generator) -> Setup:
    """Each main parameter within 25% of its value, where its range allows."""
    parameters = dict(setup.parameters)
    for p in model.parameters:
        if p.name in model.main:
            drawn = parameters[p.name] * float(random.uniform(0.75, 1.25))
            parameters[p.name] = drawn if drawn in Range.parse(str(p.range)) else parameters[p.name]
    return replace(setup, parameters=parameters)


def under_random_policy(setup: Setup, random: np.random.Generator) -> Setup:
    """The equilibrium in which each free instrument takes a few random levels, mostly near its rest."""
    policy, parameters = dict(setup.policy), dict(setup.parameters)
    for name, free in setup.optimise.items():
        if name not in policy:
            parameters[name] = float(random.uniform(free.low, free.high))
            continue
        rest = min(max(policy[name].otherwise, free.low), free.high)
        dates = [0, *sorted(random.integers(0, setup.horizon, 3).tolist()), setup.horizon]
        steps, windows = setup.schedule(name, free.announced), []
        for start, stop in itertools.pairwise(dates):
            level = rest + float(random.uniform() * (random.uniform(free.low, free.high) - rest))
            windows += [Window(t, t + 1, level if steps[t].free else steps[t].low) for t in range(start, stop)]
        policy[name] = Policy(policy[name].otherwise, tuple(windows))
    return replace(setup, problem="equilibrium", parameters=parameters, policy=policy, optimise={}, limits={})
