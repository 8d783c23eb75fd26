"""One case, checked and complete: everything that is needed to pose a problem. Times are periods."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal, NamedTuple

from pyomo.core import exp

from .algebra import Expr, Variable
from .declarations import Range
from .rules import PolicyRule
from .sources import Sources

PROBLEMS = ("mechanical", "equilibrium", "second-best", "planner")
NEVER = 10**9
"""The stop of a span that has no end."""


@dataclass(frozen=True)
class Window:
    """The value of an instrument or a parameter for start ≤ t < stop. People learn of it in period `announced`."""

    start: int
    stop: int
    value: float
    announced: int = 0

    def rows(self, horizon: int) -> range:
        """The rows of a parameter's path that it covers."""
        return range(self.start, horizon + 1 if self.stop == NEVER else min(self.stop, horizon))


@dataclass(frozen=True)
class Policy:
    """An instrument's windows and rules, and its value where none is in force."""

    otherwise: float
    windows: tuple[Window, ...] = ()
    rules: tuple[PolicyRule, ...] = ()


def in_force(windows: Iterable[Window], horizon: int, known: int | None = None) -> dict[int, Window]:
    """The window that holds in each row, as expected in period `known`. Later news overrules earlier."""
    heard = sorted((w for w in windows if known is None or w.announced <= known), key=lambda w: w.announced)
    return {t: window for window in heard for t in window.rows(horizon)}


@dataclass(frozen=True)
class Freedom:
    """The optimiser picks a value in [low, high] every so many periods, for start ≤ t < stop.

    Nobody expects that before period `announced`. With `levels` it picks only those, is above the lowest for at
    most `duration` periods, and in at most so many `spells`.
    """

    low: float
    high: float
    every: int
    start: int
    stop: int
    announced: int = 0
    levels: tuple[float, ...] = ()
    duration: int | None = None
    spells: int | None = None


@dataclass(frozen=True)
class Limit:
    """Bounds on a column for start ≤ t < stop, on its `total` over those periods, and on each `step` in them."""

    low: float | None
    high: float | None
    start: int
    stop: int
    total: float | None = None
    step: float | None = None


@dataclass(frozen=True)
class Unknown:
    """A value to be fitted, as `size` times the exponential of a variable, or else as a variable itself.

    It is a parameter or a plain input; the value in one `window` of a parameter or of policy, or the scale of them
    all; the "delay" or the "share" with which a series is reported; or the "drift" in one stretch of time.
    """

    logarithmic: bool
    size: float
    low: float
    high: float
    start: float = 0.0
    section: str = "parameters"
    name: str = ""
    window: int | None = None
    is_scale: bool = False

    @property
    def is_parameter(self) -> bool:
        return self.section == "parameters" and self.window is None and not self.is_scale

    @classmethod
    def within(cls, start: float, allowed: Range) -> "Unknown":
        if not start:
            return cls(False, 1.0, max(allowed.low, -1e9), min(allowed.high - 1e-9, 1e9))
        ends = sorted(max(bound / start, 0) for bound in (allowed.low, allowed.high))
        # Just inside, since a range may leave out its ends.
        return cls(True, start, math.log(max(ends[0], 1e-15)) + 1e-9, math.log(min(ends[1], 1e15)) - 1e-9, start)

    def parameter(self, variable: Variable) -> Expr:
        return self.size * exp(variable) if self.logarithmic else variable

    def variable(self, parameter: float) -> float:
        """The inverse of `parameter`, as near as the bounds allow."""
        level = math.log(max(parameter / self.size, 1e-300)) if self.logarithmic else parameter
        return min(max(level, self.low), self.high)


class Drift(NamedTuple):
    """Transmission has a new multiplier `every` so many periods, of which some parameters take these `powers`."""

    every: int
    powers: Mapping[str, float]


class Step(NamedTuple):
    """An instrument in one period: given if low equals high, and perhaps tied to the period before."""

    low: float
    high: float
    tied: bool = False

    @property
    def free(self) -> bool:
        return self.low < self.high


class Epidemic(NamedTuple):
    """Plain inputs such as r0, and the parameters that they became."""

    inputs: Mapping[str, float]
    parameters: Mapping[str, float]


class World(NamedTuple):
    """One of the epidemics that the government thinks possible. Its `setup` has no worlds of its own."""

    probability: float
    setup: "Setup"


@dataclass(frozen=True)
class Setup:
    """One case, with every input checked and every default filled in. Hooks such as `Model.check` are given it.

    All its times are periods.

    Attributes:
        problem: `"mechanical"`, `"equilibrium"`, `"second-best"` or `"planner"`.
        horizon: The number of periods.
        parameters: Each parameter's plain value, by name.
        policy: For each instrument, its `windows` and its value `otherwise`. A window has a `start`, a `stop`
            (excluded), a `value` and the period in which it is `announced`. `schedule` also allows for rules.
        limits: For each column that is limited, its `low` and `high`, from period `start` to `stop`.
    """

    problem: str
    horizon: int
    parameters: Mapping[str, Any]
    policy: Mapping[str, Policy]
    optimise: Mapping[str, Freedom] = field(default_factory=dict)
    """For each instrument or parameter that is optimised: `low`, `high`, `every`, `start` and `stop`."""
    limits: Mapping[str, Limit] = field(default_factory=dict)
    mesh: int = 1
    """In continuous time, the number of steps into which each period is divided."""
    fit: Mapping[str, Unknown] = field(default_factory=dict)
    """During a calibration, the values that are being fitted."""
    goal: Literal["welfare", "cost", "limits", "toll"] = "welfare"
    """What an optimiser seeks: the most `"welfare"`, or the least `"cost"`, `"toll"` or breach of `"limits"`."""
    changes: Mapping[str, tuple[Window, ...]] = field(default_factory=dict)
    """The windows of each parameter that changes over time. Outside them it has its value in `parameters`."""
    epidemic: Epidemic | None = field(default=None, compare=False)
    """The case's `inputs` such as `r0`, if it gave any, and the `parameters` that they set."""
    worlds: Mapping[str, World] = field(default_factory=dict)
    """For each world, its `probability` and its own `setup`."""
    learn: int | None = None
    """The period from which policy may differ by world."""
    drift: Drift | None = None
    """For a fit. The multipliers are among its unknowns."""
    scales: Mapping[str, float] = field(default_factory=dict, compare=False)
    """The `scale` by which the windows of an instrument or a parameter have been multiplied, if one was given."""
    from_files: frozenset[str] = field(default=frozenset(), compare=False)
    """The instruments and parameters whose paths were read from a file."""
    sources: Sources | None = field(default=None, compare=False)
    """The `country` and the `disease`, if either was named, and the `parameters` that came from them."""

    @property
    def has_rules(self) -> bool:
        """Whether any instrument follows a rule."""
        return any(policy.rules for policy in self.policy.values())

    @property
    def optimises(self) -> bool:
        """Whether the problem is the second best or the planner's."""
        return self.problem in ("second-best", "planner")

    @property
    def takeover(self) -> int:
        """The period in which the optimiser starts to act. Until then, people follow the given policy."""
        return min((freedom.announced for freedom in self.optimise.values()), default=0)

    def news(self) -> list[int]:
        """The periods in which people make a new plan, starting with 0."""
        parts: list[Window | PolicyRule | Freedom] = [*chain(*self.changes.values()), *self.optimise.values()]
        for policy in self.policy.values():
            parts += [*policy.windows, *policy.rules]
        return sorted({0} | {part.announced for part in parts})

    def schedule(self, instrument: str, known: int | None = None) -> list[Step]:
        """The bounds of `instrument` in each period, as expected in period `known` (by default, after all news).

        Each step has a `low` and a `high`, which are equal where the policy is given. A window gives the periods
        that it covers, and the optimiser or the rules have the rest of their spans. If those take over by surprise,
        they are not bound by what was announced before.
        """
        policy, freedom = self.policy[instrument], self.optimise.get(instrument)
        freedom = None if freedom and known is not None and known < freedom.announced else freedom
        windows = in_force(policy.windows, self.horizon, known)
        levels = (windows[t].value if t in windows else policy.otherwise for t in range(self.horizon))
        steps = [Step(level, level) for level in levels]

        def left_to(announced: int, span: range) -> list[int]:
            return [t for t in span if t not in windows or windows[t].announced < announced]

        ruled: dict[int, list[float]] = {}
        for rule in (rule for rule in policy.rules if known is None or rule.announced <= known):
            spells = rule.in_force(rule.switches(known), self.horizon)
            for t in left_to(rule.announced, rule.span(self.horizon)):
                ruled.setdefault(t, []).extend([rule.value] * (t in spells))
        for t, values in ruled.items():
            steps[t] = Step(level := max(values, default=policy.otherwise), level)
        span = range(freedom.start, min(freedom.stop, self.horizon)) if freedom else range(0)
        if freedom:
            for t in left_to(freedom.announced, span):
                steps[t] = Step(freedom.low, freedom.high)
        for t in span:
            if freedom and (t - span.start) % freedom.every and steps[t].free and steps[t - 1].free:
                steps[t] = steps[t]._replace(tied=True)
        return steps

    def changed_values(self, parameter: str, known: int | None = None) -> dict[int, float]:
        """The values of `parameter` in its windows, by period, as expected in period `known` or after all news.

        The last row stands for all the time after the horizon, so only a window with no end covers it.
        """
        return {t: w.value for t, w in in_force(self.changes.get(parameter, ()), self.horizon, known).items()}
