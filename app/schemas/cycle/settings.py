"""An area's settings for the five-minute cycle, and the cycle's log."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from app.schemas.base.chunked_validation import VALIDATE_IN_CHUNKS
from app.schemas.base.common import Code, Explained, Interval, Output, Quantity, example
from app.schemas.base.fields import AreaCode
from app.schemas.ldf.factors import FactorMethodChoice
from app.schemas.predispatch.runs import DemandMethodChoice
from app.schemas.screening.flags import Quality


class CycleIn(Explained):
    """The settings of an area's automatic five-minute forecast. A setting that is left out stays as it is."""

    model_config = example(enabled=True)

    enabled: bool = Field(strict=True)
    """Whether a worker makes a run every five minutes, and splits it by node."""
    demand_method: DemandMethodChoice = "profile"
    factor_method: FactorMethodChoice = "smoothed"
    deadline_seconds: int = Field(60, strict=True, ge=0, le=240)
    """How many seconds after an interval starts the cycle waits for its readings, before it forecasts with what it
    has."""
    excepted_loads_mw: Annotated[dict[Code, Quantity], VALIDATE_IN_CHUNKS] = {}
    """The forecasts of excepted nodes in MW, by node code. A node that is left out is forecast at its last trusted
    load."""


class CycleOut(Output):
    """The settings of an area's automatic five-minute forecast."""

    area: AreaCode
    enabled: bool
    """Whether the cycle is turned on."""
    enabled_at: datetime | None
    """When the cycle was turned on. Null while it is off."""
    demand_method: DemandMethodChoice
    factor_method: FactorMethodChoice
    deadline_seconds: int
    """How many seconds after an interval starts the cycle waits for its readings, before it forecasts with what it
    has."""
    excepted_loads_mw: dict[str, float]
    """The forecasts of excepted nodes in MW, by node code. Any other excepted node is forecast at its last trusted
    load."""


class CycleIntervalOut(Interval):
    """The outcome of the cycle's run that begins with one interval.

    An interval that passed while no worker was running has no entry.
    """

    run_id: int | None
    """The id of the pre-dispatch run. Null if no run was made."""
    quality: Quality | Literal["missed"]
    """`sound`: no input is in doubt. `flagged`: screening doubted an input, with little effect. `degraded`: the
    forecast rests on weak data. `missed`: no run could be made in time."""
    detail: str | None
    """Why the forecast is degraded or was missed. Otherwise null."""
