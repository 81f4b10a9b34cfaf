"""Snapshots, factor tables, overrides and factor backtests. The imports keep a public path working."""

from app.schemas.ldf.factors import *  # noqa: F403
from app.schemas.ldf.overrides import *  # noqa: F403
