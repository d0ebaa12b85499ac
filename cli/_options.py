"""Options that several commands share."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ._access import StoreAccess

_Command = Callable[..., Any]


def json_option(command: _Command) -> _Command:
    """Add `--json`, passed as `as_json`."""
    option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
    return option(command)


def input_options(command: _Command) -> _Command:
    """Add `--fs`, `--modality` and `--channels`, passed as `bioauth.read` takes them."""
    command = click.option(
        "--channels",
        metavar="LIST",
        callback=lambda _context, _option, text: None if text is None else _channels(text),
        help="Channels to use, by name or position from 0: I,V2 or 0+1.",
    )(command)
    command = click.option(
        "--modality",
        type=click.Choice(["ecg", "pcg"]),
        help="ECG or heart sound, where the file does not say.",
    )(command)
    return click.option(
        "--fs", type=float, metavar="HZ", help="Sampling rate, where the file does not say."
    )(command)


def store_options(command: _Command) -> _Command:
    """Add `--store`, `--key-file` and `--passphrase`, passed together as `store: StoreAccess`."""

    @functools.wraps(command)
    def with_store(*, store: str, key_file: Path, passphrase: bool, **others: Any) -> Any:
        if os.environ.get("BIOAUTH_PASSPHRASE") and not was_given("key_file"):
            passphrase = True
        return command(store=StoreAccess(store, key_file, passphrase), **others)

    decorated: _Command = click.option(
        "--passphrase",
        is_flag=True,
        help="Use a passphrase, not a key file: BIOAUTH_PASSPHRASE, or else a prompt.",
    )(with_store)
    decorated = click.option(
        "--key-file",
        type=click.Path(dir_okay=False, path_type=Path),
        envvar="BIOAUTH_KEY_FILE",
        default="bioauth.key",
        show_default=True,
        show_envvar=True,
        help="The store's key.",
    )(decorated)
    return click.option(
        "--store",
        metavar="FILE|URL",
        envvar="BIOAUTH_STORE",
        default="bioauth.db",
        show_default=True,
        show_envvar=True,
        help="A SQLite file or a postgresql:// URL.",
    )(decorated)


def was_given(name: str) -> bool:
    """Whether an option of the running command came from the user, and not from its default."""
    source = click.get_current_context().get_parameter_source(name)
    return source is not click.core.ParameterSource.DEFAULT


def _channels(text: str) -> list[str | int]:
    names = [name.strip() for name in text.replace("+", ",").split(",")]
    if not all(names):
        raise click.BadParameter("list names or positions, such as I,V2 or 0+1.")
    return [int(name) if name.isdecimal() else name for name in names]
