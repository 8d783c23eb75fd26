"""What a run found, in two plain sentences made from its numbers."""

from ..inputs import epidemic
from ..inputs.scenario import Scenario
from ..records.case import CaseRecord
from ..records.run import RunRecord
from .opening import Opening
from .tables import digits, remarks
from .units import Units

_PROBLEMS = {
    "mechanical": "nobody changes their behaviour",
    "equilibrium": "people choose for themselves under a given policy",
    "second-best": "the government sets the best policy that it can, and people choose for themselves",
    "planner": "an ideal planner directs everyone",
}


EXPECTED = "Where a case has worlds, its figures and paths are expected values over them."


def of_run(run: RunRecord) -> Opening:
    return Opening(_outcome(run), [EXPECTED] * bool(run.worlds), remarks(run))


def of_inputs(scenario: Scenario) -> list[str]:
    """A sentence on what each set of plain inputs became, and where it holds if that is not everywhere."""
    places: dict[str, list[tuple[str, str]]] = {}
    for case, setup in scenario.cases.items():
        for world, own in ({name: w.setup for name, w in setup.worlds.items()} or {"": setup}).items():
            became = own.epidemic and " became ".join(
                epidemic.describe(part) or "no change" for part in own.epidemic
            )
            places.setdefault(became or "", []).append((case, world))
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


def of_information(case: CaseRecord) -> str:
    """For a case that optimises over worlds."""
    worth, units = case.summary["value_of_information"], Units.of([case])
    shared = f", or {digits(worth * by, 3, 0)} {units.gain}" if (by := units.per_welfare(case)) else ""
    learn = case.setup.learn
    knows = "never learns its world" if learn is None else f"learns its world at {case.calendar.label(learn)}"
    return (
        f"In “{case.name}” the government {knows}. Knowing it from the start would be worth "
        f"{digits(worth, 3, 0)} {case.model.welfare_unit}{shared}: the value of information."
    )


def _outcome(run: RunRecord) -> str:
    solved = run.solved
    if not solved:
        return "No case could be solved, so there are no figures. The warnings below say why."
    base = run.baseline
    base = base if base.summary else solved[0]
    first = f"If {describe(base)} (“{base.name}”), {_toll(base)}."
    compared = {name: run.comparison(case, base) for name, case in run.cases.items()}
    others = [case for case in solved if case is not base]
    if not others:
        peak = f"{share(base.summary['peak_infected'])} are infected at once"
        return f"{first} At the worst point, {base.calendar.label(base.peak or 0)}, {peak}."
    ranked = [case for case in others if compared[case.name]["gain"] is not None]
    if not ranked:
        other = max(others, key=lambda case: abs(case.summary["ever_infected"] - base.summary["ever_infected"]))
        return f"{first} Under the other assumptions the largest change is in “{other.name}”, where {_toll(other)}."
    best = max(ranked, key=lambda case: case.summary["welfare"])
    gain = compared[best.name]["gain"] or 0
    worth = f"{digits(abs(gain), 2, 0)} {best.model.gain_unit}".replace(" %", "%")
    years, units = compared[best.name]["gain_in_consumption"], Units.of([best])
    if years and units.currency:
        worth += f", or {digits(abs(years) * units.per_year(best), 3, 0)} {units.gain}"
    change = f"{'better' if gain > 0 else 'worse'} off by {worth}" if abs(gain) > 5e-7 else "no better off"
    second = f"In the best of the other cases, “{best.name}”, {_toll(best)}, and people are {change}"
    real = [(x, name) for name, c in compared.items() if (x := c["share_of_planner_gain"]) is not None]
    if real and best.problem == "planner":
        part, name = max(real)
        second += f"; the best real policy, “{name}”, gets {100 * part:.{2 if part > 0.99 else 0}f}% of that gain"
    return f"{first} {second}."


def describe(case: CaseRecord) -> str:
    setup = case.setup
    rule = any(p.rule and setup.parameters[p.name] != p.default for p in case.model.parameters)
    resting = all(
        not (policy := setup.policy[i.name]).windows and policy.otherwise == i.rest(setup.parameters)
        for i in case.model.instruments
    )
    if setup.problem == "equilibrium" and resting and not rule:
        return "people choose for themselves and no measures are scheduled"
    return _PROBLEMS[setup.problem]


def share(fraction: float) -> str:
    return f"{digits(100 * fraction, 2, 0)}%"


def _toll(case: CaseRecord) -> str:
    deaths, population = case.summary["deaths"], case.setup.parameters["population"]
    die = f"about {float(f'{deaths * population:.3g}'):,.0f} people die" if population else f"{share(deaths)} die"
    ill = f"{share(case.summary['ever_infected'])} of the population catch the disease"
    return f"{ill} and {die if deaths else 'nobody dies'}"
