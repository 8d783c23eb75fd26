"""Read a scenario that a browser sent. It may use only keys that are known to name nothing on this computer."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

from optepi_formulations import models

from ..errors import InputError
from ..inputs import files, schema, values
from ..inputs.parameters import typed_path
from ..inputs.values import Table

MAX_BYTES = 2_000_000
TOO_LARGE = f"The page takes files of up to {MAX_BYTES // 10**6} MB. Open a larger one with: optepi app FILE"


def _plain(names: str) -> dict[str, Table]:
    return {name: {} for name in names.split()}


# The keys that each table may have, with * for any name. They are listed here and not taken from the schema, so
# that a key which is added there is refused until somebody has judged it safe.
_WINDOW = _plain("from to through value announced when above until_below lag at_least scale shift usual")
_PATHS = {"*": _WINDOW | {"windows": _WINDOW}}
_VALUES: Table = {"*": {}}
_EPIDEMIC = {"parameters": _PATHS, "epidemic": _VALUES}
_WORLDS = {"*": _plain("probability") | _EPIDEMIC | {"policy": _PATHS}}
_CASE = {
    **_plain("problem horizon learn"),
    **_EPIDEMIC,
    "policy": _PATHS,
    "worlds": _WORLDS,
    "optimise": {"*": _plain("from to through min max every announced levels duration spells")},
    "limits": {"*": _plain("from to through min max total step")},
}
_SCENARIO = {
    **_plain("format title model country disease horizon baseline"),
    **_EPIDEMIC,
    "worlds": _WORLDS,
    "cases": {"*": _CASE},
    "calibration": _plain("fit exclude delay drift") | {"deaths": _VALUES},
    "sources": {
        **_plain("country disease user"),
        **dict.fromkeys(("ages", "left_out", "missing"), _VALUES),
        "parameters": {"*": _VALUES},
    },
}
_REFUSAL = "An uploaded scenario cannot name a file or a program. To open one that does, run: optepi app FILE"


def read_upload(name: str, contents: bytes) -> object:
    """The table in a TOML file or a run.json. The file's `name` is only for messages."""
    if len(contents) > MAX_BYTES:
        raise InputError(f"{name}: {TOO_LARGE}")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "upload.json" if name.lower().endswith(".json") else "upload.toml")
        copy.write_bytes(contents)
        try:
            table = files.read_scenario(copy)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), name)) from None
    with values.refused_as(name):
        _check_keys(table, _SCENARIO, "")
    return table


def _check_keys(entry: object, allowed: Table, place: str) -> None:
    if place == ".model":
        try:
            values.name(entry, models.names(), "model")
        except ValueError as error:
            raise ValueError(f"model: {error} {_REFUSAL}") from None
    if isinstance(entry, str) and ".parameters." in place and entry.lstrip().startswith(("{", "[")):
        entry = typed_path(entry)  # a parameter's table may be written as text
    if isinstance(entry, list):
        for part in entry:
            _check_keys(part, allowed, place)
    for key, part in entry.items() if isinstance(entry, Mapping) else ():
        (meant,) = schema.keys_of({key: part})
        if (inner := allowed.get(meant, allowed.get("*"))) is None:
            advice = values.suggestion(key, allowed) or _REFUSAL
            raise ValueError(f"{f'{place}.{meant}'[1:]}: the page does not take this key. {advice}")
        _check_keys(part, inner, f"{place}.{meant}")
