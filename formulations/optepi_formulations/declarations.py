"""What a model says about itself, for checking inputs and labelling outputs."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

Value = float | int | bool | str | datetime.date | None


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    text: str

    @classmethod
    def parse(cls, text: str) -> "Range":
        """Read an interval as mathematics writes it: "(0, 1]" or "[0, inf)"."""
        low, high = text[1:-1].split(",")
        return cls(float(low), float(high), text)

    def __contains__(self, number: float) -> bool:
        above = number > self.low or (number == self.low and self.text[0] == "[")
        below = number < self.high or (number == self.high and self.text[-1] == "]")
        return above and below and math.isfinite(number)


@dataclass(frozen=True)
class Free:
    """The default bounds of an instrument or a parameter that is optimised. A case's `optimise` overrides them.

    Attributes:
        low: The lower bound, as a number or the name of a parameter.
        high: The upper bound, likewise.
        every: The number of periods for which each chosen value holds.
    """

    low: float | str
    high: float | str
    every: int = 1


@dataclass(frozen=True)
class Parameter:
    """A parameter of a model, such as `Parameter("fatality", 0.005, "[0, 1]")`.

    Attributes:
        name: What equations and scenarios call it.
        default: Its value unless a case gives another. `None` makes it optional.
        range: The values allowed, as an interval such as `"(0, 1]"`. A tuple of words makes it a `switch`.
        symbol: Its symbol in tables and printed equations.
        unit: Its unit, for tables. With `"day"`, `"week"` or `"month"` it is a time, and also takes a date.
        meaning: A few words on what it is, for tables.
        kind: `"real"`, `"whole"`, `"flag"` (true or false), `"date"` or `"text"`. A real parameter reaches the
            equations as a symbol, so welfare has a derivative in it. The other kinds are plain Python values.
        fitted: Whether the default was chosen to match data or a paper's results. Tables mark it so.
        structural: Whether a real parameter is a plain number too, so that `if` may test it. It then has no
            derivative, and a new value builds the model again.
        comparable: Whether welfare can be compared between two cases that differ in it, as for a vaccine's date.
        rule: Whether it is a setting of a policy rule, and not a fact about the world.
        usual: Its default bounds, if a case optimises it.
        varies: Whether a case may give it a path over time. An `Economy` follows the path by itself. A `Model` must
            read the parameter as `self.p.at(t).NAME`.
        priced_by: The name of the parameter that holds its cost. If that is 0, a result that compares its values
            says that they are treated as free.
        decisive: Whether the answer turns on it, as on a vaccine's date or the value of a life. A result names such
            parameters among what it rests on, and `optepi app` gives each a slider.
        capacity_of: The name of the column for which it is the room, as beds are for those in hospital. Its unit is
            a share of the population, or such as `"per 1,000 people"`. If the model's `figures` have `peak_COLUMN`,
            a result sets that peak against it.
    """

    name: str
    default: Value
    range: str | tuple[str, ...] = "(-inf, inf)"
    symbol: str = ""
    unit: str = ""
    meaning: str = ""
    kind: Literal["real", "whole", "flag", "date", "text"] = "real"
    fitted: bool = False
    structural: bool = False
    comparable: bool = False
    rule: bool = False
    usual: Free | None = None
    varies: bool = False
    priced_by: str = ""
    decisive: bool = False
    capacity_of: str = ""

    @property
    def is_variable(self) -> bool:
        """Whether it reaches the equations as a symbol (a fixed Pyomo variable), and not as a plain value."""
        return self.kind == "real" and isinstance(self.range, str) and not self.structural

    @property
    def is_label(self) -> bool:
        """Whether it only changes how results are shown, as `population` does."""
        return self.name in ("population", "start_date") or self in MONEY


def switch(name: str, choices: tuple[str, ...], meaning: str, *, comparable: bool = False) -> Parameter:
    """Declare a parameter that picks one variant of a model. Equations see a plain word, which `if` may test.

    Args:
        name: What equations and scenarios call it.
        choices: The words allowed. The first is the default.
        meaning: A few words on what it is, for tables.
        comparable: Whether welfare can be compared between the variants.
    """
    return Parameter(name, choices[0], choices, "", "", meaning, comparable=comparable)


def placement(population: float | None = None, start_date: datetime.date | None = None) -> list[Parameter]:
    """Declare `population` and `start_date` with defaults of your own. Add the two to a model's `parameters`.

    Every model has both anyway. They change no path.

    Args:
        population: The number of people, which turns shares into head counts.
        start_date: The date of period 0, which turns periods into dates.
    """
    heads, day = "turns shares into head counts", "the date of period 0"
    return [
        Parameter("population", population, "[1, inf)", "N", "people", heads, structural=True, comparable=True),
        Parameter("start_date", start_date, "", "", "date", day, kind="date", comparable=True),
    ]


MONEY = (
    Parameter(
        "output_per_head",
        None,
        "(0, inf)",
        "",
        "money a year",
        "turns years of output into money",
        structural=True,
        comparable=True,
    ),
    Parameter("currency", None, "", "", "", "the name of that money", kind="text", comparable=True),
)
"""Two more parameters of every model. They change no path."""


@dataclass(frozen=True)
class Instrument:
    """A lever of policy, such as a tax or a lockdown, with a value in each period.

    Attributes:
        name: What equations and scenarios call it.
        default: Its value with no policy, or the name of the parameter that holds that value.
        range: The values allowed, such as `"[0, 1]"`. Unless the model's `free` says otherwise, an optimiser may
            use the whole range.
        symbol: Its symbol in tables and printed equations.
        label: Its title in figures and sentences, such as `"Consumption tax"`.
        meaning: A few words on what it does, for tables.
        unit: Its unit. If that starts with `%`, figures and printed tables multiply its values by 100.
        binds_planner: Whether the planner also sets it by default. Make it false for a lever that acts only through
            people's incentives, since the planner makes their choices directly.
        delayed: Whether it acts only on later periods. Its last value would then be arbitrary in an optimum, so it
            is held at the one before.
    """

    name: str
    default: float | str
    range: str
    symbol: str
    label: str
    meaning: str
    unit: str = "%"
    binds_planner: bool = True
    delayed: bool = False

    def rest(self, parameters: Mapping[str, Any]) -> float:
        """Its value with no policy, given the case's `parameters`."""
        return float(parameters[self.default] if isinstance(self.default, str) else self.default)


@dataclass(frozen=True)
class Column:
    """A column of a result's `paths`. An `Economy` computes it in `outcomes`, and a `Model` in `report`.

    Attributes:
        name: The column's name.
        label: Its title in figures.
        unit: Its unit. If that starts with `%`, figures and printed tables multiply its values by 100.
        meaning: A few words on what it is, for tables.
        hindsight: Whether the rows before a surprise are computed again in the light of it. By default each row
            shows what people believed at the time.
        kind: How data on it are read in a fit: as a `"level"` on each date, a `"flow"` in each period, or a
            running `"total"`.
    """

    name: str
    label: str
    unit: str
    meaning: str = ""
    hindsight: bool = False
    kind: Literal["level", "flow", "total"] = "level"


@dataclass(frozen=True)
class Portrait:
    """A phase diagram: a panel that plots one column against another. `Model.portraits` returns these.

    Attributes:
        x: The column on the horizontal axis.
        y: The column on the vertical axis.
        mark: Two keys of the summary, which give a point to mark, such as a steady state.
    """

    x: str
    y: str
    mark: tuple[str, str]


PEOPLE = "% of population"
"""The unit of a `Column` that is a share of the initial population."""
NORMAL = "% of pre-epidemic level"
"""The unit of a `Column` that is a ratio to its level before the epidemic."""
COMPARTMENTS = (
    Column("susceptible", "Susceptible", PEOPLE),
    Column("infected", "Infected", PEOPLE),
    Column("recovered", "Recovered", PEOPLE),
    Column("deaths", "Cumulative deaths", PEOPLE, kind="total"),
    Column("r_effective", "Effective reproduction number", "infections per case"),
)
NEW_INFECTIONS = Column("new_infections", "New infections", PEOPLE, "in each period", kind="flow")
ECONOMY = (
    Column("output", "Output", NORMAL),
    Column("consumption", "Consumption", NORMAL),
    Column("labour", "Labour", NORMAL),
)
"""The columns `output`, `consumption` and `labour`, ready to add to a model's `columns`."""


@dataclass(frozen=True)
class Period:
    name: str
    days: int
    per_year: int


PERIODS = {"day": Period("day", 1, 365), "week": Period("week", 7, 52), "month": Period("month", 30, 12)}
