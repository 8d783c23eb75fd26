"""Rewrite the tables of names in docs/models/ from the models' declarations: python docs/tables.py

With --replicate, solve the papers' experiments and rewrite the findings and tables in docs/replication.md too.
"""

import re
import sys
from pathlib import Path

import optepi
from optepi.outputs import catalogue
from optepi.outputs.tables import markdown
from optepi.records.standings import tally
from optepi.results import output_of
from optepi_formulations import models

TABLES = re.compile(r"(?<=<!-- names -->\n).*?(?=<!-- end of names -->)", re.DOTALL)


def table(headings: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [headings, ["---"] * len(headings), *rows])


def tables(model: dict) -> str:
    parts = []
    for what in ("parameters", "instruments"):
        cells = (catalogue.default_text, catalogue.range_text)
        rows = [
            [f"`{name}`", entry["symbol"], *(cell(entry) for cell in cells), catalogue.meaning_text(entry, what)]
            for name, entry in model[what].items()
        ]
        parts += [f"### {what.title()}\n", table([what[:-1], "symbol", "default", "range", "meaning"], rows)]
    columns = [[f"`{name}`", catalogue.column_text(column)] for name, column in model["columns"].items()]
    scenarios = [[f"`{name}`", title] for name, title in model["scenarios"].items()]
    horizon = (
        f"The horizon is {model['horizon']} {model['period']}s by default, and at most {model['max_horizon']}.\n"
    )
    parts += ["### Columns of the results\n", table(["column", "meaning"], columns)]
    parts += ["### Scenarios that come with it\n", table(["scenario", "title"], scenarios)]
    return "\n".join([horizon, *parts])


def pages() -> dict[Path, str]:
    """Each model's page as it should be."""
    found = {}
    for name in (name for name in models.names() if models.is_shipped(models.get(name))):
        path = Path(__file__).with_name("models") / f"{name}.md"
        before, after = TABLES.split(path.read_text(encoding="utf-8"))
        found[path] = before + tables(catalogue.describe(models.get(name))) + after
    return found


def write_claims(found) -> None:
    """The headline findings, and then the tables."""
    path = Path(__file__).with_name("replication.md")
    headlines, tables = [found.finding() + "\n"], []
    for model in found.models():
        lines = "".join(f"- {line}\n" for line in found.headlines(model))
        headlines.append(f"**{models.get(model).source}**, as [`{model}`](#{model})\n\n{lines}")
        rows = [row for row in found.rows if row["model"] == model]
        table = markdown(found.cells(model)).replace("--:", ":--")
        tables.append(f"## `{model}`\n\n{tally(rows, 'claims')}\n\n{table}")
    notes = "".join(f"{k}. {cause}\n" for k, cause in enumerate(found.causes(), start=1))
    text = path.read_text(encoding="utf-8")
    for name, parts in (("findings", headlines), ("claims", [*tables, f"## Notes\n\n{notes}"])):
        before, after = re.split(rf"(?<=<!-- {name} -->\n).*(?=<!-- end of {name})", text, flags=re.DOTALL)
        text = "\n".join([before, *parts, after])
    path.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    if "--replicate" in sys.argv:
        write_claims(output_of(optepi.replicate()))
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
