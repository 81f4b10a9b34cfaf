"""`nodecast keys`."""

from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.maintenance import DataDir, open_local_backend
from app.cli.remote import DEFAULT_URL, AsJson, Key, Url, open_client, print_json, print_table, unchecked_choice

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
    else:
        rows = [
            (k.id, k.name, k.role, k.participant, k.created_at.date(), k.revoked_at and k.revoked_at.date())
            for k in keys
        ]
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
        _show_new(client.create_key(name, unchecked_choice(role), participant=participant), as_json)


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
    print_json(revoked) if as_json else print(f"Key {revoked.id}, of {revoked.name}, is revoked.")


@cli.command()
def recover(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Make a new admin key without having one. Run it on the server's machine; the service may be running."""
    from app.schemas.registry.api_keys import ApiKeyIn
    from app.services.base.context import SERVER_CALLER
    from app.services.registry import api_keys

    body = ApiKeyIn(name="Recovered admin", role="admin", reason="Recovered on the server's machine")
    with open_local_backend(data_dir) as backend:
        _show_new(backend.transact(SERVER_CALLER, lambda ctx: api_keys.create(ctx, body)), as_json)


def _show_new(made: "models.ApiKeyOut | ApiKeyOut", as_json: bool) -> None:
    print_json(made) if as_json else print(f"Key {made.id}, role {made.role}, shown only this once: {made.key}")
