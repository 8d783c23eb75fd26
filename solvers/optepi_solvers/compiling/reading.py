"""Read the active part of a Pyomo model, tracing only what has not been seen before."""

import math
from array import array
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import compress, count, repeat

import numpy as np
from pyomo.common.numeric_types import native_types, value
from pyomo.core import Block, Constraint, Objective, Suffix
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr.relational_expr import EqualityExpression

from ..aliases import Component, Floats, Ints, Leaf, Mask, Node
from ..outcome import UnsupportedModel
from . import bulk
from .program import Scales
from .tracing import Trace


@dataclass(frozen=True)
class Reading:
    """The model as it stands: its rows in the trace, their bounds, and which leaves are free."""

    trace: Trace
    objective: int | None
    constraints: list[Component]
    rows: Ints
    row_bounds: Floats
    free: Mask
    scales: Scales

    def signature(self) -> Hashable:
        """Equal for two readings that one compiled program can serve."""
        scaled = np.flatnonzero(self.scales.leaves != 1)
        arrays = (self.rows, np.flatnonzero(self.free), self.scales.rows, scaled, self.scales.leaves[scaled])
        return (self.objective, self.scales.objective, *(array.tobytes() for array in arrays))


@dataclass
class _Traced:
    """Every row of one constraint or objective that has been traced, as it then was."""

    entries: list[Component] = field(default_factory=list)
    relations: list[Node] = field(default_factory=list)
    rows: "array[int]" = field(default_factory=lambda: array("q"))
    lows: list[Node] = field(default_factory=list)
    highs: list[Node] = field(default_factory=list)


@dataclass(frozen=True)
class _Family:
    """The active rows of one constraint. Their `sides` are an array, unless some depend on a parameter."""

    entries: list[Component]
    relations: list[Node]
    rows: Ints
    sides: Floats | list[list[Node]]
    held: list[tuple[Component, Node]]
    """Each range that has a variable in a bound, with that bound. It is valid only while the variable is fixed."""

    def bounds(self) -> Floats | list[list[float]]:
        for entry, bound in self.held:
            if not bound.is_fixed():
                raise UnsupportedModel(
                    f"the bound {bound} of the range {entry.name} is not fixed: write the range as two inequalities"
                )
        return self.sides if isinstance(self.sides, np.ndarray) else [list(map(value, side)) for side in self.sides]


class Reader:
    def __init__(self, model: Component) -> None:
        self.model = model
        self.trace = Trace()
        self._families: dict[int, _Family] = {}
        self._traced: dict[int, _Traced] = defaultdict(_Traced)
        self._last_scales: tuple[list[Component], object, Scales] | None = None

    def read(self) -> Reading:
        self._refuse_other_components()
        objectives = list({id(o): o for o in self.model.component_data_objects(Objective, active=True)}.values())
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives)
            raise UnsupportedModel(f"more than one objective is active: {names}")
        families = [self._family(component, entries) for component, entries in self._constraints()]
        constraints = [entry for family in families for entry in family.entries]
        objective = self._objective(objectives[0]) if objectives else None
        free = bulk.are_free(self.trace.leaves)
        rows = np.concatenate([np.zeros(0, dtype=np.int64), *(family.rows for family in families)])
        return Reading(
            trace=self.trace,
            objective=objective,
            constraints=constraints,
            rows=rows,
            row_bounds=np.hstack([np.zeros((2, 0)), *(family.bounds() for family in families)]),
            free=free,
            scales=self._scales(objectives, constraints, rows, free),
        )

    def variables(self, numbers: Ints) -> tuple[list[Component], Floats, Floats]:
        """The free variables with these leaf numbers, their values and their bounds."""
        variables = list(map(self.trace.leaves.__getitem__, numbers.tolist()))
        bounds, restricted = np.full((2, len(variables)), np.nan), bulk.restricted(variables)
        for variable in {id(variables[k].domain): variables[k] for k in reversed(restricted)}.values():
            if not variable.is_continuous():
                raise UnsupportedModel(f"{variable.name} is an integer variable: fix it, or make it continuous")
        bounds[:, restricted] = np.array([variables[k].bounds for k in restricted], dtype=float).reshape(-1, 2).T
        values = [0.0 if found is None else found for found in bulk.values(variables)]
        return variables, np.array(values, dtype=float), np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)

    def inputs(self, numbers: Ints) -> tuple[list[Leaf], Floats]:
        leaves = [self.trace.leaves[number] for number in numbers.tolist()]
        values = bulk.leaf_values(leaves)
        if None in values:
            raise UnsupportedModel(f"{leaves[values.index(None)].name} is fixed, but has no value")
        return leaves, np.array(values, dtype=float)

    def _constraints(self) -> list[tuple[Component, list[Component]]]:
        """Each constraint with its active entries. A Reference keeps only those that have no other name here."""
        components = {id(c): c for c in self.model.component_objects(Constraint, active=True)}.values()
        found = [(component, bulk.active(component)) for component in components if not component.is_reference()]
        if len(found) < len(components):
            seen = {id(entry) for _, entries in found for entry in entries}
            for reference in (component for component in components if component.is_reference()):
                fresh = {id(entry): entry for entry in bulk.active(reference) if id(entry) not in seen}
                seen.update(fresh)
                found.append((reference, list(fresh.values())))
        return found

    def _family(self, component: Component, entries: list[Component]) -> _Family:
        known = self._families.get(id(component))
        relations = bulk.relations(entries)
        if known is None or not (bulk.same(entries, known.entries) and bulk.same(relations, known.relations)):
            traced, places = self._trace_new(component, entries, relations)
            sides = [list(map(side.__getitem__, places)) for side in (traced.lows, traced.highs)]
            settled = all(kind in native_types for side in sides for kind in set(map(type, side)))
            bounds = () if settled else zip(entries, *sides, strict=True)
            held = [(entry, bound) for entry, *pair in bounds for bound in pair if _may_vary(bound)]
            rows = np.array(traced.rows)[places]
            known = _Family(entries, relations, rows, np.array(sides, dtype=float) if settled else sides, held)
            self._families[id(component)] = known
        return known

    def _objective(self, objective: Component) -> int:
        traced, (place,) = self._trace_new(objective, [objective], [objective.expr])
        return traced.rows[place]

    def _trace_new(
        self, owner: Component, entries: list[Component], relations: list[Node]
    ) -> tuple[_Traced, list[int]]:
        """Trace the entries that are new or changed. Returns each entry's place among the owner's traced rows."""
        traced = self._traced[id(owner)]
        latest = dict(zip(map(id, traced.entries), count()))
        places = list(map(latest.get, map(id, entries), repeat(-1)))
        new = [k for k, place in enumerate(places) if place < 0 or traced.relations[place] is not relations[k]]
        if new:
            changed, less = list(map(relations.__getitem__, new)), list[Node]()
            parts: list[tuple[Node, Node, Node]]
            if owner.ctype is Objective:
                parts = [(None, body, None) for body in changed]
            elif sides := _varying_sides(changed):
                parts, less = [(0, body, 0) for body in sides[0]], list(sides[1])
            else:
                parts = [entries[k].to_bounded_expression() for k in new]
            traced.rows.extend(self.trace.add_rows([body for _, body, _ in parts], owner.name, less))
            for place, k in enumerate(new, len(traced.entries)):
                places[k] = place
            traced.entries += map(entries.__getitem__, new)
            traced.relations += changed
            traced.lows += [-math.inf if low is None else low for low, _, _ in parts]
            traced.highs += [math.inf if high is None else high for _, _, high in parts]
        return traced, places

    def _scales(self, objectives: list[Component], constraints: list[Component], rows: Ints, free: Mask) -> Scales:
        sense = float(objectives[0].sense) if objectives else 1.0
        suffixes = [
            s for s in self.model.component_objects(Suffix, active=True) if s.local_name == "scaling_factor"
        ]
        if not suffixes:
            return Scales(np.ones(len(self.trace.leaves)), np.ones(len(constraints)), sense)
        scaled = [component for suffix in suffixes for component in suffix]
        given = [number for suffix in suffixes for number in suffix.values()]
        owners = [*objectives, *suffixes, *scaled]
        key = (sense, given, list(map(len, suffixes)), rows.tobytes(), free.tobytes())
        are_numbers = set(map(type, given)) <= native_types
        if (last := self._last_scales) and are_numbers and bulk.same(owners, last[0]) and key == last[1]:
            return last[2]
        finder = SuffixFinder("scaling_factor", default=1.0, context=self.model)
        singled_out = {id(c) for c in scaled if c is not None and c.parent_component() is not c}

        def factor(component: Component) -> float:
            found = float(value(finder.find(component)))
            if not 0 < found < np.inf:
                raise UnsupportedModel(f"the scaling_factor of {component.name} must be positive, not {found}")
            return found

        def factors(components: list[Component]) -> Floats:
            """The scaling factors. An entry with none has that of its indexed component, looked up once."""
            keys = np.array(bulk.family_ids(components), dtype=np.int64)
            if singled_out:
                keys = np.where([id(c) in singled_out for c in components], list(map(id, components)), keys)
            _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
            return np.array([factor(components[k]) for k in first.tolist()], dtype=float)[inverse]

        leaves = np.ones(len(free))
        leaves[free] = factors(list(compress(self.trace.leaves, free.tolist())))
        scales = Scales(leaves, factors(constraints), sense * (factor(objectives[0]) if objectives else 1.0))
        self._last_scales = (owners, key, scales) if are_numbers else None
        return scales

    def _refuse_other_components(self) -> None:
        """Refuse SOS constraints, disjunctions and the like. Ignoring them would silently solve another model."""
        if not self.model.is_constructed():
            raise UnsupportedModel(f"the model {self.model.name} is abstract: solve its create_instance()")
        if not self.model.active:
            raise UnsupportedModel(f"the block {self.model.name} is deactivated, so it has nothing to solve")
        for kind in self.model.collect_ctypes(active=True) - {Block, Constraint, Objective, Suffix}:
            if issubclass(kind, ActiveComponent) or kind.__name__ == "DerivativeVar":
                for component in self.model.component_objects(kind, active=True):
                    raise UnsupportedModel(
                        f"{component.name} is a {kind.__name__}: transform it into smooth constraints first"
                    )


def _varying_sides(relations: list[Node]) -> list[Sequence[Node]] | None:
    """The left and right sides, if all are equations in which both may vary. Pyomo would build each difference."""
    if set(map(type, relations)) != {EqualityExpression}:
        return None
    sides = bulk.arguments(relations)
    one_of_each_type = (node for side in sides for node in dict(zip(map(type, side), side, strict=True)).values())
    return sides if all(map(_may_vary, one_of_each_type)) else None


def _may_vary(bound: Node) -> bool:
    return bound.__class__ not in native_types and bool(bound.is_potentially_variable())
