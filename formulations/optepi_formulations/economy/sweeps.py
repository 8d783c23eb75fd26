"""One pass forward and one pass back through an Economy's periods, compiled so that many of them cost little."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from ..algebra import Expr, Floats
from .derivation import Derivation
from .formula import Formula, Values
from .symbols import Symbol, value_of

_SURE = 0.99
"""The most who may leave a state in one step, so that the guess has no share below zero."""
_NEWTON_STEPS = 2
_KEEN = 1e3
"""How far a choice in which utility is linear moves for a unit of gain."""


class Sweeps:
    """Arrays have a column for each point. `unknowns` are choices, prices and multipliers, in logs if `logged`.

    Here `shares` are followed by any stocks.
    """

    def __init__(
        self, derived: Derivation, unknowns: list[str], logged: set[str], points: int, unit: float
    ) -> None:
        self.derived, self.unknowns, self.logged, self.unit = derived, unknowns, logged, unit
        self._given: dict[str, Any] = {}
        self._carried = [*derived.shares, *derived.stocks]
        shares, z = ca.SX.sym("shares", len(self._carried)), ca.SX.sym("z", len(unknowns))
        later, is_free = ca.SX.sym("values", len(derived.people)), ca.SX.sym("is_free", len(unknowns))
        length = ca.SX.sym("length")
        best = z
        if unknowns:
            better = self._newton_step(shares, z, later, is_free)
            for _ in range(_NEWTON_STEPS):
                best = ca.substitute(better, z, best)
        moved, earlier = self._moved(shares, best, length), self._earlier(shares, z, later, length)
        given = ca.vertcat(ca.SX(0, 1), *self._given.values())
        forward = ca.Function(
            "forward",
            [shares, z, later, is_free, length, given],
            [ca.densify(moved), ca.densify(best)],
            {"cse": True},
        )
        back = ca.Function("back", [later, shares, z, length, given], [ca.densify(earlier)], {"cse": True})
        self._forward, self._back = forward.mapaccum(points), back.mapaccum(points)

    def given(self, numbers: Mapping[str, Any]) -> Floats:
        """The parameters and instruments at each point."""
        shape = np.shape(numbers["time"])
        return np.array([np.broadcast_to(numbers[name], shape) for name in self._given], dtype=float).reshape(
            -1, *shape
        )

    def forward(
        self, first: Floats, z: Floats, later: Floats, is_free: Floats, lengths: Floats, given: Floats
    ) -> tuple[Floats, Floats]:
        """Each period's people respond to the shares that they find. Returns the shares at each point and after."""
        shares, best = _call(self._forward, first, z, later, is_free, lengths, given)
        return np.column_stack([first, shares]), best

    def back(self, last: Floats, shares: Floats, z: Floats, lengths: Floats, given: Floats) -> Floats:
        """The values at each point, and after the last."""
        (values,) = _call(self._back, last, shares[:, -2::-1], z[:, ::-1], lengths[::-1], given[:, ::-1])
        return np.column_stack([values[:, ::-1], last])

    def _at(self, formulas: Values, shares: Expr, z: Expr, values: Expr = None) -> list[Expr]:
        known = {name: shares[k] for k, name in enumerate(self._carried)}
        known |= {name: ca.exp(z[k]) if name in self.logged else z[k] for k, name in enumerate(self.unknowns)}
        known |= {value_of(name): values[k] for k, name in enumerate(self.derived.people) if values is not None}

        def look_up(symbol: Symbol) -> Expr:
            if symbol.name in known:
                return known[symbol.name]
            return self._given.setdefault(symbol, ca.SX.sym(str(symbol)))

        return list(Formula(formulas).given({}, ca)(look_up).values())

    def _newton_step(self, shares: Expr, z: Expr, later: Expr, is_free: Expr) -> Expr:
        derived = self.derived
        conditions = derived.conditions()
        gaps = ca.vertcat(*self._at({name: conditions[name] for name in self.unknowns}, shares, z, later))
        for name in derived.linear:
            k = self.unknowns.index(name)
            gaps[k] = (ca.exp(z[k]) if name in self.logged else z[k]) - self._corner(name, gaps[k])
        step = -ca.solve(ca.jacobian(gaps, z), gaps)
        step = step / ca.fmax(ca.mmax(ca.fabs(step) / (1 + ca.fabs(z))), 1)
        return ca.if_else(is_free * (ca.sumsqr(step) < np.inf), z + step, z)

    def _corner(self, name: str, gain: Expr) -> Expr:
        """Where utility is linear, the end of the range to which the gain points.

        The choice stays normal if a budget ties it, and in continuous time, where it would flit between the ends.
        """
        chooser, choice = next((who, own[name]) for who, own in self.derived.choices.items() if name in own)
        if self.derived.continuous or chooser in self.derived.budgets:
            return choice.normal
        return ca.fmin(ca.fmax(choice.normal + _KEEN * gain / self.unit, choice.allowed.low), choice.allowed.high)

    def _moved(self, shares: Expr, z: Expr, length: Expr) -> Expr:
        flows, count = self.derived.flows, len(self.derived.shares)
        sources, targets = (
            ca.sparsify(ca.DM([[float(flow[end] == name) for flow in flows] for name in self._carried]))
            for end in (0, 1)
        )

        def change(at: Expr) -> Expr:
            chances = self._at({str(k): flow.chance for k, flow in enumerate(flows)}, at, z)
            chance = length * ca.fmax(ca.vertcat(ca.SX(0, 1), *chances), 0)
            moved = sources.T @ (at / ca.fmax(sources @ chance / _SURE, 1)) * chance
            return (targets - sources) @ moved

        # In continuous time, by the midpoint rule.
        middle = shares + change(shares) / 2 if self.derived.continuous else shares
        living = ca.fmax(shares + change(middle), 0)[:count]
        return (
            ca.vertcat(living, self._stocks(shares[count:], middle, z, length)) if self.derived.stocks else living
        )

    def _stocks(self, stocks: Expr, shares: Expr, z: Expr, length: Expr) -> Expr:
        """The stocks at the next point. One whose law is undefined here stays where it is."""
        later = laws = ca.vertcat(*self._at(self.derived.laws, shares, z))
        if self.derived.continuous:  # an implicit step, which is stable however fast a stock decays
            later = stocks + ca.solve(
                ca.SX.eye(stocks.numel()) - length / 2 * ca.jacobian(laws, stocks), length * laws
            )
        return ca.if_else(ca.fabs(later) < np.inf, later, stocks)

    def _earlier(self, shares: Expr, z: Expr, later: Expr, length: Expr) -> Expr:
        laws = ca.vertcat(*self._at(self.derived.values(), shares, z, later))
        if not self.derived.continuous:
            return laws
        # An implicit step, which is stable however fast people move. The laws are linear in the values.
        return later - ca.solve(ca.SX.eye(later.numel()) + length * ca.jacobian(laws, later), length * laws)


def _call(function: ca.Function, *arguments: Floats) -> list[Floats]:
    """On NumPy's own memory, since CasADi's conversions take longer than a sweep does."""
    buffer, evaluate = function.buffer()
    inputs = [np.asarray(argument, dtype=float).ravel(order="F") for argument in arguments]
    outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
    for k, numbers in enumerate(inputs):
        buffer.set_arg(k, numbers.data)
    for k, numbers in enumerate(outputs):
        buffer.set_res(k, numbers.data)
    evaluate()
    return [numbers.reshape(function.size_out(k), order="F") for k, numbers in enumerate(outputs)]
