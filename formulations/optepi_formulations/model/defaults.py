"""What a model leaves out of its declaration, filled in afresh for each subclass."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..declarations import (
    COMPARTMENTS,
    MONEY,
    NEW_INFECTIONS,
    Column,
    Free,
    Instrument,
    Parameter,
    Range,
    placement,
)

_PARTS = ("title", "parameters", "columns", "panels", "contrasts", "free")
_KINDS: Mapping[str, Any] = {"deaths": "total", "new_infections": "flow"}
"""These names have one meaning, even where a model gives them a label of its own."""


def fill_in(kind: Any) -> None:
    """A subclass inherits what its parents declared, and not what was filled in for them."""
    written = {part: vars(kind)[part] for part in _PARTS if part in vars(kind)}
    kind.title = _declared(kind, "title")[1] or kind.__name__
    kind.parameters = _with_standard(placement(), _declared(kind, "parameters")[1])
    # Last, and only under names that the model has not put to a use of its own.
    own_parameters = [p for p in kind.parameters if p not in MONEY]
    taken = {declared.name for declared in (*own_parameters, *kind.instruments, *kind.columns)}
    kind.parameters = (*own_parameters, *(p for p in MONEY if p.name not in taken))
    columns = _declared(kind, "columns")[1]
    columns = _with_standard([*COMPARTMENTS, *({NEW_INFECTIONS} & {*columns})], columns)
    kind.columns = tuple(replace(column, kind=_KINDS.get(column.name, column.kind)) for column in columns)
    names = {declared.name for declared in (*kind.columns, *kind.instruments)}
    for part in ("panels", "contrasts"):
        owner, listed = _declared(kind, part)
        # A parent may show a column that this model no longer has.
        setattr(kind, part, listed if owner is kind else tuple(name for name in listed if name in names))
    own = [column.name for column in kind.columns if column.name not in {c.name for c in COMPARTMENTS}]
    kind.panels = kind.panels or ("infected", "susceptible", "deaths", *own[:4])
    owner, free = _declared(kind, "free")
    kind.free = {**free} | {
        problem: _bounds(kind, problem, free.get(problem), getattr(owner, "instruments", kind.instruments))
        for problem in ("second-best", "planner")
    }
    kind._written, kind._filled = written, {part: vars(kind)[part] for part in _PARTS}


def _declared(kind: type, part: str) -> tuple[type | None, Any]:
    """The nearest class that gave this part itself, and what it gave."""
    for base in kind.__mro__:
        own = vars(base)
        if part in own and own[part] is not own.get("_filled", {}).get(part):
            return base, own[part]
        if part in own.get("_written", ()):
            return base, own["_written"][part]
    return None, None


def _with_standard(
    standard: Sequence[Parameter | Column], given: Sequence[Parameter | Column]
) -> tuple[Parameter | Column, ...]:
    """Add the standard entries that `given` lacks. If it has one and also its own version, its own is kept."""
    replaced = {entry.name for entry in given if entry not in standard}
    kept = [entry for entry in given if not (entry in standard and entry.name in replaced)]
    names = {entry.name for entry in kept}
    return *(entry for entry in standard if entry.name not in names), *kept


def _bounds(
    kind: Any, problem: str, given: Mapping[str, Free] | None, known: Sequence[Instrument]
) -> dict[str, Free]:
    """Default bounds. `given` applies to the instruments `known` to its author, if their ranges are unchanged."""
    before, ranges = ({i.name: i.range for i in instruments} for instruments in (known, kind.instruments))
    found = {
        name: free for name, free in (given or {}).items() if name not in before or before[name] == ranges.get(name)
    }
    for instrument in kind.instruments:
        name = instrument.name
        is_settled = given is not None and (name in found or (name in before and name not in given))
        binds_planner = instrument.binds_planner and (given is None or not kind.planner_by_conditions)
        if (problem != "planner" or binds_planner) and not is_settled:
            try:
                allowed = Range.parse(instrument.range)
            except ValueError:
                raise ValueError(f'the range of {name} must be written as "[0, 1)" is') from None
            # A new range with an open end gives no bounds, so the parent's bounds are kept.
            if given is None or (allowed.low in allowed and allowed.high in allowed):
                found[name] = Free(allowed.low, allowed.high)
            elif name in given:
                found[name] = given[name]
    return found
