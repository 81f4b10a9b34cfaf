"""A public import path. The models are defined in the folder of their subject."""

from app.schemas.ldf.factors import *  # noqa: F403
from app.schemas.nodal.forecasts import *  # noqa: F403
