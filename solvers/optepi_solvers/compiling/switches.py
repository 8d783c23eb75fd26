"""Evaluate a shape without the parts that a parameter or a fixed variable switches off.

With p = 0, the term p·sqrt(x) is zero for every x, but its slope at x = 0 comes out as 0 × ∞. So does the curvature
of x**p with p = 1. Pyomo's writer drops such parts, since it knows p. Here p is an input that may change with no
new compilation, so an operation that can be undefined gets a harmless argument whenever its result is not needed.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import casadi as ca

from ..aliases import Mask, Operand
from .nodes import Operator, Token
from .tokens import Function, Library, evaluate, fold, operation

Condition = bool | Operand
"""True or False where the shape alone settles it, and otherwise a symbol or an array that depends on the inputs."""

_SQRT: Operator = ("function", "sqrt")
# For each operation that can be undefined: the argument at fault, and the start of a safe interval of length 1.
_HARMLESS: dict[Token, tuple[int, float]] = {
    "quotient": (1, 1.0),
    "power": (0, 1.0),
    **{("function", name): (0, 1.0) for name in ("sqrt", "log", "log10")},
    **{("function", name): (0, 0.0) for name in ("asin", "acos", "atanh")},
    ("function", "acosh"): (0, 2.0),
}


@dataclass(eq=False, slots=True)
class _Part:
    value: Operand
    """Until the last pass, only a fixed part or a leaf has one."""
    fixed: bool
    token: Operator = ""
    args: "tuple[_Part, ...]" = ()
    zero: Condition = None
    """The condition under which it is zero whatever the free variables are; None until that is asked."""
    unneeded: Condition = True
    """The condition under which the term's value does not depend on it."""
    may_be_undefined: bool = False
    """Whether it, or any part of it, can be undefined."""


def evaluate_switched(
    tokens: Sequence[Token], leaves: Iterable[Operand], free: Mask, numbers: Iterable[Operand], library: Library
) -> Operand:
    if _HARMLESS.keys().isdisjoint(tokens):
        return evaluate(tokens, leaves, numbers, library)
    shape = _Switched(library)
    inputs = (_Part(leaf, not is_free) for leaf, is_free in zip(leaves, free, strict=True))
    root = fold(tokens, inputs, (_Part(number, True) for number in numbers), shape.record)
    root.unneeded = False
    for part in reversed(shape.parts):
        shape.pass_down(part)
    # All are decided before any value changes, so that the conditions hold the inputs as they are.
    rules = [shape.rule(part) for part in shape.parts]
    for part, rule in zip(shape.parts, rules, strict=True):
        part.value = rule(*(arg.value for arg in part.args))
    return root.value


class _Switched:
    """The operations of one shape, innermost first."""

    def __init__(self, library: Library) -> None:
        self.library = library
        self.parts: list[_Part] = []

    def record(self, token: Operator) -> tuple[int, Callable[..., _Part]]:
        arity, apply = operation(token, self.library)

        def add(*args: _Part) -> _Part:
            fixed = all(arg.fixed for arg in args)
            part = _Part(apply(*(arg.value for arg in args)) if fixed else None, fixed, token, args)
            part.may_be_undefined = _can_be_undefined(part) or any(arg.may_be_undefined for arg in args)
            self.parts.append(part)
            return part

        return arity, add

    def pass_down(self, part: _Part) -> None:
        """Mark an argument as unneeded if every operation that uses it is unneeded or can do without it."""
        for place, arg in enumerate(part.args):
            if arg.may_be_undefined and arg.unneeded is not False:
                arg.unneeded = self._both(arg.unneeded, self._either(part.unneeded, self._ignores(part, place)))

    def rule(self, part: _Part) -> Function:
        apply = operation(part.token, self.library)[1]
        if not _can_be_undefined(part):
            return apply
        place, harmless = _HARMLESS[part.token]
        unused, smooth = self._either(part.unneeded, self._ignores(part, place)), False
        if part.token in (_SQRT, "power") and not part.fixed:
            smooth = self._either(self._zero(part), part.token == "power" and self._equals(part.args[1], 1))

        # A shift by a whole number has no slope, so unlike a choice of branches it adds nothing to the derivatives.
        def guarded(*values: Operand) -> Operand:
            args = list(values)
            if unused is not False:
                args[place] = args[place] + unused * (harmless - self.library["floor"](args[place]))
            if smooth is False:
                return apply(*args)
            lift = self._both(smooth, self.library["equal"](args[0], 0))  # any power of 1 is 1, which is taken off
            return apply(args[0] + lift, *args[1:]) - lift

        return guarded

    def _ignores(self, part: _Part, place: int) -> Condition:
        """The condition under which an operation's result does not depend on one of its arguments."""
        if part.token == "product" and place == 1:
            return self._zero(part.args[0])
        if part.token == "product":  # of two factors that are zero, one must stay so
            second = self._zero(part.args[1])
            return False if second is False else self._both(second, self._not(self._zero(part.args[0])))
        if part.token == "quotient" and place == 1:
            return self._zero(part.args[0])
        if part.token == "power" and place == 0:
            return self._equals(part.args[1], 0)
        return False

    def _zero(self, root: _Part) -> Condition:
        waiting = [root]  # and no recursion, since a shape may be of any depth
        while root.zero is None:
            part = waiting.pop()
            if unknown := [arg for arg in _zero_carriers(part) if arg.zero is None]:
                waiting += [part, *unknown]
            elif part.zero is None:
                part.zero = self._zero_from_arguments(part)
        return root.zero

    def _zero_from_arguments(self, part: _Part) -> Condition:
        zeros = [arg.zero for arg in _zero_carriers(part)]
        if not zeros:
            return self._equals(part, 0)
        if part.token == "power":
            return False if zeros[0] is False else self._both(zeros[0], _settled(part.args[1].value > 0))
        return reduce(self._either if part.token == "product" else self._both, zeros)

    def _equals(self, part: _Part, number: float) -> Condition:
        return _settled(self.library["equal"](part.value, number)) if part.fixed else False

    def _not(self, a: Condition) -> Condition:
        return not a if isinstance(a, bool) else self.library["not"](a)

    def _both(self, a: Condition, b: Condition) -> Condition:
        if a is False or b is True or a is b:
            return a
        return b if b is False or a is True else self.library["and"](a, b)

    def _either(self, a: Condition, b: Condition) -> Condition:
        if a is True or b is False or a is b:
            return a
        return b if b is True or a is False else self.library["or"](a, b)


def _can_be_undefined(part: _Part) -> bool:
    """A fixed argument out of range is a mistake, and is left to fail, except in a log: a stock may be empty."""
    if part.token not in _HARMLESS:
        return False
    return part.token == ("function", "log") or not (part.args[1] if part.token == "quotient" else part).fixed


def _zero_carriers(part: _Part) -> tuple[_Part, ...]:
    """The arguments through which a zero passes to the result."""
    if part.token == "product" and (part.may_be_undefined or not part.fixed):
        return part.args
    if part.fixed or not part.args:
        return ()
    if part.token[0] == "sum":
        return part.args
    passes = part.token in ("quotient", "negation", _SQRT, ("fixed power", 1), ("fixed power", 2))
    return part.args[:1] if passes or (part.token == "power" and part.args[1].fixed) else ()


def _settled(condition: Operand) -> Condition:
    return bool(condition.is_one()) if isinstance(condition, ca.SX) and condition.is_constant() else condition
