"""Every user id, quickly enough to search them.

The ids of each segment of users are cached in one record, which goes when one of them changes.
"""

import base64
import math
import time
from contextlib import suppress

from bioauth.errors import InputError, StoreError
from bioauth.store._database import Mode
from bioauth.store._records import Kind, padded
from bioauth.store._seal import damaged
from bioauth.store._store import Store
from bioauth.store._users import SEGMENT

_WORTH_CACHING = 256  # ids in a segment
_BOOKMARK = b"\xfe"  # its place; no kind of record is 254


def user_ids(store: Store, seconds: float = math.inf) -> list[str] | None:
    """In no order. None if that would take over `seconds`: the next call goes on from there."""
    deadline, found, made = time.monotonic() + seconds, list[str](), dict[int, list[str]]()
    with store.read() as snapshot:
        users, whole = snapshot.users, True
        for index, low in enumerate(range(0, users.next_number, SEGMENT)):
            if (cached := snapshot.segment(index, Kind.DIRECTORY)) is not None:
                found += filter(None, cached.decode().split("\n"))
                continue
            if made and time.monotonic() > deadline:
                whole = False
                break
            numbers = range(low, min(low + SEGMENT, users.next_number))
            made[index] = list(users.named(numbers).values())
            found += made[index]
    if whole and len(found) != users.count:
        raise damaged("the list of users is incomplete")
    if users.next_number >= _WORTH_CACHING and made:
        # A store that is full or busy makes the next search slower, and nothing worse.
        with suppress(StoreError), store.write() as transaction:
            for index, names in made.items():
                text = "\n".join(names).encode()
                text = text.ljust(padded(len(text), 4096), b"\n")  # or its growth would tell
                transaction.put_segment(index, text, users.cursor, Kind.DIRECTORY)
    return found if whole else None


def bookmark(store: Store, user_id: str) -> str:
    """A place among the users that may stand in a URL: the id, sealed."""
    name = user_id.encode()
    with store.records(Mode.READ) as records:
        sealed = records.sealer.seal(name.ljust(padded(len(name)), b"\0"), _BOOKMARK)
    return base64.urlsafe_b64encode(sealed).decode()


def bookmarked(store: Store, text: str) -> str:
    with store.records(Mode.READ) as records, suppress(ValueError):
        name = records.sealer.own(base64.urlsafe_b64decode(text), _BOOKMARK)
        if name is not None:
            return name.rstrip(b"\0").decode()
    raise InputError("cursor must be the value that came with the page before.")
