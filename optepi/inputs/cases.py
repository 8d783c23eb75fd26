"""Check one case against its model."""

import datetime
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from optepi_formulations.declarations import PEOPLE, Free, Instrument, Parameter, Range
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.rules import PolicyRule
from optepi_formulations.setup import NEVER, PROBLEMS, Freedom, Limit, Policy, Setup, Window

from . import schema, values
from .calendar import Calendar
from .epidemic import describe, translate
from .keys import at
from .parameters import Given, check_changes, read_changes, with_dates_as_times
from .values import Table
from .windows import Timing

_LIMITS = {"min": "[0, 1)", "max": "(0, 1]", "total": "(-inf, inf)", "step": "(0, inf)"}
"""The range of each, on a share of people."""
_ABSENT = {
    "mechanical": "{} does not say which of its equations are people's choices, so it has no mechanical path",
    "planner": "{} does not say which of its equations are people's choices, so it has no planner's problem",
    "second-best": "{} has no second best, since it has no planner_objective and was given no `welfare`",
}


def read_horizon(model: type[Model], given: object) -> int:
    horizon = values.whole(given)
    if not 2 <= horizon <= model.max_horizon:
        limits = f"from 2 to the limit of {model.max_horizon} {model.period.name}s"
        raise ValueError(f"must be {limits} for {model.name}, not {horizon}")
    return horizon


def read_problem(given: object) -> str:
    problem = values.name(given, (*PROBLEMS, "laissez-faire"), "problem")
    return "equilibrium" if problem == "laissez-faire" else problem


def read_case(model: type[Model], case: schema.Case, given: Given, horizon: int) -> Setup:
    """The setup for a case whose parameters and horizon are already settled."""
    with at("problem"):
        problem = read_problem(case.problem)
        if problem not in model._problems:
            raise ValueError(_ABSENT[problem].format(model.name))
        if problem == "second-best" and not model.instruments and not case.optimise:
            other = "solve the planner's problem" if "planner" in model._problems else "give it `instruments`"
            raise ValueError(
                f"{model.name} has no instrument for a government to set, so it has no second best: "
                f"{other}, or name a parameter under optimise"
            )
    with at("parameters"):
        parameters = with_dates_as_times(model, {p.name: p.default for p in model.parameters} | given.usual)
    with at("epidemic"):
        inputs, fixed = given.plain_inputs, given.usual.keys() - given.inherited
        epidemic = translate(model, inputs, parameters, fixed) if inputs else None
    parameters |= epidemic.parameters if epidemic else {}
    reader = _Reader(model, problem, parameters, horizon)
    with at("parameters"):
        changes = read_changes(model, given, parameters, reader.timing)
    with at("policy"):
        policies = given.as_swept(values.keys(case.policy, reader.instruments, "instrument"))
        policy, constant = reader.policies(policies)
    with at("optimise"):
        optimise = reader.freedoms(case.optimise, policy, constant)
    for name, windows in model._own_policy(parameters, horizon).items():
        if name not in policies:
            policy[name] = replace(policy[name], windows=tuple(_left_alone(windows, optimise.get(name))))
    with at("limits"):
        limits = reader.limits(case.limits)
    paths = given.as_swept(given.paths) | policies
    setup = replace(
        Setup(problem, horizon, parameters, policy, optimise, limits, changes=changes, epidemic=epidemic),
        sources=given.sources,
        scales={name: path.scale for name, path in paths.items() if path.scale != 1},
        from_files=frozenset(name for name, path in paths.items() if path.timeline),
    )
    try:
        model.check(setup)
        _check_rules(model, setup)
    except Inconsistent as error:
        if epidemic and error.key.removeprefix("parameters.") in epidemic.parameters:
            raise Inconsistent(
                "epidemic", f"{model.name} cannot have {describe(epidemic.inputs)}: {error.cause}"
            ) from None
        raise
    check_changes(model, setup, reader.timing)
    scalars = {name: (free.low, free.high) for name, free in optimise.items() if name in parameters}
    for corner in itertools.product(*scalars.values()) if 0 < len(scalars) < 7 else ():
        try:
            model.check(replace(setup, parameters={**parameters, **dict(zip(scalars, corner, strict=True))}))
        except Inconsistent as error:
            raise Inconsistent("optimise", f"at the edge of its bounds, {error}") from None
    return setup


def _left_alone(windows: Iterable[Window], free: Freedom | None) -> Iterator[Window]:
    """The parts of a model's own windows that an optimiser does not take over from the start."""
    for window in windows:
        if free is None or free.announced:
            yield window
        else:
            parts = (
                replace(window, stop=min(window.stop, free.start)),
                replace(window, start=max(window.start, free.stop)),
            )
            yield from (part for part in parts if part.start < part.stop)


def _check_rules(model: type[Model], setup: Setup) -> None:
    """The model must allow each rule to be in force at any time, with the same equations."""
    for name, given in setup.policy.items():
        for rule, switches in itertools.product(given.rules, [(0,), (setup.horizon // 2,)]):
            dated = replace(given, rules=(replace(rule, foreseen={0: switches}),))
            triggered = replace(setup, policy={**setup.policy, name: dated})
            model.check(triggered)
            if not model.keeps_its_form or model.variant(triggered) != model.variant(setup):
                cause = f"the equations of {model.name} change with the policy here, so it cannot follow a rule"
                raise Inconsistent(f"policy.{name}", f"{cause}: give its dates as windows")


class _Reader:
    def __init__(self, model: type[Model], problem: str, parameters: Table, horizon: int) -> None:
        self.model, self.problem, self.parameters, self.horizon = model, problem, parameters, horizon
        self.instruments = {instrument.name: instrument for instrument in model.instruments}
        self.timing = Timing(Calendar(model.period, parameters["start_date"]), horizon)
        self.optimises = problem in ("second-best", "planner")
        start = parameters["start_date"]
        if start and (start.year < 1000 or (datetime.date.max - start).days < 2 * horizon * model.period.days):
            raise Inconsistent("parameters.start_date", f"{start} is too near the edge of the calendar")

    def policies(self, given: Mapping[str, schema.GivenPolicy]) -> tuple[dict[str, Policy], set[str]]:
        """Every instrument's policy, and the names of those given as a bare number."""
        found = {name: Policy(i.rest(self.parameters)) for name, i in self.instruments.items()}
        constant = set()
        for name, policy in given.items():
            instrument = self.instruments[name]
            with at(name):
                self._must_bind(instrument)
                if policy.constant is not None:
                    found[name] = Policy(values.within(policy.constant, instrument.range))
                    constant.add(name)
                    continue
            rest = found[name].otherwise
            windows = self.timing.windows(name, policy, instrument.range, rest)
            found[name] = Policy(rest, windows, tuple(self._rules(instrument, policy)))
        return found, constant

    def _rules(self, instrument: Instrument, given: schema.GivenPolicy) -> Iterator[PolicyRule]:
        for place, rule in given.rules.items():
            with at(f"{instrument.name}[{place}]"):
                if (given.scale, given.shift) != (1, 0) and not given.windows:
                    raise ValueError("`scale` and `shift` are for windows and files: a rule has `value` and `lag`")
                if self.optimises:
                    raise ValueError(
                        f"a rule is a given policy, so it cannot be part of the {self.problem} problem: give it a "
                        f"case of its own, and find its best thresholds with --vary policy.{instrument.name}.above"
                    )
                yield self._rule(instrument, rule)

    def _rule(self, instrument: Instrument, rule: schema.Rule) -> PolicyRule:
        with at("when"):
            column = values.name(rule.when, self.model.reported(), "column")
            if column in self.instruments:
                raise ValueError(f"{column} is a policy: a rule follows what happens, such as `infected`")
        above, below = (self._level(column, key, getattr(rule, key), "[0, 1)") for key in ("above", "until_below"))
        if below > above:
            raise ValueError(
                f"until_below ({rule.until_below:g}) must be at most above ({rule.above:g}): the policy comes in "
                f"when {column} rises past the higher, and is lifted when it falls past the lower"
            )
        for key, least in (("lag", 0), ("at_least", 1)):
            if getattr(rule, key) < least:
                raise Inconsistent(key, f"must be at least {least}, not {getattr(rule, key)}")
        with at("value"):
            level = values.within(rule.value, instrument.range)
        start, stop = self._span_from_announcement(rule)
        announced = self.timing.announced(rule.announced, start)
        return PolicyRule(column, above, below, level, rule.lag, rule.at_least, start, stop, announced)

    def _level(self, column: str, key: str, given: float, shares: str) -> float:
        """A level of a column. A share of people must be among these `shares`, and may be a headcount."""
        is_share, population = self.model.reported()[column].unit == PEOPLE, self.parameters["population"]
        with at(key):
            if not isinstance(given, values.Headcount):
                return values.within(given, shares) if is_share else given
            if not is_share:
                raise ValueError(f"{column} is not a share of people, so give a plain number")
            if not population:
                raise ValueError(f"{given:,.0f} people needs the population: set `population`, or give a share")
            if given / population not in Range.parse(shares):
                raise ValueError(f"{given:,.0f} people is out of range, in a population of {population:,.0f}")
            return float(given / population)

    def freedoms(
        self, given: Mapping[str, schema.Optimise] | None, policy: Mapping[str, Policy], constant: set[str]
    ) -> dict[str, Freedom]:
        if not self.optimises:
            if given:
                raise ValueError(f'nothing is optimised in the {self.problem} problem: add problem = "second-best"')
            return {}
        chosen = given
        if chosen is None:
            chosen = {name: schema.Optimise() for name in self.model.free[self.problem] if name not in constant}
        found = {}
        scalars = {parameter.name: parameter for parameter in self.model.parameters}
        for name, options in values.keys(chosen, [*self.instruments, *scalars], "instrument or parameter").items():
            with at(name):
                if name in scalars:
                    found[name] = self._scalar(scalars[name], options)
                    continue
                freedom = self._freedom(self.instruments[name], options)
                trial = Setup(self.problem, self.horizon, self.parameters, policy, {name: freedom})
                everywhere = freedom.start == 0 and freedom.stop == NEVER
                pinned = freedom.low < freedom.high and not any(
                    step.free for step in trial.schedule(name, freedom.announced)
                )
                if not (pinned or (name in constant and everywhere)):
                    found[name] = freedom
                elif given is not None:
                    raise ValueError(f"policy.{name} gives it in all of these periods, so none is left to optimise")
        if self.problem == "second-best" and not any(free.low < free.high for free in found.values()):
            cause = "the second best needs an instrument that is free in some period, or a parameter, and none is"
            raise ValueError(cause)
        return found

    def limits(self, given: Mapping[str, schema.Limits]) -> dict[str, Limit]:
        if given and not self.optimises:
            cause = f"nothing is free to meet a limit in the {self.problem} problem"
            raise ValueError(f'{cause}: add problem = "second-best"')
        found = {}
        for name, bounds in values.keys(given, self.model.reported(), "column").items():
            with at(name):
                if (bounds.min, bounds.max, bounds.total, bounds.step) == (None,) * 4:
                    raise ValueError("needs a min or a max, a total or a step")
                if bounds.step is not None and bounds.step <= 0:
                    raise Inconsistent(
                        "step", f"must be above 0, not {bounds.step:g}. `every` holds a policy still"
                    )
                low, high, total, step = (
                    None if (level := getattr(bounds, key)) is None else self._level(name, key, level, shares)
                    for key, shares in _LIMITS.items()
                )
                _in_order(low, high)
                start, stop = self.timing.span(
                    bounds, self.horizon + (bounds.total is None and bounds.step is None)
                )
                found[name] = Limit(low, high, start, stop, total, step)
        return found

    def _freedom(self, instrument: Instrument, options: schema.Optimise) -> Freedom:
        self._must_bind(instrument)
        allowed, free = Range.parse(instrument.range), self.model.free
        usual = {**free["planner"], **free["second-best"], **free[self.problem]}
        default = usual.get(instrument.name, Free(allowed.low, allowed.high))
        every = default.every if options.every is None else options.every
        if every < 1:
            raise Inconsistent("every", f"must be at least 1, not {every}")
        start, stop = self._span_from_announcement(options)
        announced = self.timing.announced(options.announced, start)
        if announced and self.problem == "planner" and self.model.planner_by_conditions:
            cause = "this planner is solved from its optimality conditions, which hold from the start"
            raise Inconsistent("announced", f"{cause}: use the second best")
        levels = self._levels(instrument, options)
        low, high = (levels[0], levels[-1]) if levels else self._bounds(options, default, allowed)
        return Freedom(low, high, every, start, stop, announced, levels, options.duration, options.spells)

    def _span_from_announcement(self, options: schema.Optimise | schema.Rule) -> tuple[int, int]:
        """With no `from`, an optimiser or a rule that is announced starts at once."""
        if options.start is not None or options.announced is None:
            return self.timing.span(options, self.horizon)
        with at("announced"):
            if self.timing.calendar.first_from(options.announced) >= self.horizon:
                end = self.timing.calendar.label(self.horizon)
                raise ValueError(f"{options.announced} is not before the horizon, {end}")
        return self.timing.span(options.model_copy(update={"start": options.announced}), self.horizon)

    def _levels(self, instrument: Instrument, options: schema.Optimise) -> tuple[float, ...]:
        for key, most in (("duration", options.duration), ("spells", options.spells)):
            if most is not None and options.levels is None:
                raise Inconsistent(key, "counts time above the lowest level, so it needs `levels`, as in [0, 0.5]")
            if most is not None and most < 0:
                raise Inconsistent(key, f"cannot be below 0, as {most} is")
        if options.levels is None:
            return ()
        with at("levels"):
            levels = tuple(sorted({values.within(level, instrument.range) for level in options.levels}))
            if len(levels) < 2:
                raise ValueError("needs at least two different values to choose from")
            if (options.min, options.max) not in itertools.product((None, levels[0]), (None, levels[-1])):
                raise ValueError("the lowest and the highest are the bounds, so leave out min and max")
            if not self.model.keeps_its_form:
                cause = f"the equations of {self.model.name} change with the policy, so levels cannot be compared"
                raise ValueError(f"{cause}: sweep a window of policy instead")
            if self.problem == "planner":
                raise ValueError(
                    'are for a government, under which people still choose: set problem = "second-best"'
                )
        return levels

    def _scalar(self, parameter: Parameter, options: schema.Optimise) -> Freedom:
        if not parameter.is_variable:
            raise ValueError("shapes the program itself, so it cannot be optimised: try its values in cases")
        if self.problem == "planner" and self.model.planner_by_conditions:
            raise ValueError("this planner is solved from its optimality conditions, which leave no parameter free")
        if options.model_fields_set - {"min", "max"}:
            raise ValueError("a parameter has one value for the whole path, so it takes only min and max")
        default = parameter.usual or Free(math.nan, math.nan)
        return Freedom(*self._bounds(options, default, Range.parse(str(parameter.range))), 1, 0, NEVER)

    def _bounds(self, options: schema.Optimise, default: Free, allowed: Range) -> tuple[float, float]:
        bounds = []
        for side, given, fallback in (("min", options.min, default.low), ("max", options.max, default.high)):
            with at(side):
                usual = self.parameters[fallback] if isinstance(fallback, str) else fallback
                bound = float(usual) if given is None else given
                if given is None and bound not in allowed:
                    raise ValueError("is required")
                bounds.append(values.within(bound, allowed.text))
        _in_order(*bounds)
        return bounds[0], bounds[1]

    def _must_bind(self, instrument: Instrument) -> None:
        if self.problem == "planner" and not instrument.binds_planner:
            raise ValueError("has no effect on the planner, who makes people's choices directly")


def _in_order(low: float | None, high: float | None) -> None:
    if low is not None and high is not None and low > high:
        raise ValueError(f"min ({low:g}) is above max ({high:g})")
