"""What an optimiser seeks. Each goal brings its own objective, and the options that suit it."""

import math
from collections.abc import Sequence
from typing import Protocol, TypeVar

from pyomo.core import Objective

from optepi_formulations.algebra import Component
from optepi_formulations.problems.formulation import Formulation
from optepi_solvers import Options, staying_near

from .budget import NEAR_ITERATIONS

Start = TypeVar("Start")


class Runner(Protocol):
    """What a goal needs to take several steps to one solution."""

    def run(self, stage: str, options: Options, *, warm: bool = False) -> bool: ...

    def save(self) -> object: ...

    def restore(self, point: object) -> None: ...


class Goal:
    objective: Component

    def options(self, iterations: int, barrier: float | None) -> Options:
        """A small `barrier` keeps Ipopt near a start that is already good."""
        return {"max_iter": iterations, **(staying_near(barrier) if barrier else {})}


class Fit(Goal):
    """The least loss against data."""

    def __init__(self, objective: Component) -> None:
        self.objective = objective
        objective.deactivate()

    def options(self, iterations: int, barrier: float | None) -> Options:
        # Along a flat valley Ipopt would take steps that leave the equations far behind, and not come back.
        return {**super().options(iterations, barrier), "tol": 1e-6, "theta_max_fact": 3.0}


class Welfare(Goal):
    """The most welfare. The other goals of a path differ from it only where they say so."""

    is_welfare = True
    """Only then do the multipliers price an infection, and is a sharp kink worth many tries."""
    warm_barrier: float | None = None
    """The first barrier from a solution nearby, if the usual one does not suit."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.scale = formulation, formulation.model.welfare_scale
        """Ipopt's objective is the goal times `scale`."""
        self.objective = formulation.m.objective

    def merit(self) -> float:
        """The goal at the current point, to rank solutions by. More is better."""
        return self.formulation.welfare()

    def in_order(self, starts: Sequence[Start]) -> Sequence[Start]:
        return starts

    def needs_more_starts(self) -> bool:
        """After a solution has been found."""
        return True

    def optimise(self, runner: Runner, stage: str, options: Options, *, warm: bool) -> bool:
        return runner.run(stage, options, warm=warm)


class LeastCost(Welfare):
    """The least economic cost, for one point of a frontier."""

    is_welfare = False
    warm_barrier = 1e-8
    """A larger one pushes choices that hardly matter far from their bounds, and they take long to come back."""
    tie_break = 1e4
    """Times the model's own, in welfare. Without it the choices of next to nobody take most of the iterations."""
    mildness = 1e-3
    """In days of output, for a period at the strictest policy. It settles policy that costs nothing."""
    fine = 1e3
    """In days of output, for a toll that is 100% above its cap. Only a step on the way may pay it."""
    far_above, quick = 0.1, 30
    """A start this far above the cap is given this many iterations before the cap is replaced by the fine."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.scale, m = formulation, 365.0, formulation.m
        if m.component("least_cost") is None:  # written once, so that the next point needs no compiling
            pull = self.tie_break * formulation.model.welfare_scale * getattr(m.welfare, "tie_break", 0)
            pull += self.mildness * formulation.strictness() + self.fine * formulation.limits.total_breach()
            m.least_cost = Objective(expr=self.scale * formulation.cost_expression() + pull)
        self.objective = m.least_cost

    def options(self, iterations: int, barrier: float | None) -> Options:
        return super().options(min(iterations, 2 * NEAR_ITERATIONS), barrier)  # a shorter step is quicker

    def merit(self) -> float:
        return -self.formulation.cost()

    def optimise(self, runner: Runner, stage: str, options: Options, *, warm: bool) -> bool:
        limits = self.formulation.limits
        if "mu_init" in options and any(breach.excess > self.far_above for breach in limits.breaches()):
            if not warm:
                return self._by_a_fine(runner, stage, options)
            options = {**options, "max_iter": min(int(options["max_iter"]), self.quick)}
        if warm and "mu_init" in options:
            # At a fixed small barrier, instruments reach or leave their bounds one period to an iteration.
            options = {**options, "mu_strategy": "adaptive", "mu_max": 1e-4}
        elif warm:  # a sharper smoothing, for which an anchor will do too
            options = {**options, "max_iter": int(options["max_iter"]) // 2}
        return runner.run(stage, options, warm=warm)

    def _by_a_fine(self, runner: Runner, stage: str, options: Options) -> bool:
        """Ipopt crawls towards a cap that its start breaks, but is quick if it may pay for breaking it."""
        with self.formulation.limits.breakable():
            if not runner.run(f"{stage}, with a fine", options):
                return False
        return runner.run(stage, {**options, **staying_near(1e-8), "max_iter": self.quick}, warm=True)


class LeastBreach(Welfare):
    """The path that comes nearest to the limits."""

    is_welfare = False
    far, most_shrinking = 20.0, 30.0
    """A limit that is very far out of reach gives huge numbers, so the breach and the objective are scaled down."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, self.scale, m = formulation, 1.0, formulation.m
        m.del_component("least_breach")
        m.least_breach = self.objective = Objective(expr=formulation.limits.loosen())

    def merit(self) -> float:
        return -sum(max(breach.excess, 0) for breach in self.formulation.limits.breaches())

    def in_order(self, starts: Sequence[Start]) -> Sequence[Start]:
        return starts[::-1]  # the strictest policy is listed last

    def needs_more_starts(self) -> bool:
        """Only a floor, as on output, might be nearer from a milder start."""
        return self.merit() < 0 and any(limit.low is not None for limit in self.formulation.setup.limits.values())

    def optimise(self, runner: Runner, stage: str, options: Options, *, warm: bool) -> bool:
        if not warm:
            self.formulation.limits.absorb(self.far)
        # Most policy does not move the breach, and need not be pinned down. Nor may it stray far from the
        # equations, where factorisations become very slow.
        scaling = 1 / min(max(-self.merit(), 1), self.most_shrinking)
        options = {**options, "tol": 1e-6, "theta_max_fact": 100.0, "obj_scaling_factor": scaling}
        iterations = int(options["max_iter"])
        if warm:
            return runner.run(stage, {**options, "max_iter": iterations // 2}, warm=True)  # an anchor will do too
        if "mu_init" in options:
            return runner.run(stage, options)
        # The breach has no curvature, so something else must keep the first steps short.
        start = runner.save()
        if runner.run(f"{stage}, large barrier", {**options, "mu_init": 10.0, "max_iter": min(iterations, 150)}):
            return True
        runner.restore(start)
        with self.formulation.anchored(1e-3):
            if not runner.run(f"{stage}, lightly anchored", options):
                return False
        anchored = runner.save()
        if not runner.run(stage, {**options, **staying_near(1e-6), "max_iter": NEAR_ITERATIONS}):
            runner.restore(anchored)
        return True


class LeastToll(LeastBreach):
    """The end of a frontier. The next point starts from it, so none of its precision is scaled away."""

    far, most_shrinking = math.inf, 1.0


GOALS = {"welfare": Welfare, "cost": LeastCost, "limits": LeastBreach, "toll": LeastToll}
"""By the name that a Setup gives."""
