"""What a model reports, as expressions that are compiled once and then read at each solution."""

import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from pyomo.core import Expression

from ..algebra import Expr, Floats, Paths, Rule, Variable
from ..declarations import NEW_INFECTIONS
from ..economy import Economy
from ..model import Inconsistent, Model
from ..model.parameters import changing, usual


class Table(Protocol):
    """Some columns of expressions."""

    def __call__(self, values: Floats | None = None) -> Floats:
        """Their current values, or those at these `values` of the leaves."""

    def leaves(self) -> list[Variable]:
        """The variables and parameters in them."""

    def free(self) -> list[Variable]:
        """The free variables in them."""


Evaluator = Callable[[Sequence[Sequence[Expr]]], Table]


class Columns:
    """The part of a `Formulation` that reads the paths, welfare and cost at the current point."""

    def __init__(self, model: Model, evaluator: Evaluator) -> None:
        self.m, self.model, self._evaluator = model.m, model, evaluator
        m, grid = model.m, model.grid
        rules, daily, points = model.report(), model.report_daily(), [grid.row(t) for t in grid.rows]
        _check_report(model, rules := _with_new_infections(model, rules))
        self._columns = {
            name: [rules[name](*point) for point in points]
            if name in rules
            else [m.component(name)[grid.held(t)] for t in grid.rows]
            for name in model.reported()
        }
        self._columns |= {name: list(path) for name, path in changing(model.p).items()}
        days = range(grid.horizon * model.period.days + 1)
        self._daily_names = list(daily)
        self._tables = {
            "paths": evaluator(list(self._columns.values())),
            "daily": evaluator([[rule(day) for day in days] for rule in daily.values()]),
            "welfare": evaluator([[m.welfare.total]]),
        }

    def paths(self) -> Paths:
        """Every column at the current point. Whatever is undefined there is NaN."""
        return dict(zip(self._columns, self._tables["paths"](), strict=True))

    def daily(self) -> Paths:
        """The columns that move within a period, on each day."""
        return dict(zip(self._daily_names, self._tables["daily"](), strict=True))

    def welfare(self) -> float:
        return float(self._tables["welfare"]()[0, 0])

    def cost_expression(self) -> Expr:
        if self.m.component("economic_cost") is None:
            self.m.economic_cost = Expression(expr=self.model.cost())
            self._cost, self._year = self._evaluator([[self.m.economic_cost]]), self._year_of_consumption()
        return self.m.economic_cost

    def cost(self) -> float:
        self.cost_expression()
        return float(self._cost()[0, 0])

    def own_figures(self, paths: Paths) -> Mapping[str, Any]:
        """The model's entries in the summary. An Economy counts its infections even if its author adds others."""
        found = self.model.summarise(paths)
        if isinstance(self.model, Economy) and "ever_infected" not in found:
            return {"ever_infected": Economy.summarise(self.model, paths)["ever_infected"], **found}
        return found

    def cost_figures(self) -> dict[str, float | None]:
        """The welfare cost in years of output per head, or else the utility lost, if nothing says its worth."""
        cost = self.cost()
        if type(self.model).cost is not Economy.cost:
            return {"economic_cost": cost}
        # The expression divides by a number, and a later case may have parameters that give another.
        lost, year = cost * (self._year or self.model.period.per_year), self._year_of_consumption()
        return {"economic_cost": lost / year} if year else {"economic_cost": None, "utility_lost": lost}

    def _year_of_consumption(self) -> float | None:
        model = self.model
        return model.year_of_consumption(usual(model.numbers())) if isinstance(model, Economy) else None

    def reported(self) -> list[Variable]:
        """The free variables that the results depend on."""
        return list({id(v): v for table in self._tables.values() for v in table.free()}.values())

    def named_rows(self, column: str) -> list[Expr]:
        """A column's rows as named expressions, whose slopes can be taken."""
        if self.m.component(name := f"rows_of_{column}") is None:
            rows = dict(enumerate(self._columns[column]))
            self.m.add_component(name, Expression(list(rows), initialize=rows))
        return list(self.m.component(name).values())

    def name_columns(self) -> None:
        """Make each column a component of the Pyomo model, for users' own constraints."""
        # A model file's variable may have a name that Pyomo has a use for.
        for column in (column for column in self.model.columns if not hasattr(self.m, column.name)):
            rows = dict(enumerate(self._columns[column.name]))
            self.m.add_component(column.name, Expression(list(rows), initialize=rows, doc=column.label))


def _with_new_infections(model: Model, rules: Mapping[str, Rule]) -> Mapping[str, Rule]:
    """A subclass may have replaced its parent's report or columns with ones that know nothing of this column."""
    if NEW_INFECTIONS in model.columns:
        return {NEW_INFECTIONS.name: lambda *_: math.nan, **rules}
    return {name: rule for name, rule in rules.items() if name != NEW_INFECTIONS.name or name in model.reported()}


def _check_report(model: Model, rules: Mapping[str, Rule]) -> None:
    """`report` must give just the columns that are declared."""
    missing = [column.name for column in model.columns if column.name not in rules]
    for name in (name for name in rules if name not in model.reported()):
        near = difflib.get_close_matches(name, missing, n=1)
        advice = f"Did you mean {near[0]!r}?" if near else "Add it to `columns`."
        raise Inconsistent("", f"{model.name}: its report has a column {name!r}, which is not declared. {advice}")
    if missing:
        raise Inconsistent("", f"{model.name}: its report lacks the columns {', '.join(missing)}")
