"""Dynare's macro processor: it turns a file into plain lines, each of which remembers where it was written."""

import math
import operator
import posixpath
import re
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from functools import reduce
from itertools import accumulate, product
from typing import Any, NamedTuple

from .expressions import FUNCTIONS, apply
from .grammar import Syntax, parse
from .text import Files, Place, located, refusal

MAX_CHARACTERS, MAX_STEPS, MAX_LENGTH, MAX_NESTING = 2_000_000, 500_000, 100_000, 20
Line = tuple[str, Place]
Scope = MutableMapping[str, Any]

_DIRECTIVE = re.compile(r"\s*@#\s*(\w*)(.*)")
_CLOSERS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}
_KINDS: Mapping[str, type] = {"boolean": bool, "real": float, "string": str, "tuple": tuple, "array": list}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    "length": lambda x: float(len(x)),
    "empty": lambda x: not len(x),
    "isempty": lambda x: not len(x),
    "sum": lambda x: float(sum(x)),
    "trunc": lambda x: float(math.trunc(x)),
    "gamma": math.gamma,
    "lgamma": math.lgamma,
    "mod": math.fmod,
    **{f"is{name}": lambda x, kind=kind: type(x) is kind for name, kind in _KINDS.items()},
}


class _Function(NamedTuple):
    arguments: Sequence[str]
    body: Syntax


def steps(first: float, step: float, last: float) -> list[float]:
    """The range `first:step:last`, which reaches its end in spite of rounding."""
    count = math.floor((last - first) / step + 1e-10) + 1 if step else 0
    if count > MAX_LENGTH:
        raise ValueError(f"a range has more than the limit of {MAX_LENGTH:,} entries")
    return [first + k * step for k in range(count)]


class Macros:
    def __init__(self, files: Files) -> None:
        self.lines: list[Line] = []
        self._files, self._folders, self._including = files, [""], list[str]()
        self._scope: Scope = {"true": True, "false": False, "inf": math.inf, "nan": math.nan}
        self._characters = self._steps = 0

    def include(self, name: str) -> None:
        """Add a file's lines. It is sought in each `@#includepath`, and beside the file that includes it."""
        if len(self._including) > MAX_NESTING:
            raise ValueError(f"files include each other beyond the limit of {MAX_NESTING} levels")
        for folder in (*self._folders, *map(posixpath.dirname, self._including[-1:])):
            if (text := self._files.text(path := posixpath.normpath(posixpath.join(folder, name)))) is not None:
                self._including.append(path)
                self._count(text.count("\n"))
                self._run(list(_joined(text, path)))
                self._including.pop()
                return
        raise ValueError(f"{name} is not in the model file's folder: give the folder that holds it under `include`")

    def _run(self, lines: Sequence[Line]) -> None:
        k = 0
        while k < len(lines):
            (text, place), k = lines[k], k + 1
            with located(place):
                self._count(1 + len(text) // 100)
                word, rest = _directive(text)
                if word in _CLOSERS:
                    branches, end = _branches(lines, k - 1)
                    self._count(end - k)
                    self._choose_or_repeat(branches)
                    k = end
                elif word is not None:
                    self._obey(word, rest)
                else:
                    self.lines.append((re.sub(r"@\{([^{}]*)\}", self._substitute, text), place))
                    self._grow(len(self.lines[-1][0]) + 1)

    def _substitute(self, found: re.Match[str]) -> str:
        self._grow(len(text := _spelt(self._value_of(found[1]))))
        return text

    def _obey(self, word: str, rest: str) -> None:
        if word == "define":
            target, body = parse(rest if "=" in rest else f"{rest} = 1", "assignment").parts
            if target.kind == "call":
                self._scope[target.parts[0].name] = _Function([x.name for x in target.parts[1:]], body)
            else:
                self._scope[target.name] = self._value(body, self._scope)
        elif word == "include":
            self.include(_spelt(self._value_of(rest)).replace("\\", "/"))
        elif word == "includepath":
            self._folders = [*dict.fromkeys([*self._folders, _spelt(self._value_of(rest))])][:MAX_NESTING]
        elif word == "error":
            raise ValueError(f"the file stops with the error {_spelt(self._value_of(rest))!r}")
        elif word not in ("echo", "echomacrovars", "line"):
            raise ValueError(f"@#{word} is out of place, or is no directive")

    def _choose_or_repeat(self, branches: Sequence[tuple[Line, Sequence[Line]]]) -> None:
        for (text, place), body in branches:
            word, rest = _directive(text)
            with located(place):
                if word == "for":
                    for _ in self._each(parse(rest, "macro_loop").parts, self._scope):
                        self._run(body)
                elif word in ("ifdef", "ifndef"):
                    if (rest in self._scope) == (word == "ifdef"):
                        return self._run(body)
                elif word == "else" or self._value_of(rest):
                    return self._run(body)
        return None

    def _each(self, loop: Sequence[Any], scope: Scope) -> Iterator[Any]:
        """Give the names each of the values in turn, and yield those that meet the condition."""
        names, among, condition = loop
        if not isinstance(entries := self._value(among, scope), list):
            raise ValueError("a macro loop needs an array or a range")
        for entry in entries:
            self._count(1)
            if names.kind == "tuple" and not (isinstance(entry, tuple) and len(entry) == len(names.parts)):
                raise ValueError(f"each entry must be a tuple of {len(names.parts)}")
            scope.update(
                zip((x.name for x in names.parts), entry, strict=True) if not names.name else {names.name: entry}
            )
            if condition is None or self._value(condition, scope):
                yield entry

    def _value_of(self, text: str) -> Any:
        return self._value(parse(text), self._scope)

    def _value(self, syntax: Syntax, scope: Scope) -> Any:
        try:
            found = self._computed(syntax, scope)
        except (TypeError, IndexError):
            raise ValueError("a macro has a value of the wrong kind, or an index out of range") from None
        self._count(1 + _weight(found) // 10)
        return found

    def _computed(self, syntax: Syntax, scope: Scope) -> Any:
        kind, parts = syntax
        if kind in ("number", "string"):
            return parts[0]
        if kind == "name":
            if parts[0] not in scope:
                raise ValueError(f"the macro variable {parts[0]} is not defined")
            return scope[parts[0]]
        if kind == "call":
            return self._called(parts[0].name, parts[1:], scope)
        if kind == "mapped":
            return [
                self._value(parts[0], own) for own in [ChainMap({}, scope)] for _ in self._each(parts[1].parts, own)
            ]
        if kind == "filtered" and parts[0].kind == "member":
            return list(self._each((*parts[0].parts, parts[1]), ChainMap({}, scope)))
        if kind == "matrix":
            return [self._value(entry, scope) for row in parts for entry in row.parts]
        if kind == "cast":
            return _cast(parts[0][1:-1], self._value(parts[1], scope))
        if kind in ("&", "|") and not isinstance(first := self._value(parts[0], scope), list):
            return bool(first) if bool(first) == (kind == "|") else bool(self._value(parts[1], scope))
        if kind == "+":
            return reduce(
                lambda total, part: self._added(total, part, scope), parts[1:], self._value(parts[0], scope)
            )
        if kind in ("field", "filtered"):
            raise TypeError
        return self._operated(kind, *(self._value(part, scope) for part in parts))

    def _added(self, total: Any, part: Syntax, scope: Scope) -> Any:
        if isinstance(total, list) and part.kind == "neg":
            return self._among(total, self._value(part.parts[0], scope), wanted=False)
        return total + self._value(part, scope)

    def _operated(self, kind: str, *args: Any) -> Any:
        a, b = args[0], args[-1]
        if kind in _COMPARISONS:
            return getattr(operator, _COMPARISONS[kind])(a, b)
        if kind == "item":
            places = [int(k) - 1 for part in args[1:] for k in (part if isinstance(part, list) else [part])]
            picked = [a[k if k >= 0 else len(a)] for k in places]
            return "".join(picked) if isinstance(a, str) else picked if args[1:] != (places[0] + 1,) else picked[0]
        if kind in ("&", "|"):
            return self._among(a, b, wanted=True) if kind == "&" else a + self._among(b, a, wanted=False)
        if kind in ("*", "^") and isinstance(a, list):
            self._count(int(b) if kind == "^" else 0)
            factors = [a, b] if kind == "*" else [a] * int(b)
            self._count(math.prod(map(len, factors)) * len(factors))
            return [
                tuple(x for part in row for x in (part if isinstance(part, tuple) else [part]))
                for row in product(*factors)
            ]
        if kind == "span":
            step = args[1] if len(args) == 3 else 1.0  # Dynare adds it up, so rounding may leave out the end
            return [
                x
                for x in accumulate(step if k else a for k in range(len(steps(a, step, b))))
                if (b - x) * step >= 0
            ]
        if kind in ("*", "/", "^", "neg"):
            return apply(kind, *(1.0 * x for x in args))
        if kind not in ("tuple", "member", "not"):
            raise TypeError
        return args if kind == "tuple" else a in b if kind == "member" else not a

    def _called(self, name: str, given: Sequence[Syntax], scope: Scope) -> Any:
        if name == "defined":
            return given[0].name in scope
        args = [self._value(part, scope) for part in given]
        if isinstance(function := scope.get(name), _Function) and len(args) == len(function.arguments):
            return self._value(
                function.body, ChainMap(dict(zip(function.arguments, args, strict=True)), self._scope)
            )
        if name in _FUNCTIONS:
            return _FUNCTIONS[name](*args)
        if len(args) not in FUNCTIONS.get(name, ()):
            raise ValueError(f"there is no macro function {name} of {len(args)} arguments")
        return apply(name, *(1.0 * x for x in args))

    def _among(self, entries: Sequence[Any], others: Sequence[Any], *, wanted: bool) -> list[Any]:
        self._count(len(entries) * len(others) // 100)
        return [entry for entry in entries if (entry in others) == wanted]

    def _count(self, work: int) -> None:
        self._steps += max(work, 0)
        if self._steps > MAX_STEPS:
            raise ValueError(f"the macros take more than the limit of {MAX_STEPS:,} steps")

    def _grow(self, characters: int) -> None:
        self._characters += characters
        if self._characters > MAX_CHARACTERS:
            raise ValueError(f"with its macros, the file is longer than the limit of {MAX_CHARACTERS:,} characters")


def _weight(found: Any) -> int:
    """The entries of an array, at any depth, or the characters of a string."""
    if isinstance(found, list | tuple) and not isinstance(found, _Function):
        return len(found) + sum(_weight(entry) for entry in found if not isinstance(entry, float))
    return len(found) if isinstance(found, str) else 0


def _joined(text: str, name: str) -> Iterator[Line]:
    """The lines, with a directive that ends in two backslashes joined to the next."""
    lines = enumerate(text.split("\n"), 1)
    for number, line in lines:
        pieces = [line]
        while line.lstrip().startswith("@#") and pieces[-1].rstrip().endswith("\\\\"):
            pieces[-1:] = pieces[-1].rstrip()[:-2], next(lines, (0, ""))[1]
        yield " ".join(pieces), Place(name, number)


def _directive(text: str) -> tuple[str | None, str]:
    """Its word, if the line is a directive, and the rest without any comment."""
    if not (found := _DIRECTIVE.match(text)):
        return None, ""
    return found[1].lower(), re.sub(r'("[^"]*")|//.*', r"\1", found[2]).strip()


def _branches(lines: Sequence[Line], start: int) -> tuple[list[tuple[Line, Sequence[Line]]], int]:
    """Each head of the `@#if` or `@#for` that starts here with its body, and where the text goes on."""
    heads, awaited = [start], []
    for k in range(start, len(lines)):
        word, _ = _directive(lines[k][0])
        if word in _CLOSERS:
            awaited.append(_CLOSERS[word])
        elif word in ("elseif", "else") and awaited == ["endif"]:
            heads.append(k)
        elif word == awaited[-1] and awaited.pop() and not awaited:
            return [(lines[a], lines[a + 1 : b]) for a, b in zip(heads, [*heads[1:], k], strict=True)], k + 1
    raise refusal(lines[start][1], f"this directive has no @#{awaited[0]}")


def _cast(kind: str, found: Any) -> Any:
    if kind == "string":
        return _spelt(found)
    entries = found if isinstance(found, list | tuple) else [found]
    if kind in ("array", "tuple"):
        return _KINDS[kind](entries)
    (entry,) = entries
    return float(entry) if kind == "real" else entry == "true" or (entry != "false" and bool(float(entry)))


def _spelt(found: Any) -> str:
    if isinstance(found, list | tuple):
        return ("[{}]" if isinstance(found, list) else "({})").format(", ".join(map(_spelt, found)))
    return found if isinstance(found, str) else str(found).lower() if isinstance(found, bool) else f"{found:.15g}"
