"""A homotopy from the mechanical path to the equilibrium, on which people's response is turned up by steps."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyomo.core import Block, Constraint, Param, Var
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from ..algebra import Component, Variable
from ..model import Model
from ..model.first_guess import propagate, remember_initial_values
from ..switching import held, switched


@contextmanager
def by_best_response(model: Model) -> Iterator[Component]:
    """Yield a parameter: the share of the way that people move from their current choices to their best ones.

    The conditions of `behaviour` are imposed on a copy of the choices, so this works whatever their form.
    """
    m = model.m
    conditions = list(m.behaviour.component_data_objects(Constraint, active=True))
    own = set(map(id, m.behaviour.component_data_objects(Var)))
    path = [v for v in m.component_data_objects(Var) if id(v) not in own and v.value is not None]
    m.partial_response = b = Block()
    try:
        b.share = Param(mutable=True, initialize=0.0)
        copies = [_copy(choice, b) for choice in model.choices]
        pairs = [
            (choice[index], best)
            for choice, copy in zip(model.choices, copies, strict=True)
            for index, best in copy.items()
            if not choice[index].fixed
        ]
        replace = ExpressionReplacementVisitor({id(taken): best for taken, best in pairs}).walk_expression
        for family in m.behaviour.component_objects(Constraint, active=True):
            rows = {index: replace(row.expr) for index, row in family.items() if row.active}
            twin = Constraint(list(rows), rule=rows) if family.is_indexed() else Constraint(expr=rows[None])
            b.add_component(family.name, twin)
        with switched(conditions, False):
            remember_initial_values(m)
            with held(path, []):  # the best response to the path as it stands
                propagate(m, copies, model.T)
            moves = [taken == (1 - b.share) * taken.value + b.share * best for taken, best in pairs]
            b.moved = Constraint(range(len(moves)), rule=dict(enumerate(moves)))
            yield b.share
    finally:
        m.del_component(b)


def _copy(choice: Variable, block: Block) -> Variable:
    copy = Var(*[list(choice)] * choice.is_indexed())
    block.add_component(f"best_{choice.name}", copy)
    for index, entry in choice.items():
        copy[index].bounds = entry.bounds
        copy[index].set_value(entry.value, skip_validation=True)
    return copy
