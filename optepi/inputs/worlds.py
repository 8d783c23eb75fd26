"""The epidemics that a government thinks possible, each checked as a case of its own."""

from collections.abc import Mapping
from dataclasses import replace

from optepi_formulations.declarations import MONEY
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.setup import Setup, World

from . import schema
from .calendar import Calendar
from .cases import read_case
from .keys import at
from .parameters import Given, read_given
from .world_policies import check_adjustments, check_one_choice, policies_of

MAX_WORLDS = 40
_ROUNDING = 0.011
"""So that three probabilities of 0.33 will do."""


def with_worlds(
    model: type[Model],
    case: schema.Case,
    setup: Setup,
    worlds: Mapping[str, schema.World],
    own: Given,
    forced: Given,
) -> Setup:
    """`own` is what the scenario and the case set, and `forced` what the caller does."""
    if not worlds:
        if case.learn is not None:
            raise Inconsistent("learn", "says when the government learns its world, so it needs `worlds`")
        return setup
    with at("worlds"):
        found = {}
        for (name, world), probability in zip(worlds.items(), _probabilities(worlds), strict=True):
            with at(name):
                given = read_given(model, world.parameters, world.epidemic)
                _check_own(given, forced, setup)
                usual, policy = policies_of(model, case), policies_of(model, world)
                check_adjustments(policy, usual, forced.adjusted)
                there = case.model_copy(update={"policy": usual | policy})
                found[name] = World(
                    probability, read_case(model, there, own.with_forced(given).with_forced(forced), setup.horizon)
                )
        if setup.optimises and not can_choose_for_worlds(model):
            cause = f"the equations of {model.name} change with the policy, so its worlds cannot be one program"
            raise ValueError(f"{cause}: give a policy, which is solved in each world")
    with at("learn"):
        setup = replace(setup, worlds=found, learn=_learn(model, case, setup))
    check_one_choice(model, setup)
    return setup


def can_choose_for_worlds(model: type[Model]) -> bool:
    """Whether the model's worlds can be the blocks of one program."""
    return model.keeps_its_form


def _probabilities(worlds: Mapping[str, schema.World]) -> list[float]:
    if len(worlds) > MAX_WORLDS:
        raise ValueError(f"there are {len(worlds)}, and the limit is {MAX_WORLDS}")
    if all(world.probability is None for world in worlds.values()):
        return [1 / len(worlds)] * len(worlds)
    for name, world in worlds.items():
        if world.probability is None:
            raise Inconsistent(f"{name}.probability", "is required, unless no world has one and all are as likely")
        if not 0 < world.probability <= 1:
            raise Inconsistent(f"{name}.probability", f"must be above 0 and at most 1, not {world.probability:g}")
    given = [world.probability or 0 for world in worlds.values()]
    if abs((total := sum(given)) - 1) > _ROUNDING:
        raise ValueError(f"the probabilities must sum to 1, not {total:g}")
    return given if abs(total - 1) < 1e-12 else [probability / total for probability in given]


def _check_own(given: Given, forced: Given, setup: Setup) -> None:
    for name in given.usual:
        if name in ("start_date", "population", *(p.name for p in MONEY), *setup.optimise):
            raise Inconsistent(f"parameters.{name}", "is the same in every world, so it cannot be set for one")
    for section, ours, theirs in (
        ("parameters", given.usual, forced.usual),
        ("parameters", given.paths, forced.paths),
        ("epidemic", given.epidemic, forced.epidemic),
    ):
        for name in ours.keys() & theirs.keys():
            raise Inconsistent(f"{section}.{name}", "tells this world from the others, so it cannot be set for all")


def _learn(model: type[Model], case: schema.Case, setup: Setup) -> int | None:
    if case.learn is None:
        return None
    if not setup.optimises:
        raise ValueError(
            'a given policy leaves nothing to choose once the world is known: add problem = "second-best"'
        )
    if any(freedom.levels for freedom in setup.optimise.values()):
        raise ValueError("a policy with levels is one for all worlds: leave out `learn`, or the levels")
    return Calendar(model.period, setup.parameters["start_date"]).first_from(case.learn)
