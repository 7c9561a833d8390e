"""How the command's process manages its memory. Importing mlscore changes none of this."""

import ctypes
import gc
import platform

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # a round figure, far above Python's default
# glibc's numbers for the settings of `mallopt`, and round figures in bytes.
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_ALLOCATOR = {_M_TRIM_THRESHOLD: 2**28, _M_TOP_PAD: 2**24, _M_MMAP_THRESHOLD: 2**25}


def keep_freed_memory() -> None:
    """Collecting garbage as often as Python would takes a third of a small file's time. And glibc
    would hand each batch's arrays back to the system, to fault them in again for the next."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if platform.system() == "Linux" and platform.libc_ver()[0] == "glibc":
        for setting, size in _ALLOCATOR.items():
            ctypes.CDLL(None).mallopt(setting, size)
