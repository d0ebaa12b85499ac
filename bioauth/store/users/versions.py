"""Detects a rollback of one person's state record at the moment when it is used.

Each write raises the version of a person's state, and the latest version is also kept elsewhere.
For the first people that is the head of an audit chain, which an attempt writes anyway. For the
others it is a bucket record, whose own version is in the head.
"""

from collections.abc import Iterable
from typing import NamedTuple

from bioauth.errors import TamperError
from bioauth.store._records import Kind, Records
from bioauth.store.keys.cipher import damaged

# How many people have their version in a head, and also how many buckets there are. The number of
# audit chains divides it, so that each bucket belongs to one head.
WIDTH = 256
REMOVED = 2**32 - 1  # a version that no state reaches
_SIZE = 4  # bytes of a version


class Use(NamedTuple):
    """What one transaction did with one user's state."""

    number: int
    read: int  # the version that it found
    left: int  # the version that it left behind


def vouched(records: Records, in_head: bytes, uses: Iterable[Use]) -> bytes:
    """Check `uses` for a rollback and record them. Return the new versions for the head."""
    versions = bytearray(in_head)
    buckets: dict[int, list[Use]] = {}
    for use in uses:
        if use.number < WIDTH:
            _advance(versions, use.number, use.read, use.left)
        else:
            buckets.setdefault(use.number % WIDTH, []).append(use)
    for bucket, its_uses in buckets.items():
        try:
            _record_in_bucket(records, versions, bucket, its_uses)
        except TamperError:
            if any(use.left != REMOVED for use in its_uses):  # damage must not stop a removal
                raise
            # The sound bucket does not know of this removal, so it must not be accepted again.
            _advance(versions, WIDTH + bucket, REMOVED, REMOVED)
    return bytes(versions)


def is_latest(records: Records, in_heads: Iterable[bytes], number: int, version: int) -> bool:
    """Return whether no later version of a person's state is known. It writes nothing."""
    slot = number if number < WIDTH else WIDTH + number % WIDTH
    known = max((_at(versions, slot) for versions in in_heads), default=0)
    if number < WIDTH:
        return version >= known
    bucket = records.get(Kind.VERSIONS, str(number % WIDTH)) or b""
    return _at(bucket, 0) >= known and version >= _at(bucket, number // WIDTH)


def _record_in_bucket(records: Records, in_head: bytearray, bucket: int, uses: list[Use]) -> None:
    """A bucket's first slot holds its own version, since that person's is in the head."""
    versions = bytearray(records.get(Kind.VERSIONS, str(bucket)) or b"")
    own = _at(versions, 0)
    _advance(in_head, WIDTH + bucket, own, own + 1)
    _advance(versions, 0, own, own + 1)
    for use in uses:
        _advance(versions, use.number // WIDTH, use.read, use.left)
    records.put(Kind.VERSIONS, str(bucket), bytes(versions))


def _at(versions: bytes | bytearray, slot: int) -> int:
    return int.from_bytes(versions[_SIZE * slot : _SIZE * (slot + 1)])


def _advance(versions: bytearray, slot: int, read: int, left: int) -> None:
    start, end = _SIZE * slot, _SIZE * (slot + 1)
    versions += bytes(max(0, end - len(versions)))
    known = _at(versions, slot)
    if known > read:
        raise damaged("a user's old failure counter was put back")
    versions[start:end] = max(known, left).to_bytes(_SIZE)
