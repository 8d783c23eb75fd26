"""A case with several worlds: each as if it were known, and then all under one policy if that is to be chosen."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from optepi_formulations.algebra import Floats
from optepi_formulations.model import Start
from optepi_formulations.notice import as_notice
from optepi_formulations.problems.ensemble import Ensemble
from optepi_formulations.problems.formulation import Formulation
from optepi_formulations.search import Guess
from optepi_formulations.setup import Setup

from ..records.case import CaseRecord
from ..records.expectation import expected
from . import engine, failures
from .budget import Budget
from .engine import Candidate, Search, Starts
from .goals import NEAR_BARRIER, UnderGivenPolicy, Welfare, pursue
from .idle_inputs import no_effect
from .news import Course, follow_news
from .plans import Plans
from .recovery import solve_and_recover
from .trials import Attempt, Trials
from .warm_starts import WarmStart
from .workspace import Workspace


def needs_one_policy(setup: Setup) -> bool:
    """Whether a policy must be chosen before the government knows its world."""
    return setup.learn != 0 and len(setup.worlds) > 1 and any(f.low < f.high for f in setup.optimise.values())


def with_worlds(attempt: Attempt, worlds: Mapping[str, Attempt]) -> Attempt:
    """The attempt with these worlds. Its record has their expected values, and what was found for all of them."""
    whole = attempt.record
    record = expected(whole.name, whole.setup, [world.record for world in worlds.values()])
    shared = tuple(notice for notice in whole.warnings if "world" not in as_notice(notice).fields)
    residual = max(case.diagnostics.max_residual or 0 for case in (whole, *record.worlds.values()))
    record = replace(
        record,
        diagnostics=replace(whole.diagnostics, max_residual=residual),
        log=whole.log,
        summary={**record.summary, **whole.summary},
        warnings=(*shared, *record.warnings),
    )
    return replace(attempt, record=record, worlds=worlds)


@dataclass
class WorldTrials(Trials):
    """Tries setups that have worlds. To recovery they are setups like any other."""

    _solved_alone: list[tuple[Setup, dict[str, Attempt]]] = field(default_factory=list)
    _joint: Workspace[Ensemble] | None = None

    def solve(self, setup: Setup, guess: WarmStart | None = None, *, only: bool = False, step: str = "") -> Attempt:
        log = self.context.log
        log.prefix = f"{step}: " if step else ""
        alone = self._each_alone(replace(setup, goal="welfare"), guess)
        last = [*alone.values()][-1]
        if not last.solved:  # and it has had a recovery of its own
            record = replace(last.record, name=log.case, setup=setup, paths={}, daily={}, log="")
            return Attempt(record, no_start_can_help=True)
        if needs_one_policy(setup):
            attempt = self._under_one_policy(setup, alone, guess.one_policy if guess else None, only=only)
        else:
            attempt = Attempt(CaseRecord(log.case, self.model, setup, last.record.diagnostics, ""), worlds=alone)
        if not attempt.solved:
            return attempt
        if setup.learn is not None and (setup.learn >= setup.horizon or len(setup.worlds) == 1):
            attempt = attempt.warned(no_effect("learn", "the government learns nothing before the horizon"))
        worlds = {name: _with_regret(world, alone[name]) for name, world in attempt.worlds.items()}
        attempt = with_worlds(attempt, worlds if setup.optimises else attempt.worlds)
        own = {name: world.start for name, world in alone.items() if world.start}
        return replace(attempt, start=replace(WarmStart.of(attempt.record), worlds=own, one_policy=attempt.start))

    def _each_alone(self, setup: Setup, guess: WarmStart | None) -> dict[str, Attempt]:
        """Solve each world as if it were known, as far as the first that fails."""
        for known, attempts in self._solved_alone:
            if known == setup:
                return attempts
        found: dict[str, Attempt] = {}
        for name, (_, world) in setup.worlds.items():
            budget = Budget.for_case(self.model, world, self.context.options)
            context = self.context.for_case(f"{self.context.log.case}, {name}", budget, is_part=True)
            # To be the blocks of one program, the worlds need a Pyomo model each.
            busy = [other.workspace for other in found.values()] if needs_one_policy(setup) else []
            start = guess.worlds.get(name, guess) if guess else None
            attempt = solve_and_recover(Trials(self.model, context, busy=busy), world, start)
            found[name] = attempt.changed(**context.log.account_of(attempt.record))
            if not attempt.solved:
                break
        self._solved_alone = [*self._solved_alone[:1], (setup, found)]
        return found

    def _under_one_policy(
        self, setup: Setup, alone: Mapping[str, Attempt], guess: WarmStart | None, *, only: bool
    ) -> Attempt:
        """Find the policy with the best expected welfare, and each world's path under it."""
        context, own = self.context, list(alone.values())
        courses = [Course(_posed_again(attempt), attempt.record.setup, context) for attempt in own]
        joint = self._ensemble(setup, courses, guess)
        ensemble, plans, goal = joint.problem, Plans(joint), pursue(joint.problem, setup.goal)
        warm = guess.as_guess(joint, only=only) if guess and guess.workspace is joint else None
        candidates, start = _mixed_policies(ensemble, own), WarmStart(setup.problem)

        def plan(now: int) -> bool:
            nonlocal start
            if now < setup.takeover:
                return all(course.plan(Welfare(course.formulation), Starts(), now) for course in courses)
            with ensemble.as_one_program():
                solution = engine.solve(joint, goal, Starts(None if now else warm, candidates), context, now)
                start = start.at(joint)
                if not plans.add(solution, now, goal.scale):
                    return False
            return all(_follow_the_policy(course, now, is_priced=goal.values_lives) for course in courses)

        with ExitStack() as in_use:
            for workspace in (course.workspace for course in courses):
                in_use.enter_context(workspace.in_use())
            solved = follow_news(courses, plan)
        if not solved:
            last = next((c.last for c in courses if not c.last.found and c.last.outcome.log), plans.last)
            record = context.log.failure(
                self.model, setup, last.outcome, failures.no_one_policy(setup, last, context.log)
            )
            return Attempt(record, None, last.is_final, last.mesh_is_too_coarse)
        diagnostics = context.log.diagnostics(plans.last.outcome, plans.gap, plans.binding())
        notes = tuple(plans.notes)
        record = CaseRecord(
            context.log.case, self.model, setup, diagnostics, "", None, plans.figures, warnings=notes
        )
        # A world's slopes hold the policy still. That is exact only for a single optimum on which no limit binds.
        binds = any(bound.name.startswith(("limits.", "ending.")) for bound in diagnostics.binding)
        replans = any(now > setup.takeover for course in courses for now in course.formulation.setup.news())
        has_slopes = not (binds or replans)
        worlds = {
            name: _concluded(course, has_slopes=has_slopes) for name, course in zip(alone, courses, strict=True)
        }
        breaches = ensemble.limits.breaches() if setup.goal == "limits" else ()
        return Attempt(record, start, breaches=breaches, worlds=worlds)

    def _ensemble(self, setup: Setup, courses: Sequence[Course], guess: WarmStart | None) -> Workspace[Ensemble]:
        """The program of these worlds: the guess's or the last one, if it is made of the same Pyomo models."""
        worlds = [course.formulation for course in courses]
        known = (w for w in (guess.workspace if guess else None, self._joint) if w and w.problem.parts == worlds)
        self._joint = joint = next(known, None) or Workspace(Ensemble(worlds, setup))
        joint.problem.pose(setup)
        return joint


def _posed_again(alone: Attempt) -> Workspace[Formulation]:
    """A world's workspace, with its problem posed as it was solved."""
    assert alone.workspace
    problem = alone.workspace.problem
    has_corners = problem.has_corners
    problem.pose(alone.record.setup)
    problem.allow_corners(has_corners)
    return alone.workspace


def _follow_the_policy(course: Course, now: int, *, is_priced: bool) -> bool:
    """Solve one world alone under the policy that was found, which gives it multipliers of its own."""
    if not is_priced:
        return True
    with course.formulation.under_this_policy():
        here = Guess(lambda: None, same_problem=True, only=True)
        return course.plan(UnderGivenPolicy(course.formulation), Starts(here), now)


def _concluded(course: Course, *, has_slopes: bool) -> Attempt:
    record = course.record()
    if not has_slopes:
        unknown = partial(dict.fromkeys, list(course.formulation.carriers()))
        record = replace(record, prices=replace(record.prices, find_slopes=unknown))
    return Attempt(record, WarmStart.of(record).at(course.workspace))


def _with_regret(world: Attempt, alone: Attempt) -> Attempt:
    """A government that knew its world could have followed this policy too, so regret is never below zero."""
    best, reached = alone.record.summary["welfare"], world.record.summary["welfare"]
    regret = None if best is None or reached is None else max(best - reached, 0.0)
    return world.changed(summary={**world.record.summary, "regret": regret})


def _mixed_policies(ensemble: Ensemble, own: Sequence[Attempt]) -> list[Candidate]:
    """The mean of the worlds' own best policies; and where another optimum is likely, the two extremes."""
    setup, welfare = ensemble.setup, [attempt.record.summary["welfare"] or 0 for attempt in own]
    weights = {"the mean policy": np.array(ensemble.probabilities)}
    may_split = ensemble.model.several_optima and _differ_in_kind(setup, own)
    if may_split or setup.limits or any(len(Welfare(world).ladder(world)) > 1 for world in ensemble.parts):
        weights["the worst world's policy"] = np.eye(len(own))[np.argmin(welfare)]
    if may_split and not setup.limits:
        weights["the best world's policy"] = np.eye(len(own))[np.argmax(welfare)]
    return [Candidate(label, partial(_go_to_mix, own, label, x), NEAR_BARRIER) for label, x in weights.items()]


def _differ_in_kind(setup: Setup, own: Sequence[Attempt]) -> bool:
    """Whether one world's best policy is nearer to no policy than to the mean."""
    for name in setup.optimise.keys() & setup.policy.keys():
        paths = np.array([attempt.record.paths[name] for attempt in own]) - setup.policy[name].otherwise
        if (np.abs(paths - paths.mean(axis=0)).sum(axis=1) > np.abs(paths).sum(axis=1)).any():
            return True
    return False


def _go_to_mix(own: Sequence[Attempt], label: str, weights: Floats, search: Search) -> bool:
    """Give every world this weighted mean of their own policies, until the government learns its world."""
    setup, records = search.problem.setup, [attempt.record for attempt in own]
    until, is_planner = setup.horizon if setup.learn is None else setup.learn, setup.problem == "planner"
    for world, attempt in zip(search.problem.parts, own, strict=True):
        if is_planner and attempt.start and attempt.start.point:
            search.solver.restore(attempt.start.point)
        policy = {}
        for name in setup.optimise:
            if name in setup.policy:
                policy[name] = np.array(attempt.record.paths[name])
                policy[name][:until] = np.dot(weights, [record.paths[name] for record in records])[:until]
            elif not (parameter := world.m.component(name)).fixed:
                parameter.set_value(float(np.dot(weights, [record.summary[name] for record in records])))
        world.set_start(policy)
    return not is_planner and search.go_to_equilibrium(Start(label))
