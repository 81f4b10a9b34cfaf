"""A public import path. The models are defined in the folder of their subject."""

from app.schemas.base.common import *  # noqa: F403
