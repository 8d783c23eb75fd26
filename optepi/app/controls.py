"""The controls for a scenario, as plain data made from its model's declarations."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from optepi_formulations.declarations import PEOPLE, Free, Instrument, Parameter, Range
from optepi_formulations.model import Model
from optepi_formulations.setup import Setup

from ..errors import InputError
from ..inputs import countries
from ..inputs.diseases import DISEASES
from ..inputs.epidemic import INPUTS
from ..inputs.scenario import Scenario
from ..outputs.wording import in_words
from ..records.case import in_each_world
from .plain_inputs import PLAIN

Group = Literal["place", "sliders", "policy", "best", "labels", "others"]
PER_PEOPLE = 100_000
_WATCHED = {"hospitalised": 25, "infected": 1000}
"""The columns that a rule or a limit may follow, each with a first threshold for so many people."""


@dataclass(frozen=True)
class Control:
    """A list of `options`, or else a box for text, with a slider if there are `stops`.

    An empty box stands for its `usual` text, which the page shows in it. Numbers are shown times the `scale`.
    """

    key: str
    label: str
    group: Group
    unit: str = ""
    usual: str = ""
    about: str = ""
    options: Mapping[str, str] = field(default_factory=dict)
    stops: Sequence[str] = ()
    scale: float = 1
    range: str = ""
    shown_if: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The values that other controls must have."""
    is_off: bool = False


def controls_for(scenario: Scenario, plain: Mapping[str, Sequence[str]], *, is_model: bool) -> list[Control]:
    """`plain` has the plain inputs that the model takes, each with the parameters that it sets."""
    model, base = scenario.model, scenario.cases[scenario.baseline]
    setups = [one for setup in scenario.cases.values() for one in (setup, *in_each_world(setup))]
    # One value for all would wipe out what the scenario is there to compare.
    differing = {p.name for p in model.parameters if len({s.parameters[p.name] for s in setups}) > 1}
    differing |= {name for name, own in plain.items() if differing & set(own)}
    found = [*_places(base)]
    for name in plain:
        label, unit, _ = PLAIN[name]
        scale, is_off = _scale(unit), name in differing
        found.append(
            Control(f"epidemic.{name}", label, "sliders", unit, scale=scale, range=INPUTS[name], is_off=is_off)
        )
    covered = {parameter for own in plain.values() for parameter in own}
    for p in (p for p in model.parameters if p.name not in plain):
        has_slider = p.decisive and p.name not in covered and p.kind in ("real", "whole") and not _choices(p)
        group: Group = "sliders" if has_slider else "labels" if p.is_label else "others"
        unit = "%" if has_slider and p.unit == "share" else p.unit
        found.append(
            Control(
                f"parameters.{p.name}",
                in_words(p.name),
                group,
                unit,
                about=p.meaning,
                options={"": ""} | {word: word for word in _choices(p)} if _choices(p) else {},
                scale=100 if unit != p.unit else 1,
                range="" if _choices(p) else str(p.range),
                is_off=p.name in differing,
            )
        )
    is_off = len({setup.horizon for setup in setups}) > 1
    found.append(Control("horizon", "Horizon", "labels", f"{model.period.name}s", is_off=is_off))
    return [*found, *_policies(model, base, "window" if is_model else "none")] if model.instruments else found


def stops_around(control: Control, level: float | None, whole: bool = False) -> list[str]:
    """Round values for a slider, as they are shown. They include the `level` in force."""
    allowed, shown = Range.parse(control.range), (level or 0) * control.scale
    ratios = [m * 10.0**k for k in range(-9, 9) for m in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9)]
    if not whole and (not shown or level == allowed.high > 1):  # the effect is switched off, so its size is unknown
        top = control.scale * (allowed.high if math.isfinite(allowed.high) else 1)
        levels = [0, *(x for x in ratios if top / 1e4 <= x <= top)]
    elif shown > 0 and control.scale != 1:
        levels = [x for x in ratios if shown / 100 <= x <= 30 * shown]
    else:
        levels = _evenly(0, 3 * shown or 36, whole)
    inside = [x for x in levels if x / control.scale in allowed and short(x) != short(shown)]
    return [short(x) for x in sorted([*inside, *[shown] * (level is not None)])]


def short(number: float) -> str:
    """Four significant digits, or all of a large number's, which the box takes back."""
    return f"{number:.0f}" if 1e4 <= abs(number) < 1e15 else f"{number + 0.0:.4g}"


def _evenly(start: float, end: float, whole: bool = False) -> list[float]:
    """From 40 to 100 steps of a round size."""
    low, high = sorted((start, end))
    power = 10.0 ** math.floor(math.log10((high - low) / 100))
    step = max(next(m * power for m in (1, 2, 5, 10) if (high - low) / (m * power) < 100.5), float(whole))
    return [step * k for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _choices(p: Parameter) -> Sequence[str]:
    return p.range if isinstance(p.range, tuple) else ("true", "false") * (p.kind == "flag")


def _scale(unit: str) -> float:
    return 100 if unit.startswith("%") else 1


def _places(base: Setup) -> Iterator[Control]:
    try:
        names, lacking = sorted(countries.listed()), ""
    except InputError as error:
        names, lacking = [], str(error)[0].upper() + str(error)[1:]
    for key, known, about in (("country", names, lacking), ("disease", DISEASES, "")):
        own = getattr(base.sources, key, None)
        options = {"": own or "The model's own"} | {name: name for name in known if name != own}
        yield Control(key, key.capitalize(), "place", about=about, options=options, is_off=bool(lacking))


def _policies(model: type[Model], base: Setup, first: str) -> Iterator[Control]:
    kinds = {"none": "None", "window": "A window", "rule": "A rule"}
    levers = {i.name: i.label for i in model.instruments}
    lever = next(iter(model.free["second-best"]), next(iter(levers)))
    reported, period = model.reported(), model.period
    watched = {
        name: reported[name].label for name in _WATCHED if name in reported and reported[name].unit == PEOPLE
    }
    people, is_rule = f"per {PER_PEOPLE:,} people", {"kind": ["rule"]}

    yield Control("kind", "Kind of policy", "policy", usual=first, options=kinds)
    yield Control("lever", "Lever", "policy", usual=lever, options=levers)
    for i in model.instruments:
        rest, far, scale = i.rest(base.parameters), _far_end(model, i, base), _scale(i.unit)
        level = short(scale * (rest + _round(np.clip(0.4 * (far - rest), -0.3, 0.3))))
        stops = [short(x) for x in _evenly(rest * scale, far * scale) if x / scale in Range.parse(i.range)]
        when = {"kind": ["window", "rule"], "lever": [i.name]}
        yield Control(f"level.{i.name}", i.label, "policy", i.unit, level, "", {}, stops, scale, i.range, when)
        about = f"The only levels allowed, such as {short(rest * scale)}, {level}. Leave it empty for any level."
        when = {"lever": [i.name]}
        yield Control(f"tiers.{i.name}", "Tiers", "best", i.unit, "", about, {}, (), scale, i.range, when)
    times = [short(t) for t in _evenly(0, base.horizon, whole=True)]
    for key, label, share in (("from", "From", 0.04), ("to", "Until", 0.4)):
        usual = short(math.ceil(_round(share * base.horizon)))
        yield Control(key, label, "policy", period.name, usual, stops=times, shown_if={"kind": ["window"]})
    yield Control("when", "The rule follows", "policy", options=watched, shown_if=is_rule)
    for name, level_in_people in ((name, _WATCHED[name]) for name in watched):
        when, stops = is_rule | {"when": [name]}, [short(x) for x in _evenly(0, 8 * level_in_people)]
        for key, label, share in (("above", "Starts above", 1), ("until_below", "Is lifted below", 0.4)):
            usual = short(share * level_in_people)
            yield Control(
                f"{key}.{name}", label, "policy", people, usual, "", {}, stops, PER_PEOPLE, "[0, 1)", when
            )
    for name, label in watched.items():
        about = f"Limit: {label.lower()}"
        yield Control(f"limit.{name}", about, "best", people, scale=PER_PEOPLE, range="(0, 1]")
    about = f"With tiers, every {periods_in_a_month(model)} unless you say."
    yield Control("every", "May change every", "best", f"{period.name}s", about=about)


def periods_in_a_month(model: type[Model]) -> int:
    return max(round(30 / model.period.days), 1)


def _far_end(model: type[Model], instrument: Instrument, base: Setup) -> float:
    """The strongest level that an optimiser may choose by default."""
    allowed, rest = Range.parse(instrument.range), instrument.rest(base.parameters)
    free = model.free["second-best"].get(instrument.name, Free(allowed.low, allowed.high))
    low, high = (base.parameters[end] if isinstance(end, str) else end for end in (free.low, free.high))
    far = high if high > rest else low
    return float(far) if math.isfinite(far) and far != rest else rest + math.copysign(1, far - rest)


def _round(number: float) -> float:
    return float(f"{number:.1g}")
