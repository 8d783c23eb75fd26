"""What a sweep found, in plain sentences made from its rows."""

from collections import Counter
from collections.abc import Sequence

from ....records import notices
from ....records.run import Row
from ... import comparisons
from ...wording import NOTHING, capitalised, count, listed, lowered, share, some_of, the
from .points import Best, Points, are_dates, are_numbers

_MOST_CASES = 3


def finding(points: Points) -> str:
    if not points.solved:
        return "No point could be solved, so there are no figures."
    if not points.best:
        return _range(points, points.main_case)
    case = points.main_case
    first, *others = points.best[case]
    if not others:
        return f"{_no_gain(points, case)}{_choice(points, first)}. {_outcome(points, first.row)}".rstrip()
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
    warned = [(row, notices.read(row)) for row in points.solved]
    if cut := sum(any(warning.code == "cut_short" for warning in own) for _, own in warned):
        advice = "Later infections are not counted: try a longer one."
        said.append(f"In {_among(points, cut)} the epidemic is not over at the horizon. {advice}")
    others = [(row, [w for w in own if w.code not in notices.ABOUT_THE_HORIZON]) for row, own in warned]
    if others := [(row, own) for row, own in others if own]:
        (row, own), verb = others[0], "has a warning" if len(others) == 1 else "have warnings"
        said.append(f"{len(others):,} of the {total:,} rows {verb}. With {_place(points, row)}: {' '.join(own)}")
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
    is_bad = not points.origin and all(gain is not None and gain < -NOTHING for gain in gains)
    return f"At every point tried, “{case}” leaves people worse off than {points.reference_name}. " * is_bad


def _choice(points: Points, best: Best) -> str:
    case = f"in “{best.row['case']}”, " * (len(points.scenario.cases) > 1)
    facts = f"with {points.where(best.row, points.facts)}, " * bool(points.facts)
    ties = len(best.equals) - 1
    tied = f", and {ties:,} other {'point is' if ties == 1 else 'points are'} as good" * bool(ties)
    return capitalised(f"{case}{facts}{_superlative(points)} {points.where(best.row, points.choices)}{tied}")


def _outcome(points: Points, row: Row) -> str:
    """Lives and cost, against the row's reference if it has one."""
    if compared := points.comparison(row):
        return comparisons.of_case(
            compared, "that", points.reference_name, points.scenario.model, points.money(row)
        )
    if not row.get("deaths") and row.get("peak_infected") is None:
        return ""
    toll = comparisons.who_die(row.get("deaths") or 0, row.get("death_count"))
    toll = toll if row.get("deaths") else f"{share(row['peak_infected'])} are infected at the peak"
    return f"There {toll}. {comparisons.of_costs_alone(row, points.money(row))}".strip()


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
    key = "deaths" if any(row.get("deaths") for row in rows) else "peak_infected"
    if any(row.get(key) is None for row in rows):
        return "The table has the figures at each point that was solved."
    what = "who die" if key == "deaths" else "infected at the peak"
    low, high = (pick(rows, key=lambda row: row[key]) for pick in (min, max))

    def size(row: Row) -> str:
        heads = row.get("death_count") if key == "deaths" else None
        return share(row[key], 3) + (f" ({count(heads)} people)" if heads and heads >= 2 else "")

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
        if len(equals := [f"“{row['case']}”" for row in rows if top - row["gain"] <= NOTHING]) < len(rows):
            wins[" or ".join(equals)] += 1
    if not wins:
        return []
    (case, won), *others = wins.most_common()
    if won == len(contests):
        return [f"Of the cases, people are best off in {case} at every point."]
    each = [f"{case} at {won:,} of the {len(contests):,} points", *(f"in {c} at {n:,}" for c, n in others)]
    return [f"Of the cases, people are best off in {some_of(each)}."]


def _no_best(points: Points) -> list[str]:
    if any(row["welfare"] is None for row in points.solved):
        return []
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


def _among(points: Points, rows: int) -> str:
    return "every row" if rows == len(points.rows) else f"{rows:,} of the {len(points.rows):,} rows"
