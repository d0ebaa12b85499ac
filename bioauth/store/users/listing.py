"""Reads the whole directory, and builds again any part of it that is missing."""

import math
import time
from contextlib import suppress

from bioauth.errors import StoreError
from bioauth.store._store import Store
from bioauth.store.keys.cipher import damaged
from bioauth.store.users.directory import Listing


def listings(store: Store, seconds: float = math.inf) -> list[Listing] | None:
    """Return everyone, enrolled or not, in no order.

    Return None if missing parts would take over `seconds` to build. The next call continues.
    """
    deadline = time.monotonic() + seconds
    found: list[Listing] = []
    built: dict[int, list[Listing]] = {}
    with store.read() as snapshot:
        users, complete = snapshot.users, True
        for segment, numbers in enumerate(users.directory.segments()):
            part = users.directory.read(segment)
            if part is None:
                if built and time.monotonic() > deadline:
                    complete = False
                    break
                part = built[segment] = users.listings(numbers)
            found += part
    if complete and len(found) != users.count + users.unenrolled_count:
        raise damaged("the list of users is incomplete")
    if built:
        # If the store is full or busy, the next search is slower and nothing worse.
        with suppress(StoreError), store.attempt() as transaction:
            directory = transaction.users.directory
            for segment, part in built.items():
                unchanged = directory.stamp(segment) == users.directory.stamp(segment)
                if unchanged and transaction.records.try_lock(f"directory {segment}"):
                    directory.write(segment, part)
    return found if complete else None
