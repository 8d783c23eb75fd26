from .equations import DistancingMacro

__all__ = ["DistancingMacro"]
