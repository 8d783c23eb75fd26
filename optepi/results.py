"""What a solve returns: a Result for one case, and a Run for several. They are thin fronts on records."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from optepi_formulations.algebra import Floats
from optepi_formulations.model import Model
from optepi_formulations.notice import Notice as Notice

from .errors import InputError
from .inputs.scenario import Scenario
from .outputs import charts, notebook
from .outputs.charts.view import Names, Until, View, check_known
from .outputs.output import Output, draw, draw_convergence
from .outputs.runs import RunOutput, draw_worlds
from .records import diagnostics
from .records.case import CaseRecord, Sensitivity, sources_of
from .records.diagnostics import Check
from .records.run import Row, RunRecord
from .solving.warm_starts import WarmStart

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
        """Draw the main figure. Save it with `savefig`.

        Args:
            columns: The names to give a panel each: columns of `paths`, or else the default figure's own panels.
            cases: The cases to draw. By default, all.
            log: `True`, `False`, or the columns to put on a log scale. By default, those whose paths differ by
                orders of magnitude.
            until: The last period or date to show.
            ax: Your own Matplotlib axes, one for each panel. Their figure is then returned.
        """
        return self._output.figure(View.of(columns, cases, log, until, ax))

    def to_latex(self) -> str:
        """The printed table and its warnings, as a LaTeX `tabular` that needs the package booktabs."""
        return self._output.latex()

    def to_markdown(self) -> str:
        """The printed table and its warnings, as Markdown."""
        return self._output.markdown()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, the figures and `report.html`. `optepi.load` opens them again.

        Args:
            folder: Where to write. It is made if need be, and any file in it that optepi did not write is left
                alone.
        """
        self._output.save(folder).warn()

    def _repr_html_(self) -> str:
        return self._output.html()

    def __repr__(self) -> str:
        return self._output.text()


class Result:
    """One solved case: what `solve` returns, and what a `Run` holds for each of its cases.

    Attributes:
        name: The case's name in its scenario.
        model: The model's name.
        problem: `"mechanical"`, `"equilibrium"`, `"second-best"` or `"planner"`.
        status: `"solved"` or `"failed"`.
        error: Why the case failed, or `None`.
        warnings: Reasons to doubt the figures, such as an epidemic that is still running at the horizon. Each is
            a [`Notice`][optepi.Notice].
        summary: The headline figures by name, or nothing if the case failed. `welfare` is at time 0, in the model's
            unit. `peak_infected` and `deaths` are shares of the population, and `peak_time` is a period.
            `ever_infected` is infections per head, which can exceed 1 with reinfection. `economic_cost` and
            `output_lost` are in years of normal output. A figure that cannot be known is `None`. A model may add
            more.
        parameters: The value of every parameter, including those that `epidemic` set. For one that changes over
            time, it is the value outside its windows.
        sources: If a country or a disease was named, where each of the `parameters` came from: `"country"`,
            `"disease"`, `"both"`, `"user"` or `"default"`.
        worlds: A `Result` for each world, if the case has any. `summary` and `paths` are then expected values.
        checks: A [`Check`][optepi.records.diagnostics.Check] by name, if the case was solved with `check=True`.
        diagnostics: How it was solved, and which constraints bind: see [`Diagnostics`][optepi.results.Diagnostics].
        log: Ipopt's output, as text.
    """

    def __init__(
        self, record: CaseRecord, start: WarmStart | None = None, numbers: Mapping[str, int] | None = None
    ) -> None:
        self._record, self._start = record, start
        self._numbers = numbers  # so that a case drawn alone has the colour that it has in its run
        self.name, self.model, self.problem = record.name, record.model.name, record.problem
        self.status, self.error, self.warnings, self.log = record.status, record.error, record.warnings, record.log
        self.summary: Mapping[str, Any] = dict(record.summary)
        self.parameters: Mapping[str, Any] = dict(record.setup.parameters)
        self.sources: Mapping[str, str] = sources_of(record.model, record.setup)
        self.worlds: Mapping[str, Result] = {name: Result(world) for name, world in record.worlds.items()}
        self.checks: Mapping[str, Check] = dict(record.checks)
        self.diagnostics = Diagnostics(**record.diagnostics)

    @property
    def ending(self) -> str:
        """The terminal condition in words, and the period in which it applies."""
        return self._record.ending

    @cached_property
    def paths(self) -> "DataFrame":
        """The time paths, with a row for each period `t` from 0 to the horizon.

        A row has the stocks at the start of its period and the choices made in it. States of health and `deaths`
        are shares of the initial population, and `output`, `consumption` and `labour` are ratios to their levels
        before the epidemic. There is also a column for each instrument, and `social_cost` and `private_cost` give
        the welfare that one more infection costs society and the person.
        """
        return _numbered("t", self._record.priced_paths)

    @cached_property
    def daily(self) -> "DataFrame | None":
        """The epidemic with a row for each `day`, in a model whose period is longer. Other models have `None`."""
        return _numbered("day", self._record.daily) if self._record.daily else None

    @cached_property
    def sensitivities(self) -> "Sensitivities":
        """The derivative of welfare with respect to each continuous parameter. It takes no further solve."""
        return Sensitivities(self._record.sensitivities, self._record.model)

    def plot(
        self,
        columns: Names = None,
        cases: Names = None,
        log: bool | Names = None,
        until: Until = None,
        ax: Any = None,
    ) -> "Figure":
        """Draw the main paths. Save the figure with `savefig`.

        Args:
            columns: The columns of `paths` to give a panel each.
            cases: The worlds to draw, if the case has any.
            log: `True`, `False`, or the columns to put on a log scale.
            until: The last period or date to show.
            ax: Your own Matplotlib axes, one for each panel. Their figure is then returned.
        """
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
    """The cases that `compare` or `run` solved. It reads like a dict of results: `run["planner"]` is a `Result`.

    Printing it gives the headline and a table of the cases. A failed case has no paths, and does not affect the
    others.
    """

    def __init__(self, record: RunRecord, starts: Mapping[str, WarmStart | None] | None = None) -> None:
        super().__init__(RunOutput(record))
        self._record = record
        starts, numbers = starts or {}, charts.case_numbers(record.scenario.cases)
        self._results = {name: Result(case, starts.get(name), numbers) for name, case in record.cases.items()}

    @property
    def scenario(self) -> Row:
        """The scenario as a dict, with every default filled in. `optepi.run(run.scenario)` solves it again."""
        return self._record.scenario.resolved()

    @property
    def table(self) -> "DataFrame":
        """A row for each case, as in `summary.csv`: its `summary`, and its comparison with the baseline case.

        `gain` is the rise in welfare, in the model's unit, and `gain_in_consumption` is the same in years of normal
        consumption per head. `cost_per_life` is the added welfare cost for each death averted, in years of output
        per head. `share_of_planner_gain` is a second best's gain, divided by the planner's.
        """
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
    """A dict of the derivative of welfare with respect to each continuous parameter, by the parameter's name.

    A derivative is `None` where it is not defined, as for an optimiser that planned again after news.
    """

    def __init__(self, rows: list[Sensitivity], model: type[Model] | None = None) -> None:
        super().__init__({row.parameter: row.derivative for row in rows})
        self._rows, self._model = rows, model

    @property
    def table(self) -> "DataFrame":
        """A row for each parameter, with its `value`, `derivative` and `elasticity`.

        The elasticity is the percentage by which welfare improves when the parameter rises by 1%.
        """
        return data_frame(self._rows, Sensitivity._fields).set_index("parameter")

    def plot(self, ax: Any = None) -> "Figure":
        """Draw the largest elasticities as bars: a tornado chart.

        Args:
            ax: Your own Matplotlib axes. Their figure is then returned.
        """
        return draw([charts.tornado(self._rows, model=self._model)], ax=ax)

    def _repr_html_(self) -> str:
        return notebook.of_sensitivities(self._rows, self._model)


@dataclass(frozen=True)
class Diagnostics(diagnostics.Diagnostics):
    """How a case was solved. Print it for a summary.

    The status, sizes and residual describe the reported point. The iterations and times add up every stage.
    """

    @property
    def history(self) -> "DataFrame":
        """A row for each of Ipopt's iterations, with its `stage` and the columns of Ipopt's log."""
        names, *rows = self.iteration_table()
        return data_frame(rows, names)

    def plot(self) -> "Figure":
        """Draw how Ipopt converged, iteration by iteration."""
        return draw_convergence({"": self})

    def _repr_html_(self) -> str:
        return notebook.of_diagnostics(self)

    def __repr__(self) -> str:
        return str(self)  # the fields hold every iteration


def output_of(shown: Shown) -> Output:
    return shown._output


def warm_start(guess: object, model: type[Model]) -> WarmStart | None:
    """A user's `guess=`, in the form that a solve can start from."""
    if guess is None:
        return None
    if isinstance(guess, Result) and guess.model == model.name and guess._record.paths:
        return guess._start or WarmStart.of(guess._record)
    raise InputError(f"guess: must be a result of {model.name} that has paths")


def data_frame(contents: object, columns: Iterable[str] | None = None) -> "DataFrame":
    import pandas as pd  # slow to import, and the command line needs none

    return pd.DataFrame(contents, columns=columns and list(columns))


def _numbered(clock: str, paths: Mapping[str, Floats]) -> "DataFrame":
    return data_frame({clock: range(len(next(iter(paths.values()), ()))), **paths})
