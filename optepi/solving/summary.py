"""The headline figures of one path, and what a reader should know about them."""

from dataclasses import replace

from optepi_formulations.algebra import Paths
from optepi_formulations.declarations import COMPARTMENTS
from optepi_formulations.model import Inconsistent, Model
from optepi_formulations.notice import Notice
from optepi_formulations.problems.formulation import Formulation
from optepi_formulations.setup import Setup

from ..records import horizon
from ..records.diagnostics import finite
from ..records.run import Row
from .infections import ever_infected


def as_solved(formulation: Formulation) -> tuple[Setup, dict[str, float]]:
    """The setup with any parameter that a user changed in the Pyomo model, and those that were optimised."""
    numbers, setup = vars(formulation.model.numbers()), formulation.setup
    chosen = {name: numbers[name] for name in setup.optimise if name in setup.parameters}
    given = {name: level if name in chosen else numbers[name] for name, level in setup.parameters.items()}
    return replace(setup, parameters=given), chosen


def summarise(formulation: Formulation, paths: Paths, by_day: Paths, welfare: float, found: Row) -> Row:
    """The headline figures of a path, with those that the search itself `found`."""
    model = formulation.model
    own = formulation.own_figures(paths)
    figures: Row = {"welfare": welfare}
    if "infected" in paths:
        figures |= {"peak_infected": paths["infected"].max(), "peak_time": paths["infected"].argmax()}
    if "ever_infected" in own or all(column.name in paths for column in COMPARTMENTS):
        figures["ever_infected"] = own["ever_infected"] if "ever_infected" in own else ever_infected(model, paths)
    if model.toll in paths:
        figures["deaths"] = paths[model.toll][-1]
    if (daily := by_day.get("infected")) is not None:
        day = daily.argmax()
        figures |= {"peak_infected": daily[day], "peak_time": day // model.period.days, "peak_day": day}
    if "output" in paths:
        figures["output_lost"] = (1 - paths["output"][:-1]).sum() / model.period.per_year
        figures["output_trough"] = paths["output"].min()
    figures.update({**own, **found, **_costs(formulation)})
    return {name: figure if isinstance(figure, list | None) else finite(figure) for name, figure in figures.items()}


def _costs(formulation: Formulation) -> Row:
    """The welfare cost is empty if the model does not say what its cost is."""
    try:
        return formulation.cost_figures()
    except Inconsistent:
        return {"economic_cost": None}


def warnings_on(
    formulation: Formulation, setup: Setup, paths: Paths, basic_reproduction: float | None
) -> list[Notice]:
    model, warnings = formulation.model, []
    if horizon.is_cut_short(type(model), setup, paths, basic_reproduction):
        warnings.append(_cut_short(model, setup, paths, basic_reproduction))
    if unmet := formulation.unmet_ending():
        text = f"This path does not meet the ending that an optimiser must ({', '.join(unmet)})."
        warnings.append(Notice(text, "unmet_ending", {"conditions": unmet}))
    return warnings


def _cut_short(model: Model, setup: Setup, paths: Paths, basic_reproduction: float | None) -> Notice:
    states, facts = [], []
    if is_running := horizon.is_running(paths):
        states.append("still running")
        spread = f", and each case infects {paths['r_effective'][-1]:.2f} others" if "r_effective" in paths else ""
        facts.append(f"{100 * paths['infected'][-1]:.3g}% are infected{spread}")
    if is_held_back := horizon.is_held_back(paths, basic_reproduction):
        states.append("being held back")
        unchecked = (basic_reproduction or 0) * paths["susceptible"][-1]
        facts.append(f"with normal behaviour and no policy each case would infect {unchecked:.2f}")
    text = (
        f"The epidemic is {' and '.join(states)} at the horizon, {model.period.name} {setup.horizon}: "
        f"{'; '.join(facts)}. Later infections are not counted: try a longer horizon."
    )
    return Notice(text, "cut_short", {"horizon": setup.horizon, "running": is_running, "held_back": is_held_back})
