"""Write the pages in docs/reference/ from the models' declarations: python docs/tables.py"""

from pathlib import Path

from optepi.outputs import catalogue
from optepi_formulations import models
from optepi_formulations.model import Inconsistent, Model

NOTICE = "<!-- docs/tables.py writes this page from the model's declarations. -->\n"
TRIAL_INPUTS = {
    "r0": 2.0,
    "fatality": 0.004,
    "infectious_days": 12.0,
    "infected": 0.002,
    "immune": 0.1,
    "value_of_life": 30.0,
}
"""A plausible value of each plain input, with which to ask a model which parameters that input sets."""


def table(headings: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [headings, ["---"] * len(headings), *rows])


def names(found: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in found)


def declared(model: dict, what: str) -> str:
    """The table of the parameters, or of the instruments."""
    cells = (catalogue.default_text, catalogue.range_text)
    rows = [
        [f"`{name}`", entry["symbol"], *(cell(entry) for cell in cells), catalogue.meaning_text(entry, what)]
        for name, entry in model[what].items()
    ]
    return table([what[:-1], "symbol", "default", "range", "meaning"], rows)


def set_by(kind: type[Model], plain_input: str) -> str:
    """The parameters that one plain input sets."""
    defaults = {p.name: p.default for p in kind.parameters}
    try:
        return names(list(kind.from_epidemic({plain_input: TRIAL_INPUTS[plain_input]}, defaults)))
    except Inconsistent:
        if plain_input != "immune":  # every shipped model takes the others, so the trial value is at fault
            raise
        return "nothing: it must be 0"


def page(kind: type[Model]) -> str:
    model = catalogue.describe(kind)
    varying = [name for name, entry in model["parameters"].items() if entry["varies"]]
    columns = [[f"`{name}`", catalogue.column_text(column)] for name, column in model["columns"].items()]
    parts = [
        f"# Names in `{kind.name}`\n",
        f"[The model's page](../models/{kind.name}.md) has its equations. "
        f"The horizon is {model['horizon']} {model['period']}s by default, and at most {model['max_horizon']}.\n",
        "## Parameters\n",
        declared(model, "parameters"),
        f"These may change over time: {names(varying) or 'none'}.\n",
        "## Plain inputs\n",
        "A [scenario](../scenarios.md)'s `[epidemic]` table sets these parameters:\n",
        table(["input", "sets"], [[f"`{name}`", set_by(kind, name)] for name in TRIAL_INPUTS]),
        "## Instruments\n",
        declared(model, "instruments"),
        "## Columns of the results\n",
        table(["column", "meaning"], columns),
        "## Scenarios that come with it\n",
        table(["scenario", "title"], [[f"`{name}`", title] for name, title in model["scenarios"].items()]),
        NOTICE,
    ]
    return "\n".join(parts)


def pages() -> dict[Path, str]:
    """Each shipped model's page of the reference, as it should be."""
    shipped = filter(models.is_shipped, map(models.get, models.names()))
    return {Path(__file__).with_name("reference") / f"{kind.name}.md": page(kind) for kind in shipped}


if __name__ == "__main__":
    for path, text in pages().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
