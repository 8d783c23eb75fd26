"""One grammar for the expressions of Dynare, its macros and MATLAB, and for the lines of Dynare's blocks."""

import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

_GRAMMAR = r"""
declaration: [options] (symbol ","?)+
symbol: NAME [TEX] [options]
command: [options] (NAME ","?)*
options: "(" _listed{option} ")"
option: NAME ["=" expression]
equation: expression ["=" expression]
local: "#" NAME "=" expression
tags: "[" _listed{option} "]"
assignment: postfix "=" expression
arguments: _listed{expression}
shock_values: (shock_value ","?)+
?shock_value: number | name | "(" expression ")" | "-" shock_value -> neg | "+" shock_value
macro_loop: postfix "in" expression ["when" expression]

?expression: conjunction | expression OR conjunction -> binary
?conjunction: equality | conjunction AND equality -> binary
?equality: comparison | equality EQUALS comparison -> binary
?comparison: span | comparison COMPARES span -> binary | comparison "in" span -> member
?span: sum (":" sum)~0..2
?sum: product (("+" product) | subtracted)*
subtracted: "-" product -> neg
?product: signed | product TIMES signed -> binary
?signed: power | "-" signed -> neg | "+" signed | ("!" | "~") signed -> negation | CAST signed -> cast
?power: postfix | power POWER exponent -> binary
?exponent: postfix | "-" exponent -> neg | "+" exponent
?postfix: atom
    | postfix "(" [_listed{index}] ")" -> call
    | postfix "[" _listed{expression} "]" -> item
    | postfix "." NAME -> field
    | postfix "†" -> transpose
?index: expression | ":" -> all
?atom: number | name | STRING -> string
    | "(" expression ")"
    | "(" expression ("," expression)+ ")" -> tuple
    | "[" [row] (";" [row])* "]" -> matrix
    | "[" expression "for" macro_loop "]" -> mapped
    | "[" expression "when" expression "]" -> filtered
row: _listed{expression}
number: NUMBER
name: NAME
_listed{entry}: entry ("," entry)*

OR: "||" | "|"
AND: "&&" | "&"
EQUALS: "==" | "!=" | "~="
COMPARES: "<=" | ">=" | "<" | ">"
TIMES: ".*" | "./" | "*" | "/"
POWER: ".^" | "^"
CAST.2: /\((bool|real|string|tuple|array)\)(?=\s*[\w"(\[])/
NUMBER: /(\d+(\.(?![*\/^])\d*)?|\.\d+)([eEdD][-+]?\d+)?/
NAME: /[A-Za-z_][A-Za-z0-9_]*/
STRING: /'([^']|'')*'|"[^"]*"/
TEX: /\$[^$]*\$/
%ignore /\s+/
"""
_STARTS = (
    "declaration",
    "command",
    "equation",
    "local",
    "assignment",
    "arguments",
    "shock_values",
    "macro_loop",
    "tags",
)
_SPELLINGS = {"||": "|", "&&": "&", "~=": "!="}
TRANSPOSE = "†"
"""Stands for MATLAB's ', which only its place in the line tells from a quote."""


class Syntax(NamedTuple):
    """A piece of a parsed line: a rule of the grammar or an operator, and its parts."""

    kind: str
    parts: tuple[Any, ...]

    @property
    def name(self) -> str:
        """If it is a plain or a dotted name, such as `M_.params`. Otherwise it is empty."""
        if self.kind == "field" and self.parts[0].name:
            return f"{self.parts[0].name}.{self.parts[1]}"
        return str(self.parts[0]) if self.kind == "name" else ""


@v_args(inline=True)
class _ToSyntax(Transformer[Token, Syntax]):
    def __default__(self, data: str, children: list[Any], meta: object) -> Any:
        if data.startswith("_"):  # lark's own rules for repeats, which it takes apart again
            return super().__default__(data, children, meta)  # type: ignore[no-untyped-call]
        kind = {"sum": "+", "negation": "not"}.get(data, str(data))
        parts = (str(part) if isinstance(part, Token) else part for part in children)
        return Syntax(kind, tuple(part for part in parts if part or kind not in ("call", "matrix")))

    def binary(self, left: Syntax, sign: Token, right: Syntax) -> Syntax:
        return Syntax(_SPELLINGS.get(sign, str(sign)), (left, right))

    def number(self, digits: Token) -> Syntax:
        return Syntax("number", (float(re.sub("[dD]", "e", digits)),))

    def string(self, quoted: Token) -> Syntax:
        return Syntax("string", (quoted[1:-1].replace("''", "'"),))


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", start=["expression", *_STARTS], transformer=_ToSyntax())


class Unreadable(ValueError):
    """Text that the grammar does not allow, from an offset on. Its `line` is counted from 0."""

    def __init__(self, text: str, offset: int) -> None:
        self.line, rest = text.count("\n", 0, offset), " ".join(text[offset : offset + 30].split())
        super().__init__(f"cannot be read from {rest!r}" if rest else "ends too soon")


@lru_cache(maxsize=1024)  # for the lines of a loop
def parse(text: str, rule: str = "expression") -> Syntax:
    try:
        return _parser().parse(text, start=rule)  # type: ignore[return-value]
    except UnexpectedInput as error:
        has_ended = getattr(getattr(error, "token", None), "type", "") == "$END"
        raise Unreadable(text, len(text) if has_ended else error.pos_in_stream or 0) from None


def options_of(listed: Syntax | None) -> dict[str, Syntax | None]:
    """A command's options, or an equation's tags."""
    return {option.parts[0].lower(): option.parts[1] for option in listed.parts} if listed else {}
