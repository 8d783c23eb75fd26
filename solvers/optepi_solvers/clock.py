"""A limit in wall-clock time, which holds while a model is built and compiled as well as inside Ipopt."""

import ctypes
import logging
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_DELICATE = ("importlib", "threading", "logging", "contextlib", "tempfile", __name__)
_interrupted = threading.Event()


class OutOfTime(BaseException):
    """The time limit has passed. Like Ctrl-C, it can be raised anywhere, and `except Exception` misses it."""


@contextmanager
def until(deadline: float | None) -> Iterator[None]:
    """Raise OutOfTime in this thread once `time.monotonic()` passes the deadline."""
    if deadline is None:
        yield
        return
    if time.monotonic() >= deadline:
        raise OutOfTime
    thread, over, imports = threading.get_ident(), threading.Event(), _imports(sys._getframe())

    sending = threading.Lock()

    def watch() -> None:
        pause = deadline - time.monotonic()
        while not over.wait(min(pause, 3600)):
            if (pause := deadline - time.monotonic()) > 0:
                continue
            pause = 0.002
            with sending:
                if not _is_delicate(sys._current_frames().get(thread), imports) and not over.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(OutOfTime))
                    pause = 1  # and again, in case a library swallows it

    threading.Thread(target=watch, name="time limit", daemon=True).start()
    try:
        yield
    finally:
        over.set()
        with sending:  # so that none arrives after the block
            pass


@contextmanager
def heeding_interrupts() -> Iterator[None]:
    """CasADi swallows a Ctrl-C that comes while it builds an expression, so remember it, and raise it again."""
    is_ours = threading.current_thread() is threading.main_thread()
    if not (is_ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return

    def interrupt(*_: object) -> None:
        _interrupted.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
        raise_if_interrupted()
    except Exception:
        raise_if_interrupted()  # it may come back as an error about the types of the arguments
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _interrupted.clear()


def raise_if_interrupted() -> None:
    if _interrupted.is_set() and threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt from None


def _is_delicate(frame: FrameType | None, imports: int) -> bool:
    """Whether the code is inside an import or handling a lock, which an exception would leave broken."""
    if frame is None or frame.f_globals.get("__name__", "").startswith(_DELICATE):
        return True
    return _imports(frame) > imports


def _imports(frame: FrameType) -> int:
    return sum(caller.f_code.co_name == "_find_and_load" for caller, _ in traceback.walk_stack(frame))


def _is_not_an_interruption(_: logging.LogRecord) -> bool:
    return not isinstance(sys.exc_info()[1], KeyboardInterrupt | OutOfTime)


# Pyomo logs an interrupted rule as an error in the model.
logging.getLogger("pyomo.core").addFilter(_is_not_an_interruption)
