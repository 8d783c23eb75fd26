"""Which variables and equations news can no longer change.

An index starts with its period, and that settles most of them. The rest are laws of motion that lead up to the
news, and conditions with no period.
"""

from collections.abc import Hashable, Iterator, Sequence

from pyomo.core import Constraint, ConstraintList, Var
from pyomo.core.expr.visitor import identify_variables

from ..algebra import Block, Component, Expr, Variable
from ..time.series import Place, entry_ids, places, time_of


def before(now: int, components: Sequence[Component]) -> list[Component]:
    """The entries whose index is a time before `now`."""
    return [
        entry
        for component in components
        for index, entry in component.items()
        if (time := time_of(index)) is not None and time < now
    ]


class Past:
    """The past of a block that settles people's choices. Make it before any news has fixed its variables."""

    def __init__(self, block: Block, choices: Sequence[Variable], horizon: int) -> None:
        self.block, self.choices, self.horizon = block, choices, horizon
        self._fixed = [v for v in block.component_data_objects(Var) if v.fixed]

    def at(self, now: int) -> tuple[list[Variable], list[Component]]:
        """The block's variables that were settled before `now`, and the equations that settled them."""
        if getattr(self.block, "is_dated", False):  # each equation settles the choices of its own period
            return [], before(now, list(self.block.component_objects(Constraint)))
        where = places(self.block.parent_block(), self.horizon)
        own = {id(v): v for v in self.block.component_data_objects(Var) if where[id(v)].time is not None}
        chosen = entry_ids(self.choices) & {key for key, place in where.items() if place.time is not None}
        dated = {key: where[key] for key in (*own, *chosen)}
        states = self._states(dated)
        variables, rows = {key: v for key, v in own.items() if _when(dated[key]) < now}, []
        for row, time in self._rows():
            if time is not None and not (row.equality and now - 1 <= time <= now):
                is_past = time < now
            else:
                held = _places_in(row.expr, dated)
                law = _law_of_motion(row, held)
                first = min((_when(held[key]) for key in law), default=now)
                if law and held[law[0]].series in states:
                    # A state reaches the news by an equation of the period before, unless that is dated now.
                    is_past = first < now and (not isinstance(time, int) or time < now)
                    variables |= {key: own[key] for key in law if is_past and key in own}
                elif law and (law[0] in own or not isinstance(time, int)):
                    is_past = first < now
                elif time is not None:
                    is_past = time < now
                else:
                    settled = [key for key in held if key in chosen] or list(
                        _places_in(row.expr.args[0], held) or held
                    )
                    is_past = max((_when(held[key]) for key in settled), default=now) < now
            if is_past:
                rows.append(row)
        return list(variables.values()), rows

    def _rows(self) -> Iterator[tuple[Component, float | None]]:
        """Each constraint with its time, or with None if its index only counts, as a ConstraintList's does."""
        for family in self.block.component_objects(Constraint):
            times = [time_of(index) for index in family]
            latest = max((time for time in times if time is not None), default=0)
            rows = list(zip(family.values(), times, strict=True))
            is_dated = not isinstance(family, ConstraintList) and (
                latest >= self.horizon - 2 or all(_is_about(row, time) for row, time in rows)
            )
            yield from ((row, time if is_dated else None) for row, time in rows)

    def _states(self, dated: dict[int, Place]) -> set[Hashable]:
        """The series that have an initial condition: an equation for time 0 that does not recur."""
        pinned = {dated[id(v)] for v in self._fixed if id(v) in dated}
        for row, time in self._rows():
            if row.equality and (time is None or time <= 2):
                held = _places_in(row.expr, dated)
                defined = list(held if len(held) == 1 else _places_in(row.expr.args[0], held))
                if len(defined) == 1 and not _law_of_motion(row, held):
                    pinned.add(held[defined[0]])
        return {series for series, time in pinned if time == 0 and Place(series, 2) not in pinned}


def _when(place: Place) -> float:
    return place.time or 0


def _is_about(row: Component, time: float | None) -> bool:
    """Whether it holds a variable of about that time."""
    times = (time_of(variable.index()) for variable in identify_variables(row.expr))
    return time is not None and any(other is not None and abs(other - time) <= 1 for other in times)


def _places_in(expression: Expr, known: dict[int, Place]) -> dict[int, Place]:
    """Those of the known variables that the expression holds."""
    return {id(v): known[id(v)] for v in identify_variables(expression) if id(v) in known}


def _law_of_motion(row: Component, held: dict[int, Place]) -> list[int]:
    """If the equation holds a series of its left side at several times, those entries."""
    for key in _places_in(row.expr.args[0], held) or held:
        entries = [other for other, place in held.items() if place.series == held[key].series]
        if len({held[other].time for other in entries}) > 1:
            return entries
    return []
