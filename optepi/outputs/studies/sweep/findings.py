"""What a sweep found, in plain sentences made from its rows."""

from collections import Counter
from collections.abc import Sequence

from ....records.run import Row
from ..wording import CUT_SHORT, beyond_the_horizon, capitalised, listed, lowered, rounded, some_of, the
from .points import Best, Points, are_dates, are_numbers

_MOST_CASES = 3
_NOTHING = 5e-7


def finding(points: Points) -> str:
    if not points.solved:
        return "No point could be solved, so there are no figures."
    if not points.best:
        return _range(points, points.main_case)
    case = points.main_case
    first, *others = points.best[case]
    if not others:
        return f"{_no_gain(points, case)}{_choice(points, first)}. {_outcome(points, first.row)}"
    facts, (a, b) = _labels(points, points.facts), (first.row, others[-1].row)
    if len({points.where(best.row, points.choices) for best in (first, *others)}) == 1:
        same = f"{_superlative(points)} {points.where(a, points.choices)}{_in(points, case)}"
        return f"{_no_gain(points, case)}Whatever {facts}, {same}."
    b = next(
        o.row for o in reversed(others) if points.where(o.row, points.choices) != points.where(a, points.choices)
    )
    what = "best choice" if points.are_policies else "point with the highest welfare"
    ends = [f"With {points.where(row, points.facts)} it is {points.where(row, points.choices)}." for row in (a, b)]
    return f"{_no_gain(points, case)}The {what}{_in(points, case)} depends on {facts}. {' '.join(ends)}"


def statements(points: Points) -> list[str]:
    if not points.solved:
        return []
    main = points.main_case
    found = points.best.get(main, [])
    said = _edges(points, found)
    for best in (found[0], found[-1]) if len(found) > 1 else ():
        said.append(f"With {points.where(best.row)}: {lowered(_outcome(points, best.row))}")
    if found and not points.facts:
        others = [rival for case, (rival,) in points.best.items() if case != main]
        said += [f"{_choice(points, best)}." for best in others[:_MOST_CASES]]
    if found:
        said.append(_range(points, main))
    else:
        said += [_range(points, case) for case in _cases(points) if case != main][:_MOST_CASES]
    if found and points.are_policies and not points.has_no_policy:
        said.append("Nothing here is compared with no policy. For that, add a baseline case without it.")
    return [*said, *_winner(points), *_no_best(points), *_ending(points)]


def cautions(points: Points) -> list[str]:
    """One for all the failures, one for all the epidemics that the horizon cuts short, and one for the rest."""
    said, total = [], len(points.rows)
    if failed := [row for row in points.rows if row["status"] != "solved"]:
        among = " The best is only among the rest." * bool(points.best)
        said.append(
            f"{len(failed):,} of the {total:,} rows could not be solved: {_failures(points, failed)}.{among}"
        )
    if cut := sum(CUT_SHORT in (row.get("warnings") or "") for row in points.solved):
        said.append(
            f"In {_among(points, cut)} the epidemic is not over at the horizon. {CUT_SHORT}: try a longer one."
        )
    if warned := [(row, text) for row in points.solved if (text := beyond_the_horizon(row.get("warnings") or ""))]:
        (row, text), verb = warned[0], "has a warning" if len(warned) == 1 else "have warnings"
        said.append(f"{len(warned):,} of the {total:,} rows {verb}. With {_place(points, row)}: {text}")
    return said


def _failures(points: Points, failed: Sequence[Row]) -> str:
    """A value at which nothing was solved is named once, for all its rows."""
    worked = {name: {row[name] for row in points.solved} for name in points.moving}

    def place(row: Row) -> str:
        hopeless = [name for name in points.moving if row[name] not in worked[name]]
        return points.where(row, hopeless[:1]) if hopeless else _place(points, row)

    places = list(dict.fromkeys(map(place, failed)))
    return "; ".join(places[:3]) + "; and others" * (len(places) > 3)


def _cases(points: Points) -> list[str]:
    return list(dict.fromkeys(row["case"] for row in points.solved))


def _in(points: Points, case: str) -> str:
    return f" in “{case}”" * (len(points.scenario.cases) > 1)


def _place(points: Points, row: Row) -> str:
    return points.where(row) + _in(points, row["case"])


def _labels(points: Points, names: Sequence[str]) -> str:
    return listed([the(points.quantities[name].subject) for name in names])


def _superlative(points: Points) -> str:
    return "the best of the values tried is" if points.are_policies else "welfare is highest with"


def _no_gain(points: Points, case: str) -> str:
    """The best of bad policies must not pass for a good one."""
    gains = [points.gain(best.row) for best in points.best[case]]
    is_bad = not points.origin and all(gain is not None and gain < -_NOTHING for gain in gains)
    return f"At every point tried, “{case}” leaves people worse off than {points.reference_name}. " * is_bad


def _choice(points: Points, best: Best) -> str:
    case = f"in “{best.row['case']}”, " * (len(points.scenario.cases) > 1)
    facts = f"with {points.where(best.row, points.facts)}, " * bool(points.facts)
    ties = len(best.equals) - 1
    tied = f", and {ties:,} other {'point is' if ties == 1 else 'points are'} as good" * bool(ties)
    return capitalised(f"{case}{facts}{_superlative(points)} {points.where(best.row, points.choices)}{tied}")


def _outcome(points: Points, row: Row) -> str:
    """Lives and cost, against the row's reference if it has one."""
    base = points.reference(row)
    if base is None or base is row:
        output = (
            f", and {_percent(row['output_lost'])} of a year's output is lost" if row.get("output_lost") else ""
        )
        return f"There {_toll(row)}{output}."
    averted, parts = base["deaths"] - row["deaths"], []
    if is_felt := abs(averted) > 1e-6 * base["deaths"] + 1e-12:
        heads = abs(averted) / base["deaths"] * base["death_count"] if base["deaths"] and base["death_count"] else 0
        lives = (
            f"{rounded(heads)} lives" if heads >= 2 else f"{rounded(1e5 * abs(averted))} lives per 100,000 people"
        )
        parts.append(f"{'saves' if averted > 0 else 'loses'} {lives}")
    if abs(lost := (row.get("output_lost") or 0) - (base.get("output_lost") or 0)) > _NOTHING:
        parts.append(f"{'costs' if lost > 0 else 'adds'} {_percent(abs(lost))} of a year's output")
    said = [f"Against {points.reference_name}, that {listed(parts)}."] if parts else []
    cost = (row.get("economic_cost") or 0) - (base.get("economic_cost") or 0)
    if is_felt and averted > 0 and cost > 0:
        year, unit = points.money or (1, "years of one person's output")
        said.append(
            f"As the model values the economic loss, each life saved costs {rounded(cost / averted * year)} {unit}."
        )
    if (gain := points.gain(row)) is not None and abs(gain) > _NOTHING:
        worth = f"{rounded(abs(gain))} {points.gain_unit}".replace(" %", "%")
        against = f" than with {points.reference_name}" * (not parts)
        verdict = "people are better off on average" if gain > 0 else "people are worse off on average"
        said.append(f"Counting health and income together, {verdict}{against}, by {worth}.")
    return " ".join(said) or f"That is no different from {points.reference_name}."


def _edges(points: Points, found: Sequence[Best]) -> list[str]:
    """Where the best lies at an end of the values tried, and that is not an end of what is possible."""
    edges = []
    for name in points.choices if found else ():
        levels, own = points.levels[name], points.quantities[name]
        if not (are_numbers(levels) or are_dates(levels)):
            continue
        words = ("earliest", "latest") if own.period else ("lowest", "highest")
        for word, end in zip(words, (levels[0], levels[-1]), strict=True):
            if end not in own.ends and any(all(row[name] == end for row in best.equals) for best in found):
                edges.append(f"the {word} {own.subject}")
    subject = "That point" if len(found) == 1 else "At least one such point"
    return [
        f"{subject} is at the edge of the grid, with {listed(edges)} tried, so a better one may lie beyond."
    ] * bool(edges)


def _range(points: Points, case: str) -> str:
    rows = [row for row in points.solved if row["case"] == case]
    key = "deaths" if any(row["deaths"] for row in rows) else "peak_infected"
    what = "who die" if key == "deaths" else "infected at the peak"
    low, high = (pick(rows, key=lambda row: row[key]) for pick in (min, max))

    def size(row: Row) -> str:
        heads = row.get("death_count") if key == "deaths" else None
        return _percent(row[key]) + (f" ({rounded(heads)} people)" if heads and heads >= 2 else "")

    lead = f"{_in(points, case)}, the".lstrip(" ,") + f" share of people {what}"
    if size(low) == size(high):
        everywhere = f"with {points.where(low)}" if len(rows) == 1 else "at every point"
        return capitalised(f"{lead} is {size(low)} {everywhere}.")
    return capitalised(
        f"{lead} runs from {size(low)} with {points.where(low)}, to {size(high)} with {points.where(high)}."
    )


def _winner(points: Points) -> list[str]:
    """Cases can be compared at each point even where the points cannot."""
    by_point: dict[tuple[object, ...], list[Row]] = {}
    for row in points.solved:
        if row.get("gain") is not None:
            by_point.setdefault(tuple(row[name] for name in points.moving), []).append(row)
    contests = [rows for rows in by_point.values() if len(rows) > 1]
    wins: Counter[str] = Counter()
    for rows in contests:
        top = max(row["gain"] for row in rows)
        if len(equals := [f"“{row['case']}”" for row in rows if top - row["gain"] <= _NOTHING]) < len(rows):
            wins[" or ".join(equals)] += 1
    if not wins:
        return []
    (case, count), *others = wins.most_common()
    if count == len(contests):
        return [f"Of the cases, people are best off in {case} at every point."]
    each = [f"{case} at {count:,} of the {len(contests):,} points", *(f"in {c} at {n:,}" for c, n in others)]
    return [f"Of the cases, people are best off in {some_of(each)}."]


def _no_best(points: Points) -> list[str]:
    if points.choices and not points.best and len(points.solved) > len(_cases(points)):
        return [f"{capitalised(_labels(points, points.choices))} made no difference to welfare."]
    facts = [name for name in points.facts if len(points.levels[name]) > 1]
    if not facts or points.best:
        return []
    kind = "is an assumption, not a policy" if len(facts) == 1 else "are assumptions, not policies"
    return [f"{capitalised(_labels(points, facts))} {kind}, so no point is called best."]


def _ending(points: Points) -> list[str]:
    endings = [f"“{ending}”" for ending in dict.fromkeys(row["ending"] for row in points.solved)]
    said = f"The figures rest on how the model ends: {some_of(endings, 2)}."
    if rising := sum(map(points.peaks_at_horizon, points.solved)):
        said += f" In {_among(points, rising)} infections have not peaked by then, so the peak is the last value."
    return [said]


def _among(points: Points, count: int) -> str:
    return "every row" if count == len(points.rows) else f"{count:,} of the {len(points.rows):,} rows"


def _toll(row: Row) -> str:
    if not row["deaths"]:
        return f"{_percent(row['peak_infected'])} are infected at the peak"
    heads = row.get("death_count") or 0
    return f"{rounded(heads)} people die" if heads >= 2 else f"{_percent(row['deaths'])} of people die"


def _percent(share: float) -> str:
    return f"{rounded(100 * share)}%" if abs(share) >= 5e-9 else "0%"
