"""What `optepi models` shows: the models with their scenarios, or all the names of one."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from rich.console import Console

from optepi_formulations import models

from ..inputs import files
from ..inputs.values import Document
from .console import grid

if TYPE_CHECKING:  # Model brings in Pyomo, which would make listing the models a second slower
    from optepi_formulations.model import Model
    from optepi_formulations.model.plain_inputs import Disease


def describe(model: "type[Model]") -> Document:
    keys = ("default", "range", "symbol", "unit", "meaning")
    return {
        "name": model.name,
        "title": model.title,
        "source": model.source,
        "notes": list(model.notes),
        "period": model.period.name,
        "horizon": model.default_horizon,
        "max_horizon": model.max_horizon,
        "parameters": {
            p.name: {key: getattr(p, key) for key in (*keys, "fitted", "varies")} for p in model.parameters
        },
        "instruments": {i.name: {key: getattr(i, key) for key in keys} for i in model.instruments},
        "optimise": {
            problem: {name: {"min": f.low, "max": f.high, "every": f.every} for name, f in free.items()}
            for problem, free in model.free.items()
        },
        "columns": {c.name: {"label": c.label, "unit": c.unit, "meaning": c.meaning} for c in model.columns},
        "scenarios": _scenarios(model.name),
    }


def describe_all() -> Document:
    return {name: describe(models.get(name)) for name in models.names()}


def show_all(out: Console) -> None:
    for name in models.names():
        out.print(f"{name}: {models.title(name)}", style="bold")
        out.print("".join(f"  {scenario:<36} {title}\n" for scenario, title in _scenarios(name).items()))
    out.print("optepi models MODEL lists a model's parameters, instruments and columns.")


def show(kind: "type[Model]", out: Console) -> None:
    model = describe(kind)
    out.print(f"{kind.name}: {kind.title}", style="bold")
    out.print(kind.source)
    out.print(f"Horizon: {kind.default_horizon} {kind.period.name}s, and at most {kind.max_horizon}.")
    for note in kind.notes:
        out.print(note)
    for what in ("parameters", "instruments"):
        rows = [
            (name, entry["symbol"], default_text(entry), range_text(entry), meaning_text(entry, what))
            for name, entry in model[what].items()
        ]
        _table(out, (what[:-1], "symbol", "default", "range", "meaning"), rows)
    if varying := [p.name for p in kind.parameters if p.varies]:
        out.print(f"These parameters may change over time: {', '.join(varying)}")
    for problem, free in model["optimise"].items():
        chosen = [f"{name} in [{f['min']}, {f['max']}], every {f['every']}" for name, f in free.items()]
        out.print(f"{problem} optimises: {'; '.join(chosen) or 'no instrument'}")
    columns = [(name, column_text(column)) for name, column in model["columns"].items()]
    _table(out, ("column", "meaning (shares and ratios are fractions)"), columns)
    if model["scenarios"]:
        _table(out, ("scenario", "title"), list(model["scenarios"].items()))


def show_diseases(diseases: "Mapping[str, Disease]", out: Console) -> None:
    keys = ("r0", "latent_days", "infectious_days", "hospital_days")
    rows = [
        (
            name,
            *(f"{getattr(disease, key):g}" for key in keys),
            f"{min(disease.dying):g}% to {max(disease.dying):g}%",
        )
        for name, disease in diseases.items()
    ]
    _table(out, ("disease", "R0", "latent days", "infectious days", "days in hospital", "fatality, by age"), rows)
    out.print("Rounded from Doohan et al. (2026), doi:10.21203/rs.3.rs-9418446. --json gives the rates by age.")


def default_text(entry: Document) -> str:
    default = entry["default"]
    text = f"{default:.7g}" if isinstance(default, float) else str(default).lower()
    return text + (" (fitted)" if entry.get("fitted") else "")


def range_text(entry: Document) -> str:
    allowed = entry["range"]
    return allowed if isinstance(allowed, str) else ", ".join(allowed)


def meaning_text(entry: Document, what: str) -> str:
    return str(entry["meaning"]) + (f" ({entry['unit']})" if entry["unit"] and what == "parameters" else "")


def column_text(column: Document) -> str:
    return "; ".join(filter(None, (column["label"], column["meaning"])))


def _scenarios(model: str) -> dict[str, str]:
    own = {name: path for name, path in files.shipped().items() if name.startswith(f"{model}/")}
    return {name: files.read_scenario(path).get("title", "") for name, path in own.items()}


def _table(out: Console, headings: tuple[str, ...], rows: Sequence[Sequence[str]]) -> None:
    table = grid()
    for number, heading in enumerate(headings):
        last = number == len(headings) - 1
        table.add_column(heading, no_wrap=not number, overflow="fold", max_width=None if last or not number else 13)
    for row in rows:
        table.add_row(*row)
    out.print()
    out.print(table)
    out.print()
