"""Turns the command line's options into a key and an open store."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

import bioauth
from bioauth.errors import WrongKeyError

if TYPE_CHECKING:
    from bioauth._service.engine import Engine


@dataclass(frozen=True, repr=False)  # no repr: a URI may hold a PIN
class KeyChoice:
    """The key that the user chose: a key file, a URI or, if neither is given, a passphrase."""

    file: Path | None = None
    uri: str | None = None
    variable: str = "BIOAUTH_PASSPHRASE"

    def load(self, *, create: bool = False) -> "bioauth.Key":
        """Return the key. With `create`, a key that does not exist is made."""
        if self.uri is not None:
            return bioauth.Key.from_uri(self.uri, create=create)
        if self.file is None:
            # A passphrase is never an argument, which would show in the list of processes.
            label = self.variable.removeprefix("BIOAUTH_").replace("_", " ").capitalize()
            phrase = os.environ.get(self.variable) or click.prompt(
                "New passphrase" if create else label,
                hide_input=True,
                confirmation_prompt=create,
                err=True,
            )
            return bioauth.Key.from_passphrase(phrase)
        if not self.file.exists():
            if not create:
                raise WrongKeyError(
                    f"There is no key file {self.file}. Give --key-file, --key or --passphrase, "
                    "or start with 'bioauth init'."
                )
            bioauth.Key.generate().save(self.file)
        return bioauth.Key.load(self.file)

    def __str__(self) -> str:
        if self.uri is not None:
            return f"the {self.uri.partition(':')[0]} key"
        return "a passphrase" if self.file is None else f"the key in {self.file}"


@dataclass(frozen=True, repr=False)  # no repr: a URL may hold a password
class StoreAccess:
    location: str
    key: KeyChoice

    def open(self, *, warm: bool = False) -> "bioauth.Authenticator":
        """Open the store. Without `warm`, a command loads only the compiled code that it uses."""
        return bioauth.Authenticator.open(self.location, self.key.load(), warm=warm)

    @contextmanager
    def engine(self) -> Iterator["Engine"]:
        """Open the store for a use case in `bioauth._service` that `Authenticator` lacks."""
        from bioauth.authenticator import engine_of

        with self.open() as auth:
            yield engine_of(auth)


def shown(location: str) -> str:
    """Return a store's path, or its URL without the password."""
    from bioauth.store import redact

    return redact(location)
