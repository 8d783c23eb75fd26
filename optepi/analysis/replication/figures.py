"""Our version of a paper's figures."""

from collections.abc import Mapping
from dataclasses import replace

from ...outputs.charts import View, case_numbers, portraits
from ...outputs.charts.paths import legible, of_column
from ...outputs.studies.replication import Drawing
from ...records.run import RunRecord
from .paper import Figure

PORTRAIT = "portrait"
"""Among a figure's panels, the model's phase portraits."""


def drawing(model: str, figure: Figure, runs: Mapping[str, RunRecord]) -> Drawing:
    results = [replace(runs[case.scenario].cases[case.name], name=label) for label, case in figure.cases.items()]
    results, numbers = [result for result in results if result.summary], case_numbers(figure.cases)
    if not results:
        return Drawing(f"{model}/{figure.name}", figure.title, [])
    panels = [
        chart
        for name in figure.panels
        for chart in (portraits(results, numbers) if name == PORTRAIT else [of_column(name, results, numbers)])
    ]
    return Drawing(f"{model}/{figure.name}", figure.title, legible(panels, results, View(until=figure.until)))
