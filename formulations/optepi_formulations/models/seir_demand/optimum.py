"""The best policy that can be found for `seir-demand`, whose optimisers are not convex.

A cap that does not bind has no slope, so the best cap is found through output itself: a relaxed program
may push output down at will. The caps that give its path are replayed exactly, and then polished.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...algebra import Block, Variable
from ...model import assign, values
from ...search import Search
from ...setup import Step
from ...switching import held
from ...time.phases import Best, Phases, refine
from . import scouting
from .simulator import Simulator


def find(simulator: Simulator, search: Search, now: int) -> bool:
    model, formulation, best = simulator.model, search.formulation, Best(search, simulator.phases)
    caps = [cap for cap in model.policy.activity_cap.values() if not cap.fixed]

    def replay(label: str) -> None:
        with formulation.as_equilibrium():
            simulator.replan()
            solved = search.attempt(label)
        if solved:
            best.consider()

    setup, guess, proposals = formulation.setup, search.guess, []
    if not (guess and guess.only):
        proposals = scouting.propose(model, setup, now, search.values_lives, simulator.rule_applies)
    if guess:
        guess.load()
        rule = {name: getattr(model.numbers(), name) for name in setup.optimise if hasattr(model.p, name)}
        policy = {name: values(path) for name, path in vars(model.policy).items()}
        proposals.append(scouting.Proposal("the guess", policy, rule))
    limit = setup.limits.get("activity_cap")
    # Under a total or a step, a cap that does not bind still restricts those that do, so it must stay free.
    are_linked = bool(caps) and limit is not None and (limit.total is not None or limit.step is not None)
    for proposal in proposals:
        formulation.set_start(proposal.policy)
        for name, number in proposal.parameters.items():
            model.m.component(name).set_value(number)
        replay(proposal.label)
        if caps and _relax(simulator, search, f"relaxed optimum from {proposal.label}"):
            replay("replay of its caps")
            best.restore()  # the relaxed path may be one that no caps give
        with held([] if are_linked else _slack_caps(model.policy.activity_cap, simulator.phases), []):
            if formulation.has_freedom():
                refine(
                    best, f"optimum from {proposal.label}", simulator.replan, 0 if caps else 4, strict=are_linked
                )
    found = best.restore()
    simulator.mark_lockdowns()
    if not found and search.solved:
        search.reject("no policy that it found meets the limits")
    return found


def _relax(simulator: Simulator, search: Search, stage: str) -> bool:
    """Optimise output directly, and set the caps to those that would give that path."""
    model, phases = simulator.model, simulator.phases
    b, cap, steps = model.m.dynamics, model.policy.activity_cap, search.formulation.steps("activity_cap")
    free = [t for t in cap if not cap[t].fixed]
    days = set(free)
    # The drops and brakes that give the current path.
    assign(b.drop, [max(b.log_y[t, 0, 0].value - b.log_y_jumped[t, 0].value, 0) for t in cap])
    numeric = simulator.numeric()
    for t, segments in enumerate(phases.plan):
        mode, x = segments[0].mode, [v.value for v in phases.row(t)]
        b.brake[t] = max(numeric.rates(mode._replace(held=None), t, x)[3], 0) if mode.held else 0
    simulator.replan(days)
    with held([cap[t] for t in free], []), _bounded(b, days, steps):
        solved = search.attempt(stage, barrier=1e-4, provisional=True)
    if solved:
        drop, brake = values(b.drop), values(b.brake)
        reached = np.exp([max(b.log_y_jumped[t, 0].value, b.log_y[t + 1, 0, 0].value) for t in cap])
        wanted = np.where(drop + brake > 1e-4, reached, 1)
        for first in (t for t in free if not steps[t].tied):
            last = next((t for t in range(first + 1, model.T) if not steps[t].tied), model.T)
            binding = wanted[first:last] < 1
            level = wanted[first:last][binding].mean() if binding.mean() >= 0.5 else 1
            wanted[first] = steps[first].low if level < 1.002 * steps[first].low else level
        policy = {name: values(path) for name, path in vars(model.policy).items()}
        search.formulation.set_start(policy | {"activity_cap": wanted})
    return solved


@contextmanager
def _bounded(b: Block, days: set[int], steps: list[Step]) -> Iterator[None]:
    """Keep output within the cap's bounds. That rules out a deeper slump, which the exact equations allow."""
    nodes = [(t, x) for t in days for x in (b.log_y_jumped[t, 0], b.log_y[t + 1, 0, 0])]
    for t, x in nodes:
        low = math.log(steps[t].low) if steps[t].free else None
        x.bounds = low, math.log(steps[t].high) if steps[t].high < 1 else None
    try:
        yield
    finally:
        for _, x in nodes:
            x.bounds = None, None


def _slack_caps(cap: Variable, phases: Phases) -> list[Variable]:
    """The caps that bind nowhere, even on a day that is tied to theirs."""
    groups: list[list[int]] = []
    for t in cap:
        if cap[t].fixed or cap[t].lb is not None:
            groups.append([])
        groups[-1].append(t)
    binding = {t for t in cap for segment in phases.plan[t] for _, event in segment.entries if event == "cap"}
    return [cap[t] for group in groups if binding.isdisjoint(group) for t in group]
