"""Uncertain policy: a Markov chain of regimes, and the scenario tree that it spans."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import pyomo.core as pyo

from ..algebra import Block, Expr, Floats

Branch = TypeVar("Branch")


@dataclass(frozen=True)
class Fork:
    """In `period`, the chance of each regime. The trunk goes on in the `realised` one."""

    period: int
    chances: Floats
    realised: int

    @property
    def alternatives(self) -> list[int]:
        return [z for z, chance in enumerate(self.chances) if z != self.realised and chance > 0]


class Chain:
    """A Markov chain of policy regimes, numbered from 0, for a model in which people are unsure of future policy.

    Attributes:
        P: The transition matrix for one period, with a row for each current regime.
    """

    def __init__(self, durations: Sequence[float], exits: Sequence[Sequence[float]]) -> None:
        """Make the chain from how long each regime lasts, and what follows it.

        Args:
            durations: Each regime's mean duration, in periods.
            exits: For each regime, the shares of its exits that go to each regime.
        """
        leaving = 1 / np.array(durations, dtype=float)
        self.P: Floats = np.diag(1 - leaving) + leaving[:, None] * np.array(exits, dtype=float)

    def long_run(self) -> Floats:
        """The stationary distribution: the share of time spent in each regime."""
        size = len(self.P)
        balance = np.vstack([self.P.T - np.eye(size), np.ones(size)])
        return np.array(np.linalg.lstsq(balance, np.eye(size + 1)[-1], rcond=None)[0], dtype=float)

    def outlook(self, regime: int, periods: int) -> list[list[float]]:
        """The chance of each regime now and in each of the next `periods`, given the current `regime`."""
        rows = [np.eye(len(self.P))[regime]]
        for _ in range(periods):
            rows.append(rows[-1] @ self.P)
        return [row.tolist() for row in rows]

    def forks(self, realised: Sequence[int], spacing: int) -> list[Fork]:
        """The periods at which a `Tree` branches, each with the chances of the regimes since the last.

        They are the multiples of `spacing`, and the periods in which the `realised` regime changes.
        """
        found, last = [], 0
        for t in range(1, len(realised)):
            if t % spacing == 0 or realised[t] != realised[t - 1]:
                found.append(Fork(t, np.linalg.matrix_power(self.P, t - last)[realised[t - 1]], realised[t]))
                last = t
        return found


class Tree(Generic[Branch]):
    """A scenario tree, with which people form expectations over the regimes of a `Chain`.

    Its trunk is the path that really happens. At each fork it has a branch for every other regime. A branch does
    not fork again, but runs to the horizon under the expected policy.

    Attributes:
        forks: By period, the `chances` of each regime and the `realised` one.
        branches: What `grow` returned, by period and regime.
    """

    def __init__(
        self,
        block: Block,
        chain: Chain,
        realised: Sequence[int],
        spacing: int,
        grow: Callable[[Block, int, list[list[float]]], Branch],
    ) -> None:
        """Write the branches.

        Args:
            block: The block to add them to.
            chain: The regimes and their chances.
            realised: The regime in each period of the trunk.
            spacing: The number of periods between forks. There is also one at each change of regime.
            grow: Your function that writes one branch. It is given a block, the branch's first period, and the
                chances of the regimes in each period from then on.
        """
        self.forks = {fork.period: fork for fork in chain.forks(realised, spacing)}
        index = [(t, z) for t, fork in self.forks.items() for z in fork.alternatives]
        block.branch = pyo.Block(index)
        self.branches = {(t, z): grow(block.branch[t, z], t, chain.outlook(z, len(realised) - t)) for t, z in index}

    def expect(self, t: int, on_trunk: Expr, on_branch: Callable[[Branch], Expr]) -> Expr:
        """The expectation of a value in period `t`, formed on the trunk one period before.

        `on_trunk` is the value on the trunk, and `on_branch(branch)` gives it on a branch.
        """
        if (fork := self.forks.get(t)) is None:
            return on_trunk
        elsewhere = sum(float(fork.chances[z]) * on_branch(self.branches[t, z]) for z in fork.alternatives)
        return float(fork.chances[fork.realised]) * on_trunk + elsewhere
