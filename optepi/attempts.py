"""Solve setups of one model for one case, with one journal, building only when the structure changes."""

import time

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup

from .journal import Journal
from .results import Result
from .workspace import Workspace


class Attempts:
    def __init__(self, model: type[Model], journal: Journal, built: Workspace | None = None) -> None:
        self.model, self.journal, self.built = model, journal, built

    def solve(self, setup: Setup, guess: Result | None = None, *, only: bool = False, step: str = "") -> Result:
        """One try, with no recovery. `step` names it in the journal, if it is not the case itself."""
        self.journal.prefix = f"{step}: " if step else ""
        began, at_hand = (
            time.perf_counter(),
            [guess._origin.workspace if guess and guess._origin else None, self.built],
        )
        workspace = next((w for w in at_hand if w and w.serves(self.model, setup)), None)
        if workspace:
            shape, workspace.structure = workspace.structure, None
            workspace.formulation.pose(setup)
            workspace.structure = shape
        self.built = workspace or Workspace(self.model, setup)
        self.journal.build_seconds += time.perf_counter() - began
        return self.built.solve(self.journal, guess, only=only)
