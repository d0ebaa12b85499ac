"""Commands about badges."""

import tomllib
from pathlib import Path

import click

import bioauth
from bioauth.errors import InputError

from ._access import StoreAccess
from ._imports import dry_run_option, report_import
from ._options import json_option, store_options
from ._output import emit, printable, table, warn


@click.group()
def badge() -> None:
    """Add, revoke, list and import badges. Every door follows from its next attempt.

    Letter case and leading zeros in a number do not matter.

    \b
    Example:
      bioauth badge add alice 7-1007
    """


@badge.command()
@click.argument("user")
@click.argument("number")
@store_options
@json_option
def add(user: str, number: str, store: StoreAccess, as_json: bool) -> None:
    """Give the badge NUMBER to USER, who may have several.

    \b
    Example:
      bioauth badge add alice 7-1007
    """
    from bioauth._service.people import add_badge

    with store.engine() as engine:
        added = add_badge(engine.store, user, number, bioauth.Caller())
    verb = "now has" if added else "already has"
    text = f"{printable(user)} {verb} the badge {printable(number)}."
    emit(as_json, {"user_id": user, "badge": number, "added": added}, text)


@badge.command()
@click.argument("number")
@store_options
@json_option
def revoke(number: str, store: StoreAccess, as_json: bool) -> None:
    """Make the badge NUMBER nobody's, even at a door that lists it in its own file.

    \b
    Example:
      bioauth badge revoke 7-1007
    """
    with store.open() as auth:
        holder = auth.revoke_badge(number)
    if holder is None:
        warn(f"Nobody in the store held the badge {number!r}. Check the number: bioauth badge list")
    whose = "the badge" if holder is None else f"{printable(holder)}'s badge"
    emit(as_json, {"user_id": holder, "badge": number}, f"Revoked {whose} {printable(number)}.")


@badge.command("list")
@click.argument("user", required=False)
@store_options
@json_option
def list_badges(user: str | None, store: StoreAccess, as_json: bool) -> None:
    """List the valid badges of USER, or of everyone.

    \b
    Example:
      bioauth badge list alice
    """
    from bioauth._service.people import held_badges

    if user is None:
        with store.engine() as engine:
            held = list(held_badges(engine.store))
    else:
        with store.open() as auth:
            held = [(user, number) for number in auth.user(user).badges]
    listed = [{"user_id": user_id, "badge": number} for user_id, number in held]
    emit(as_json, {"badges": listed}, table(held))


@badge.command("import")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@dry_run_option
@store_options
@json_option
def import_badges(file: Path, dry_run: bool, store: StoreAccess, as_json: bool) -> None:
    """Copy the [badges] of a door's FILE into the store. It can be run twice.

    Entries that name an unknown user or someone else's badge are listed and left out, and the
    exit status is then 2.

    \b
    Example:
      bioauth badge import door.toml --dry-run
    """
    from bioauth._service import bulk

    holders = _badges_in(file)
    with store.engine() as engine:
        done = bulk.import_badges(engine.store, holders, bioauth.Caller(), dry_run=dry_run)
    report_import(done, as_json)


def _badges_in(file: Path) -> dict[str, object]:
    """Read only the [badges] table, so that the door's extra need not be installed."""
    try:
        holders = tomllib.loads(file.read_text(encoding="utf-8-sig")).get("badges")
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {file} as a door's file, which is TOML in UTF-8: {error}. For a "
            "spreadsheet, use `bioauth users import`."
        ) from None
    if not isinstance(holders, dict) or not holders:
        raise InputError(f'{file} has no [badges] table with lines such as "7-1007" = "alice".')
    return holders
