"""The two commands that make keys."""

from pathlib import Path
from typing import Any

import click

import bioauth

from ._access import StoreAccess, passphrase_key, shown
from ._options import json_option, store_options
from ._output import emit, printable
from ._policy import policy_options


@click.command()
@policy_options
@store_options
@json_option
def init(changes: dict[str, Any], store: StoreAccess, as_json: bool) -> None:
    """Create a store, and its key file unless that exists. Nothing is ever overwritten.

    The default false-match rate is 0.001. `bioauth policy` changes any rule later.

    \b
    Examples:
      bioauth init
      bioauth init --store doors.db --key-file doors.key --fmr 0.0001
    """
    policy = bioauth.Policy(**changes)
    key_file = None if store.passphrase else store.key_file
    written = key_file if key_file and not key_file.exists() else None
    if written:  # before the store, so that no store is ever without its key
        bioauth.Key.generate().save(written)
    key = bioauth.Key.load(key_file) if key_file else passphrase_key(new=True)
    try:
        bioauth.Authenticator.create(store.location, key, policy=policy, warm=False).close()
    except bioauth.BioauthError:
        if written and not _opens(store.location, key):  # a racing init may have used it
            written.unlink()
        raise
    location = shown(store.location)
    secret = (
        f"the {'new' if written else 'existing'} key {key_file}" if key_file else "a passphrase"
    )
    emit(
        as_json,
        {"store": location, "key_file": key_file, "policy": policy},
        printable(f"Created {location} with {secret}.")
        + "\nKeep a copy of that apart from the store: without it nothing can be recovered.",
    )


@click.command("rotate-key")
@click.option(
    "--new-key-file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Change to the key in this file, which is written if it does not exist.",
)
@click.option(
    "--new-passphrase",
    is_flag=True,
    help="Change to a passphrase: BIOAUTH_NEW_PASSPHRASE, or else a prompt.",
)
@store_options
@json_option
def rotate_key(
    new_key_file: Path | None, new_passphrase: bool, store: StoreAccess, as_json: bool
) -> None:
    """Seal the store under new keys. If it is interrupted, run it again.

    By default the key file is replaced, and the old key is kept beside it for older backups.
    A store with a passphrase asks for a new one.

    \b
    Examples:
      bioauth rotate-key
      bioauth rotate-key --passphrase --new-key-file doors.key
    """
    if new_key_file and new_passphrase:
        raise click.UsageError("Give --new-key-file or --new-passphrase, not both.")
    key_file, retired = new_key_file, None
    with store.open() as auth:
        if new_key_file:
            if not new_key_file.exists():
                bioauth.Key.generate().save(new_key_file)
            auth.rotate_key(_different(store.location, bioauth.Key.load(new_key_file)))
        elif new_passphrase or store.passphrase:
            key = passphrase_key("BIOAUTH_NEW_PASSPHRASE", new=True)
            auth.rotate_key(_different(store.location, key))
        else:
            key_file, retired = store.key_file, auth.rotate_key_file(store.key_file)
    now = f"the key in {key_file}" if key_file else "the new passphrase"
    kept = f", now in {retired}" if retired else ""
    text = f"The store now opens with {now}. Older backups need the old key{kept}."
    emit(as_json, {"key_file": key_file, "retired_key_file": retired}, printable(text))


def _different(location: str, key: "bioauth.Key") -> "bioauth.Key":
    if _opens(location, key):
        raise bioauth.InputError("The new key is the one that the store has now: give another.")
    return key


def _opens(location: str, key: "bioauth.Key") -> bool:
    try:
        bioauth.Authenticator.open(location, key, warm=False).close()
    except bioauth.BioauthError:
        return False
    return True
