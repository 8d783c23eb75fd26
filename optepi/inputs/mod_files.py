"""Dynare's model files: their options, and the folders in which they may read."""

import io
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from optepi_formulations.declarations import Range
from optepi_formulations.model import Inconsistent, Model

from ..errors import InputError
from . import files, schema, values
from .keys import at

MAX_BYTES, MAX_NUMBERS = 2_000_000, 100_000


def read_mod(
    file: str | os.PathLike[str],
    *,
    include: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] = (),
    values: Mapping[str, Any] | None = None,
    homotopy: str | Sequence[str] = (),
    period: str | None = None,
    columns: Mapping[str, str] | None = None,
    instruments: Mapping[str, str] | None = None,
    welfare: str | None = None,
) -> type[Model]:
    """Read a Dynare model file, as a model whose equilibrium is the file's last perfect-foresight simulation.

    Nothing in the file is run. The lines that are skipped are listed in each result's `warnings`.

    Args:
        file: The path of the `.mod` file.
        include: Folders in which `@#include` and `load` may also look, besides the file's own.
        values: Numbers or vectors by name, for whatever MATLAB would compute or load. They overrule the file.
        homotopy: Parameters to scale up from near zero, in a model that is hard to solve at once.
        period: `"day"`, `"week"`, `"month"`, `"quarter"` or `"year"`. Dates and figures in years need it.
        columns: More columns, in Dynare's notation, such as `{"infected": "I(-1)"}`. The standard ones, such as
            `infected`, `deaths` and `output`, give the headline figures.
        instruments: The exogenous variables that policy may set, with their ranges, such as `{"tax": "[0, 1]"}`.
        welfare: An expression that is read in the first period. By default, the file's discounted
            `planner_objective`.

    Returns:
        A model class, to give to `solve`, `compare`, `sweep` and the others.

    Raises:
        InputError: The file cannot be read, or asks for something that optepi does not do.
    """
    if not isinstance(file, str | os.PathLike):
        raise InputError("a model file is given by its path")
    given = {"include": include, "values": values, "homotopy": homotopy, "period": period, "columns": columns}
    try:
        return from_table(os.fspath(file), given | {"instruments": instruments, "welfare": welfare}, Path())
    except InputError as error:
        raise InputError(str(error).removeprefix("dynare.")) from None


def is_mod_file(name: object) -> bool:
    return isinstance(name, str | os.PathLike) and os.fspath(name).lower().endswith((".mod", ".dyn"))


def from_table(name: str, table: object, folder: Path) -> type[Model]:
    """The model for a scenario's `model` and `[dynare]`. A saved scenario holds its own copy of the `files`."""
    try:
        return _model(name, table, folder)
    except Inconsistent as error:
        raise InputError(str(error).removeprefix(": ")) from None


def _model(name: str, table: object, folder: Path) -> type[Model]:
    import optepi_solvers  # noqa: F401  (it spares SciPy's slowest import)
    from optepi_formulations import dynare  # its parser is slow to load
    from optepi_formulations.dynare.declaring import LENGTHS

    given = table if isinstance(table, schema.Dynare) else schema.parse({"model": name, "dynare": table}).dynare
    given = given or schema.Dynare()
    with at("dynare.period"):
        period = given.period and values.name(given.period, LENGTHS, "period")
    for key, allowed in given.instruments.items():
        with at(f"dynare.instruments.{key}"):
            if not re.fullmatch(r"[\[(].*,.*[\])]", allowed) or not (ends := Range.parse(allowed)).low < ends.high:
                raise ValueError(f'must be a range such as "[0, 1]", not {allowed!r}')
    for key in (key for key in given.columns if not re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII)):
        raise Inconsistent("dynare.columns", f"a name can hold only letters, digits and underscores, not {key!r}")
    options = dynare.Options(given.values, given.homotopy, period, given.columns, given.instruments, given.welfare)
    path, source = folder / name, None
    if not given.files:
        source = _Folders([path.parent, *(folder / other for other in given.include)])
        if not os.path.isfile(path):
            raise Inconsistent("", f"{path}: no such file")
        source.own = path.name
    try:
        return dynare.model_from(path.name, options, given.files, source)
    except Inconsistent as error:
        raise Inconsistent(error.key and f"dynare.{error.key}", error.cause) from None


class _Folders:
    """A name is sought in each folder in turn, and must not lead out of them all."""

    def __init__(self, folders: Sequence[Path]) -> None:
        for folder in (folder for folder in folders[1:] if not os.path.isdir(folder)):
            raise Inconsistent("dynare.include", f"{folder} is not a folder")
        self._folders, self._bytes, self._numbers = [Path(os.path.realpath(x)) for x in folders], 0, 0
        self.own = ""
        """The file that the user named, which may be a link to anywhere."""

    def text(self, name: str) -> str | None:
        if not (path := self._found(name)):
            return None
        raw = self._read(path)
        try:
            text = raw.decode(files.marked_encoding(raw) or "utf-8") if raw else ""
        except UnicodeDecodeError:  # only comments and labels can have other than ASCII
            text = raw.decode("cp1252", errors="replace")
        if "\0" in text:
            raise ValueError(f"{name} is not text")
        return re.sub(r"\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")

    def numbers(self, name: str) -> dict[str, list[list[float]]] | None:
        """A variable that is not a matrix of finite real numbers has no rows."""
        if not (path := self._found(name)):
            return None
        from scipy.io import loadmat, whosmat  # slow to import

        raw, found = self._read(path), dict[str, list[list[float]]]()
        try:
            with warnings.catch_warnings(action="ignore"):
                listed = whosmat(io.BytesIO(raw))
                shapes = {x: shape for x, shape, kind in listed if re.match("double|single|u?int|logical", kind)}
                self._numbers += sum(max(int(np.prod(shape, dtype=float)), *shape) for shape in shapes.values())
                if self._numbers <= MAX_NUMBERS:
                    loaded = loadmat(io.BytesIO(raw), variable_names=list(shapes))
                    matrices = {x: loaded[x] for x in shapes if loaded[x].ndim == 2 and np.isrealobj(loaded[x])}
                    found = {
                        x: rows.astype(float).tolist() for x, rows in matrices.items() if np.isfinite(rows).all()
                    }
        except Exception:  # SciPy raises many kinds for a damaged file
            raise ValueError(f"{name} is not a MAT-file of version 7 or earlier: save it with -v7") from None
        if self._numbers > MAX_NUMBERS:
            raise ValueError(f"with {name}, more than the limit of {MAX_NUMBERS:,} numbers are loaded")
        return {entry[0]: found.get(entry[0], []) for entry in listed}

    def _found(self, name: str) -> Path | None:
        for path in (Path(os.path.realpath(folder / name)) for folder in self._folders):
            if name != self.own and not any(map(path.is_relative_to, self._folders)):
                continue
            if os.path.isfile(path):
                return path
        if not any(Path(os.path.realpath(self._folders[0] / name)).is_relative_to(x) for x in self._folders):
            raise ValueError(
                f"{name} is outside the model file's folder: give the folder that holds it under `include`"
            )
        return None

    def _read(self, path: Path) -> bytes:
        try:
            with path.open("rb") as file:
                self._bytes += len(raw := file.read(MAX_BYTES + 1))
        except OSError as error:
            raise ValueError(f"{path.name} cannot be read: {error.strerror}") from None
        if self._bytes > MAX_BYTES:
            raise ValueError(f"with {path.name}, the files are larger than the limit of {MAX_BYTES // 10**6} MB")
        return raw
