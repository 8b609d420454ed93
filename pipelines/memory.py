"""Giving back to the system the memory that a large market has done with."""

import ctypes
import gc
import mmap
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

# A smaller process is not worth a full collection.
_LARGE_BYTES = 2**30


def release() -> None:
    """The allocators of Python, C and Arrow each keep what is freed, and none uses another's."""
    # Only Linux says what is resident, and only its C library can be trimmed.
    with suppress(OSError, AttributeError):
        if int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE > _LARGE_BYTES:
            gc.collect()
            pa.default_memory_pool().release_unused()
            ctypes.CDLL(None).malloc_trim(0)
