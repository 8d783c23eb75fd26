"""What an optimiser seeks. Each goal brings its own objective, and the options that suit it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from pyomo.core import Objective, value

from optepi_formulations.algebra import Component
from optepi_formulations.problems.formulation import Formulation
from optepi_formulations.problems.problem import Problem
from optepi_formulations.search import Guess
from optepi_formulations.smoothing import FINAL, LADDER
from optepi_solvers import Options, staying_near
from optepi_solvers.backends.options import PUSHES

from .budget import NEAR_ITERATIONS

Start = TypeVar("Start")
NEAR_BARRIER = 1e-4
"""A barrier that keeps Ipopt close to a good point."""


class Runner(Protocol):
    """What a goal needs to take several steps to one solution."""

    def run(self, stage: str, options: Options, *, warm: bool = False) -> bool: ...

    def save(self) -> object: ...

    def restore(self, point: object) -> None: ...


class Goal:
    """How the engine treats an objective. This base serves equations that have none."""

    objective: Component = None
    scale = 1.0
    """Ipopt's objective is the goal times this."""
    values_lives = False
    """Whether deaths count in it. Only then do the multipliers price an infection."""
    keeps_to_levels = False
    halves_failed_steps = False
    """Whether a sharp kink is worth more than one try."""
    keeps_its_barrier = False
    """Whether an optimum nearby is best left at the small barrier with which it ended."""
    is_provisional = False
    """Whether its solution is only a step on the way, so that an objection to it is noted but is no failure."""
    warm_barrier: float | None = None
    """The first barrier from a solution nearby, if the usual one does not suit."""
    warm_iterations = math.inf

    def ladder(self, problem: Problem) -> Sequence[float]:
        """The smoothings by which kinks are sharpened, ending with the sharpest."""
        return problem.model.ladders.get(problem.setup.problem, LADDER if problem.has_corners else (FINAL,))

    def options(self, iterations: int, barrier: float | None) -> Options:
        """Ipopt's options for any stage. A small `barrier` keeps Ipopt near a start that is already good."""
        return {"max_iter": iterations, **(staying_near(barrier) if barrier else {})}

    def optimise(self, runner: Runner, stage: str, options: Options, *, warm: bool) -> bool:
        """Make the calls of Ipopt for one stage in which the objective is active."""
        return runner.run(stage, options, warm=warm)

    def merit(self) -> float:
        """The goal at the current point, to rank solutions by. More is better."""
        return -float(value(self.objective))

    def is_near(self, guess: Guess, rungs: int) -> bool:
        """Whether to optimise from a warm start with the kinks already sharp, on a ladder of so many `rungs`."""
        return guess.same_problem

    def in_order(self, starts: Sequence[Start]) -> Sequence[Start]:
        return starts

    def needs_more_starts(self) -> bool:
        """Whether to go on to other starts, now that an optimum has been found."""
        return True

    def could_choose_this_point(self) -> bool:
        """Whether the current equilibrium is open to the optimiser, which then must not end with less merit."""
        return False


class _OfPolicy(Goal):
    """A goal for the choice of policy, which takes the model's own options for Ipopt."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def optimise(self, runner: Runner, stage: str, options: Options, *, warm: bool) -> bool:
        return self._seek(runner, stage, {**self.problem.model.ipopt_options, **options}, warm=warm)

    def _seek(self, runner: Runner, stage: str, options: Options, *, warm: bool) -> bool:
        return runner.run(stage, options, warm=warm)


class Welfare(_OfPolicy):
    """The most welfare."""

    values_lives = keeps_to_levels = halves_failed_steps = keeps_its_barrier = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.objective, self.scale = problem.m.objective, problem.model.welfare_scale

    def merit(self) -> float:
        return self.problem.welfare()

    def could_choose_this_point(self) -> bool:
        return not (self.problem.setup.limits or self.problem.setup.worlds or self.problem.unmet_ending())


class UnderGivenPolicy(Welfare):
    """One world's welfare, from the point at which a policy for several worlds has left it."""

    warm_barrier, keeps_to_levels = 1e-9, False


class LeastCost(_OfPolicy):
    """The least welfare cost, for one point of a frontier."""

    warm_barrier = 1e-8
    """A larger one pushes choices that hardly matter far from their bounds, and they take long to come back."""
    tie_break = 1e4
    """Times the model's own, in welfare. Without it the choices of next to nobody take most of the iterations."""
    mildness = 1e-3
    """In days of output, for a period at the strictest policy. It settles policy that costs nothing."""
    fine = 1e3
    """In days of output, for a toll that is 100% above its cap. Only a step on the way may pay it."""
    far_above, quick = 0.1, 30
    """A start this far above the cap may pay the fine, and then has this many iterations to meet the cap."""

    def __init__(self, formulation: Formulation) -> None:
        super().__init__(formulation)
        self.formulation, self.scale, m = formulation, 365.0, formulation.m
        if m.component("least_cost") is None:  # written once, so that the next point needs no compiling
            pull = self.tie_break * formulation.model.welfare_scale * getattr(m.welfare, "tie_break", 0)
            pull += self.mildness * formulation.strictness() + self.fine * formulation.limits.total_breach()
            m.least_cost = Objective(expr=self.scale * formulation.cost_expression() + pull)
        self.objective = m.least_cost
        self.may_start_inside = formulation.has_fixed_equations

    def options(self, iterations: int, barrier: float | None) -> Options:
        return super().options(min(iterations, 2 * NEAR_ITERATIONS), barrier)  # a shorter step is quicker

    def merit(self) -> float:
        return -self.formulation.cost()

    def _seek(self, runner: Runner, stage: str, options: Options, *, warm: bool) -> bool:
        iterations = int(options["max_iter"])
        if "mu_init" not in options:
            # At a sharper smoothing allow half the iterations, since on failure the policy is anchored.
            return runner.run(stage, {**options, "max_iter": iterations // 2 if warm else iterations}, warm=warm)
        is_far = any(breach.excess > self.far_above for breach in self.formulation.limits.breaches())
        is_nearly_solved = options["mu_init"] == self.warm_barrier and not (warm or is_far)
        if self.may_start_inside and not is_nearly_solved:
            start = runner.save()
            if runner.run(stage, {**options, **self._from_inside(warm, iterations)}, warm=warm):
                return True
            self.may_start_inside = False
            if warm:  # the engine goes on to the same start without its multipliers
                return False
            runner.restore(start)
        return self._by_a_fine(runner, stage, options) if is_far else runner.run(stage, options, warm=warm)

    def _from_inside(self, warm: bool, iterations: int) -> Options:
        """Mehrotra's predictor and corrector, from a start that is moved off its bounds.

        At a small barrier, instruments would reach or leave their bounds one period to an iteration.
        """
        cost_per_period = self.scale * abs(self.formulation.cost()) / self.problem.setup.horizon
        barrier, prefix = max(cost_per_period / 10, 1e-5), "warm_start_" if warm else ""
        return {
            **{prefix + name: min(barrier, 1e-2) for name in PUSHES},
            "warm_start_mult_bound_push": barrier,
            "bound_mult_init_val": 10 * barrier,
            "mu_strategy": "adaptive",
            "mu_max": 10 * barrier,
            "mu_oracle": "probing",
            "corrector_type": "affine",
            # From a neighbour the line search may crawl towards the cap. Only over kinks is it needed.
            "accept_after_max_steps": 3 if warm and self.problem.is_smooth else -1,
            "max_iter": min(max(iterations, 40), NEAR_ITERATIONS),
        }

    def _by_a_fine(self, runner: Runner, stage: str, options: Options) -> bool:
        """Ipopt crawls towards a cap that its start breaks, but is quick if it may pay for breaking it."""
        with self.formulation.limits.breakable():
            if not runner.run(f"{stage}, with a fine", options):
                return False
        return runner.run(stage, {**options, **staying_near(1e-8), "max_iter": self.quick}, warm=True)


class LeastBreach(_OfPolicy):
    """The path that comes nearest to the limits."""

    far, most_shrinking = 20.0, 30.0
    """A limit that is very far out of reach gives huge numbers, so the breach and the objective are scaled down."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        problem.m.del_component("least_breach")
        problem.m.least_breach = self.objective = Objective(expr=problem.limits.loosen())

    def merit(self) -> float:
        return -sum(max(breach.excess, 0) for breach in self.problem.limits.breaches())

    def is_near(self, guess: Guess, rungs: int) -> bool:
        """The least breach tends to sit on kinks, where a try with them already sharp is wasted."""
        return guess.same_problem and rungs < 3

    def in_order(self, starts: Sequence[Start]) -> Sequence[Start]:
        return starts[::-1]  # the strictest policy is listed last

    def needs_more_starts(self) -> bool:
        """Only a floor, as on output, might be nearer from a milder start."""
        return self.merit() < 0 and any(limit.low is not None for limit in self.problem.setup.limits.values())

    def _seek(self, runner: Runner, stage: str, options: Options, *, warm: bool) -> bool:
        if not warm:
            self.problem.limits.absorb(self.far)
        # Most policy does not move the breach, and need not be pinned down. Nor may it stray far from the
        # equations, where factorisations become very slow.
        scaling = 1 / min(max(-self.merit(), 1), self.most_shrinking)
        options = {**options, "tol": 1e-6, "theta_max_fact": 100.0, "obj_scaling_factor": scaling}
        iterations = int(options["max_iter"])
        if warm:  # allow half the iterations, since on failure the policy is anchored
            return runner.run(stage, {**options, "max_iter": iterations // 2}, warm=True)
        if "mu_init" in options:
            return runner.run(stage, options)
        # The breach has no curvature, so something else must keep the first steps short.
        start = runner.save()
        if runner.run(f"{stage}, large barrier", {**options, "mu_init": 10.0, "max_iter": min(iterations, 150)}):
            return True
        runner.restore(start)
        with self.problem.anchored(1e-3):
            if not runner.run(f"{stage}, lightly anchored", options):
                return False
        anchored = runner.save()
        if not runner.run(stage, {**options, **staying_near(1e-6), "max_iter": NEAR_ITERATIONS}):
            runner.restore(anchored)
        return True


class LeastToll(LeastBreach):
    """The end of a frontier. The next point starts from it, so none of its precision is scaled away."""

    far, most_shrinking = math.inf, 1.0


_GOALS: dict[str, Callable[[Any], Goal]] = {
    "welfare": Welfare,
    "cost": LeastCost,
    "limits": LeastBreach,
    "toll": LeastToll,
}


def pursue(problem: Problem, name: str) -> Goal:
    """Give the problem the objective of the goal that a Setup names. One that a user holds keeps its own."""
    goal = _GOALS[name](problem)
    if not problem.is_handed_out:
        problem.seek(goal.objective)
    return goal
