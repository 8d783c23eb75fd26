"""Several rows for one date: take the whole if it is among them, and else add up the places, ages and sexes.

A row is the whole if it has a name such as Total; if it has no name, or that of the region, and is about as large
as the rest together; or if it is the sum of two or more others, date by date.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from . import cells, words
from .request import Request, offered
from .times import When

Series = dict[When, float]
_SAME, _CLOSE = 0.03, 0.10
"""How far a whole may lie from the sum of its parts, date by date: surely a whole, and perhaps one."""


class Value(NamedTuple):
    line: int
    row: list[str]
    time: When
    number: float


class Parts:
    """With `add_all` the user has asked for the sum, over any column and whatever the doubts."""

    def __init__(
        self, header: Sequence[str], labels: Sequence[int], codes: Sequence[int], request: Request, *, add_all: bool
    ) -> None:
        self.header, self.labels, self.codes, self.request, self.add_all = header, labels, codes, request, add_all
        self.remarks: list[str] = []

    def separate(self, values: list[Value]) -> list[Series]:
        """The series whose sum is wanted."""
        if not (repeats := _repeats(values)):
            return [{value.time: value.number for value in values}]
        self.repeats, header = repeats, self.header
        spelt = {j: {text: cells.label(text) for text in {v.row[j] for v in values}} for j in self.labels}
        self.spelling = {(j, name): text.strip() for j in spelt for text, name in spelt[j].items()}
        varying = [j for j in self.labels if len(set(spelt[j].values())) > 1]
        differing = [j for j in varying if len({spelt[j][v.row[j]] for v in repeats}) > 1]
        for j in differing if not self.add_all else ():
            # Nobody who forgot to name a country wants the world's deaths.
            countries = words.country(header[j]) or sum(map(words.nation, set(spelt[j].values()))) > 2
            if countries or words.level(header[j]):
                raise self._refusal(j)

        def grouped(columns: Sequence[int]) -> dict[tuple[str, ...], list[Value]]:
            groups = defaultdict(list)
            for value in values:
                groups[tuple(spelt[j][value.row[j]] for j in columns)].append(value)
            return groups

        # Other columns, which may only be notes, count if the rows cannot be told apart without them.
        columns = [j for j in varying if words.divides(header[j])]
        while clash := next(filter(None, map(_repeats, grouped(columns).values())), None):
            more = [j for j in varying if len({spelt[j][v.row[j]] for v in clash}) > 1]
            if not more and self.add_all:
                break
            if not more:
                self.repeats = clash
                if coded := [j for j in self.codes if len({v.row[j] for v in clash}) == len(clash)]:
                    raise self._refusal(coded[0])
                cause = f"{_both(clash)}, and no column of names tells them apart: keep one"
                raise ValueError(cause + self._adding())
            columns += more
        # The finest column goes first, as a town lies within its province. A code goes before the name beside it.
        columns.sort(key=lambda j: (len(set(spelt[j].values())), words.identifier(header[j])))
        columns.sort(key=lambda j: not words.country(header[j]))  # a file may have fewer provinces than countries
        series = {key: [_summed(own)] for key, own in grouped(columns).items()}
        for j in reversed(columns):
            within: dict[tuple[str, ...], dict[str, list[Series]]] = defaultdict(dict)
            for key, own in series.items():
                within[key[:-1]][key[-1]] = own
            series = {key: self._reduced(j, named) for key, named in within.items()}
        self.remarks = list(dict.fromkeys(self.remarks))[-8:]
        return series[()]

    def _reduced(self, j: int, named: dict[str, list[Series]]) -> list[Series]:
        """`named` has the series for each name in column j."""
        if len(named) == 1:
            return next(iter(named.values()))
        if (whole := self._whole(j, named)) is not None:
            own = f"the rows for {self.spelling[j, whole]}" if whole else "its own rows"
            self.remarks.append(f"{own}, without those for each {self.header[j]}")
            ends = {name: max(map(max, parts)) for name, parts in named.items()}
            if (last := max(ends.values())) > ends[whole]:
                self.remarks.append(f"{own} end on {ends[whole]}, though others go on to {last}")
            return named[whole]
        if not self.request.of_people or not (self.add_all or words.divides(self.header[j])):
            raise self._refusal(j)
        if words.age(self.header[j]) and not self.add_all and _overlap(self.spelling[j, name] for name in named):
            raise self._refusal(j, "Some of the ages overlap. ")
        count = sum(column == j for column, _ in self.spelling)
        self.remarks.append(
            f"the sum over {len(named) if len(named) == count else 'the'} values of {self.header[j]}"
        )
        return [part for own in named.values() for part in own]

    def _whole(self, j: int, named: dict[str, list[Series]]) -> str | None:
        """The name whose rows hold all the others, if there is one."""
        totals = {name: added(own, fill=False) for name, own in named.items()}
        sizes = {name: sum(map(abs, total.values())) for name, total in totals.items()}
        if said := [name for name in named if words.whole(name)]:
            return max(said, key=sizes.__getitem__)
        own = [name for name in named if name in ("", *map(cells.label, self.request.keys))]
        if not self.request.of_people:
            return min(own) if own and words.place(self.header[j]) else None
        largest = max(named, key=lambda name: (sizes[name], name in own))
        top, rest = totals[largest], added([t for name, t in totals.items() if name != largest], fill=False)
        # An empty name is the whole only if it is large enough. Otherwise it is the deaths of unknown place or age.
        is_own = largest in own or words.total(largest) or [largest] == list(filter(words.nation, named))
        if is_own and sizes[largest] >= 0.9 * sum(rest.get(time, 0) for time in top):
            return largest
        if not sizes[largest]:
            return None

        def gap(times: int) -> float:
            return sum(abs(n - rest.get(time, 0) / times) for time, n in top.items()) / sizes[largest]

        # Two halves and a few unknowns also give a row that is about the sum of the rest.
        halves = sorted(sizes.values())[-2] > 0.9 * sizes[largest]
        if len(named) > 2 and gap(1) <= (0 if self.add_all or halves else _SAME):
            return largest
        if words.sex(self.header[j]) and gap(1):
            return None
        # Two equal series may be one under two names. Twice the sum is a country, its regions and their provinces.
        doubt = gap(1) == 0 or (len(named) > 2 and gap(1) <= _CLOSE) or (len(named) > 5 and gap(2) <= _SAME)
        if doubt and not self.add_all:
            raise self._refusal(j, f"The rows for {self.spelling[j, largest]} may already hold the others. ")
        if len(named) > 2 and not self.add_all and all(n >= rest.get(time, 0) for time, n in top.items()):
            name = self.spelling[j, largest]
            self.remarks.append(
                f"{name} has more than the rest together: if it is the whole, name it with --region"
            )
        return None

    def _refusal(self, j: int, cause: str = "") -> ValueError:
        names = [v.row[j].strip() for v in self.repeats] + [
            text for (k, _), text in self.spelling.items() if k == j
        ]
        names = sorted(dict.fromkeys(filter(None, names)), key=lambda name: not self.request.subject.named(name))
        flag = f"{'a further ' * bool(self.request.keys)}{self.request.flags['keys']}"
        advice = f"Choose by the column {self.header[j]} ({offered(names, 6)}) with {flag}"
        if not any(
            words.deaths(name) or self.request.subject.named(name) for name in names
        ):  # measures, such as cases and deaths, have no sum
            advice += self._adding()
        return ValueError(f"{_both(self.repeats)}. {advice}{f'. {cause.strip()}' * bool(cause)}")

    def _adding(self) -> str:
        """Where a row is named Total, the first --region total picks that row, and the second adds up."""
        times = 1 + any(cells.label(text) == "total" for text in self.spelling.values())
        times -= "total" in map(cells.label, self.request.keys) and times > 1
        return f", or add them up with{' --region total' * times}" * self.request.of_people


def added(parts: Sequence[Mapping[When, float]], *, fill: bool) -> Series:
    """With `fill`, a province that has no row for a date keeps its last count."""
    total, last = {}, [0.0] * len(parts)
    for time in sorted({time for part in parts for time in part}):
        last = [part.get(time, before * fill) for part, before in zip(parts, last, strict=True)]
        total[time] = sum(last)
    return total


def _summed(values: list[Value]) -> Series:
    total: Series = defaultdict(float)
    for value in values:
        total[value.time] += value.number
    return dict(total)


def _repeats(values: list[Value]) -> list[Value] | None:
    """The values of the first time that has several."""
    by_time = defaultdict(list)
    for value in values:
        by_time[value.time].append(value)
    return next((found for found in by_time.values() if len(found) > 1), None)


def _both(repeats: list[Value]) -> str:
    return f"lines {repeats[0].line} and {repeats[1].line} are both for {repeats[0].time}"


def _overlap(ages: Iterable[str]) -> bool:
    spans = []
    for text in ages:
        ends = [float(n) for n in re.findall(r"\d+", text)]
        if len(ends) == 2:
            spans.append((ends[0], ends[1]))
        elif len(ends) == 1 and re.search(r"\+|over|>|plus|older", text, re.I):
            spans.append((ends[0], math.inf))
        elif len(ends) == 1 and re.search(r"<|under", text, re.I):
            spans.append((0, ends[0]))
    return any(b[0] < a[1] for a, b in itertools.pairwise(sorted(spans)))
