"""Lives against livelihoods: the least economic cost under each of a series of caps on deaths or on the peak."""

from .points import undominated as undominated
from .study import trace as trace
