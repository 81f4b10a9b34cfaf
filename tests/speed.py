"""Settings that must precede the heavy imports. pyproject.toml loads this file as pytest's first plugin."""

import gc
import os

# The workers already fill the cores, and a pool's idle threads spin.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("POLARS_MAX_THREADS", "1")

# What the imports make lives to the end, so the collector need not walk it again and again.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()
