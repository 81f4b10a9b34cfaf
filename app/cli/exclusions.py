"""`nodecast exclusions`, which lists pending exclusions and decides them together."""

from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.remote import DEFAULT_URL, AsJson, Key, Url, open_client, print_json, print_table, unchecked_choice
from app.errors import CommandError

if TYPE_CHECKING:
    from nodecast_client.models import ExclusionOut


def exclusions(
    ids: Annotated[
        list[int] | None, typer.Argument(help="Only these. The default is every pending inferred one.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="Only this unit's.")] = None,
    reason: Annotated[str | None, typer.Option(help="Only those on this ground, such as outage.")] = None,
    approve: Annotated[bool, typer.Option("--approve", help="Approve all that are listed.")] = False,
    reject: Annotated[bool, typer.Option("--reject", help="Reject all that are listed.")] = False,
    note: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """List the pending exclusions that were inferred from the market's reports, and decide them together."""
    if approve and reject:
        raise CommandError("Give either --approve or --reject.")
    with open_client(url, key) as client:
        pending = client.exclusions(
            status="pending", unit=unit, reason=unchecked_choice(reason), inferred=None if ids else True
        )
        chosen = [exclusion for exclusion in pending if not ids or exclusion.id in ids]
        chosen_ids = [exclusion.id for exclusion in chosen]
        ids_not_pending = set(ids or ()) - set(chosen_ids)
        if ids_not_pending:
            raise CommandError(f"Exclusion {min(ids_not_pending)} is not among those that are pending.")
        if chosen and (approve or reject):
            status = "approved" if approve else "rejected"
            chosen = client.decide_exclusions(chosen_ids, status=unchecked_choice(status), note=note)
    chosen.sort(key=lambda exclusion: (exclusion.unit or "", exclusion.start))
    if as_json:
        print_json(chosen)
    elif chosen:
        _print_exclusions(chosen)
    else:
        print("None are pending.")


def _print_exclusions(chosen: list["ExclusionOut"]) -> None:
    rows = []
    for exclusion in chosen:
        subject = exclusion.unit or f"All of {exclusion.area}"
        start = f"{exclusion.start:%Y-%m-%d %H:%M}"
        end = f"{exclusion.end:%Y-%m-%d %H:%M}"
        rows.append((exclusion.id, subject, start, end, exclusion.reason, exclusion.status))
    print_table(("Id", "Unit", "From", "To", "Reason", "Status"), "rlllll", rows)
