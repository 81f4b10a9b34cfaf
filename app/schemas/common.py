"""A public import path. The models are defined in the folder of their subject."""

from app.schemas.base.common import *  # noqa: F403
from app.schemas.base.validation import describe_fault  # noqa: F401
