"""Parameters that change over time. A case that changes none has none of this in its program."""

from pyomo.core import Block as PyomoBlock
from pyomo.core import Constraint, Expression, Param, Var
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables

from ..algebra import Block, Expr, Variable
from ..economy import Economy
from ..model import Inconsistent, Model
from ..setup import Setup


def add_paths(m: Block, setup: Setup) -> None:
    """Outside its windows a path is the parameter itself, so it follows a fit, and counts in the sensitivity."""
    if setup.changes:
        m.parameter_paths = PyomoBlock()
    for name in setup.changes:
        rows, b = range(setup.horizon + 1), PyomoBlock()
        m.parameter_paths.add_component(name, b)
        b.level, b.is_usual = Var(rows, initialize=0.0), Param(rows, mutable=True, initialize=1.0)
        b.level.fix()
        b.path = Expression(rows, initialize={t: b.level[t] + b.is_usual[t] * m.component(name) for t in rows})


def set_paths(m: Block, setup: Setup, known: int | None) -> None:
    """To what is expected in period `known`."""
    for name in setup.changes:
        b, levels = m.parameter_paths.component(name), setup.changed_values(name, known)
        for t, entry in b.level.items():  # variables, so that a fit can free them
            entry.fix(levels.get(t, 0.0))
        b.is_usual.store_values({t: float(t not in levels) for t in b.level})


def check_use(model: Model, setup: Setup, block: Block) -> None:
    """An equation that read a changing parameter's usual value would ignore the change, and nobody would know."""
    # An Economy's `now.usual`, and a model file's steady state, read the usual value on purpose.
    if isinstance(model, Economy) or model._is_stacked:
        return
    m = model.m
    for name in setup.changes:
        usual, path = m.component(name), m.parameter_paths.component(name)
        families = (family for family in block.component_objects(Constraint) if len(family) > 2)
        readers = [(family.name, list(family.values())[len(family) // 2].expr) for family in families]
        if block is m and _reads(m.welfare.total, usual) > 2:  # once or twice may be a constant of normal times
            readers.append(("welfare", m.welfare.total))
        for reader, expression in readers:
            is_used = any(variable is usual for variable in identify_variables(expression))
            if is_used and not any(p.parent_block() is path for p in identify_mutable_parameters(expression)):
                cause = f"it cannot change over time, since {reader} reads p.{name}, and not p.at(t).{name}"
                raise Inconsistent(f"parameters.{name}", cause)


def _reads(expression: Expr, variable: Variable) -> int:
    """How many operations take the variable itself. A part that is shared counts once."""
    count, seen, waiting = 0, set(), [expression]
    while waiting:
        parts = getattr(node := waiting.pop(), "args", ())
        if id(node) not in seen:
            seen.add(id(node))
            count += any(part is variable for part in parts)
            waiting += parts
    return count
