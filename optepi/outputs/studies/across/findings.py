"""Where the models agree and where they differ, in sentences computed from their rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ....records.comparison import Comparison
from ....records.run import Row
from ...tables import digits
from ...wording import Money, count, listed, share

RULE = (
    "Here the models “agree” on a level if the largest is at most a quarter above the smallest, and on a change "
    "in deaths if they lie within 10 percentage points of each other."
)
_CLOSE_RATIO, _CLOSE_POINTS = 1.25, 0.1
_NOTHING = 1e-9
_LIVES = "the lives that the best policy saves"


@dataclass(frozen=True)
class _Measure:
    """`sentence` has {} where the figure goes, and `form` writes one. `levels` are by model.

    The sentence on a change has {verb} as well, since a fall in every model is better said without signs.
    """

    topic: str
    sentence: str
    levels: Mapping[str, float]
    form: Callable[[float], str]
    is_change: bool = False
    if_negative: str = ""

    @property
    def agreed(self) -> bool:
        low, high = min(self.levels.values()), max(self.levels.values())
        if self.is_change:
            return high - low <= _CLOSE_POINTS
        small, large = sorted((abs(low), abs(high)))
        return large < _NOTHING or (low * high > 0 and large <= _CLOSE_RATIO * small)


def verdict(rows: Sequence[Row]) -> str:
    solved = list(dict.fromkeys(row["model"] for row in rows if row["status"] == "solved"))
    if not solved:
        return "No model could be solved. The errors say why."
    if len({row["model"] for row in rows}) == 1:
        return "Name a second model to see where they agree."
    if not (measures := [measure for measure in _measures(rows, None) if len(measure.levels) > 1]):
        return f"There are results for {listed(solved)}, but no figure that two models both have."
    agreed, differing = ([m.topic for m in measures if m.agreed == which] for which in (True, False))
    if agreed and differing:
        return f"The models agree on {listed(agreed)}. They differ on {listed(differing)}."
    return f"The models {'agree' if agreed else 'differ'} on every count: {listed(agreed or differing)}."


def best_policy(rows: Sequence[Row]) -> list[str]:
    """What a minister would ask first, if any model answers it."""
    return [_span(measure) for measure in _measures(rows, None) if measure.topic == _LIVES]


def sentences(rows: Sequence[Row], money: Money, population: float | None = None) -> list[str]:
    """One for each measure. That of `best_policy` is repeated only to say which models lack it."""
    names = list(dict.fromkeys(row["model"] for row in rows if row["status"] == "solved"))
    shown = [m for m in _measures(rows, money, population) if m.topic != _LIVES or len(m.levels) < len(names)]
    return [_sentence(measure, names) for measure in shown]


def endings(models: Sequence[Row]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for model in models:
        if model["ending"]:
            groups.setdefault(model["ending"], []).append(model["model"])
    matters = "The best policy can depend a great deal on what is assumed after the last day."
    if len(groups) < 2:
        return [f"The ending is “{ending}” in {listed(names)}. {matters}" for ending, names in groups.items()]
    each = "; ".join(f"“{ending}” in {listed(names)}" for ending, names in groups.items())
    return [f"The endings differ: {each}. {matters}"]


def _measures(rows: Sequence[Row], money: Money, population: float | None = None) -> list[_Measure]:
    def level(case: str, key: str) -> dict[str, float]:
        return {row["model"]: row[key] for row in rows if row["case"] == case and row.get(key) is not None}

    def change(topic: str, sentence: str, case: str, base: str) -> _Measure:
        ours, theirs = (
            {row["model"]: row for row in rows if row["case"] == name and row.get("deaths") is not None}
            for name in (case, base)
        )
        compared = {name: Comparison.of_rows(row, theirs[name]) for name, row in ours.items() if name in theirs}
        levels = {name: x for name, one in compared.items() if (x := one.change_in_deaths) is not None}
        return _Measure(topic, sentence, levels, _change, is_change=True)

    def worth(unit: str, scale: float) -> Callable[[float], str]:
        if money:
            return lambda years: f"{digits(years * money[0], 3, 0)} {money[1]}"
        return lambda years: f"{digits(scale * years, 3, 0)}{unit}"

    measures = [
        _Measure(
            "deaths with no response",
            f"If nobody responds, the {'number' if population else 'share'} of people who die is {{}}.",
            level("mechanical", "deaths"),
            lambda deaths: count(deaths * population) if population else share(deaths, 3),
        ),
        change(
            "how much people do on their own",
            "What people do on their own {verb} deaths by {}.",
            "laissez-faire",
            "mechanical",
        ),
        change(
            _LIVES,
            "Against no policy, the best real policy {verb} deaths by {}.",
            "second-best",
            "laissez-faire",
        ),
        _Measure(
            "the best policy's gain",
            f"The best real policy is worth {{}}{' per head' if money else ' of a year of consumption'}.",
            level("second-best", "gain_in_consumption"),
            worth("%", 100),
        ),
        _Measure(
            "the cost per life",
            f"Its welfare cost per life saved{'' if money else ', in years of output per head,'} is {{}}.",
            level("second-best", "cost_per_life"),
            worth("", 1),
            if_negative="A cost below zero means that the policy helps the economy as well.",
        ),
        change(
            "the lives that a planner saves",
            "Against no policy, an ideal planner who directs everyone {verb} deaths by {}.",
            "planner",
            "laissez-faire",
        ),
    ]
    return [measure for measure in measures if measure.levels]


def _change(fraction: float) -> str:
    """A change in deaths, which is never shown as -100% while anyone still dies."""
    return "-99.9%" if -1 < fraction < -0.999 else f"{100 * fraction:+z.1f}%"


def _span(measure: _Measure) -> str:
    """The sentence with the least and the greatest figure, and their models."""
    # A change that rounds to nothing has no direction.
    falls = measure.is_change and max(measure.levels.values()) < -5e-4
    ranked = sorted(measure.levels.items(), key=lambda pair: pair[1], reverse=falls)
    (first, low), (last, high) = (
        (name, measure.form(x).lstrip("-" * falls)) for name, x in (ranked[0], ranked[-1])
    )
    span = f"between {low} ({first}) and {high} ({last})"
    if low == high:
        span = f"{low} in {first if len(ranked) == 1 else 'each model'}"
    return measure.sentence.format(span, verb="cuts" if falls else "changes")


def _sentence(measure: _Measure, names: Sequence[str]) -> str:
    ranked = sorted(measure.levels.items(), key=lambda pair: pair[1])
    low, high = ranked[0][1], ranked[-1][1]
    parts = [_span(measure)]
    if len(ranked) > 1:
        factor = f", by a factor of {digits(high / low, 2, 0)}" if low > _NOTHING and not measure.is_change else ""
        parts.append("The models agree." if measure.agreed else f"The models differ{factor}.")
    if low < 0 and measure.if_negative:
        parts.append(measure.if_negative)
    if missing := [name for name in names if name not in measure.levels]:
        parts.append(f"There is no such figure for {listed(missing)}.")
    return " ".join(parts)
