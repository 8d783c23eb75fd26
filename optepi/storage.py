"""Save a run as a folder of files, and load it back."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from optepi_formulations.model import Paths

from .diagnostics import Check, Diagnostics
from .errors import InputError
from .inputs import files
from .inputs.scenario import Scenario, read
from .outputs.folder import Folder
from .results import Result, Run
from .summary import comparisons

FORMAT = 1
_SUMMARY = "===== summary =====\n"
_MOST_PANELS = 24


def file_names(cases: Iterable[str]) -> list[str]:
    """Every file that a run with these cases may write."""
    return [
        "run.json",
        "summary.csv",
        "paths.csv",
        "daily.csv",
        "differences.csv",
        "figure.png",
        "logs/iterations.csv",
        "logs/iterations.png",
        *map(_log_name, cases),
    ]


def size(scenario: Scenario) -> int:
    """About how many bytes a run will take."""
    columns = len(scenario.model.reported())
    return 500_000 + sum(100_000 + 20 * columns * setup.horizon for setup in scenario.cases.values())


def document(run: Run) -> dict[str, Any]:
    """The contents of run.json, but for the list of files."""
    compared = comparisons(run, run._scenario.baseline)
    cases = {
        name: {
            "problem": result.problem,
            "status": result.status,
            "ending": result.ending,
            "summary": dict(result.summary),
            "comparison": compared[name],
            "diagnostics": result.diagnostics.to_json(),
            "checks": {name: check.to_json() for name, check in result.checks.items()},
            "warnings": list(result.warnings),
            "error": result.error,
        }
        for name, result in run.items()
    }
    model = run._scenario.model.name
    return {"format": FORMAT, "model": model, "scenario": run.scenario, **run._made_with, "cases": cases}


def as_json(contents: Mapping[str, Any]) -> str:
    return json.dumps(contents, indent=2, allow_nan=False) + "\n"


def save(run: Run, folder: str | os.PathLike[str], *, figures: bool = True) -> dict[str, Any]:
    """Write the files, and return the contents of run.json."""
    destination, rows = Folder(folder), run._rows()
    destination.check(file_names(run))
    contents = {
        "summary.csv": _csv([rows[0].keys(), *(row.values() for row in rows)]),
        "paths.csv": _paths_csv({name: result._columns for name, result in run.items()}, "t"),
        **{_log_name(name): f"{r.log}{_SUMMARY}{r.diagnostics}\n".encode() for name, r in run.items()},
        "logs/iterations.csv": _iterations_csv(run),
    }
    if any(result._daily for result in run.values()):
        contents["daily.csv"] = _paths_csv({name: result._daily for name, result in run.items()}, "day")
    if differences := run._differences():
        contents["differences.csv"] = _paths_csv(differences, "t")
    if figures:
        from .outputs import convergence, figure

        if any(result.status == "solved" for result in run.values()):
            contents["figure.png"] = figure.render(run.plot())
        cases = {name: result.diagnostics for name, result in list(run.items())[:_MOST_PANELS]}
        contents["logs/iterations.png"] = figure.render(convergence.draw(cases), dpi=100)
    index = document(run) | {"files": Folder.fingerprints(contents)}
    destination.write({**contents, "run.json": as_json(index).encode()})
    return index


def load(folder: str | os.PathLike[str]) -> Run:
    """The run that was saved in a folder. Nothing is solved."""
    path = Path(folder)
    path = path if path.suffix.lower() == ".json" and not path.is_dir() else path / "run.json"
    saved = files.read_run(path)
    scenario = read(saved["scenario"], source=str(path))
    paths, results = _read_paths(path.with_name("paths.csv"), "t"), {}
    daily = _read_paths(path.with_name("daily.csv"), "day") if "daily.csv" in saved.get("files", ()) else {}
    try:
        for name, setup in scenario.cases.items():
            case, log = saved["cases"][name], path.parent / _log_name(name)
            columns = paths.get(name, {})
            if case["status"] == "solved" and len(columns.get("infected", ())) != setup.horizon + 1:
                raise InputError(f"{path.with_name('paths.csv')}: rows of the case {name!r} are missing")
            results[name] = Result(
                name=name,
                status=case["status"],
                summary=dict(case["summary"]),
                diagnostics=Diagnostics.from_json(case["diagnostics"]),
                warnings=tuple(case["warnings"]),
                error=case["error"],
                log=files.read_text(log, limit=None).partition(_SUMMARY)[0] if log.is_file() else "",
                _kind=scenario.model,
                _setup=setup,
                _columns=columns,
                _daily=daily.get(name, {}),
                checks={name: Check(**check) for name, check in case["checks"].items()},
            )
        return Run(scenario, results, {key: saved[key] for key in ("versions", "ipopt_options")})
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged ({type(error).__name__}: {error})") from None


def _log_name(case: str) -> str:
    """Characters and names that some file system refuses are percent-encoded."""
    name = re.sub(r'[<>:"|?*%]', lambda found: quote(found[0]), case)
    if re.match(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)|\.", name, re.IGNORECASE):
        name = f"%{ord(name[0]):02X}{name[1:]}"
    return f"logs/{name}.log"


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    # Excel needs the byte-order mark to read accents; other readers are spared it where they can be.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _iterations_csv(run: Run) -> bytes:
    tables = {name: result.diagnostics._iterations() for name, result in run.items()}
    header = max((table[0] for table in tables.values()), key=len)
    return _csv([["case", *header], *([name, *row] for name, table in tables.items() for row in table[1:])])


def _paths_csv(cases: Mapping[str, Paths], time: str) -> bytes:
    names = list(dict.fromkeys(name for paths in cases.values() for name in paths))
    rows: list[Iterable[Any]] = [["case", time, *names]]
    for case, paths in cases.items():
        if paths:
            table = np.column_stack([paths[name] for name in names]).tolist()
            rows += [
                [case, t, *(None if number != number else number for number in row)] for t, row in enumerate(table)
            ]
    return _csv(rows)


def _read_paths(path: Path, time: str) -> dict[str, dict[str, Any]]:
    text = files.read_text(path, limit=None)
    separator = re.match(rf'"?case"?([,;\t])"?{time}"?(\1|$)', text)
    if not separator:
        raise InputError(f"{path}: its first line should begin with the columns case and {time}")
    reader = csv.reader(io.StringIO(text), delimiter=separator[1])
    names = next(reader)[2:]
    cases: dict[str, dict[int, list[float]]] = {}
    for row in reader:
        if any(cell.strip() for cell in row):
            try:
                # A comma inside a cell can only be a spreadsheet's decimal comma.
                cells = [float(cell.replace(",", ".").strip() or "nan") for cell in row[2:]]
                if len(cells) != len(names):
                    raise ValueError(f"it has {len(row)} cells, not {len(names) + 2}")
                cases.setdefault(row[0], {})[int(row[1])] = cells
            except ValueError as error:
                raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    tables = {case: np.array([rows[t] for t in sorted(rows)]).T for case, rows in cases.items()}
    return {case: dict(zip(names, table, strict=True)) for case, table in tables.items()}
