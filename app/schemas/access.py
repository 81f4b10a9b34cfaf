"""A public import path. The models are defined in the folder of their subject."""

from app.schemas.base.audit import *  # noqa: F403
from app.schemas.registry.api_keys import *  # noqa: F403
