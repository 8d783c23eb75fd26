"""What the answer rests on: the decisive parameters, the ending, and the limits of the search."""

import re

from optepi_formulations.declarations import PERIODS, Parameter
from optepi_formulations.model.plain_inputs import ValuesLife

from ...records.case import CaseRecord, in_each_world
from ...records.run import RunRecord
from ..tables import readable
from ..wording import consumption, listed, quoted, rounded, share, trimmed, when
from .roles import Roles

_DEADLY = 0.03
"""About three times the share of COVID-19 infections that were fatal in rich countries, before vaccines."""
_FASTEST = 18
"""The highest R0 that is usually quoted, that of measles."""
_ENDINGS = {
    "path stops": "and nothing later is counted",
    "risk ends": "when the risk of infection is assumed to end",
}


def of_run(run: RunRecord, roles: Roles) -> str:
    figures = listed(_figures(roles.lead, roles.base))
    sentences = [f"What this rests on{f': {figures}' * bool(figures)}.", *_changes(roles), *_endings(run, roles)]
    if any(freedom.levels for case in run.solved for freedom in case.setup.optimise.values()):
        sentences.append("A policy on fixed levels is the best that a local search found.")
    elif roles.base.model.several_optima and any(case.setup.optimises for case in run.solved):
        sentences.append("The search may have missed a better optimum.")
    return " ".join(sentences)


def far_from_real(base: CaseRecord) -> str:
    """A figure that the user gave as a plain input is no surprise to them."""
    if _is_deadly(base):
        return (
            f"This calibration is much deadlier than COVID-19: {share(_fatality(base) or 0)} of infections are "
            f"fatal in “{base.name}”, against about 1%."
        )
    if (r0 := base.basic_reproduction or 0) > _FASTEST and not _is_given(base, "r0"):
        return f"This disease spreads faster than measles: its R0 is {rounded(r0)}."
    return ""


def _figures(case: CaseRecord, base: CaseRecord) -> list[str]:
    """R0 and each decisive parameter, with the range over any worlds. A capacity is told beside its load."""
    model, worlds = case.model, case.each_world()
    decisive = [p for p in model.parameters if p.decisive and not p.capacity_of]

    def told(words: str, values: list[tuple[float, str]], hedge: str = "") -> str:
        return f"{words} ({hedge}{' to '.join(dict.fromkeys(text for _, text in (min(values), max(values))))})"

    said = []
    if r0 := [(x, trimmed(x)) for world in worlds if (x := world.basic_reproduction)]:
        said.append(told("R0" + " by the end" * bool(case.setup.changes), r0))
        spreading = [p for p in decisive if p.name.startswith(("r0", "transmission_"))]
        decisive = [p for p in decisive if [p] != spreading]  # R0 says the same more plainly
    for p in decisive:
        if p.unit == "utils" and isinstance(model, ValuesLife):
            lives = [model._value_of_life(world.setup.parameters) for world in worlds]
            said.append(told("the value of a life", [(x, f"{trimmed(x)} years of output") for x in lives]))
        else:
            words = re.split("[,;:]", p.meaning)[0] or p.name.replace("_", " ")
            said.append(told(words, [_value(w, p) for w in worlds], "usually " * (p.name in case.setup.changes)))
    if (fatality := _fatality(base)) == 0:
        said.append("a disease that kills nobody")
    elif fatality and not any(p.decisive for p in model.parameters) and not _is_deadly(base):
        so_far = " by the end" * (base.is_cut_short and not base.has_reinfections)
        said.append(f"infections that are fatal{so_far} ({share(fatality)})")
    return said


def _value(case: CaseRecord, p: Parameter) -> tuple[float, str]:
    """A number to sort by, and the value in words."""
    value = case.summary.get(p.name) if p.name in case.setup.optimise else case.setup.parameters[p.name]
    if not isinstance(value, int | float) or isinstance(value, bool):
        return float("inf"), "never" if p.unit in PERIODS else readable(value)
    if p.unit in PERIODS:
        return value, case.calendar.label(value * PERIODS[p.unit].days / case.model.period.days)
    if p.unit == "utils" and case.year_of_consumption:
        return value, "minus " * (value < 0) + consumption(value / case.year_of_consumption, case.money)
    if value == 0 and p.unit.startswith("per "):
        return 0, "none"
    if p.unit in ("share", "probability", "ratio") or p.meaning.startswith("chance"):
        return value, f"{trimmed(100 * value)}%" + f" {p.unit}" * p.unit.startswith("per ")
    return value, f"{trimmed(value)} {p.unit}".strip()


def _is_deadly(case: CaseRecord) -> bool:
    return (_fatality(case) or 0) > _DEADLY and not _is_given(case, "fatality")


def _is_given(case: CaseRecord, name: str) -> bool:
    return any(setup.epidemic and name in setup.epidemic.inputs for setup in in_each_world(case.setup))


def _changes(roles: Roles) -> list[str]:
    """The news that a case does not foresee, or else that some assumption changes."""
    for case in roles.shown:
        if news := [w.announced for windows in case.setup.changes.values() for w in windows if w.announced]:
            return [f"In “{case.name}” an assumption changes, and the news comes only {when(case, min(news))}."]
    return ["Some assumptions change over time, as people foresee."] * any(
        case.setup.changes for case in roles.shown
    )


def _fatality(case: CaseRecord) -> float | None:
    infected, deaths, paths = case.summary.get("ever_infected"), case.summary.get("deaths"), case.paths
    if deaths is None or not {"deaths", "susceptible", "recovered"} <= paths.keys():
        return None
    deaths -= paths["deaths"][0]
    if infected is None:
        return None if deaths else 0
    if abs(infected - (1 - paths["susceptible"][-1])) < 1e-12:  # an older save counts those immune at the start
        infected -= paths["recovered"][0]
    return float(deaths / infected) if infected > 0 else None


def _endings(run: RunRecord, roles: Roles) -> list[str]:
    """Those of the cases that the headline is about, and where suppression lasts until then."""
    found = list[str]()
    endings = {_ending(case): case for case in reversed(roles.shown)}
    for ending, case in reversed(endings.items()):
        found.append(f"In “{case.name}” it ends {ending}." if found else f"The path ends {ending}.")
    if held := [case for case in run.solved if case.is_held_back and not case.is_cut_short]:
        cases = quoted(held) if len(held) < 4 else f"{len(held)} cases"
        found.append(f"In {cases} the epidemic is only held back until then.")
    return found


def _ending(case: CaseRecord) -> str:
    name = case.model.describe_ending(case.setup)
    meaning = case.model.explain_ending(case.setup) or _ENDINGS.get(name, f"with the assumption “{name}”")
    return f"{when(case, case.setup.horizon)}, {meaning}"
