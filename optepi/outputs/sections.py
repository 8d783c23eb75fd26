"""The sections of a run's report. The reports of sweeps, frontiers and fits use some of them too."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from optepi_formulations.model import Model
from optepi_formulations.setup import Setup

from ..inputs.calendar import Calendar
from ..inputs.scenario import Scenario
from ..records.case import COSTS, CaseRecord, describe_ending, in_each_world, sources_of
from ..records.run import Row, RunRecord
from . import charts, findings, sources, tables, units, worlds
from .headline import doubts
from .report import Section
from .shells import command_line, flags
from .tables import plain, readable
from .wording import in_words, quoted


def of_run(run: RunRecord) -> list[Section]:
    kinds: dict[str, list[CaseRecord]] = {}
    for case in run.cases.values():
        kinds.setdefault(findings.describe(case), []).append(case)
    cases = [f"In {quoted(alike)}, {kind}." for kind, alike in kinds.items()]
    welfare = (
        "Welfare adds up what people gain and lose in health, income and freedom. Only its differences matter."
    )
    if any(row["cost_per_life"] is not None for row in run.rows()):
        welfare += " The cost per life saved is the added welfare cost, divided by the deaths averted."
    has_welfare = any(row["welfare"] is not None for row in run.rows())
    text = [" ".join(cases), " ".join([*[welfare] * has_welfare, *findings.of_table(run)])]
    sections = [Section("The cases side by side", text, [tables.of_run(run)])]
    if run.solved:
        sections.append(Section("Over time", [findings.EXPECTED] * bool(run.worlds), charts=charts.of_run(run)))
        sections += [_worlds(run)] if run.worlds else []
        if (externality := _externality(run)).charts:
            sections.append(externality)
        shown = {case.name: case.sensitivities for case in (run.baseline, run.solved[-1])}
        if bars := [
            charts.tornado(rows, name, run.scenario.model)
            for name, rows in shown.items()
            if any(s.derivative for s in rows)
        ]:
            about = "A long bar marks an assumption that matters much to welfare. It holds for small changes."
            sections.append(Section("What the answer depends on", [about], charts=bars))
    again = reproduction(run.scenario, run.made_with, ["optepi", "run", "scenario.toml"])
    return [*sections, assumptions(run.scenario), _checks(run), _diagnostics(run), again]


def assumptions(scenario: Scenario, fitted: Collection[str] = (), remarks: Sequence[str] = ()) -> Section:
    """The ending and every parameter. `fitted` are those that a fit has just found."""
    model, cases = scenario.model, scenario.cases
    endings = {name: describe_ending(model, s) for name, s in cases.items()}
    rows = [["The ending: what is assumed when the path stops", _by_case(endings), "", ""]]
    setups = [one for setup in cases.values() for one in in_each_world(setup)]
    if any(setup.worlds for setup in cases.values()):
        odds = {k: ", ".join(f"{n}: {w.probability:.3g}" for n, w in s.worlds.items()) for k, s in cases.items()}
        value = _by_case({name: text or "none" for name, text in odds.items()})
        rows.append(["The worlds: the probability of each epidemic that is thought possible", value, "", ""])
    origins = [sources_of(model, setup) for setup in setups]
    for p in model.parameters:
        levels = {setup.parameters[p.name] for setup in setups}
        if p.is_label and levels == {None}:
            continue
        came_from = {origin.get(p.name) for origin in origins}
        is_set = "user" in came_from if any(origins) else levels != {p.default}
        is_changed = is_set or any(p.name in s.changes for s in setups)
        applies = {
            "fitted": p.name in fitted or (p.fitted and p.default in levels),
            "changed": is_changed and p.name not in fitted,
            **{note: source in came_from for source, note in sources.NOTES.items()},
            "from plain inputs": any(s.epidemic and p.name in s.epidemic.parameters for s in setups),
            "differs by world": any(len(set(_values(model, s, p.name))) > 1 for s in cases.values()),
        }
        values = {name: _by_world(setup, _values(model, setup, p.name)) for name, setup in cases.items()}
        values |= {name: "optimised" for name, setup in cases.items() if p.name in setup.optimise}
        meaning = in_words(p.name) + f": {p.meaning}" * bool(p.meaning) + f" ({p.unit})" * bool(p.unit)
        rows.append([meaning, _by_case(values), ", ".join(filter(applies.get, applies)), p.name])
    about = (
        "These figures come from a model, and are no forecast. A value marked “fitted” was chosen to match data or "
        "the paper's cases, and was not measured. The best policy can depend a great deal on the ending."
    )
    text = [about, *findings.of_inputs(scenario), *model.notes, *remarks]
    return Section("Assumptions", text, [[["assumption", "value", "note", "name in a scenario"], *rows]])


def _values(model: type[Model], setup: Setup, parameter: str) -> list[str]:
    return [readable(one.parameters[parameter]) + _changes(model, one, parameter) for one in in_each_world(setup)]


def _by_world(setup: Setup, texts: list[str]) -> str:
    if len(set(texts)) == 1:
        return texts[0]
    return ", ".join(f"{name}: {text}" for name, text in zip(setup.worlds, texts, strict=True))


def _changes(model: type[Model], setup: Setup, parameter: str) -> str:
    """What follows a parameter's usual value, if it has others."""
    windows, label = setup.changes.get(parameter, ()), Calendar(model.period, setup.parameters["start_date"]).label
    if len(windows) > 3:
        return (
            f", but over time between {min(w.value for w in windows):.4g} and {max(w.value for w in windows):.4g}"
        )
    return ", but " * bool(windows) + ", and ".join(
        f"{readable(w.value)} from {label(w.start)}"
        + (f" to {label(w.stop)}" if w.stop < setup.horizon else "")
        + (f" (not known before {label(w.announced)})" if w.announced else "")
        for w in windows
    )


def reproduction(scenario: Scenario, made_with: Row, command: Sequence[str]) -> Section:
    """How to do the work again. `command` is the one for the scenario saved as scenario.toml."""
    words = [*command, *flags("--ipopt-option", made_with["ipopt_options"])]
    how = "Save the inputs below as scenario.toml, and run:"
    if made_with.get("command"):
        how = f"With the inputs below saved as scenario.toml, “{command_line(words)}” does the same."
    return to_reproduce(made_with, how, words, {"Every input, as scenario.toml": scenario.as_toml()})


def to_reproduce(made_with: Row, how: str, words: Sequence[str], inputs: Mapping[str, str]) -> Section:
    """The versions and the inputs, with the command that was typed, or else the one that these `words` make."""
    versions = ", ".join(f"{name} {version}" for name, version in made_with["versions"].items())
    command = command_line(made_with.get("command") or words)
    return Section("To reproduce this", [f"Made with {versions}. {how}"], code=command, folded=inputs)


def _checks(run: RunRecord) -> Section:
    rows = [["case", "check", "verdict", "value", "detail"]]
    for case in run.cases.values():
        rows += [[case.name, name, c.verdict, plain(c.value), c.detail] for name, c in case.checks.items()]
    were_run = len(rows) > 1
    remarks = doubts.in_full(run) or ["There are no warnings."]
    remarks += [] if were_run else ["The checks on the answer were not run. The option --check runs them."]
    return Section("Warnings and checks", remarks, [rows] if were_run else [])


def _worlds(run: RunRecord) -> Section:
    text = ["A world is one of the epidemics that the government thinks possible. People know which they live in."]
    if chosen := [case for case in run.solved if case.summary.get("value_of_information") is not None]:
        text += [*map(findings.of_information, chosen), worlds.REGRET]
    panels = [chart for row in worlds.grid(run.solved) for chart in row]
    return Section("World by world", text, [worlds.table(run.solved)], panels)


def _externality(run: RunRecord) -> Section:
    text = [
        "Someone who risks infection weighs their own illness, but not the people they go on to infect. The gap "
        "between the cost to society and the cost to the person is the externality, and the reason for policy. It "
        "can be negative, where an early infection makes the peak lower."
    ]
    # Where nobody reacts, a late infection can cost so much that it would flatten every other line.
    cases = [case for case in run.solved if case.problem != "mechanical"] or run.solved
    unit, factors = units.of_welfare(cases, in_days=True)
    for case in cases:
        t = int(case.summary.get("peak_time") or 0) // 2
        social, private = (
            case.priced_paths.get(name, np.full(t + 1, np.nan))[t] * factors[case.name] for name in COSTS
        )
        if np.isfinite(social) and case.problem != "mechanical":
            own = f", and the person {tables.digits(private, 3, 0)}" if np.isfinite(private) else ""
            text.append(
                f"In “{case.name}”, halfway to the peak ({case.calendar.label(t)}), one more infection costs "
                f"society {tables.digits(social, 3, 0)} {unit}{own}."
            )
    return Section("The cost of one more infection", text, charts=charts.of_externality(cases, run.cases))


def _diagnostics(run: RunRecord) -> Section:
    rows = [["case", "status", "iterations", "largest residual", "variables", "seconds"]]
    for name, case in run.cases.items():
        d, status = case.diagnostics, tables.ending_of_solve(case)
        cost = [f"{d.variables:,}", f"{d.seconds:.1f}"]
        rows.append([name, status, str(d.iterations), tables.residual(case), *cost])
    about = (
        "The residual is how far the worst equation is from holding. "
        "In a solution, each holds to a millionth of the size of its terms."
    )
    details = {f"Details: {name}": str(case.diagnostics) for name, case in run.cases.items()}
    return Section("Solver diagnostics", [about], [rows], folded=details)


def _by_case(texts: Mapping[str, str]) -> str:
    usual = max(texts.values(), key=list(texts.values()).count)
    return "; ".join([usual, *(f"{text} in {name}" for name, text in texts.items() if text != usual)])
