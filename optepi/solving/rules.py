"""Find the dates of a policy's rules: those which the rules give on the path that people choose, foreseeing them.

Applying a rule to a solved path would not do: once one date moves, the rest of that path is wrong. So each round
solves the equilibrium under some dates, and then follows the rules through time on its linear approximation.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.notice import Notice
from optepi_formulations.problems.formulation import Formulation
from optepi_formulations.rules import PolicyRule, Switches, is_triggered
from optepi_formulations.search import Guess
from optepi_formulations.setup import Setup
from optepi_solvers import Responses

from .context import SolveContext
from .engine import Solution, Starts, solve
from .goals import Goal
from .warm_starts import afresh
from .workspace import Workspace

Dates = tuple[Switches, ...]
"""For each rule that people know of."""
_ROUNDS, _PASSES = 10, 8
_CLOSE = 0.05
"""Until some dates miss by less, a cycle does not end the search."""
_FAR = 0.5
"""From dates that miss by more, the approximation is rough anyway: it gets one pass, and fewer slopes."""
_NEAR = 10
"""The most periods over which one slope stands in for another."""


class _Trial(NamedTuple):
    """Some dates, and for each rule its column under them and how far that misses in each period."""

    dates: Dates
    columns: Floats
    misses: Floats

    @property
    def distance(self) -> tuple[float, float]:
        """The worst miss, and then all of them."""
        return float(self.misses.max()), float(self.misses.sum())


class _Rules:
    """Those that people know of when they plan in period `now`."""

    def __init__(self, formulation: Formulation, now: int) -> None:
        self.formulation, self.now, self.horizon = formulation, now, formulation.setup.horizon
        policies = formulation.setup.policy.items()
        self.each = [(name, rule) for name, policy in policies for rule in policy.rules if rule.announced <= now]

    def dated(self, dates: Dates) -> Setup:
        """The setup in which people expect these dates."""
        setup, switches = self.formulation.setup, iter(dates)

        def dated(rule: PolicyRule) -> PolicyRule:
            earlier = {plan: then for plan, then in rule.foreseen.items() if plan < self.now}
            return replace(
                rule, foreseen=earlier | ({self.now: next(switches)} if rule.announced <= self.now else {})
            )

        policy = {
            name: replace(given, rules=tuple(map(dated, given.rules))) for name, given in setup.policy.items()
        }
        return replace(setup, policy=policy)

    def levels(self, dates: Dates) -> dict[str, list[float]]:
        setup = self.dated(dates)
        return {name: [step.low for step in setup.schedule(name, self.now)] for name in dict(self.each)}

    def judge(self, dates: Dates, columns: Floats) -> _Trial:
        each = zip(self.each, columns, dates, strict=True)
        misses = [rule.misses(column, switches, self.now) for (_, rule), column, switches in each]
        return _Trial(dates, columns, np.array(misses))


def follow_rules(
    workspace: Workspace[Formulation], goal: Goal, starts: Starts, context: SolveContext, now: int
) -> Solution:
    """Solve the plan from period `now` on, with dates for any rules that people know of by then."""
    formulation, tried = workspace.problem, dict[Dates, _Trial]()
    if not (rules := _Rules(formulation, now)).each:
        return solve(workspace, goal, starts, context, now)

    def solve_under(dates: Dates) -> Solution:
        formulation.setup = rules.dated(dates)
        formulation.announce(now)
        # The first guess of a smooth problem is much closer than the solution under other dates.
        again = afresh(formulation) if formulation.is_smooth else Guess(lambda: None, same_problem=True)
        return solve(workspace, goal, Starts(again) if tried else starts, context, now)

    # Only the plan before can give the first dates, so that the answer does not depend on a warm start.
    dates = tuple(rule.switches(now - 1) for _, rule in rules.each)
    while dates not in tried and len(tried) < _ROUNDS + sum(map(len, dates)) / 2:
        if not (solution := solve_under(dates)).found:
            return solution
        paths = formulation.paths()
        tried[dates] = last = rules.judge(dates, np.array([paths[rule.column] for _, rule in rules.each]))
        best = min(tried.values(), key=lambda trial: trial.distance)
        with suppress(RuntimeError):  # singular equations have no slopes, so these dates stay the closest
            ranked = _Approximation(workspace, rules, last).closest_dates() if last.misses.any() else [dates]
            is_close = best.misses.max() < _CLOSE
            dates = next((other for other in ranked if is_close or other not in tried), dates)
    if best is not last and not (solution := solve_under(best.dates)).found:
        return solution
    return solution._replace(notes=[*solution.notes, *_notices(rules, best)])


class _Approximation:
    """The rules' columns near a solution, as linear in every period's policy. Positive ones are taken in logs."""

    def __init__(self, workspace: Workspace[Formulation], rules: _Rules, solved: _Trial) -> None:
        formulation, state = workspace.problem, workspace.solver.state
        assert state
        self.rules, self.solved, self.levels = rules, solved, rules.levels(solved.dates)
        self._responses = Responses(
            state, [x for _, rule in rules.each for x in formulation.named_rows(rule.column)]
        )
        self._is_logged = (solved.columns >= 0).all(axis=1, keepdims=True) & (solved.columns > 0)
        self._is_rough = solved.misses.max() > _FAR
        self._solved_levels = deepcopy(self.levels)
        self._known_slopes: dict[tuple[str, int], Floats] = {}
        self._change = np.zeros_like(solved.columns)
        never = ((),) * len(rules.each)
        self._otherwise = rules.levels(never)
        self._alone = [
            rules.levels((*never[:k], (0,), *never[k + 1 :]))[name] for k, (name, _) in enumerate(rules.each)
        ]
        """For each rule, the policy if it alone were always triggered. Windows may overrule it."""

    def closest_dates(self) -> list[Dates]:
        """People foresee what one pass changes, which moves what came before. So passes repeat, and may cycle."""
        passes: dict[Dates, _Trial] = {}
        while len(passes) < _PASSES and (dates := self._pass()) not in passes:
            passes[dates] = self.rules.judge(dates, self._columns(slice(None)))
            if self._is_rough:
                break
        return sorted(passes, key=lambda dates: passes[dates].distance)

    def _pass(self) -> Dates:
        rules = self.rules
        dates = [tuple(t for t in switches if t < rules.now) for switches in self.solved.dates]
        decisions = [rule.decisions(rules.horizon, rules.now) for _, rule in rules.each]
        for t in range(rules.now, rules.horizon):
            self._set_policy(t, dates)  # first as it was, since a switch may itself move this period's columns
            for k, level in enumerate(self._columns(t).tolist()):
                dates[k] += (t,) * (t in decisions[k] and rules.each[k][1].switches_at(t, level, dates[k]))
            self._set_policy(t, dates)
        return tuple(dates)

    def _set_policy(self, t: int, dates: Sequence[Switches]) -> None:
        for name, levels in self.levels.items():
            each = zip(self.rules.each, self._alone, dates, strict=True)
            called_for = (
                alone[t] for (its, rule), alone, at in each if its == name and is_triggered(at, t - rule.lag)
            )
            if (level := max(called_for, default=self._otherwise[name][t])) != levels[t]:
                self._change += self._effect(name, t, level) - self._effect(name, t, levels[t])
                levels[t] = level

    def _effect(self, name: str, t: int, level: float) -> Floats | float:
        """Of another level in one period. If a period nearby has that level, the two slopes are averaged."""
        solved = self._solved_levels[name]
        if level == solved[t]:
            return 0.0
        near = sorted(range(max(t - _NEAR, self.rules.now), min(t + _NEAR, len(solved))), key=lambda s: abs(s - t))
        other = next((s for s in near if solved[s] == level), t)
        return (level - solved[t]) * (self._slopes(name, t, t) + self._slopes(name, other, t)) / 2

    def _slopes(self, name: str, like: int, t: int) -> Floats:
        """In the policy of period `t`, if it were `like` another: that one's slopes, moved in time."""
        known, alike = self._known_slopes, range(like, like - 1 - self._is_rough * _NEAR, -1)
        if (name, s := next((s for s in alike if (name, s) in known), like)) not in known:
            slopes = self._responses.to(self.rules.formulation.entries(name, s)).reshape(self._change.shape)
            known[name, s] = slopes / np.where(self._is_logged, self.solved.columns, 1)
        return known[name, s].take(np.arange(self._change.shape[1]) + s - t, axis=1, mode="clip")

    def _columns(self, rows: int | slice) -> Floats:
        solved, change = self.solved.columns[:, rows], self._change[:, rows]
        return np.where(self._is_logged[:, rows], solved * np.exp(np.minimum(change, 20)), solved + change)


def _notices(rules: _Rules, best: _Trial) -> Iterator[Notice]:
    period = rules.formulation.model.period.name
    for (name, rule), misses in zip(rules.each, best.misses, strict=True):
        if miss := float(misses.max()):
            text = (
                f"No dates were found on which the rule for {name} holds exactly: foreseeing them, people change "
                f"the path that sets them. On the closest that were found, {rule.column} is on the wrong side of a "
                f"threshold in {np.count_nonzero(misses)} of the {period}s, by at most {100 * miss:.2g}% of it."
            )
            yield Notice(text, "rule_missed", {"instrument": name, "miss": miss, "plan": rules.now})
