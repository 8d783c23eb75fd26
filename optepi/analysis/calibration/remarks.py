"""Warnings on what a fit or a forecast takes for granted."""

from collections.abc import Collection, Iterator

from optepi_formulations.declarations import PERIODS
from optepi_formulations.model import Model
from optepi_formulations.notice import Notice
from optepi_formulations.setup import Setup

from ...inputs.calendar import Calendar
from ...outputs.studies.fit_quality import verdict
from ...outputs.studies.fit_series import series_of
from ...records.run import Row


def on_the_fit(found: Row) -> Iterator[Notice]:
    if any(verdict(one.rows, one.noun, is_level=one.is_level)[0] for one in series_of(found)):
        advice = "Fit the policy that was in force too, or fewer dates" + ", or allow --drift 14" * (
            "drift" not in found
        )
        yield Notice(f"The fit is poor, so do not rely on these values or their errors. {advice}.", "poor_fit")


def on_the_place(setup: Setup, named: Collection[str]) -> Iterator[Notice]:
    """A model's own population and start date are those of its paper, and seldom the user's."""
    shown = {"population": f"{setup.parameters['population']:,.0f}", "start_date": setup.parameters["start_date"]}
    for name, level in shown.items():
        if name not in named:
            text = (
                f"The {name.replace('_', ' ')}, {level}, is the model's default. For your own, give --set {name}=."
            )
            yield Notice(text, "default_used", {"parameter": name, "value": str(level)})


def default_times(model: type[Model], setup: Setup, named: Collection[str]) -> list[str]:
    """The parameters that say when something happens, and that the user did not set."""
    times = (p for p in model.parameters if p.unit in PERIODS and p.name not in named)
    return [p.name for p in times if p.default is not None and setup.parameters[p.name] == p.default]


def on_defaults(
    model: type[Model], setup: Setup, names: Collection[str], span: range, what: str
) -> Iterator[Notice]:
    """For each of these times that falls in the `span` of `what`."""
    label = Calendar(model.period, setup.parameters["start_date"]).label
    for p in (p for p in model.parameters if p.name in names):
        if span.start <= (t := setup.parameters[p.name] * PERIODS[p.unit].days / model.period.days) < span.stop:
            text = (
                f"{p.name} is at the model's default, which is {label(t)}, and so acts inside the {what}. "
                f"Give the real date, with --set {p.name}=."
            )
            yield Notice(text, "default_acts", {"parameter": p.name, "inside": what})


def on_later_paths(model: type[Model], setup: Setup, today: int) -> Iterator[Notice]:
    """For a forecast, if the scenario changes a policy or a parameter after the last date of the data."""
    paths = {**{name: given.windows for name, given in setup.policy.items()}, **setup.changes}
    changes = {name: {t for w in windows for t in (w.start, w.stop)} for name, windows in paths.items()}
    if later := {
        name: min(ts) for name in paths if (ts := [t for t in changes[name] if today < t < setup.horizon])
    }:
        first = Calendar(model.period, setup.parameters["start_date"]).label(min(later.values()))
        text = (
            f"The forecast takes later policy as known: the scenario changes {' and '.join(later)} after the data "
            f"end, first on {first}. What people foresee of that is in the fit too."
        )
        yield Notice(text, "later_policy_known", {"inputs": list(later)})
