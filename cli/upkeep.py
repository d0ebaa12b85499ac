"""The commands that check and copy a store."""

import click

from bioauth._json import json_value

from ._access import StoreAccess, shown
from ._failure import clean_exit_on_sigterm
from ._options import json_option, store_options
from ._output import ERROR, counted, emit, printable, warn

_HEAD = "Head: "


@click.command()
@click.option("--head", help="What an earlier check printed, or its head, to detect a rollback.")
@click.option("--repair", is_flag=True, help="First drop what is unreadable, and accept the rest.")
@store_options
@json_option
def check(head: str | None, repair: bool, store: StoreAccess, as_json: bool) -> None:
    """Read the whole store, looking for damage and tampering. Exit status 2 if there is any.

    Keep the head that it prints somewhere else: only that can show that the whole store was
    replaced by an older copy. Before --repair, keep evidence with `backup --no-check`.

    \b
    Examples:
      bioauth check > head.txt
      bioauth check --head "$(cat head.txt)"
    """
    with store.open() as auth:
        dropped = auth.repair() if repair else ()
        report = auth.check(head and head.rpartition(_HEAD)[2].strip())
    warn(*(f"{user} was dropped, and must enrol again." for user in dropped))
    payload = {**json_value(report), "dropped": dropped}
    if not report.ok:
        emit(as_json, payload, "\n".join(f"Problem: {printable(one)}" for one in report.problems))
        click.get_current_context().exit(ERROR)
    contents = f"{counted(report.users, 'user')}, {counted(report.audit_entries, 'audited act')}"
    emit(as_json, payload, f"The store is sound: {contents}.\n{_HEAD}{report.head}")


@click.command()
@click.argument("out")
@click.option("--no-check", is_flag=True, help="Keep the copy of a damaged store, as evidence.")
@store_options
@json_option
def backup(out: str, no_check: bool, store: StoreAccess, as_json: bool) -> None:
    """Write the store to the new SQLite file OUT, consistently even while it is in use.

    The backup is checked, and opens with today's key. `bioauth restore` puts it back.

    \b
    Example:
      bioauth backup monday.db
    """
    with clean_exit_on_sigterm(), store.open() as auth:
        auth.backup(out, check=not no_check)
    _report_copy(out, as_json)


@click.command()
@click.argument("destination")
@store_options
@json_option
def copy(destination: str, store: StoreAccess, as_json: bool) -> None:
    """Copy the store to DESTINATION: a new SQLite file, or a PostgreSQL database without a store.

    Users, tokens and the audit log all go along. Stop the doors first: later writes do not.

    \b
    Example:
      bioauth copy postgresql:///doors --store doors.db
    """
    with clean_exit_on_sigterm(), store.open() as auth:
        auth.copy_to(destination)
    _report_copy(destination, as_json)


def _report_copy(destination: str, as_json: bool) -> None:
    location = shown(destination)
    emit(as_json, {"store": location}, printable(f"Wrote {location}. The same key opens it."))
