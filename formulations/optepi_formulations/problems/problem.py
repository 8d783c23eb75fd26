"""What the engine needs of whatever it solves."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from ..algebra import Block, Component, Expr, Floats, Variable
from ..model import Model, Start
from ..search import Search
from ..setup import Setup, Step
from .limits import Breach


class ProblemLimits(Protocol):
    """The methods of `Limits` that a search uses."""

    def describe(self, row: Component) -> tuple[str, float] | None: ...

    def breaches(self) -> list[Breach]: ...

    def loosen(self) -> Expr: ...

    def absorb(self, far: float) -> None: ...


class Problem(Protocol):
    """A `Formulation`, or a `Composite` of several: the worlds under one policy, or the plans of a fit."""

    m: Block
    model: Model
    setup: Setup
    optimises: bool
    has_corners: bool
    is_handed_out: bool
    """Whether a user holds the Pyomo model, and may have changed it."""

    @property
    def parts(self) -> Sequence["Problem"]:
        """The formulations that it is made of."""

    @property
    def limits(self) -> ProblemLimits: ...

    # ---- What kind of equations these are ----

    @property
    def is_smooth(self) -> bool:
        """Whether they are known to have no kink, so that Newton's method needs no line search."""

    @property
    def has_heed(self) -> bool:
        """Whether they have a parameter of their own for how far people heed the risk."""

    @property
    def has_response(self) -> bool:
        """Whether people's response to the risk can be turned up by steps."""

    @property
    def is_stacked(self) -> bool:
        """Whether they are one system with no mechanical path, whose `partial_response` is its own homotopy."""

    @property
    def has_fixed_equations(self) -> bool:
        """Whether the same equations hold at every point. Only then is another solution a warm start."""

    # ---- Starting and judging ----

    def guess(self, start: Start) -> None: ...

    def set_start(self, policy: Mapping[str, Floats]) -> None: ...

    def optimise(self, search: Search, now: int) -> bool: ...

    def obstacle(self, problem: str) -> str | None:
        """Why this kind of problem has no solution here, if that is certain without a solve."""

    def objection(self) -> str | None:
        """Why the current point is no solution, although it solves the equations."""

    def welfare(self) -> float: ...

    def unmet_ending(self) -> list[str]: ...

    def broken_limit(self) -> str | None: ...

    def reported(self) -> list[Variable]: ...

    def name_bound(self, bound: Component, side: str) -> tuple[str, float]:
        """A user's name for a bound that binds, and the factor that puts its price in the user's units."""

    # ---- Easier problems, on the way to this one ----

    def smooth(self, epsilon: float) -> None: ...

    def allow_corners(self, allowed: bool) -> bool: ...

    def seek(self, objective: Component) -> None: ...

    def as_equilibrium(self) -> AbstractContextManager[None]: ...

    def as_mechanical(self) -> AbstractContextManager[None]: ...

    def partial_response(self) -> AbstractContextManager[list[Component]]:
        """For a while, people respond only by the share to which the parameters that this yields are set."""

    def anchored(self, weight: float = 1e5) -> AbstractContextManager[None]: ...

    # ---- The instruments ----

    def steps(self, instrument: str) -> list[Step]: ...

    def entries(self, instrument: str, t: int) -> list[Variable]: ...

    def free_levers(self) -> list[Variable]: ...

    def has_freedom(self) -> bool: ...

    def settled_instruments(self) -> AbstractContextManager[None]: ...

    def is_between_instruments(self, row: Component) -> bool: ...
