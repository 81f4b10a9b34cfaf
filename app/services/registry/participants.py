"""Register, find and retire participants: the companies that own units. A participant's key sees only its own."""

from sqlalchemy import Select, select

from app.db.models import Participant, Unit
from app.db.transactions import insert_racing_row
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.remedies import Wording, by_means_of, sentence
from app.schemas.base.common import Explained, Page
from app.schemas.registry.areas import RegistryQuery
from app.schemas.registry.units import ParticipantIn, ParticipantOut
from app.services.base import audit
from app.services.base.context import Context
from app.services.base.paging import fetch_page
from app.services.registry import owners


def find_referenced(ctx: Context, code: str) -> Participant:
    """Return the participant that a body's `participant` field names. Raises InvalidInputError unless it is active."""
    participant = _find_or_none(ctx, code)
    if participant is None or participant.retired_at:
        remedy = sentence("Register it ", by_means_of(f"PUT /v1/participants/{code}", page="Setup > Units"), ".")
        raise InvalidInputError(f"There is no participant {code}.", remedy, type="unknown_code", field="participant")
    return participant


def is_registered(ctx: Context, code: str) -> bool:
    """Tell whether the caller can see a participant with this code, even a retired one."""
    return _find_or_none(ctx, code) is not None


def put(ctx: Context, code: str, body: ParticipantIn) -> ParticipantOut:
    """Register or rename a participant, and reinstate it if it is retired."""
    participant = _find_or_none(ctx, code, locked=True)
    before = _describe(participant) if participant else None
    participant = participant or Participant(code=code)
    participant.name = body.name
    participant.retired_at = None
    insert_racing_row(ctx.session, participant)
    audit.record_create_or_update(ctx, "participant", code, before, _describe(participant), body.reason)
    return _describe(participant)


def read(ctx: Context, code: str) -> ParticipantOut:
    """Return a participant's registration, even if it is retired. Raises NotFoundError."""
    return _describe(_find(ctx, code))


def search(ctx: Context, query: RegistryQuery) -> Page[ParticipantOut]:
    """Return a page of the participants that the caller may see, in order of code."""
    statement = _select_visible(ctx)
    if not query.include_retired:
        statement = statement.where(Participant.retired_at.is_(None))
    return fetch_page(ctx.session, statement, Participant.code, query, _describe)


def retire(ctx: Context, code: str, why: Explained) -> ParticipantOut:
    """Retire a participant, which stops its keys from working. Raises ConflictError while it still has units."""
    participant = _find(ctx, code, locked=True)
    if _still_has_units(ctx, participant):
        raise ConflictError(f"Participant {code} still has units.", "Retire or transfer them first.")
    before = _describe(participant)
    participant.retired_at = participant.retired_at or ctx.now()
    audit.record(ctx, "retire", "participant", code, before=before, after=_describe(participant), reason=why.reason)
    return _describe(participant)


def _still_has_units(ctx: Context, participant: Participant) -> bool:
    """Tell whether the participant owns, today or later, any unit that has no time of retirement."""
    ever_owned = select(Unit).where(owners.ever_owned_by(Participant.id == participant.id), Unit.retired_at.is_(None))
    for unit in ctx.session.scalars(ever_owned):
        for tenure in owners.tenures(unit):
            if tenure.participant != participant.code:
                continue
            if tenure.end is None or tenure.end > owners.local_today(ctx, unit):
                return True
    return False


def _select_visible(ctx: Context) -> Select[Participant]:
    own_id = ctx.caller.participant_id
    return select(Participant) if own_id is None else select(Participant).where(Participant.id == own_id)


def _find_or_none(ctx: Context, code: str, *, locked: bool = False) -> Participant | None:
    statement = _select_visible(ctx).where(Participant.code == code)
    return ctx.session.scalar(statement.with_for_update() if locked else statement)


def _find(ctx: Context, code: str, *, locked: bool = False) -> Participant:
    participant = _find_or_none(ctx, code, locked=locked)
    if participant is None:
        remedy = Wording(
            api="GET /v1/participants lists them.",
            command="The console lists them under Setup > Units.",
            console="They are listed under Setup > Units.",
        )
        raise NotFoundError(f"There is no participant {code}.", remedy)
    return participant


def _describe(participant: Participant) -> ParticipantOut:
    return ParticipantOut(participant=participant.code, name=participant.name, retired_at=participant.retired_at)
