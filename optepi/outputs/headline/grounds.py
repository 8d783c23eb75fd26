"""What the answer rests on: the disease, the ending, and a search that may have missed a better policy."""

from ...records.case import CaseRecord
from ...records.run import RunRecord
from ..findings import share
from .outcome import Roles
from .words import listed, quoted, rounded, when

_DEADLY = 0.03
"""About three times the share of COVID-19 infections that were fatal in rich countries, before vaccines."""
_FASTEST = 18
"""The highest R0 that is usually quoted, that of measles."""
_ENDINGS = {
    "path stops": "and nothing later is counted",
    "risk ends": "when the risk of infection is assumed to end",
}


def of_run(run: RunRecord, roles: Roles) -> str:
    base = roles.base
    disease = [_spread(base)]
    if fatality := _fatality(base):
        disease.append(f"{share(fatality)} of those infected die in “{base.name}”")
    elif fatality == 0:
        disease.append("nobody dies of it, so policy is not about saving lives")
    sentences = [f"What this rests on. In this model, {listed(disease)}.", *_endings(run, roles)]
    if any(freedom.levels for case in run.solved for freedom in case.setup.optimise.values()):
        sentences.append(
            "A policy on fixed levels is the best that a local search found, and a better one may exist."
        )
    elif base.model.several_optima and any(case.setup.optimises for case in run.solved):
        sentences.append(
            "The search for the best policy can miss a better one, since this model has several optima."
        )
    return " ".join(sentences)


def far_from_real(base: CaseRecord) -> list[str]:
    """A figure that the user gave as a plain input is no surprise to them."""
    given = base.setup.epidemic.inputs if base.setup.epidemic else {}
    if (fatality := _fatality(base) or 0) > _DEADLY and "fatality" not in given:
        return [
            f"This calibration is much deadlier than COVID-19: {share(fatality)} of infections are fatal in "
            f"“{base.name}”, against about 1%."
        ]
    if (r0 := base.basic_reproduction or 0) > _FASTEST and "r0" not in given:
        return [f"This disease spreads faster than measles: its R0 is {rounded(r0)}."]
    return []


def _spread(case: CaseRecord) -> str:
    """R0 is known for the horizon, so it will not do for a disease that has changed by then."""
    if case.basic_reproduction and not case.setup.changes:
        return f"R0 is {case.basic_reproduction:.2f} (infections per case, with nobody immune or careful)"
    return f"each case at first infects {case.paths['r_effective'][0]:.2f} others"


def _fatality(case: CaseRecord) -> float | None:
    infected, paths = case.summary["ever_infected"], case.paths
    if abs(infected - (1 - paths["susceptible"][-1])) < 1e-12:  # so it counts those who were immune from the start
        infected -= paths["recovered"][0]
    return float(case.summary["deaths"] / infected) if infected > 0 else None


def _endings(run: RunRecord, roles: Roles) -> list[str]:
    """Those of the cases that the headline is about, and where suppression lasts until then."""
    shown, found = [case for case in roles if case], list[str]()
    endings = {_ending(case): case for case in reversed(shown)}
    for ending, case in reversed(endings.items()):
        found.append(f"In “{case.name}” it ends {ending}." if found else f"The path ends {ending}.")
    if held := [case for case in run.solved if case.is_held_back and not case.is_cut_short]:
        cases = quoted(held) if len(held) < 4 else f"{len(held)} cases"
        found.append(f"In {cases} the epidemic is held back until then, and would return without that ending.")
    return found


def _ending(case: CaseRecord) -> str:
    name = case.model.describe_ending(case.setup)
    meaning = case.model.explain_ending(case.setup) or _ENDINGS.get(name, f"with the assumption “{name}”")
    return f"{when(case, case.setup.horizon)}, {meaning}"
