"""The solver reads an Economy's templates, and everyone else reads its trees. Both must say the same."""

import pickle

import numpy as np
import pyomo.core as pyo
import pytest
from pyomo.core.expr.visitor import replace_expressions

import optepi
from optepi_formulations.economy.deferred import Deferred, Template
from optepi_solvers import Evaluator, Solver


def bodies(m):
    """Each active row as the solver computes it, and as Pyomo does."""
    state = Solver(m).look()
    return state.evaluated[1], [pyo.value(row.body) for row in state.reading.constraints]


def squares():
    """x[k]² times k, at three places."""
    m, written = pyo.ConcreteModel(), []
    m.x, m.symbol, m.time = pyo.Var(range(3), initialize={0: 1.0, 1: 2.0, 2: 3.0}), pyo.Var(), pyo.Var()
    columns = {id(m.symbol): list(m.x.values()), id(m.time): [0, 1, 2]}

    def write(place):
        written.append(place)
        return place * m.x[place] ** 2

    template = Template("square", m.time * m.symbol**2, lambda node: columns.get(id(node)), write)
    return m, [Deferred(template, place) for place in range(3)], written


@pytest.mark.slow
@pytest.mark.parametrize("model", ["sir-macro", "sector-shift", "social-activity", "outbreak"])
def test_the_solver_and_pyomo_agree_on_every_row_away_from_a_solution(model):
    m, random = optepi.build(model, horizon=6), np.random.default_rng(0)
    for variable in m.component_data_objects(pyo.Var):
        if not variable.fixed and variable.value is not None:
            variable.set_value(variable.value * random.uniform(0.9, 1), skip_validation=True)
    ours, theirs = bodies(m)
    assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-10)
    assert bodies(m.clone())[0] == pytest.approx(theirs, rel=1e-9, abs=1e-10)


def test_a_tree_is_built_only_when_it_is_read():
    _, entries, written = squares()
    assert Evaluator([entries])()[0].tolist() == [0, 4, 18]
    assert not written
    assert [pyo.value(entries[2]), pyo.value(entries[2]), written] == [18, 18, [2]]


def test_a_new_body_for_one_place_is_honoured():
    m, entries, _ = squares()
    evaluate = Evaluator([entries])
    evaluate()
    replace_expressions(entries[1], {id(m.x[1]): 5.0}, remove_named_expressions=False)
    assert evaluate()[0].tolist() == [0, 25, 18]


def test_it_is_pickled_as_its_body():
    m, entries, _ = squares()
    assert pyo.value(pickle.loads(pickle.dumps((m, entries)))[1][2]) == 18


def test_a_change_to_one_row_of_a_solved_model_is_honoured():
    m = optepi.build("sir-macro", horizon=12)
    optepi.solve(m)
    hours = m.dynamics.labour_recovered
    m.behaviour.interior.best_labour_recovered[5].set_value(hours[5] == 0.5)
    optepi.solve(m)
    assert [entry.value for entry in hours.values()] == pytest.approx([0.5 if t == 5 else 1 for t in range(12)])


def test_infections_may_round_to_zero():
    parameters = {"recovery_rate": 0.99, "transmission_consumption": 0, "transmission_work": 0}
    result = optepi.solve("sir-macro", horizon=400, parameters=parameters | {"transmission_other": 0.05})
    last, rates = result.paths.iloc[-1], result.parameters
    assert last["infected"] == 0
    assert last["r_effective"] == pytest.approx(0.05 * last["susceptible"] / (0.99 + rates["death_rate"]))
