"""Pre-dispatch runs and their backtests. The imports keep a public path working."""

from app.schemas.predispatch.runs import *  # noqa: F403
