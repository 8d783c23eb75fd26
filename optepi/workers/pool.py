"""How many workers to use, and how tasks are handed to them."""

import contextlib
import logging
import pickle
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent import futures
from contextvars import ContextVar
from typing import Any, Self, TypeVar

from optepi_formulations import models
from optepi_formulations.model import Model

from . import starting
from .packing import do, packed

Found = TypeVar("Found")
meanwhile: ContextVar[Callable[[], None] | None] = ContextVar("meanwhile", default=None)
"""Something for this process to do while it would otherwise only wait for its workers."""

_MOST_BY_DEFAULT = 8  # each worker holds a model in memory
_logger = logging.getLogger("optepi")


def count(jobs: int | None, *, is_long: bool) -> int:
    """`jobs` if the user gave it, and otherwise every core where that beats the time that workers take to start.

    That is a few hundredths of a second where this process can be copied, and elsewhere a second or so.
    """
    if starting.is_worker.get():
        return 1
    if jobs is not None:
        return jobs
    # A worker's log is not streamed.
    if _logger.isEnabledFor(logging.DEBUG) or not (is_long or starting.can_fork()):
        return 1
    from loky import cpu_count  # it knows a container's share of the cores, and reads LOKY_MAX_CPU_COUNT

    return int(min(cpu_count(), _MOST_BY_DEFAULT))


class Workers:
    """Processes that start when they are first needed, know these models, and stop when the `with` block ends.

    `listener` is given whatever a task passes to `tell`.
    """

    def __init__(
        self, jobs: int, kinds: Collection[type[Model]] = (), listener: Callable[[Any], None] = lambda news: None
    ) -> None:
        self._jobs, self._listener = jobs, listener
        self._own = [kind for kind in kinds if not (models.is_shipped(kind) or kind._recipe)]
        self._running: starting.Running | None = None
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        self._stack.callback(starting.listener.reset, starting.listener.set(self._listener))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def executor(self) -> futures.Executor:
        if self._running is None:
            started = (
                starting.forked(self._jobs)
                if starting.can_fork()
                else starting.started_afresh(self._jobs, self._own)
            )
            self._running = self._stack.enter_context(started)
        return self._running.executor

    def each(self, tasks: Sequence[Callable[[], Found]]) -> Iterator[tuple[int, Found]]:
        """Each task's position and result, as it finishes. The tasks start in order.

        If the workers cannot start, or one dies, what is left is done in this process.
        """
        left = dict(enumerate(tasks))
        if self._jobs > 1 and (self._running or len(tasks) > 1):
            with contextlib.suppress(futures.BrokenExecutor, pickle.PicklingError):
                for position, found in self._side_by_side([packed(task) for task in tasks]):
                    del left[position]
                    yield position, found
        for position, task in left.items():
            yield position, task()

    def _side_by_side(self, tasks: Sequence[bytes]) -> Iterator[tuple[int, Any]]:
        pending = {self.executor().submit(do, task): position for position, task in enumerate(tasks)}
        if chore := meanwhile.get():
            chore()
        while pending and self._running:
            # With a timeout, since on Windows a plain wait does not hear Ctrl-C.
            finished = futures.wait(pending, 0.2, futures.FIRST_COMPLETED).done
            while not self._running.news.empty():
                self._listener(self._running.news.get())
            for done in finished:
                yield pending.pop(done), pickle.loads(done.result())


def each(
    tasks: Sequence[Callable[[], Found]], jobs: int, kinds: Collection[type[Model]] = ()
) -> Generator[tuple[int, Found], None, None]:
    """`Workers.each`, with workers for these tasks alone. Closing the generator stops them."""
    with Workers(min(jobs, len(tasks)), kinds) as workers:
        yield from workers.each(tasks)


def tell(news: object) -> None:
    """From a task to the listener of its `Workers`."""
    starting.listener.get()(news)
