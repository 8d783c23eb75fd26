"""One program whose variables include some parameters, and whose constraints are the equilibrium's.

With news there is a copy of the model for each plan, and each takes its past from the one before.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace

from pyomo.core import ConcreteModel, Constraint, Var, value

from ..algebra import Component, Expr, Variable
from ..model import Model, Start
from ..setup import Setup
from ..switching import held
from .columns import Evaluator
from .composite import Composite
from .formulation import Formulation
from .unknowns import Unknowns, window_entries

_STAGES = 4


class Fitting(Composite):
    """The problem of a fit. Its parts are the plans, and the caller gives it an objective."""

    def __init__(self, kind: type[Model], setup: Setup, last: int, evaluator: Evaluator, delay: float = 0) -> None:
        """`setup.fit` names the unknowns. News after period `last` cannot touch the data, and is left out.

        Deaths are reported `delay` days later than the model has them, on average, unless that is fitted.
        """
        m, plans = ConcreteModel(name=kind.name), list[Formulation]()
        self.unknowns = Unknowns(m, kind, setup)
        self._inherited: list[list[tuple[Variable, Variable]]] = []
        """For each plan, the variables of its past, each with its twin in the plan before."""
        self._windows: list[tuple[Variable, Expr]] = []
        """The entries of fitted windows, each with its unknown."""
        for now in (t for t in setup.news() if t < max(last, 1)):
            plan = Formulation(kind, setup, evaluator, self.unknowns.parameters)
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
            for label, level in self.unknowns.levels.items():
                self._windows += [(entry, level) for entry in window_entries(plan.m, setup, label, now)]
        super().__init__(m, plans, setup)
        for entry, _ in self._windows:
            entry.unfix()
        rows = {k: entry == level for k, (entry, level) in enumerate(self._windows)}
        m.windows = Constraint(list(rows), rule=rows)
        fitted = [self.unknowns.levels[label] for label, unknown in setup.fit.items() if unknown.section == "delay"]
        self._stages: list[tuple[Variable, Expr]] = []
        """The stages of the delay, each with what it equals, in an order in which they can be computed."""
        if fitted or delay:
            self._add_delay((fitted[0] if fitted else delay) / kind.period.days, last)

    def deaths(self, periods: Sequence[float]) -> list[Expr]:
        """Reported cumulative deaths, as shares of the population. Within a period they rise evenly."""
        at = (lambda t: self.m.reported[_STAGES - 1, t]) if self._stages else self.died
        return [at(int(t)) if t == int(t) else (1 - t % 1) * at(int(t)) + t % 1 * at(int(t) + 1) for t in periods]

    def died(self, t: int) -> Expr:
        """The model's own cumulative deaths, on the path that is taken."""
        model = self.parts[-1].model
        return model.report()["deaths"](*model.grid.row(t))

    def _add_delay(self, periods: Expr, last: int) -> None:
        """A death passes through a few stages of geometric length, which makes the whole smooth in its mean."""
        m, stays = self.m, periods / (periods + _STAGES)
        m.reported = Var(range(_STAGES), range(last + 1))
        for t in range(last + 1):
            for k in range(_STAGES):
                entering = m.reported[k - 1, t] if k else self.died(t)
                level = stays * m.reported[k, t - 1] + (1 - stays) * entering if t else entering
                self._stages.append((m.reported[k, t], level))
        m.delay = Constraint(range(len(self._stages)), rule={k: x == y for k, (x, y) in enumerate(self._stages)})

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
