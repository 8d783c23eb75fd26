"""Dates and weeks as people and spreadsheets spell them."""

import datetime
import functools
import itertools
import re
from collections.abc import Iterable, Sequence

from .. import values
from . import cells

Date = datetime.date
ORDERS = ("day-first", "month-first")
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz mrt maa maer|apr avr abr|may mai maj mag mei|jun juin giu|jul juil lug|"
    "aug aou ago|sep set|oct okt ott out|nov|dec dez dic des"
)
_MONTHS = {name: k for k, names in enumerate(_MONTH_NAMES.split("|"), start=1) for name in names.split()}
_TIME = r"(?:(?:[t ,]+|_)\d\d?[:.h]?\d\d.*)?"
_FILLER = re.compile(
    r"^(week end(ing|ed)|w/e|up to):? +|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|"
    r"(?<=\d)(st|nd|rd|th)\b|\b(of|de) +"
)
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d\d)(\d\d)){_TIME}")
_NUMERIC = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_TIME}")
_DAY_NAME = re.compile(rf"(\d\d?)[-/. ]*([^\W\d]{{3,}})[-/., ]*(\d{{4}}|\d\d){_TIME}")
_NAME_DAY = re.compile(rf"([^\W\d]{{3,}})[-/. ]+(\d\d?)[-/., ]+(\d{{4}}|\d\d){_TIME}")
_SPAN = re.compile(r".*\d.*?(?: (?:-|to|bis) | ?– ?)(.+)")
_WEEK = r"(?:week|wk|kw|vecka|uge|uke|semaine|semana|w|v|s)[-. ]?(?P<week>\d\d?)"
_WEEKS = (re.compile(rf"(?P<year>\d{{4}})[-/_, ]*{_WEEK}"), re.compile(rf"{_WEEK}[-/_, ]+(?P<year>\d{{4}})"))
_NO_YEAR = re.compile(rf"\d\d?/\d\d?|\d\d?\.\d\d?\.|\d\d?[-/. ]*[^\W\d]{{3,}}\.?|[^\W\d]{{3,}}[-/. ]+\d\d?|{_WEEK}")
_MONTH_OR_QUARTER = r"(?:(?:q|t|quarter )(?P<quarter>[1-4])|m?(?P<month>\d\d?)|(?P<name>[^\W\d]{3,9})\.?)"
_LONG_PERIODS = (
    re.compile(rf"(?P<year>(19|20)\d\d)(?:[-/:_ ]+|(?=[qtm])){_MONTH_OR_QUARTER}"),
    re.compile(rf"{_MONTH_OR_QUARTER}[-/ ]+(?P<year>(19|20)\d\d)"),
)
_LEAP_YEAR = 2020
"""It has a 29 February and a week 53, so any date with no year can be placed in it."""


@functools.lru_cache(maxsize=20_000)
def readings(text: str) -> tuple[Date | None, Date | None]:
    """The date if the day comes first, and if the month does. A week or a span gives its last day."""
    text = _tidy(text)
    if found := _YEAR_FIRST.fullmatch(text):
        date = _date(*(part for part in found.groups() if part))
        return (date, date) if date and 1500 < date.year < 2200 else (None, None)
    if found := _NUMERIC.fullmatch(text):
        return _date(found[4], found[3], found[1]), _date(found[4], found[1], found[3])
    for pattern, day, name in ((_DAY_NAME, 1, 2), (_NAME_DAY, 2, 1)):
        if (found := pattern.fullmatch(text)) and (number := month(found[name])):
            return (_date(found[3], number, found[day]),) * 2
    if found := _week(text):
        return (week_end(int(found["year"]), int(found["week"])),) * 2
    return readings(found[1]) if (found := _SPAN.fullmatch(text)) else (None, None)


def month(name: str) -> int | None:
    name = cells.plain(name)
    return _MONTHS.get(name[:4]) or _MONTHS.get(name[:3])


def middle(text: str) -> Date | None:
    """The 15th of a month such as 2020-03 or March 2020, or of the second month of a quarter such as 2020-Q1."""
    found = next(filter(None, (pattern.fullmatch(text.strip().casefold()) for pattern in _LONG_PERIODS)), None)
    if not found:
        return None
    number = 3 * int(found["quarter"]) - 1 if found["quarter"] else found["month"] or month(found["name"])
    return _date(found["year"], number or 0, "15")


def is_week(text: str) -> bool:
    return bool(_week(_tidy(text)) or re.fullmatch(_WEEK, _tidy(text)))


def week_end(year: int, week: int, *, american: bool = False) -> Date | None:
    """The Sunday of an ISO week, or the Saturday of an American (MMWR) one. In both, week 1 holds 4 January."""
    if not (1500 < year < 2200 and 1 <= week <= 53):
        return None
    fourth = Date(year, 1, 4)
    end = fourth + datetime.timedelta((6 - american - fourth.weekday()) % 7 + 7 * (week - 1))
    return end if end < Date(year + 1, 1, 4) else None


def year(given: object) -> int:
    if not re.fullmatch(r"(1[6-9]|2[01])\d\d", str(given).strip()):
        raise ValueError(f"year: must have four digits, as 2020, not {values.describe(given)}")
    return int(str(given))


def lacks_year(text: str) -> bool:
    return len(text) < 30 and bool(_NO_YEAR.fullmatch(_tidy(text))) and any(readings(with_year(text)))


def with_year(text: str, year: int = _LEAP_YEAR) -> str:
    text = _tidy(text)
    return f"{text}{'/' if '/' in text else '' if text.endswith('.') else ' '}{year}"


def years_on(series: Sequence[Sequence[Date]]) -> list[list[int]]:
    """How many New Years lie between the first date and each other. All were read as if in one year."""
    steps = [[(b - a).days for a, b in itertools.pairwise(dates)] for dates in series]
    nearest = [(step + 183) % 366 - 183 for own in steps for step in own]
    in_order = all(0 <= step < 62 for step in nearest) or all(-62 < step <= 0 for step in nearest)
    if in_order and len({dates[0] for dates in series}) == 1:
        turns = [[0, *itertools.accumulate((step < -183) - (step > 183) for step in own)] for own in steps]
        least = min(map(min, turns))
        return [[turn - least for turn in own] for own in turns]
    # In no order, they are taken to start after the longest part of the year that has none.
    days = sorted({date for dates in series for date in dates})
    _, start = max(((b - a).days % 366, b) for a, b in zip([days[-1], *days], days, strict=False))
    return [[int(date < start) for date in dates] for dates in series]


def is_date(text: str) -> bool:
    return 5 < len(text) < 60 and any(readings(text))


def serial_date(text: str) -> Date | None:
    """A spreadsheet's count of days, from 1954 to 2064."""
    if re.fullmatch(r"[2-5]\d{4}([.,]\d+)?", text.strip()):
        return Date(1899, 12, 30) + datetime.timedelta(int(text.strip()[:5]))
    return None


def order(texts: Iterable[str], flag: str) -> str | None:
    """One of ORDERS, or None if no date depends on it. Raises ValueError if the dates cannot say."""
    proof: dict[str, str] = {}
    doubtful = []
    for text in texts:
        by_day, by_month = readings(text)
        if by_day and by_month and by_day != by_month:
            doubtful.append(text.strip())
        elif by_day != by_month:
            proof.setdefault(ORDERS[by_day is None], text.strip())
    if len(proof) == 2:
        cause = f"its dates mix day first ({proof[ORDERS[0]]}) with month first ({proof[ORDERS[1]]})"
        raise ValueError(f"{cause}: write them all in one way")
    if proof or not doubtful:
        return next(iter(proof), None)
    if all(re.match(r"\d+\. ?\d+\. ?\d{4}", text) for text in doubtful):
        return ORDERS[0]  # no country writes the month first with dots
    cause = f"{doubtful[0]} could have the day or the month first, and no other date settles it"
    raise ValueError(f"{cause}: say which with {flag}")


def _tidy(text: str) -> str:
    return _FILLER.sub("", " ".join(cells.unmarked(text).casefold().split()).strip("'*"))


def _week(text: str) -> re.Match[str] | None:
    return _WEEKS[0].fullmatch(text) or _WEEKS[1].fullmatch(text)


def _date(year: str, month: str | int, day: str) -> Date | None:
    try:
        return Date(int(year) + (0 if len(year) > 2 else 2000 if int(year) < 70 else 1900), int(month), int(day))
    except ValueError:
        return None
