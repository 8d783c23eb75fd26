"""Spans of time, and the windows in which an instrument or a parameter has a value of its own."""

import itertools
from dataclasses import dataclass

from optepi_formulations.declarations import Range
from optepi_formulations.model import Inconsistent
from optepi_formulations.setup import NEVER, Window

from . import schema, values
from .calendar import Calendar
from .keys import at


@dataclass(frozen=True)
class Timing:
    """Turns one case's dates into periods."""

    calendar: Calendar
    horizon: int

    def windows(self, name: str, given: schema.GivenPolicy, allowed: str, usual: float) -> tuple[Window, ...]:
        """In order of time, scaled and shifted. Each value must then be in the range `allowed`."""
        with at(name):
            if given.timeline:
                return self._timeline(given, given.timeline, allowed, usual)
            if given.is_path and len(given.windows) not in (self.horizon, self.horizon + 1):
                raise ValueError(f"has {len(given.windows)} values, for a horizon of {self.horizon}")
        found = []
        for place, window in list(given.windows.items())[: self.horizon if given.is_path else None]:
            with at(f"{name}[{place}]"):
                found.append(self._window(given, window, allowed))
        kept = [window for window in found if window.start < min(window.stop, self.horizon)]
        if found and not kept:
            raise Inconsistent(f"{name}.shift", f"{given.shift} moves every window off the path")
        for first, second in itertools.pairwise(sorted(kept, key=lambda window: (window.announced, window.start))):
            if second.announced == first.announced and second.start < first.stop:
                cause = f"two windows overlap, from {self.calendar.label(second.start)}"
                raise Inconsistent(name, f"{cause}. To overrule the other, one must be `announced` later")
        return tuple(sorted(kept, key=lambda window: (window.start, window.announced)))

    def span(self, span: schema.Span, end: int) -> tuple[int, int]:
        if span.to is not None and span.through is not None:
            raise ValueError("give `to` (which excludes its end) or `through` (which includes it), not both")
        with at("from"):
            start = 0 if span.start is None else self.calendar.first_from(span.start)
            if start >= end:
                raise ValueError(f"{span.start} is not before the horizon, {self.calendar.label(self.horizon)}")
        stop = NEVER
        if span.to is not None:
            with at("to"):
                stop = self.calendar.first_from(span.to)
        if span.through is not None:
            with at("through"):
                stop = self.calendar.first_after(span.through)
        if stop <= start:
            ends = f"to {span.to}" if span.through is None else f"through {span.through}"
            window = f"the window from {span.start or 0} {ends}"
            raise ValueError(f"{window} is reversed or empty: no {self.calendar.period.name} starts in it")
        return start, min(stop, NEVER)

    def announced(self, given: values.Time | None, start: int) -> int:
        with at("announced"):
            announced = 0 if given is None else self.calendar.first_from(given)
            if announced > start:
                raise ValueError(f"{given} is after the window starts ({self.calendar.label(start)})")
        return announced

    def _window(self, given: schema.GivenPolicy, window: schema.Window, allowed: str) -> Window:
        start, stop = self.span(window, self.horizon - min(given.shift, 0))
        announced = self.announced(window.announced, start)
        with at("value"):
            level = _scaled(window.value, given.scale, allowed)
        start, stop, announced = (_shifted(t, given.shift) for t in (start, stop, announced))
        return Window(start, stop, level, 0 if window.announced is None else announced)

    def _timeline(
        self, given: schema.GivenPolicy, timeline: schema.Timeline, allowed: str, usual: float
    ) -> tuple[Window, ...]:
        ends, levels = Range.parse(allowed), {}
        for time, level in timeline.rows:
            with at(f"{timeline.source}, at {time}"):
                t = _shifted(self.calendar.first_from(time, may_be_earlier=True), given.shift)
                # An optimum may lie outside its bounds by a rounding error.
                near = min(max(level * given.scale, ends.low), ends.high)
                is_near = abs(near - level * given.scale) < 1e-7
                levels[t] = values.within(near, allowed) if is_near else _scaled(level, given.scale, allowed)
        changes = [next(run) for _, run in itertools.groupby(levels.items(), key=lambda item: item[1])]
        spans = zip(changes, [*(t for t, _ in changes[1:]), NEVER], strict=True)
        told = timeline.announced
        announced = 0 if told is None else _shifted(self.calendar.first_from(told), given.shift)
        windows = []
        for (start, level), stop in spans:
            if start < announced and level != usual:
                raise ValueError(f"it is announced after it starts ({self.calendar.label(start)})")
            if max(start, announced) < min(stop, self.horizon):
                windows.append(Window(max(start, announced), stop, level, announced))
        if not windows:
            end = self.calendar.label(self.horizon)
            raise ValueError(f"{timeline.source} has no row before the horizon, {end}")
        return tuple(windows)


def _shifted(t: int, shift: int) -> int:
    return t if t == NEVER else min(max(t + shift, 0), NEVER)


def _scaled(level: float, scale: float, allowed: str) -> float:
    try:
        return values.within(level * scale, allowed)
    except ValueError as error:
        raise ValueError(f"with a scale of {scale:g}, " * (scale != 1) + str(error)) from None
