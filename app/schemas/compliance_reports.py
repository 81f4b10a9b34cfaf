"""A public import path. The models are defined in the folder of their subject."""

from app.schemas.compliance.reports import *  # noqa: F403
