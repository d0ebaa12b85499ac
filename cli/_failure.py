"""Turns whatever went wrong into one line and an exit status."""

import os
import re
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from typing import NoReturn

import click

from bioauth.errors import (
    BioauthError,
    PoorSignalError,
    _error_code,
    _how_to_install,
    _is_permanent,
)

from ._output import ERROR, POOR_SIGNAL, emit_json, printable

# For each extra, the optional modules that it installs.
_EXTRAS = {
    "server": "fastapi prometheus_client pydantic python_multipart starlette uvicorn websockets",
    "postgres": "psycopg",
    "door": "gpiozero osdp paho pydantic serial",
}
# Click and the file readers quote an argument that they cannot use, and that may be a store's URL
# with a password or a key's URI with a PIN.
_PASSWORD = re.compile(
    r"(postgres(?:ql)?:/+[^:/\s]*:)\S*(?=@)|(password=|pin-value=)[^&\s]*", re.IGNORECASE
)


def report(error: Exception, arguments: Sequence[str]) -> int:
    """Print the error for the user, and return the exit status."""
    if isinstance(error, click.exceptions.NoArgsIsHelpError):
        error.show()
        return ERROR
    if os.environ.get("BIOAUTH_DEBUG"):
        traceback.print_exception(error)
    kind, message = _describe(error, arguments)
    message = _PASSWORD.sub(r"\1\2***", message)
    click.echo(f"Error: {printable(message)}", err=True)
    # Read from the raw arguments, since parsing them may be what failed.
    if "--json" in takewhile(lambda argument: argument != "--", arguments):
        cause = {"cause": error.cause} if isinstance(error, PoorSignalError) else {}
        with suppress(OSError):  # standard output may be what failed
            emit_json({"error": kind, "message": message, **cause})
    if isinstance(error, OSError):
        _drop_unwritable_output()
    if kind in ("usage", "missing_extra") or _is_permanent(error):
        return _fatal_status()
    return POOR_SIGNAL if isinstance(error, PoorSignalError) else ERROR


def _fatal_status() -> int:
    """Return the exit status for an error that a restart cannot cure.

    A service manager names a status that it does not restart in BIOAUTH_FATAL_STATUS. Statuses
    below 4 are ignored, because they mean that a person was accepted, refused or badly recorded.
    """
    wanted = os.environ.get("BIOAUTH_FATAL_STATUS", "")
    return int(wanted) if wanted in map(str, range(POOR_SIGNAL + 1, 126)) else ERROR


@contextmanager
def clean_exit_on_sigterm() -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C, so that a command that is stopped deletes its unfinished files."""
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread may handle signals
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def leave_quietly() -> NoReturn:
    """Exit with the error status and no message, because the output's reader has gone."""
    _drop_unwritable_output()
    raise click.exceptions.Exit(ERROR)


def _drop_unwritable_output() -> None:
    """Discard unwritable output, or Python would retry at exit and change the status."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _extra_for(error: ImportError, arguments: Sequence[str]) -> str | None:
    """Return the extra that has the missing module. Of several, prefer the command's own."""
    module = str(error.name).partition(".")[0]
    extras = [extra for extra, modules in _EXTRAS.items() if module in modules.split()]
    return max(extras, key=lambda extra: extra in arguments[:1], default=None)


def _describe(error: Exception, arguments: Sequence[str]) -> tuple[str, str]:
    """Return the error's name in JSON, and its message."""
    if isinstance(error, BioauthError):
        return _error_code(error), str(error)
    if isinstance(error, click.ClickException):
        context = getattr(error, "ctx", None)
        hint = f" See '{context.command_path} --help'." if context else ""
        return "usage", " ".join(error.format_message().split()) + hint
    if isinstance(error, click.Abort):
        return "interrupted", "Interrupted."
    if isinstance(error, ImportError) and (extra := _extra_for(error, arguments)):
        return "missing_extra", f"This needs the {extra} extra. {_how_to_install(extra)}"
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return "system", f"{where}{error.strerror or error}."
    if isinstance(error, MemoryError):
        return "system", "Out of memory."
    remedy = "This is a bug in bioauth; set BIOAUTH_DEBUG=1 to see where."
    return "internal", f"{type(error).__name__}: {error}. {remedy}"
