"""A public import path. The models are defined in the folder of their subject."""

from app.schemas.ldf.backtests import *  # noqa: F403
from app.schemas.nodal.scores import *  # noqa: F403
from app.schemas.predispatch.backtests import *  # noqa: F403
