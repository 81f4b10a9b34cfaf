"""`nodecast exclusions`."""

from typing import Annotated

import typer

from app.cli.remote import DEFAULT_URL, AsJson, Key, Url, open_client, print_json, print_table, unchecked_choice
from app.errors import CommandError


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
        found = [window for window in pending if not ids or window.id in ids]
        if absent := set(ids or ()) - {window.id for window in found}:
            raise CommandError(f"Exclusion {min(absent)} is not among those that are pending.")
        if found and (approve or reject):
            status = "approved" if approve else "rejected"
            found = client.decide_exclusions(
                [window.id for window in found], status=unchecked_choice(status), note=note
            )
    found.sort(key=lambda window: (window.unit or "", window.start))
    if as_json:
        return print_json(found)
    if not found:
        return print("None are pending.")
    rows = [
        (w.id, w.unit or f"All of {w.area}", f"{w.start:%Y-%m-%d %H:%M}", f"{w.end:%Y-%m-%d %H:%M}", w.reason, w.status)
        for w in found
    ]
    return print_table(("Id", "Unit", "From", "To", "Reason", "Status"), "rlllll", rows)
