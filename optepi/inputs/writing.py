"""Write a checked case back as a table, with nothing left to a default."""

import datetime
from collections.abc import Iterable
from dataclasses import asdict, replace

from optepi_formulations.model import Model
from optepi_formulations.rules import PolicyRule
from optepi_formulations.setup import NEVER, Freedom, Limit, Setup, Window, World
from optepi_formulations.sources import Sources

from .values import Document, Table


def write_case(model: type[Model], setup: Setup) -> Document:
    """The problem, policy, optimise and limits of a setup."""
    table: Document = {"problem": setup.problem, "policy": _policy(model, setup)}
    if setup.optimises:
        table["optimise"] = {name: _freedom(free, name in setup.policy) for name, free in setup.optimise.items()}
        table["limits"] = {
            name: _given(min=limit.low, max=limit.high, total=limit.total, step=limit.step) | _span(limit)
            for name, limit in setup.limits.items()
        }
    worlds = {name: write_world(model, world, setup) for name, world in setup.worlds.items()}
    return table | _given(worlds=worlds or None, learn=setup.learn)


def write_world(model: type[Model], world: World, case: Setup) -> Document:
    """A world's probability, and the parameters, paths and policy in which it differs from the case."""
    setup = world.setup
    # Where a parameter changes in the case, a plain number would leave it open whether this world has the windows.
    changes = {
        name: windows
        for name, windows in {**dict.fromkeys(case.changes, ()), **setup.changes}.items()
        if (setup.parameters[name], windows) != (case.parameters[name], case.changes.get(name))
    }
    usual = _policy(model, case)
    own: Document = {name: [] for name in usual} | _policy(model, setup)
    policy = {name: given for name, given in own.items() if given != usual.get(name)}
    parameters = write_parameters(replace(setup, changes=changes), case)
    return {"probability": world.probability, "parameters": parameters} | _given(policy=policy or None)


def write_parameters(setup: Setup, common: Setup) -> Document:
    """Those that change over time, and those that differ from the `common` ones."""
    own = {name: level for name, level in setup.parameters.items() if level != common.parameters[name]}
    paths = {name: {"usual": setup.parameters[name], "windows": _windows(w)} for name, w in setup.changes.items()}
    return plain(own) | paths


def write_sources(sources: Sources | None) -> Document:
    table = asdict(sources) | {"user": list(sources.user)} if sources else {}
    return {key: entry for key, entry in table.items() if entry}


def plain(parameters: Table) -> Document:
    return {name: v.isoformat() if isinstance(v, datetime.date) else v for name, v in parameters.items()}


def _policy(model: type[Model], setup: Setup) -> Document:
    """Each instrument that is not left at rest, or that would otherwise follow windows of the model's own."""
    policy: Document = {name: [] for name in model._own_policy(setup.parameters, setup.horizon)}
    for instrument in model.instruments:
        given = setup.policy[instrument.name]
        if given.windows or given.rules:
            policy[instrument.name] = [*_windows(given.windows), *map(_rule, given.rules)]
        elif given.otherwise != instrument.rest(setup.parameters):
            policy[instrument.name] = given.otherwise
    return policy


def _windows(windows: Iterable[Window]) -> list[Document]:
    return [_span(w) | _given(value=w.value, announced=w.announced or None) for w in windows]


def _rule(rule: PolicyRule) -> Document:
    table = {"when": rule.column, "above": rule.above, "until_below": rule.until_below, "value": rule.value}
    return table | _span(rule) | _given(lag=rule.lag, at_least=rule.at_least, announced=rule.announced or None)


def _freedom(free: Freedom, is_instrument: bool) -> Document:
    table = {"levels": list(free.levels)} if free.levels else _given(min=free.low, max=free.high)
    timing = {"every": free.every, **_span(free)} if is_instrument else {}
    return table | timing | _given(announced=free.announced or None, duration=free.duration, spells=free.spells)


def _span(span: Window | PolicyRule | Freedom | Limit) -> Document:
    return {"from": span.start} | ({} if span.stop == NEVER else {"to": span.stop})


def _given(**entries: object) -> Document:
    return {key: entry for key, entry in entries.items() if entry is not None}
