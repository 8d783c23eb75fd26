"""A given policy that differs by world: which cases it serves, and what it leaves for an optimiser."""

import math
from collections.abc import Mapping

from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.setup import Setup

from . import schema, values
from .calendar import Calendar
from .keys import at
from .schema import GivenPolicy
from .values import Table

_NONE = GivenPolicy()


def policies_of(model: type[Model], owner: schema.Case | schema.World) -> dict[str, GivenPolicy]:
    """By the instruments' own names, however they were spelt."""
    with at("policy"):
        return values.keys(owner.policy, [instrument.name for instrument in model.instruments], "instrument")


def worlds_for_case(
    model: type[Model], worlds: Mapping[str, schema.World], cases: Mapping[str, schema.Case], name: str
) -> dict[str, schema.World]:
    """The worlds that these `cases` share, as one of them has them.

    A world's policy stands for that of the first case that gives one, so another case's changes to it carry over.
    """
    found = dict(worlds)
    for label, world in ((label, world) for label, world in worlds.items() if world.policy):
        with at(f"cases.{name}.worlds.{label}"):
            policies = policies_of(model, world)
        given = {}
        for other, case in cases.items():
            with at(f"cases.{other}"):
                given[other] = policies_of(model, case)
        for instrument, own in policies.items():
            if first := next((other for other in cases if given[other].get(instrument, _NONE) != _NONE), None):
                with at(f"cases.{first}.policy.{instrument}"):
                    _check_nothing_is_lost(label, own, given[first][instrument])
                if (changed := _changed(own, given[first][instrument], given[name].get(instrument))) is None:
                    raise Inconsistent(
                        f"cases.{name}.policy.{instrument}",
                        f'the world "{label}" has its own version of this policy in "{first}", which would '
                        "replace this case's. Repeat that policy here, with any `scale`, `shift` or more windows "
                        "after its own; or write [] for none; or give this case its own `worlds`",
                    )
                policies[instrument] = changed
            elif instrument in given[name]:
                policies[instrument] = _NONE
        found[label] = world.model_copy(update={"policy": policies})
    return found


def _check_nothing_is_lost(label: str, world: GivenPolicy, first: GivenPolicy) -> None:
    """Refuse a `shift` or a `scale` that the world's policy would drop. A file's scale is only its unit."""
    for key in ("shift",) if first.timeline else schema.ADJUSTMENTS:
        if getattr(first, key) != getattr(_NONE, key) and key not in world.model_fields_set and world != _NONE:
            raise Inconsistent(
                key,
                f'would not reach the world "{label}", whose own policy replaces this one: put it in a copy of '
                f"this case further down, or give the world's policy its own `{key}`",
            )


def _changed(world: GivenPolicy, first: GivenPolicy, case: GivenPolicy | None) -> GivenPolicy | None:
    """The world's policy, changed as `case` changes `first`. None if that has no one meaning."""
    if case is None or case == _NONE:
        return case
    if case == first:
        return world
    entries, shared = _entries(case), _entries(first)
    is_alike = (case.constant, case.timeline) == (first.constant, first.timeline) and entries[
        : len(shared)
    ] == shared
    if not is_alike or world.constant is not None or not first.scale:
        return None
    changes: dict[str, object] = {
        "scale": world.scale * (case.scale / first.scale),
        "shift": world.shift + case.shift - first.shift,
    }
    if added := entries[len(shared) :]:
        # The windows that are added must not take a scale or a shift that is the world's alone.
        if world.timeline or world.is_path or (world.scale, world.shift) != (first.scale, first.shift):
            return None
        placed = dict(enumerate([*_entries(world), *added]))
        changes["rules"] = {place: entry for place, entry in placed.items() if isinstance(entry, schema.Rule)}
        changes["windows"] = {place: entry for place, entry in placed.items() if not isinstance(entry, schema.Rule)}
    return world.model_copy(update=changes)


def _entries(policy: GivenPolicy) -> list[schema.Window]:
    """Its windows and rules, in the order in which they were written."""
    placed = {**policy.windows, **policy.rules}
    return [placed[place] for place in sorted(placed)]


def check_adjustments(own: Mapping[str, GivenPolicy], case: Mapping[str, GivenPolicy], swept: Table) -> None:
    """A sweep's `scale` or `shift` takes the place of the world's own, so that must not be what sets it apart."""
    for name, policy in own.items():
        for key in swept.get(name, ()):
            if policy.constant is not None:
                raise Inconsistent(f"policy.{name}", f"is one number in this world, so it has no windows to {key}")
            if not math.isclose(getattr(policy, key), getattr(case.get(name, _NONE), key)):
                raise Inconsistent(f"policy.{name}.{key}", "tells this world from the others, so it cannot vary")


def check_one_choice(model: type[Model], setup: Setup) -> None:
    """Until the government learns its world, each must leave it the same periods to choose."""
    worlds = {label: world.setup for label, world in setup.worlds.items()}
    until = setup.horizon if setup.learn is None else min(setup.learn, setup.horizon)
    for label, world in worlds.items():
        for name in sorted(world.optimise.keys() ^ setup.optimise.keys()):
            cause = (
                "decides whether it is optimised, which must be the same in every world: name it under `optimise`"
            )
            raise Inconsistent(f"worlds.{label}.policy.{name}", f"{cause}, with the periods that are free")
    (first, reference), *others = worlds.items()
    for name in (name for name in setup.optimise if name in setup.policy):
        for label, world in ((label, x) for label, x in others if x.policy[name] != reference.policy[name]):
            windows = (*world.policy[name].windows, *reference.policy[name].windows)
            for known in sorted({setup.optimise[name].announced, *(window.announced for window in windows)}):
                ours, theirs = (_choices(one, name, known) for one in (world, reference))
                for t in (t for t in range(known, until) if ours[t] != theirs[t]):
                    time = Calendar(model.period, setup.parameters["start_date"]).label(t)
                    raise Inconsistent(
                        f"worlds.{label}.policy.{name}",
                        f'leaves another choice at {time} than in the world "{first}", so no one policy fits both: '
                        f"give them windows over the same periods, or start optimise.{name} after them",
                    )


def _choices(setup: Setup, instrument: str, known: int) -> list[tuple[bool, bool]]:
    """For each period, whether it is free; and where spells are counted, whether one runs on through it."""
    freedom = setup.optimise[instrument]
    counted = (
        range(freedom.start, freedom.stop) if freedom.spells is not None and known >= freedom.announced else ()
    )
    steps = setup.schedule(instrument, known)
    return [(step.free, t in counted and step.low > freedom.low) for t, step in enumerate(steps)]
