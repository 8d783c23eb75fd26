"""The course of the disease, read from the transitions: who carries it, and how many each case infects."""

from collections.abc import Collection, Iterable
from functools import cached_property
from typing import NamedTuple

from ..algebra import Expr
from .declarations import Compartment
from .formula import Values, is_zero, substituted
from .markets import Markets
from .slopes import slopes
from .symbols import Symbols

_FEW = 1e-6
"""The weight of the latent among the infectious, so that ratios are defined before anyone is infectious."""
_TRACE = 1e-150


class Flow(NamedTuple):
    source: str
    target: str
    chance: Expr
    is_infection: bool = False


class Disease:
    """An infection is a move into a state that carries the disease, from one that does not.

    `laws` has each stock's growth in a period. A stock may carry the disease too, as contaminated water does.
    """

    def __init__(
        self, people: dict[str, Compartment], flows: list[Flow], markets: Markets, laws: Values, x: Symbols
    ) -> None:
        self._people, self._markets, self._laws, self._x = people, markets, laws, x
        self.stocks = list(laws)
        self.infectious = [name for name, who in people.items() if who.state.infectious]
        self.susceptible = {who.group: name for name, who in reversed(people.items())}
        """The first state of each group."""
        carrying = self._carrying(flows)
        self.carrying = [name for name in people if name in carrying]
        """The infectious and the latent."""
        self.flows = [f._replace(is_infection=f.target in carrying and f.source not in carrying) for f in flows]
        self.infections = [flow for flow in self.flows if flow.is_infection]

    @cached_property
    def ill(self) -> list[str]:
        """Those who carry the disease, and those in a later stage who may yet die of it."""
        well = {*self.susceptible.values(), *(flow.source for flow in self.infections)}
        course = [flow for flow in self.flows if flow.source not in well]
        later = _reached(self.carrying, [flow[:2] for flow in course])
        deaths = [flow for flow in self.flows if flow.target not in self._people]
        other_causes = {(flow.target, str(flow.chance)) for flow in deaths if flow.source in well}
        dying = {flow.source for flow in deaths if (flow.target, str(flow.chance)) not in other_causes} - well
        at_risk = _reached(dying, [(flow.target, flow.source) for flow in course])
        return [name for name in self._people if name in self.carrying or name in later & at_risk]

    @cached_property
    def chances(self) -> dict[str, Expr]:
        """That of each flow, in order, with prices written out in the shares and choices that settle them."""
        return self._markets.written_out({str(k): flow.chance for k, flow in enumerate(self.flows)})

    @cached_property
    def rates(self) -> dict[str, Expr]:
        """The `chances`, and under "KEY NAME" the infections by that flow for each unit of a carrier or a stock."""
        found = dict(self.chances)
        for (key, chance), flow in zip(self.chances.items(), self.flows, strict=True):
            for name, slope in slopes(chance, [*self.carrying, *self.stocks]).items() if flow.is_infection else ():
                found[f"{key} {name}"] = self._x[flow.source] * slope
        return found

    @cached_property
    def shedding(self) -> dict[str, Expr]:
        """Under "STOCK NAME", how fast that stock grows for each unit of a carrier or a stock."""
        return {
            f"{stock} {name}": slope
            for stock, growth in self._markets.written_out(self._laws).items()
            for name, slope in slopes(growth, [*self.carrying, *self.stocks]).items()
        }

    def entries(self, among: Collection[Flow]) -> dict[str, Expr]:
        """The share of the infections among these flows that starts in each state."""
        x, found = self._x, dict[str, Expr]()
        seeded = {
            name: x[name] + _FEW * sum(x[other] for other in self.carrying)
            for name in (*self.infectious, *self.stocks)
        }
        moves = {flow[:2] for flow in among if flow.is_infection}
        chosen = {str(k): flow for k, flow in enumerate(self.flows) if flow[:2] in moves}
        if len(targets := {flow.target for flow in chosen.values()}) <= 1:
            return dict.fromkeys(targets, 1)
        for key, chance in substituted({key: self.chances[key] for key in chosen}, seeded).items():
            source, target = chosen[key][:2]
            found[target] = found.get(target, _TRACE) + x[source] * chance
        total = sum(found.values())
        return {target: part / total for target, part in found.items()}

    def reproduction(self) -> Expr:
        """How many others a new case would infect, if shares and choices stayed as they are.

        It is new infections for each one that ends, once each group's infectious are spread over their stages in
        proportion to the time that a case spends in each.
        """
        x, spread, ending = self._x, dict[str, Expr](), list[Expr]()
        for group in self.susceptible:
            stages = [name for name in self.carrying if self._people[name].group == group]
            exits = [flow for flow in self.flows if flow.source in stages and flow.target not in stages]
            if len(stages) == 1 or not (stays := self._stays(stages)):
                ending += [x[flow.source] * flow.chance for flow in exits]
                continue
            cases = sum(x[name] * (1 if name in self.infectious else _FEW) for name in stages)
            ending.append(cases / sum(stays[name] for name in stages if name in self.infectious))
            spread |= {name: ending[-1] * stays[name] for name in stages if name in self.infectious}
        flows = zip(self.flows, self.chances.values(), strict=True)
        new = sum(x[flow.source] * chance for flow, chance in flows if flow.is_infection)
        return substituted({"": new}, spread)[""] / sum(ending) if ending else 0

    def is_caused(self, flow: Flow) -> bool:
        """Whether its chance depends on the shares of the infectious, even if only through a price or a stock."""
        return not self._markets.behind([flow.chance], self._laws).isdisjoint(self.infectious)

    def _carrying(self, flows: list[Flow]) -> set[str]:
        """The latent are those who become infectious with no further contact."""
        first = self.susceptible.values()
        onward = [flow for flow in flows if flow.source not in first]
        found = _reached(self.infectious, [(f.target, f.source) for f in onward if not self.is_caused(f)])
        caught = {flow.target for flow in flows if flow.source in first and self.is_caused(flow)}
        if caught and found.isdisjoint(caught):  # a later move depends on prevalence too, as when tracing fails
            return _reached(found, [(flow.target, flow.source) for flow in onward if flow.target not in caught])
        return found

    def _stays(self, stages: list[str]) -> dict[str, Expr]:
        """The mean time that a case spends in each of a group's stages. It is empty if one of them never ends."""
        entering = self.entries([flow for flow in self.flows if flow.target in stages])
        # Each row says that as many leave a stage as enter it.
        rows = {name: {**dict.fromkeys(stages, 0), "": entering.get(name, 0)} for name in stages}
        for source, target, chance, _ in (flow for flow in self.flows if flow.source in stages):
            rows[source][source] = rows[source][source] + chance
            if target in stages:
                rows[target][source] = rows[target][source] - chance
        if not entering or any(is_zero(rows[name][name]) for name in stages):
            return {}
        for name in stages:  # Gauss-Jordan elimination
            for row in (row for other, row in rows.items() if other != name and not is_zero(row[name])):
                factor = row[name] / rows[name][name]
                row |= {k: row[k] - factor * part for k, part in rows[name].items() if not is_zero(part)}
                row[name] = 0
        return {name: row[""] / row[name] for name, row in rows.items()}


def _reached(start: Iterable[str], links: Collection[tuple[str, str]]) -> set[str]:
    found = set(start)
    while more := {end for origin, end in links if origin in found} - found:
        found |= more
    return found
