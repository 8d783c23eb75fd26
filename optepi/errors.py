"""The errors that optepi raises."""

import sys
from typing import Any


class OptepiError(Exception):
    """The base class of `InputError` and `SolveError`. Catch it to catch both."""


class InputError(OptepiError, ValueError):
    """An argument, a file or a folder cannot be used. The message names the key and the cause."""


class SolveError(OptepiError):
    """No solution was found. The message says where the solve stopped, and what to try.

    Attributes:
        result: A `Result` with the status `"failed"`. It has the diagnostics, and the last point as its `paths`.
    """

    def __init__(self, message: str, result: Any) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return SolveError, (str(self), self.result)


def how_to_install(package: str) -> str:
    """Advice that names this Python, since the `pip` on the path may be another's."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return f"To install it, run: {python} -m pip install {package}"
