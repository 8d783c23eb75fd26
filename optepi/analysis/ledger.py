"""The points of a sweep, added to a file as they finish, so that the same command can go on from there."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError

NAME = "points.jsonl"
Rows = list[dict[str, Any]]


class Ledger:
    """The first line identifies the sweep. Each other line is a point: its values, and its rows."""

    def __init__(self, folder: Path | None, identity: Mapping[str, Any]) -> None:
        self.path = folder and folder / NAME
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        self._heading = json.dumps({"optepi_sweep": digest}).encode()
        self.points: dict[str, Rows] = {}
        if self.path and self.path.is_file() and self.path.stat().st_size:
            self._read(self.path)

    @staticmethod
    def key(levels: Mapping[str, Any]) -> str:
        return json.dumps(levels, sort_keys=True)

    def add(self, levels: Mapping[str, Any], rows: Rows, *, final: bool = True) -> None:
        """A point that is not `final` is tried again by the next run."""
        self.points[self.key(levels)] = rows
        if self.path and final:
            try:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                with self.path.open("ab") as file:
                    # The line break goes first, to end any line that a kill cut short.
                    file.write(
                        (b"" if file.tell() else self._heading) + b"\n" + json.dumps([levels, rows]).encode()
                    )
            except OSError as error:
                raise InputError(f"cannot write {self.path}: {error.strerror}") from None

    def _read(self, path: Path) -> None:
        with path.open("rb") as file:
            if file.readline(200).strip() != self._heading:
                raise InputError(
                    f"{path.parent} holds the points of another sweep, whose scenario, varied names, "
                    f"options or version of optepi differ. Choose another folder, or delete {path} to start afresh."
                )
            for line in file:
                try:
                    levels, rows = json.loads(line)
                except (ValueError, TypeError):
                    continue
                self.points[self.key(levels)] = rows
