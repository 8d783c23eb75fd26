"""Each paper's published figures beside ours, which are solved afresh."""

import datetime
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..inputs import files
from ..inputs.scenario import find_model
from ..outputs.charts import Chart
from ..outputs.tables import Cells
from ..results import Result, Run
from .study import Study

if TYPE_CHECKING:
    from ..outputs.report import Section

VERDICTS = ("reproduced", "approximate", "not reproduced")
Solve = Callable[[str, list[str]], Run]
"""Solves some cases of a shipped scenario."""


class Replication(Study):
    """`table` has a row for each claim, with `published`, `computed`, `verdict` and `cause`."""

    kind = "replication"
    _rows_key, _abridged = "claims", False
    _figures: Mapping[str, Run] = {}

    @property
    def _title(self) -> str:
        return "The papers' figures beside ours"

    @property
    def _source(self) -> str:
        return "; ".join(find_model(name).source for name in self._models())

    @property
    def _errors(self) -> list[str]:
        return list(self._document["errors"])

    @property
    def warnings(self) -> list[str]:
        return [f"[{k}] {cause}" for k, cause in enumerate(self._causes(), start=1)]

    def _models(self) -> list[str]:
        return list(dict.fromkeys(row["model"] for row in self._rows))

    def _causes(self) -> list[str]:
        return list(dict.fromkeys(row["cause"] for row in self._rows if row["cause"]))

    def _cells(self, model: str | None = None) -> Cells:
        cells, causes, last = [["claim", "where", "published", "ours", "verdict", "note"]], self._causes(), model
        for row in (row for row in self._rows if model in (None, row["model"])):
            cells += [[f"{row['model']}:", *[""] * 5]] * (row["model"] != last)
            note = f"[{causes.index(row['cause']) + 1}]" if row["cause"] else ""
            figures = [_shown(row[key]) for key in ("published", "computed")]
            cells.append(
                [row["claim"], row["where"], *figures, row["verdict"], f"{note} {'fitted' * row['fitted']}".strip()]
            )
            last = row["model"]
        return cells

    def _charts(self) -> list[Chart]:
        return []

    def _other_files(self, figures: bool) -> dict[str, bytes]:
        from ..outputs.figure import render

        drawn = {name: run.plot() for name, run in self._figures.items() if figures and run._solved}
        return {f"{name}.{form}": render(figure, form) for name, figure in drawn.items() for form in ("png", "pdf")}

    def _finding(self) -> str:
        same, near, far = (sum(row["verdict"] == verdict for row in self._rows) for verdict in VERDICTS)
        return (
            f"Of {len(self._rows)} published figures and statements, {same} are reproduced, {near} are "
            f"approximate and {far} are not reproduced. {sum(row['fitted'] for row in self._rows)} rest on a value "
            "that we fitted or inferred from the paper's own results, so they are no independent test."
        )

    def _sections(self) -> "list[Section]":
        from ..outputs.report import Section

        sections = []
        for model in self._models():
            pictures = {
                run._title: self._drawn[f"{name}.png"]
                for name, run in self._figures.items()
                if name.startswith(f"{model}/") and run._solved
            }
            sections.append(
                Section(f"{model}: {find_model(model).source}", tables=[self._cells(model)], pictures=pictures)
            )
        command = "optepi replicate" + f" {self._models()[0]}" * (len(self._models()) == 1)
        return [
            *sections,
            Section("The causes of the gaps", [*self._errors, *self.warnings]),
            Section("To reproduce this", code=command),
        ]


def replicate(model: str | None, solve: Solve, made_with: Mapping[str, Any]) -> Replication:
    papers = files.claims()
    if model is not None and (model := find_model(model).name) not in papers:
        raise InputError(f"{model} has no published figures on file. These have: {', '.join(papers)}")
    rows, errors, figures = [], [], dict[str, Run]()
    for name in [model] if model else papers:
        paper, runs = files.read_scenario(papers[name]), {}
        for scenario in dict.fromkeys(group["scenario"] for group in paper["groups"]):
            cases = [
                case
                for group in paper["groups"]
                if group["scenario"] == scenario
                for case in group["cases"].values()
            ]
            runs[scenario] = solve(f"{name}/{scenario}", list(dict.fromkeys(cases)))
            errors += runs[scenario]._errors
        for group in paper["groups"]:
            known = {alias: runs[group["scenario"]][case] for alias, case in group["cases"].items()}
            rows += [{"model": name} | _judged(group | claim, known, paper) for claim in group["claims"]]
        figures |= {f"{name}/{scenario}": runs[scenario] for scenario in paper["figures"]}
    found = Replication({**made_with, "claims": rows, "errors": errors})
    found._figures = figures
    return found


def verdict(published: Any, computed: Any, tolerance: Mapping[str, Any]) -> str:
    """A range counts from its nearer end. Dates are apart in days, and numbers relative to the paper's."""
    if computed is None or isinstance(published, bool):
        return VERDICTS[0 if computed is published else 2]
    if isinstance(published, datetime.date):
        gap: float = abs((computed - published).days)
    else:
        nearest = min(max(computed, published[0]), published[1]) if isinstance(published, list) else published
        gap = abs(computed / nearest - 1)
    return next((name for name in VERDICTS[:2] if gap <= tolerance[name]), VERDICTS[2])


def _judged(claim: Mapping[str, Any], cases: Mapping[str, Result], paper: Mapping[str, Any]) -> dict[str, Any]:
    published, computed = claim["published"], None
    if all(result.summary for result in cases.values()):
        # A measure is arithmetic on the cases. These files ship with optepi; no user's file is ever evaluated.
        names = {alias: _view(result) for alias, result in cases.items()}
        computed = eval(
            claim["measure"],
            {"np": np, "peaks": _peaks, "first": _first, **names},
        )
        computed = (
            bool(computed)
            if isinstance(published, bool)
            else computed
            if isinstance(computed, datetime.date)
            else float(computed)
        )
    kind = "date" if isinstance(published, datetime.date) else claim.get("precision", "exact")
    found, fitted = verdict(published, computed, paper["tolerances"].get(kind, {})), bool(claim.get("fitted"))
    cause = paper["causes"].get(claim.get("cause")) if found != VERDICTS[0] or fitted else None
    figures = {
        key: x.isoformat() if isinstance(x, datetime.date) else x
        for key, x in (("published", published), ("computed", computed))
    }
    return {
        "claim": claim["claim"],
        "where": claim["where"],
        **figures,
        "verdict": found,
        "fitted": fitted,
        "cause": cause,
    }


def _view(result: Result) -> SimpleNamespace:
    """The summary's entries by name, each column as `path.NAME`, and `date` of the peak."""
    date = result._calendar.date(result._peak or 0)
    return SimpleNamespace(
        **result.summary,
        path=SimpleNamespace(**result._columns),
        date=date,
        p=SimpleNamespace(**result._setup.parameters),
    )


def _peaks(path: Any) -> int:
    return int(((path[1:-1] > path[:-2]) & (path[1:-1] >= path[2:]) & (path[1:-1] > 1e-4)).sum())


def _first(holds: Any) -> int:
    """The first period in which it does, or the one after the horizon."""
    return int(np.append(holds, True).argmax())


def _shown(entry: Any) -> str:
    if isinstance(entry, list):
        return " to ".join(map(_shown, entry))
    if entry is None or isinstance(entry, bool | str):
        return {None: "failed", True: "yes", False: "no"}.get(entry, str(entry))  # type: ignore[arg-type]
    return f"{entry:,.0f}" if abs(entry) >= 1e4 else f"{entry:.4g}"
