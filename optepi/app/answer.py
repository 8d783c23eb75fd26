"""A solved run, as the plain data that the page shows. Every word and chart is the report's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..outputs import plotly_json
from ..outputs.charts import captions
from ..outputs.runs import RunOutput
from ..outputs.tables import Cells, Opening, flat
from ..records.run import Row


@dataclass(frozen=True)
class Answer:
    title: str
    opening: Opening
    tables: Sequence[Cells]
    details: Sequence[str]
    errors: Sequence[str]
    plots: Sequence[Row]
    """Plotly's data and layout for each chart, with its title and notes."""
    legend: Mapping[str, tuple[str, Sequence[float], float, float]]
    """The colour, dashes, width and opacity of each case's line, and of each band."""
    captions: Sequence[str]

    @classmethod
    def of(cls, output: RunOutput) -> "Answer":
        charts = [chart for chart in output.charts() if chart.series] if output.run.solved else []
        first = {s.group: s for chart in reversed(charts) for s in chart.series}
        groups = list(dict.fromkeys(s.group for chart in charts for s in chart.series))
        shades = dict.fromkeys(meaning for chart in charts for meaning, span in chart.shades if span.group)
        return cls(
            output.title,
            output.opening(),
            [output.cells(), *output.more_tables()],
            [*output.footnotes(), *output.details()],
            output.errors,
            [plotly_json.plot(c, groups) | {"title": flat(c.title), "notes": " ".join(c.notes)} for c in charts],
            {name: (first[name].colour, first[name].dashes, 2, 1) for name in groups}
            | {band.label: (band.colour, (), 12, band.opacity) for chart in charts for band in chart.bands},
            [*(f"Shaded, in the colour of each case: {meaning}." for meaning in shades), *captions(charts)],
        )
