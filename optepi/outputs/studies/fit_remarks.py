"""What is said of a fit: its data, drift and forecast, and its warnings with words in place of keys."""

import datetime
from collections.abc import Mapping, Sequence

from optepi_formulations.notice import Notice

from ...records.run import Row
from ..wording import capitalised, day, listed, the
from .fit_charts import as_forecast
from .fit_quality import amount
from .fit_series import FittedSeries
from .quantities import Quantity

_SAID_OTHERWISE = (
    *("dates_matched", "days_left_out", "dates_unused", "trade_off"),
    *("not_identified", "at_bound", "default_used", "rests_on_ending"),
)
_SMOOTHED = "The values are approximate: the fit settled only with the model's sharp corners rounded off."


def of_data(series: FittedSeries) -> str:
    first, last, about = series.rows[0], series.rows[-1], series.about
    state = f"{amount(last['observed'])} {'were' if series.is_level else 'had been'} reported"
    lag = f" Reports lag by {about['delay']:.3g} days." if about["delay"] else ""
    return (
        f"The data on {series.noun} run from {_day(first['date'])} to {_day(last['date'])}, when {state}. "
        f"The model has {amount(last['fitted'])}{' by' * (not series.is_level)} then.{lag}"
    )


def of_drift(drift: Row | None) -> list[str]:
    if not drift:
        return []
    multipliers = [row["multiplier"] for row in drift["path"]]
    return [
        f"Transmission drifts by about {100 * drift['spread']:.0f}% every {drift['days']} days, between "
        f"{min(multipliers):.2f} and {max(multipliers):.2f} times that at the start. "
        f"It ends at {multipliers[-1]:.2f}."
    ]


def of_forecast(series: Sequence[FittedSeries]) -> list[str]:
    said = []
    for one in (one for one in series if one.forecast):
        end, seen = one.forecast[-1], one.by_date("observed")
        later = seen.get(datetime.date.fromisoformat(end["date"]))
        outcome = "" if later is None else f" The data, which the fit did not see, have {amount(later)}."
        said.append(f"The forecast for {_day(end['date'])} is {_with_band(end, as_forecast(one))}.{outcome}")
    return said


def since(document: Row, series: Sequence[FittedSeries], quantities: Mapping[str, Quantity]) -> list[str]:
    """What has changed since the fit from which this one started."""
    if not (earlier := document.get("earlier")):
        return []
    moves = [
        f"{own.label} from {own.value(earlier['parameters'][name]['value'], 3)} to {own.value(now['value'], 3)}"
        for name, now in document["parameters"].items()
        if name in earlier["parameters"] and (own := quantities[name])
    ]
    said = [f"Since the fit to {_day(earlier['through'])}, the estimates have gone: {'; '.join(moves)}."] * bool(
        moves
    )
    named = {one.name: as_forecast(one) for one in series}
    for score in earlier["forecast"]:
        said.append(
            f"That fit's forecast for {_day(score['date'])} was {_with_band(score, named[score['series']])}. "
            f"The data have {amount(score['observed'])}, and were in the band on {score['inside']} of "
            f"{score['dates']} dates."
        )
    return said


def _with_band(row: Row, what: str) -> str:
    return f"{amount(row['q50'])} {what}, with a 90% band from {amount(row['q05'])} to {amount(row['q95'])}"


def _day(date: str) -> str:
    return day(datetime.date.fromisoformat(date))


def cautions(warnings: Sequence[Notice], labels: Mapping[str, str], loose: Sequence[str]) -> list[str]:
    """The doubts. `labels` are by fitted name, and `loose` names those that are not identified."""
    said = [_SMOOTHED if w.code == "smoothed_fit" else w for w in warnings if w.code not in _SAID_OTHERWISE]
    if defaults := {w.fields["parameter"]: w.fields["value"] for w in warnings if w.code == "default_used"}:
        what = " and ".join(f"the {name.replace('_', ' ')}, {value}," for name, value in defaults.items())
        verb = "is the model's default" if len(defaults) == 1 else "are the model's defaults"
        said.append(f"{capitalised(what)} {verb}. For your own, give {listed([f'--set {n}=' for n in defaults])}.")
    if loose:
        names = "values" if 1 < len(loose) == len(labels) else listed([labels[name] for name in loose])
        edges = [the(labels[w.fields["parameter"]]) for w in warnings if w.code == "at_bound"]
        edge = f" The fit takes {listed(edges)} to the edge of what is possible." * bool(edges)
        them = "it" if len(loose) == 1 else "them"
        why = f"the data do not pin {them} down, and other values fit about as well"
        said.append(f"Do not quote the fitted {names}: {why}.{edge}")
    return said


def statements(warnings: Sequence[Notice]) -> list[str]:
    """How the model's dates were matched to the data's, and which were left out."""
    said: list[str] = [warning for warning in warnings if warning.code in ("dates_matched", "days_left_out")]
    for unused in (warning.fields for warning in warnings if warning.code == "dates_unused"):
        dates = "date has" if unused["count"] == 1 else "dates have"
        said.append(f"{unused['count']} {dates} {unused['reason']}, and cannot count in the fit.")
    return said


def trade_offs(warnings: Sequence[Notice], labels: Mapping[str, str]) -> list[str]:
    """The moves that the data cannot see."""
    each = (warning.fields["moves"] for warning in warnings if warning.code == "trade_off")
    return [trade_off([(the(labels[name]), x) for name, x in moves.items()]) for moves in each]


def trade_off(moves: Sequence[tuple[str, float]]) -> str:
    """The sentence on values that can move together, each by so many per cent, with no effect on the fit."""
    changes = " and ".join(f"{name} {'rises' if x > 0 else 'falls'} by {abs(x):.2g}%" for name, x in moves)
    return (
        f"The fit barely changes if {changes}." if len(moves) > 1 else f"The fit barely depends on {moves[0][0]}."
    )
