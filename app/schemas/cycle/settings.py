from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import Code, Explained, Interval, Output, Quantity, example
from app.schemas.ldf.factors import FactorMethod
from app.schemas.predispatch.runs import RunMethod
from app.schemas.screening.flags import Quality


class CycleIn(Explained):
    """A setting that is left out stays as it is."""

    model_config = example(enabled=True)

    enabled: bool = Field(strict=True)
    demand_method: RunMethod = "profile"
    factor_method: FactorMethod = "smoothed"
    deadline_seconds: int = Field(60, strict=True, ge=0, le=240)
    """How long after an interval starts to wait for its inputs, before forecasting with what there is."""
    excepted_loads_mw: Annotated[dict[Code, Quantity], VALIDATE_IN_CHUNKS] = {}
    """The forecasts of excepted nodes. One that is left out is taken to stay at its load in the latest snapshot."""


class CycleOut(Output):
    area: str
    enabled: bool
    enabled_at: datetime | None
    demand_method: RunMethod
    factor_method: FactorMethod
    deadline_seconds: int
    excepted_loads_mw: dict[str, float]


class CycleIntervalOut(Interval):
    """The first interval of a run. One that passed while no worker was running has no entry."""

    run_id: int | None
    quality: Quality | Literal["missed"]
    detail: str | None
    """Why it is degraded or was missed."""
