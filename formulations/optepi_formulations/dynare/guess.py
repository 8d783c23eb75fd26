"""A first guess at the path: each period solved alone, with those not yet reached at their terminal values."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from ..algebra import Floats
from .expressions import CASADI, Evaluation, Node, nodes
from .program import Program
from .steady import newton

_NEWTON_STEPS, _MOST_FAILURES = 8, 10


class OnePeriod:
    """The equations of one period, in its endogenous variables. Everything else in them is an input."""

    def __init__(self, program: Program) -> None:
        self._unknowns, residuals = program.equations.endogenous, program.residuals.values()
        leaves = dict.fromkeys((node.op, node.about) for node in nodes(residuals) if not node.args)
        own = [("variable", (name, 0)) for name in self._unknowns]
        self._dated = [about for op, about in leaves if op == "variable" and (op, about) not in own]
        self.constants = [Node(op, about=about) for op, about in leaves if op != "variable"]
        keys = [*own, *(("variable", about) for about in self._dated), *((x.op, x.about) for x in self.constants)]
        symbols = ca.SX.sym("x", len(keys))
        by_key = dict(zip(keys, ca.vertsplit(symbols), strict=True))
        errors = ca.vertcat(
            *map(Evaluation(CASADI, lambda x: None if x.args else by_key[x.op, x.about]), residuals)
        )
        slopes = ca.jacobian(errors, symbols[: len(own)])
        self._function = ca.Function("period", [symbols], [ca.densify(ca.horzcat(errors, slopes))])
        self._runs_back = not any(lead < 0 and name in self._unknowns for name, lead in self._dated)

    def sweep(self, paths: Mapping[str, dict[int, float]], constants: Floats, times: range) -> None:
        """Replace the `paths` at these times. There are `constants` for each. With no lags, time runs backwards."""
        count, failures = len(self._unknowns), 0
        point, found = np.zeros(self._function.size1_in(0)), np.zeros((count + 1, count))
        buffer, call = self._function.buffer()  # far quicker than converting CasADi's matrices
        buffer.set_arg(0, point.data)
        buffer.set_res(0, found.data)

        def linearised(x: Floats) -> tuple[Floats, Floats]:
            point[:count] = x
            call()
            return found[0].copy(), found[1:].T.copy()

        x = None
        for t in times[:: -1 if self._runs_back else 1]:
            point[count:] = [*(paths[name][t + lead] for name, lead in self._dated), *constants[t]]
            flat = np.array([paths[name][t] for name in self._unknowns])
            before = [
                paths[name].get(t - 1) or level or 1.0 for name, level in zip(self._unknowns, flat, strict=True)
            ]
            with np.errstate(all="ignore"):
                x, error = newton(linearised, flat if x is None else x, _NEWTON_STEPS * (1 + 5 * (x is None)))
                if error > 1e-6:
                    x, error = min((x, error), newton(linearised, np.array(before), 50), key=lambda x: x[1])
            if (failures := failures + (error > 1e-6)) > _MOST_FAILURES:
                return
            for name, level in zip(self._unknowns, x.tolist(), strict=True) if error < np.inf else ():
                paths[name][t] = level
