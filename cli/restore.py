"""The `restore` command, which puts a backup in the store's place."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bioauth._json import json_value

from ._access import KeyChoice, StoreAccess, shown
from ._failure import clean_exit_on_sigterm
from ._options import json_option, other_key_options, store_options
from ._output import counted, emit, printable, warn

if TYPE_CHECKING:
    from bioauth.store import Differences

_MAX_NAMES = 50


@click.command()
@click.argument("backup", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--dry-run", is_flag=True, help="Check the backup and list what would change.")
@click.option(
    "--force", is_flag=True, help="Also replace another store, or one that the key does not open."
)
@other_key_options("backup", "The backup's key, if it is an older one")
@store_options
@json_option
def restore(
    backup: Path,
    dry_run: bool,
    force: bool,
    backup_key: KeyChoice | None,
    store: StoreAccess,
    as_json: bool,
) -> None:
    """Check BACKUP, and make it the store. The old store is kept, and doors wait meanwhile.

    Where the old store can be read, removed users stay removed, revoked tokens stay revoked and
    locked users stay locked. The restored store opens with the store's present key.

    \b
    Examples:
      bioauth restore monday.db --dry-run
      bioauth restore monday.db --backup-key-file bioauth.key.retired-1
    """
    from bioauth._service.upkeep import restore_backup

    key = store.key.load()
    older = key if backup_key is None else backup_key.load()
    with clean_exit_on_sigterm():
        found, kept = restore_backup(
            store.location, key, backup, older, force=force, apply=not dry_run
        )
    if not found.compared:
        warn("The old store could not be read: remove and revoke again what was since the backup.")
    location = shown(store.location)
    made = f", as of {found.backup_time:%Y-%m-%dT%H:%M:%SZ}" if found.backup_time else ""
    verb = "Would restore" if dry_run else "Restored"
    lines = [f"{verb} {backup} to {location}: {counted(found.users, 'user')}{made}."]
    lines += _changes(found)
    if kept:
        lines.append(f"The old store, with the audit log since the backup, is kept as {kept}.")
    payload = {"store": location, "applied": not dry_run, "kept": kept, **json_value(found)}
    emit(as_json, payload, "\n".join(map(printable, lines)))


def _changes(found: "Differences") -> list[str]:
    lists = {
        "Users who come back": found.returned,
        "Users who get an earlier template back": found.reverted,
        "Users who must enrol again": found.lost,
        "Users who stay removed": found.still_removed,
        "People whose new badges must be added again": found.lost_badges,
        "People who keep a later suspension, end date or other restriction": found.still_restricted,
        "Tokens that are valid": found.tokens,
        "Tokens that must be made again": found.lost_tokens,
        "Tokens that stay revoked": found.still_revoked,
    }
    lines = [f"{title}: {_some(names)}" for title, names in lists.items() if names]
    if found.policy_reverted:
        lines.append("The policy goes back to the backup's: see `bioauth policy`.")
    return lines


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MAX_NAMES
    listed = ", ".join(names[:_MAX_NAMES])
    return f"{listed} and {more:,} more (see --json)" if more > 0 else listed
