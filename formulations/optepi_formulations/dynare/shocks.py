"""A `shocks` block: the value of each exogenous variable at each time that it names."""

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import cycle

import numpy as np

from .expressions import Term
from .grammar import Syntax, parse
from .matlab import NotKnown, Workspace
from .script import NEEDS_MATLAB, Script
from .text import Statement, located

_PERIODS = re.compile(r"(?:[\s,]*+\d{1,6}+(?:\s*+:\s*+\d{1,6}+)?+)++\s*")


def read_shocks(
    block: Statement, script: Script, scope: Mapping[str, Term], exogenous: Collection[str]
) -> Iterator[tuple[tuple[str, int], Term]]:
    """Each name and time, counted from 0, with its value. Variances are skipped."""
    name, spans = "", list[range]()
    for line in block.body:
        with located(line.place, line.lines):
            script.space.place = line.place
            _, word, rest = re.split(r"^\s*([A-Za-z]*)", line.text, maxsplit=1)
            if (word := word.lower()) == "var" and "=" not in rest:
                name, spans = rest.strip(), []
            elif word == "periods" and _PERIODS.fullmatch(rest):
                spans = [range(int(a) - 1, int(b or a)) for a, b in re.findall(r"(\d+)(?:\s*:\s*(\d+))?", rest)]
            elif word == "values" and name in exogenous:
                if len(sources := parse(rest, "shock_values").parts) != len(spans):
                    raise ValueError(f"there are {len(sources)} values for {len(spans)} periods or ranges")
                for span, source in zip(spans, sources, strict=True):
                    levels = _levels(script.space, source, scope, len(span))
                    yield from (((name, t), level) for t, level in zip(span, cycle(levels)))
            elif word in ("var", "stderr", "corr"):
                script.skip(line)
            else:
                raise ValueError("a shock needs `var` with an exogenous variable, `periods` and `values`")


def _levels(space: Workspace, source: Syntax, scope: Mapping[str, Term], count: int) -> list[Term]:
    """One value for a whole range, or one for each of its periods."""
    space.count(count)
    try:
        found = space.value(source, scope)
    except NotKnown as cause:
        if not cause.args:
            raise ValueError(NEEDS_MATLAB) from None
        return [cause.args[0]]
    if not isinstance(found, np.ndarray) or found.size not in (1, count) or not count:
        raise ValueError(f"there are {np.size(found)} values for a range of {count} periods")
    return list(found.ravel())
