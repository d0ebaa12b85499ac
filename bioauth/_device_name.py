"""The rule for a device's name, which recordings and the store's tokens share."""

import re

from bioauth.errors import InputError

_DEVICE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}")


def check_device_name(name: object) -> str | None:
    """Return `name` if it can name a device or is None, and raise `InputError` otherwise."""
    if name is None or (isinstance(name, str) and _DEVICE_NAME.fullmatch(name)):
        return name
    raise InputError(
        "A device's name must have 1 to 40 letters, digits, dots, hyphens or underscores, and "
        f"start with a letter or digit, as 'lobby-v2' does; got {name!r:.60}."
    )
