"""Commands about who is enrolled."""

import click

from ._access import StoreAccess
from ._options import json_option, store_options
from ._output import counted, emit, printable


@click.command()
@store_options
@json_option
def users(store: StoreAccess, as_json: bool) -> None:
    """List the enrolled users, one a line.

    \b
    Example:
      bioauth users --json
    """
    with store.open() as auth:
        names = auth.users()
    emit(as_json, {"users": names}, "\n".join(map(printable, names)))


@click.command()
@click.argument("user")
@store_options
@json_option
def remove(user: str, store: StoreAccess, as_json: bool) -> None:
    """Erase USER's templates, at once and for good. The audit trail and backups are unchanged.

    \b
    Example:
      bioauth remove alice
    """
    with store.open() as auth:
        auth.remove(user)
    emit(as_json, {"user_id": user}, f"Removed {printable(user)}.")


@click.command()
@click.argument("user", required=False)
@click.option("--identify", is_flag=True, help="Clear the throttle on identify instead.")
@store_options
@json_option
def unlock(user: str | None, identify: bool, store: StoreAccess, as_json: bool) -> None:
    """Clear USER's failed attempts, and with them any wait.

    \b
    Examples:
      bioauth unlock alice
      bioauth unlock --identify
    """
    if identify == (user is not None):
        raise click.UsageError("Give either USER or --identify.")
    with store.open() as auth:
        if user is None:
            auth.unlock_identify()
        else:
            auth.unlock(user)
    emit(as_json, {"user_id": user}, f"Unlocked {printable(user or 'identify')}.")


@click.command("undo-adaptation")
@click.argument("user")
@store_options
@json_option
def undo_adaptation(user: str, store: StoreAccess, as_json: bool) -> None:
    """Return USER's template to what was enrolled, dropping what `policy --adapt` added.

    \b
    Example:
      bioauth undo-adaptation alice
    """
    with store.open() as auth:
        undone = auth.undo_adaptation(user)
    text = f"Undid {counted(undone, 'update')} of {printable(user)}."
    emit(as_json, {"user_id": user, "undone": undone}, text)
