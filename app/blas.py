"""Keep NumPy's linear algebra library from taking every core."""

import os
import sys

BLAS_SETTINGS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")


def cap_blas_threads() -> None:
    """Give BLAS one thread, unless the environment says otherwise. Its idle threads spin, and take others' cores."""
    if any(name in os.environ for name in BLAS_SETTINGS):
        return
    os.environ.update(dict.fromkeys(BLAS_SETTINGS, "1"))
    if "numpy" in sys.modules:  # It has read the environment already.
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, "blas")
