"""What holds throughout a file, wherever it is written: the declarations, the equations and the planner's aim."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from .expressions import FUNCTIONS, OPERATORS, Node, Term, apply, dated, minus
from .grammar import Syntax, options_of, parse
from .text import Place, Statement, located, refusal

MAX_NAMES, MAX_LEAD = 5_000, 500
_KINDS = {"var": "var", "varexo": "varexo", "varexo_det": "varexo", "parameters": "parameters"}
_MODEL = ("model", "model_options")
DECLARES = {*_KINDS, *_MODEL, "predetermined_variables", "model_local_variable", "planner_objective"}
_TAGS = re.compile(r"""\s*\[(?:'[^']*'|"[^"]*"|[^]'"])*+\]""")
_BOUNDS = "an mcp tag or a ⟂ needs bounds on an endogenous variable that is no instrument, as in 0 < x < 1"


class Equation(NamedTuple):
    """`bounded` is the residual with the bound of its `mcp` tag, if it has one."""

    name: str
    residual: Term
    bounded: Term | None
    place: Place


class Equations:
    """A variable that the Ramsey planner was to set, and that is one of the `instruments`, counts as exogenous."""

    def __init__(self, statements: Sequence[Statement], instruments: Collection[str]) -> None:
        self.kinds, self.labels, self.places = dict[str, str](), dict[str, str](), dict[str, Place]()
        self.dynamic, self.static = list[Equation](), list[Equation]()
        self.objective: Term | None = None
        self.ends_flat = False
        """Whether a variable with a lead ends where it last was, and not at its terminal value."""
        self._instruments = instruments
        self._predetermined, self._locals = set[str](), dict[str, Syntax]()
        self._terms: dict[tuple[int, int | None], tuple[Term, Syntax]] = {}
        for statement in at_any_depth(statements):
            with located(statement.place, statement.lines):
                self._declare(statement)
        blocks = [statement for statement in statements if statement.word == "model"]
        for line in (line for block in blocks for line in block.body):
            with located(line.place, line.lines):
                self._add(line)
        for statement in (statement for statement in statements if statement.word == "planner_objective"):
            with located(statement.place, statement.lines):
                self.objective = self.term(parse(statement.text))
        self.has_ramsey_instruments = len(self.endogenous) > len(self.dynamic)
        if self.has_ramsey_instruments:
            self.kinds |= {name: "varexo" for name in instruments if name in self.endogenous}
        self._count(blocks[0].place if blocks else None)

    @property
    def endogenous(self) -> list[str]:
        return self._named("var")

    @property
    def exogenous(self) -> list[str]:
        return self._named("varexo")

    @property
    def parameters(self) -> list[str]:
        return self._named("parameters")

    def term(self, syntax: Syntax, shift: int | None = 0) -> Term:
        """An expression of the model, `shift` periods later, or with None in the steady state."""
        if (key := (id(syntax), shift)) not in self._terms:
            self._terms[key] = self._computed(syntax, shift), syntax  # kept, so that its id is not used again
        return self._terms[key][0]

    def _computed(self, syntax: Syntax, shift: int | None) -> Term:
        kind, parts = syntax
        if kind == "number":
            return float(parts[0])
        if kind in OPERATORS - {"&", "|", "not"}:
            return apply(kind, *(self.term(part, shift) for part in parts))
        name, args = (parts[0].name, parts[1:]) if kind == "call" else (syntax.name, ())
        if name in self._locals and not args:
            return self.term(self._locals[name], shift)
        if self.kinds.get(name) == "parameters":
            return Node("given", about=name)
        if name in self.kinds:
            lead = whole(args) - (name in self._predetermined) + (shift or 0)
            if abs(lead) > MAX_LEAD:
                raise ValueError(f"{name} has a lead or a lag beyond the limit of {MAX_LEAD} periods")
            return Node("at rest", about=name) if shift is None else Node("variable", about=(name, lead))
        if name.lower() == "steady_state" and len(args) == 1:
            return self.term(args[0], None)
        if name.lower() == "diff" and len(args) == 1:
            return minus(self.term(args[0], shift), self.term(args[0], None if shift is None else shift - 1))
        if len(args) in FUNCTIONS.get(name.lower(), ()):
            return apply(name.lower(), *(self.term(arg, shift) for arg in args))
        if name.lower() == "inf":
            return float("inf")
        if kind == "name":
            raise ValueError(f"{name} is not declared")
        called = name or (parts[0].parts[0].name if kind == "call" and parts[0].kind == "call" else "")
        raise ValueError(
            f"{called}(...) is no declared variable, and no function that optepi has"
            if called
            else "an equation can hold only declared names, numbers, and Dynare's operators and functions"
        )

    def _declare(self, statement: Statement) -> None:
        if statement.word in (
            "trend_var",
            "log_trend_var",
            "change_type",
            "model_remove",
            "model_replace",
            "var_remove",
        ):
            raise ValueError(f"optepi does not do {statement.word}: write the model out as it would leave it")
        if statement.word in _MODEL:
            options = options_of(parse(statement.text, "command").parts[0])
            self.ends_flat |= "differentiate_forward_vars" in options
            if options.get("differentiate_forward_vars"):
                raise ValueError("optepi does differentiate_forward_vars only for all variables")
        if statement.word == "predetermined_variables":
            self._predetermined.update(parse(statement.text, "command").parts[1:])
            if strangers := self._predetermined - set(self.endogenous):
                raise ValueError(f"{min(strangers)} is not an endogenous variable")
        if statement.word in _KINDS:
            listed, *symbols = parse(statement.text, "declaration").parts
            if others := options_of(listed).keys() - {"log"}:  # that one only changes how Dynare searches
                raise ValueError(f"optepi does not do {statement.word}({min(others)})")
            for name, _, about in (symbol.parts for symbol in symbols):
                if self.kinds.setdefault(name, _KINDS[statement.word]) != _KINDS[statement.word]:
                    raise ValueError(f"{name} is declared twice, as different things")
                self.labels[name], self.places[name] = _text(options_of(about).get("long_name")), statement.place
            if len(self.kinds) > MAX_NAMES:
                raise ValueError(f"more names are declared than the limit of {MAX_NAMES:,}")

    def _add(self, line: Statement) -> None:
        if line.text.lstrip().startswith("#"):
            name, body = parse(line.text, "local").parts
            if name in self.kinds or name in self._locals:
                raise ValueError(f"the name {name} is already in use")
            self.term(body)
            self._locals[name] = body
            return
        tagged = _TAGS.match(line.text)
        listed, start = (parse(tagged[0], "tags"), tagged.end()) if tagged else (None, 0)
        text, *bounds = re.split(r"⟂|_\|_", line.text[start:], maxsplit=1)
        left, right = parse("\n" * line.text.count("\n", 0, start) + text, "equation").parts
        tags, residual = options_of(listed), minus(self.term(left), self.term(right)) if right else self.term(left)
        if tags.keys() & {"bind", "relax"}:
            raise ValueError("optepi does not do OccBin's regimes: use max, min or an mcp tag")
        if not any(self.kinds[name] == "var" for name, _ in dated([residual])):
            raise ValueError("this equation has no endogenous variable")
        title = re.sub(r"\W+", "_", _text(tags.get("name"))[:40]).strip("_") or "equation"
        bounds += [_text(tags["mcp"])] if "mcp" in tags else []
        bounded = reduce(self._bounded, bounds, residual) if bounds else None
        for others, family in (("static", self.dynamic), ("dynamic", self.static)):
            if others not in tags:
                name = f"{title}_{len(family) + 1}_on_line_{line.place.line}"
                family.append(Equation(name, residual, bounded, line.place))

    def _bounded(self, residual: Term, tag: str) -> Term:
        """At a lower bound the residual may be positive, and at an upper bound negative."""
        parts = [part.strip() for part in re.split(r"([<>])=?", tag)]
        names = [x for x in parts if self.kinds.get(x) == "var" and x not in self._instruments]
        if len(parts) not in (3, 5) or not names or (len(parts) == 5 and parts[2] != names[0]):
            raise ValueError(_BOUNDS)
        for left, sign, right in zip(parts[::2], parts[1::2], parts[2::2], strict=False):
            is_first = left == names[0]
            room = minus(Node("variable", about=(names[0], 0)), self.term(parse(right if is_first else left)))
            residual = apply("min" if (sign == ">") == is_first else "max", residual, room)
        return residual

    def _count(self, place: Place | None) -> None:
        if place is None or not self.dynamic:
            raise ValueError("it has no model block with an equation")
        for family in (self.dynamic, self.static):
            if len(family) != len(self.endogenous):
                advice = ". Name those that policy sets under `instruments`" * (len(family) < len(self.endogenous))
                cause = f"the model has {len(family)} equations for {len(self.endogenous)} endogenous variables"
                raise refusal(place, cause + advice)
        used = {name for name, _ in dated(equation.residual for equation in self.dynamic)}
        for name in (name for name in self.endogenous if name not in used):
            raise refusal(self.places[name], f"{name} is in no equation")

    def _named(self, kind: str) -> list[str]:
        return [name for name, declared in self.kinds.items() if declared == kind]


def whole(args: Sequence[Syntax]) -> int:
    """The whole number in brackets after a variable's name, or 0 if there is none."""
    if not args:
        return 0
    sign, number = (-1, args[0].parts[0]) if args[0].kind == "neg" else (1, args[0])
    if len(args) > 1 or number.kind != "number" or number.parts[0] % 1 != 0:
        raise ValueError("a period, a lead or a lag must be one whole number")
    return sign * int(number.parts[0])


def _text(given: Syntax | None) -> str:
    return given.parts[0] if given and given.kind == "string" else ""


def at_any_depth(statements: Sequence[Statement]) -> Iterator[Statement]:
    waiting = list(statements)[::-1]
    while waiting:
        yield (statement := waiting.pop())
        waiting += statement.body[::-1]
