"""The record of how a case was solved."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any


class _Record(Mapping[str, Any]):
    """A dataclass whose fields can be read by key too, as in run.json."""

    def __getitem__(self, key: str) -> Any:
        if key not in vars(self):
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


@dataclass(frozen=True)
class Stage(_Record):
    """One call of Ipopt."""

    name: str
    solved: bool
    ipopt_status: str
    iterations: int
    max_residual: float | None
    seconds: float


@dataclass(frozen=True)
class Diagnostics(_Record):
    """The status, sizes and residual are the reported point's. Iterations and seconds cover every stage."""

    backend: str
    ipopt_status: str
    iterations: int
    max_residual: float | None
    worst_equation: str
    variables: int
    constraints: int
    compilations: int
    seconds: float
    build_seconds: float
    compile_seconds: float
    ipopt_seconds: float
    stages: tuple[Stage, ...]

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"stages": [asdict(stage) for stage in self.stages]}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Diagnostics":
        known = {field.name: saved[field.name] for field in fields(cls)}
        known["stages"] = tuple(Stage(**stage) for stage in saved["stages"])
        return cls(**known)
