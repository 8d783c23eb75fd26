"""A policy that keeps to a few levels: relax, round and improve."""

from .search import LevelSearch
from .tiers import Tiers

__all__ = ["LevelSearch", "Tiers"]
