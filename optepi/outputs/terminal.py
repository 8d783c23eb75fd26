"""A run as a table for people, at most 100 columns wide."""

import io
import math
from collections.abc import Callable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from ..results import Result, Run

WIDTH = 100
CASES_ACROSS = 5


def console(file: Any = None) -> Console:
    """A console on which users' text stays text."""
    found = Console(file=file, markup=False, highlight=False, emoji=False)
    found.width = min(found.width, WIDTH) if found.is_terminal else WIDTH
    return found


def as_text(run: Run) -> str:
    text = io.StringIO()
    show(run, console(text))
    return text.getvalue()


def show(run: Run, out: Console) -> None:
    scenario, rows = run._scenario, run._rows()
    title = "".join(letter if letter.isprintable() else " " for letter in scenario.title or scenario.model.title)
    out.print(f"{scenario.model.name}: {title}", style="bold")
    lines = [(label, cell) for label, key, cell in _lines(run) if any(row.get(key) is not None for row in rows)]
    labels = min(max(len(part) for label, _ in lines for part in label.split("\n")), 39)
    # As many cases across as leave room for the longest word in a name or an ending.
    word = max(12, *(len(word) for row in rows for word in f"{row['case']} {row['ending']}".split()))
    fitting = min(max((WIDTH - labels) // (word + 2), 1), CASES_ACROSS)
    across = math.ceil(len(rows) / math.ceil(len(rows) / fitting))
    for first in range(0, len(rows), across):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
        table.add_column("", max_width=39)
        shown = rows[first : first + across]
        for row in shown:
            table.add_column(
                row["case"],
                justify="right",
                min_width=11,
                max_width=(WIDTH - labels) // len(shown) - 2,
                overflow="fold",
            )
        for label, cell in lines:
            table.add_row(label, *(cell(row) if row["status"] == "solved" else "failed" for row in shown))
        out.print()
        out.print(table)
    out.print()
    if len(rows) > 1 and any(row["gain"] is None and row["status"] == "solved" for row in rows):
        out.print("n/a: welfare is compared only under the same epidemic, preferences and horizon.\n")
    width = max(map(len, run))
    for name, result in run.items():
        out.print(f"{name:<{width}}  {_diagnosis(result)}")
    for name, result in run.items():
        for what, spells in result._spells.items():
            times = [" to ".join(dict.fromkeys(map(result._calendar.label, spell))) for spell in spells[:8]]
            out.print(
                f"{what.replace('_', ' ').capitalize()}, {name}: {'; '.join(times)}{'; ...' * (len(spells) > 8)}"
            )
        if result.checks:
            out.print(f"Checks, {name}:")
        for what, check in result.checks.items():
            number = "" if check.value is None else f" ({check.value:.1e}, against {check.tolerance:.0e})"
            out.print(f"  {what:<14} {check.verdict}{number or f'. {check.detail}'}")
    for warning in dict.fromkeys(warning for result in run.values() for warning in result.warnings):
        out.print(f"Warning, {', '.join(name for name in run if warning in run[name].warnings)}: {warning}")


def _lines(run: Run) -> list[tuple[str, str, Callable[[dict[str, Any]], str]]]:
    """Each line's label, the key without which it is left out, and its cell for a case."""
    model, baseline = run._scenario.model, run._scenario.baseline
    chosen = [p.name for p in model.parameters if any(p.name in result._setup.optimise for result in run.values())]

    def line(label: str, key: str, form: Callable[[float], str], absent: str = "n/a") -> Any:
        return label, key, lambda row: absent if row.get(key) is None else form(row[key])

    return [
        line("Peak infected", "peak_infected", _percent),
        ("Peak date", "peak_time", lambda row: _peak(run[row["case"]])),
        line("Ever infected", "ever_infected", _percent),
        line("Deaths", "deaths", _percent),
        line("Deaths, people", "death_count", lambda heads: f"{heads:,.0f}"),
        line("Output lost, % of a year's", "output_lost", _percent),
        *(
            line(
                f.label,
                f.name,
                _percent
                if f.unit.startswith("%")
                else lambda x: f"{x:,.0f}" if x == round(x) else _digits(x, 3, 0),
            )
            for f in model.figures
            if any(result.summary.get(f.name) for result in run.values())
        ),
        *(line(f"Best {name}", name, lambda x: f"{x:.4g}", "") for name in chosen),
        line(f"Welfare, {model.welfare_unit}", "welfare", lambda welfare: _digits(welfare, 6, 3)),
        *(
            [
                line(
                    f"Gain over {baseline},\n  {model.gain_unit}",
                    "gain",
                    lambda gain: _digits(gain, 3, 1, "+"),
                )
            ]
            if len(run) > 1
            else []
        ),
        line("Share of the planner's gain", "share_of_planner_gain", _percent, ""),
        ("Ending assumed", "ending", lambda row: row["ending"].replace(", ", ",\n")),
    ]


def _peak(result: Result) -> str:
    day = result.summary.get("peak_day")
    return result._calendar.label(result._peak or 0) if day is None or result._calendar.start else f"day {day:.0f}"


def _diagnosis(result: Result) -> str:
    d = result.diagnostics
    residual = "undefined" if d.max_residual is None else f"{d.max_residual:.0e}"
    status = d.ipopt_status if result.status == "solved" else f"FAILED ({d.ipopt_status})"
    return f"{status}, {d.iterations} iterations, residual {residual}, {d.variables:,} variables, {d.seconds:.1f} s"


def _percent(share: float) -> str:
    return f"{_digits(100 * share, 3, 2)}%"


def _digits(number: float, significant: int, places: int, sign: str = "") -> str:
    """At least this many significant digits and decimal places, up to six places."""
    if abs(number) < 5e-7:
        return "0"
    places = min(max(significant - 1 - math.floor(math.log10(abs(number))), places), 6)
    return f"{number:{sign},.{places}f}"
