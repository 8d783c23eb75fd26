"""The instruments through time: which periods are given, which are free, and which repeat the one before."""

from collections.abc import Mapping

from pyomo.core import Constraint

from ..algebra import Component, Floats, Variable
from ..economy.base import idle_switches
from ..model import Model
from ..setup import Setup, Step
from ..switching import switch
from .changes import set_paths


class Schedule:
    """The part of a `Formulation` that fixes, frees and bounds the instruments' variables as `setup` says."""

    def __init__(self, model: Model, setup: Setup) -> None:
        self.m, self.model, self.setup = model.m, model, setup
        self._steps: dict[str, list[Step]] = {}
        self._built_in: list[Component] = []
        """The constraints and objectives that a user did not add."""

    def announce(self, known: int | None) -> None:
        """Set the parameters and instruments to what is expected in period `known`, touching only what changes."""
        set_paths(self.m, self.setup, known)
        for instrument in self.model.instruments:
            name = instrument.name
            variable, steps = self.m.component(name), self.setup.schedule(name, known)
            if instrument.delayed and steps[-1].free and steps[-2].free:
                steps[-1] = steps[-1]._replace(tied=True)
            ties = self._ties(name, any(step.tied for step in steps))
            earlier = self._steps.get(name)
            for t, step in enumerate(steps):
                if earlier and earlier[t] == step:
                    continue
                entry = variable[t]
                entry.bounds = (step.low, step.high) if step.free and not step.tied else (None, None)
                entry.set_value(self._at_rest(name, step), skip_validation=True)
                entry.fixed = not step.free
                if ties is not None and t:
                    switch(ties[t], step.tied)
            self._steps[name] = steps

    def steps(self, instrument: str) -> list[Step]:
        return self._steps[instrument]

    def entries(self, instrument: str, t: int) -> list[Variable]:
        """The variables that hold an instrument's value in a period."""
        return [self.m.component(instrument)[t]]

    def free_levers(self) -> list[Variable]:
        """What the optimiser may choose, bar the entries that only repeat the one before."""
        tied = {
            id(self.m.component(n)[t]) for n, steps in self._steps.items() for t, s in enumerate(steps) if s.tied
        }
        return [lever for lever in self._levers() if not lever.fixed and id(lever) not in tied]

    def has_freedom(self) -> bool:
        return not all(lever.fixed for lever in self._levers())

    def set_start(self, policy: Mapping[str, Floats]) -> None:
        """Move the free instruments as near to these paths, or else to rest, as they may go."""
        for name, steps in self._steps.items():
            variable, path = self.m.component(name), policy.get(name)
            for t, step in enumerate(steps):
                if not variable[t].fixed:
                    wanted = self._at_rest(name, step) if path is None else float(path[t])
                    allowed = variable[t - 1].value if step.tied else min(max(wanted, step.low), step.high)
                    variable[t].set_value(allowed, skip_validation=True)

    def carriers(self) -> dict[str, list[Variable]]:
        """The variables that move with each real parameter: its own, and instruments that it sets or bounds."""
        model, setup = self.model, self.setup
        off = idle_switches(type(model), setup)  # they are in no equation, but their slope is not zero
        found = {
            p.name: [self.m.component(p.name)] for p in model.parameters if p.is_variable and p.name not in off
        }
        for instrument in model.instruments:
            name, default = instrument.name, instrument.default
            usual = model.free.get(setup.problem, {}).get(name) if name in setup.optimise else None
            windows = {t for w in setup.policy[name].windows for t in range(w.start, min(w.stop, model.T))}
            for parameter in found.keys() & {default, *((usual.low, usual.high) if usual else ())}:
                level = found[parameter][0].value
                for (t, entry), step in zip(self.m.component(name).items(), self._steps[name], strict=True):
                    is_default = parameter == default and t not in windows
                    follows = level in (step.low, step.high) if step.free else is_default
                    if follows and abs(entry.value - level) < 1e-4:
                        found[parameter].append(entry)
        return found

    def _levers(self) -> list[Variable]:
        names = dict.fromkeys([*self._steps, *self.setup.optimise])
        return [entry for name in names for entry in self.m.component(name).values()]

    def _ties(self, name: str, needed: bool) -> Component | None:
        block, variable = self.m.instruments, self.m.component(name)
        if needed and block.component(f"{name}_held") is None:
            ties = Constraint(self.model.grid.periods[1:], rule=lambda _, t: variable[t] == variable[t - 1])
            block.add_component(f"{name}_held", ties)
            ties.deactivate()
            self._built_in.append(ties)
        return block.component(f"{name}_held")

    def _at_rest(self, name: str, step: Step) -> float:
        return min(max(self.setup.policy[name].otherwise, step.low), step.high)
