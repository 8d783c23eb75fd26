"""What a fit may move: parameters, plain inputs, windows of policy or of a parameter, and transmission's drift."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Any

from pyomo.core import Block as PyomoBlock
from pyomo.core import Param, Var, value

from ..algebra import Block, Expr, Floats, Variable
from ..model import Model
from ..setup import NEVER, Epidemic, Setup, Window, in_force


class Unknowns:
    """`m.unknown` has a variable for each entry of `setup.fit`, and `levels` what that variable stands for."""

    def __init__(self, m: Block, kind: type[Model], setup: Setup) -> None:
        self.kind, self.setup = kind, setup
        m.unknown = Var(list(setup.fit), bounds=lambda _, name: (setup.fit[name].low, setup.fit[name].high))
        for name, unknown in setup.fit.items():
            m.unknown[name].set_value(
                min(max(0 if unknown.logarithmic else unknown.start, unknown.low), unknown.high)
            )
        self.levels = {name: unknown.parameter(m.unknown[name]) for name, unknown in setup.fit.items()}
        self.inputs = [name for name, unknown in setup.fit.items() if unknown.section == "epidemic"]
        self.parameters = {u.name: self.levels[name] for name, u in setup.fit.items() if u.is_parameter}
        """The expression that stands for each parameter which the fit moves."""
        # A model turns plain inputs into parameters by any code that it likes, so the program holds a tangent.
        self._tangent = m.tangent = b = PyomoBlock()
        moved = list(_translated(kind, setup, self.values()).parameters) if self.inputs else []
        b.base, b.slope = Param(moved, mutable=True), Param(moved, self.inputs, mutable=True)
        for p in moved:
            self.parameters.setdefault(p, b.base[p] + sum(b.slope[p, x] * self.levels[x] for x in self.inputs))
        self._touch()

    def values(self) -> dict[str, float]:
        return {name: float(value(level)) for name, level in self.levels.items()}

    def follow(self) -> bool:
        """Move the tangent to the current point. Returns whether that changed a parameter."""
        before = {p: value(level) for p, level in self.parameters.items()}
        self._touch()
        return any(abs(value(level) - before[p]) > 1e-7 * abs(before[p]) for p, level in self.parameters.items())

    def _touch(self) -> None:
        b, here = self._tangent, self.values()
        base = _translated(self.kind, self.setup, here).parameters if self.inputs else {}
        for p, level in base.items():
            b.base[p] = level
        for x in self.inputs:
            step = 1e-4 * (here[x] or 1e-2)
            moved = _translated(self.kind, self.setup, here | {x: here[x] + step}).parameters
            for p in base:
                b.slope[p, x] = (moved.get(p, base[p]) - base[p]) / step
                b.base[p] = value(b.base[p]) - value(b.slope[p, x]) * here[x]


def levels_of(setup: Setup, variables: Floats) -> dict[str, float]:
    """What these values of the program's variables stand for."""
    return {name: float(u.parameter(x)) for (name, u), x in zip(setup.fit.items(), variables.tolist(), strict=True)}


def with_values(kind: type[Model], setup: Setup, levels: Mapping[str, float]) -> Setup:
    """The setup in which each unknown has this value, and nothing is left to fit."""
    own = {u.name: levels[name] for name, u in setup.fit.items() if u.is_parameter}
    has_inputs = any(unknown.section == "epidemic" for unknown in setup.fit.values())
    epidemic = _translated(kind, setup, levels) if has_inputs else Epidemic({}, {})
    parameters = {**setup.parameters, **epidemic.parameters, **own}
    return replace(with_paths(setup, levels, parameters), parameters=parameters, epidemic=None, fit={}, drift=None)


def with_paths(setup: Setup, levels: Mapping[str, Expr], usual: Mapping[str, Expr]) -> Setup:
    """The setup whose windows follow from these values of the unknowns and parameters, which may be symbols."""

    def windows(section: str, name: str, given: Sequence[Window]) -> tuple[Window, ...]:
        found = list(given)
        for label, unknown in setup.fit.items():
            if (unknown.section, unknown.name) == (section, name) and unknown.is_scale:
                found = [replace(window, value=window.value / unknown.start * levels[label]) for window in found]
            elif (unknown.section, unknown.name) == (section, name) and unknown.window is not None:
                found[unknown.window] = replace(found[unknown.window], value=levels[label])
        return tuple(found)

    policy = {name: replace(x, windows=windows("policy", name, x.windows)) for name, x in setup.policy.items()}
    changes = {name: windows("parameters", name, given) for name, given in setup.changes.items()}
    if setup.drift and (multipliers := [levels[label] for label, u in setup.fit.items() if u.section == "drift"]):
        for name, power in setup.drift.powers.items():
            factors = [1.0, *(multiplier**power for multiplier in multipliers)]
            changes[name] = _drifted(changes.get(name, ()), usual[name], factors, setup.drift.every, setup.horizon)
    return replace(setup, policy=policy, changes=changes)


def _drifted(
    windows: Sequence[Window], usual: Expr, factors: Sequence[Expr], every: int, horizon: int
) -> tuple[Window, ...]:
    """A parameter's path, times a new factor every so many periods. The last factor holds for ever."""
    foreseen = [window for window in windows if not window.announced]
    stops, starts = [0, *(window.stop for window in foreseen)], [*(window.start for window in foreseen), NEVER]
    between = [Window(max(stop, every), start, usual) for stop, start in zip(stops, starts, strict=True)]
    stretches = pairwise([*range(0, every * len(factors), every), NEVER])
    pieces = (
        Window(max(w.start, start), min(w.stop, stop), w.value * factor, w.announced)
        for (start, stop), factor in zip(stretches, factors, strict=True)
        for w in (*windows, *between)
    )
    kept = (window for window in pieces if window.start < min(window.stop, horizon))
    return tuple(sorted(kept, key=lambda window: (window.start, window.announced)))


def _translated(kind: type[Model], setup: Setup, levels: Mapping[str, Any]) -> Epidemic:
    inputs = {u.name: levels[name] for name, u in setup.fit.items() if u.section == "epidemic"}
    inputs = {**(setup.epidemic.inputs if setup.epidemic else {}), **inputs}
    return Epidemic(inputs, kind.from_epidemic(inputs, setup.parameters))


def moving_entries(m: Block, symbolic: Setup, known: int) -> Iterator[tuple[Variable, Expr]]:
    """Each variable of one plan's model that holds the value of a window with an unknown in it, and that value."""
    horizon = symbolic.horizon
    for name, policy in symbolic.policy.items():
        rules = [rule for rule in policy.rules if rule.announced <= known]
        for t, window in in_force(policy.windows, horizon, known).items():
            is_overruled = any(window.announced < rule.announced and t in rule.span(horizon) for rule in rules)
            if t < horizon and not (isinstance(window.value, Real) or is_overruled):
                yield m.component(name)[t], window.value
    for name in symbolic.changes:
        for t, level in symbolic.changed_values(name, known).items():
            if not isinstance(level, Real):
                yield m.parameter_paths.component(name).level[t], level
