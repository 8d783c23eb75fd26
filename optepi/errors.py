"""The errors that optepi raises."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .results import Result


class OptepiError(Exception):
    """The base of every error of optepi's."""


class InputError(OptepiError, ValueError):
    """An argument, a file or a folder cannot be used. The message names the key and the cause."""


class SolveError(OptepiError):
    """No solution was found. `result` holds the last point and the diagnostics."""

    def __init__(self, message: str, result: "Result") -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return SolveError, (str(self), self.result)
