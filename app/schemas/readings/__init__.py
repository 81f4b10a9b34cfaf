"""Typed rows of readings, and imports. The imports keep a public path working."""

from app.schemas.base.kinds import *  # noqa: F403
from app.schemas.readings.rows import *  # noqa: F403
