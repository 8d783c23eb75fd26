"""Find the dates of a policy's rules: those which the rules give on the path that people choose, foreseeing them.

Each round solves the equilibrium under some dates, and applies the rules to its path. That is right as far as the
first date that changes, so the dates settle from first to last. Where one goes round in a cycle instead, it is held
at the nearer miss, and the later ones settle after it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.notice import Notice
from optepi_formulations.problems.formulation import Formulation
from optepi_formulations.rules import PolicyRule, Switches

from .engine import Solution

Dates = tuple[Switches, ...]
"""For each rule that people know of."""
_ROUNDS, _ROUNDS_PER_SWITCH = 20, 4


class _Tried(NamedTuple):
    dates: Dates
    columns: Sequence[Floats]
    misses: Floats
    """In each period, the worst of any rule."""


def follow_rules(formulation: Formulation, solve: Callable[[bool], Solution], now: int) -> Solution:
    """Solve the plan from period `now` on. `solve` is told whether the model is at the solution for other dates."""
    rules = list(_known(formulation, now))
    if not rules:
        return solve(False)
    # Only the plan before can give the first dates, so that the answer does not depend on a warm start.
    dates, settled, tried = tuple(rule.switches(now - 1) for _, rule in rules), now, list[_Tried]()

    def solve_under(dates: Dates) -> Solution:
        _foresee(formulation, dates, now)
        return solve(bool(tried))

    def next_after(last: _Tried) -> Dates:
        each = zip(rules, last.columns, last.dates, strict=True)
        return tuple(rule.apply(column, past, settled) for (_, rule), column, past in each)

    while len(tried) < _ROUNDS + _ROUNDS_PER_SWITCH * sum(map(len, dates)):
        if not (solution := solve_under(dates)).found:
            return solution
        paths = formulation.paths()
        columns = [paths[rule.column] for _, rule in rules]
        misses = [rule.misses(*both, now) for (_, rule), *both in zip(rules, columns, dates, strict=True)]
        tried.append(last := _Tried(dates, columns, np.max(misses, axis=0)))
        known, trail = {one.dates: one for one in tried}, [last]
        while (dates := next_after(trail[-1])) in known and dates != trail[-1].dates:
            if (again := known[dates]).dates not in (visited := [one.dates for one in trail]):
                trail.append(again)
                continue
            cycle = trail[visited.index(dates) :]
            settled = _first_difference(cycle) + 1
            trail = [min(cycle, key=lambda one: one.misses[:settled].max())]
        if dates in known:
            break
    best = min(tried, key=lambda one: (one.misses.max(), one.misses.sum()))
    if best is not tried[-1] and not (solution := solve_under(best.dates)).found:
        return solution
    return solution._replace(notes=[*solution.notes, *_notices(formulation, rules, best, now)])


def _known(formulation: Formulation, now: int) -> Iterator[tuple[str, PolicyRule]]:
    """Each rule that has been announced, with its instrument."""
    for name, policy in formulation.setup.policy.items():
        yield from ((name, rule) for rule in policy.rules if rule.announced <= now)


def _foresee(formulation: Formulation, dates: Dates, now: int) -> None:
    """Have people expect these dates in their plan from period `now` on."""
    setup, each = formulation.setup, iter(dates)

    def dated(rule: PolicyRule) -> PolicyRule:
        earlier = {plan: switches for plan, switches in rule.foreseen.items() if plan < now}
        return replace(rule, foreseen=earlier | ({now: next(each)} if rule.announced <= now else {}))

    policy = {name: replace(given, rules=tuple(map(dated, given.rules))) for name, given in setup.policy.items()}
    formulation.setup = replace(setup, policy=policy)
    formulation.announce(now)


def _first_difference(cycle: Sequence[_Tried]) -> int:
    of_each_rule = ([*map(set, versions)] for versions in zip(*(one.dates for one in cycle), strict=True))
    return min(t for versions in of_each_rule for t in set.union(*versions) - set.intersection(*versions))


def _notices(
    formulation: Formulation, rules: Sequence[tuple[str, PolicyRule]], best: _Tried, now: int
) -> Iterator[Notice]:
    horizon, period = formulation.setup.horizon, formulation.model.period.name
    for (name, rule), column, switches in zip(rules, best.columns, best.dates, strict=True):
        if (miss := float(rule.misses(column, switches, now).max())) > 0:
            given = rule.apply(column, switches, now)
            apart = len(rule.in_force(switches, horizon) ^ rule.in_force(given, horizon))
            text = (
                f"No dates were found on which the rule for {name} holds exactly: foreseeing them, people change "
                f"the path that sets them. On the closest, {rule.column} misses a threshold by {100 * miss:.2g}% "
                f"of it, and the rule itself would differ in {apart} {period}{'s' * (apart != 1)}."
            )
            yield Notice(text, "rule_missed", {"instrument": name, "miss": miss, "periods": apart, "plan": now})
