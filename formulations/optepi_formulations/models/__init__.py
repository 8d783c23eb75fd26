"""The registry. A model is imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..model import Model

_MODELS = {
    "risk-groups": "risk_groups.RiskGroups",
    "seihr-macro": "seihr_macro.SeihrMacro",
    "seir-demand": "seir_demand.SeirDemand",
    "distancing-macro": "distancing_macro.DistancingMacro",
    "two-sector": "two_sector.TwoSector",
    "sir-macro": "sir_macro.SirMacro",
}


def names() -> list[str]:
    return list(_MODELS)


def is_shipped(model: "type[Model]") -> bool:
    return model.__module__.startswith(f"{__name__}.")


def get(name: str) -> "type[Model]":
    module, _, attribute = _MODELS[name].rpartition(".")
    kind: type[Model] = getattr(import_module(f".{module}", __name__), attribute)
    return kind
