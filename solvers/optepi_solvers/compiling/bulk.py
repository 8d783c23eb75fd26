"""Read many Pyomo objects at once.

Their public properties are Python calls, which over a whole model take longer than Ipopt does. So this file, and no
other, reads the slots behind them. Where a version of Pyomo has no such slot, it falls back on the property.
"""

import contextlib
import math
from collections.abc import Sequence
from itertools import compress, count, repeat
from operator import attrgetter, call, is_, is_not, itemgetter
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types, value
from pyomo.core import Reals

from ..aliases import Component, Leaf, Mask, Node


def arguments(nodes: Sequence[Node]) -> list[Sequence[Node]]:
    """Each argument in turn, of nodes that have equally many."""
    lists = _read(nodes, "_args", "_args_", "args")
    return [list(map(itemgetter(k), lists)) for k in range(nodes[0].nargs())]


def entries(component: Component) -> list[Component]:
    return list((component._data if hasattr(component, "_data") else component).values())


def active(component: Component) -> list[Component]:
    found = entries(component)
    return list(compress(found, _read(found, "_active", "active")))


def relations(constraints: Sequence[Component]) -> list[Node]:
    return _read(constraints, "_expr", "expr")


def family_ids(components: Sequence[Component]) -> list[int]:
    """The id of each one's parent component."""
    try:
        return list(map(id, map(call, map(attrgetter("_component"), components))))
    except (AttributeError, TypeError):
        return [id(component.parent_component()) for component in components]


def values(variables: Sequence[Component]) -> list[float | None]:
    return _read(variables, "_value", "value")


def set_values(variables: Sequence[Component], numbers: Sequence[float | None]) -> None:
    if not variables:
        return
    first = variables[0]
    first.set_value(0.0, skip_validation=True)  # so that it has Pyomo's current mark of a fresh value
    if hasattr(first, "_value") and hasattr(first, "_stale") and None not in numbers:
        fresh = first._stale
        for variable, number in zip(variables, numbers, strict=True):
            variable._value, variable._stale = number, fresh
    else:
        for variable, number in zip(variables, numbers, strict=True):
            variable.set_value(number, skip_validation=True)


def leaf_values(leaves: Sequence[Leaf]) -> list[float | None]:
    """Of variables, parameters, constants and units of measure; None for one that has no value."""
    found: list[Node] = list(map(getattr, leaves, repeat("_value"), repeat(None)))
    known: dict[int, Node] = {}
    for k in compress(count(), map(is_not, map(type, found), repeat(float))):
        found[k] = _leaf_value(leaves[k], known)
    return found


def are_free(leaves: Sequence[Leaf]) -> Mask:
    """Which leaves are free variables. An expression is a leaf only if it is constant, so it is never free."""
    fixed = list(map(getattr, leaves, repeat("_fixed"), repeat(None)))
    for k in compress(count(), map(is_, fixed, repeat(None))):
        fixed[k] = not leaves[k].is_variable_type() or leaves[k].is_fixed()
    return ~np.array(fixed, dtype=bool)


def restricted(variables: Sequence[Component]) -> list[int]:
    """The places of those that have a bound, or a domain other than the reals."""
    columns = (_read(variables, *names) for names in (("_lb", "lb"), ("_ub", "ub"), ("_domain", "domain")))
    return [
        k
        for k, (low, high, domain) in enumerate(zip(*columns, strict=True))
        if low is not None or high is not None or domain is not Reals
    ]


def same(ours: Sequence[object], theirs: Sequence[object]) -> bool:
    return len(ours) == len(theirs) and all(map(is_, ours, theirs))


def _read(objects: Sequence[object], *names: str) -> list[Any]:
    for name in names[:-1]:
        with contextlib.suppress(AttributeError):
            return list(map(attrgetter(name), objects))
    return list(map(attrgetter(names[-1]), objects))


def _leaf_value(leaf: Leaf, known: dict[int, Node]) -> float | None:
    if leaf.is_variable_type():
        return leaf.value  # type: ignore[no-any-return]
    found: float | None
    try:
        found = _computed(leaf, known)
    except ArithmeticError:
        return math.nan
    except (TypeError, ValueError, RecursionError):  # Pyomo tells what has no value from what is undefined
        found = value(leaf, exception=False)
    undefined = isinstance(found, complex) or (found is None and leaf.is_named_expression_type())
    return math.nan if undefined else found


def _computed(node: Node, known: dict[int, Node]) -> Node:
    """Evaluate an expression, computing each shared part once. Pyomo's `value` would compute it at every use."""
    if type(node) in native_types:
        return node
    if id(node) not in known:
        if node.is_expression_type():
            known[id(node)] = node._apply_operation([_computed(arg, known) for arg in node.args])
        else:
            known[id(node)] = node(exception=False)
    return known[id(node)]
