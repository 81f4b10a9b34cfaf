"""The route that lists the readings that screening has flagged."""

from typing import Annotated

from fastapi import Query

from app.routers.plumbing.calls import System
from app.routers.plumbing.parameters import AreaCode
from app.routers.plumbing.routes import api_router
from app.schemas.base.common import Page
from app.schemas.screening.flags import Flag, FlagQuery
from app.services.screening import flags

router = api_router("Screening and events", "/areas/{area}")


@router.get("/flags")
def list_flags(call: System, area: AreaCode, query: Annotated[FlagQuery, Query()]) -> Page[Flag]:
    """List the readings in a range that screening finds suspect or impossible, in time order.

    The readings are judged afresh, against what is stored now.
    """
    return call.run(flags.search, area, query)
