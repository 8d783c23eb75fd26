"""Ipopt's option files, and the values of its options as text.

A file is read by Ipopt's rules: names and values alternate, with no "=". It overrides options given in any other
way, and if it repeats a name, the first value stands. Of the prefixes, only "resto." has an effect. Ipopt carries
on after a missing file, a name with no value or an unclosed quotation, which are refused here.
"""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..outcome import OptionError

LIBRARY_PATHS = ("hsllib", "pardisolib")
_PATHS = (*LIBRARY_PATHS, "output_file", "option_file_name")
# A comment or a quotation can open only where a word would. A quotation may span lines, and ends no word.
_WORD = re.compile(r'#[^\n]*|"(.[^"]*)"(\S*)|(\S+)', re.ASCII | re.DOTALL)


def read_pairs(path: str) -> list[tuple[str, str]]:
    """Each name in the file with its value as written, in order. Line breaks count as spaces."""
    try:
        text = Path(path).read_text(encoding="utf-8", errors="replace")
    except OSError as error:
        reason = error.strerror if os.path.exists(path) else "there is no such file"
        raise OptionError(f"option_file_name is {path!r}, which cannot be read: {reason}") from None
    found = [parts for parts in _WORD.findall(text) if any(parts)]
    if unclosed := [plain for *_, plain in found if plain.startswith('"')]:
        raise OptionError(f"{path} has a quotation that is empty or never closed, at {unclosed[0]}")
    words = ["".join(parts) for parts in found]
    if joined := [word for word in words[::2] if "=" in word] or [word for word in words if word == "="]:
        raise OptionError(f"{path} has {joined[0]!r}, but only a space goes between a name and its value")
    if len(words) % 2:
        raise OptionError(f"{path} must hold pairs of a name and a value, but {words[-1]!r} is left over")
    return list(zip(words[::2], words[1::2], strict=True))


def write_options(options: Mapping[str, Any], folder: Path) -> Path:
    """Write ipopt.opt in this folder, and return its path."""
    lines = []
    for name, setting in options.items():
        # Ipopt takes 1000 for any number, and 1000.0 only for a real one.
        text = str(setting).removesuffix(".0") if isinstance(setting, float) else str(setting)
        if text or name not in _PATHS:  # a file has no way to write an empty path
            lines.append(f"{name} {text}\n" if re.fullmatch(r"[\w.+-]+", text) else f'{name} "{text}"\n')
    path = folder / "ipopt.opt"
    path.write_text("".join(lines), encoding="utf-8")
    return path


def typed(name: str, setting: Any) -> Any:
    """An option's value as a plain number, a path, or a word in lower case, since Ipopt ignores a word's case."""
    if isinstance(setting, np.generic) or (isinstance(setting, np.ndarray) and not setting.ndim):
        setting = setting.item()
    if name.rpartition(".")[2] in _PATHS:
        return os.fspath(setting) if isinstance(setting, os.PathLike) else str(setting or "")
    if not isinstance(setting, str):
        return setting
    word = setting.lower()
    for kind in (int, float.fromhex if "0x" in word else float):
        with contextlib.suppress(ValueError):
            return kind(word.replace("d", "e"))  # Fortran's 1d-8
    return word
