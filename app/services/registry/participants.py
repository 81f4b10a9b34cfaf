"""The companies that own units."""

from sqlalchemy import Select, select

from app.db.models import Participant, Unit
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.schemas.base.common import Explained, Page
from app.schemas.registry.areas import RegistryQuery
from app.schemas.registry.units import ParticipantIn, ParticipantOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.registry import owners


def find_referenced(ctx: Context, code: str) -> Participant:
    """A participant that a request's body names."""
    participant = _stored(ctx, code)
    if participant is None or participant.retired_at:
        raise InvalidInputError(f"There is no participant {code}. Register it with PUT /v1/participants/{code}.")
    return participant


def is_registered(ctx: Context, code: str) -> bool:
    return _stored(ctx, code) is not None


def put(ctx: Context, code: str, body: ParticipantIn) -> ParticipantOut:
    participant = _stored(ctx, code, locked=True)
    before = _describe(participant) if participant else None
    participant = participant or Participant(code=code)
    participant.name, participant.retired_at = body.name, None
    insert_racing_row(ctx.session, participant)
    audit.record_create_or_update(ctx, "participant", code, before, _describe(participant), body.reason)
    return _describe(participant)


def read(ctx: Context, code: str) -> ParticipantOut:
    return _describe(_find(ctx, code))


def search(ctx: Context, query: RegistryQuery) -> Page[ParticipantOut]:
    statement = _visible(ctx) if query.include_retired else _visible(ctx).where(Participant.retired_at.is_(None))
    return fetch_page(ctx.session, statement, Participant.code, query, _describe)


def retire(ctx: Context, code: str, why: Explained) -> ParticipantOut:
    participant = _find(ctx, code, locked=True)
    ever = select(Unit).where(owners.ever_owned_by(Participant.id == participant.id), Unit.retired_at.is_(None))
    if any(
        tenure.participant == code and (tenure.end is None or tenure.end > owners.local_today(ctx, unit))
        for unit in ctx.session.scalars(ever)
        for tenure in owners.tenures(unit)
    ):
        raise ConflictError(f"Participant {code} still has units. Retire or transfer them first.")
    before = _describe(participant)
    participant.retired_at = participant.retired_at or ctx.now()
    audit.record(ctx, "retire", "participant", code, before=before, after=_describe(participant), reason=why.reason)
    return _describe(participant)


def _visible(ctx: Context) -> Select[Participant]:
    own_id = ctx.caller.participant_id
    return select(Participant) if own_id is None else select(Participant).where(Participant.id == own_id)


def _stored(ctx: Context, code: str, *, locked: bool = False) -> Participant | None:
    statement = _visible(ctx).where(Participant.code == code)
    return ctx.session.scalar(statement.with_for_update() if locked else statement)


def _find(ctx: Context, code: str, *, locked: bool = False) -> Participant:
    if participant := _stored(ctx, code, locked=locked):
        return participant
    raise NotFoundError(f"There is no participant {code}. GET /v1/participants lists them.")


def _describe(participant: Participant) -> ParticipantOut:
    return ParticipantOut(participant=participant.code, name=participant.name, retired_at=participant.retired_at)
