"""The problem of one susceptible person of each group in `risk-groups`, given everyone else's path."""

from typing import TYPE_CHECKING, Any

from pyomo.core import Constraint, Var, value

from ...model import Household

if TYPE_CHECKING:
    from .equations import RiskGroups


def write(model: "RiskGroups", b: Any, now: int) -> Household:
    """Choose distancing at each point. Each group's loss is in its own unit, as in the welfare block."""
    p, grid, state, xi, groups = model.numbers(), model.grid, model.m.dynamics, value(model.xi), list(model.delta)
    safe, unit = ({i: value(by_group[i]) for i in groups} for by_group in (model.K_safe, model.unit))
    b.delta = Var(grid.points, groups, initialize=lambda _, t, s, i: model.delta[i][t, s].value)
    for (t, _, _), delta in b.delta.items():
        delta.bounds = float(p.min_distancing[t]), float(p.max_distancing[t])
        if t < now or delta.lb == delta.ub:
            delta.fix()
    risk = {point: value(state.risk[point]) for point in grid.points}
    dying = {s: value(state.F[s]) * p.death_cost for s in grid.instants}
    losses = {i: Var(grid.instants, initialize={s: v.value for s, v in model.loss[i].items()}) for i in groups}
    for i, loss in losses.items():
        b.add_component(f"loss_{i}", loss)

        def rate(t: int, s: float, i: str = i, loss: Any = loss) -> Any:
            delta, cost = b.delta[t, s, i], safe[i] - unit[i] * loss[s] + (dying[s] if i == "high" else 0)
            return xi * loss[s] - ((1 - delta) * risk[t, s] * cost + delta**2 / 2) / unit[i]

        grid.add_ode(b, f"expected_loss_{i}", loss, rate)
    b.no_risk_left = Constraint(groups, rule=lambda _, i: losses[i][model.T] == 0)
    return Household(-sum(unit[i] * losses[i][0] for i in groups), [b.delta])
