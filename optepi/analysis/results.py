"""What a sweep, a frontier, a fit, a replication and `across` return: thin fronts on their run.json."""

from typing import TYPE_CHECKING

from ..outputs.studies.across.output import AcrossOutput
from ..outputs.studies.calibration import CalibrationOutput
from ..outputs.studies.frontier import FrontierOutput
from ..outputs.studies.replication import ReplicationOutput
from ..outputs.studies.study import StudyOutput
from ..outputs.studies.sweep.output import SweepOutput
from ..records.run import Row
from ..results import Shown, data_frame

if TYPE_CHECKING:
    from pandas import DataFrame


class Study(Shown):
    """The table of many solves."""

    _output: StudyOutput

    @property
    def kind(self) -> str:
        return self._output.kind

    @property
    def table(self) -> "DataFrame":
        """The contents of the CSV file."""
        return data_frame(self._output.rows, self._output.columns)

    @property
    def warnings(self) -> list[str]:
        return self._output.warnings

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self._output.document == other._output.document


class Sweep(Study):
    """`table` has a row for each point and case: the varied names, `case`, `status` and the summary."""


class Frontier(Study):
    """`table` has a row for laissez-faire, and one for each point of the second best's and the planner's curves."""

    _output: FrontierOutput

    @property
    def cases(self) -> "DataFrame":
        """Laissez-faire, each welfare optimum and a scenario's cases, with the `extra_cost` of each at its toll."""
        rows = self._output.contents.cases
        return data_frame(rows, list(rows[0]) if rows else [])


class Across(Study):
    """`table` has a row for each `model` and `case`, with its `status` and the figures of `compare`."""

    @property
    def parameters(self) -> dict[str, Row]:
        """For each model, the parameters that the plain inputs became."""
        return {model["model"]: dict(model["became"]) for model in self._output.document["models"]}


class Replication(Study):
    """`table` has a row for each claim, with `published`, `computed`, `verdict`, `standing` and `cause`."""


class Calibration(Study):
    """`table` has a row for each date: `observed` and `fitted`, as cumulative heads, and its `weight`."""

    @property
    def parameters(self) -> dict[str, Row]:
        """For each fitted name: `value`, `std_error` (None unless it is `identified`) and `start`."""
        return {name: dict(entry) for name, entry in self._output.document["parameters"].items()}

    @property
    def scenario(self) -> Row:
        """With the fitted values. `optepi.run` takes it as it is."""
        return self._output.scenario.resolved()


def reopened(saved: Row) -> Study | None:
    """The sweep, frontier or other study whose run.json this is, or None if it is a run's."""
    outputs: list[type[StudyOutput]] = [
        SweepOutput,
        FrontierOutput,
        CalibrationOutput,
        ReplicationOutput,
        AcrossOutput,
    ]
    kinds = zip(outputs, (Sweep, Frontier, Calibration, Replication, Across), strict=True)
    return next((front(output(saved)) for output, front in kinds if output.kind == saved.get("kind")), None)
