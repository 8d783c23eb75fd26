"""One self-contained page for a reader who knows no economics. Plotly's script is inside it."""

import base64
import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from . import plotly_json, tables
from .charts import Chart, Series, captions
from .tables import Cells, Opening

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
    shown = [chart for section in sections for chart in section.charts if chart.series]
    groups = list(dict.fromkeys(name for section in sections for name in _keys(section)))
    # Found without importing Plotly's Python side, which is slow and not needed.
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    html = environment.get_template("report.html").render(
        title=title,
        subtitle=subtitle,
        opening=opening,
        sections=sections,
        groups=groups,
        keys=_keys,
        shades=lambda section: dict.fromkeys(m for c in section.charts for m, span in c.shades if span.group),
        bands=lambda section: {band.label: band for chart in section.charts for band in chart.bands},
        captions=captions,
        plots=[plotly_json.plot(chart, groups) for chart in shown],
        picture=picture,
        encoded=lambda image: base64.b64encode(image).decode(),
        library=(Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8"),
        flat=tables.flat,
        numeric=tables.numeric_columns,
        most_rows=_MOST_ROWS,
    )
    return html.encode(errors="replace")


def _keys(section: Section) -> dict[str, Series]:
    """The first line of each case, which its tick box shows a sample of."""
    found: dict[str, Series] = {}
    for chart in (chart for chart in section.charts if chart.cells is None and not chart.has_bars):
        for series in chart.series:
            found.setdefault(series.group, series)
    return found
