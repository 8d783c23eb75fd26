from .equations import SirMacro

__all__ = ["SirMacro"]
