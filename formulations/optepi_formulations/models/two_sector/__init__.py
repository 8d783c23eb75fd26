from .equations import TwoSector

__all__ = ["TwoSector"]
