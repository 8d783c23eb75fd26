"""What a solve returns: a Result for one case, and a Run for several. They are thin fronts on records."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from optepi_formulations.algebra import Floats
from optepi_formulations.model import Model

from .inputs.scenario import Scenario
from .outputs import charts
from .outputs.charts.view import Names, Until, View, check_known
from .outputs.output import Output, draw, draw_convergence
from .outputs.runs import RunOutput, draw_worlds
from .records import diagnostics
from .records.case import CaseRecord, Sensitivity
from .records.diagnostics import Check
from .records.run import Row, RunRecord
from .solving.workspace import Attempt, Origin

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Shown:
    """Whatever can be shown as a table, drawn and saved: a run, a sweep, a frontier or a fit."""

    def __init__(self, output: Output) -> None:
        self._output = output

    def plot(
        self,
        columns: Names = None,
        cases: Names = None,
        log: bool | Names = None,
        until: Until = None,
        ax: Any = None,
    ) -> "Figure":
        """A Matplotlib figure.

        `columns` gives a panel to each name, and `cases` keeps only those cases. `log` is True, False or the
        columns to put on a log scale; by default, those whose paths differ by orders of magnitude. `until` is the
        last period or date to show. `ax` is your own axes, one for each panel, whose figure is then returned.
        """
        return self._output.figure(View.of(columns, cases, log, until, ax))

    def to_latex(self) -> str:
        """The table for people, as a `tabular` that needs the package booktabs."""
        return self._output.latex()

    def to_markdown(self) -> str:
        return self._output.markdown()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the files. Anything in the folder that optepi did not write is left alone."""
        self._output.save(folder).warn()

    def _repr_html_(self) -> str:
        return self._output.html()

    def __repr__(self) -> str:
        return self._output.text()


class Result:
    """One case. If `status` is "failed", `summary` is empty and `error` says why."""

    def __init__(
        self, record: CaseRecord, origin: Origin | None = None, numbers: Mapping[str, int] | None = None
    ) -> None:
        self._record, self._origin = record, origin
        self._numbers = numbers  # so that a case drawn alone has the colour that it has in its run
        self.name, self.model, self.problem = record.name, record.model.name, record.problem
        self.status, self.error, self.warnings, self.log = record.status, record.error, record.warnings, record.log
        self.summary: Mapping[str, Any] = dict(record.summary)
        self.parameters: Mapping[str, Any] = dict(record.setup.parameters)
        """The usual value of every parameter, those that the plain inputs of `epidemic` became included."""
        self.worlds: Mapping[str, Result] = {name: Result(world) for name, world in record.worlds.items()}
        """A result for each world, if there are any. `summary` and `paths` are then expected values."""
        self.checks: Mapping[str, Check] = dict(record.checks)
        self.diagnostics = Diagnostics(**record.diagnostics)

    @property
    def ending(self) -> str:
        """What was assumed at the horizon, and when that is."""
        return self._record.ending

    @cached_property
    def paths(self) -> "DataFrame":
        """A row for each period: `t`, then the model's columns and instruments."""
        return _numbered("t", self._record.priced_paths)

    @cached_property
    def daily(self) -> "DataFrame | None":
        """A row for each `day`, in a model whose epidemic moves within its periods."""
        return _numbered("day", self._record.daily) if self._record.daily else None

    @cached_property
    def sensitivities(self) -> "Sensitivities":
        """The derivative of welfare in each continuous parameter, from the multipliers."""
        return Sensitivities(self._record.sensitivities, self._record.model)

    def plot(
        self,
        columns: Names = None,
        cases: Names = None,
        log: bool | Names = None,
        until: Until = None,
        ax: Any = None,
    ) -> "Figure":
        """The main paths, with the arguments of `Run.plot`. With worlds, `cases` picks among those."""
        view, record = View.of(columns, cases, log, until, ax), self._record
        if self.worlds:
            return draw_worlds([record], record.model.title, view)
        check_known("cases", view.cases or (), [self.name])
        return draw(charts.of_paths([record], view, self._numbers), record.model.title, ax=ax)

    def _repr_html_(self) -> str:
        scenario = Scenario(self._record.model, "", self.name, {self.name: self._record.setup})
        return RunOutput(RunRecord.of(scenario, [self._record], {})).html()

    def __eq__(self, other: object) -> bool:
        return self._record == other._record if isinstance(other, Result) else NotImplemented

    def __reduce__(self) -> tuple[object, ...]:
        return Result, (self._record,)  # a compiled program stays in its process

    def __repr__(self) -> str:
        figures = "".join(f", {name}={v:.6g}" for name, v in self.summary.items() if isinstance(v, float))
        return f"<Result {self.name!r} of {self.model}: {self.status}{figures}>"


class Run(Shown, Mapping[str, Result]):
    """The cases of a scenario, by name. A failed case has no paths, and leaves the others whole."""

    def __init__(self, record: RunRecord, origins: Mapping[str, Origin | None] | None = None) -> None:
        super().__init__(RunOutput(record))
        self._record = record
        origins, numbers = origins or {}, charts.case_numbers(record.scenario.cases)
        self._results = {name: Result(case, origins.get(name), numbers) for name, case in record.cases.items()}

    @property
    def scenario(self) -> Row:
        """Every input, resolved. `optepi.run(run.scenario)` solves it again."""
        return self._record.scenario.resolved()

    @property
    def table(self) -> "DataFrame":
        """A row for each case: the contents of summary.csv."""
        return data_frame(self._record.rows()).set_index("case")

    def __getitem__(self, name: str) -> Result:
        if name not in self._results:
            raise KeyError(f"no case {name!r}; this run has {', '.join(self._results)}")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Run):
            return NotImplemented
        return self.scenario == other.scenario and self._results == other._results


class Sensitivities(dict[str, float | None]):
    """The derivative of welfare in each continuous parameter; None where there is none."""

    def __init__(self, rows: list[Sensitivity], model: type[Model] | None = None) -> None:
        super().__init__({row.parameter: row.derivative for row in rows})
        self._rows, self._model = rows, model

    @property
    def table(self) -> "DataFrame":
        """With each `elasticity`: the percentage by which welfare improves when the parameter rises by 1%."""
        return data_frame(self._rows, Sensitivity._fields).set_index("parameter")

    def plot(self, ax: Any = None) -> "Figure":
        return draw([charts.tornado(self._rows, model=self._model)], ax=ax)


@dataclass(frozen=True)
class Diagnostics(diagnostics.Diagnostics):
    """How a case was solved. The status, sizes and residual are the reported point's."""

    @property
    def history(self) -> "DataFrame":
        """A row for each iteration of each stage."""
        names, *rows = self.iteration_table()
        return data_frame(rows, names)

    def plot(self) -> "Figure":
        return draw_convergence({"": self})


def output_of(shown: Shown) -> Output:
    return shown._output


def as_attempt(result: Result) -> Attempt:
    """A result in the form that a later solve can start from."""
    return Attempt(result._record, result._origin)


def data_frame(contents: object, columns: Iterable[str] | None = None) -> "DataFrame":
    import pandas as pd  # slow to import, and the command line needs none

    return pd.DataFrame(contents, columns=columns and list(columns))


def _numbered(clock: str, paths: Mapping[str, Floats]) -> "DataFrame":
    return data_frame({clock: range(len(paths.get("infected", ()))), **paths})
