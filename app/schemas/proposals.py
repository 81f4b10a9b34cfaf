"""A public import path. The models are defined in the folder of their subject."""

from app.schemas.upkeep.proposals import *  # noqa: F403
