"""A typed Python client. These names, and the models in `app.schemas` that it takes and returns, are public."""

from app.client.connection import ProblemError
from app.client.routes import Client

__all__ = ["Client", "ProblemError"]
