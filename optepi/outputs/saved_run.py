"""Read a saved run back into its records."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from optepi_formulations.algebra import Paths
from optepi_formulations.model import Model
from optepi_formulations.setup import Epidemic, Setup

from ..errors import InputError
from ..inputs import files
from ..inputs.scenario import read
from ..records import notices
from ..records.case import COSTS, CaseRecord, Prices, changing
from ..records.diagnostics import Check, Diagnostics, finite
from ..records.run import Row, RunRecord
from .runs import END_OF_LOG, log_name
from .saving import staging
from .saving.csv_files import numbers_in, read_paths, read_rows


def read_run(path: Path, saved: Row) -> RunRecord:
    """`saved` is the contents of run.json, at `path`."""
    listed = saved.get("files", {})

    def file(name: str) -> Path:
        return staging.locate(path.parent, name, listed.get(name))

    scenario, entries = read(saved["scenario"], source=str(path)), saved["cases"]
    setups = {name: _with_inputs(setup, entries[name]) for name, setup in scenario.cases.items()}
    scenario = replace(scenario, cases=setups)
    solved = {name: setup for name, setup in setups.items() if entries[name]["status"] == "solved"}
    numbers = _read_numbers(scenario.model, solved, changing(setups.values()), "", file, listed)
    if each := {f"{case}/{name}": w.setup for case, setup in solved.items() for name, w in setup.worlds.items()}:
        numbers |= _read_numbers(scenario.model, each, changing(each.values()), "worlds/", file, listed)

    def record(name: str, setup: Setup, entry: Row, key: str) -> CaseRecord:
        return CaseRecord(
            name=name,
            summary=dict(entry["summary"]),
            diagnostics=Diagnostics.from_json(entry["diagnostics"]),
            warnings=tuple(notices.read(entry)),
            log="",
            model=scenario.model,
            setup=setup,
            checks={name: Check(**check) for name, check in entry["checks"].items()},
            basic_reproduction=entry.get("basic_reproduction"),
            **numbers.get(key, {}),
        )

    cases = {}
    for name, setup in setups.items():
        entry, log = entries[name], file(log_name(name))
        own = setup.worlds.items() if name in solved else ()
        cases[name] = replace(
            record(name, setup, entry, name),
            error=entry["error"],
            log=files.read_text(log, limit=None).partition(END_OF_LOG)[0] if log.is_file() else "",
            worlds={label: record(label, w.setup, entry["worlds"][label], f"{name}/{label}") for label, w in own},
        )
    made_with = {key: saved[key] for key in ("versions", "ipopt_options", "command")}
    return RunRecord(scenario, cases, made_with | ({"partial": saved["partial"]} if "partial" in saved else {}))


def _with_inputs(setup: Setup, entry: Row) -> Setup:
    """The saved scenario has parameters alone. The plain inputs that they came from are kept with each case."""
    worlds = {
        name: w._replace(setup=_with_inputs(w.setup, entry["worlds"][name])) for name, w in setup.worlds.items()
    }
    return replace(setup, worlds=worlds, epidemic=Epidemic(**entry["epidemic"]) if "epidemic" in entry else None)


def _read_numbers(
    model: type[Model],
    solved: Mapping[str, Setup],
    changes: Sequence[str],
    folder: str,
    file: Callable[[str], Path],
    listed: Mapping[str, str],
) -> dict[str, Row]:
    """The paths, daily paths and prices of each case, or each world. `changes` are columns that not all own."""
    table, names = file(f"{folder}paths.csv"), list(solved)
    edited = table.is_file() and staging.fingerprint(table.read_bytes()) != listed.get(f"{folder}paths.csv")
    if edited:
        warnings.warn(f"{table} has changed since it was saved, so its paths may be no solution", stacklevel=4)
    slopes, paths = _read_slopes(file(f"{folder}sensitivities.csv"), names), read_paths(table, "t", names)
    daily = read_paths(file(f"{folder}daily.csv"), "day", names) if f"{folder}daily.csv" in listed else {}
    known, found = [*model.reported(), *changes, *COSTS], {}
    for name, setup in solved.items():
        columns, own = _as_saved(paths.get(name, {}), known) if edited else paths.get(name, {}), changing([setup])
        costs = {column: columns.pop(column) for column in COSTS if column in columns}
        columns = {key: path for key, path in columns.items() if key in own or key not in changes}
        columns |= {key: columns.pop(key) for key in own if key in columns}  # in the case's own order
        if len(columns.get("infected" if "infected" in known else known[0], ())) != setup.horizon + 1:
            raise InputError(f"{table}: rows of the case {name!r} are missing")
        prices = Prices.known(costs, slopes.get(name, {}))
        found[name] = {"paths": columns, "daily": daily.get(name, {}), "prices": prices}
    return found


def _as_saved(columns: Paths, known: Sequence[str]) -> Paths:
    """The model's columns in their own spelling and order, and then any that the user has added."""
    spelling = {name.casefold(): name for name in known}
    found = {name if name in known else spelling.get(name.casefold(), name): x for name, x in columns.items()}
    return {name: found[name] for name in known if name in found} | found


def _read_slopes(path: Path, cases: Sequence[str]) -> dict[str, dict[str, float | None]]:
    found: dict[str, dict[str, float | None]] = {}
    if path.is_file():
        heading, rows = read_rows(path, "parameter", cases)
        names = [label.casefold() for label in heading]
        if "derivative" not in names:
            raise InputError(f"{path}: the column derivative is missing")
        for line, case, cells in rows:
            (slope,) = numbers_in(path, line, [cells[names.index("derivative")]])
            found.setdefault(case, {})[cells[0]] = finite(slope)
    return found
