"""Independent pieces of work, done side by side in worker processes."""

from .packing import by_value
from .pool import Workers, count, each, meanwhile, tell
from .starting import owns_the_process

__all__ = ["Workers", "by_value", "count", "each", "meanwhile", "owns_the_process", "tell"]
