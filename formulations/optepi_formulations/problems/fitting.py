"""One program whose variables include some parameters, and whose constraints are the equilibrium's.

With news there is a copy of the model for each plan, and each takes its past from the one before.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from pyomo.core import ConcreteModel, Constraint, Var, value

from ..algebra import Component, Expr, Variable
from ..model import Model, Start
from ..setup import Setup
from ..switching import held
from .columns import Evaluator
from .composite import Composite
from .formulation import Formulation
from .unknowns import Unknowns, moving_entries, with_paths

_STAGES = 4


class Reporting(NamedTuple):
    """A `share` of a column is reported, `delay` days late on average. Either may be among a fit's unknowns."""

    name: str
    delay: float = 0.0
    share: float = 1.0


class Fitting(Composite):
    """The problem of a fit. Its parts are the plans, and the caller gives it an objective."""

    def __init__(
        self, kind: type[Model], setup: Setup, last: int, evaluator: Evaluator, series: Sequence[Reporting]
    ) -> None:
        """`setup.fit` names the unknowns. News after period `last` cannot touch the data, and is left out."""
        m, plans = ConcreteModel(name=kind.name), list[Formulation]()
        self.unknowns = Unknowns(m, kind, setup)
        self._inherited: list[list[tuple[Variable, Variable]]] = []
        """For each plan, the variables of its past, each with its twin in the plan before."""
        self._windows: list[tuple[Variable, Expr]] = []
        """The entries of fitted windows, each with what it equals."""
        symbolic = with_paths(setup, self.unknowns.levels, {**setup.parameters, **self.unknowns.parameters})
        at_first = with_paths(setup, self.unknowns.values(), setup.parameters)
        for now in (t for t in setup.news() if t < max(last, 1)):
            plan = Formulation(kind, at_first, evaluator, self.unknowns.parameters)
            plan.announce(now)
            m.add_component(f"plan_{now}" if now else "plan", plan.m)
            pairs = []
            if now:
                past, conditions = plan.past(now)
                for condition in conditions:
                    condition.deactivate()
                pairs = [pair for pair in zip(past, plans[-1].past(now)[0], strict=True) if not pair[0].fixed]
                rows = {k: ours == theirs for k, (ours, theirs) in enumerate(pairs)}
                m.add_component(f"past_{now}", Constraint(range(len(rows)), rule=rows))
            plans.append(plan)
            self._inherited.append(pairs)
            self._windows += moving_entries(plan.m, symbolic, now)
        super().__init__(m, plans, setup)
        for entry, _ in self._windows:
            entry.unfix()
        rows = {k: entry == level for k, (entry, level) in enumerate(self._windows)}
        m.windows = Constraint(list(rows), rule=rows)
        self._stages: list[tuple[Variable, Expr]] = []
        """The variables that add up a flow or delay a report, each with what it equals, in order of computing."""
        self._columns = {column.name: column for column in kind.columns}
        self._reports = {reporting.name: self._report(reporting, last) for reporting in series}
        rows = {k: variable == level for k, (variable, level) in enumerate(self._stages)}
        m.reporting = Constraint(list(rows), rule=rows)

    def reports(self, name: str, periods: Sequence[float]) -> list[Expr]:
        """A series as it is reported, with a flow as its running total. Within a period it moves evenly."""
        # A flow's row is what happens from its date on, so the total through a date takes in one more day.
        share, path = self._reports[name]
        times = (round(t + (self._columns[name].kind == "flow") / self.model.period.days, 9) for t in periods)
        each = ((int(t), t % 1) for t in times)
        return [share * ((1 - part) * path[t] + part * path[t + 1] if part else path[t]) for t, part in each]

    def own(self, name: str, rows: Iterable[int]) -> list[Expr]:
        """The model's own column, on the path that is taken."""
        model = self.parts[-1].model
        rule = model.report()[name]
        return [rule(*model.grid.row(t)) for t in rows]

    def _report(self, reporting: Reporting, last: int) -> tuple[Expr, list[Expr]]:
        """The share, and the path. A delay is a few stages of geometric length, so it is smooth in its mean."""
        name, levels = reporting.name, self.unknowns.levels
        fitted = {u.section: levels[label] for label, u in self.setup.fit.items() if u.name == name}
        path = self.own(name, range(last + 1))
        if self._columns[name].kind == "flow":
            if self.model.continuous:  # its rows are rates at an instant
                path = [(a + b) / 2 for a, b in pairwise([*path, *self.own(name, [min(last + 1, self.model.T)])])]
            path = self._recursive(f"{name}_total", [0.0, *path], lambda before, entering: before + entering)
        if "delay" in fitted or reporting.delay:
            periods = fitted.get("delay", reporting.delay) / self.model.period.days
            stays = periods / (periods + _STAGES)
            for k in range(_STAGES):
                path = self._recursive(f"{name}_late_{k}", path, lambda before, x: stays * before + (1 - stays) * x)
        return fitted.get("share", reporting.share), path

    def _recursive(self, name: str, source: Sequence[Expr], step: Callable[[Expr, Expr], Expr]) -> list[Expr]:
        """Variables that start where the `source` does, and then each follow from the one before and from it."""
        self.m.add_component(name, path := Var(range(len(source))))
        self._stages += [(path[t], step(path[t - 1], level) if t else level) for t, level in enumerate(source)]
        return list(path.values())

    def foresee(self, solved: Setup) -> Hashable:
        """Give every plan the dates that the rules had in this case, and return those dates."""
        policy = {name: replace(x, rules=solved.policy[name].rules) for name, x in self.setup.policy.items()}
        for plan, now in zip(self.parts, self.setup.news(), strict=False):
            plan.setup = replace(plan.setup, policy=policy)
            plan.announce(now)
        for entry, _ in self._windows:
            entry.unfix()
        return tuple(tuple(rule.foreseen.items()) for given in policy.values() for rule in given.rules)

    def guess(self, start: Start) -> None:
        """Plan by plan, each from the past that the one before gives it."""
        _assign(self._windows)
        for plan, pairs in zip(self.parts, self._inherited, strict=True):
            _assign(pairs)
            with held([ours for ours, _ in pairs], []):
                plan.guess(start)
        _assign(self._stages)

    @contextmanager
    def as_equilibrium(self) -> Iterator[None]:
        """For a while, take the unknowns as they stand."""
        with super().as_equilibrium(), held(list(self.m.unknown.values()), []):
            yield

    def anchored(self, weight: float = 1e5) -> AbstractContextManager[None]:
        """Any values of the unknowns have an equilibrium, so they can be held exactly."""
        return self.as_equilibrium()

    @contextmanager
    def partial_response(self) -> Iterator[list[Component]]:
        with ExitStack() as undo:
            with held([ours for pairs in self._inherited for ours, _ in pairs], []):  # the past does not respond
                shares = undo.enter_context(super().partial_response())
            yield shares


def _assign(pairs: Sequence[tuple[Variable, Expr]]) -> None:
    for variable, level in pairs:
        variable.set_value(value(level), skip_validation=True)
