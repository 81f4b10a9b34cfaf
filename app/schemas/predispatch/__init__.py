"""Pre-dispatch runs and their backtests.

Clauses, steps and tables in this package are those of AEMO's "5-Minute Pre-Dispatch Demand Forecasting Using Historical
Demand Change Profile". The import keeps a public path working.
"""

from app.schemas.predispatch.runs import *  # noqa: F403
