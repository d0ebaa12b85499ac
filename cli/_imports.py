"""What the commands that work through a list have in common."""

from typing import TYPE_CHECKING

import click

from ._output import ERROR, counted, emit, printable, table, warn

if TYPE_CHECKING:
    from bioauth._service.bulk import PeopleImport

dry_run_option = click.option("--dry-run", is_flag=True, help="Only show what would change.")


def report_import(done: "PeopleImport", as_json: bool) -> None:
    """Print an import's result, and exit with an error if any row was left out."""
    warn(*done.notes)
    for problem in () if as_json else done.problems:
        line = f"line {problem.line}" if problem.line else None
        row = ", ".join(filter(None, [line, problem.user_id and repr(problem.user_id)]))
        click.echo(printable(f"Left out {row or 'an entry'}: {problem.reason}"), err=True)
    verbs = ("Would add", "update", "issue") if done.dry_run else ("Added", "updated", "issued")
    text = (
        f"{verbs[0]} {counted(done.added, 'user')}, {verbs[1]} {done.updated:,} and {verbs[2]} "
        f"{counted(done.badges, 'badge')}. {done.unchanged:,} unchanged, "
        f"{counted(len(done.problems), 'row')} left out."
    )
    if done.dry_run and (changes := [row for row in done.rows if row.change != "unchanged"]):
        cells = [
            [row.change, row.user_id, row.name, " ".join(row.badges) or None, row.detail]
            for row in changes
        ]
        text = f"{table([['would be', 'user', 'name', 'badges', 'changes'], *cells])}\n{text}"
    emit(as_json, done, text)
    if done.problems:
        raise click.exceptions.Exit(ERROR)
