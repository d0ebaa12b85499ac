"""From the command line's options to an open store."""

from dataclasses import dataclass
from pathlib import Path

import bioauth


@dataclass(frozen=True, repr=False)
class StoreAccess:
    location: str
    key_file: Path
    passphrase: bool

    def open(self) -> "bioauth.Authenticator":
        return bioauth.Authenticator.open(self.location, bioauth.Key.load(self.key_file))
