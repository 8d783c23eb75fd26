"""Turn parts of a Pyomo model on and off, for good or for a while."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyomo.core import Objective

from .algebra import Block, Component, Variable


def switch(component: Component, on: bool) -> None:
    if on:
        component.activate()
    else:
        component.deactivate()


@contextmanager
def switched(blocks: list[Component], on: bool) -> Iterator[None]:
    changed = [block for block in blocks if block.active != on]
    for block in changed:
        switch(block, on)
    try:
        yield
    finally:
        for block in changed:
            switch(block, not on)


@contextmanager
def held(variables: list[Variable], constraints: list[Component]) -> Iterator[None]:
    """Fix these variables and drop these constraints, then put back each as it was."""
    loose = [variable for variable in variables if not variable.fixed]
    for variable in loose:
        variable.fixed = True
    try:
        with switched(constraints, False):
            yield
    finally:
        for variable in loose:
            variable.fixed = False


@contextmanager
def set_to(parameter: Component | None, level: float) -> Iterator[Component]:
    """Give a mutable parameter this value, if there is one, and then its own again."""
    if parameter is None:
        yield None
        return
    usual = parameter.value
    try:
        parameter.set_value(level)
        yield parameter
    finally:
        parameter.set_value(usual)


@contextmanager
def anchored(m: Block, variables: list[Variable], weight: float) -> Iterator[None]:
    """Add to the objective a penalty for moving these variables from where they are."""
    (goal,) = m.component_data_objects(Objective, active=True)
    penalty = weight * sum((u - u.value) ** 2 for u in variables)
    m.anchor = Objective(expr=goal.expr + int(goal.sense) * penalty, sense=goal.sense)
    try:
        with switched([goal], False):
            yield
    finally:
        m.del_component(m.anchor)
