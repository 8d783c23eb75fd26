"""MATLAB's variables and its arithmetic on real matrices. Whatever else it can compute is not known."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from .expressions import FUNCTIONS, OPERATORS, Node, Term, apply, minus
from .grammar import Syntax
from .macros import MAX_LENGTH, steps
from .text import Place

MAX_WORK = 500_000
Matrix = NDArray[np.object_]
Value = Matrix | str | tuple[str, ...] | Node
"""A matrix of terms, a string, a list of names, or a node that says why the value is unknown."""
_CONSTANTS = {
    "pi": math.pi,
    "inf": math.inf,
    "Inf": math.inf,
    "nan": math.nan,
    "NaN": math.nan,
    "true": 1,
    "false": 0,
}


class NotKnown(Exception):
    """The value needs MATLAB itself. It holds the node of an unknown name, if that is the cause."""


class TooMuchWork(ValueError):
    pass


class _Mask(np.ndarray):
    """MATLAB's logical values, which as an index pick the places where they are true."""


def matrix(rows: Sequence[Sequence[Term]] | Term) -> Matrix:
    return np.array(rows, dtype=object, ndmin=2)


def column(entries: Sequence[Term]) -> Matrix:
    return matrix([entries]).T


class Workspace:
    """A field such as `M_.params` is a variable of that name. `decide` turns a term into a number, for good."""

    def __init__(self, decide: Callable[[Term], float], peek: Callable[[Term], float]) -> None:
        self.variables: dict[str, Value] = {}
        self.place = Place("", 0)
        self._decide, self._peek, self._work = decide, peek, 0

    def value(self, syntax: Syntax, scope: Mapping[str, Term] | None = None) -> Any:
        """The names in `scope` hide MATLAB's own. Raises NotKnown."""
        try:
            with np.errstate(all="ignore"):
                found = self._computed(syntax, scope or {})
        except (TypeError, AttributeError, IndexError, OverflowError):
            raise NotKnown from None
        self.count(np.size(found))
        return found

    def scalar(self, syntax: Syntax, scope: Mapping[str, Term] | None = None) -> Term:
        if not isinstance(found := self.value(syntax, scope), np.ndarray) or found.size != 1:
            raise NotKnown
        return found.item()  # type: ignore[no-any-return]

    def with_entries(self, whole: Value, indices: Sequence[Syntax], part: Value) -> Matrix:
        """A copy of a matrix, after `whole(indices) = part`. A vector grows if it must."""
        if not (isinstance(whole, np.ndarray) and isinstance(part, np.ndarray) and 0 < len(indices) < 3):
            raise NotKnown(*[whole] * isinstance(whole, Node))
        where = self._positions(whole, indices, {})
        if not all(map(len, where)) or part.size not in (1, math.prod(map(len, where))):
            raise NotKnown
        if len(where) == 1 and min(whole.shape) <= 1:
            where = [where[0], [0]] if whole.shape[0] > 1 else [[0], where[0]]
        if len(where) == 1:
            raise NotKnown
        found = self._filled(0.0, *(max(size, max(k) + 1) for size, k in zip(whole.shape, where, strict=True)))
        found[: whole.shape[0], : whole.shape[1]] = whole
        found[np.ix_(*where)] = part if part.size == 1 else part.reshape(len(where[0]), -1)
        return found

    def count(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise TooMuchWork(f"the statements take more than the limit of {MAX_WORK:,} steps")

    def _computed(self, syntax: Syntax, scope: Mapping[str, Term]) -> Any:
        kind, parts = syntax
        if syntax.name:
            return self._named(syntax.name, scope)
        if kind in ("number", "string"):
            return parts[0] if kind == "string" else matrix(parts[0])
        if kind == "call":
            return self._called(parts[0].name, parts[1:], scope)
        if kind == "matrix":
            rows = [[x for entry in row.parts if (x := self.value(entry, scope)).size] for row in parts]
            return _joined(np.vstack, [_joined(np.hstack, row) for row in rows if row])
        if kind == "span":
            ends = [self.scalar(part, scope) for part in parts]
            if len(ends) == 2:
                return matrix([steps(self._decide(ends[0]), 1, self._decide(ends[1]))])
            # The steps of an author's homotopy are soon overwritten, and must not tie the parameters down.
            return matrix([[Node("settled", x, about=(self.place, ends)) for x in steps(*map(self._peek, ends))]])
        if kind == "transpose":
            return self.value(parts[0], scope).T
        if kind.lstrip(".") not in OPERATORS:
            raise NotKnown
        args = [self.value(part, scope) for part in parts]
        sizes = [arg.size for arg in args]
        if (kind == "*" and min(sizes) > 1) or (kind == "/" and sizes[1] > 1) or (kind == "^" and max(sizes) > 1):
            raise NotKnown
        found = self._each(kind.lstrip("."), args)
        return found if kind.lstrip(".") in ("+", "neg", "*", "/", "^") else found.view(_Mask)

    def _named(self, name: str, scope: Mapping[str, Term]) -> Value:
        found = matrix(scope[name]) if name in scope else self.variables.get(name)
        if found is None and name in _CONSTANTS:
            return matrix(float(_CONSTANTS[name]))
        if found is None and "." in name:
            raise NotKnown
        if found is None or isinstance(found, Node):
            raise NotKnown(found or Node("unknown", about=(name, self.place)))
        return found

    def _called(self, name: str, given: Sequence[Syntax], scope: Mapping[str, Term]) -> Any:
        if name in scope or name in self.variables:
            whole: Any = self._named(name, scope)
            if len(where := self._positions(whole, given, scope)) == 2:
                return whole[np.ix_(*where)]
            picked = matrix([whole.T.ravel()[where[0]]])
            return picked.T if whole.shape[0] > 1 or given[0].kind == "all" else picked
        if name not in _FUNCTIONS and name.lower() not in FUNCTIONS:
            raise NotKnown
        args = [self.value(part, scope) for part in given]
        if len(args) in FUNCTIONS.get(name.lower(), ()):
            return self._each(name.lower(), args)
        return _FUNCTIONS.get(name, _not_known)(self, *args)

    def _positions(self, whole: Matrix, indices: Sequence[Syntax], scope: Mapping[str, Term]) -> list[list[int]]:
        """Counted from 0, along each dimension or else along the whole."""
        found = []
        for index, size in zip(indices, whole.shape if len(indices) == 2 else [whole.size], strict=False):
            picked = range(1, size + 1) if index.kind == "all" else self.value(index, {**scope, "end": float(size)})
            entries = self._found(picked) if isinstance(picked, _Mask) else np.array(picked, dtype=object).T
            numbers = [self._decide(k) for k in entries.ravel()]
            if len(indices) > 2 or not all(isinstance(k, int | float) and k >= 1 and k % 1 == 0 for k in numbers):
                raise NotKnown
            found.append([int(k) - 1 for k in numbers])
        return found

    def _found(self, mask: Matrix) -> Matrix:
        places = column([k + 1.0 for k, entry in enumerate(mask.T.ravel()) if self._decide(entry)])
        return places.T if len(mask) == 1 else places

    def _each(self, op: str, args: Sequence[Matrix]) -> Matrix:
        if len({arg.shape for arg in args if arg.size != 1}) > 1:
            raise NotKnown
        shape = next((arg.shape for arg in args if arg.size != 1), (1, 1))
        columns = [np.broadcast_to(arg, shape).ravel() for arg in args]
        return matrix([list(map(partial(apply, op), *columns))]).reshape(shape)

    def _filled(self, level: float, *sizes: Any) -> Matrix:
        shape = [int(self._decide(size.item()) if isinstance(size, np.ndarray) else size) for size in sizes]
        if len(shape) not in (1, 2) or min(shape) < 0:
            raise NotKnown
        if shape[0] * shape[-1] > MAX_LENGTH:
            raise ValueError(f"a matrix has more than the limit of {MAX_LENGTH:,} entries")
        self.count(shape[0] * shape[-1] // 100)
        return np.full((shape[0], shape[-1]), level, dtype=object)

    def _running(self, vector: Matrix, *, op: str) -> Matrix:
        """Running totals or products. Doubling the gap keeps their formulas shallow."""
        entries = list(vector.ravel()) if min(vector.shape) == 1 else _not_known()
        for gap in (2**k for k in range(len(entries).bit_length())):
            self.count(len(entries))
            entries[gap:] = map(partial(apply, op), entries[:-gap], entries[gap:])
        return matrix([entries]).reshape(vector.shape)

    def _repeated(self, part: Matrix, *counts: Matrix) -> Matrix:
        times = self._filled(0.0, *counts).shape
        self.count(math.prod(times) * part.size)
        return np.tile(part, times)

    def _spaced(self, first: Matrix, last: Matrix, count: Matrix) -> Matrix:
        a, b, size = first.item(), last.item(), self._filled(0.0, 1, count).size
        return matrix([[*(apply("+", a, apply("*", minus(b, a), k / (size - 1))) for k in range(size - 1)), b]])


def _joined(stack: Callable[..., Matrix], parts: Sequence[Matrix]) -> Matrix:
    try:
        return stack(parts) if parts else matrix([[]])
    except ValueError:  # they do not fit together
        raise NotKnown from None


def _not_known(*_: object) -> NoReturn:
    raise NotKnown


def _matching(_: Workspace, name: str, names: Sequence[str], exact: str = "") -> Matrix:
    return column(
        [k + 1.0 for k, other in enumerate(names) if other == name or (not exact and other.startswith(name))]
    )


def _equal(_: Workspace, a: Any, b: Any) -> Matrix:
    name, others = (a, b) if isinstance(a, str) else (b, a)
    return column([float(x == name) for x in ([others] if isinstance(others, str) else others)]).view(_Mask)


_FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    "zeros": lambda space, *sizes: space._filled(0.0, *sizes),
    "ones": lambda space, *sizes: space._filled(1.0, *sizes),
    "linspace": Workspace._spaced,
    "repmat": Workspace._repeated,
    "cumsum": partial(Workspace._running, op="+"),
    "cumprod": partial(Workspace._running, op="*"),
    "size": lambda space, x, axis: matrix(float(x.shape[int(space._decide(axis.item())) - 1])),
    "numel": lambda _, x: matrix(float(x.size)),
    "length": lambda _, x: matrix(float(max(x.shape) if x.size else 0)),
    "transpose": lambda _, x: x.T,
    "sum": lambda _, x: matrix(apply("+", 0.0, *x.ravel())) if min(x.shape) == 1 else _not_known(),
    "strmatch": _matching,
    "varlist_indices": partial(_matching, exact="exact"),
    "strcmp": _equal,
    "find": Workspace._found,
    "get_param_by_name": lambda space, name: space.variables["M_.params"][
        [k for k, other in enumerate(space.variables["M_.param_names"]) if other == name]
    ],
}
