"""The headline figures of one path, and how cases compare."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from optepi_formulations.model import Model, Paths
from optepi_formulations.procedure import Solution
from optepi_formulations.setup import Setup

from .diagnostics import finite

if TYPE_CHECKING:
    from .results import Result


def summarise(model: Model, solution: Solution) -> dict[str, Any]:
    paths = solution.paths
    figures = {
        "welfare": solution.welfare,
        "peak_infected": paths["infected"].max(),
        "peak_time": paths["infected"].argmax(),
        "ever_infected": 1 - paths["susceptible"][-1],
        "deaths": paths[model.toll][-1],
    }
    if (daily := solution.daily.get("infected")) is not None:
        day = daily.argmax()
        figures |= {"peak_infected": daily[day], "peak_time": day // model.period.days, "peak_day": day}
    if "output" in paths:
        figures["output_lost"] = (1 - paths["output"][:-1]).sum() / model.period.per_year
        figures["output_trough"] = paths["output"].min()
    figures.update(model.summarise(paths))
    return {name: figure if isinstance(figure, list) else finite(figure) for name, figure in figures.items()}


def horizon_warnings(model: Model, setup: Setup, paths: Paths) -> list[str]:
    """Whether the figures are those of an epidemic that the horizon cuts short."""
    infected, r, end = paths["infected"], paths["r_effective"][-1], f"{model.period.name} {model.T}"
    unchecked = (model.basic_reproduction() or 0) * paths["susceptible"][-1]
    states, facts, advice = [], [], "Later infections are not counted: try a longer horizon."
    if r > 1 or infected[-1] > 0.01 * infected.max():
        states.append("still running")
        facts.append(f"{100 * infected[-1]:.3g}% are infected, and each case infects {r:.2f} others")
    if unchecked > 1.02 * max(r, 1):
        states.append("being held back")
        facts.append(f"with normal behaviour and no policy each case would infect {unchecked:.2f}")
        advice = f'The figures rest on the ending, "{model.describe_ending(setup)}".'
    return [f"The epidemic is {' and '.join(states)} at the horizon, {end}: {'; '.join(facts)}. {advice}"] * bool(
        states
    )


def comparisons(results: Mapping[str, "Result"], baseline: str) -> dict[str, dict[str, float | None]]:
    """Each case's gain over the baseline, and a second best's share of the planner's gain."""
    base, found = results[baseline], {}
    for name, result in results.items():
        gain = share = None
        if (rise := _rise(result, base)) is not None:
            welfare = base.summary["welfare"]
            gain = finite(result._kind.gain(welfare + rise, welfare, result._setup.parameters))
            planners = [
                other for other in results.values() if other.problem == "planner" and same_world(result, other)
            ]
            most = max((_rise(planner, base) or 0 for planner in planners), default=0)
            if result.problem == "second-best" and most > 1e-8 * max(1, abs(welfare)):
                share = rise / most
        found[name] = {"gain": gain, "share_of_planner_gain": share}
    return found


def same_world(a: "Result", b: "Result") -> bool:
    """Whether two cases face the same parameters, ending and limits."""
    x, y = a._setup, b._setup
    alike = all(p.rule or x.parameters[p.name] == y.parameters[p.name] for p in a._kind.parameters)
    return alike and (x.horizon, x.limits) == (y.horizon, y.limits)


def _rise(result: "Result", base: "Result") -> float | None:
    """The rise in welfare, unless a failure or a different epidemic or taste makes that meaningless."""
    ours, theirs = result.summary.get("welfare"), base.summary.get("welfare")
    a, b = result._setup, base._setup
    differ = any(
        not (p.comparable or p.rule) and a.parameters[p.name] != b.parameters[p.name]
        for p in result._kind.parameters
    )
    return None if ours is None or theirs is None or differ or a.horizon != b.horizon else float(ours - theirs)
