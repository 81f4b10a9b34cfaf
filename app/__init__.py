"""Nodecast: load distribution factors, pre-dispatch and forecast compliance for electricity markets."""

from importlib.metadata import version

__version__ = version("nodecast")
