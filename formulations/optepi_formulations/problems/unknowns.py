"""What a fit may move: parameters, plain inputs, and the value in a window of policy or of a parameter."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyomo.core import Block as PyomoBlock
from pyomo.core import Param, Var, value

from ..algebra import Block, Expr
from ..model import Model
from ..setup import Epidemic, Setup, Window, in_force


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


def with_values(kind: type[Model], setup: Setup, levels: Mapping[str, float]) -> Setup:
    """The setup in which each unknown has this value, and nothing is left to fit."""
    own = {u.name: levels[name] for name, u in setup.fit.items() if u.is_parameter}
    has_inputs = any(unknown.section == "epidemic" for unknown in setup.fit.values())
    epidemic = _translated(kind, setup, levels) if has_inputs else Epidemic({}, {})

    def windows(section: str, name: str, given: tuple[Window, ...]) -> tuple[Window, ...]:
        found = {
            u.window: levels[label] for label, u in setup.fit.items() if (u.section, u.name) == (section, name)
        }
        return tuple(replace(window, value=found.get(k, window.value)) for k, window in enumerate(given))

    policy = {name: replace(x, windows=windows("policy", name, x.windows)) for name, x in setup.policy.items()}
    changes = {name: windows("parameters", name, given) for name, given in setup.changes.items()}
    parameters = {**setup.parameters, **epidemic.parameters, **own}
    return replace(setup, parameters=parameters, policy=policy, changes=changes, epidemic=None, fit={})


def _translated(kind: type[Model], setup: Setup, levels: Mapping[str, Any]) -> Epidemic:
    inputs = {u.name: levels[name] for name, u in setup.fit.items() if u.section == "epidemic"}
    inputs = {**(setup.epidemic.inputs if setup.epidemic else {}), **inputs}
    return Epidemic(inputs, kind.from_epidemic(inputs, setup.parameters))


def window_entries(m: Block, setup: Setup, label: str, known: int) -> list[Expr]:
    """The variables of one plan's model that hold this unknown, if it is the value of a window known by then."""
    unknown = setup.fit[label]
    if unknown.window is None:
        return []
    is_policy = unknown.section == "policy"
    windows = setup.policy[unknown.name].windows if is_policy else setup.changes[unknown.name]
    path = m.component(unknown.name) if is_policy else m.parameter_paths.component(unknown.name).level
    held = in_force(windows, setup.horizon, known)
    return [path[t] for t, window in held.items() if window is windows[unknown.window] and t < len(path)]
