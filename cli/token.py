"""token: bearer tokens for the HTTP service."""

from typing import get_args

import click

from bioauth.store import Role

from ._access import StoreAccess
from ._options import json_option, store_options
from ._output import emit, printable, table


@click.group()
def token() -> None:
    """Create, list and revoke the bearer tokens that `bioauth serve` asks for.

    \b
    Example:
      bioauth token create front-door > front-door.token
    """


@token.command()
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(get_args(Role)),
    default="terminal",
    show_default=True,
    help="terminal: verify and identify, without scores. verify: the same without identify. "
    "confirm: verify and confirm. admin: everything. monitor: /metrics.",
)
@store_options
@json_option
def create(name: str, role: Role, store: StoreAccess, as_json: bool) -> None:
    """Print a new token, this once. NAME is what the audit trail will call its holder.

    \b
    Example:
      bioauth token create enrolment-desk --role admin
    """
    with store.open() as auth:
        secret = auth.tokens.create(name, role)
    emit(as_json, {"name": name, "role": role, "token": secret}, secret)


@token.command("list")
@store_options
@json_option
def list_tokens(store: StoreAccess, as_json: bool) -> None:
    """List the tokens' names and roles.

    \b
    Example:
      bioauth token list
    """
    with store.open() as auth:
        tokens = auth.tokens.list()
    rows = [(one.name, one.role, f"{one.created:%Y-%m-%d}") for one in tokens]
    emit(as_json, {"tokens": tokens}, table([("name", "role", "created"), *rows]))


@token.command()
@click.argument("name")
@store_options
@json_option
def revoke(name: str, store: StoreAccess, as_json: bool) -> None:
    """Revoke the token called NAME, at once on every server.

    \b
    Example:
      bioauth token revoke front-door
    """
    with store.open() as auth:
        auth.tokens.revoke(name)
    emit(as_json, {"name": name}, f"Revoked {printable(name)}.")
