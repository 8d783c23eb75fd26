"""Sort the terms of Pyomo expressions by shape.

A row (a constraint's body, or the objective) is a weighted sum of terms. Two terms have the same
shape when they differ only in which variables, parameters and numbers they hold, as one equation
does from period to period. A shape is later differentiated once, however many terms share it.
"""

from array import array
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.numeric_types import native_types, value
from pyomo.core.expr import numeric_expr, relational_expr

from .outcome import UnsupportedModel

# A shape is its nodes in prefix order. A whole number refers back to the node first seen with that
# number, so a subexpression that a term uses twice is walked and evaluated once.
Token = int | str | tuple[str, Any]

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
)
_KINDS: dict[type, str] = {}


@dataclass
class Shape:
    """The terms of one shape: for each, its number, its leaves and its constants."""

    tokens: tuple[Token, ...]
    terms: "array[int]" = field(default_factory=lambda: array("q"))
    leaves: "array[int]" = field(default_factory=lambda: array("q"))
    constants: "array[float]" = field(default_factory=lambda: array("d"))


class Trace:
    """Every row seen so far. Leaves are variables, fixed or not, and mutable parameters."""

    def __init__(self) -> None:
        self.leaves: list[Any] = []
        self.shapes: dict[tuple[Token, ...], Shape] = {}
        self.term_count = 0
        self.offsets = array("d")
        self.entry_row, self.entry_term, self.entry_weight = array("q"), array("q"), array("d")
        self._leaf_numbers: dict[int, int] = {}
        self._shared_terms: dict[int, int] = {}
        self._named: dict[int, tuple[Any, Any]] = {}

    def is_stale(self) -> bool:
        """Whether a named expression has been given a new body since it was traced."""
        return any(named.arg(0) is not body for named, body in self._named.values())

    def add_row(self, body: Any, owner: Any) -> int:
        """Split `body` into terms, and return its row number. `owner` is named in errors."""
        row, offset = len(self.offsets), 0.0
        terms, weights = [], []
        pending = [(body, 1.0)]
        while pending:
            node, weight = pending.pop()
            kind = _KINDS.get(node.__class__) or _classify(node, owner)
            if kind == "number":
                offset += weight * node
            elif kind == "sum":
                pending.extend([(arg, weight) for arg in node.args])
            elif kind == "negation":
                pending.append((node.args[0], -weight))
            elif kind == "product" and node.args[0].__class__ in native_types:
                pending.append((node.args[1], weight * node.args[0]))
            elif kind == "named" and _is_long_sum(node.arg(0)):
                pending.append((self._open(node), weight))
            else:
                terms.append(self._term(node, kind, owner))
                weights.append(weight)
        self.offsets.append(offset)
        self.entry_row.extend([row] * len(terms))
        self.entry_term.extend(terms)
        self.entry_weight.extend(weights)
        return row

    def _term(self, node: Any, kind: str, owner: Any) -> int:
        if kind != "leaf" and kind != "named":
            return self._add_term(node, owner)
        # Rows share these: a collocation scheme uses each rate in several equations.
        term = self._shared_terms.get(id(node))
        if term is None:
            term = self._shared_terms[id(node)] = self._add_term(node, owner)
        return term

    def _add_term(self, root: Any, owner: Any) -> int:
        # The hot loop of compiling. It keeps its own stack, so depth is no limit.
        tokens: list[Token] = []
        leaves, constants = [], []
        seen: dict[int, int] = {}
        numbers, stack = self._leaf_numbers, [root]
        while stack:
            node = stack.pop()
            kind = _KINDS.get(node.__class__) or _classify(node, owner)
            if kind == "number":
                tokens.append(kind)
                constants.append(node)
                continue
            if kind == "named":
                stack.append(self._open(node))
                continue
            key = id(node)
            if key in seen:
                tokens.append(seen[key])
                continue
            seen[key] = len(seen)
            if kind == "leaf":
                if key not in numbers:
                    numbers[key] = len(self.leaves)
                    self.leaves.append(node)
                tokens.append(kind)
                leaves.append(numbers[key])
                continue
            args = node.args
            if kind == "sum" or kind == "max" or kind == "min":
                tokens.append((kind, len(args)))
            elif kind == "function":
                tokens.append((kind, node.getname()))
            elif kind == "power" and args[1].__class__ in native_types and args[1] in (0, 1, 2):
                # These exponents are part of the shape, so that the curvature at zero is finite.
                tokens.append(("fixed power", args[1]))
                args = args[:1]
            elif kind == "less" or kind == "between":
                tokens.append((kind, node.strict))
            else:
                tokens.append(kind)
            stack.extend(args[::-1])
        signature = tuple(tokens)
        shape = self.shapes.get(signature)
        if shape is None:
            shape = self.shapes[signature] = Shape(signature)
        shape.terms.append(self.term_count)
        shape.leaves.extend(leaves)
        shape.constants.extend(constants)
        self.term_count += 1
        return self.term_count - 1

    def _open(self, named: Any) -> Any:
        body = named.arg(0)
        if body is None:
            raise UnsupportedModel(f"the expression {named.name} has no body")
        self._named[id(named)] = (named, body)
        return body


def leaf_value(leaf: Any) -> float | None:
    """The value of a variable, a parameter or a unit of measure; None if it has none."""
    found: float | None = leaf.value if leaf.is_variable_type() else value(leaf, exception=False)
    return found


def _is_long_sum(node: Any) -> bool:
    return isinstance(node, numeric_expr.SumExpression) and node.nargs() > 20


def _classify(node: Any, owner: Any) -> str:
    if node.__class__ in native_types:
        kind = "number"
    elif node.is_named_expression_type():
        kind = "named"
    elif not node.is_expression_type():
        kind = "leaf"
    else:
        kind = next((name for base, name in _OPERATORS if isinstance(node, base)), "")
    if not kind:
        external = isinstance(node, numeric_expr.ExternalFunctionExpression)
        what = f"the external function {node.getname()}" if external else type(node).__name__
        raise UnsupportedModel(f"{owner.name} uses {what}, which cannot be differentiated here")
    _KINDS[node.__class__] = kind
    return kind
