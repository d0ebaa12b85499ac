"""audit: show, export and prune the trail."""

import csv
import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import click

from ._access import StoreAccess
from ._options import json_option, store_options, was_given
from ._output import emit, emit_json, printable, table

if TYPE_CHECKING:
    from bioauth.store import AuditEntry

_COLUMNS = ("time", "action", "user_id", "outcome", "score", "actor", "detail")
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def _time(_context: click.Context, _option: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter("give a date or time such as 2030-01-31T18:00.") from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


@click.command()
@click.option("--user", help="Only this user's entries.")
@click.option("--since", metavar="TIME", callback=_time, help="Only entries from then on.")
@click.option("--limit", type=click.IntRange(1), metavar="N", help="Only the newest N entries.")
@click.option(
    "--prune-before", metavar="TIME", callback=_time, help="Delete older entries, for good."
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV that is safe in a spreadsheet.")
@store_options
@json_option
def audit(
    user: str | None,
    since: datetime | None,
    limit: int | None,
    prune_before: datetime | None,
    as_csv: bool,
    store: StoreAccess,
    as_json: bool,
) -> None:
    """Show every decision and administrative act, oldest first. Times are UTC unless they say.

    \b
    Examples:
      bioauth audit --user alice --limit 20
      bioauth audit --since 2030-01-01 --csv > january.csv
      bioauth audit --prune-before 2030-01-01
    """
    if as_csv and as_json:
        raise click.UsageError("Give --csv or --json, not both.")
    if prune_before:
        if any(map(was_given, ("user", "since", "limit", "as_csv"))):
            raise click.UsageError("--prune-before takes no filter, and exports nothing.")
        with store.open() as auth:
            pruned = auth.prune_audit(prune_before)
        emit(as_json, {"pruned": pruned}, f"Entries pruned: {pruned:,}.")
        return
    with store.open() as auth:
        entries = auth.audit(user_id=user, since=since, limit=limit)
    if as_json:
        emit_json({"entries": entries})
    elif as_csv:
        click.echo(_as_csv(entries), nl=False)
    else:
        click.echo(table([_COLUMNS, *map(_row, entries)]))


def _row(entry: "AuditEntry") -> list[object]:
    score = None if entry.score is None else round(entry.score, 2)
    time = entry.time.strftime("%Y-%m-%dT%H:%M:%SZ")
    return [time, entry.action, entry.user_id, entry.outcome, score, entry.actor, entry.detail]


def _as_csv(entries: Sequence["AuditEntry"]) -> str:
    text = io.StringIO()
    text.write(",".join(_COLUMNS) + "\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(map(_harmless, _row(entry)) for entry in entries)
    return text.getvalue()


def _harmless(cell: object) -> object:
    """A name typed at a door must not become a formula, whether cells end at commas or at `;`."""
    if not isinstance(cell, str):
        return cell
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in printable(cell).split(";")
    )
