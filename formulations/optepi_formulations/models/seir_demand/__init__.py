from .equations import SeirDemand

__all__ = ["SeirDemand"]
