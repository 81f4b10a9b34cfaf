"""The accuracy, loss and methodology studies.

Section numbers in this package are those of EMC's paper EMC/RCP/19/2005/CP07. The imports keep a public path working.
"""

from app.schemas.registry.frozen_results import *  # noqa: F403
from app.schemas.studies.accuracy import *  # noqa: F403
from app.schemas.studies.losses import *  # noqa: F403
from app.schemas.studies.periods import *  # noqa: F403
