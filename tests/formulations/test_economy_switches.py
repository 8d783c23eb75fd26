"""A state that a parameter switches off."""

import pytest
from own_economies import Village

import optepi
from optepi import Parameter, State


class Convalescent(Village):
    """Its twin without the state is `Village` itself."""

    parameters = (*Village.parameters, Parameter("resting_share", 0.0, "[0, 1]", varies=True))
    states = (*Village.states, State("resting", needs="resting_share"))

    def transitions(self, me, now):
        if me.state == "resting":
            return {"recovered": 0.5}
        moves = super().transitions(me, now)
        if me.state == "infected" and hasattr(now, "resting"):
            better = moves["recovered"]
            return moves | {"resting": now.resting_share * better, "recovered": (1 - now.resting_share) * better}
        return moves


def test_a_state_that_is_off_adds_nothing():
    off, twin = (optepi.solve(model, horizon=8) for model in (Convalescent, Village))
    assert off.diagnostics.variables == twin.diagnostics.variables
    assert off.summary["welfare"] == pytest.approx(twin.summary["welfare"], rel=1e-12)
    assert not off.paths.resting.any()
    assert "resting_share" not in off.sensitivities


def test_a_window_switches_it_on():
    """Resting is a part of recovery that changes nothing else."""
    given = {"resting_share": {"from": 3, "value": 1}}
    paths, plain = (optepi.solve(Convalescent, horizon=8, parameters=p).paths for p in (given, {}))
    assert list(paths.resting[3:5] > 1e-9) == [False, True]
    assert (paths.resting + paths.recovered).to_numpy() == pytest.approx(plain.recovered.to_numpy(), abs=1e-9)


def test_a_move_to_a_state_that_is_off_is_explained():
    class Careless(Convalescent):
        def transitions(self, me, now):
            return {"resting": 0.1} if me.state == "recovered" else super().transitions(me, now)

    with pytest.raises(optepi.InputError, match="'resting' is switched off, since resting_share is 0"):
        optepi.solve(Careless, horizon=8)


def test_a_switch_must_be_a_parameter():
    with pytest.raises(TypeError, match="needs 'rest', which is not one of its parameters"):

        class Misspelt(Village):
            states = (*Village.states, State("resting", needs="rest"))
