"""What a tab's worker process does: `python -m optepi.app.work PLUGIN...`, with requests on stdin."""

import _thread
import gc
import os
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, Any, cast

from .. import api
from ..errors import OptepiError
from ..inputs.discovery import discover
from ..inputs.options import Progress
from ..inputs.plugins import register
from ..outputs.runs import RunOutput
from ..results import output_of
from ..solving.trials import Attempt
from .answer import Answer
from .controls import Control
from .question import Choices, Question, Source
from .worker import STOP, Failure, packed, unpacked

_GRACE_SECONDS = 1.5
"""A solve that is no longer wanted may go on for so long, since an interruption costs its compiled program."""


class Work:
    """Each request says all that it needs. What is kept from one to the next only saves time."""

    def __init__(self) -> None:
        self.progress: Callable[[Progress], None] | None = None
        self._question: Question | None = None
        self._last: dict[str, Attempt] = {}

    def controls(self, source: Source) -> tuple[list[Control], list[str]]:
        question = self._open(source)
        return list(question.controls.values()), question.notes

    def in_force(self, source: Source, choices: Choices) -> object:
        return self._open(source).in_force(choices)

    def answer(self, source: Source, choices: Choices) -> Answer:
        return Answer.of(self._solve(source, choices))

    def file(self, source: Source, choices: Choices, name: str) -> bytes:
        if name == "scenario.toml":
            return self._open(source).scenario(choices).as_toml().encode()
        output = self._solve(source, choices)
        return output.report({}) if name == "report.html" else output.files()[name]

    def _open(self, source: Source) -> Question:
        if self._question is None or self._question.source != source:
            self._question, self._last = Question(source), {}
        return self._question

    def _solve(self, source: Source, choices: Choices) -> RunOutput:
        scenario = self._open(source).scenario(choices)
        return cast(RunOutput, output_of(api.run_again(scenario, self._last, progress=self.progress)))


class _Requests:
    """Listens in a thread of its own, so that it can stop a solve, and end the process when the server goes."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._waiting: queue.SimpleQueue[tuple[int, str, Any]] = queue.SimpleQueue()
        self._stopped, self._current, self._changing = 0, 0, threading.Lock()
        threading.Thread(target=self._listen, args=(stream,), daemon=True).start()

    def __iter__(self) -> Iterator[tuple[int, str, Any]]:
        while True:
            if (request := self._waiting.get())[0] > self._stopped:
                yield request

    def working_on(self, number: int) -> None:
        with self._changing:
            self._current = number

    def _listen(self, stream: IO[bytes]) -> None:
        with suppress(Exception):  # a server that is killed may leave half a line
            for number, method, arguments in map(unpacked, stream):
                if method == STOP:
                    self._stopped = number
                    threading.Thread(target=self._interrupt, args=(number,), daemon=True).start()
                else:
                    self._waiting.put((number, method, arguments))
        os._exit(0)

    def _interrupt(self, number: int) -> None:
        """Act as Ctrl-C would, but not during an import, which would stay broken."""
        while True:
            time.sleep(_GRACE_SECONDS)
            frames = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
            is_importing = any(frame.f_code.co_name == "_find_and_load" for frame, _ in frames)
            with self._changing:
                if self._current != number:
                    return
                if not is_importing:
                    _thread.interrupt_main()


def main(plugins: list[str]) -> None:
    # The pipes move aside, so that a model which prints or reads cannot disturb them.
    requests, replies = _Requests(os.fdopen(os.dup(0), "rb")), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.set_threshold(5_000_000, 1)  # as the command line does
    discover()
    for plugin in plugins:
        register(plugin)
    work = Work()

    def send(number: int, reply: object) -> None:
        replies.write(packed((number, reply)))
        replies.flush()

    for number, method, arguments in requests:
        work.progress = partial(send, number)
        with suppress(KeyboardInterrupt):
            try:
                requests.working_on(number)
                reply = _reply(work, method, arguments)
            finally:
                requests.working_on(0)
            send(number, reply)


def _reply(work: Work, method: str, arguments: Any) -> object:
    try:
        return getattr(work, method)(*arguments)
    except OptepiError as error:
        return Failure(str(error), getattr(error, "key", ""))
    except Exception as error:
        traceback.print_exc()
        return Failure(f"optepi met a fault of its own ({type(error).__name__}). The terminal has the details.")


if __name__ == "__main__":
    main(sys.argv[1:])
