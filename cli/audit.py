"""audit: show, follow, export and prune the audit log."""

import json
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import click

from bioauth._json import json_value

from ._access import StoreAccess
from ._follow import deliver
from ._options import FILE, json_option, store_options, was_given
from ._output import emit, table, warn

if TYPE_CHECKING:
    from bioauth.store import AuditEntry

_Block = list["AuditEntry"]
_BLOCK = 5000  # entries printed at once


def parse_time(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> datetime | None:
    """Read an option's date or time, which is in UTC unless it names a zone."""
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter("give a date or time such as 2030-01-31T18:00.") from None
    return time if time.tzinfo else time.replace(tzinfo=UTC)


@click.command()
@click.option("--user", help="Only this user's entries.")
@click.option("--since", metavar="TIME", callback=parse_time, help="Only entries from then on.")
@click.option("--limit", type=click.IntRange(1), metavar="N", help="Only the newest N entries.")
@click.option(
    "--prune-before", metavar="TIME", callback=parse_time, help="Delete older entries, for good."
)
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV that is safe in a spreadsheet.")
@click.option("--transaction", metavar="ID", help="Only the entries of this transaction.")
@click.option("--follow", is_flag=True, help="Keep running, and print entries as they are written.")
@click.option(
    "--cursor-file",
    type=FILE,
    help="Remember here what was printed, and go on from there the next time.",
)
@store_options
@json_option
def audit(
    user: str | None,
    since: datetime | None,
    limit: int | None,
    prune_before: datetime | None,
    as_csv: bool,
    transaction: str | None,
    follow: bool,
    cursor_file: Path | None,
    store: StoreAccess,
    as_json: bool,
) -> None:
    """Show every decision and administrative act, oldest first. Times are UTC unless they say.

    With --follow or --cursor-file, --json prints each entry as an object on a line of its own.

    \b
    Examples:
      bioauth audit --user alice --limit 20
      bioauth audit --since 2030-01-01 --csv > january.csv
      bioauth audit --transaction withdrawal-81
      bioauth audit --follow --json --cursor-file siem.cursor
      bioauth audit --prune-before 2030-01-01
    """
    from bioauth._service.audit import read_log
    from bioauth.store import clean_name

    if as_csv and as_json:
        raise click.UsageError("Give --csv or --json, not both.")
    if prune_before:
        others = ("user", "since", "limit", "as_csv", "transaction", "follow", "cursor_file")
        if any(map(was_given, others)):
            raise click.UsageError("--prune-before takes no filter, and exports nothing.")
        return _prune(store, prune_before, as_json)
    user_id = None if user is None else clean_name(user)
    if follow or cursor_file:
        if any(map(was_given, ("limit", "as_csv", "transaction"))):
            raise click.UsageError("--follow and --cursor-file go only with --user and --since.")
        with store.engine() as engine:
            show = partial(_print_lines, user_id=user_id, as_json=as_json)
            return deliver(engine.store, show, cursor_file, since, follow=follow)
    with store.engine() as engine:
        limit = limit and min(limit, sys.maxsize)
        entries = read_log(engine.store, user_id, since, limit, transaction)
        blocks = iter(lambda: list(islice(entries, _BLOCK)), [])
        print_blocks = _print_json if as_json else _print_csv if as_csv else _print_table
        return print_blocks(next(blocks, []), blocks)


def _prune(store: StoreAccess, before: datetime, as_json: bool) -> None:
    from bioauth._service.audit import left_behind, prune

    with store.engine() as engine:
        pruned = prune(engine.store, before)
    text = f"Entries pruned: {pruned.deleted:,}."
    if pruned.moved:
        text += f" Kept, though they lay among them with a later date: {pruned.moved:,}."
    emit(as_json, {"pruned": pruned.deleted, "moved": pruned.moved, "left": pruned.left}, text)
    if pruned.left:
        warn(left_behind(pruned))


def _print_lines(entries: _Block, user_id: str | None, as_json: bool) -> None:
    from bioauth._service.reports import audit_row

    wanted = [entry for entry in entries if user_id in (None, entry.user_id)]
    if wanted and as_json:
        click.echo("\n".join(json.dumps(json_value(entry)) for entry in wanted))
    elif wanted:
        click.echo(table(map(audit_row, wanted)))


def _print_json(first: _Block, rest: Iterator[_Block]) -> None:
    def items(block: _Block) -> str:
        return json.dumps(json_value(block), allow_nan=False)[1:-1]

    click.echo(f'{{"entries": [{items(first)}', nl=False)
    try:
        for block in rest:
            click.echo(f", {items(block)}", nl=False)
        click.echo("]}", nl=False)
    finally:
        click.echo()  # an error's own JSON gets a line to itself


def _print_csv(first: _Block, rest: Iterator[_Block]) -> None:
    from bioauth._service.reports import AUDIT_COLUMNS, audit_csv

    click.echo(",".join(AUDIT_COLUMNS))
    for block in chain([first], rest):
        click.echo(audit_csv(block), nl=False)


def _print_table(first: _Block, rest: Iterator[_Block]) -> None:
    from bioauth._service.reports import AUDIT_COLUMNS, audit_row

    click.echo(table([AUDIT_COLUMNS, *map(audit_row, first)]))
    for block in rest:
        click.echo(table([AUDIT_COLUMNS, *map(audit_row, block)]).partition("\n")[2])
