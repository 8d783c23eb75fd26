"""Step a system forward, to propose the order of its phases and a first guess."""

from dataclasses import dataclass, field

from .system import Mode, Segment, State, System, closest

CROSSED = 1e-9
_MOST_EVENTS = 24


@dataclass
class Path:
    """For each segment of each period: when it starts, the state before its events, and that at each node."""

    plan: list[tuple[Segment, ...]] = field(default_factory=list)
    samples: list[list[tuple[float, State, list[State]]]] = field(default_factory=list)


def simulate(system: System, horizon: int, nodes: list[float]) -> Path:
    """Step a switching system forward, to propose the order of its phases and a first guess.

    Args:
        system: The `System`, written with plain numbers.
        horizon: The number of periods.
        nodes: The `nodes` of the `Phases` that will load the path.

    Returns:
        A path for `Phases.load`.
    """
    path, (mode, x) = Path(), system.initial()
    for t in range(horizon):
        mode, start = system.dawn(mode, t), 0.0
        entries: list[tuple[Mode, str]] = []
        segments, samples, before = [], [], x
        for _ in range(_MOST_EVENTS):
            event = system.due(mode, t, x)
            if event is None:
                states = _run(system, mode, t, x, 1 - start, nodes)
                length, ending = _first_crossing(system, mode, t, states, [(1 - start) * node for node in nodes])
                if ending:
                    states = _run(system, mode, t, x, length, nodes)
                segments.append(Segment(tuple(entries), mode, ending))
                samples.append((start, before, states))
                start, before, x, entries = start + length, states[-1], states[-1], []
                if not ending:
                    break
                event = ending[0]
            entries.append((mode, event))
            mode, x = system.switch(mode, event), system.reset(event, t, x)
        else:
            # The mode switches back and forth too often. This plan ignores that, so `Phases.fault` will refuse it.
            segments, samples = [Segment((), mode, None)], [(0.0, x, [x] * len(nodes))]
        path.plan.append(tuple(segments))
        path.samples.append(samples)
    return path


def _first_crossing(
    system: System, mode: Mode, t: int, states: list[State], times: list[float]
) -> tuple[float, tuple[str, str] | None]:
    def fired(x: State) -> tuple[str, str] | None:
        for event, conditions in system.guards(mode, t, x).items():
            if min(conditions.values()) > CROSSED:
                return event, closest(conditions)[0]
        return None

    for k in range(1, len(states)):
        if ending := fired(states[k]):
            low, high = 0.0, times[k] - times[k - 1]
            for _ in range(34):
                middle = (low + high) / 2
                if found := fired(_step(system, mode, t, states[k - 1], middle)):
                    high, ending = middle, found
                else:
                    low = middle
            return times[k - 1] + high, ending
    return times[-1], None


def _run(system: System, mode: Mode, t: int, x: State, length: float, nodes: list[float]) -> list[State]:
    states = [x]
    for k in range(1, len(nodes)):
        states.append(_step(system, mode, t, states[-1], length * (nodes[k] - nodes[k - 1])))
    return states


def _step(system: System, mode: Mode, t: int, x: State, h: float) -> State:
    """The classical Runge-Kutta step."""
    slopes = [system.rates(mode, t, x)]
    for reach in (h / 2, h / 2, h):
        slopes.append(system.rates(mode, t, [a + reach * b for a, b in zip(x, slopes[-1], strict=True)]))
    return [a + h * (k1 + 2 * (k2 + k3) + k4) / 6 for a, k1, k2, k3, k4 in zip(x, *slopes, strict=True)]
