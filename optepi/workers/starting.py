"""Start worker processes, and make sure that they stop."""

import contextlib
import gc
import logging
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple

from optepi_formulations.model import Model

from ..inputs import plugins
from .packing import by_value

if TYPE_CHECKING:
    from multiprocessing.queues import SimpleQueue

owns_the_process: ContextVar[bool] = ContextVar("owns_the_process", default=False)
"""Set by the command line, whose only other thread shows progress."""
is_worker: ContextVar[bool] = ContextVar("is_worker", default=False)
listener: ContextVar[Callable[[Any], None]] = ContextVar("listener", default=lambda news: None)
"""Where a task's news goes."""


class Running(NamedTuple):
    executor: futures.Executor
    news: "SimpleQueue[object]"


class _NoWorkers(futures.BrokenExecutor):
    """The system would not start them."""


def can_fork() -> bool:
    """A copy has none of the other threads, so a lock that one of them holds would never be released."""
    return sys.platform == "linux" and (owns_the_process.get() or threading.active_count() == 1)


@contextlib.contextmanager
def forked(jobs: int) -> Iterator[Running]:
    import multiprocessing

    others, pool = set(multiprocessing.active_children()), None
    try:
        try:
            news = (context := multiprocessing.get_context("fork")).SimpleQueue()
            pool = futures.ProcessPoolExecutor(jobs, context, _start, (os.getpid(), news))
            pool.submit(int)  # starts them all
        except (OSError, NotImplementedError, AssertionError) as error:  # the last is for a daemon's children
            raise _NoWorkers from error
        yield Running(pool, news)
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        if pool:
            pool.shutdown(wait=True)


@contextlib.contextmanager
def started_afresh(jobs: int, own: Sequence[type[Model]]) -> Iterator[Running]:
    # Unlike multiprocessing's, loky's workers need no `if __name__ == "__main__"` in the user's script.
    import loky

    news = loky.backend.get_context().SimpleQueue()
    given, one_thread = (os.getpid(), news, *map(by_value, own)), {"OPENBLAS_NUM_THREADS": "1"}
    pool = loky.ProcessPoolExecutor(jobs, initializer=_start, initargs=given, env=one_thread)
    try:
        yield Running(pool, news)
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _start(parent: int, news: "SimpleQueue[object]", *own_models: bytes) -> None:
    is_worker.set(True)
    listener.set(news.put)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    gc.freeze()
    gc.set_threshold(5_000_000, 1)
    sys.stdout = sys.stderr = sys.__stderr__  # the parent's stdout may be for JSON alone
    logger = logging.getLogger("optepi")
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    for model in own_models:
        plugins.register(pickle.loads(model))
    threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers."""
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            threading.Event().wait(0.5)
    os._exit(1)
