"""Areas, nodes, units, participants and keys. The imports keep a public path working."""

from app.schemas.registry.areas import *  # noqa: F403
from app.schemas.registry.units import *  # noqa: F403
