"""The client of release 1.0.0, kept for the programs that use it. It gains no methods: use `nodecast_client`.

It is a thin layer on that package's transport. These names, and the `app.schemas` models that it returns, are public.
"""

from app.client.connection import ProblemError
from app.client.routes import Client

__all__ = ["Client", "ProblemError"]
