"""What a solver has traced before must not reach the last bits of an answer."""

import pyomo.core as pyo

from optepi_solvers import Solver


def chain():
    m, periods = pyo.ConcreteModel(), range(1, 30)
    m.x, m.y = pyo.Var(range(30), initialize=0.5), pyo.Var(periods, initialize=0.5)
    m.x[0].fix(0.3)
    m.motion = pyo.Constraint(
        periods, rule=lambda m, t: m.x[t] == 0.7 * m.x[t - 1] + pyo.sin(m.y[t]) / 3 - m.x[t] ** 3
    )
    m.other = pyo.Constraint(periods, rule=lambda m, t: m.y[30 - t] ** 3 + pyo.sin(m.y[30 - t]) == m.x[30 - t])
    m.loss = pyo.Objective(expr=sum((m.x[t] - 1) ** 2 + pyo.exp(m.y[t]) * m.y[t] ** 2 for t in periods))
    return m


def optimum(m, solver):
    m.other.deactivate()
    for variable in m.component_data_objects(pyo.Var):
        variable.value = variable.value if variable.fixed else 0.5
    solver.solve(warm=False)
    return [(variable.name, variable.value) for variable in solver.state.variables]


def test_an_earlier_problem_leaves_no_trace_in_the_answer():
    fresh, used = chain(), chain()
    solver = Solver(used)
    for part in (used.motion, used.loss):
        part.deactivate()
    solver.look()
    for part in (used.motion, used.loss):
        part.activate()
    assert optimum(used, solver) == optimum(fresh, Solver(fresh))
