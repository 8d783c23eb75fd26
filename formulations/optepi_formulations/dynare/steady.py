"""A file's values as numbers, with a start for each steady state, which Ipopt then solves with the path."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from ..algebra import Expr, Floats
from .equations import Equations
from .expressions import CASADI, NUMBERS, Evaluation, Node, Term, dated, nodes
from .text import Place

Linearised = Callable[[Floats], Sequence[Floats]]
"""Gives some equations' residuals and their Jacobian."""
TOLERANCE = 1e-5
"""The residual up to which Dynare takes a point for a steady state."""


class Static:
    """The equations with time taken out."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.unknowns = equations.static, equations.endogenous
        names = (_name(node) for node in nodes(x.residual for x in self.equations) if not node.args)
        self.inputs = [name for name in dict.fromkeys(names) if equations.kinds[name] != "var"]
        self.states = {name for name, lead in dated(x.residual for x in equations.dynamic) if lead < 0}

    def residuals(self, library: Mapping[str, Callable[..., Expr]], level: Callable[[str], Expr]) -> list[Expr]:
        def leaf(node: Node) -> Expr:
            return None if node.args else level(_name(node))

        run = Evaluation(library, leaf)
        return [run(equation.residual) for equation in self.equations]

    @cached_property
    def function(self) -> ca.Function:
        x, others = ca.SX.sym("x", len(self.unknowns)), ca.SX.sym("others", len(self.inputs))
        symbols = dict(zip([*self.unknowns, *self.inputs], ca.vertsplit(ca.vertcat(x, others)), strict=True))
        errors = ca.vertcat(*self.residuals(CASADI, symbols.__getitem__))
        return ca.Function("static", [x, others], [errors, ca.densify(ca.jacobian(errors, x))])


@dataclass(frozen=True, eq=False)
class SteadyState:
    """One `steady` command. `levels` has the parameters and exogenous variables, and a guess at the rest."""

    static: Static
    levels: Mapping[str, Term]
    place: Place


class Found(NamedTuple):
    """Variables that the equations leave open are `held` at their guesses, and as many equations are dropped."""

    levels: Mapping[str, float]
    held: tuple[str, ...]
    dropped: tuple[int, ...]
    error: float


class Numbers(Evaluation):
    """The value of any term, if these nodes of parameters have these values."""

    def __init__(self, chosen: Mapping[Node, float]) -> None:
        super().__init__(NUMBERS, self._given)
        self._chosen, self._found = chosen, dict[SteadyState, Found]()

    def errors(self, steady: SteadyState) -> tuple[Floats, Floats]:
        """The residuals at the guess, and the sizes of their terms."""
        guess, linearised = self._posed(steady)
        errors, slopes = linearised(guess)
        return np.nan_to_num(np.abs(errors), nan=np.inf), np.nan_to_num(np.abs(slopes)) @ np.abs(guess)

    def solved(self, steady: SteadyState) -> Found:
        if steady not in self._found:
            with np.errstate(all="ignore"):
                self._found[steady] = _solve(steady.static, *self._posed(steady))
        return self._found[steady]

    def _given(self, node: Node) -> float | None:
        if node.op == "steady":
            return self.solved(node.about[0]).levels[node.about[1]]
        return float("nan") if node.op == "unknown" else self._chosen.get(node)

    def _posed(self, steady: SteadyState) -> tuple[Floats, Linearised]:
        static = steady.static
        guess, others = (
            np.array([self(steady.levels[x]) for x in names]) for names in (static.unknowns, static.inputs)
        )

        def linearised(x: Floats) -> tuple[Floats, Floats]:
            errors, slopes = static.function(x, others)
            return errors.full().ravel(), slopes.full()

        return np.nan_to_num(guess), linearised


def newton(linearised: Linearised, x: Floats, most: int) -> tuple[Floats, float]:
    """Damped steps, each the shortest that would do. Returns the best point, and its largest residual."""
    errors, slopes = linearised(x)
    for _ in range(most):
        if not (np.isfinite(errors).all() and np.isfinite(slopes).all()) or np.abs(errors).max() < 1e-11:
            break
        try:
            # On a large matrix LAPACK starts threads, which cost far more than they save.
            step = np.linalg.solve(slopes, errors) if len(x) < 80 else _sparse_solve(slopes, errors)
        except (np.linalg.LinAlgError, RuntimeError):
            step = np.full(len(x), np.inf)
        if not np.abs(step).max() < 1e8 * (1 + np.abs(x).max()):
            step = np.linalg.lstsq(slopes, errors, rcond=1e-13)[0]
        for share in 0.5 ** np.arange(20 if np.abs(errors).max() > 1e-8 else 1):
            if np.linalg.norm((trial := linearised(x - share * step))[0]) < np.linalg.norm(errors):
                x, (errors, slopes) = x - share * step, trial
                break
        else:
            break
    return x, float(np.nan_to_num(np.abs(errors), nan=np.inf).max())


def _sparse_solve(slopes: Floats, errors: Floats) -> Floats:
    from scipy.sparse import csc_array, linalg  # slow to import

    return np.asarray(linalg.splu(csc_array(slopes)).solve(errors))


def _name(leaf: Node) -> str:
    return str(leaf.about[0] if leaf.op == "variable" else leaf.about)


def _solve(static: Static, guess: Floats, linearised: Linearised) -> Found:
    from scipy import linalg, optimize  # slow to import

    x, error = newton(linearised, guess, 100)
    if TOLERANCE < error < np.inf and np.isfinite(linearised(guess)[1]).all():
        nearer = optimize.root(linearised, guess, jac=True, method="lm", options={"maxiter": 500}).x
        x, error = min((x, error), newton(linearised, nearer, 100), key=lambda found: found[1])
    slopes = np.nan_to_num(linearised(x)[1]) * np.maximum(np.abs(x), 1)
    held = dropped = np.zeros(0, dtype=int)
    if error <= TOLERANCE:
        left, sizes, right = np.linalg.svd(slopes / np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-3))
        # An epidemic can come to rest anywhere. Its stocks then stay where the file put them.
        if count := int((sizes < 1e-10).sum()):
            weights = [1.0 if name in static.states else 1e-5 for name in static.unknowns]
            held, dropped = (
                np.sort(linalg.qr(directions, pivoting=True)[2][:count])
                for directions in (right[-count:] * weights, left[:, -count:].T)
            )

            def with_held(x: Floats) -> tuple[Floats, Floats]:
                errors, slopes = linearised(x)
                errors[dropped], slopes[dropped] = (x - guess)[held], np.eye(len(x))[held]
                return errors, slopes

            x = newton(with_held, x, 100)[0]
            error = float(np.abs(np.append(linearised(x)[0], (x - guess)[held])).max())
    levels = dict(zip(static.unknowns, (x if error <= TOLERANCE else guess).tolist(), strict=True))
    return Found(levels, tuple(static.unknowns[k] for k in held), tuple(dropped.tolist()), error)
