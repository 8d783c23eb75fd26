"""The page's HTML. Shiny's tags escape all text."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from htmltools import Tag, TagAttrs, TagChild, TagList, tags
from shiny import ui

from optepi_formulations import models

from ..inputs import files
from ..outputs.tables import Cells, flat
from . import uploads
from .answer import Answer
from .controls import Control, Group
from .question import Choices, Source

DOWNLOADS = {"scenario.toml": "Scenario", "paths.csv": "Paths", "report.html": "Report"}


@dataclass(frozen=True)
class Form:
    """A scenario's controls, by ids that no earlier form had, so that no old value can be taken for theirs."""

    controls: Mapping[str, Control]
    notes: Sequence[str]
    first: Choices

    @property
    def ids(self) -> dict[str, str]:
        return {control.key: id for id, control in self.controls.items()}


def opened(first: Source) -> dict[str, Source]:
    """The scenario from the command line by its value in the list, unless it is listed anyway."""
    return {} if first.kind == "listed" else {"opened 0": first}


def sources(own: Mapping[str, Source]) -> dict[str, dict[str, str]]:
    groups = {
        "Opened": {value: source.name for value, source in own.items()},
        "Models": {name: f"{name}: {models.title(name)}" for name in models.names()},
        "Examples": {name: name for name in files.shipped()},
    }
    return {group: options for group, options in groups.items() if options}


def layout(first: Source) -> Tag:
    own = opened(first)
    choose = ui.input_select("source", "Model or scenario", sources(own), selected=next(iter(own), first.name))
    limit: TagAttrs = {"data-most": uploads.MAX_BYTES, "data-too-large": uploads.TOO_LARGE}
    upload = tags.input(limit, id="file", type="file", accept=".toml,.json,.txt", data_shiny_no_bind_input=True)
    head = ui.head_content(
        tags.title("optepi"),
        tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        tags.link(rel="icon", href="data:,"),
        tags.link(rel="stylesheet", href="static/page.css"),
        tags.script(src="plotly.min.js", defer=True),
        tags.script(src="static/page.js", defer=True),
    )
    bar = tags.header(
        tags.h1("optepi"),
        ui.input_action_button("cancel", "Cancel"),
        ui.input_action_button("again", "Solve again"),
        tags.progress(aria_hidden="true"),
        tags.p(tags.span("Starting…", id="status", role="status"), " ", tags.span(id="stage")),
        tags.a("To the answer", href="#answer", class_="jump"),
    )
    side = tags.aside(
        {"aria-label": "Controls"},
        _field("source", choose),
        _field("upload", upload, tags.label("Open a scenario file…", {"for": "file"}, class_="btn")),
        ui.output_ui("controls"),
    )
    links = [ui.download_link(name.partition(".")[0], label) for name, label in DOWNLOADS.items()]
    answer = tags.main(
        {"id": "answer", "tabindex": "-1"},
        tags.p("Out of date: these figures are for earlier inputs.", class_="stale-mark"),
        tags.p("The first answer takes longest, since the model has to be built.", class_="waiting"),
        tags.nav({"aria-label": "Downloads"}, "Download:", links),
        tags.div(ui.output_ui("finding"), tags.div(id="charts"), ui.output_ui("details"), class_="figures"),
    )
    return tags.html(head, bar, side, answer, lang="en")


def controls(form: Form) -> TagList:
    def group(name: Group) -> list[TagChild]:
        return [_control(id, form) for id, control in form.controls.items() if control.group == name]

    policy: list[TagChild] = [
        tags.h2("Policy"),
        tags.div(group("policy")[:2], class_="pair"),
        group("policy")[2:],
        _field(
            "best",
            ui.input_action_button("best", "Find the best policy"),
            ui.input_action_button("no_best", "Remove it"),
        ),
        tags.details(tags.summary("A limit or tiers for the best policy"), group("best")),
    ]
    return TagList(
        [tags.p(note, class_="about") for note in form.notes],
        tags.div(group("place"), class_="pair"),
        tags.h2("Assumptions"),
        group("sliders"),
        policy if group("policy") else tags.p("This model has no lever of policy.", class_="about"),
        tags.details(tags.summary("Dates, money and horizon"), group("labels")),
        tags.details(tags.summary("Other parameters"), group("others")),
        tags.p("Your own values are in bold. Empty a box to go back.", class_="about"),
    )


def finding(answer: Answer) -> TagList:
    return TagList(
        tags.h2(answer.title),
        tags.p(answer.opening.finding, class_="finding"),
        [tags.p(text, class_="warning") for text in (*answer.errors, *answer.opening.warnings)],
        tags.ul([tags.li(_sample(*look), name) for name, look in answer.legend.items()], class_="cases"),
    )


def details(answer: Answer) -> TagList:
    return TagList(
        [tags.p(caption, class_="about") for caption in answer.captions],
        tags.ul([tags.li(point) for point in answer.opening.points], class_="points"),
        [_table(cells) for cells in answer.tables],
        [tags.p(text, class_="about") for text in answer.details if text not in answer.errors],
    )


def _control(id: str, form: Form) -> TagChild:
    control = form.controls[id]
    unit = "" if control.label.lower().endswith(control.unit) else control.unit  # as in "Vaccine day"
    label = TagList(control.label, unit and tags.span(f" ({unit})", class_="unit"))
    first = form.first.get(control.key, "")
    if control.options:
        selected = first if first in control.options else control.usual
        given = ui.input_select(id, label, control.options, selected=selected or None)
    else:
        given = ui.input_text(id, label, first, placeholder=control.usual, update_on="blur", spellcheck="false")
    has_slider = bool(control.stops) or control.group == "sliders"
    # It only writes in the box. The browser's own slider is used, since Shiny's has no role for a screen reader.
    slider = tags.input(type="range", aria_labelledby=f"{id}-label", data_stops=json.dumps(list(control.stops)))
    is_set_apart = control.is_off and control.group != "place"
    about = "The scenario sets this case by case, or world by world." if is_set_apart else control.about
    field = _field(
        id,
        given,
        slider if has_slider and not control.is_off else None,
        tags.p(about, class_="about") if about else None,
        disabled=control.is_off,
        data_unit=control.unit,
    )
    conditions = [f"{json.dumps(list(xs))}.includes(input.{form.ids[k]})" for k, xs in control.shown_if.items()]
    return ui.panel_conditional(" && ".join(conditions), field) if conditions else field


def _field(id: str, *parts: TagChild, **attributes: str | bool) -> Tag:
    """With a place for a message."""
    return tags.fieldset(
        parts, tags.p(id=f"{id}-problem", class_="problem", role="alert"), _add_ws=True, **attributes
    )


def _sample(colour: str, dashes: Sequence[float], width: float, opacity: float) -> Tag:
    pattern = " ".join(f"{2 * length:g}" for length in dashes) or "none"
    line = Tag("path", d="M0 6H40", stroke=colour, stroke_width=width, stroke_dasharray=pattern, opacity=opacity)
    return Tag("svg", line, width="40", height="12", aria_hidden="true")


def _table(cells: Cells) -> Tag:
    heading, *rows = ([flat(cell) for cell in row] for row in cells)
    head = tags.thead(tags.tr([tags.th(cell, scope="col") for cell in heading]))
    body = tags.tbody([tags.tr(tags.th(row[0], scope="row"), [tags.td(x) for x in row[1:]]) for row in rows])
    return tags.div(tags.table(head, body), class_="scroll")
