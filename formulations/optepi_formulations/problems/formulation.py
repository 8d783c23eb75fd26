"""One definition, four problems: a problem is a choice of active blocks and free variables."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from itertools import chain

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel, Constraint, Expression, Objective, Param, Var, maximize
from pyomo.core.expr.visitor import identify_variables

from ..algebra import Block, Component, Expr, Variable
from ..economy.base import Economy, has_choices_that_jump, idle_switches
from ..model import Inconsistent, Model, Start
from ..model.first_guess import remember_initial_values
from ..notice import as_notice
from ..search import Search
from ..setup import Setup
from ..smoothing import FINAL
from ..switching import anchored, held, set_to, switch, switched
from .changes import add_paths, check_use
from .columns import Columns, Evaluator
from .limits import Limits, first_broken
from .mesh import MeshTest
from .past import Past, before
from .response import by_best_response
from .schedule import Schedule

# The block that settles private choices in each problem, and the method of Model that writes it.
_CHOOSER = {
    "mechanical": "mechanical",
    "equilibrium": "behaviour",
    "second-best": "behaviour",
    "planner": "planner",
}
_IN_EVERY_PROBLEM = ("dynamics", "welfare", "ending", "instruments", "limits")
BLOCKS = (*_CHOOSER.values(), *_IN_EVERY_PROBLEM, "given", "constants", "smoothing", "objective")
"""The names that a formulation gives to parts of its Pyomo model."""


def structure(kind: type[Model], setup: Setup) -> Hashable:
    """Equal for two setups that one Pyomo model can serve."""
    switches = tuple(setup.parameters[p.name] for p in kind.parameters if not (p.is_variable or p.is_label))
    form = kind.variant(setup), idle_switches(kind, setup)
    return kind, setup.horizon, setup.mesh, switches, form, tuple(sorted(setup.changes))


def has_objective(kind: type[Model], setup: Setup) -> bool:
    """A planner that is solved from its optimality conditions has none."""
    return setup.optimises and not (setup.problem == "planner" and kind.planner_by_conditions)


class Formulation(Schedule, Columns):
    """A model's Pyomo model, which `pose` turns into any `Problem` with the same `structure`."""

    is_handed_out = False

    def __init__(
        self, kind: type[Model], setup: Setup, evaluator: Evaluator, fitted: Mapping[str, Expr] | None = None
    ) -> None:
        """`fitted` has an expression for each parameter that a fit moves."""
        self._fitted = fitted = fitted or {}
        m = ConcreteModel(name=kind.name)
        with PauseGC():
            for parameter in kind.parameters:
                if parameter.name in fitted:
                    m.add_component(parameter.name, Expression(expr=fitted[parameter.name]))
                elif parameter.is_variable:
                    m.add_component(parameter.name, Var(doc=parameter.meaning))
            for instrument in kind.instruments:
                m.add_component(instrument.name, Var(range(setup.horizon), doc=instrument.meaning))
            add_paths(m, setup)
            m.smoothing = Param(mutable=True, initialize=FINAL)
            m.constants = pyo.Block()
            model = kind(m, setup)
            for name in _IN_EVERY_PROBLEM:
                m.add_component(name, pyo.Block())
            model.dynamics(m.dynamics)
            if (total := model.welfare(m.welfare)) is None:
                raise Inconsistent("", f"{kind.name}: its method welfare must return welfare at time 0")
            m.welfare.total = Expression(expr=total)
            model.ending(m.ending)
            m.given = pyo.Block()
            model.given_instruments(m.given)
            sought = m.welfare.total - getattr(m.welfare, "tie_break", 0)
            m.objective = Objective(expr=model.welfare_scale * sought, sense=maximize)
            check_use(model, setup, m)
            Columns.__init__(self, model, evaluator)
            remember_initial_values(m)
        self._end_inequalities = [c for c in m.ending.component_data_objects(Constraint) if not c.equality]
        self.limits, self._mesh = Limits(m.limits, model), MeshTest(model, evaluator)
        self._blocks_written: set[str] = set()
        self.has_corners = False
        self._pasts: dict[str, Past] = {}
        Schedule.__init__(self, model, setup)
        self.pose(setup)

    def pose(self, setup: Setup) -> None:
        """Set the parameters, switch on this problem's blocks, and free what it optimises."""
        self.setup, m = setup, self.m
        for parameter in self.model.parameters:
            if parameter.is_variable and parameter.name not in self._fitted:
                variable, free = m.component(parameter.name), setup.optimise.get(parameter.name)
                variable.bounds = None, None
                variable.fix(setup.parameters[parameter.name])
                if free:
                    variable.set_value(min(max(variable.value, free.low), free.high))
                    variable.bounds, variable.fixed = (free.low, free.high), free.low == free.high
        vars(self.model.p).update(
            {p.name: setup.parameters.get(p.name) for p in self.model.parameters if p.is_label}
        )
        m.smoothing = FINAL
        self.optimises = has_objective(type(self.model), setup)
        if self.optimises:
            self._write("instruments", self.model.restrict_instruments)
            self._write("behaviour", self.model.behaviour)  # for the starts
        chooser = _CHOOSER[setup.problem]
        self._write(chooser, getattr(self.model, chooser))
        for name in set(_CHOOSER.values()) & self._blocks_written:
            switch(m.component(name), name == chooser)
        if setup.problem == "planner" and self.has_fixed_equations:  # or its equations are not yet written
            self.setup = setup = self._without_idle_instruments(setup)
        for part in (m.instruments, *self._end_inequalities):
            switch(part, self.optimises)
        switch(m.given, not self.optimises)
        self.limits.impose(setup.limits if self.optimises else {})
        self.seek(m.objective)
        self.allow_corners(False)
        self._steps.clear()
        self.announce(None)
        self._built_in = list(m.component_objects((Constraint, Objective)))

    @property
    def parts(self) -> list["Formulation"]:
        return [self]

    @property
    def is_smooth(self) -> bool:
        """Only of derived equations can that be known."""
        return isinstance(self.model, Economy) and not self.has_corners

    @property
    def has_heed(self) -> bool:
        return isinstance(self.model, Economy) and self.m.find_component("behaviour.heed") is not None

    @property
    def has_response(self) -> bool:
        responds = bool(self.model.choices) and type(self.model).behaviour is not Model.behaviour
        return self.has_heed or (responds and self.has_fixed_equations)

    @property
    def is_stacked(self) -> bool:
        return self.model._is_stacked

    @property
    def has_choices_that_jump(self) -> bool:
        return has_choices_that_jump(self.model)

    @property
    def has_fixed_equations(self) -> bool:
        return self.model.keeps_its_form

    def guess(self, start: Start) -> None:
        self.model.guess(start)

    def optimise(self, search: Search, now: int) -> bool:
        return self.model.optimise(search, now)

    def obstacle(self, problem: str) -> str | None:
        return self.model.obstacle(problem)

    def objection(self) -> str | None:
        return self.model.objection() or self._mesh.fault()

    def is_too_fast(self) -> bool:
        """Whether a period's chance of infection exceeds one if nobody responds. This moves the model's point."""
        with suppress(Inconsistent, ArithmeticError, ValueError):  # a first guess need not pass the other tests
            self.guess(Start("mechanical", problem="mechanical"))
            return as_notice(self.model.objection() or "").code == "too_fast"
        return False

    def name_bound(self, bound: Component, side: str) -> tuple[str, float]:
        family = bound.parent_component().getname(fully_qualified=True, relative_to=self.m)
        return self.limits.describe(bound) or (f"{family}.{side}", 1)

    def allow_corners(self, allowed: bool) -> bool:
        """Let choices rest at the ends of their ranges, which costs a complementarity. Returns whether any can."""
        written = [self.m.component(name) for name in set(_CHOOSER.values()) & self._blocks_written]
        blocks = [block for block in written if {"interior", "corners"} <= set(block.component_map(pyo.Block))]
        for block in blocks:
            switch(block.corners, allowed)
            switch(block.interior, not allowed)
        self.has_corners = allowed and bool(blocks)
        return bool(blocks)

    def smooth(self, epsilon: float) -> None:
        self.m.smoothing = epsilon

    def settled_instruments(self) -> AbstractContextManager[None]:
        """For a while, also impose the equations that hold between instruments when those are given."""
        return switched([self.m.given], True)

    def is_between_instruments(self, row: Component) -> bool:
        return row.parent_block() is self.m.instruments

    def seek(self, objective: Component) -> None:
        """Make this the one objective, if the problem has any."""
        for other in self.m.component_objects(Objective, descend_into=False):
            switch(other, self.optimises and other is objective)

    @contextmanager
    def as_equilibrium(self) -> Iterator[None]:
        """For a while, take the instruments as given, without limits or anything a user has added."""
        m, own = self.m, {id(component) for component in self._built_in}
        added = [c for c in m.component_objects((Constraint, Objective)) if id(c) not in own]
        goals = [
            *m.component_data_objects(Objective, active=True, descend_into=False),
            *self._end_inequalities,
            *(entry for component in added for entry in component.values()),
        ]
        blocks = [m.instruments, m.limits, *([m.planner] if self.setup.problem == "planner" else [])]
        with held(self._levers(), goals), switched(blocks, False), switched([m.behaviour, m.given], True):
            yield

    @contextmanager
    def under_this_policy(self) -> Iterator[None]:
        """For a while, keep the instruments where they are. A planner still makes people's choices."""
        with held(self._levers(), []) if self.setup.problem == "planner" else self.as_equilibrium():
            yield

    @contextmanager
    def before_takeover(self) -> Iterator[None]:
        """For a while, the problem is the equilibrium, since nobody expects the optimiser."""
        setup, optimises = self.setup, self.optimises
        with self.as_equilibrium():
            self.setup, self.optimises = replace(setup, problem="equilibrium", optimise={}, limits={}), False
            try:
                yield
            finally:
                self.setup, self.optimises = setup, optimises

    @contextmanager
    def as_mechanical(self) -> Iterator[None]:
        """For a while, have people choose as if there were no epidemic."""
        self._write("mechanical", self.model.mechanical)
        switch(self.m.mechanical, False)
        with switched([self.m.behaviour], False), switched([self.m.mechanical], True):
            yield

    @contextmanager
    def partial_response(self) -> Iterator[list[Component]]:
        own = self.m.constants.share if self.is_stacked else self.m.behaviour.heed if self.has_heed else None
        with by_best_response(self.model) if own is None else set_to(own, 0.0) as share:
            yield [share]

    def strictness(self) -> Expr:
        """The squared distances of the usual instruments from no policy, each as a share of its usual range."""
        usual = {name: free for freed in self.model.free.values() for name, free in freed.items()}
        total: Expr = 0
        for instrument in (i for i in self.model.instruments if i.name in usual):
            free = usual[instrument.name]
            low, high = (self.setup.parameters[x] if isinstance(x, str) else x for x in (free.low, free.high))
            span = high - low if 0 < high - low < math.inf else 1
            path, rest = self.m.component(instrument.name).values(), instrument.rest(self.setup.parameters)
            total += sum((level - rest) ** 2 for level in path) / span**2
        return total

    def anchored(self, weight: float = 1e5) -> AbstractContextManager[None]:
        """For a while, make it costly to move a free instrument from where it is."""
        return anchored(self.m, [lever for lever in self._levers() if not lever.fixed], weight)

    @contextmanager
    def past_is_sunk(self, now: int) -> Iterator[None]:
        """Fix what was chosen before `now`, and drop the conditions that it then had to meet.

        The dynamics still hold throughout, so they lead to the state that was reached, and the welfare
        block values the path as it turns out.
        """
        rule = [self.m.component(name) for name in self.setup.optimise if name not in self._steps]
        variables, constraints = self.past(now)
        clock = self.m.welfare.component("now") if self.is_stacked else None
        with (
            held(rule + variables + before(now, [*map(self.m.component, self._steps)]), constraints),
            set_to(clock, now),
        ):
            yield

    def past(self, now: int) -> tuple[list[Variable], list[Component]]:
        """What people chose before `now`, and the conditions that it had to meet."""
        blocks = self.m.instruments, self.m.given, self.m.limits
        variables = before(now, [*self.model.choices, *(v for b in blocks for v in b.component_objects(Var))])
        constraints = before(now, [c for block in blocks for c in block.component_objects(Constraint)])
        for name in sorted(self._pasts):
            settled, conditions = self._pasts[name].at(now)
            variables += settled
            constraints += conditions
        return variables, constraints

    def broken_limit(self) -> str | None:
        """Which limit the path breaks, if it was solved without them."""
        return None if self.m.limits.are_loose else first_broken(self.setup.limits, self.paths())

    def unmet_ending(self) -> list[str]:
        """The ending's inequalities that the current point breaks, as one that was not optimised may."""
        return [goal.local_name for goal in self._end_inequalities if goal.slack() < -1e-6]

    def _without_idle_instruments(self, setup: Setup) -> Setup:
        """Stop optimising instruments that act only through behaviour, since any value would suit a planner."""
        m, free = self.m, [i.name for i in self.model.instruments if i.name in setup.optimise]
        idle = {id(m.component(name)): name for name in free}
        blocks = (m.dynamics, m.planner, m.ending, m.welfare)
        rows = (row.expr for block in blocks for row in block.component_data_objects(Constraint))
        for expression in chain(rows, [m.welfare.total]):
            if not idle:
                break
            for entry in identify_variables(expression):
                idle.pop(id(entry.parent_component()), None)
        kept = {name: freedom for name, freedom in setup.optimise.items() if name not in idle.values()}
        for name in (name for name in idle.values() if setup.optimise[name].announced):  # it dates the takeover
            rest = setup.policy[name].otherwise
            kept[name] = replace(setup.optimise[name], low=rest, high=rest)
        return replace(setup, optimise=kept)

    def _write(self, name: str, writer: Callable[[Block], None]) -> None:
        if name not in self._blocks_written:
            if self.m.component(name) is None:
                self.m.add_component(name, pyo.Block())
            with PauseGC():
                writer(self.m.component(name))
            check_use(self.model, self.setup, self.m.component(name))
            remember_initial_values(self.m)
            self._blocks_written.add(name)
            self.allow_corners(self.has_corners)
            if name in _CHOOSER.values():
                self._pasts[name] = Past(self.m.component(name), self.model.choices, self.model.T)
