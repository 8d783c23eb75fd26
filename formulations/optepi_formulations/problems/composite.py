"""Several formulations as the blocks of one program, which the engine solves as it does a single one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from itertools import chain
from typing import TypeVar

from pyomo.core import Objective, Param

from ..algebra import Block, Component, Expr, Floats, Variable
from ..model import Start
from ..search import Search
from ..setup import Setup, Step
from ..smoothing import FINAL
from ..switching import anchored, held, switch
from .formulation import Formulation
from .limits import Breach, Limits

Yielded = TypeVar("Yielded")


class Composite:
    """A `Problem` that passes each request on to its parts. A subclass ties them together in the model `m`."""

    is_handed_out = False

    def __init__(self, m: Block, parts: Sequence[Formulation], setup: Setup) -> None:
        self.m, self.parts, self.setup = m, parts, setup
        # Only some of the parts may have kinks, and their ladders must serve for the whole.
        self.model = max((part.model for part in parts), key=lambda model: len(model.ladders))
        self.optimises, self.has_corners = True, False
        self.limits = _EveryLimit([part.limits for part in parts])
        m.smoothing = Param(mutable=True, initialize=FINAL)

    @property
    def is_smooth(self) -> bool:
        return self.parts[0].is_smooth

    @property
    def has_heed(self) -> bool:
        return self.parts[0].has_heed

    @property
    def has_response(self) -> bool:
        return self.parts[0].has_response

    @property
    def is_stacked(self) -> bool:
        return self.parts[0].is_stacked

    @property
    def has_fixed_equations(self) -> bool:
        return self.parts[0].has_fixed_equations

    def guess(self, start: Start) -> None:
        for part in self.parts:
            part.guess(start)

    def set_start(self, policy: Mapping[str, Floats]) -> None:
        for part in self.parts:
            part.set_start(policy)

    def optimise(self, search: Search, now: int) -> bool:
        """A model's own way to its optimum is for one formulation, so it does not apply."""
        return search.from_starts(now)

    def obstacle(self, problem: str) -> str | None:
        """The parts' own tests need values that only a solve of the whole gives."""
        return None

    def objection(self) -> str | None:
        return next(filter(None, (part.objection() for part in self.parts)), None)

    def welfare(self) -> float:
        return self.parts[-1].welfare()

    def unmet_ending(self) -> list[str]:
        return [name for part in self.parts for name in part.unmet_ending()]

    def broken_limit(self) -> str | None:
        return next(filter(None, (part.broken_limit() for part in self.parts)), None)

    def reported(self) -> list[Variable]:
        return []

    def name_bound(self, bound: Component, side: str) -> tuple[str, float]:
        """The name that it has in its own part, so that the prices of one bound add up over the parts."""
        block = bound.parent_block()
        while block is not self.m and block.parent_block() is not self.m:
            block = block.parent_block()
        owner = next((part for part in self.parts if part.m is block), None)
        return owner.name_bound(bound, side) if owner else (f"{bound.parent_component().name}.{side}", 1)

    def smooth(self, epsilon: float) -> None:
        for m in (self.m, *(part.m for part in self.parts)):
            m.smoothing = epsilon

    def allow_corners(self, allowed: bool) -> bool:
        possible = [part.allow_corners(allowed) for part in self.parts]
        self.has_corners = allowed and any(possible)
        return any(possible)

    def seek(self, objective: Component) -> None:
        for other in self.m.component_objects(Objective, descend_into=False):
            switch(other, other is objective)

    @contextmanager
    def as_equilibrium(self) -> Iterator[None]:
        """For a while, the whole has no objective. A subclass also fixes what is being chosen."""
        optimises, self.optimises = self.optimises, False
        try:
            with held([], list(self.m.component_data_objects(Objective, descend_into=False))):
                yield
        finally:
            self.optimises = optimises

    @contextmanager
    def as_mechanical(self) -> Iterator[None]:
        with self._in_each(Formulation.as_mechanical):
            yield

    @contextmanager
    def partial_response(self) -> Iterator[list[Component]]:
        with self._in_each(Formulation.partial_response) as shares:
            yield list(chain(*shares))

    def anchored(self, weight: float = 1e5) -> AbstractContextManager[None]:
        return anchored(self.m, self.free_levers(), weight)

    def steps(self, instrument: str) -> list[Step]:
        return self.parts[0].steps(instrument)

    def entries(self, instrument: str, t: int) -> list[Variable]:
        return [entry for part in self.parts for entry in part.entries(instrument, t)]

    def free_levers(self) -> list[Variable]:
        return [lever for part in self.parts for lever in part.free_levers()]

    def has_freedom(self) -> bool:
        return bool(self.free_levers())

    @contextmanager
    def settled_instruments(self) -> Iterator[None]:
        with self._in_each(Formulation.settled_instruments):
            yield

    def is_between_instruments(self, row: Component) -> bool:
        return any(part.is_between_instruments(row) for part in self.parts)

    @contextmanager
    def _in_each(self, change: Callable[[Formulation], AbstractContextManager[Yielded]]) -> Iterator[list[Yielded]]:
        with ExitStack() as undo:
            yield [undo.enter_context(change(part)) for part in self.parts]


class _EveryLimit:
    """A limit holds in every part, so its breach and its shadow price are the sums of theirs."""

    def __init__(self, limits: Sequence[Limits]) -> None:
        self._limits = limits

    def describe(self, row: Component) -> tuple[str, float] | None:
        return next(filter(None, (limits.describe(row) for limits in self._limits)), None)

    def breaches(self) -> list[Breach]:
        """The worst first."""
        return sorted((breach for limits in self._limits for breach in limits.breaches()), key=lambda b: -b.excess)

    def loosen(self) -> Expr:
        return sum(limits.loosen() for limits in self._limits)

    def absorb(self, far: float) -> None:
        for limits in self._limits:
            limits.absorb(far)
