"""Hand freed memory back to the system.

The GNU C library keeps what a thread has freed for that thread alone. Ipopt runs in another, so on a large program
the scratch space of compiling would lie idle beside all that Ipopt takes.
"""

import contextlib
import ctypes
import sys


def release_freed_memory() -> None:
    if sys.platform == "linux":
        with contextlib.suppress(OSError, AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
