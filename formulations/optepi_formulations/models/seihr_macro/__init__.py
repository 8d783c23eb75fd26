from .equations import SeihrMacro

__all__ = ["SeihrMacro"]
