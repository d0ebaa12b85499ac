"""Lets a search of the audit log skip the blocks that cannot hold what it wants.

Each full block has a summary, which is an encrypted Bloom filter of its values. It is written with
the block's last entry. Where it is missing, as after an upgrade or a restore, the first search
through the block makes it. All summaries have the same size, so that says nothing of the entries.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from bioauth.errors import StoreError, TamperError
from bioauth.store._records import Kind, Records
from bioauth.store._store import Store
from bioauth.store.audit.bloom import bloom, bloom_of_entries
from bioauth.store.audit.log import SUMMARISED, AuditLog, Link, summary_name

_LOOK_UP = 10  # entries that could be read in the time that it takes to consult a summary


class Summaries:
    """Serves one search within one snapshot. `matching` maps fields to the values wanted."""

    def __init__(self, records: Records, matching: Mapping[str, object]) -> None:
        self._records, self._audit_log = records, AuditLog(records)
        self._wanted = int.from_bytes(bloom(matching.items()))
        self._made: dict[int, dict[str, bytes]] = {}  # by chain
        self._floors: dict[int, int] = {}
        self.work = 0  # its cost beyond the links that it yielded, counted in entries read

    def links(self, shard: int, above: int, top: int) -> Iterator[Link]:
        """Yield what `AuditLog.links` does, but only one entry for a block that has no match.

        That entry is given the block's first position, so that the caller moves past the block.
        """
        head = self._audit_log.head(shard)
        self._floors[shard] = head.floor
        while top > above:
            start = (top - 1) // SUMMARISED * SUMMARISED
            placeholder = None
            if self._wanted and start + SUMMARISED <= head.position:
                placeholder = self._without_match(shard, start)
            if placeholder is None:
                yield from self._audit_log.links(shard, max(start, above), top)
            else:
                yield placeholder._replace(position=start + 1)
            top = start

    def _without_match(self, shard: int, start: int) -> Link | None:
        """Return the block's last entry if nothing in the block can match, or else None."""
        name, end = summary_name(shard, start), start + SUMMARISED
        [last] = self._audit_log.links(shard, end - 1, end)
        self.work += _LOOK_UP
        summary = b""
        with suppress(TamperError):
            summary = self._records.get(Kind.SUMMARY, name) or b""
        if not summary.startswith(last.hash):  # it is missing, or a restore replaced its block
            entries = [link.entry for link in self._audit_log.links(shard, start, end)]
            summary = self._made.setdefault(shard, {})[name] = last.hash + bloom_of_entries(entries)
            self.work += SUMMARISED
        held = int.from_bytes(summary[len(last.hash) :])
        return None if held & self._wanted == self._wanted else last

    def keep(self, store: Store) -> None:
        """Save the new summaries, after the snapshot has ended.

        If the store is full or busy they are dropped, which only makes the next search slower.
        """
        if not self._made:
            return
        with suppress(StoreError), store.attempt() as transaction:
            for shard, made in sorted(self._made.items()):
                if transaction.audit_log.head(shard).floor == self._floors[shard]:  # not pruned
                    for name, summary in sorted(made.items()):  # in order, to avoid a deadlock
                        transaction.records.put(Kind.SUMMARY, name, summary)
