"""What screening has doubted in an area, beside the operator's events and transfers."""

from datetime import timedelta

from fastapi import Response

from app.calc.base.clock import MarketClock
from app.console.visits import System, page_router
from app.routers.plumbing.parameters import AreaCode
from app.schemas.base.common import SpanQuery
from app.schemas.screening.flags import FlagQuery
from app.services.ldf import transfers
from app.services.registry import areas
from app.services.screening import flags
from app.services.upkeep import events

router = page_router("/console/areas/{area}")
ROWS = 100


@router.get("/screening")
def show_screening(visit: System, area: AreaCode) -> Response:
    found, given = visit.call.run(areas.read, area), visit.call.request.query_params
    today = MarketClock(found.timezone).local(visit.call.backend.now()).date()
    days = {
        "start": given.get("start") or today - timedelta(days=1),
        "end": given.get("end") or today + timedelta(days=1),
    }
    standing = SpanQuery(status="active", limit=ROWS)
    return visit.page(
        "screening",
        area=found,
        range=days,
        flags=visit.call.run(flags.search, area, visit.query(FlagQuery, **days, limit=ROWS)),
        events=visit.call.run(events.search, area, standing).items,
        transfers=visit.call.run(transfers.search, area, standing).items,
    )
