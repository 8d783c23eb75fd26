"""Assemble traced rows into one nonlinear program with an exact sparse Jacobian and Hessian.

Each shape's functions are mapped over its terms, and the results are weighted and added
into place. Parameters and fixed variables are inputs, so their values can change between solves.

Rows keep the model's order, and terms and variables come in the order in which the rows first use them. So Ipopt
rounds alike whichever problems were traced before.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ..aliases import Floats, Ints, Mask
from .differentiating import Derivatives, Form, differentiate
from .tracing import Trace
from .vectorising import for_each_term


@dataclass(frozen=True)
class Scales:
    """Factors for the leaves, the rows and the objective, whose factor is negative to maximise."""

    leaves: Floats
    rows: Floats
    objective: float


class Program:
    """Minimise f(x, p) subject to bounds on g(x, p) and x, all scaled.

    `variables` are the leaves behind x, and p holds every leaf that the trace had. `live` marks the
    rows behind g; the others hold no free variable, so Ipopt never sees them.
    """

    def __init__(self, trace: Trace, objective: int | None, rows: Ints, free: Mask, scales: Scales) -> None:
        goal = np.array([] if objective is None else [objective], dtype=np.int64)
        has_free, used = _incidence(trace, np.concatenate([goal, rows]), free)
        self.inputs, self.variables = used[~free[used]], used[free[used]]
        self.live = has_free[rows]
        self.variable_scale = scales.leaves[self.variables]
        self.row_scale = scales.rows[self.live]
        self.objective_scale = scales.objective

        x, p = ca.MX.sym("x", len(self.variables)), ca.MX.sym("p", len(self.inputs))
        layout = _Layout(ca.vertcat(x / ca.DM(self.variable_scale), p), self.variables, self.inputs, free)
        f = _Rows(trace, goal, np.full(len(goal), scales.objective), layout)
        g = _Rows(trace, rows[self.live], self.row_scale, layout)
        idle = _Rows(trace, rows[~self.live], np.ones(np.count_nonzero(~self.live)), layout)

        sigma, lam = ca.MX.sym("sigma"), ca.MX.sym("lam", g.count)
        cost, bodies = ca.densify(ca.sum1(f.values())), g.values()
        gradient = ca.densify(ca.sum1(f.jacobian(self.variable_scale)).T)
        # With no objective and no freedom the multipliers are zero, and so is the Hessian. Its mere
        # pattern would slow each factorisation.
        self.square = objective is None and g.count == len(self.variables)
        curvature = ca.MX(g.count, g.count) if self.square else g.hessian(lam, self.variable_scale)
        if f.count:
            curvature += f.hessian(sigma, self.variable_scale)
        self.nlp = ca.Function("nlp", [x, p], [cost, bodies], ["x", "p"], ["f", "g"])
        # CasADi wants the values beside the slopes, but Ipopt never reads them there, so they are left empty.
        self.gradient = ca.Function("gradient", [x, p], [ca.MX(1, 1), gradient])
        self.jacobian = ca.Function("jacobian", [x, p], [ca.MX(g.count, 1), g.jacobian(self.variable_scale)])
        self.hessian = ca.Function("hessian", [x, p, sigma, lam], [curvature])
        self._everything = ca.Function("rows", [x, p], [cost, bodies, idle.values()])

    def evaluate(self, x: Floats, p: Floats) -> tuple[float, Floats]:
        """The objective and every row's body, unscaled, at an unscaled point."""
        cost, live, idle = call(self._everything, x * self.variable_scale, p)
        bodies = np.empty(len(self.live))
        bodies[self.live] = live / self.row_scale
        bodies[~self.live] = idle
        return float(cost[0]) / self.objective_scale, bodies

    @cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        """The row and the column of each entry in the Jacobian."""
        sparsity = self.jacobian.sparsity_out(1)
        columns = np.repeat(np.arange(sparsity.size2()), np.diff(sparsity.colind()))
        return np.array(sparsity.row(), dtype=np.int64), columns


def call(function: ca.Function, *arguments: Floats) -> list[Floats]:
    """The nonzeros of each output. CasADi's own conversions from and to NumPy take longer than the function."""
    buffer, evaluate = function.buffer()
    inputs = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
    outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
    for k, numbers in enumerate(inputs):
        buffer.set_arg(k, numbers.data)
    for k, numbers in enumerate(outputs):
        buffer.set_res(k, numbers.data)
    evaluate()
    return outputs


class _Layout:
    """Where each leaf stands in the vector of variables followed by inputs."""

    def __init__(self, vector: ca.MX, variables: Ints, inputs: Ints, free: Mask) -> None:
        self.vector, self.free, self.size = vector, free, len(variables)
        self.position = np.zeros(len(free), dtype=np.int64)
        self.position[np.concatenate([variables, inputs])] = np.arange(len(variables) + len(inputs))


@dataclass(frozen=True)
class _Group:
    """Terms of one shape in which the same leaves are free."""

    derivatives: Derivatives
    terms: Ints
    positions: Ints
    arguments: tuple[ca.MX, ca.MX, ca.DM]

    def apply(self, function: ca.Function, *more: ca.MX) -> ca.MX:
        if function.nnz_out(0) == 0:
            return ca.MX(0, 1)
        return ca.vec(for_each_term(function, len(self.terms)).call([*self.arguments, *more])[0])


class _Rows:
    """Some rows of the trace, each times its scale."""

    def __init__(self, trace: Trace, rows: Ints, scale: Floats, layout: _Layout) -> None:
        self.count, self._size = len(rows), layout.size
        local = np.full(len(trace.offsets), -1)
        local[rows] = np.arange(len(rows))
        row = local[np.array(trace.entry_row)]
        term = np.array(trace.entry_term)[row >= 0]
        self._row = row[row >= 0]
        self._weight = np.array(trace.entry_weight)[row >= 0] * scale[self._row]
        self._offsets = np.array(trace.offsets)[rows] * scale

        self._groups = list(_groups(trace, rows, layout)) if len(rows) else []
        order = _joined([group.terms for group in self._groups])
        rank = np.zeros(trace.term_count, dtype=np.int64)
        rank[order] = np.arange(len(order))
        self._term, self._term_count = rank[term], len(order)

    def values(self) -> ca.MX:
        terms = _stacked([group.apply(group.derivatives.value) for group in self._groups])
        return _sums(terms, self._term, self._row, self._weight, self.count) + ca.DM(self._offsets.tolist())

    def jacobian(self, scale: Floats) -> ca.MX:
        groups = self._groups
        slopes = _stacked([group.apply(group.derivatives.gradient.function) for group in groups])
        column = _joined([group.positions[:, group.derivatives.gradient.leaves[0]].ravel() for group in groups])
        width = _joined([np.full(len(g.terms), len(g.derivatives.gradient.leaves[0])) for g in groups])
        # Each use of a term in a row brings that term's whole run of slopes.
        first, length = (np.cumsum(width) - width)[self._term], width[self._term]
        entry = np.repeat(np.arange(len(length)), length)
        source = first[entry] + np.arange(len(entry)) - (np.cumsum(length) - length)[entry]
        weight = self._weight[entry] / scale[column[source]]
        return _scatter(slopes, source, self._row[entry], column[source], weight, (self.count, self._size))

    def hessian(self, multipliers: ca.MX, scale: Floats) -> ca.MX:
        """The upper triangle of the Hessian of multipliers × rows."""
        by_term = _sums(multipliers, self._row, self._term, self._weight, self._term_count)
        parts, firsts, seconds, crossed, start = [], [], [], [], 0
        for group in self._groups:
            stop = start + len(group.terms)
            parts.append(group.apply(group.derivatives.hessian.function, by_term[start:stop].T))
            firsts.append(group.positions[:, group.derivatives.hessian.leaves[0]].ravel())
            seconds.append(group.positions[:, group.derivatives.hessian.leaves[1]].ravel())
            crossed.append(np.tile(np.not_equal(*group.derivatives.hessian.leaves), len(group.terms)))
            start = stop
        a, b = _joined(firsts), _joined(seconds)
        # Where one variable stands for two leaves of a shape, both cross derivatives land on the diagonal.
        weight, size = (1 + (a == b) * _joined(crossed)) / (scale[a] * scale[b]), (self._size, self._size)
        return _scatter(_stacked(parts), np.arange(len(a)), np.minimum(a, b), np.maximum(a, b), weight, size)


def _incidence(trace: Trace, rows: Ints, free: Mask) -> tuple[Mask, Ints]:
    """Which of these rows hold a free leaf, marked among all the rows of the trace, and the leaves that they use.

    Those are in order of first use. The order of tracing would let earlier solves change Ipopt's rounding.
    """
    term_is_free, parts = np.zeros(trace.term_count, dtype=bool), []
    for batch in trace.batches(rows):
        term_is_free[batch.terms] = free[batch.leaves].any(axis=1)
        parts.append(batch.leaves.T.ravel())
    uses = _joined(parts)
    first = np.full(len(free), len(uses))
    np.minimum.at(first, uses, np.arange(len(uses)))
    has_free = np.bincount(trace.entry_row, term_is_free[trace.entry_term], len(trace.offsets)) > 0
    return has_free, uses[np.sort(first[first < len(uses)])]


def _groups(trace: Trace, rows: Ints, layout: _Layout) -> Iterator[_Group]:
    for tokens, terms, leaves, constants in trace.batches(rows):
        left, free = np.arange(len(terms)), layout.free[leaves]
        while len(left):
            alike = (free[left] == free[left[0]]).all(axis=1)
            members, left = left[alike], left[~alike]
            numbers = constants[members]
            varies = (numbers != numbers[0]).any(axis=0)
            shared = tuple(None if v else float(n) for n, v in zip(numbers[0], varies, strict=True))
            positions = layout.position[leaves[members]]
            common = (positions == positions[0]).all(axis=0)
            arguments = (
                _taken(layout.vector, positions[:1, common]),
                _taken(layout.vector, positions[:, ~common]),
                _dense(numbers[:, varies].T),
            )
            derivatives = differentiate(
                Form(tokens, tuple(free[members[0]].tolist()), tuple(common.tolist()), shared)
            )
            yield _Group(derivatives, terms[members], positions, arguments)


def _scatter(values: ca.MX, source: Ints, row: Ints, col: Ints, weight: Floats, size: tuple[int, int]) -> ca.MX:
    """The sparse matrix that adds weight × values[source] at each (row, col)."""
    sparsity, slot = _sparsity(row, col, size)
    return ca.MX(sparsity, _sums(values, source, slot, weight, sparsity.nnz())) if len(source) else ca.MX(*size)


def _sums(values: ca.MX, source: Ints, target: Ints, weight: Floats, size: int) -> ca.MX:
    """The dense vector that adds weight × values[source] at each target."""
    if not len(source):
        return ca.MX.zeros(size)
    # Adding into places is the reverse derivative of taking from them. CasADi builds that twice as fast as a
    # product with a sparse matrix, and has no other way to ask for it.
    places, parts = ca.MX.sym("places", size), _taken(values, source[None]) * ca.DM(weight.tolist())
    return ca.densify(ca.reverse([_taken(places, target[None])], [places], [[parts]])[0][0])


def _taken(vector: ca.MX, positions: Ints) -> ca.MX:
    """A matrix with a column for each line of these positions in a dense vector."""
    if not positions.size:
        return ca.MX(*positions.T.shape)
    return vector.nzref(ca.Sparsity.dense(*positions.T.shape), positions.ravel().tolist())


def _sparsity(row: Ints, col: Ints, size: tuple[int, int]) -> tuple[ca.Sparsity, Ints]:
    """The pattern of the (row, col) pairs, and each pair's place among its nonzeros."""
    keys = col * size[0] + row
    # These come in long sorted runs, on which a stable sort is several times faster than np.unique.
    order, slot = np.argsort(keys, kind="stable"), np.empty(len(keys), dtype=np.int64)
    fresh = np.diff(keys[order], prepend=-1) > 0
    first, slot[order] = order[fresh], np.cumsum(fresh) - 1
    starts = np.cumsum(np.bincount(col[first] + 1, minlength=size[1] + 1))
    return ca.Sparsity(*size, starts.tolist(), row[first].tolist()), slot


def _dense(numbers: Floats) -> ca.DM:
    return ca.DM(numbers) if numbers.size else ca.DM(*numbers.shape)


def _joined(parts: list[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, dtype=np.int64), *parts])


def _stacked(parts: list[ca.MX]) -> ca.MX:
    """Stack the results as one dense vector.

    CasADi leaves out a result that it knows to be zero, and `_taken` needs every entry in its place.
    """
    return ca.densify(ca.vertcat(ca.MX(0, 1), *parts))
