"""Options that several commands share."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ._access import KeyChoice, StoreAccess

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

FILE = click.Path(dir_okay=False, path_type=Path)


def together(*options: Decorator) -> Decorator:
    """Combine options into one decorator. `--help` lists them in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")

# These are passed as `bioauth.read` takes them.
input_options = together(
    click.option(
        "--fs", type=float, metavar="HZ", help="Sampling rate, where the file does not say."
    ),
    click.option(
        "--modality",
        type=click.Choice(["ecg", "pcg"]),
        help="ECG or heart sound, where the file does not say.",
    ),
    click.option(
        "--channels",
        metavar="LIST",
        callback=lambda _context, _option, text: None if text is None else _channels(text),
        help="Channels to use, by name or position from 0: I,V2 or 0+1.",
    ),
)


def store_options(command: Command) -> Command:
    """Add `--store` and the options for its key, passed together as `store: StoreAccess`."""

    @functools.wraps(command)
    def with_store(
        *, store: str, key_file: Path, key: str | None, passphrase: bool, **others: Any
    ) -> Any:
        typed_another = passphrase or _was_typed("key_file")
        if _was_typed("key") and typed_another:
            raise click.UsageError("Give --key without --key-file or --passphrase.")
        if key is not None and not typed_another:
            choice = KeyChoice(uri=key)
        elif passphrase or (os.environ.get("BIOAUTH_PASSPHRASE") and not was_given("key_file")):
            choice = KeyChoice()
        else:
            choice = KeyChoice(key_file)
        return command(store=StoreAccess(store, choice), **others)

    return together(
        click.option(
            "--store",
            metavar="FILE|URL",
            envvar="BIOAUTH_STORE",
            default="bioauth.db",
            show_default=True,
            show_envvar=True,
            help="A SQLite file or a postgresql:// URL.",
        ),
        click.option(
            "--key-file",
            type=FILE,
            envvar="BIOAUTH_KEY_FILE",
            default="bioauth.key",
            show_default=True,
            show_envvar=True,
            help="The store's key.",
        ),
        click.option(
            "--key",
            metavar="URI",
            envvar="BIOAUTH_KEY",
            show_envvar=True,
            callback=_without_pin,
            help="A key in an HSM or KMS, not a key file: pkcs11:token=T;object=O?module-path=LIB.",
        ),
        click.option(
            "--passphrase",
            is_flag=True,
            help="Use a passphrase, not a key file: BIOAUTH_PASSPHRASE, or else a prompt.",
        ),
    )(with_store)


def other_key_options(prefix: str, meaning: str) -> Decorator:
    """Add the same three ways to name a second key, passed as `PREFIX_key: KeyChoice | None`."""
    variable = f"BIOAUTH_{prefix.upper()}_PASSPHRASE"
    flags = [f"--{prefix}-{kind}" for kind in ("key-file", "key", "passphrase")]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_key(**given: Any) -> Any:
            file, uri, phrase = (given.pop(flag[2:].replace("-", "_")) for flag in flags)
            named = (file is not None) + (uri is not None) + phrase
            if named > 1:
                raise click.UsageError(f"Give only one of {', '.join(flags)}.")
            choice = KeyChoice(file, uri, variable) if named else None
            return command(**given, **{f"{prefix}_key": choice})

        return together(
            click.option(flags[0], type=FILE, help=f"{meaning}: a file."),
            click.option(flags[1], metavar="URI", callback=_without_pin, help=f"{meaning}: a URI."),
            click.option(flags[2], is_flag=True, help=f"{meaning}: {variable}, or else a prompt."),
        )(with_key)

    return decorate


def _without_pin(_context: click.Context, option: click.Parameter, uri: str | None) -> str | None:
    if uri is not None and "pin-value" in uri and _was_typed(str(option.name)):
        raise click.BadParameter(
            "a PIN here shows in the list of processes. Use pin-source or BIOAUTH_PIN."
        )
    return uri


def _was_typed(name: str) -> bool:
    """Whether an option is on the command line, as opposed to in the environment or not given."""
    source = click.get_current_context().get_parameter_source(name)
    return source is click.core.ParameterSource.COMMANDLINE


def was_given(name: str) -> bool:
    """Whether an option of the running command came from the user, and not from its default."""
    source = click.get_current_context().get_parameter_source(name)
    return source is not click.core.ParameterSource.DEFAULT


def _channels(text: str) -> list[str | int]:
    names = [name.strip() for name in text.replace("+", ",").split(",")]
    if not all(names):
        raise click.BadParameter("list names or positions, such as I,V2 or 0+1.")
    return [int(name) if name.isdecimal() else name for name in names]
