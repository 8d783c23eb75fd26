"""What kind of thing each node of a Pyomo expression is, asked of many nodes at once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core.expr import logical_expr, numeric_expr, relational_expr

from ..aliases import Node
from ..outcome import UnsupportedModel
from .bulk import arguments

# A shape is its nodes in prefix order. A whole number refers back to the node first seen with that
# number, so a subexpression that a term uses twice is walked and evaluated once.
Operator = str | tuple[str, Any]  # a name, perhaps with a detail such as the number of arguments
Token = int | Operator
Description = Token | list[Any]  # of several nodes: one token for all, or a list if they may differ

_OPERATORS = (
    (numeric_expr.SumExpression, "sum"),
    (numeric_expr.ProductExpression, "product"),
    (numeric_expr.DivisionExpression, "quotient"),
    (numeric_expr.PowExpression, "power"),
    (numeric_expr.NegationExpression, "negation"),
    (numeric_expr.UnaryFunctionExpression, "function"),
    (numeric_expr.Expr_ifExpression, "if"),
    (numeric_expr.MaxExpression, "max"),
    (numeric_expr.MinExpression, "min"),
    (relational_expr.EqualityExpression, "equal"),
    (relational_expr.InequalityExpression, "less"),
    (relational_expr.RangedExpression, "between"),
    (relational_expr.NotEqualExpression, "unequal"),
    (logical_expr.AndExpression, "all"),
    (logical_expr.OrExpression, "any"),
    (logical_expr.NotExpression, "not"),
)
_KINDS: dict[type, str] = {}
_LONG_SUM = 20
_args = attrgetter("args")


def describe(nodes: Sequence[Node], owner: str, ask: Callable[..., Description]) -> Description:
    """What all these nodes are, or else a list of the positions of those that are alike."""
    kinds = {kind: _KINDS.get(kind) or _classify(kind, nodes, owner) for kind in set(map(type, nodes))}
    if len(set(kinds.values())) > 1:
        return positions_by_key(map(kinds.__getitem__, map(type, nodes)))
    found = ask(kinds[type(nodes[0])], nodes)
    if isinstance(found, list):
        return found[0] if found.count(found[0]) == len(found) else positions_by_key(found)
    return found


def token_of(kind: str, nodes: Sequence[Node]) -> Description:
    """The token of nodes of one kind, or a list of each one's."""
    if kind in ("sum", "max", "min", "all", "any"):
        return [(kind, node.nargs()) for node in nodes]
    if kind == "templated":
        return ["named" if node.template is None else (kind, node.template) for node in nodes]
    if kind == "function":
        return [(kind, node.getname()) for node in nodes]
    if kind in ("less", "between"):
        return [(kind, node.strict) for node in nodes]
    if kind == "power":
        # These exponents are part of the shape, so that the curvature at zero is finite.
        return [
            ("fixed power", x) if type(x) in native_types and x in (0, 1, 2) else kind for x in arguments(nodes)[1]
        ]
    return kind


def role_of(kind: str, nodes: Sequence[Node]) -> Description:
    """Like `token_of`, at the top of a row, where sums and numerical factors are split off from the terms."""
    if kind == "sum":
        return [(kind, n) if (n := node.nargs()) <= _LONG_SUM else "long sum" for node in nodes]
    if kind == "product":
        # A weight of zero would not switch off a term that is undefined, so such a product stays whole.
        return [
            "scaled" if type(x := node.args[0]) in native_types and (x or _is_leaf(node.args[1])) else kind
            for node in nodes
        ]
    if kind == "quotient":
        return [
            "divided" if _is_long_sum(a) and type(b) in native_types and b else kind for a, b in map(_args, nodes)
        ]
    if kind == "templated":
        return token_of(kind, nodes)
    if kind == "named":
        return ["named sum" if _is_long_sum(_unscaled(node.arg(0))) else kind for node in nodes]
    return kind


def positions_by_key(keys: Iterable[object]) -> list[list[int]]:
    found = defaultdict(list)
    for position, key in enumerate(keys):
        found[key].append(position)
    return list(found.values())


def name_of(token: Token) -> int | str:
    return token[0] if isinstance(token, tuple) else token


def holds_nothing_free(node: Node) -> bool:
    """Whether no variable in it is free. Pyomo's `is_fixed` would call p·x fixed as long as p is zero."""
    waiting, seen = [node], set()
    while waiting:
        node = waiting.pop()
        if type(node) in native_types or id(node) in seen or not node.is_potentially_variable():
            continue
        seen.add(id(node))
        if node.is_expression_type():
            waiting += node.args
        elif not node.is_fixed():
            return False
    return True


def is_constant(named: Node) -> bool:
    is_scalar = hasattr(named, "parent_component") and named.parent_component() is named
    return bool(is_scalar and named.arg(0) is not None and holds_nothing_free(named))


def _is_leaf(node: Node) -> bool:
    return type(node) in native_types or not node.is_expression_type()


def _unscaled(node: Node) -> Node:
    """The node without any plain number that multiplies or divides it."""
    if isinstance(node, numeric_expr.DivisionExpression) and type(node.args[1]) in native_types:
        return node.args[0]
    is_scaled = isinstance(node, numeric_expr.ProductExpression) and type(node.args[0]) in native_types
    return node.args[1] if is_scaled else node


def _is_long_sum(node: Node) -> bool:
    return isinstance(node, numeric_expr.SumExpression) and node.nargs() > _LONG_SUM


def _classify(of: type, nodes: Sequence[Node], owner: str) -> str:
    node: Node = next(node for node in nodes if node.__class__ is of)
    if node.__class__ in native_types:
        kind = "number"
    elif node.is_named_expression_type():
        kind = "templated" if hasattr(of, "template") and hasattr(of, "place") else "named"
    elif not node.is_expression_type():
        kind = "leaf"
    else:
        kind = next((name for base, name in _OPERATORS if isinstance(node, base)), "")
    if not kind:
        external = isinstance(node, numeric_expr.ExternalFunctionExpression)
        what = f"the external function {node.getname()}" if external else type(node).__name__
        raise UnsupportedModel(f"{owner} uses {what}, which cannot be differentiated here")
    _KINDS[node.__class__] = kind
    return kind
