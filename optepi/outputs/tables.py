"""Tables for people, and their forms for papers and notebooks."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from html import escape
from operator import itemgetter

from optepi_formulations.declarations import PEOPLE, Column
from optepi_solvers import CONVERGED

from ..records.case import CaseRecord
from ..records.run import Row, RunRecord
from .units import Units

Cells = list[list[str]]
"""A heading, and then the rows. A line break in a cell marks where the terminal and LaTeX wrap it."""
_Line = tuple[str, str, Callable[[Row], str]]
"""A line of a run's table: its label, the key without which it is left out, and what gives its cell for a case."""
LOST_OUTPUT, WELFARE_COST = "Lost output (GDP)", "Welfare cost"
"""What people read for `output_lost` and for `economic_cost`."""
TWO_COSTS = "Lost output is the plain fall in GDP. The welfare cost is what the living give up, as they value it."

_LATEX_WORDS = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
LATEX_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"\\text{word}{{}}" for letter, word in _LATEX_WORDS.items()},
    **{letter: f"{{{letter}}}" for letter in "[*"},  # or they continue the \\ before them
    "−": "$-$",
}


@dataclass(frozen=True)
class Opening:
    """What stands above a table: the main finding, the points that explain it, and the reasons to doubt it.

    All are plain sentences. The `warnings` also go with the LaTeX and Markdown tables.
    """

    finding: str
    points: Sequence[str] = ()
    warnings: Sequence[str] = ()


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


def latex(cells: Cells, notes: Sequence[str] = ()) -> str:
    """The notes are inside the `tabular`, so that they go wherever it does."""

    def cell(text: str) -> str:
        return re.sub(r"^-(?=\d)", "$-$", "".join(LATEX_ESCAPES.get(letter, letter) for letter in flat(text)))

    def stacked(text: str, row: int, column: int) -> str:
        """On one line each, the longest cells would push four cases off the page."""
        if len(parts := [cell(part) for part in text.split("\n")]) == 1:
            return parts[0]
        begin = rf"\begin{{tabular}}[{'t' if row else 'b'}]{{@{{}}{'r' if column else 'l'}@{{}}}}"
        return begin + (r"\\ " if column else r"\\ \quad ").join(parts) + r"\end{tabular}"

    heading, *rows = (
        " & ".join(stacked(text, j, k) for k, text in enumerate(row)) + r" \\" for j, row in enumerate(cells)
    )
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
    def cell(text: str, tag: str) -> str:
        # A browser would break "laissez-faire" or 1e-05 at the hyphen.
        style = ' style="white-space: nowrap"' if "-" in text[1:] and " " not in text else ""
        return f"<{tag}{style}>{escape(text)}</{tag}>"

    def line(row: list[str], tag: str) -> str:
        return "<tr>" + "".join(cell(flat(text), tag) for text in row) + "</tr>"

    rows = "".join(line(row, "td") for row in cells[1:])
    after = "".join(f"<p>{escape(note)}</p>" for note in notes)
    table = f"<table><thead>{line(cells[0], 'th')}</thead><tbody>{rows}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{_html_of(opening) if opening else ""}{table}{after}</div>'


def _html_of(opening: Opening) -> str:
    points = "".join(f"<li>{escape(point)}</li>" for point in opening.points)
    warnings = "".join(f"<p><strong>{escape(warning)}</strong></p>" for warning in opening.warnings)
    return f"<p>{escape(opening.finding)}</p>{f'<ul>{points}</ul>' if points else ''}{warnings}"


def numeric_columns(cells: Cells) -> list[bool]:
    """Which to align on the right."""
    return [
        any(cell[-1:].isdigit() or cell.endswith("%") for cell in column) and max(map(len, column)) < 16
        for _, *column in zip(*cells, strict=True)
    ]


def flat(text: str) -> str:
    return " ".join(text.split())


def percent(share: float) -> str:
    return f"{digits(100 * share, 3, 2)}%"


def heads(people: float) -> str:
    return f"{people:,.0f}"


def digits(number: float, significant: int, places: int, sign: str = "") -> str:
    """At least this many significant digits and decimal places, up to six places."""
    if abs(number) < 5e-7:
        return "0"
    places = min(max(significant - 1 - math.floor(math.log10(abs(number))), places), 6)
    return f"{number:{sign},.{places}f}"


def plain(entry: object) -> str:
    return "" if entry is None else f"{entry:.6g}" if isinstance(entry, float) else str(entry)


def readable(entry: object) -> str:
    """An input, with an exponent only where the zeros would be too many to count."""
    if entry is None or isinstance(entry, bool):
        return {None: "not set", True: "yes", False: "no"}[entry]
    if not isinstance(entry, float) or not 1e-6 <= abs(entry) < 1e15:
        return plain(entry)
    return f"{entry:,.0f}" if abs(entry) >= 1e5 else f"{Decimal(plain(entry)):,f}"


def _lines(run: RunRecord) -> list[_Line]:
    model, cases, units = run.scenario.model, run.cases.values(), Units.of(run.cases.values())
    chosen = [p.name for p in model.parameters if any(p.name in case.setup.optimise for case in cases)]
    figures = [figure for figure in model.figures if any(case.summary.get(figure.name) for case in cases)]

    def line(label: str, key: str, form: Callable[[float], str], absent: str = "n/a") -> _Line:
        return label, key, lambda row: absent if row.get(key) is None else form(row[key])

    def of_output(label: str, key: str) -> list[_Line]:
        def in_money(row: Row) -> str:
            year = units.per_year(run.cases[row["case"]])
            return "n/a" if row.get(key) is None else digits(row[key] * year, 3, 0)

        priced = [(f"{label}, {units.gain}", key, in_money)] if units.currency else []
        return [line(f"{label}, % of a year's output", key, percent), *priced]

    def of_people(figure: Column) -> list[_Line]:
        """In people, if every case has a population."""

        def in_heads(row: Row) -> str:
            share, people = row.get(figure.name), run.cases[row["case"]].population or 0
            return "n/a" if share is None else heads(share * people)

        if all(case.population for case in cases):
            return [(f"{figure.label}, people", figure.name, in_heads)]
        return [line(figure.label, figure.name, percent)]

    return [
        line("Peak infected", "peak_infected", percent),
        ("Peak date", "peak_time", lambda row: _peak(run.cases[row["case"]])),
        line("Infections per 100 people", "ever_infected", lambda each: digits(100 * each, 3, 1))
        if any(case.has_reinfections for case in run.solved)
        else line("Ever infected", "ever_infected", percent),
        line("Deaths", "deaths", percent),
        line("Deaths, people", "death_count", heads),
        *(own for figure in figures if figure.unit == PEOPLE for own in of_people(figure)),
        *of_output(LOST_OUTPUT, "output_lost"),
        *of_output(WELFARE_COST, "economic_cost"),
        line(f"{model.cost_label}, {model.welfare_unit}", "utility_lost", lambda lost: digits(lost, 3, 0)),
        *(
            line(f.label, f.name, percent if f.unit.startswith("%") else amount)
            for f in figures
            if f.unit != PEOPLE
        ),
        *(line(f"Best {name.replace('_', ' ')}", name, lambda x: f"{x:.4g}", "") for name in chosen),
        *_gains(run),
        *_in_one_unit(run),
        line("Share of the planner's gain", "share_of_planner_gain", percent, ""),
        line(f"Welfare, {model.welfare_unit}", "welfare", lambda welfare: digits(welfare, 6, 3)),
        ("Ending assumed", "ending", lambda row: row["ending"].replace(", ", ",\n")),
    ]


def _gains(run: RunRecord) -> list[_Line]:
    """The gain in the shared unit and in the model's own, unless they say the same; and then each group's."""
    model, base, units = run.scenario.model, run.baseline, Units.of(run.cases.values())
    compared = {row["case"]: row for row in run.rows() if row["gain"] is not None}
    labels = {name: label for name, (label, _) in model.describe_groups(base.setup.parameters).items()}
    keys = dict.fromkeys(key for case in run.solved for key in case.summary if key.startswith("welfare_"))
    groups = {key: key.removeprefix("welfare_") for key in keys if key not in (f.name for f in model.figures)}
    groups = {key: labels.get(name, name) for key, name in groups.items()}

    def line(label: str, key: str, figure: Callable[[Row], float], significant: int = 3, sign: str = "+") -> _Line:
        def cell(row: Row) -> str:
            is_known = row.get(key) is not None and (row["case"] in compared or not sign)
            return digits(figure(row), significant, 0, sign) if is_known else "n/a"

        return label, key, cell

    if len(compared) < 2:
        return [line(f"Welfare of {who}", key, itemgetter(key), 6, "") for key, who in groups.items()]
    own = line(f"Gain over {base.name},\n  {model.gain_unit}", "gain", itemgetter("gain"))
    lines, unit, year = [own], model.welfare_unit, base.year_of_consumption
    factor = 1.0
    if year and not units.currency and (multiple := _multiple(list(compared.values()))):
        unit, factor = model.gain_unit, multiple / year
    elif year:
        unit, factor, shared = units.gain, units.per_year(base) / year, "gain_in_consumption"
        lines.insert(
            0, line(f"Gain, {unit}", shared, lambda row: row[shared] * units.per_year(run.cases[row["case"]]))
        )

    def rise(key: str) -> Callable[[Row], float]:
        return lambda row: (row[key] - base.summary[key]) * factor

    known = [key for key in groups if base.summary.get(key) is not None]
    return [*lines, *(line(f"Gain to {groups[key]},\n  {unit}", key, rise(key)) for key in known)]


def _multiple(rows: Sequence[Row]) -> int | None:
    """The model's own gain as a multiple of the gain in years, if it is only that in years, per cent or days."""
    pairs = [(row["gain"], row["gain_in_consumption"] or 0) for row in rows]
    return next((k for k in (1, 100, 365) if all(math.isclose(a, k * b, rel_tol=1e-3) for a, b in pairs)), None)


def _in_one_unit(run: RunRecord) -> list[_Line]:
    """The figures that mean the same in every model."""
    units = Units.of(run.cases.values())
    is_valued = all(case.year_of_consumption for case in run.solved)

    def line(label: str, key: str, factor: Callable[[CaseRecord], float | None]) -> _Line:
        def cell(row: Row) -> str:
            by = None if row.get(key) is None else factor(run.cases[row["case"]])
            return "" if by is None else digits(row[key] * by, 3, 0)

        return label, key, cell

    def welfare(label: str, key: str) -> _Line:
        unit = units.gain if is_valued else run.scenario.model.welfare_unit
        return line(f"{label},\n  {unit}", key, units.per_welfare if is_valued else lambda _: 1)

    def infection(row: Row) -> str:
        case = run.cases[row["case"]]
        cost = case.prices.costs.get("social_cost", [math.nan])[0] * (units.per_welfare(case) or math.nan)
        return digits(cost, 3, 0) if math.isfinite(cost) else ""

    is_priced = units.currency and any(infection({"case": case.name}) for case in run.solved)
    return [
        line(f"Welfare cost per life saved,\n  {units.cost}", "cost_per_life", units.per_year),
        *[(f"Social cost of an infection\n  at the start, {units.cost}", "status", infection)] * bool(is_priced),
        welfare("Value of information", "value_of_information"),
        welfare("Lost by keeping to levels", "rounding_loss"),
    ]


def amount(number: float) -> str:
    return f"{number:,.0f}" if number == round(number) else digits(number, 3, 0)


def residual(case: CaseRecord) -> str:
    return "undefined" if case.diagnostics.max_residual is None else f"{case.diagnostics.max_residual:.0e}"


def _peak(case: CaseRecord) -> str:
    if case.peaks_at_the_horizon:
        everywhere = all(world.peaks_at_the_horizon for world in case.worlds.values())
        return "still rising" if everywhere else "still rising\nin a world"
    day = case.summary.get("peak_day")
    return case.calendar.label(case.peak or 0) if day is None or case.calendar.start else f"day {day:.0f}"


def ending_of_solve(case: CaseRecord) -> str:
    """Ipopt's status, unless it converged at a point that turned out to be no solution."""
    status = case.diagnostics.ipopt_status
    if case.status == "solved":
        return status
    return f"FAILED ({'the point found is no solution' if status in CONVERGED else status})"
