"""An output folder, in which optepi replaces only what it wrote itself.

run.json lists each file with its SHA-256, so a file that a user has since edited counts as theirs.
"""

import contextlib
import hashlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError

INDEX = "run.json"
FORMAT = 1
FIGURES = ("figure.png", "figure.pdf", "figure.svg")


def as_json(contents: Mapping[str, Any]) -> str:
    return json.dumps(contents, indent=2, allow_nan=False) + "\n"


def figure_files(figure: Any) -> dict[str, bytes]:
    from .figure import render

    return {name: render(figure, name[-3:]) for name in FIGURES}


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    @staticmethod
    def fingerprints(contents: Mapping[str, bytes]) -> dict[str, str]:
        return {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}

    def check(self, names: Iterable[str], size: int = 0) -> None:
        """Raise InputError unless these files can be written without loss. Leaves no trace."""
        try:
            ours, folders = self._ours(), set()
            for name in names:
                target = self.path / name
                if os.path.lexists(target) and name not in ours:
                    raise InputError(
                        f"{target} is in the way: optepi did not write it, or it has been changed since. "
                        "Move it, or choose another folder."
                    )
                folders.add(next(folder for folder in target.absolute().parents if os.path.lexists(folder)))
            for folder in folders:
                if not folder.is_dir():
                    raise InputError(f"cannot write to {self.path}: {folder} is not a folder")
                if (free := shutil.disk_usage(folder).free) < size:
                    raise InputError(
                        f"cannot write to {self.path}: no space left on its disk "
                        f"({free / 1e6:.1f} MB free, and about {size / 1e6:.1f} MB needed)"
                    )
                with tempfile.TemporaryFile(dir=folder) as probe:
                    probe.write(bytes(4096))
                    probe.flush()
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}") from None

    def write(self, contents: Mapping[str, bytes]) -> None:
        """Write everything under temporary names first, so that a failure leaves the old run whole."""
        stale, staged = self._ours() - set(contents), {}
        try:
            for name, data in contents.items():
                target = self.path / name
                target.parent.mkdir(parents=True, exist_ok=True)
                staged[target] = target.with_name(f".optepi-{uuid.uuid4().hex}.tmp")
                with staged[target].open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            for target in staged:
                if target.exists():
                    target.open("ab").close()  # Windows locks a file that a spreadsheet has open
            for target, temporary in staged.items():
                os.replace(temporary, target)
            for name in stale:
                (self.path / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"cannot write {error.filename or self.path}: {error.strerror}") from None
        finally:
            for temporary in staged.values():
                with contextlib.suppress(OSError):
                    temporary.unlink()

    def _ours(self) -> set[str]:
        """The files here that optepi wrote, and that are unchanged."""
        try:
            index = json.loads((self.path / INDEX).read_bytes())
            listed = dict(index["files"]) if "optepi" in index["versions"] else None
        except (OSError, ValueError, KeyError, TypeError):
            return set()
        if listed is None:
            return set()
        found, root = {INDEX}, self.path.resolve()
        for name, fingerprint in listed.items():
            file = self.path / name
            inside = file.is_file() and not file.is_symlink() and file.resolve().is_relative_to(root)
            if inside and self.fingerprints({name: file.read_bytes()})[name] == fingerprint:
                found.add(name)
        return found
