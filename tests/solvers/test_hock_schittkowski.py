"""Optima from Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981)."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import differentiate

from optepi_solvers import Solver


def problem(start, objective, constraints, bounds=None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)), bounds=lambda m, i: bounds and bounds[i])
    x = list(m.x.values())
    m.goal = pyo.Objective(expr=objective(*x))
    m.c = pyo.Constraint(range(len(constraints(*x))), rule=lambda m, i: constraints(*x)[i])
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def hs7():
    return problem([2, 2], lambda a, b: pyo.log(1 + a**2) - b, lambda a, b: [(1 + a**2) ** 2 + b**2 == 4])


def hs21():
    return problem(
        [2, -1], lambda a, b: a**2 / 100 + b**2 - 100, lambda a, b: [10 * a - b >= 10], [(2, 50), (-50, 50)]
    )


def hs35():
    return problem(
        [0.5] * 3,
        lambda a, b, c: 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c,
        lambda a, b, c: [a + b + 2 * c <= 3],
        [(0, None)] * 3,
    )


def hs37():
    return problem(
        [10] * 3,
        lambda a, b, c: -a * b * c,
        lambda a, b, c: [pyo.inequality(0, a + 2 * b + 2 * c, 72)],
        [(0, 42)] * 3,
    )


def hs36():
    return problem(
        [10] * 3,
        lambda a, b, c: -a * b * c,
        lambda a, b, c: [a + 2 * b + 2 * c <= 72],
        [(0, 20), (0, 11), (0, 42)],
    )


def hs39():
    return problem([2] * 4, lambda a, b, c, d: -a, lambda a, b, c, d: [b - a**3 - c**2 == 0, a**2 - b - d**2 == 0])


def hs71():
    return problem(
        [1, 5, 5, 1],
        lambda a, b, c, d: a * d * (a + b + c) + c,
        lambda a, b, c, d: [a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40],
        [(1, 5)] * 4,
    )


# The multipliers are worked out from the first-order conditions at the published point.
KNOWN = [
    (hs7, -math.sqrt(3), [0, math.sqrt(3)], [-1 / (2 * math.sqrt(3))]),
    (hs21, -99.96, [2, 0], [0]),
    (hs35, 1 / 9, [4 / 3, 7 / 9, 4 / 9], [-2 / 9]),
    (hs36, -3300, [20, 11, 15], [-110]),
    (hs37, -3456, [24, 12, 12], [-144]),
    (hs39, -1, [1, 1, 0, 0], [1, 1]),
    (hs71, 17.0140173, [1, 4.7429996, 3.8211500, 1.3794083], [0.5522937, -0.1614686]),
]


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize(("build", "optimum", "point", "duals"), KNOWN)
def test_optimum_and_multipliers(build, optimum, point, duals, sense, scaled):
    m = build()
    if sense < 0:
        m.goal.expr, m.goal.sense = -m.goal.expr, pyo.maximize
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.goal, 3), (m.x[0], 10), (m.x[1], 0.5), (m.c, 0.2)])
    outcome = Solver(m).solve()

    assert outcome.objective == pytest.approx(sense * optimum, abs=1e-6)
    assert [v.value for v in m.x.values()] == pytest.approx(point, abs=1e-6)
    assert [m.dual[c] for c in m.c.values()] == pytest.approx([sense * d for d in duals], abs=1e-6)
    for v in m.x.values():
        priced = sum(m.dual[c] * differentiate(c.body, wrt=v) for c in m.c.values())
        priced += m.ipopt_zL_out[v] + m.ipopt_zU_out[v]
        assert differentiate(m.goal.expr, wrt=v) == pytest.approx(priced, abs=1e-6)
        assert sense * m.ipopt_zL_out[v] >= 0 >= sense * m.ipopt_zU_out[v]
