"""Load distribution factors: snapshots, factor tables, overrides, transfers and backtests.

A factor is a node's share of its area's net load. A cell is one day type and hour of a table. Steps in this package are
those of Appendix F of the WESM's load forecasting manual. The imports keep a public path working.
"""

from app.schemas.ldf.factors import *  # noqa: F403
from app.schemas.ldf.overrides import *  # noqa: F403
