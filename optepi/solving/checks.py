"""Checks on the answer, as opposed to the solver. Each gives a number and a verdict."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyomo.core import ConcreteModel, Objective, maximize

from optepi_formulations.notice import Notice
from optepi_formulations.problems.formulation import has_objective
from optepi_formulations.setup import Policy, Setup, Window
from optepi_formulations.switching import held
from optepi_solvers import Solver, UnsupportedModel
from optepi_solvers.clock import OutOfTime

from ..errors import InputError
from ..inputs.mistakes import blamed
from ..records.case import CaseRecord
from ..records.diagnostics import Check
from . import neighbours
from .budget import Budget
from .context import SolveContext
from .locks import exclusively
from .recovery import recover
from .trials import Attempt, Trials
from .worlds import needs_one_policy, with_worlds

# Each with the size below which a change counts against that size, and not against the figure.
_HEADLINES = {"peak_infected": 1e-6, "ever_infected": 1e-6, "deaths": 1e-6, "output_trough": 1e-3, "welfare": 1e-3}
_STARTS = 3


def checked(attempt: Attempt, context: SolveContext) -> Attempt:
    """The attempt with its checks, and a warning for each that fails. With worlds, each of them is checked."""
    if not attempt.worlds:
        return _with_checks(attempt, context, CHECKS)
    # Solved again alone, a world under a policy for several would get another policy.
    names = ["best_response"] if needs_one_policy(attempt.record.setup) else CHECKS
    return with_worlds(attempt, {name: _with_checks(w, context, names) for name, w in attempt.worlds.items()})


def _with_checks(attempt: Attempt, context: SolveContext, names: Collection[str]) -> Attempt:
    checks = dict.fromkeys(CHECKS, _not_applicable("The policy is for several worlds: check each as a case."))
    checks |= dict.fromkeys(names, _inconclusive("The time limit ran out."))
    mistakes = []
    with suppress(OutOfTime), exclusively(context.options.deadline):
        for name in sorted(names, key=lambda name: name != "best_response"):  # the quickest first
            try:
                with blamed():
                    checks[name] = run_check(name, attempt, context)
            except (InputError, UnsupportedModel) as mistake:
                checks[name] = _inconclusive(f"The model has a mistake: {mistake}")
                text = f"The {name} check could not run. {checks[name].detail}"
                mistakes.append(Notice(text, "check_not_run", {"check": name}))
    failed = [
        Notice(f"The {name} check fails. {check.detail}", "check_failed", {"check": name})
        for name, check in checks.items()
        if check.verdict == "fail"
    ]
    return attempt.changed(checks=checks).warned(*failed, *mistakes)


def run_check(name: str, attempt: Attempt, context: SolveContext) -> Check:
    """Run one check. Each solve starts from its own first guess, so no check depends on which ran before it."""
    if attempt.workspace and attempt.workspace.problem.is_handed_out and name != "best_response":
        return _not_applicable("A model from optepi.build cannot be built again with its changes.")
    context.cache.keep(attempt.workspace)
    case = attempt.record
    return CHECKS[name](attempt, Trials(case.model, context.for_case(f"{case.name}, {name} check")))


def _with_new_budget(trials: Trials, setup: Setup) -> Trials:
    budget = Budget.for_case(trials.model, setup, trials.context.options)
    return Trials(trials.model, replace(trials.context, budget=budget))


def _solve_again(attempt: Attempt, trials: Trials, setup: Setup, tolerance: float, how: str) -> Check:
    """How far the headline figures move under another setup."""
    trials = _with_new_budget(trials, setup)
    ours, other = attempt.record, recover(trials, setup, trials.solve(setup), known=attempt).record
    if not other.solved:
        return _inconclusive(f"{how}, no solution was found.")
    change, name = _change(ours, other)
    moves = f"from {_figures(ours, other)[name][0]:.7g} to {_figures(ours, other)[name][1]:.7g}"
    return _judged(change, tolerance, f"{how}, {name} moves most: {moves}.")


def _horizon(attempt: Attempt, trials: Trials) -> Check:
    setup = attempt.record.setup
    longer = replace(setup, horizon=setup.horizon + (setup.horizon + 1) // 2)
    if not neighbours.is_consistent(trials.model, longer):
        return _inconclusive("The model does not take a horizon that is 50% longer.")
    return _solve_again(attempt, trials, longer, 1e-2, f"With a horizon of {longer.horizon}")


def _mesh(attempt: Attempt, trials: Trials) -> Check:
    if not trials.model.continuous:
        return _not_applicable("Time is discrete.")
    setup = attempt.record.setup
    return _solve_again(attempt, trials, replace(setup, mesh=2 * setup.mesh), 1e-3, "With half the step")


def _best_response(attempt: Attempt, trials: Trials) -> Check:
    assert attempt.start
    workspace, point, setup, m = attempt.start.workspace, attempt.start.point, attempt.record.setup, ConcreteModel()
    assert workspace
    assert point
    if setup.problem in ("mechanical", "planner"):
        return _not_applicable("Households do not choose for themselves in this problem.")
    if not workspace.problem.is_handed_out:  # another case may have been solved in it since
        with workspace.in_use():
            workspace.problem.pose(setup)
    workspace.solver.restore(point)
    household = workspace.problem.model.household(m, setup.news()[-1])
    if household is None:
        return _not_applicable("The model has no household problem.")
    m.utility = Objective(expr=household.utility / household.unit, sense=maximize)
    solver = Solver(m)
    with held([entry for choice in household.choices for entry in choice.values()], []):
        given = trials.context.log.call_ipopt(solver, "the choices as solved", {})
    # A larger barrier drives the choices of states that the household will hardly reach far from their bounds.
    best = trials.context.log.call_ipopt(
        solver, "the best choices", {"tol": 1e-10, "mu_init": 1e-7, "max_iter": 500}
    )
    if not (given.solved and best.solved) or given.objective is None or best.objective is None:
        return _inconclusive(f"The household's problem was not solved ({given.status}, {best.status}).")
    gain = max(best.objective - given.objective, 0)
    period = trials.model.period.name
    return _judged(gain, 1e-4, f"Optimising directly, a household gains {gain:.1e} of a {period}'s consumption.")


def _replay(attempt: Attempt, trials: Trials) -> Check:
    case, setup = attempt.record, attempt.record.setup
    if not setup.optimises:
        return _not_applicable("Policy is given.")
    if setup.problem == "planner" and attempt.workspace and attempt.workspace.problem.model.choices:
        return _not_applicable("The planner makes people's choices too.")
    if len(setup.news()) > 1:
        return _not_applicable("The policy was planned again after news, so no one path of it was foreseen.")
    policy = dict(setup.policy)
    for name in policy.keys() & setup.optimise.keys():
        path = case.paths[name][:-1].tolist()
        policy[name] = Policy(policy[name].otherwise, tuple(Window(t, t + 1, x) for t, x in enumerate(path)))
    parameters = {name: case.summary[name] for name in setup.optimise if name not in policy}
    given = replace(
        setup,
        problem="equilibrium",
        parameters={**setup.parameters, **parameters},
        policy=policy,
        optimise={},
        limits={},
    )
    return _solve_again(attempt, trials, given, 1e-5, "With the policy given")


def _starts(attempt: Attempt, trials: Trials) -> Check:
    case, model, setup, random = attempt.record, trials.model, attempt.record.setup, np.random.default_rng(0)
    optimises, others = has_objective(model, setup), []
    if not (optimises or attempt.takes_warm_starts):
        return _not_applicable("The path is an initial-value problem, which has one solution.")
    for number in range(1, 3 * _STARTS + 1):
        near = neighbours.with_random_parameters(model, setup, random)
        near = neighbours.under_random_policy(near, random) if optimises else near
        trials = _with_new_budget(trials, near)
        if neighbours.is_consistent(model, near) and (start := trials.solve(near, step=f"start {number}")).solved:
            others.append(trials.solve(setup, start.start, only=True, step=f"from start {number}").record)
        if len(others) == _STARTS:
            break
    solved = [other for other in others if other.solved]
    counted = f"{len(solved)} of {len(others)} seeded starts converged"
    if not solved:
        return _inconclusive(f"{counted}.")
    if not optimises:
        distance = max(_change(case, other)[0] for other in solved)
        return _judged(distance, 1e-5, f"{counted}, to headline figures within {distance:.1e} of these.")
    if (welfare := case.summary["welfare"]) is None:
        return _inconclusive(f"{counted}, but there is no welfare to compare them by.")
    gains = [(other.summary["welfare"] - welfare) / (abs(welfare) or 1) for other in solved]
    better, worse = (sum(sign * gain > 1e-6 for gain in gains) for sign in (1, -1))
    best = max(other.summary["welfare"] for other in solved)
    detail = f"{counted}: {better} to a better optimum and {worse} to a worse one. The best has welfare {best:.9g}."
    return _judged(max(*gains, 0), 1e-6, detail)


def _change(case: CaseRecord, other: CaseRecord) -> tuple[float, str]:
    """The largest relative change in a headline figure."""
    pairs = _figures(case, other).items()
    return max((abs(a - b) / max(abs(a), abs(b), _HEADLINES.get(name, 1e-3)), name) for name, (a, b) in pairs)


def _figures(case: CaseRecord, other: CaseRecord) -> dict[str, tuple[float, float]]:
    """The headline figures of both. With no epidemic, each column in the first period stands in for them."""
    pairs = {name: (case.summary.get(name), other.summary.get(name)) for name in _HEADLINES}
    found = {name: (a, b) for name, (a, b) in pairs.items() if a is not None and b is not None}
    if found.keys() <= {"welfare"}:
        return {
            f"{x.name} at the start": (case.paths[x.name][0], other.paths[x.name][0]) for x in case.model.columns
        }
    return found


def _judged(number: float, tolerance: float, detail: str) -> Check:
    return Check(float(number), tolerance, "pass" if number <= tolerance else "fail", detail)


def _inconclusive(why: str) -> Check:
    return Check(None, None, "inconclusive", why)


def _not_applicable(why: str) -> Check:
    return Check(None, None, "not applicable", why)


CHECKS: dict[str, Callable[[Attempt, Trials], Check]] = {
    "horizon": _horizon,
    "mesh": _mesh,
    "best_response": _best_response,
    "replay": _replay,
    "starts": _starts,
}
