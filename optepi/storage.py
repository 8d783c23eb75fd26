"""Save a run as a folder of files, and load it back."""

import os
import re
import warnings
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import quote

from .diagnostics import Check, Diagnostics, finite
from .errors import InputError
from .inputs import files
from .inputs.scenario import Scenario, read
from .outputs.csv_files import numbers_in, of_paths, of_rows, read_paths, read_rows
from .outputs.folder import FIGURES, FORMAT, Folder, as_json, figure_files
from .prices import COLUMNS, Prices
from .results import Result, Run
from .summary import comparisons

_SUMMARY = "===== summary =====\n"
_MOST_PANELS = 24
_STUDIES = ("sweep", "frontier", "calibration", "replication")


def file_names(cases: Iterable[str]) -> list[str]:
    """Every file that a run with these cases may write."""
    return [
        "run.json",
        "summary.csv",
        "paths.csv",
        "daily.csv",
        "differences.csv",
        "summary.tex",
        "summary.md",
        "sensitivities.csv",
        "sensitivities.png",
        "report.html",
        *FIGURES,
        "logs/iterations.csv",
        "logs/iterations.png",
        *map(_log_name, cases),
    ]


def size(scenario: Scenario) -> int:
    """About how many bytes a run will take."""
    columns = len(scenario.model.reported())
    return 7_000_000 + sum(100_000 + 20 * columns * setup.horizon for setup in scenario.cases.values())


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


def save(run: Run, folder: str | os.PathLike[str], *, figures: bool = True) -> dict[str, Any]:
    """Write the files, and return the contents of run.json."""
    destination, rows = Folder(folder), run._rows()
    destination.check(file_names(run))
    contents = {
        "summary.csv": of_rows([rows[0].keys(), *(row.values() for row in rows)]),
        "paths.csv": of_paths({name: result._priced for name, result in run.items()}, "t"),
        "summary.tex": run.to_latex().encode(),
        "summary.md": run.to_markdown().encode(),
        "sensitivities.csv": _sensitivities_csv(run),
        **{_log_name(name): f"{r.log}{_SUMMARY}{r.diagnostics}\n".encode() for name, r in run.items()},
        "logs/iterations.csv": _iterations_csv(run),
    }
    if any(result._daily for result in run.values()):
        contents["daily.csv"] = of_paths({name: result._daily for name, result in run.items()}, "day")
    if differences := run._differences():
        contents["differences.csv"] = of_paths(differences, "t")
    contents |= _figures(run) if figures else {}
    index = document(run) | {"files": Folder.fingerprints(contents)}
    destination.write({**contents, "run.json": as_json(index).encode()})
    return index


def load(folder: str | os.PathLike[str]) -> Any:
    """The run, sweep, frontier or other result that was saved in a folder. Nothing is solved."""
    path = Path(folder)
    path = path if path.suffix.lower() == ".json" and not path.is_dir() else path / "run.json"
    saved = files.read_run(path)
    if (kind := saved.get("kind")) in _STUDIES:
        return getattr(import_module(f".analysis.{kind}", __package__), kind.capitalize())(saved)
    table = path.with_name("paths.csv")
    if table.is_file() and Folder.fingerprints({"": table.read_bytes()})[""] != saved.get("files", {}).get(
        table.name
    ):
        warnings.warn(f"{table} has changed since it was saved, so its paths may be no solution", stacklevel=2)
    slopes = _read_slopes(path.with_name("sensitivities.csv"))
    scenario = read(saved["scenario"], source=str(path))
    paths, results = read_paths(path.with_name("paths.csv"), "t"), {}
    daily = read_paths(path.with_name("daily.csv"), "day") if "daily.csv" in saved.get("files", ()) else {}
    try:
        for name, setup in scenario.cases.items():
            case, log = saved["cases"][name], path.parent / _log_name(name)
            known = {column.casefold(): column for column in (*scenario.model.reported(), *COLUMNS)}
            columns = {known.get(key.casefold(), key): levels for key, levels in paths.get(name, {}).items()}
            costs = {column: columns.pop(column) for column in COLUMNS if column in columns}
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
                _prices=Prices((), costs, slopes.get(name, {})),
                checks={name: Check(**check) for name, check in case["checks"].items()},
            )
        return Run(scenario, results, {key: saved[key] for key in ("versions", "ipopt_options", "command")})
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged ({type(error).__name__}: {error})") from None


def _log_name(case: str) -> str:
    """Characters and names that some file system refuses are percent-encoded."""
    name = re.sub(r'[<>:"|?*%]', lambda found: quote(found[0]), case)
    if re.match(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)|\.", name, re.IGNORECASE):
        name = f"%{ord(name[0]):02X}{name[1:]}"
    return f"logs/{name}.log"


def _iterations_csv(run: Run) -> bytes:
    tables = {name: result.diagnostics._iterations() for name, result in run.items()}
    header = max((table[0] for table in tables.values()), key=len)
    return of_rows([["case", *header], *([name, *row] for name, table in tables.items() for row in table[1:])])


def _sensitivities_csv(run: Run) -> bytes:
    rows = ([name, *row] for name, result in run.items() for row in result.sensitivities._rows())
    return of_rows([["case", "parameter", "value", "derivative", "elasticity"], *rows])


def _read_slopes(path: Path) -> dict[str, dict[str, float | None]]:
    found: dict[str, dict[str, float | None]] = {}
    for line, (case, parameter, *numbers) in read_rows(path, "parameter")[1:] if path.is_file() else ():
        slope = numbers_in(path, line, numbers, 3)[1]
        found.setdefault(case, {})[parameter] = finite(slope)
    return found


def _figures(run: Run) -> dict[str, bytes]:
    from .outputs import charts, convergence, figure, report

    cases = {name: result.diagnostics for name, result in list(run.items())[:_MOST_PANELS]}
    contents = {"logs/iterations.png": figure.render(convergence.draw(cases), dpi=100)}
    contents |= figure_files(run.plot()) if run._solved else {}
    if any((base := run[run._scenario.baseline]).sensitivities.values()):
        tornado = figure.draw([charts.tornado(base.sensitivities, base.name)])
        contents["sensitivities.png"] = figure.render(tornado)
    return contents | {"report.html": report.of_run(run, contents.get("figure.png"))}
