"""The controls for a scenario, as plain data made from its model's declarations."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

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
_WATCHED = {"hospitalised": 0.25, "infected": 10}
"""The columns that a rule or a limit may follow, each with a first threshold per thousand people."""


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
    differing |= {name for setup in setups for name in setup.optimise}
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
    if model.instruments:
        found += _levers(model, base, "window" if is_model else "none")
        found += [*_window(model, base.horizon), *_thresholds(model)]
    return found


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


def _levers(model: type[Model], base: Setup, first: str) -> Iterator[Control]:
    levers = {i.name: i.label for i in model.instruments}
    kinds = {"none": "None", "window": "A window"}
    kinds |= {"rule": "A rule"} if _watched(model) and model.keeps_its_form else {}
    yield Control("kind", "Kind of policy", "policy", usual=first, options=kinds)
    yield Control("lever", "Lever", "policy", usual=next(iter(model.free["second-best"]), ""), options=levers)
    for i in model.instruments:
        rest, far, scale = i.rest(base.parameters), _far_end(model, i, base), _scale(i.unit)
        level = short(scale * (rest + _round(max(-0.3, min(0.4 * (far - rest), 0.3)))))
        stops = [short(x) for x in _evenly(rest * scale, far * scale) if x / scale in Range.parse(i.range)]
        about = f"The only levels allowed, such as “{short(rest * scale)}, {level}”. Leave it empty for any."
        of_lever = partial(Control, unit=i.unit, scale=scale, range=i.range)
        chosen = {"lever": [i.name]}
        is_given = chosen | {"kind": ["window", "rule"]}
        yield of_lever(f"level.{i.name}", i.label, "policy", usual=level, stops=stops, shown_if=is_given)
        yield of_lever(f"tiers.{i.name}", "Tiers", "best", about=about, shown_if=chosen)
    about = f"With tiers it is {periods_in_a_month(model)}, unless you say."
    yield Control("every", "May change every", "best", f"{model.period.name}s", about=about)


def _window(model: type[Model], horizon: int) -> Iterator[Control]:
    times = [short(t) for t in _evenly(0, horizon, whole=True)]
    for key, label, share in (("from", "From", 0.04), ("to", "Until", 0.4)):
        usual = short(max(math.ceil(_round(share * horizon)), 1 + (key == "to")))
        yield Control(key, label, "policy", model.period.name, usual, stops=times, shown_if={"kind": ["window"]})


def _thresholds(model: type[Model]) -> Iterator[Control]:
    """Those of a rule, and the limits on the best policy."""
    watched, of_people = _watched(model), partial(Control, unit="per 1,000 people", scale=1000)
    yield Control("when", "The rule follows", "policy", options=watched, shown_if={"kind": ["rule"]})
    for name, column in watched.items():
        stops, is_chosen = [short(x) for x in _evenly(0, 8 * _WATCHED[name])], {"kind": ["rule"], "when": [name]}
        of_rule = partial(of_people, range="[0, 1)", stops=stops, shown_if=is_chosen)
        yield of_rule(f"above.{name}", "Starts above", "policy", usual=short(_WATCHED[name]))
        yield of_rule(f"until_below.{name}", "Is lifted below", "policy", usual=short(0.4 * _WATCHED[name]))
        yield of_people(f"limit.{name}", f"{column}, at most", "best", range="(0, 1]")


def _watched(model: type[Model]) -> dict[str, str]:
    return {c.name: c.label for name in _WATCHED if (c := model.reported().get(name)) and c.unit == PEOPLE}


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
