"""The command line. Heavy modules are imported inside the commands, so that --help is quick."""

import gc
import io
import os
import sys
from typing import Any

from ..errors import InputError, SolveError
from .commands import app
from .running import BAD_INPUT, FAILED, INTERRUPTED


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has Greek letters
    # A model is millions of objects that live to the end. Searching them for garbage takes longer than Ipopt.
    gc.set_threshold(5_000_000, 1)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more only take time to start
    status: Any = 0
    try:
        try:
            app(prog_name="optepi")
        finally:
            sys.stdout.flush()
    except SystemExit as leaving:
        status = leaving.code
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        status = BAD_INPUT
        if isinstance(error, OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python tries the write again
    except SolveError as error:
        print(f"error: {error}", file=sys.stderr)
        status = FAILED
    except KeyboardInterrupt:
        status = INTERRUPTED
    if (backends := sys.modules.get("optepi_solvers.backends")) and backends.is_busy():
        sys.stderr.flush()
        os._exit(status)  # or Python waits for an abandoned factorisation
    gc.freeze()
    sys.exit(status)
