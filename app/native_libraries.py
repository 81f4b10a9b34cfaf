"""Settings for BLAS and for the C library's memory allocator, which a process makes when it starts."""

import ctypes
import os
import sys

BLAS_THREAD_ENV_VARS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")
# Parameters of glibc's mallopt(3).
M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3
M_ARENA_MAX = -8


def cap_blas_threads() -> None:
    """Give BLAS one thread, unless the environment says otherwise. Its idle threads spin, and take others' cores."""
    if any(name in os.environ for name in BLAS_THREAD_ENV_VARS):
        return
    os.environ.update(dict.fromkeys(BLAS_THREAD_ENV_VARS, "1"))
    if "numpy" in sys.modules:  # It has read the environment already.
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, "blas")


def tune_allocator() -> None:
    """Have the allocator keep freed arrays of up to 16 MiB for reuse, in one heap for all threads.

    By default it returns each to the kernel, and a fleet's work then faults in fresh pages for every unit.
    """
    c_library = ctypes.CDLL(None)
    if hasattr(c_library, "mallopt"):
        c_library.mallopt(M_ARENA_MAX, 1)
        c_library.mallopt(M_MMAP_THRESHOLD, 16 * 2**20)
        c_library.mallopt(M_TRIM_THRESHOLD, 64 * 2**20)
