"""Show what was read from a file of data, before anything is fitted."""

import json
import textwrap

from ..inputs.data.reported import Reported
from ..inputs.data.subjects import Subject

_WIDTH, _MARGIN = 100, 9
_ENDS = 3


def as_json(subject: Subject | None, read: Reported) -> str:
    key = "value" if subject and not subject.is_deaths else "deaths"
    data = [{"date": str(date), key: n} for date, n in read.values.items()]
    return json.dumps(read.account | {"series": subject and subject.name, "data": data}, indent=2)


def as_text(subject: Subject | None, read: Reported) -> str:
    a, is_level = read.account, read.counts == "level"
    style = ",.0f" if not subject or subject.is_people else ",.10g"
    peak = max(read.values, key=read.values.__getitem__)
    remarks = a["remarks"][1:] if a["sheet"] else a["remarks"]  # the first names the sheet, which has its own line
    notes = [remark for remark in remarks if remark not in a["picked"]]
    facts = {
        "file": a["source"],
        "sheet": a["sheet"],
        "column": ", ".join(filter(None, [a["column"], a["why_column"]])),
        "series": subject.name
        if subject
        else "counts, as no heading says of what; for a level, say --counts level",
        "rows": "; ".join(a["picked"]) or "all",
        "dates": f"{a['rows']}, from {a['first']} to {a['last']}"
        + f", under {a['date_column']}" * bool(a["date_column"]),
        "counts": f"{a['counts']}, {a['why']}",
        "total": "" if is_level else f"{a['total']:{style}} {subject.name if subject else ''}",
        "peak": f"{read.values[peak]:{style}} on {peak}" if is_level else "",
        "notes": "; ".join(notes),
    }
    lines = [
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=name.ljust(_MARGIN),
            subsequent_indent=" " * _MARGIN,
            break_on_hyphens=False,
        )
        for name, text in facts.items()
        if text
    ]
    rows = [f"{date}  {n:>10{style}}" for date, n in read.values.items()]
    shown = rows if len(rows) <= 2 * _ENDS + 1 else [*rows[:_ENDS], "...", *rows[-_ENDS:]]
    return "\n".join([*lines, "", f"date        {'level' if is_level else 'cumulative':>10}", *shown])
