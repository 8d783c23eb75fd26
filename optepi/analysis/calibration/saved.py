"""What a fit keeps under `fitting` in its run.json, so that it can forecast and be fitted again, even if loaded."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.model import Model
from optepi_formulations.setup import Drift, Epidemic, Setup, Unknown

from ...inputs.scenario import Scenario, read
from ...records.run import Row

_PLAIN = ("today", "defaults", "is_dated", "asked")


@dataclass(frozen=True)
class SavedFit:
    """`setup` is the case as it was given, with the unknowns that were named. `levels` go on to the drift's."""

    model: type[Model]
    case: str
    setup: Setup
    drift: Drift | None
    levels: Floats
    covariance: Floats
    today: int
    defaults: list[str]
    """The parameters that are times, and that the user left at their defaults."""
    is_dated: bool
    """Whether the user gave times as dates."""
    asked: Row
    """A [calibration] table, with `start` and `loss` too."""

    def restored(self, setup: Setup) -> Setup:
        """With what a scenario that spells everything out no longer says."""
        epidemic = setup.epidemic or self.setup.epidemic
        return replace(setup, epidemic=epidemic, scales=self.setup.scales, from_files=self.setup.from_files)

    def to_json(self) -> Row:
        setup = self.setup
        return {
            "scenario": Scenario(self.model, "", self.case, {self.case: setup}).resolved(),
            "epidemic": dict(setup.epidemic.inputs) if setup.epidemic else {},
            "mesh": setup.mesh,
            "scales": dict(setup.scales),
            "from_files": sorted(setup.from_files),
            "unknowns": {label: asdict(unknown) for label, unknown in setup.fit.items()},
            "drift": self.drift and self.drift._asdict(),
            "levels": self.levels.tolist(),
            "covariance": self.covariance.tolist(),
            **{key: getattr(self, key) for key in _PLAIN},
        }

    @classmethod
    def of(cls, saved: Row) -> "SavedFit":
        scenario = read(saved["scenario"], source="run.json")
        ((case, setup),) = scenario.cases.items()
        setup = replace(
            setup,
            epidemic=Epidemic(saved["epidemic"], {}) if saved["epidemic"] else None,
            mesh=saved["mesh"],
            scales=saved["scales"],
            from_files=frozenset(saved["from_files"]),
            fit={label: Unknown(**fields) for label, fields in saved["unknowns"].items()},
        )
        numbers: Row = {key: np.array(saved[key]) for key in ("levels", "covariance")}
        plain = {key: saved[key] for key in _PLAIN}
        return cls(scenario.model, case, setup, saved["drift"] and Drift(**saved["drift"]), **numbers, **plain)
