"""Lives against livelihoods: the least welfare cost under each of a series of caps on deaths or on the peak."""

from .study import trace as trace
