"""What a back end is, and how one is run.

Ipopt runs in a thread of its own while the caller waits. A factorisation cannot be interrupted, but a wait can,
so Ctrl-C and a time limit act at once. The abandoned solve stops at the end of its iteration.
"""

import functools
import json
import re
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from ..aliases import Component, Floats, Options, Setting
from ..compiling.program import Program
from ..outcome import OptionError
from .folders import scratch_folder
from .option_files import LIBRARY_PATHS, read_pairs, typed, write_options

# MUMPS keeps global state.
ONE_AT_A_TIME = threading.Lock()
QUIET: Options = {"print_level": 0, "sb": "yes", "file_print_level": 5, "option_file_name": ""}
# Paths in time give banded systems, on which these are the fastest settings.
MUMPS = {"mumps_pivot_order": 6, "mumps_scaling": 0, "mumps_permuting_scaling": 0, "mumps_mem_percent": 100}
_FIXED = {
    "output_file": "the log is kept with each result",
    "file_print_level": "the iteration history is read from the log; print_level adds to it",
    "check_derivatives_for_naninf": "optepi makes that check, and Ipopt's own crashes on a NaN",
}
# These settings may need a library that Ipopt looks for only when it starts to solve. The others are built in.
_BUILT_IN = {
    "linear_solver": ("mumps",),
    "linear_system_scaling": ("none", "slack-based"),
    "nlp_scaling_method": ("none", "gradient-based", "user-scaling"),
    "dependency_detector": ("none", "mumps"),
}
_STOP = "optepi_stops_here"  # no option, so Ipopt reads no further and solves nothing
_POLL = 0.05


@dataclass(frozen=True)
class Iterate:
    """A scaled point, with multipliers signed so that the Lagrangian is f + rows·g + bounds·x."""

    x: Floats
    rows: Floats
    bounds: Floats

    @classmethod
    def from_slopes(cls, program: Program, x: Floats, rows: Floats, bounds: Floats) -> Self:
        """From multipliers as Pyomo has them, where each is the unscaled objective's slope in a bound."""
        scale = program.objective_scale
        return cls(x, -rows * scale / program.row_scale, -bounds * scale / program.variable_scale)


@dataclass(frozen=True)
class Call:
    """One solve: as a compiled program, and as the Pyomo components behind its variables and live rows."""

    program: Program
    start: Iterate
    inputs: Floats
    x_bounds: Floats
    row_bounds: Floats
    options: Options
    model: Component
    variables: list[Component]
    constraints: list[Component]


class Unused(NamedTuple):
    """An option that was given, and why it has no effect."""

    name: str
    setting: Setting
    reason: str

    def __str__(self) -> str:
        return f"The Ipopt option {self.name} = {self.setting} has no effect: {self.reason}."


Job = Callable[[threading.Event], tuple[Iterate, str]]
"""Runs Ipopt until it ends or the event is set, and returns its last point and raw status."""


class Backend(ABC):
    name: ClassVar[str]
    trial_script: ClassVar[str]

    @abstractmethod
    def prepare(self, call: Call, log: Path) -> Job:
        """Return the job to run. It runs in another thread, so the Pyomo model must be read here and not there."""

    @abstractmethod
    def reply_to(self, option_file: Path) -> str:
        """What this Ipopt prints when it reads an option file that it must refuse."""

    def trial(self, options: Options) -> str:
        """Ipopt's log of a small problem, from another process: a library that is missing can crash it."""
        return _output_of(self.trial_script, json.dumps(options))

    def versions(self) -> dict[str, str]:
        """The versions of any libraries between us and Ipopt."""
        return {}

    def with_option_file(self, given: Mapping[str, Any], own: Collection[str] = ()) -> tuple[Options, list[Unused]]:
        """These options with those of the file that `option_file_name` names, and the settings that have no effect.

        As in Ipopt, the file overrides the others, and its first value of a name stands. Of the options that
        optepi sets itself, the file may give those that the caller handles on its `own`.
        """
        options = {name: typed(str(name), setting) for name, setting in given.items()}
        path = options.pop("option_file_name", "")
        filed: dict[str, Setting] = {}
        unused = []
        for written, text in read_pairs(path) if path else ():
            prefix, dot, plain = written.rpartition(".")
            name = prefix.lower() + dot + plain
            if name not in own and (complaint := self._complaint(plain, text)):
                raise OptionError(f"{path}: {complaint}")
            if name in filed:
                reason = f"{path} first sets it to {filed[name]}, and Ipopt keeps the first value"
            elif name == "option_file_name":
                reason = "one option file cannot name another"
            elif dot and prefix.lower() != "resto":
                reason = "resto is the only prefix that Ipopt uses"
            elif name in _FIXED and name not in own:
                reason = _FIXED[name]
            else:
                filed[name] = typed(name, text)
                continue
            unused.append(Unused(written, text, reason))
        for name, setting in filed.items():
            if options.get(name, setting) != setting:
                unused.append(Unused(name, options[name], f"{path} overrides it with {setting}"))
        return options | filed, unused

    def check_options(self, options: Mapping[str, Any]) -> None:
        paths = {name: options[name] for name in LIBRARY_PATHS if name in options}
        for name, setting in options.items():
            if name in _FIXED:
                raise OptionError(f"the Ipopt option {name} cannot be set: {_FIXED[name]}")
            plain = str(name).removeprefix("resto.")
            if complaint := self._complaint(plain, setting):
                raise OptionError(complaint)
            if plain in _BUILT_IN and str(setting).lower() not in _BUILT_IN[plain]:
                self._check_library(plain, setting, paths)

    def _complaint(self, name: str, setting: Setting) -> str | None:
        """This Ipopt's error message for an option, when it reads that option from a file."""
        unknown, refusal = f"Ipopt has no option {name!r}", f"Ipopt does not take {setting!r} for {name}."
        if not name.isidentifier():
            return unknown
        if '"' in str(setting) or (setting == "" and name not in LIBRARY_PATHS):
            return refusal
        with scratch_folder() as folder:
            said = self.reply_to(write_options({name: setting, _STOP: 0}, Path(folder)))
        if f'Read Option: "{name}"' in said:
            return unknown
        if reason := re.search(r"###(.*?)(?:Exception of type|\Z)|(\w+ value expected)", said, re.DOTALL):
            return f"{refusal} {' '.join((reason[1] or reason[2] + '.').split())[:300]}"
        return None

    def _check_library(self, name: str, setting: Setting, paths: Options) -> None:
        if "Number of Iterations" not in (log := self.trial({name: setting, **paths})):
            reason = re.search(r"Exception message: (.*)", log)
            raise OptionError(
                f"{name}={setting} is not installed for the {self.name} Ipopt"
                + (f" ({reason[1].strip()})" if reason else "")
                + f". Drop the option, use {_BUILT_IN[name][0]}, or give the library's path as "
                + ("pardisolib." if setting == "pardiso" else "hsllib.")
            )


@functools.cache
def _output_of(script: str, argument: str) -> str:
    """What a Python script prints, even if it then crashes."""
    command = [sys.executable, "-P", "-c", script, argument]
    ended = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    return ended.stdout


def to_file(options: Options, log: Path) -> dict[str, Setting]:
    """Options for an Ipopt inside this process, whose output must all go to the log."""
    detail = max(int(options.get("print_level", 0)), 5)
    if options.get("nlp_scaling_method") == "user-scaling":
        options = {**options, "nlp_scaling_method": "none"}  # the program has the user's factors in it already
    return {**QUIET, **MUMPS, **options, "print_level": 0, "file_print_level": detail, "output_file": str(log)}


def run(backend: Backend, call: Call, listen: Callable[[str], None]) -> tuple[Iterate, str]:
    """Call Ipopt once, passing its log to `listen` as it grows. The caller judges the answer."""
    folder = scratch_folder()
    log, stop, running = Path(folder.name, "ipopt.log"), threading.Event(), threading.Lock()
    ended: list[tuple[Iterate, str] | BaseException | None] = []

    def work() -> None:
        try:
            with ONE_AT_A_TIME:
                ended.append(None if stop.is_set() else job(stop))
        except BaseException as error:
            ended.append(error)
        finally:
            running.release()

    try:
        log.touch()
        job = backend.prepare(call, log)
        with log.open(encoding="utf-8", errors="replace") as text:
            running.acquire()
            threading.Thread(target=work, name="ipopt").start()
            while not running.acquire(timeout=_POLL):
                listen(text.read())
            listen(text.read())
    finally:
        stop.set()
        if ONE_AT_A_TIME.acquire(timeout=0 if ended else 0.2):
            ONE_AT_A_TIME.release()
        folder.cleanup()
    if isinstance(ended[0], BaseException):
        raise ended[0]
    assert ended[0]
    return ended[0]


def is_busy() -> bool:
    """Whether Ipopt is running, perhaps abandoned. Python would wait for it before exiting."""
    return ONE_AT_A_TIME.locked()
