"""The accuracy, loss and methodology studies. The imports keep a public path working."""

from app.schemas.registry.frozen_results import *  # noqa: F403
from app.schemas.studies.accuracy import *  # noqa: F403
from app.schemas.studies.losses import *  # noqa: F403
from app.schemas.studies.periods import *  # noqa: F403
