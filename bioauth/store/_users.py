"""Users, and the feed through which an index follows their changes."""

import hashlib
import hmac
import secrets
import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from bioauth.errors import TamperError
from bioauth.store._profile import Profile
from bioauth.store._recent import REMOVED, Use
from bioauth.store._records import Kind, Records, padded
from bioauth.store._roster import Roster, put_removed, removed_numbers
from bioauth.store._seal import damaged
from bioauth.store._settings import Settings

SEGMENT = 4096  # users whose part of the index is stored, and dropped, together
DECOYS = 16384  # unknown names whose failures are remembered
_FEED_LENGTH = 10_000  # transactions
_STATE = struct.Struct(">IqId32s")
_DECOY = struct.Struct(">32sId")
_UNKNOWN = Profile()


class Failures(NamedTuple):
    """Consecutive failed attempts."""

    total: int = 0
    last: float = 0.0  # seconds since the epoch


class _State(NamedTuple):
    """What comes before the profile and the replay history in a user's state."""

    version: int
    number: int
    failures: int
    last_failure: float
    template_hash: bytes

    @classmethod
    def of(cls, payload: bytes) -> "_State":
        return cls(*_STATE.unpack_from(payload))


@dataclass(frozen=True, repr=False)
class User:
    id: str
    number: int  # never used again for another
    template: bytes
    history: bytes
    failures: Failures
    profile: Profile = _UNKNOWN

    @property
    def is_decoy(self) -> bool:
        return self.number < 0


class Users:
    """The users of one transaction."""

    def __init__(self, records: Records, settings: Settings) -> None:
        self._records = records
        self._settings = settings
        self._changed: set[int] = set()
        self._locked: set[str] = set()
        self.uses: dict[str, Use] = {}  # of the users who were locked or written
        self.roster = Roster(records, settings)

    @property
    def count(self) -> int:
        return self._settings.users

    @property
    def next_number(self) -> int:
        return self._settings.next_number

    @property
    def cursor(self) -> int:
        return self._settings.cursor

    def __contains__(self, user_id: str) -> bool:
        stored = (self._records.has(kind, user_id) for kind in (Kind.USER_STATE, Kind.TEMPLATE))
        return any(stored) or user_id in self.roster

    def lock(self, user_id: str) -> None:
        self._records.lock(f"user {user_id}")
        self._locked.add(user_id)

    def get(self, user_id: str) -> User | None:
        payload = self._records.get(Kind.USER_STATE, user_id)
        if payload is None and user_id not in self.roster:
            return None
        template = self._records.get(Kind.TEMPLATE, user_id)
        if payload is None or template is None:
            raise damaged("a user's template or failure counter is missing")
        state = _State.of(payload)
        if state.template_hash != hashlib.sha256(template).digest():
            raise damaged("a template is not the user's latest")
        if user_id in self._locked:
            self._use(user_id, state)
        failures = Failures(state.failures, state.last_failure)
        profile, end = Profile.read(payload, _STATE.size)
        return User(user_id, state.number, template, payload[end:], failures, profile)

    def _use(self, user_id: str, state: _State) -> Use:
        found = Use(state.number, state.version, state.version, state.failures > 0)
        return self.uses.setdefault(user_id, found)

    def require(self, user_id: str) -> User:
        user = self.get(user_id)
        if user is None:
            raise damaged("a listed user is missing")
        return user

    def version(self, user_id: str) -> str | None:
        """Changes whenever the user's template does."""
        state = self._records.get(Kind.USER_STATE, user_id)
        return None if state is None else _State.of(state).template_hash.hex()

    def failures(self, user_id: str) -> Failures:
        state = _State.of(self._records.require(Kind.USER_STATE, user_id))
        return Failures(state.failures, state.last_failure)

    def failures_of(self, user_ids: Iterable[str]) -> dict[str, Failures]:
        """The same for many, of those who are still enrolled."""
        stored = self._records.get_many(Kind.USER_STATE, list(user_ids))
        states = {user_id: _State.of(payload) for user_id, payload in stored.items()}
        return {name: Failures(each.failures, each.last_failure) for name, each in states.items()}

    def with_state(self, user: User) -> User:
        """`user`, from another copy of this store, with the failures and history kept here."""
        payload = self._records.require(Kind.USER_STATE, user.id)
        state = _State.of(payload)
        if state.number != user.number:
            return user
        failures = Failures(state.failures, state.last_failure)
        later, end = Profile.read(payload, _STATE.size)
        profile = user.profile._replace(seen=later.seen)
        return replace(user, failures=failures, history=payload[end:], profile=profile)

    def names(self, *, skip_damaged: bool = False) -> Iterator[tuple[int, str]]:
        """Every number and user id, shuffled."""
        stored = self._records.scan(Kind.NAME, skip_damaged=skip_damaged)
        return ((int(number), _as_name(name)) for number, name in stored)

    def everyone(self) -> dict[int, str]:
        """All of `names`, proved complete."""
        found = dict(self.names())
        if len(found) != self.count:
            raise damaged("the list of users is incomplete")
        return found

    def templates_by_id(self, numbers: Iterable[int]) -> dict[str, bytes]:
        """The templates of those among `numbers` who are still enrolled."""
        names = self._records.get_many(Kind.NAME, [str(number) for number in numbers])
        user_ids = [_as_name(name) for name in names.values()]
        templates = self._records.get_many(Kind.TEMPLATE, user_ids)
        if len(templates) != len(user_ids):
            raise damaged("a listed user is missing")
        return templates

    def templates(self, numbers: Iterable[int]) -> Iterator[tuple[int, bytes]]:
        """The same by number, for work that one damaged user must not stop."""
        numbered = {user_id: number for number, user_id in self.named(numbers).items()}
        return (
            (numbered[name], template) for name, template in self.templates_of(numbered).items()
        )

    def named(self, numbers: Iterable[int]) -> dict[int, str]:
        names = self._records.get_many(Kind.NAME, [*map(str, numbers)], skip_damaged=True)
        return {int(number): _as_name(name) for number, name in names.items()}

    def templates_of(self, user_ids: Iterable[str]) -> dict[str, bytes]:
        """The templates that are whole, of those who are still enrolled."""
        return self._records.get_many(Kind.TEMPLATE, list(user_ids), skip_damaged=True)

    def add(
        self, user_id: str, template: bytes, history: bytes, profile: Profile = _UNKNOWN
    ) -> None:
        user = User(user_id, self._settings.next_number, template, history, Failures(), profile)
        self._settings.next_number += 1
        self._settings.users += 1
        encoded = user_id.encode()
        self._records.put(Kind.NAME, str(user.number), encoded.ljust(padded(len(encoded)), b"\0"))
        self.roster.add(user_id)
        self.uses[user_id] = Use(user.number, 0, 0, failing=False)
        self.enrol_again(user)

    def enrol_again(self, user: User) -> None:
        """Write a template that the index must follow."""
        self.save(user, template=True)
        self._changed.add(user.number)

    def save(self, user: User, *, template: bool = False) -> None:
        """Write failures and history, and if asked a template that changed too little to index."""
        if user.is_decoy:
            self._save_decoy(user)
            return
        if template:
            self._records.put(Kind.TEMPLATE, user.id, user.template)
        use = self.uses.get(user.id) or self._use(
            user.id, _State.of(self._records.require(Kind.USER_STATE, user.id))
        )
        self.uses[user.id] = use._replace(left=use.left + 1, failing=user.failures.total > 0)
        digest = hashlib.sha256(user.template).digest()
        state = _STATE.pack(use.left + 1, user.number, *user.failures, digest)
        self._records.put(Kind.USER_STATE, user.id, state + user.profile.to_bytes() + user.history)

    def relink(self, hashes: Mapping[bytes, bytes]) -> None:
        """Bind each state to its template as a migration left it, given old hashes and new."""
        for user_id, payload in self._records.scan(Kind.USER_STATE, skip_damaged=True):
            state = _State.of(payload)
            if state.template_hash in hashes:
                packed = _STATE.pack(*state._replace(template_hash=hashes[state.template_hash]))
                self._records.put(Kind.USER_STATE, user_id, packed + payload[_STATE.size :])

    def remove(self, user_id: str) -> None:
        """Delete a user, also a damaged one."""
        number = self._number_despite_damage(user_id)
        self._records.session.database.owe_erasure(self._records.session)
        self._records.delete(Kind.TEMPLATE, user_id)
        self._records.delete(Kind.USER_STATE, user_id)
        self.roster.discard(user_id)
        self._drop_decoy(user_id)
        if number is not None:
            put_removed(self._records, self.removed() | 1 << number)
            self.uses[user_id] = Use(number, REMOVED, REMOVED, failing=True)
            self.unlist(number)

    def removed(self) -> int:
        return removed_numbers(self._records, self.next_number)

    def unlist(self, number: int) -> None:
        self._records.delete(Kind.NAME, str(number))
        self._settings.users -= 1
        self._changed.add(number)

    def _number_despite_damage(self, user_id: str) -> int | None:
        with suppress(TamperError):
            return _State.of(self._records.require(Kind.USER_STATE, user_id)).number
        return next((number for number, name in self.names() if name == user_id), None)

    def stand_in(self, user_id: str) -> User | None:
        """Some real user, always the same for this id, on whom to spend a real user's time."""
        name = self._records.following(Kind.NAME, f"for {user_id}")
        # That user is not locked, so a read may fall between the two writes of an adaptation.
        with suppress(TamperError):
            return None if name is None else self.get(_as_name(name))
        return None

    def decoy(self, user_id: str) -> User:
        """Lock and read what stands for an unknown user. It may push out another's."""
        slot, digest = self._slot(user_id)
        self._records.lock(f"decoy {slot}")
        stored = self._records.get(Kind.DECOY, slot)
        decoy = User(user_id, -1, b"", b"", Failures())
        if stored is None or not stored.startswith(digest):
            return decoy
        failures = Failures(*_DECOY.unpack_from(stored)[1:])
        return replace(decoy, history=stored[_DECOY.size :], failures=failures)

    def _save_decoy(self, decoy: User) -> None:
        slot, digest = self._slot(decoy.id)
        self._records.put(Kind.DECOY, slot, _DECOY.pack(digest, *decoy.failures) + decoy.history)

    def _drop_decoy(self, user_id: str) -> None:
        """It holds the fingerprints of attempts from before the id was enrolled."""
        slot, digest = self._slot(user_id)
        with suppress(TamperError):
            if (self._records.get(Kind.DECOY, slot) or b"").startswith(digest):
                self._records.delete(Kind.DECOY, slot)

    def _slot(self, user_id: str) -> tuple[str, bytes]:
        digest = hmac.digest(self._settings.salt.encode(), user_id.encode(), "sha256")
        return str(int.from_bytes(digest) % DECOYS), digest

    def changed_since(self, cursor: int) -> set[int] | None:
        """Numbers enrolled, enrolled again or removed. None if the feed cannot tell."""
        if not max(0, self.cursor - _FEED_LENGTH) <= cursor <= self.cursor:
            return None
        numbers: set[int] = set()
        for position in range(cursor + 1, self.cursor + 1):
            try:
                change = self._records.require(Kind.CHANGE, str(position))
            except TamperError:
                return None
            numbers.update(number for (number,) in struct.iter_unpack(">q", change))
        return numbers

    def publish(self) -> None:
        """Add this transaction to the feed, and drop the stored index where it is now stale."""
        self.roster.save()
        if not self._changed:
            return
        self._settings.cursor += 1
        change = struct.pack(f">{len(self._changed)}q", *self._changed)
        self._records.put(Kind.CHANGE, str(self.cursor), change)
        self._records.delete(Kind.CHANGE, str(self.cursor - _FEED_LENGTH))
        stale = {number // SEGMENT for number in self._changed}
        for segment in stale:
            self._records.delete(Kind.SEGMENT, str(segment))
            self._records.delete(Kind.DIRECTORY, str(segment))
        self._settings.segments = tuple(
            self.cursor if segment in stale else self.last_change(segment)
            for segment in range(self.next_number // SEGMENT + 1)
        )

    def restart_feed(self) -> None:
        """Leap to where no process has been, so that each index and list is made afresh."""
        for kind in (Kind.CHANGE, Kind.SEGMENT, Kind.DIRECTORY):
            self._records.drop_all(kind)
        self._settings.cursor += _FEED_LENGTH + secrets.randbits(48)
        self._settings.segments = (self.cursor,) * (self.next_number // SEGMENT + 1)

    def last_change(self, segment: int) -> int:
        """The cursor at which a user of `segment` last changed."""
        known = self._settings.segments
        return known[segment] if segment < len(known) else 0


def _as_name(payload: bytes) -> str:
    return payload.rstrip(b"\0").decode()
