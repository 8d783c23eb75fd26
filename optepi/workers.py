"""Independent pieces of work, done side by side in worker processes."""

import contextlib
import gc
import io
import logging
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent import futures
from contextvars import ContextVar
from typing import Any, TypeVar

from optepi_formulations import models
from optepi_formulations.model import Model

from .inputs import plugins

Found = TypeVar("Found")
owns_the_process: ContextVar[bool] = ContextVar("owns_the_process", default=False)
"""Set by the command line, whose only other thread shows progress."""
meanwhile: ContextVar[Callable[[], None] | None] = ContextVar("meanwhile", default=None)
"""Something for this process to do while it would otherwise only wait for its workers."""

_MOST_BY_DEFAULT = 8  # each worker holds a model in memory
_logger = logging.getLogger("optepi")
_is_worker = False


def count(jobs: int | None, *, is_long: bool) -> int:
    """`jobs` if the user gave it, and otherwise every core where that beats the time that workers take to start.

    That is a few hundredths of a second where this process can be copied, and elsewhere a second or so.
    """
    if _is_worker:
        return 1
    if jobs is not None:
        return jobs
    if _logger.isEnabledFor(logging.DEBUG) or not (is_long or _can_fork()):  # a worker's log is not streamed
        return 1
    from loky import cpu_count  # it knows a container's share of the cores, and reads LOKY_MAX_CPU_COUNT

    return int(min(cpu_count(), _MOST_BY_DEFAULT))


def each(
    tasks: Sequence[Callable[[], Found]], jobs: int, kinds: Collection[type[Model]] = ()
) -> Generator[tuple[int, Found], None, None]:
    """Each task's position and result, as it finishes. The tasks start in order, and may use these models.

    Closing the generator stops the workers. If they cannot start, or one dies, the rest is done in this process.
    """
    left = dict(enumerate(tasks))
    if min(jobs, len(tasks)) > 1:
        with contextlib.suppress(futures.BrokenExecutor, pickle.PicklingError):
            packed = [_packed(task) for task in tasks]
            with processes(min(jobs, len(tasks)), kinds) as pool:
                pending = {pool.submit(_do, task): k for k, task in enumerate(packed)}
                if chore := meanwhile.get():
                    chore()
                while pending:
                    # With a timeout, since on Windows a plain wait does not hear Ctrl-C.
                    for done in futures.wait(pending, 0.2, futures.FIRST_COMPLETED).done:
                        found = pickle.loads(done.result())
                        del left[position := pending.pop(done)]
                        yield position, found
    for position, task in left.items():
        yield position, task()


@contextlib.contextmanager
def processes(jobs: int, kinds: Collection[type[Model]] = ()) -> Iterator[futures.Executor]:
    """Workers that know these models, and are stopped on leaving."""
    own = [kind for kind in kinds if not models.is_shipped(kind)]
    with _forked(jobs) if _can_fork() else _started_afresh(jobs, own) as pool:
        yield pool


def by_value(model: type[Model]) -> bytes:
    """A user's model for a process that may not have its file."""
    import cloudpickle

    if model.__module__.startswith("optepi_plugin_"):
        cloudpickle.register_pickle_by_value(sys.modules[model.__module__])
    return bytes(cloudpickle.dumps(model))


class _NoWorkers(futures.BrokenExecutor):
    """The system would not start them."""


def _can_fork() -> bool:
    """A copy has none of the other threads, so a lock that one of them holds would never be released."""
    return sys.platform == "linux" and (owns_the_process.get() or threading.active_count() == 1)


@contextlib.contextmanager
def _forked(jobs: int) -> Iterator[futures.Executor]:
    import multiprocessing

    others, pool = set(multiprocessing.active_children()), None
    try:
        try:
            pool = futures.ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _start, (os.getpid(),))
            pool.submit(int)  # starts them all
        except (OSError, NotImplementedError, AssertionError) as error:  # the last is for a daemon's children
            raise _NoWorkers from error
        yield pool
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        if pool:
            pool.shutdown(wait=True)


@contextlib.contextmanager
def _started_afresh(jobs: int, own: Sequence[type[Model]]) -> Iterator[futures.Executor]:
    # Unlike multiprocessing's, loky's workers need no `if __name__ == "__main__"` in the user's script.
    import loky

    given, one_thread = (os.getpid(), *map(by_value, own)), {"OPENBLAS_NUM_THREADS": "1"}
    pool = loky.ProcessPoolExecutor(jobs, initializer=_start, initargs=given, env=one_thread)
    try:
        yield pool
    finally:
        pool.shutdown(wait=True, kill_workers=True)


def _start(parent: int, *own_models: bytes) -> None:
    global _is_worker
    _is_worker = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    gc.freeze()
    gc.set_threshold(5_000_000, 1)
    sys.stdout = sys.stderr = sys.__stderr__  # the parent's stdout may be for JSON alone
    _logger.handlers, _logger.propagate = [logging.NullHandler()], False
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


def _do(task: bytes) -> bytes:
    return _packed(pickle.loads(task)())


class _Packer(pickle.Pickler):
    """A model goes by its name, so that what comes back is the caller's own class and not a copy."""

    def reducer_override(self, thing: object) -> Any:
        if not (isinstance(thing, type) and issubclass(thing, Model)):
            return NotImplemented
        if thing.name not in models.names() or models.get(thing.name) is not thing:
            raise pickle.PicklingError(f"{thing.name} now names another model")
        return models.get, (thing.name,)


def _packed(thing: object) -> bytes:
    _Packer(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(thing)
    return stream.getvalue()
