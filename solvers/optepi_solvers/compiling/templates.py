"""Trace many expressions from the one template that they share, without building their trees.

A named expression may have the attributes `template` and `place`. Its body is then `template.expression`, with each
symbol replaced by `template.column(symbol)[place]`. If it is given another body, its `template` becomes None, and
`template.edits` rises.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types

from ..aliases import Floats, Node
from . import bulk

Template = Any


@dataclass(frozen=True, eq=False)
class Repeated:
    """One node of a template, which stands for its copies at some places."""

    node: Node
    template: Template
    places: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.places)


Nodes = Sequence[Node] | Repeated
"""A node for each of several terms."""


def bodies(named: Sequence[Node]) -> Nodes:
    """The bodies of named expressions that have the same template."""
    template = named[0].template
    return _repeat(template.expression, template, tuple([node.place for node in named]))


def arguments(nodes: Nodes) -> Sequence[Nodes]:
    if isinstance(nodes, Repeated):
        return [_repeat(arg, nodes.template, nodes.places) for arg in nodes.node.args]
    return bulk.arguments(nodes)


def sample(nodes: Nodes) -> Sequence[Node]:
    """Enough of them to tell what kinds they are."""
    return [nodes.node] if isinstance(nodes, Repeated) else nodes


def listed(leaves: Nodes) -> Sequence[Node]:
    """Each of these leaves or named expressions itself."""
    if not isinstance(leaves, Repeated):
        return leaves
    column = leaves.template.column(leaves.node)
    return [leaves.node] * len(leaves) if column is None else list(map(column.__getitem__, leaves.places))


def floats(numbers: Nodes) -> Floats:
    if isinstance(numbers, Repeated):
        return np.full(len(numbers), numbers.node, dtype=float)
    return np.array(numbers, dtype=float)


def pick(nodes: Nodes, members: list[int]) -> Nodes:
    if isinstance(nodes, Repeated):
        return Repeated(nodes.node, nodes.template, tuple(map(nodes.places.__getitem__, members)))
    return list(map(nodes.__getitem__, members))


def same(ours: Nodes, theirs: Nodes) -> bool:
    if isinstance(ours, Repeated) and isinstance(theirs, Repeated):
        is_alike = ours.node is theirs.node and ours.template.column is theirs.template.column
        return is_alike and (ours.places is theirs.places or ours.places == theirs.places)
    return not (isinstance(ours, Repeated) or isinstance(theirs, Repeated)) and bulk.same(ours, theirs)


def _repeat(node: Node, template: Template, places: tuple[int, ...]) -> Nodes:
    repeated, column = Repeated(node, template, places), template.column(node)
    # A symbol is a variable, so it cannot stand for a column of anything else.
    is_like_the_symbol = column is None or (type(column[0]) not in native_types and column[0].is_variable_type())
    return repeated if is_like_the_symbol else listed(repeated)
