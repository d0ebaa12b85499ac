"""The people in a store, with their templates, details, failures and replay histories.

Everyone has a user number and a state record. Only those who have enrolled have a template, and
unless a method says otherwise it sees only them. So people without a template never reach the
search index, the site model or the threshold of `identify`.
"""

import hashlib
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from bioauth.errors import TamperError
from bioauth.store._records import Kind, Records, padded
from bioauth.store._settings import Settings
from bioauth.store.keys.cipher import damaged
from bioauth.store.users.badges import Badges, BadgeStatus, badge_key
from bioauth.store.users.decoys import Decoys
from bioauth.store.users.details import NO_DETAILS, Details
from bioauth.store.users.directory import Directory, Listing
from bioauth.store.users.feed import Feed
from bioauth.store.users.profile import NO_PROFILE, Profile
from bioauth.store.users.roster import Roster, put_removed, removed_numbers
from bioauth.store.users.state import State
from bioauth.store.users.user import Failures, User
from bioauth.store.users.versions import REMOVED, Use


class Users:
    """The people within one transaction.

    An attempt may `save` the one person whom it has locked. Whatever adds or removes a person, or
    changes their details, needs an exclusive transaction.
    """

    def __init__(self, records: Records, settings: Settings) -> None:
        self._records = records
        self._settings = settings
        self._locked: set[str] = set()
        self.uses: dict[int, Use] = {}  # by number, for those who were locked or written
        self.roster = Roster(records, settings)
        self.decoys = Decoys(records, settings)
        self.feed = Feed(records, settings)
        self.directory = Directory(records, settings)
        self.badges = Badges(records)

    # One person

    def __contains__(self, user_id: str) -> bool:
        """Whether this user is enrolled, even if their records are damaged."""
        if self._records.has(Kind.TEMPLATE, user_id):
            return True
        if not self.knows(user_id):
            return False
        state = self.readable_state(user_id)
        return state is None or state.is_enrolled

    def knows(self, user_id: str) -> bool:
        """Whether anyone has this id, enrolled or not, even if their records are damaged."""
        stored = (self._records.has(kind, user_id) for kind in (Kind.USER_STATE, Kind.TEMPLATE))
        return any(stored) or user_id in self.roster

    def lock(self, user_id: str) -> None:
        """Keep other attempts away from this id. Call it before reading what will change."""
        self._records.lock(f"user {user_id}")
        self._locked.add(user_id)

    def get(self, user_id: str) -> User | None:
        user = self.person(user_id)
        return user if user is not None and user.is_enrolled else None

    def person(self, user_id: str) -> User | None:
        """Return the person with this id, enrolled or not."""
        payload = self._records.get(Kind.USER_STATE, user_id)
        if payload is None and user_id not in self.roster:
            if user_id in self._locked:  # so that the commit makes the same queries as for a user
                number = self.decoys.stand_in_number(user_id)
                self.uses.setdefault(number, Use(number, REMOVED, 0))
            return None
        if payload is None:
            raise damaged("a user's failure counter is missing")
        state, template = State.from_bytes(payload), self._records.get(Kind.TEMPLATE, user_id)
        if state.template_hash != hashlib.sha256(template or b"").digest():
            raise damaged("a user's template is missing, or is not their latest")
        user = state.user(user_id, template or b"")
        if user_id in self._locked:
            self._use(state)
            if self._records.writable and user.failures.last > (now := time.time()):
                # A clock was wrong. Start the wait now, or it would last until that future time.
                user = replace(user, failures=user.failures._replace(last=now))
                self.save(user)
        return user

    def require(self, user_id: str) -> User:
        user = self.get(user_id)
        if user is None:
            raise damaged("a listed user is missing")
        return user

    def readable_state(self, user_id: str) -> State | None:
        """Return a person's state without their template, or None if it is missing or damaged."""
        with suppress(TamperError):
            return self._state(user_id)
        return None

    def version(self, user_id: str) -> str | None:
        """Return a value that changes with a person's template, badges and right to enter."""
        payload = self._records.get(Kind.USER_STATE, user_id)
        if payload is None:
            return None
        state = State.from_bytes(payload)
        return f"{state.template_hash.hex()} {state.details.restriction()} {state.details.badges}"

    def failures(self, user_id: str) -> Failures:
        return self._state(user_id).failures

    def stand_in(self, user_id: str) -> User | None:
        """Return some real user, always the same for this id, to make a decoy take as long."""
        name = self._records.following(Kind.NAME, f"for {user_id}")
        # That user is not locked, so a read may fall between the two writes of a template update.
        with suppress(TamperError):
            return None if name is None else self.get(_as_name(name))
        return None

    # Many people

    @property
    def count(self) -> int:
        return self._settings.users

    @property
    def unenrolled_count(self) -> int:
        return self._settings.unenrolled

    @property
    def next_number(self) -> int:
        return self._settings.next_number

    def names(self, *, skip_damaged: bool = False) -> Iterator[tuple[int, str]]:
        """Yield the number and id of every enrolled user, in a shuffled order."""
        return self._scan_names(Kind.NAME, skip_damaged)

    def all_names(self, *, skip_damaged: bool = False) -> Iterator[tuple[int, str]]:
        """Yield the same for everyone, enrolled or not."""
        yield from self._scan_names(Kind.NAME, skip_damaged)
        yield from self._scan_names(Kind.UNENROLLED, skip_damaged)

    def everyone(self) -> dict[int, str]:
        """Return all of `names`, or raise `TamperError` if one is missing."""
        found = dict(self.names())
        if len(found) != self.count:
            raise damaged("the list of users is incomplete")
        return found

    def named(self, numbers: Iterable[int], kind: Kind = Kind.NAME) -> dict[int, str]:
        """Return the ids of those among `numbers` who are enrolled, leaving out damaged ones."""
        names = self._records.get_many(kind, [*map(str, numbers)], skip_damaged=True)
        return {int(number): _as_name(name) for number, name in names.items()}

    def templates_by_id(self, numbers: Iterable[int]) -> dict[str, bytes]:
        """Return the templates of those among `numbers` who are enrolled. Damage is an error."""
        names = self._records.get_many(Kind.NAME, [str(number) for number in numbers])
        user_ids = [_as_name(name) for name in names.values()]
        templates = self._records.get_many(Kind.TEMPLATE, user_ids)
        if len(templates) != len(user_ids):
            raise damaged("a listed user is missing")
        return templates

    def templates(self, numbers: Iterable[int]) -> Iterator[tuple[int, bytes]]:
        """Yield the same by number, for work that one damaged user must not stop."""
        numbered = {user_id: number for number, user_id in self.named(numbers).items()}
        return (
            (numbered[name], template) for name, template in self.templates_of(numbered).items()
        )

    def templates_of(self, user_ids: Iterable[str]) -> dict[str, bytes]:
        """Return the templates of those who are enrolled, leaving out damaged ones."""
        return self._records.get_many(Kind.TEMPLATE, list(user_ids), skip_damaged=True)

    def with_failures(self) -> dict[str, Failures]:
        """Return everyone whose last counted attempt failed, without reading the others."""
        flagged = self._records.flagged(Kind.USER_STATE)
        return {user_id: State.from_bytes(payload).failures for user_id, payload in flagged}

    def listings(self, numbers: range) -> list[Listing]:
        """Build the directory's entries for `numbers` from the people's own records."""
        enrolled = self.named(numbers)
        others = self.named((n for n in numbers if n not in enrolled), Kind.UNENROLLED)
        user_ids = enrolled | others
        stored = self._records.get_many(Kind.USER_STATE, [*user_ids.values()], skip_damaged=True)
        details = {user_id: State.from_bytes(data).details for user_id, data in stored.items()}
        return [
            Listing.of(user_id, details.get(user_id, NO_DETAILS), enrolled=number in enrolled)
            for number, user_id in user_ids.items()
        ]

    # Changes

    def add_person(self, user_id: str, details: Details) -> User:
        """Add someone who has no template."""
        user = self._new(user_id, Profile(added=time.time()), details)
        self._put_name(Kind.UNENROLLED, user)
        self._settings.unenrolled += 1
        return self.set_details(user, details)

    def add(
        self, user_id: str, template: bytes, history: bytes, profile: Profile = NO_PROFILE
    ) -> None:
        """Enrol a user. One who was added before keeps their number, details and consent."""
        if (stored := self._records.get(Kind.USER_STATE, user_id)) is None:
            user = self._new(user_id, profile, NO_DETAILS)
        else:
            state = State.from_bytes(stored)
            self._use(state)
            before, profile = state.profile, profile._replace(added=state.profile.added)
            if not profile.consented:
                profile = profile._replace(consented=before.consented, consent_by=before.consent_by)
            user = replace(state.user(user_id, b""), profile=profile)
            self._unlist(user.number)
        user = replace(user, template=template, history=history)
        self._put_name(Kind.NAME, user)
        self._settings.users += 1
        self._list(user)
        self.enrol_again(user)

    def set_details(self, user: User, details: Details) -> User:
        """Save a person with new details. The caller keeps `badges` in step with them."""
        user = replace(user, details=details)
        self.save(user)
        self._list(user)
        return user

    def enrol_again(self, user: User) -> None:
        """Save a user with a new template, and tell the search indexes."""
        self.save(user, template=True)
        self.feed.add(user.number)

    def save_updated(self, user: User) -> None:
        """Save a new template within an attempt. Indexes follow it after `publish_updates`."""
        self.save(user, template=True)
        self._records.put(Kind.UPDATED, user.id, user.number.to_bytes(8))

    def updated(self) -> list[str]:
        """Return the users whose update has not been published."""
        return [user_id for user_id, _ in self._records.scan(Kind.UPDATED, skip_damaged=True)]

    def publish_updates(self) -> list[str]:
        """Tell the search indexes of every `save_updated` so far, and return those users."""
        waiting = dict(self._records.scan(Kind.UPDATED, skip_damaged=True))
        for user_id, number in waiting.items():
            self.feed.add(int.from_bytes(number))
            self._records.delete(Kind.UPDATED, user_id)
        return list(waiting)

    def save(self, user: User, *, template: bool = False) -> None:
        """Save a person's state and, if asked, a template that changed too little to index."""
        if user.is_decoy:
            self.decoys.save(user)
            return
        if template:
            self._records.put(Kind.TEMPLATE, user.id, user.template)
        use = self.uses.get(user.number) or self._use(self._state(user.id))
        self.uses[user.number] = Use(use.number, use.read, use.left + 1)
        self._put_state(user.id, State.of(user, use.left + 1))

    def remove(self, user_id: str) -> None:
        """Delete a person, even if their records are damaged. Their badges become nobody's."""
        state, removed = self.readable_state(user_id), self.removed()
        if state is not None and not removed >> state.number & 1:  # not an earlier holder's record
            number, badges = state.number, [*map(badge_key, state.details.badges)]
        else:
            number = next((n for n, name in self.all_names() if name == user_id), -1)
            badges = [key for key, record in self.badges.readable() if record.holder == user_id]
        self._records.session.database.owe_erasure(self._records.session)
        for kind in (Kind.TEMPLATE, Kind.USER_STATE, Kind.UPDATED):
            self._records.delete(kind, user_id)
        for key in badges:
            self.badges.put(key, BadgeStatus.RELEASED)
        self.roster.discard(user_id)
        self.decoys.drop(user_id)
        if number >= 0:
            put_removed(self._records, removed | 1 << number)
            self.uses[number] = Use(number, REMOVED, REMOVED)
            self.directory.note(number, user_id, None)
            self._unlist(number)
        else:  # their records are hidden, so bar every number under which those could come back
            nameless = set(range(self.next_number)).difference(dict(self.all_names()))
            self.uses |= {each: Use(each, REMOVED, REMOVED) for each in nameless}

    def removed(self) -> int:
        """Return a bit for each user number that was removed on purpose."""
        return removed_numbers(self._records, self.next_number)

    # Maintenance

    def reindex(self) -> None:
        """Build the directory and the flags of `with_failures` again, passing over damage."""
        for user_id, state in self._states():
            if state.failures.total:
                self._put_state(user_id, state)
        self._records.drop_all(Kind.DIRECTORY)
        for segment, numbers in enumerate(self.directory.segments()):
            self.directory.replace(segment, self.listings(numbers))

    def reset_versions(self) -> None:
        """Reset rollback detection: accept each current state, and mark other numbers removed."""
        self.uses = {number: Use(number, REMOVED, REMOVED) for number in range(self.next_number)}
        for _, state in self._states():
            self.uses[state.number] = Use(state.number, state.version, state.version)

    def relink(self, hashes: Mapping[bytes, bytes]) -> None:
        """Bind each state to its migrated template, given the new hash for each old one."""
        for user_id, state in self._states():
            if state.template_hash in hashes:
                self._put_state(user_id, state._replace(template_hash=hashes[state.template_hash]))

    def _new(self, user_id: str, profile: Profile, details: Details) -> User:
        user = User(user_id, self.next_number, b"", b"", Failures(), profile, details)
        self._settings.next_number += 1
        self.roster.add(user_id)
        self.uses[user.number] = Use(user.number, 0, 0)
        return user

    def _list(self, user: User) -> None:
        listing = Listing.of(user.id, user.details, enrolled=user.is_enrolled)
        self.directory.note(user.number, user.id, listing)

    def _unlist(self, number: int) -> None:
        if self._records.has(Kind.UNENROLLED, str(number)):
            self._records.delete(Kind.UNENROLLED, str(number))
            self._settings.unenrolled -= 1
        else:
            self._records.delete(Kind.NAME, str(number))
            self._settings.users -= 1
            self.feed.add(number)

    def _put_name(self, kind: Kind, user: User) -> None:
        encoded = user.id.encode()
        self._records.put(kind, str(user.number), encoded.ljust(padded(len(encoded)), b"\0"))

    def _scan_names(self, kind: Kind, skip_damaged: bool) -> Iterator[tuple[int, str]]:
        stored = self._records.scan(kind, skip_damaged=skip_damaged)
        return ((int(number), _as_name(name)) for number, name in stored)

    def _state(self, user_id: str) -> State:
        return State.from_bytes(self._records.require(Kind.USER_STATE, user_id))

    def _states(self) -> Iterator[tuple[str, State]]:
        stored = self._records.scan(Kind.USER_STATE, skip_damaged=True)
        return ((user_id, State.from_bytes(payload)) for user_id, payload in stored)

    def _put_state(self, user_id: str, state: State) -> None:
        flag = Records.FLAG if state.failures.total else None
        self._records.put(Kind.USER_STATE, user_id, state.to_bytes(), flag)

    def _use(self, state: State) -> Use:
        return self.uses.setdefault(state.number, Use(state.number, state.version, state.version))


def _as_name(payload: bytes) -> str:
    return payload.rstrip(b"\0").decode()
