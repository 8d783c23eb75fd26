"""One self-contained page for a reader who knows no economics. Plotly's script is inside it."""

import base64
import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from . import plotly_json, tables
from .charts import Chart
from .opening import Opening
from .tables import Cells

_MOST_ROWS = 200


@dataclass(frozen=True)
class Section:
    title: str
    text: Sequence[str] = ()
    tables: Sequence[Cells] = ()
    charts: Sequence[Chart] = ()
    folded: Mapping[str, Cells | str] = field(default_factory=dict)
    code: str = ""
    pictures: Mapping[str, bytes] = field(default_factory=dict)


def page(title: str, subtitle: str, opening: Opening, sections: Sequence[Section], picture: bytes | None) -> bytes:
    """`picture` stands in for the charts where scripts do not run, as in a mail program's preview."""
    import jinja2  # takes 50 ms, and only a save needs it

    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    shown = [chart for section in sections for chart in section.charts]
    lines = [series for chart in shown if chart.cells is None for series in chart.series if series.form != "bars"]
    groups = {series.group: series.colour for series in lines}
    # Found without importing Plotly's Python side, which is slow and not needed.
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    html = environment.get_template("report.html").render(
        title=title,
        subtitle=subtitle,
        opening=opening,
        sections=sections,
        groups=groups,
        groups_in=lambda section: {series.group for chart in section.charts for series in chart.series},
        plots=[plotly_json.plot(chart, list(groups)) for chart in shown],
        picture=picture,
        encoded=lambda image: base64.b64encode(image).decode(),
        library=(Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
        flat=tables.flat,
        most_rows=_MOST_ROWS,
    )
    return html.encode(errors="replace")
