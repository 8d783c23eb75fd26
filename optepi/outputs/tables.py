"""Tables for people, and their forms for papers and notebooks."""

import math
import re
from collections.abc import Callable, Sequence
from html import escape

from optepi_solvers import CONVERGED

from ..records.case import CaseRecord
from ..records.run import Row, RunRecord
from .opening import Opening
from .units import Units

Cells = list[list[str]]
"""A heading, and then the rows. A line break in a cell marks where the terminal may wrap it."""
_Line = tuple[str, str, Callable[[Row], str]]
"""A line of a run's table: its label, the key without which it is left out, and what gives its cell for a case."""

_LATEX_WORDS = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
LATEX_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"\\text{word}{{}}" for letter, word in _LATEX_WORDS.items()},
    **{letter: f"{{{letter}}}" for letter in "[*"},  # or they continue the \\ before them
    "−": "$-$",
}


def of_run(run: RunRecord) -> Cells:
    """A column for each case. Cases that come out the same share one."""
    rows, distinct = {row["case"]: row for row in run.rows()}, run.distinct()
    cells = [["", *(" =\n".join(case.name for case in same) for same in distinct)]]
    if any(case.setup.worlds for case in run.cases.values()):
        counts = [len(same[0].setup.worlds) for same in distinct]
        cells.append(["Expected values over", *(f"{n} world{'s' * (n > 1)}" if n else "" for n in counts)])
    for label, key, cell in _lines(run):
        if any(row.get(key) is not None for row in rows.values()):
            texts = ([cell(rows[case.name]) if case.solved else "failed" for case in same] for same in distinct)
            cells.append([label, *(next(filter(None, some), "") for some in texts)])
    return cells


def remarks(run: RunRecord) -> list[str]:
    """Each error, and each warning once with the cases that it is about."""
    said = [f"Warning: {run.made_with['partial']}"] if "partial" in run.made_with else []
    said += [f"Failed: {error}" for error in run.errors]
    for warning in dict.fromkeys(warning for case in run.cases.values() for warning in case.warnings):
        names = [name for name, case in run.cases.items() if warning in case.warnings]
        said.append(f"Warning, {', '.join(names)}: {warning}")
    return said


def latex(cells: Cells, notes: Sequence[str] = ()) -> str:
    """The notes are inside the `tabular`, so that they go wherever it does."""

    def cell(text: str) -> str:
        return re.sub(r"^-(?=\d)", "$-$", "".join(LATEX_ESCAPES.get(letter, letter) for letter in flat(text)))

    heading, *rows = (" & ".join(map(cell, row)) + r" \\" for row in cells)
    begin = rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}"
    under = [rf"\multicolumn{{{len(cells[0])}}}{{p{{0.9\linewidth}}}}{{\footnotesize {cell(x)}}} \\" for x in notes]
    lines = [begin, r"\toprule", heading, r"\midrule", *rows, r"\bottomrule", *under, r"\end{tabular}", ""]
    return "\n".join(lines)


def markdown(cells: Cells, notes: Sequence[str] = ()) -> str:
    def cell(text: str) -> str:
        return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", escape(flat(text), quote=False))

    heading, *rows = ("| " + " | ".join(map(cell, row)) + " |" for row in cells)
    return "\n".join(
        [heading, "|:--" + "|--:" * (len(cells[0]) - 1) + "|", *rows, *(f"\n{cell(x)}" for x in notes), ""]
    )


def html(cells: Cells, opening: Opening | None = None, notes: Sequence[str] = ()) -> str:
    def line(row: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(flat(text))}</{tag}>" for text in row) + "</tr>"

    rows = "".join(line(row, "td") for row in cells[1:])
    after = "".join(f"<p>{escape(note)}</p>" for note in notes)
    table = f"<table><thead>{line(cells[0], 'th')}</thead><tbody>{rows}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{_html_of(opening) if opening else ""}{table}{after}</div>'


def _html_of(opening: Opening) -> str:
    points = "".join(f"<li>{escape(point)}</li>" for point in opening.points)
    warnings = "".join(f"<p><strong>{escape(warning)}</strong></p>" for warning in opening.warnings)
    return f"<p>{escape(opening.finding)}</p>{f'<ul>{points}</ul>' if points else ''}{warnings}"


def flat(text: str) -> str:
    return " ".join(text.split())


def percent(share: float) -> str:
    return f"{digits(100 * share, 3, 2)}%"


def digits(number: float, significant: int, places: int, sign: str = "") -> str:
    """At least this many significant digits and decimal places, up to six places."""
    if abs(number) < 5e-7:
        return "0"
    places = min(max(significant - 1 - math.floor(math.log10(abs(number))), places), 6)
    return f"{number:{sign},.{places}f}"


def plain(entry: object) -> str:
    return "" if entry is None else f"{entry:.6g}" if isinstance(entry, float) else str(entry)


def _lines(run: RunRecord) -> list[_Line]:
    model, cases = run.scenario.model, run.cases.values()
    chosen = [p.name for p in model.parameters if any(p.name in case.setup.optimise for case in cases)]
    figures = [figure for figure in model.figures if any(case.summary.get(figure.name) for case in cases)]

    def line(label: str, key: str, form: Callable[[float], str], absent: str = "n/a") -> _Line:
        return label, key, lambda row: absent if row.get(key) is None else form(row[key])

    groups = dict.fromkeys(name for case in cases for name in case.summary if name.startswith("welfare_"))
    groups = dict.fromkeys(name for name in groups if name not in (figure.name for figure in figures))
    gain = line(f"Gain over {run.scenario.baseline},\n  {model.gain_unit}", "gain", lambda x: digits(x, 3, 1, "+"))
    return [
        line("Peak infected", "peak_infected", percent),
        ("Peak date", "peak_time", lambda row: _peak(run.cases[row["case"]])),
        line("Ever infected", "ever_infected", percent),
        line("Deaths", "deaths", percent),
        line("Deaths, people", "death_count", lambda heads: f"{heads:,.0f}"),
        line("Output lost, % of a year's output", "output_lost", percent),
        line("Economic cost, % of a year's output", "economic_cost", percent),
        *(line(f.label, f.name, percent if f.unit.startswith("%") else amount) for f in figures),
        *(line(f"Best {name.replace('_', ' ')}", name, lambda x: f"{x:.4g}", "") for name in chosen),
        *_in_one_unit(run),
        line("Share of the planner's gain", "share_of_planner_gain", percent, ""),
        *([gain] if len(cases) > 1 else []),
        line(f"Welfare, {model.welfare_unit}", "welfare", lambda welfare: digits(welfare, 6, 3)),
        *(line(name.replace("welfare_", "Welfare of ", 1), name, lambda x: digits(x, 6, 3)) for name in groups),
        line(f"Lost by keeping to levels,\n  {model.welfare_unit}", "rounding_loss", lambda x: digits(x, 3, 3), ""),
        line(f"Value of information,\n  {model.welfare_unit}", "value_of_information", amount, ""),
        ("Ending assumed", "ending", lambda row: row["ending"].replace(", ", ",\n")),
    ]


def _in_one_unit(run: RunRecord) -> list[_Line]:
    """The figures that mean the same in every model."""
    units = Units.of(run.cases.values())

    def line(label: str, key: str, factor: Callable[[CaseRecord], float | None], sign: str = "") -> _Line:
        def cell(row: Row) -> str:
            by = None if row.get(key) is None else factor(run.cases[row["case"]])
            return "" if by is None else digits(row[key] * by, 3, 0, sign)

        return label, key, cell

    def infection(row: Row) -> str:
        case = run.cases[row["case"]]
        cost = case.prices.costs.get("social_cost", [math.nan])[0] * (units.per_welfare(case) or math.nan)
        return digits(cost, 3, 0) if math.isfinite(cost) else ""

    information = line(f"Value of information,\n  {units.gain}", "value_of_information", units.per_welfare)
    gain = line(f"Gain, {units.gain}", "gain_in_consumption", units.per_year, "+")
    is_valued = any(case.year_of_consumption for case in run.solved)
    is_priced = units.currency and any(infection({"case": case.name}) for case in run.solved)
    return [
        *([information] if is_valued and units.gain != run.scenario.model.welfare_unit else []),
        *([gain] if len(run.cases) > 1 else []),
        line(f"Cost per life saved,\n  {units.cost}", "cost_per_life", units.per_year),
        *(
            [(f"Social cost of an infection\n  at the start, {units.cost}", "status", infection)]
            if is_priced
            else []
        ),
    ]


def amount(number: float) -> str:
    return f"{number:,.0f}" if number == round(number) else digits(number, 3, 0)


def residual(case: CaseRecord) -> str:
    return "undefined" if case.diagnostics.max_residual is None else f"{case.diagnostics.max_residual:.0e}"


def _peak(case: CaseRecord) -> str:
    if case.peaks_at_the_horizon:
        return "still rising"
    day = case.summary.get("peak_day")
    return case.calendar.label(case.peak or 0) if day is None or case.calendar.start else f"day {day:.0f}"


def ending_of_solve(case: CaseRecord) -> str:
    """Ipopt's status, unless it converged at a point that turned out to be no solution."""
    status = case.diagnostics.ipopt_status
    if case.status == "solved":
        return status
    return f"FAILED ({'the point found is no solution' if status in CONVERGED else status})"
