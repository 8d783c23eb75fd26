"""Find the inputs that do nothing, or less than they say, so that none is dropped in silence.

An input is idle if taking it away changes no equation and no figure at the solution. The same path would then have
been found without it.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from optepi_formulations.algebra import Floats, Variable
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.notice import Notice, as_notice
from optepi_formulations.problems.formulation import Formulation
from optepi_formulations.setup import NEVER, Setup, Window
from optepi_solvers.compiling.bulk import leaf_values

from ..records.case import sources_of
from .workspace import Workspace

_MOST_WINDOWS = 6
"""More windows than this, as from a file, are tested all at once."""


class _Input(NamedTuple):
    """The fixed variables that hold an input in the current plan, and the value that they would have without it."""

    variables: Sequence[Variable]
    otherwise: float


class IdleInputs:
    """Tests each input in each plan, since one that acts in any plan is not idle."""

    def __init__(self, workspace: Workspace[Formulation]) -> None:
        self.workspace, self._acts = workspace, dict[str, bool]()

    def test(self) -> None:
        """Test the inputs at the plan that has just been solved."""
        formulation, state = self.workspace.problem, self.workspace.solver.state
        # Where an input decides which equations hold, the ones that do hold cannot show that it is idle.
        if not state or formulation.is_handed_out or not formulation.has_fixed_equations:
            return

        def equations() -> Floats:
            objective, rows = state.program.evaluate(state.values, np.array(leaf_values(state.leaves), dtype=float))
            return np.append(rows, objective)

        for key, given in _inputs(formulation).items():
            if not self._acts.get(key):
                with _taken_away(given):
                    self._acts[key] = not np.array_equal(
                        equations(), np.append(*state.evaluated[::-1]), equal_nan=True
                    )
                    without = None if self._acts[key] else self._everything_else()
                self._acts[key] = without is None or without != self._everything_else()

    def notices(self, setup: Setup, own_warnings: Sequence[str]) -> list[Notice]:
        """The warnings for the whole path of the `setup` that was asked for, but for those that the model gives."""
        model, posed = type(self.workspace.problem.model), self.workspace.problem.setup
        why = "no equation or result of this case depends on it"
        found = [no_effect(key, why) for key, acts in sorted(self._acts.items()) if not acts]
        for name in setup.optimise.keys() - posed.optimise.keys() - model.free.get(setup.problem, {}).keys():
            found.append(no_effect(f"optimise.{name}", "it acts only through choices that the planner makes"))
        found += _never_triggered(posed)
        explained = {as_notice(warning).fields.get("input") for warning in own_warnings}
        found = [
            notice for notice in (*found, *_never_read(model, setup)) if notice.fields["input"] not in explained
        ]
        return [*found, *_cut_at_the_horizon(model, setup)]

    def _everything_else(self) -> str:
        """The bounds and the figures at the current point, as text that is equal only if they are."""
        formulation = self.workspace.problem
        model, paths, bounds = formulation.model, formulation.paths(), self.workspace.solver.look().bounds
        parameters = {name: getattr(model.numbers(), name) for name in formulation.setup.parameters}
        columns = [paths[column.name] for column in model.columns]
        figures = [model.summarise(paths), model.basic_reproduction(), model.year_of_consumption(parameters)]
        figures += [model.gain(2.0, 1.0, parameters), formulation.welfare()]
        try:
            figures.append(formulation.cost())
        except Inconsistent:  # the model has no welfare cost
            figures.append(None)
        return repr([figures, *(array.tobytes() for array in (bounds, *columns, *formulation.daily().values()))])


def no_effect(key: str, why: str) -> Notice:
    return Notice(f"{key} has no effect: {why}.", "no_effect", {"input": key})


def _inputs(formulation: Formulation) -> dict[str, _Input]:
    """By its key in a scenario, each parameter that is not at its default, and each window or level of policy."""
    m, setup, model, found = formulation.m, formulation.setup, formulation.model, dict[str, _Input]()
    # These reach the instruments' values and bounds as plain numbers, or the user did not name them.
    indirect = {i.default for i in model.instruments} | set(setup.epidemic.parameters if setup.epidemic else ())
    indirect |= {name for name, source in sources_of(type(model), setup).items() if source != "user"}
    indirect |= {x for freed in model.free.values() for free in freed.values() for x in (free.low, free.high)}
    for p in model.parameters:
        is_direct = p.is_variable and p.name not in indirect and p.name not in setup.optimise
        if is_direct and isinstance(p.default, float | int) and setup.parameters[p.name] != p.default:
            found[f"parameters.{p.name}"] = _Input([m.component(p.name)], p.default)
    for name, windows in setup.changes.items():
        levels = m.parameter_paths.component(name).level
        found = {**_windows(f"parameters.{name}", windows, levels, setup.parameters[name]), **found}
    for instrument in model.instruments:
        name, policy, rest = instrument.name, setup.policy[instrument.name], instrument.rest(setup.parameters)
        windows = policy.windows or (Window(0, NEVER, policy.otherwise),)
        found |= _windows(f"policy.{name}", windows, m.component(name), rest)
    return found


def _windows(key: str, windows: Sequence[Window], path: Variable, usual: float) -> Mapping[str, _Input]:
    """Each by its number, as in `policy.tax[0]`. A window that covers the whole path is just the input itself."""
    is_constant = (windows[0].start, windows[0].stop) == (0, NEVER)
    held = {
        key if is_constant else f"{key}[{k}]": [
            path[t] for t in range(w.start, min(w.stop, len(path))) if path[t].fixed and path[t].value == w.value
        ]
        for k, w in enumerate(windows)
        if w.value != usual
    }
    if len(held) > _MOST_WINDOWS:
        held = {f"{key}[:]": [entry for entries in held.values() for entry in entries]}
    return {name: _Input(entries, usual) for name, entries in held.items()}


@contextmanager
def _taken_away(given: _Input) -> Iterator[None]:
    levels = [variable.value for variable in given.variables]
    try:
        for variable in given.variables:
            variable.set_value(given.otherwise, skip_validation=True)
        with np.errstate(all="ignore"):
            yield
    finally:
        for variable, level in zip(given.variables, levels, strict=True):
            variable.set_value(level, skip_validation=True)


def _never_triggered(setup: Setup) -> Iterator[Notice]:
    for name, policy in setup.policy.items():
        for place, rule in enumerate(policy.rules, len(policy.windows)):
            if not any(rule.foreseen.values()):
                yield no_effect(f"policy.{name}[{place}]", f"{rule.column} never passes {rule.above:g}")


def _never_read(model: type[Model], setup: Setup) -> Iterator[Notice]:
    """The inputs that are no variables, and that optepi itself can tell to be idle."""
    defaults: dict[str, Any] = {p.name: p.default for p in model.parameters}
    if setup.parameters.get("currency") != defaults.get("currency") and not setup.parameters.get("output_per_head"):
        yield no_effect("parameters.currency", "it names the money of output_per_head, which is not set")
    for p in (p for p in model.parameters if p.unit == model.period.name and p.kind == "whole"):
        times = (setup.parameters[p.name], defaults[p.name])
        if times[0] != times[1] and all(time is None or time > setup.horizon for time in times):
            yield no_effect(f"parameters.{p.name}", f"it is after the horizon, {model.period.name} {setup.horizon}")


def _cut_at_the_horizon(model: type[Model], setup: Setup) -> Iterator[Notice]:
    for name, windows in setup.changes.items():
        if setup.horizon < (stop := max(window.stop for window in windows)) < NEVER:
            period = model.period.name
            text = (
                f"A window of {name} lasts to {period} {stop}, but counts only up to the horizon, {period} "
                f"{setup.horizon}. Lengthen the horizon, or leave out the window's end to make it last for ever."
            )
            yield Notice(text, "window_cut", {"parameter": name, "to": stop})
