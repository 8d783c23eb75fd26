from .equations import RiskGroups

__all__ = ["RiskGroups"]
