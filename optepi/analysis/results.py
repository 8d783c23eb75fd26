"""What a sweep, a frontier, a fit, a replication and `across` return: thin fronts on their run.json."""

import time
import warnings
from copy import deepcopy
from typing import TYPE_CHECKING, Unpack

from optepi_formulations.notice import Notice

from ..inputs.options import Solving, read_options
from ..outputs.studies.across.output import AcrossOutput
from ..outputs.studies.calibration import CalibrationOutput
from ..outputs.studies.frontier import FrontierOutput
from ..outputs.studies.replication import ReplicationOutput
from ..outputs.studies.study import StudyOutput
from ..outputs.studies.sweep.output import SweepOutput
from ..records.run import Row
from ..results import Shown, data_frame
from ..solving.context import SolveContext

if TYPE_CHECKING:
    from pandas import DataFrame


class Study(Shown):
    """The table of many solves."""

    _output: StudyOutput

    @property
    def kind(self) -> str:
        """What this is, as `run.json` records it, such as `"sweep"` or `"frontier"`."""
        return self._output.kind

    @property
    def table(self) -> "DataFrame":
        """All the rows, at full precision, as in the CSV file that `save` writes."""
        return data_frame(self._output.rows, self._output.columns)

    @property
    def warnings(self) -> list[Notice]:
        """Reasons to doubt the figures, and remarks on how they were found. Each is a [`Notice`][optepi.Notice]."""
        return self._output.warnings

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self._output.document == other._output.document


class Sweep(Study):
    """What `sweep` returns.

    Its `table` has a row for each point and case. The columns are the names that were varied, `case`, `status`, the
    figures of the case's summary, and the `error` of a point that failed.
    """


class Frontier(Study):
    """What `frontier` returns: the trade-off between deaths and welfare cost.

    Its `table` has a row for laissez-faire, and one for each point of the second best's and the planner's curves.
    The columns include `case`, `deaths`, `economic_cost` and `value_of_life`, which is the shadow price of the
    death toll. The last two are in years of normal output per head. If an `Economy` does not say what utility is
    worth, they are in utility divided by the periods in a year, and `utility_lost` has the cost undivided. With a
    `population` there is `death_count` too.
    """

    _output: FrontierOutput

    @property
    def cases(self) -> "DataFrame":
        """A row for laissez-faire, each welfare optimum and each of a scenario's cases.

        `frontier_cost` is the least cost of reaching that case's death toll, and `extra_cost` is how much more the
        case costs.
        """
        return data_frame(self._output.contents.cases)


class Across(Study):
    """What `across` returns.

    Its `table` has a row for each `model` and `case`, with its `status` and the figures of `Run.table`. Compare
    models by `gain_in_consumption` and `cost_per_life`, since `welfare` and `gain` are in each model's own unit.
    """

    @property
    def parameters(self) -> dict[str, Row]:
        """For each model, the values of the parameters that `epidemic` set."""
        return {model["model"]: dict(model["became"]) for model in self._output.document["models"]}


class Replication(Study):
    """What `replicate` returns.

    Its `table` has a row for each `claim` of a paper: the `published` figure, the one that optepi `computed`, and a
    `verdict` on the gap. `standing` says how much weight that can bear: a value may have been fitted, the gap may
    be explained, or the claim may not be testable. `kind` is "number" or "statement". `cause` explains a gap, and
    `shown_by` names the test behind an explanation.
    """


class Calibration(Study):
    """What `calibrate` returns.

    Its `table` has a row for each `date`, with the `observed` and `fitted` cumulative deaths in people, and the
    date's `weight` in the fit. With other series than deaths there is a column `series`, and the figures are a
    level, or the running total of a flow.
    """

    @property
    def parameters(self) -> dict[str, Row]:
        """For each fitted name, a dict of its `value`, `std_error`, `start` and `identified`.

        `identified` says whether the data pin the value down. If they do not, `std_error` is `None`.
        """
        return {name: dict(entry) for name, entry in self._output.document["parameters"].items()}

    @property
    def scenario(self) -> Row:
        """The scenario as a dict, with the fitted values. Pass it to `run`, `compare`, `sweep` or `frontier`."""
        return dict(deepcopy(self._output.document["scenario"]))

    @property
    def std_errors(self) -> dict[str, float | None]:
        """For each fitted name, its standard error, or `None` if the data do not identify it."""
        return {name: entry["std_error"] for name, entry in self.parameters.items()}

    def forecast(self, days: int = 28, **solving: Unpack[Solving]) -> "DataFrame":
        """Forecast each series for so many days after the data. The fit's figure and saved files then have it too.

        Args:
            days: How far ahead.
            **solving: See [`Solving`][optepi.inputs.options.Solving].

        Returns:
            A row for each `date` and `series`, with the quantiles `q05`, `q25`, `q50`, `q75` and `q95` in the units
            of the data. Deaths are cumulative. What the forecast takes for granted is added to `warnings`.
        """
        from .calibration.forecast import with_forecast

        context = SolveContext.of(read_options(solving, time.monotonic()), solving.get("progress"))
        known, self._output = self.warnings, CalibrationOutput(with_forecast(self._output.document, days, context))
        for notice in (notice for notice in self.warnings if notice not in known):
            warnings.warn(notice, stacklevel=2)
        return data_frame(self._output.document["forecast"])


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
