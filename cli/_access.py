"""From the command line's options to a key and an open store."""

import os
from dataclasses import dataclass
from pathlib import Path

import click

import bioauth
from bioauth.errors import WrongKeyError


@dataclass(frozen=True, repr=False)  # no repr: a URL may hold a password
class StoreAccess:
    location: str
    key_file: Path
    passphrase: bool

    def open(self, *, warm: bool = False) -> "bioauth.Authenticator":
        """Cold by default: a command that runs once should load only the kernels it uses."""
        if not self.passphrase and not self.key_file.exists():
            raise WrongKeyError(
                f"There is no key file {self.key_file}. Give --key-file or --passphrase, "
                "or start with 'bioauth init'."
            )
        key = passphrase_key() if self.passphrase else bioauth.Key.load(self.key_file)
        return bioauth.Authenticator.open(self.location, key, warm=warm)


def passphrase_key(variable: str = "BIOAUTH_PASSPHRASE", *, new: bool = False) -> "bioauth.Key":
    """From the environment or a prompt: an argument would show in the list of processes."""
    phrase = os.environ.get(variable) or click.prompt(
        "New passphrase" if new else "Passphrase",
        hide_input=True,
        confirmation_prompt=new,
        err=True,
    )
    return bioauth.Key.from_passphrase(phrase)


def shown(location: str) -> str:
    """A path, or a URL without its password."""
    from bioauth.store import redact

    return redact(location)
