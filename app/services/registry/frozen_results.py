"""Store and read the results of studies and backtests. A result is frozen: later corrections never change it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import select

from app.calc.base.clock import to_utc
from app.db.models import Area, Study
from app.db.sql_helpers import reserve_ids
from app.errors import NotFoundError
from app.schemas.base.common import Page, PageQuery
from app.schemas.registry.frozen_results import RangeIn, StudySummary
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.registry import areas

Result = TypeVar("Result", bound=StudySummary)


@dataclass(frozen=True)
class ResultStore(Generic[Result]):
    """The stored results of one kind of study or backtest. All kinds share the `studies` table."""

    kind: str
    """The kind's name in that table and in the audit log."""
    model: type[Result]
    """The response's class. The fields that it adds to `StudySummary` are stored as one JSON document."""

    def store(self, ctx: Context, area: Area, body: RangeIn, fields: Mapping[str, Any]) -> Result:
        """Store and return a new result for the body's range. `fields` are those that `model` adds to the summary."""
        start_us, end_us = ctx.checked_range_us(area.clock, body.start, body.end)
        study = Study(
            id=0,  # A placeholder, until the result has been validated.
            area_id=area.id,
            kind=self.kind,
            starts_at=to_utc(start_us),
            ends_at=to_utc(end_us),
            created_at=ctx.now(),
            created_by=ctx.caller.name,
        )
        result = self.model(**dict(_summarise(area, study)), **fields)
        study.document = result.model_dump(mode="json", exclude=set(StudySummary.model_fields))
        study.id = result.id = reserve_ids(ctx.session, "studies")[0]
        ctx.session.add(study)
        audit.record(ctx, "create", self.kind, f"{area.code}/{study.id}", after=_summarise(area, study))
        return result

    def read(self, ctx: Context, area_code: str, study_id: int) -> Result:
        """Return a stored result. Raises NotFoundError unless it is of this area and this kind."""
        area = areas.find(ctx, area_code)
        noun = self.kind.replace("_", " ")
        study = areas.find_record(ctx, area, Study, study_id, noun)
        if study.kind != self.kind:
            raise NotFoundError(f"Area {area.code} has no {noun} {study_id}.")
        return self.model(**dict(_summarise(area, study)), **study.document)

    def search(self, ctx: Context, area_code: str, query: PageQuery) -> Page[StudySummary]:
        """Return a page of summaries of the area's results of this kind, newest first."""
        area = areas.find(ctx, area_code)
        statement = select(Study).filter_by(area_id=area.id, kind=self.kind)
        return fetch_page(
            ctx.session, statement, Study.id, query, lambda study: _summarise(area, study), newest_first=True
        )


def _summarise(area: Area, study: Study) -> StudySummary:
    to_local = area.clock.to_local
    return StudySummary(
        id=study.id,
        area=area.code,
        start=to_local(study.starts_at),
        end=to_local(study.ends_at),
        created_at=to_local(study.created_at),
        created_by=study.created_by,
    )
