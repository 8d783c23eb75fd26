"""One tab of a browser: what it has open, its newest request, and its last answer."""

import asyncio
import base64
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from htmltools import TagChild
from shiny import Session, reactive, render, ui

from ..inputs.options import Progress
from . import page
from .answer import Answer
from .page import Form
from .question import Choices, Source, unsolved
from .worker import Failure, Worker

_LABELS = ("population", "start_date", "output_per_head", "currency")
_OF_ANY_MODEL = ("country", "disease", "epidemic.", *(f"parameters.{name}" for name in _LABELS))


class Shown(NamedTuple):
    source: Source
    choices: Choices
    answer: Answer


class Tab:
    """`choices` are those with which a model opens. Each event starts a task, which cancels the one before."""

    def __init__(self, session: Session, first: Source, choices: Choices, plugins: Sequence[str]) -> None:
        self.session, self.worker = session, Worker(plugins)
        self.source, self.choices, self.opened = first, dict(choices), page.opened(first)
        self.form: Form | None = None
        self.shown: Shown | None = None
        self.changed: list[str] = []
        """The controls that differ from the last answer's, in the order in which they were changed."""
        self._task: asyncio.Task[None] | None = None
        self._is_busy, self._forms = False, 0
        self._form, self._answer = reactive.Value[Form | None](None), reactive.Value[Answer | None](None)

    def follow(self) -> None:
        """Tell Shiny what to show, and what to do at each event."""
        given = self.session.input
        self.session.on_ended(self._close)

        @reactive.effect
        def choose_scenario() -> None:
            name = str(given.source())
            self._start(self._open(self.opened.get(name) or Source("listed", name)))

        @reactive.effect
        def upload() -> None:
            name, contents = given.upload()
            self._start(self._upload(Source("upload", str(name)[:100], base64.b64decode(contents))))

        @reactive.effect
        def read_controls() -> None:
            if (form := self._form()) and form is self.form:
                texts = {control.key: str(given[id]() or "").strip() for id, control in form.controls.items()}
                self._ask({key: text for key, text in texts.items() if text}, best="best" in self.choices)

        @reactive.effect
        @reactive.event(given.best)
        def find_best() -> None:
            self._ask(self.choices, best=True)

        @reactive.effect
        @reactive.event(given.no_best)
        def remove_best() -> None:
            self._ask(self.choices, best=False)

        @reactive.effect
        @reactive.event(given.cancel)
        def cancel() -> None:
            if self._is_busy and "best" in self.choices:
                self._ask(self.choices, best=False, done="The search for the best policy was cancelled.")
            elif self._is_busy:
                self._start(self._tell("Cancelled."))

        @reactive.effect
        @reactive.event(given.again)
        def again() -> None:
            self._start(self._solve() if self.form else self._open(self.source))

        @render.ui
        def controls() -> TagChild:
            return page.controls(form) if (form := self._form()) else None

        @render.ui
        def finding() -> TagChild:
            return page.finding(answer) if (answer := self._answer()) else None

        @render.ui
        def details() -> TagChild:
            return page.details(answer) if (answer := self._answer()) else None

        for name in page.DOWNLOADS:
            self._offer(name)

    def _offer(self, name: str) -> None:
        @self.session.output(id=name.partition(".")[0])
        @render.download_link(filename=name)
        async def download() -> AsyncIterator[bytes]:
            if self.shown:
                yield await self.worker.ask("file", self.shown.source, self.shown.choices, name)

    def _start(self, work: Coroutine[None, None, None]) -> None:
        if self._task:
            self._task.cancel()
        self._task = asyncio.create_task(work)

    def _ask(self, choices: Choices, *, best: bool, done: str = "") -> None:
        if not self.form:
            return
        before, self.choices = self.choices, {k: x for k, x in choices.items() if k != "best"}
        self.choices |= {"best": "yes"} if best else {}
        if self.shown and self.shown.source == self.source:
            good = self.shown.choices
            moved = [key for key in before | self.choices if before.get(key) != self.choices.get(key)]
            self.changed = [k for k in dict.fromkeys([*self.changed, *moved]) if self.choices.get(k) != good.get(k)]
        self._start(self._solve(done))

    async def _open(self, source: Source) -> None:
        """A model takes over the choices that mean the same in any model. A scenario has its own."""
        self.choices = {k: x for k, x in self.choices.items() if k.startswith(_OF_ANY_MODEL) and source.is_model}
        self.source, self.form, self.changed = source, None, []
        await self._tell("Opening…", is_busy=True)
        try:
            controls, notes = await self.worker.ask("controls", source)
        except Failure as failure:
            await self._tell(problem=("source", str(failure)))
        else:
            self._forms += 1
            self.form = Form({f"c{self._forms}_{k}": c for k, c in enumerate(controls)}, notes, self.choices)
        async with _then_rendered():
            self._form.set(self.form)

    async def _upload(self, source: Source) -> None:
        """What was open stays so, unless the file can take its place."""
        await self._tell("Opening…", is_busy=True)
        try:
            await self.worker.ask("controls", source)
        except Failure as failure:
            await self._tell(problem=("upload", str(failure)))
        else:
            self.opened[name := f"opened {len(self.opened)}"] = source
            async with _then_rendered():
                ui.update_select("source", choices=page.sources(self.opened), selected=name, session=self.session)

    async def _solve(self, done: str = "") -> None:
        source, choices = self.source, self.choices
        last = self.shown.answer if self.shown and self.shown.source == source else None
        await self._tell("Solving…", is_busy=True)
        if not last:
            await self._show_values()
        try:
            answer: Answer = await self.worker.ask("answer", source, choices, progress=self._show_progress)
            if last and len(answer.errors) > len(last.errors):
                raise Failure(*unsolved("\n".join(answer.errors), choices))
        except Failure as failure:
            key = failure.key or next(iter(self.changed), "source")
            await self._tell(problem=(self.form.ids.get(key, key) if self.form else "source", str(failure)))
        else:
            async with _then_rendered():
                self.shown, self.changed = Shown(source, choices, answer), []
                self._answer.set(answer)
            await self.session.send_custom_message("charts", {"plots": answer.plots})
            await self._tell(done or ("Not every case could be solved." if answer.errors else "Solved."))
        if last:
            await self._show_values()

    async def _show_values(self) -> None:
        """One control may change what others stand for, as a disease changes R0."""
        with suppress(Failure):  # the solve reports it
            in_force = await self.worker.ask("in_force", self.source, self.choices)
            ids = self.form.ids if self.form else {}
            await self.session.send_custom_message("values", {ids[key]: x for key, x in in_force.items()})

    async def _show_progress(self, now: Progress) -> None:
        if now.done < now.total:
            await self._tell(f"Solving case {now.done + 1} of {now.total}…", is_busy=True, stage=now.stage)

    async def _tell(
        self, status: str = "", *, is_busy: bool = False, stage: str = "", problem: tuple[str, str] | None = None
    ) -> None:
        """Send the page its state. A `problem` is the id of a control, and the message to show beside it."""
        self._is_busy = is_busy
        is_current = bool(self.form and self.shown and self.shown[:2] == (self.source, self.choices))
        state = {"status": status, "stage": stage, "problem": problem, "busy": is_busy, "stale": not is_current}
        await self.session.send_custom_message(
            "state", state | {"best": "best" in self.choices, "answered": bool(self.shown)}
        )

    async def _close(self) -> None:
        if self._task:
            self._task.cancel()
        await self.worker.close()


@asynccontextmanager
async def _then_rendered() -> AsyncIterator[None]:
    """Shiny renders by itself only after a message from the browser."""

    async def flush() -> None:
        async with reactive.lock():
            await reactive.flush()

    async with reactive.lock():
        yield
    await asyncio.shield(flush())  # which serves every tab, so that one tab's next request must not cut it short
