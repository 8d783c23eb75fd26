"""The sequence of solves behind one plan: the starts, and the homotopies in smoothing and in people's response."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

from optepi_formulations.model import Model, Start
from optepi_formulations.problems.response import has_heed, partial_response
from optepi_formulations.search import Guess, OutOfRange
from optepi_formulations.smoothing import FINAL, LADDER
from optepi_solvers import Outcome, Point

from .budget import NEAR_ITERATIONS
from .levels import LevelSearch, Tiers
from .stages import Malformed, Stages

NEAR_BARRIER = 1e-4
"""A barrier that keeps Ipopt close to a good point."""
_LEAST_RESPONSE = 1e-3
_NEWTON_STEPS = 12
"""If a step in heed takes more iterations than this, a shorter one is quicker."""
_OVER_KINKS = 20
_SMOOTHED_BARRIER = 1e-5
_BEATEN = (
    "This is only a local optimum, and not the best policy: one of the starts has more welfare, "
    "but the optimiser did not converge from there."
)


class _NeedsCorners(Exception):
    """A choice has left its range, so the search starts again with complementarities."""


class Search(Stages):
    """A model with stages of its own sees this through the protocol of the same name."""

    guess: Guess | None = None
    obstacle: str | None = None
    """Why no solution exists, so that none was sought."""
    is_final = False
    """Whether a failure is one that no other start would mend."""
    smoothed: Point | None = None
    """The optimum at the first smoothing, if the solution came down from there."""

    @cached_property
    def notes(self) -> list[str]:
        return []

    @cached_property
    def figures(self) -> dict[str, float]:
        return {}

    @property
    def ladder(self) -> Sequence[float]:
        usual = LADDER if self.formulation.has_corners else (FINAL,)
        return self.model.ladders.get(self.formulation.setup.problem, usual)

    @property
    def values_lives(self) -> bool:
        return self.goal.is_welfare

    @property
    def engine(self) -> Self:
        """A model's `optimise` may still reach `save`, `restore`, `reject` and `solved` by this name."""
        return self

    def reject(self, reason: str) -> None:
        if isinstance(reason, OutOfRange) and not self.formulation.has_corners:
            raise _NeedsCorners
        super().reject(reason)

    def plan(self, now: int, guess: Guess | None) -> bool:
        """Solve for the path from `now` on. Choices may rest at the ends of their ranges only if they need to."""
        if self.formulation.has_corners:
            return self._plan(now, guess)
        with contextlib.suppress(_NeedsCorners):
            if self._plan(now, guess):
                return True
            if (
                self.log.budget.is_spent
                or self.is_final
                or self.solved
                or self.formulation.setup.problem == "planner"
            ):
                return False
        return self.formulation.allow_corners(True) and self._plan(now, guess)

    def _plan(self, now: int, guess: Guess | None) -> bool:
        self.first_stage = len(self.log.stages)
        if not self._plan_freely(now, guess):
            return False
        tiers = Tiers.of(self.formulation) if self.formulation.optimises and self.goal.is_welfare else None
        if tiers is None:
            return True
        from_afar = partial(self.equilibrium, Start("the levels"), now)
        search = LevelSearch(self, tiers, from_afar, partial(self._optimise_from_here, "the rest of the policy"))
        if (loss := search.run()) is None:
            self.is_final = True
            return False
        self.figures["rounding_loss"] = loss
        return True

    def _optimise_from_here(self, label: str) -> bool:
        stage = f"optimum of {label}"
        return self.attempt(stage, self.ladder[0], barrier=NEAR_BARRIER) and self._sharpen(stage)

    def _plan_freely(self, now: int, guess: Guess | None) -> bool:
        """An instrument with levels may take any value between its lowest and its highest."""
        self.prefix = f"news in {self.model.period.name} {now}, " if now else ""
        problem, optimises = self.formulation.setup.problem, self.formulation.optimises
        if obstacle := self.model.obstacle(problem):
            self.model.guess(Start(problem, problem=problem))
            self.obstacle, self.outcome = self.prefix + obstacle, Outcome("Not_Run")
            return False
        self.guess = guess
        if guess and guess.is_smoothed and len(self.ladder) > 1:
            guess.load()
            if self.attempt("from the guess", self.ladder[0], warm=True, barrier=_SMOOTHED_BARRIER):
                return self._sharpen("from the guess")
        elif guess and self._is_near(guess) and self.model.keeps_its_form:
            if self._try_sharp(guess):
                return True
            if guess.only and not optimises:
                return self._come_down("from the guess", guess.load)
        if optimises:
            return self.model.optimise(self, now)
        return self.equilibrium(Start(problem, problem=problem), now)

    def _is_near(self, guess: Guess) -> bool:
        """Whether to try a warm start with the kinks already sharp."""
        if not self.formulation.optimises:
            return True
        if self.goal.warm_barrier:
            return guess.same_problem or len(self.ladder) == 1
        # The least breach tends to sit on kinks, where that is wasted.
        return guess.same_problem and (self.goal.is_welfare or len(self.ladder) < 3)

    def _try_sharp(self, guess: Guess) -> bool:
        guess.load()
        if not (barrier := self.goal.warm_barrier):
            return self.attempt("from the guess", FINAL, warm=True)
        # Over kinks, a step that is not quick is better taken on a smoother problem.
        most, has_multipliers = _OVER_KINKS if len(self.ladder) > 1 else NEAR_ITERATIONS, bool(self.solver.state)
        return self.attempt("from the guess", FINAL, warm=has_multipliers, barrier=barrier, iterations=most)

    def equilibrium(self, start: Start, now: int) -> bool:
        if start.problem == "equilibrium" and has_heed(self.model):
            return self._by_heed(start)
        earlier = self.save() if now else None
        self.model.guess(start)
        if self.attempt(start.label, FINAL):
            return True
        if earlier:
            self.restore(earlier)
            if self.attempt(f"{start.label} from the earlier plan", FINAL):
                return True
        if self._come_down(start.label, partial(self.model.guess, start)):
            return True
        return start.problem == "equilibrium" and self._turn_up_response(start, earlier)

    def _by_heed(self, start: Start) -> bool:
        """All the way at once if that is quick, and otherwise by steps."""
        self.model.guess(start)
        if self.attempt(start.label, self.ladder[0], iterations=_NEWTON_STEPS):
            return all(self.attempt(start.label, epsilon, warm=True) for epsilon in self.ladder[1:])
        self.model.guess(replace(start, problem="mechanical"))
        return self._step_up_response(start, _NEWTON_STEPS)

    def _turn_up_response(self, start: Start, earlier: object) -> bool:
        """From the mechanical path, or after news from the earlier plan."""
        model = self.model
        responds = model.choices and model.keeps_its_form and type(model).behaviour is not Model.behaviour
        if not responds or self.solved or self.log.budget.is_spent:
            return False
        failure = self.save()
        if earlier:
            self.restore(earlier)
        else:
            with self.formulation.as_mechanical():
                model.guess(replace(start, problem="mechanical"))
                with contextlib.suppress(Malformed):  # it is only a start, however it turns out
                    self.attempt("mechanical path", provisional=True)
        if self._step_up_response(start):
            return True
        self.restore(failure)
        return False

    def _step_up_response(self, start: Start, iterations: float = math.inf) -> bool:
        """Steps double after a success, and shrink after a failure."""
        reached, step, epsilon = 0.0, 1 / 8, self.ladder[0]
        self.formulation.m.smoothing = epsilon
        with partial_response(self.model) as response:
            has_started = self.attempt("no response", epsilon, provisional=True)
            while has_started and reached < 1 and step >= _LEAST_RESPONSE and not self.log.budget.is_spent:
                point, share = self.save(), min(reached + step, 1)
                # A long step can land on a false solution, which only a path that made sense can tell.
                unjudged = bool(self.objection() or self.mesh.fault())
                response.set_value(share)
                stage = f"{share:.1%} of the response"
                if self.attempt(stage, epsilon, warm=True, provisional=unjudged, iterations=iterations):
                    reached, step = share, 2 * step
                elif (step := (share - reached) / 4) >= _LEAST_RESPONSE and not self.log.budget.is_spent:
                    self.restore(point)
        return reached == 1 and all(self.attempt(start.label, epsilon, warm=True) for epsilon in self.ladder)

    def _come_down(self, stage: str, go_there: Callable[[], None]) -> bool:
        if len(self.ladder) == 1:
            return False
        go_there()
        return all(self.attempt(stage, epsilon) for epsilon in self.ladder)

    def from_starts(self, now: int) -> bool:
        """Optimise from each start at the first smoothing, then sharpen the best that will go."""
        found: list[tuple[float, str, object]] = []
        tried, to_beat = False, -math.inf
        starts = [] if self.guess and self.guess.only else self._own_starts(now)
        if self.guess:
            starts.append((Start("the guess", barrier=NEAR_BARRIER), self.guess.load))
        for start, go_there in self.goal.in_order(starts):
            if self.log.budget.is_spent and not found and (tried or self.guess):
                break
            calls = len(self.log.stages)
            go_there()
            is_equilibrium = len(self.log.stages) > calls and self.solved and not start.choices
            tried, at_start = True, self.merit() if is_equilibrium and self._is_admissible() else -math.inf
            if self.attempt(f"optimum from {start.label}", self.ladder[0], barrier=start.barrier):
                found.append((self.merit(), start.label, self.save()))
                if not self.goal.needs_more_starts():
                    break
            else:
                to_beat = max(to_beat, at_start)
        for _, label, point in sorted(found, key=lambda candidate: -candidate[0]):
            self.restore(point)
            if self._sharpen(f"optimum from {label}"):
                self.notes.extend([_BEATEN] * (to_beat > self.merit() + 1e-6 * abs(self.merit())))
                return True
        return False

    def _is_admissible(self) -> bool:
        """Whether the optimiser could have chosen the current equilibrium."""
        formulation = self.formulation
        is_plain = self.goal.is_welfare and not formulation.setup.limits and not formulation.setup.worlds
        return is_plain and not formulation.unmet_ending()

    def _own_starts(self, now: int) -> list[tuple[Start, Callable[[], None]]]:
        """Each with the way to get there."""
        return [(start, partial(self.go_to, start, now)) for start in self.model.starts(self.formulation.setup)]

    def go_to(self, start: Start, now: int) -> None:
        self.formulation.set_start(start.policy)
        if not start.choices and not self.model.obstacle("equilibrium"):
            with self.formulation.as_equilibrium():
                if self.equilibrium(start, now):
                    return
        self.model.guess(start)

    def _sharpen(self, stage: str) -> bool:
        """Come down the ladder, with half a step where a whole one fails."""
        reached, steps, halved = self.ladder[0], list(self.ladder[1:]), False
        self.smoothed = self.solver.save() if steps else None
        while steps:
            point = self.save()
            if self.attempt(stage, steps[0], warm=True):
                reached, halved = steps.pop(0), False
                continue
            self.restore(point)
            if halved or not self.goal.is_welfare:
                return self._settle(stage, reached)
            steps.insert(0, math.sqrt(reached * steps[0]))
            halved = True
        return True

    def _settle(self, stage: str, reached: float) -> bool:
        """Newton's method cycles at an optimum that sits on sharp kinks. Keep the policy, and sharpen."""
        with self.formulation.anchored():
            solved = self.attempt(f"{stage}, policy anchored", FINAL, barrier=NEAR_BARRIER)
        if solved:
            self.notes.append(
                f"The policy is optimal for kinks smoothed by {reached:.0e}, the sharpest at which the optimiser "
                f"converged. It was anchored there while the path was solved at {FINAL:.0e}."
            )
        return solved
