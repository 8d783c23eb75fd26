"""Plain sentences on a run, its cases and their inputs, which the terminal and the report share."""

from collections.abc import Collection

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup

from ..inputs import epidemic
from ..inputs.scenario import Scenario
from ..records.case import CaseRecord, in_each_world
from ..records.comparison import costs_differ
from ..records.run import RunRecord
from . import sources
from .charts.lines import departs
from .tables import TWO_COSTS, digits
from .units import Units
from .wording import listed

_PROBLEMS = {
    "mechanical": "nobody changes their behaviour",
    "equilibrium": "people choose for themselves under a given policy",
    "second-best": "the government sets the best policy that it can, and people choose for themselves",
    "planner": "an ideal planner directs everyone",
}


EXPECTED = "Figures are expected values over the worlds, unless a world is named."


def of_inputs(scenario: Scenario) -> list[str]:
    """What the country, the disease and the plain inputs became."""
    return [*sources.of_values(scenario), *_of_plain_inputs(scenario)]


def _of_plain_inputs(scenario: Scenario) -> list[str]:
    """A sentence on what each set of plain inputs became, and where it holds if that is not everywhere."""
    places: dict[str, list[tuple[str, str]]] = {}
    for case, setup in scenario.cases.items():
        for world, own in ({name: w.setup for name, w in setup.worlds.items()} or {"": setup}).items():
            parts = [epidemic.describe(part) or "no change" for part in own.epidemic or ()]
            became = f"are {parts[0]}" if len(set(parts)) == 1 else " became ".join(parts)
            places.setdefault(became, []).append((case, world))
    everywhere = [place for some in places.values() for place in some]

    def where(some: list[tuple[str, str]]) -> str:
        if len(some) == len(everywhere):
            return "The"
        for k, kind in ((1, "the world "), (0, "")):
            names = dict.fromkeys(place[k] for place in some)
            if all(names) and sum(place[k] in names for place in everywhere) == len(some):
                return f"In {' and '.join(f'{kind}“{name}”' for name in names)}, the"
        return f"In {' and '.join(f'“{case}”' + f' (world “{world}”)' * bool(world) for case, world in some)}, the"

    return [f"{where(some)} plain inputs {became}." for became, some in places.items() if became]


def of_table(run: RunRecord) -> list[str]:
    """The notes under a run's table, on what looks wrong in it and is not."""
    rows, notes = [row for row in run.rows() if row["status"] == "solved"], []
    if costs_differ(rows):
        notes.append(TWO_COSTS)
    if any((row["cost_per_life"] or 0) < 0 for row in rows):
        notes.append("A negative cost per life means that a case saves lives and lowers the welfare cost too.")
    if any(row.get("ever_infected", 0) is None and row.get("peak_infected") is not None for row in rows):
        notes.append(
            "Infections are not counted where the susceptible seem to change for another reason too, such as "
            "vaccination or waning. A column `new_infections` in the model would count them."
        )
    gains = {row["gain"] is None for row in rows}
    if len(gains) > 1:
        notes.append("n/a: welfare is compared only under the same epidemic, preferences and horizon.")
    setups = [case.setup for case in run.solved]
    return notes + of_free_inputs(run.scenario.model, setups)


def of_free_inputs(model: type[Model], setups: Collection[Setup], varied: Collection[str] = ()) -> list[str]:
    """A sentence for each cost that is 0, though what it pays for differs by case, or is `varied` by a sweep."""
    worlds, said = [world for setup in setups for world in in_each_world(setup)], []

    def is_compared(name: str) -> bool:
        courses = {frozenset((w.parameters[name], w.changes.get(name)) for w in in_each_world(s)) for s in setups}
        return len(courses) > 1 or name in varied or any(name in setup.optimise for setup in setups)

    for cost in model.parameters:
        names = [p.name for p in model.parameters if p.priced_by == cost.name and is_compared(p.name)]
        if (
            names
            and cost.name not in varied
            and not any(w.parameters[cost.name] or cost.name in w.changes for w in worlds)
        ):
            meaning = f", {cost.meaning}," if cost.meaning else ""
            said.append(f"Changes in {listed(names)} are treated as free, since {cost.name}{meaning} is 0.")
    return said


def of_information(case: CaseRecord) -> str:
    """For a case that optimises over worlds."""
    worth, units = case.summary["value_of_information"], Units.of([case])
    by = units.per_welfare(case)
    unit = units.gain if by else case.model.welfare_unit
    learn = case.setup.learn
    knows = "never learns its world" if learn is None else f"learns its world at {case.calendar.label(learn)}"
    return (
        f"In “{case.name}” the government {knows}. Knowing it from the start would be worth "
        f"{digits(worth * (by or 1), 3, 0)} {unit}: the value of information."
    )


def describe(case: CaseRecord) -> str:
    if case.problem == "equilibrium" and not has_policy(case):
        return "people choose for themselves and no measures are scheduled"
    return _PROBLEMS[case.problem]


def has_policy(case: CaseRecord) -> bool:
    """Whether any is given, by dates or by a rule, in any world."""
    setups, levers = in_each_world(case.setup), [i for i in case.model.instruments if i.name in case.paths]
    if not case.setup.optimises and any(departs(case, i).any() for i in levers):  # as under a model's own rule
        return True
    return any(p.rule and x.parameters[p.name] != p.default for x in setups for p in case.model.parameters) or any(
        level != i.rest(setup.parameters)
        for setup in setups
        for i in case.model.instruments
        for given in [setup.policy[i.name]]
        for level in (given.otherwise, *(w.value for w in given.windows), *(rule.value for rule in given.rules))
    )
