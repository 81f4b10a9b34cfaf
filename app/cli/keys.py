"""`nodecast keys`: create, list, revoke and recover API keys."""

from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.maintenance import DataDir, open_local_backend
from app.cli.remote import (
    DEFAULT_URL,
    AsJson,
    Key,
    Url,
    open_client,
    print_json,
    print_result,
    print_table,
    unchecked_choice,
)

if TYPE_CHECKING:
    from app.schemas.registry.api_keys import ApiKeyOut
    from nodecast_client import models

cli = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@cli.command("list")
def list_keys(url: Url = DEFAULT_URL, key: Key = None, as_json: AsJson = False) -> None:
    """List every key's holder and role."""
    with open_client(url, key) as client:
        keys = list(client.keys())
    if as_json:
        print_json(keys)
        return
    rows = []
    for api_key in keys:
        revoked_on = api_key.revoked_at.date() if api_key.revoked_at else None
        rows.append(
            (api_key.id, api_key.name, api_key.role, api_key.participant, api_key.created_at.date(), revoked_on)
        )
    print_table(("Id", "Name", "Role", "Participant", "Created", "Revoked"), "rlllll", rows)


@cli.command()
def create(
    name: Annotated[str, typer.Argument(help="Who will hold it.")],
    role: Annotated[str, typer.Option(help="admin, operator, system, participant, metering or system_operator.")],
    participant: Annotated[str | None, typer.Option(help="For the participant role.")] = None,
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Create a key, and show it once."""
    with open_client(url, key) as client:
        new_key = client.create_key(name, unchecked_choice(role), participant=participant)
        _print_new_key(new_key, as_json)


@cli.command()
def revoke(
    key_id: Annotated[int, typer.Argument(metavar="ID", help="As `keys list` shows it.")],
    url: Url = DEFAULT_URL,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Revoke a key at once."""
    with open_client(url, key) as client:
        revoked = client.revoke_key(key_id)
    print_result(revoked, f"Key {revoked.id}, of {revoked.name}, is revoked.", as_json=as_json)


@cli.command()
def recover(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Make a new admin key without having one. Run it on the server's machine; the service may be running."""
    from app.schemas.registry.api_keys import ApiKeyIn
    from app.services.base.context import SERVER_CALLER
    from app.services.registry import api_keys

    body = ApiKeyIn(name="Recovered admin", role="admin", reason="Recovered on the server's machine")
    with open_local_backend(data_dir) as backend:
        new_key = backend.transact(SERVER_CALLER, lambda ctx: api_keys.create(ctx, body))
        _print_new_key(new_key, as_json)


def _print_new_key(new_key: "models.ApiKeyOut | ApiKeyOut", as_json: bool) -> None:
    print_result(
        new_key, f"Key {new_key.id}, role {new_key.role}, shown only this once: {new_key.key}", as_json=as_json
    )
