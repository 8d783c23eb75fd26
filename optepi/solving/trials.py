"""Try setups of one model on behalf of one case, building a Pyomo model only when the structure changes."""

import time
from collections.abc import Sequence

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup

from .log import SolveLog
from .workspace import Attempt, Workspace


class Trials:
    def __init__(
        self,
        model: type[Model],
        log: SolveLog,
        workspace: Workspace | None = None,
        spares: Sequence[Workspace] = (),
    ) -> None:
        self.model, self.log, self.workspace, self.spares = model, log, workspace, spares

    def pose(self, setup: Setup, guess: Attempt | None = None) -> Workspace:
        """In the guess's workspace, the last one or a spare, if any can serve. One from `build` stays as it is."""
        if self.workspace and not self.workspace.is_private:
            return self.workspace
        began, at_hand = time.perf_counter(), [guess and guess.workspace, self.workspace, *self.spares]
        if workspace := next((w for w in at_hand if w and w.serves(self.model, setup)), None):
            workspace.pose(setup)
        self.workspace = workspace or Workspace(self.model, setup)
        self.log.build_seconds += time.perf_counter() - began
        return self.workspace

    def solve(self, setup: Setup, guess: Attempt | None = None, *, only: bool = False, step: str = "") -> Attempt:
        """One try, with no recovery. `step` names it in the log, if it is not the case itself."""
        self.log.prefix = f"{step}: " if step else ""
        workspace = self.pose(setup, guess)
        return workspace.solve(self.log, workspace.start_from(guess, only=only))
