"""Simulate `seir-demand` at its current values, to find the order of phases that the program then solves."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from ...model import Model
from ...time.phases import Phases, simulate
from .system import SwitchedSystem


@dataclass(frozen=True)
class Simulator:
    model: Model
    phases: Phases
    rule_applies: bool

    @property
    def responds(self) -> bool:
        """Whether activity moves in the problem that is posed now."""
        mechanical = self.model.m.component("mechanical")
        return mechanical is None or not mechanical.active

    def numeric(self, steered: Collection[int] = ()) -> SwitchedSystem:
        p, b = self.model.numbers(), self.model.m.dynamics
        vars(p).update({name: getattr(p, name).tolist() for name in vars(self.model.policy)})
        p.drop, p.brake = ([entry.value for entry in variable.values()] for variable in (b.drop, b.brake))
        return SwitchedSystem(p, math, responds=self.responds, rule=self.rule_applies, steered=steered)

    def replan(self, steered: Collection[int] = ()) -> SwitchedSystem:
        """Take the order of phases, and a first guess, from a simulation at the current values."""
        numeric = self.numeric(steered)
        self.phases.load(simulate(numeric, self.model.T, self.phases.nodes))
        self.model.m.dynamics.responds.set_value(int(self.responds))
        self.mark_lockdowns()
        return numeric

    def mark_lockdowns(self) -> None:
        modes = [segments[0].mode for segments in self.phases.plan] + [self.phases.plan[-1][-1].mode]
        self.model.m.dynamics.rule_on.store_values({t: int(mode.rule == "on") for t, mode in enumerate(modes)})
