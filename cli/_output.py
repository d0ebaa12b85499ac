"""Results go to standard output, progress and warnings to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import click

from bioauth._json import json_value
from bioauth.errors import _printable

REFUSED, ERROR, POOR_SIGNAL = 1, 2, 3

_Item = TypeVar("_Item")


def emit(as_json: bool, payload: object, text: str) -> None:
    """Print a result. Pass names within `text` through `printable`, so that each is one line."""
    if as_json:
        emit_json(payload)
    elif text:
        click.echo("\n".join(printable(line) for line in text.split("\n")))


def emit_json(payload: object) -> None:
    """Print one line of strict JSON. Takes dataclasses, times, paths and numpy values too."""
    click.echo(json.dumps(json_value(payload), allow_nan=False))


def warn(*messages: str) -> None:
    for message in messages:
        click.echo(f"Warning: {printable(message)}", err=True)


def progress(iterable: Iterable[_Item], label: str, length: int | None = None) -> Iterator[_Item]:
    """Pass the items through, with a bar if standard error is a terminal."""
    hidden = not sys.stderr.isatty()
    with click.progressbar(iterable, length, label, hidden=hidden, file=sys.stderr) as bar:
        yield from bar


@contextmanager
def progress_callback(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a callback that takes (done, total).

    It shows a bar on a terminal, and elsewhere prints a line for each tenth of the work.
    """
    with ExitStack() as stack:
        bar, tenths = None, 0

        def advance(done: int, total: int) -> None:
            nonlocal bar, tenths
            if sys.stderr.isatty():
                bar = bar or stack.enter_context(
                    click.progressbar(length=total, label=label, file=sys.stderr)
                )
                bar.update(done - bar.pos)
            elif total and 10 * done // total > tenths:
                tenths = 10 * done // total
                click.echo(f"{label}: {done:,} of {total:,}", err=True)

        yield advance


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


printable = _printable


def table(rows: Iterable[Sequence[object]]) -> str:
    """Format rows as aligned columns. None is shown as a dash."""
    cells = [["-" if cell is None else printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
