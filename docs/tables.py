"""Rewrite the tables of names in docs/models/ from the models' declarations: python docs/tables.py"""

import re
from pathlib import Path

from optepi.outputs import catalogue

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
        parts.append(table([what[:-1], "symbol", "default", "range", "meaning"], rows))
    columns = [[f"`{name}`", catalogue.column_text(column)] for name, column in model["columns"].items()]
    scenarios = [[f"`{name}`", title] for name, title in model["scenarios"].items()]
    horizon = (
        f"The horizon is {model['horizon']} {model['period']}s by default, and at most {model['max_horizon']}.\n"
    )
    return "\n".join(
        [horizon, *parts, table(["column", "meaning"], columns), table(["scenario", "title"], scenarios)]
    )


def pages() -> dict[Path, str]:
    """Each model's page as it should be."""
    found = {}
    for name, model in catalogue.describe_all().items():
        path = Path(__file__).with_name("models") / f"{name}.md"
        before, after = TABLES.split(path.read_text(encoding="utf-8"))
        found[path] = before + tables(model) + after
    return found


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
