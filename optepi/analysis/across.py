"""One epidemic in several models: the compare cases of each, over the same number of days."""

from contextlib import closing
from functools import partial

import numpy as np

from optepi_formulations import models

from .. import workers
from ..errors import InputError
from ..inputs import presets, requests, values
from ..inputs.across import Entry, Question
from ..inputs.options import Options
from ..inputs.writing import plain
from ..outputs.studies.across.output import AcrossOutput
from ..records import notices
from ..records.case import CaseRecord
from ..records.run import Row, RunRecord
from ..solving.cases import solve_cases
from ..solving.context import SolveContext
from .results import Across


def solve_each(question: Question, context: SolveContext) -> Across:
    """After Ctrl-C, the KeyboardInterrupt has the finished models as its `run`."""
    entries, found = question.entries, dict[int, tuple[Row, list[Row]]]()
    options, progress = context.options, context.progress.count
    jobs, is_alone = workers.count(options.jobs, is_long=len(entries) > 1), len(entries) == 1
    tasks = [partial(_solve, entry, context, jobs if is_alone else 1, alone=is_alone) for entry in entries]

    def document() -> Row:
        return _document(question, [found[k] for k in sorted(found)], options)

    try:
        progress(0, len(entries))
        with closing(workers.each(tasks, jobs, [entry.model for entry in entries])) as finished:
            for position, outcome in finished:
                found[position] = outcome
                progress(len(found), len(entries))
    except KeyboardInterrupt as interrupt:
        vars(interrupt)["run"] = Across(AcrossOutput.interrupted(document())) if found else None
        raise
    return Across(AcrossOutput(document()))


def _solve(entry: Entry, context: SolveContext, jobs: int, *, alone: bool) -> tuple[Row, list[Row]]:
    """What is known of the model, and its rows."""
    if entry.scenario is None:
        return _about(entry, {}), _failed_rows(entry, f"refused: {entry.refusal}")
    try:
        run = RunRecord.of(
            entry.scenario, [a.record for a in solve_cases(entry.scenario, context, jobs, priced=False)], {}
        )
    except InputError as mistake:  # in a user's own model, which must not cost the others their results
        if alone:
            raise
        return _about(entry, {}), _failed_rows(entry, str(mistake))
    days = entry.horizon * entry.model.period.days
    rows = [
        {"model": entry.model.name, **row, "days": days, "error": run.cases[row["case"]].error}
        for row in run.rows()
    ]
    return _about(entry, {case.name: case for case in run.solved}), rows


def _failed_rows(entry: Entry, error: str) -> list[Row]:
    return [
        {"model": entry.model.name, "case": case, "problem": problem, "status": "failed", "error": error}
        for case, problem in requests.compared_cases(entry.model).items()
    ]


def _about(entry: Entry, solved: dict[str, CaseRecord]) -> Row:
    """All that the output needs, so that a saved result opens even without the plugin that made it."""
    model, scenario = entry.model, entry.scenario
    setup = scenario.cases[scenario.baseline] if scenario else None
    epidemic, sources = (setup.epidemic, setup.sources) if setup else (None, None)
    # The disease's inputs that the model refused, unless it took the user's in their place.
    refused = sources.left_out if sources else {}
    refused = {
        name: why for name, why in refused.items() if why and name not in (epidemic.inputs if epidemic else ())
    }
    left_out = {
        name: {"why": why, "own": _own_value(name, solved.get("mechanical"))}
        for name, why in {**refused, **entry.left_out}.items()
    }
    return {
        "model": model.name,
        "number": models.names().index(model.name),
        "source": model.source,
        "period": model.period.name,
        "horizon": entry.horizon,
        "days": entry.horizon * model.period.days,
        "ending": next((model.describe_ending(case.setup) for case in solved.values()), None),
        "money": next((list(case.money) for case in solved.values() if case.money), None),
        "became": dict(epidemic.parameters) if epidemic else {},
        "left_out": left_out,
        "fatality_sets": next((_fatality_sets(case) for case in solved.values()), None),
        "warnings": {name: list(case.warnings) for name, case in solved.items() if case.warnings},
        "notices": {name: notices.to_json(case.warnings) for name, case in solved.items() if case.warnings},
        "scenario": scenario.resolved() if scenario else None,
        "paths": {name: _paths(case) for name, case in solved.items()},
    }


def _fatality_sets(case: CaseRecord) -> str | None:
    """The meaning of the decisive parameter that a fatality becomes. It says when that share of cases die."""
    names = ["fatality"]  # a model that takes a disease age by age is given no plain input
    if (epidemic := case.setup.epidemic) and "fatality" in epidemic.inputs:
        names = list(case.model.from_epidemic({"fatality": epidemic.inputs["fatality"]}, case.setup.parameters))
    return next((p.meaning for p in case.model.parameters if p.decisive and p.name in names), None)


def _own_value(name: str, mechanical: CaseRecord | None) -> float | None:
    """What a plain input is in a model that was not given it, where the mechanical case shows that."""
    if mechanical is None:
        return None
    first = {column: float(path[0]) for column, path in mechanical.paths.items()}
    known = {"infected": first["infected"], "immune": first["recovered"]}
    if first["susceptible"] > 0 and np.isfinite(first["r_effective"]):
        known["r0"] = first["r_effective"] / first["susceptible"]
    if mechanical.summary["deaths"] == 0:
        known["fatality"] = 0.0
    # Not value_of_life, since a parameter of that name may be in the model's own units.
    if name in ("r0", "fatality", "infectious_days") and isinstance(mechanical.setup.parameters.get(name), float):
        return float(mechanical.setup.parameters[name])
    return known.get(name)


def _paths(case: CaseRecord) -> Row:
    """Each is evenly spaced over the days. Deaths are the model's toll, so they end at the table's figure."""
    paths = {**case.paths, **case.daily}
    columns = {"infected": "infected", "deaths": case.model.toll, "output": "output", "r_effective": "r_effective"}
    return {
        name: [float(f"{x:.7g}") if np.isfinite(x) else None for x in paths[column].tolist()]
        for name, column in columns.items()
        if column in paths
    }


def _document(question: Question, finished: list[tuple[Row, list[Row]]], options: Options) -> Row:
    rows = [row for _, own in finished for row in own]
    asked = {"epidemic": dict(question.epidemic), "days": question.days, "parameters": _as_set(question)}
    if any(question.names):
        asked |= dict(zip(("country", "disease"), question.names, strict=True))
        asked["disease_inputs"] = presets.plain_inputs(*question.names)
    errors = dict.fromkeys(f"{row['model']}: {row['error']}" for row in rows if row["error"])
    found = {"rows": rows, "warnings": [], "errors": list(errors), "models": [about for about, _ in finished]}
    return asked | options.made_with() | found


def _as_set(question: Question) -> Row:
    """The parameters that the user set, as the first model read them."""
    scenario = next(entry.scenario for entry in question.entries if entry.scenario)
    usual = plain(scenario.cases[scenario.baseline].parameters)
    return {name: usual[name] for name in values.keys(question.parameters, usual, "parameter")}
