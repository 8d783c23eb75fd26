"""What people on the realised path of `seihr-macro` expect, when the regime may change."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyomo.core import Block

from ...algebra import Expr
from ...time.regimes import Tree
from .calibration import chain, taxes
from .parts import Ahead, Epidemic, Households, Values


@dataclass(frozen=True)
class Outlook:
    households: Households
    values: Values
    ahead: Ahead


def add_tree(b: Block, trunk: Households, regimes: Sequence[int]) -> tuple[Values, Ahead, list[Outlook]]:
    """Add the scenario tree. Each branch is an equilibrium under foresight, with an epidemic of its own.

    Its tax is the one that people would then expect, and after the horizon the chain's long-run mean.
    """
    epidemic, k = trunk.epidemic, trunk.epidemic.k
    markov, rates, T = chain(k.p), taxes(k.p), epidemic.days[-1]
    mean_tax = _mix(markov.long_run().tolist(), rates)

    def close(households: Households, values: Values, ahead: Ahead) -> None:
        infected_later = k.at(T).still_to_be_infected(households.epidemic.S[T], mean_tax)
        values.follow(households.utility, households.contact, ahead, mean_tax, infected_later)

    def grow(block: Block, day: int, chances: list[list[float]]) -> Outlook:
        own = Epidemic(block, k, range(day, T + 1))
        own.starts_at(epidemic.S[day], epidemic.x[day], epidemic.z[day])
        households = Households(block, own, {day + n: _mix(row, rates) for n, row in enumerate(chances)})
        own.spreads_by(households.contact)
        values = Values(block, own)
        close(households, values, values.tomorrow)
        households.choose(block, values.tomorrow)
        return Outlook(households, values, values.tomorrow)

    tree, expected = Tree(b, markov, regimes, k.p.branch_spacing, grow), Values(b, epidemic)

    def ahead(t: int, j: str) -> Expr:
        return tree.expect(t + 1, expected.tomorrow(t, j), lambda branch: branch.values.V[j][t + 1])

    close(trunk, expected, ahead)
    return expected, ahead, list(tree.branches.values())


def add_indexed(b: Block, epidemic: Epidemic) -> list[Outlook]:
    """Choices and values for each regime, all at the realised epidemic."""
    k, T = epidemic.k, epidemic.days[-1]
    P, rates = chain(k.p).P.tolist(), taxes(k.p)
    b.regime = Block(range(len(rates)))
    values, found = [Values(block, epidemic) for block in b.regime.values()], []
    infected_later = k.at(T).still_to_be_infected(epidemic.S[T], k.p.baseline_tax)
    for z, tax in enumerate(rates):

        def ahead(t: int, j: str, chances: list[float] = P[z]) -> Expr:
            return _mix(chances, [other.tomorrow(t, j) for other in values])

        own = Outlook(Households(b.regime[z], epidemic, dict.fromkeys(epidemic.days, tax)), values[z], ahead)
        own.values.follow(own.households.utility, own.households.contact, ahead, tax, infected_later)
        own.households.choose(b.regime[z], ahead)
        found.append(own)
    return found


def _mix(chances: Sequence[float], outcomes: Sequence[Expr]) -> Expr:
    return sum(chance * outcome for chance, outcome in zip(chances, outcomes, strict=True))
