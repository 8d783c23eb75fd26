"""Turn the options of a script for the `ipopt` program into those of the Ipopt in this process.

`maxit` and `outlev` are that program's names for `max_iter` and `print_level`. Levels below 3 print nothing, 3 and
4 the summary, and 5 or more the whole log. An `ipopt.opt` in the working folder is read unless `option_file_name`
is "".
"""

import logging
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..aliases import Setting
from ..backends import Backend
from ..outcome import OptionError

_AMPL_NAMES = {"maxit": "max_iter", "outlev": "print_level"}
# These options are for Pyomo or AMPL's library, or ask for a check that is always made.
_NO_EFFECT = ("solver", "halt_on_ampl_error", "wantsol", "check_derivatives_for_naninf", "sb")
# Ipopt's own defaults, where those that optepi has for paths in time would not suit every model.
_IPOPTS_OWN = {
    "acceptable_iter": 15,
    "mumps_pivot_order": 7,
    "mumps_scaling": 77,
    "mumps_permuting_scaling": 7,
    "mumps_mem_percent": 1000,
}
_HANDLED_HERE = ("output_file", "file_append", "file_print_level", "check_derivatives_for_naninf")
LOGGER = logging.getLogger("pyomo.core")  # where scripts already look for, or silence, Pyomo's own warnings
_TABLE, _SUMMARY = 5, 3  # the print levels at which Ipopt starts to show each


@dataclass(frozen=True)
class Settings:
    """The options for Ipopt, and where its log should go. There is one log, at the higher of the two levels."""

    ipopt: dict[str, Setting]
    print_level: int
    output_file: Path | None
    file_print_level: int
    appends: bool

    @property
    def prints_as_it_goes(self) -> bool:
        return self.print_level >= _TABLE

    def printed(self, log: str) -> str:
        return _at_level(log, self.print_level)

    def write_output_file(self, log: str) -> None:
        if self.output_file:
            with self.output_file.open("a" if self.appends else "w", encoding="utf-8") as file:
                file.write(_at_level(log, self.file_print_level))


def read_settings(given: Mapping[str, object], backend: Backend) -> Settings:
    merged, unused = backend.with_option_file(_by_ipopts_names(given), _HANDLED_HERE)
    for setting in unused:
        LOGGER.warning("%s", setting)
    options: dict[str, Any] = {name: setting for name, setting in merged.items() if name not in _NO_EFFECT}
    output_file, appends = options.pop("output_file", None), options.pop("file_append", "no") == "yes"
    file_level = options.pop("file_print_level", _TABLE)
    if file_level not in range(13):
        raise OptionError(f"Ipopt does not take {file_level!r} for file_print_level, which runs from 0 to 12")
    backend.check_options(options)
    level = int(options.get("print_level", _TABLE))
    if output_file:
        options["print_level"] = max(level, int(file_level))
    if options.get("tol", 0) > 1e-8:  # our own tight default would undo the looser tolerance
        options.setdefault("constr_viol_tol", min(options["tol"], 1e-4))
    path = Path(str(output_file)) if output_file else None
    return Settings(_IPOPTS_OWN | options, level, path, int(file_level), appends)


def parsed(text: str) -> dict[str, str]:
    """Options written as "tol=1e-6 max_iter=50", perhaps in quotes."""
    words = shlex.split(text)
    if len(words) == 1 and text.strip()[0] in "'\"":
        words = shlex.split(words[0])
    if lone := [word for word in words if "=" not in word]:
        raise OptionError(f"an option is written as name=value, which {lone[0]!r} is not")
    return dict(word.partition("=")[::2] for word in words)


def _by_ipopts_names(given: Mapping[str, object]) -> dict[str, Any]:
    """The options under Ipopt's own names.

    Pyomo puts those that start with OF_ into a file, which overrides the others and replaces ipopt.opt.
    """
    given = {name: setting for name, setting in given.items() if setting is not None}
    filed = {name.removeprefix("OF_"): setting for name, setting in given.items() if name.startswith("OF_")}
    others = {name.lower(): setting for name, setting in given.items() if not name.startswith("OF_")}
    if "option_file_name" not in others and Path("ipopt.opt").is_file():
        if filed:
            LOGGER.warning("ipopt.opt is not read, since options that start with OF_ take its place.")
        else:
            others["option_file_name"] = "ipopt.opt"
    return {_AMPL_NAMES.get(name, name): setting for name, setting in (*others.items(), *filed.items())}


def _at_level(log: str, level: int) -> str:
    if level >= _TABLE:
        return log
    return "".join(log.partition("Number of Iterations")[1:]) if level >= _SUMMARY else ""
