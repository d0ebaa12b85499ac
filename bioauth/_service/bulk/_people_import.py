"""Brings a list of people, or the badges of a door's file, into the store.

An import only adds and changes. It never removes a person or a badge, and never issues a revoked
badge again, so running it twice is safe.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from bioauth._service.bulk._people_list import (
    ListedPerson,
    PeopleList,
    RowProblem,
    Source,
    read_people,
)
from bioauth._service.caller import Caller
from bioauth._service.people import (
    changed,
    in_words,
    issue,
    put_details,
    require_free,
    require_room,
    spelling,
)
from bioauth.errors import InputError
from bioauth.store import (
    BadgeStatus,
    Details,
    ReadTransaction,
    Store,
    Transaction,
    User,
    badge_key,
    clean_badge,
    clean_name,
    listings,
    lists_badge,
)


@dataclass(frozen=True)
class RowChange:
    """What the import does for one person. `line` is their first row, and `badges` are new ones."""

    line: int | None
    user_id: str
    name: str | None
    change: Literal["added", "updated", "unchanged"]
    badges: tuple[str, ...]
    detail: str | None  # the other changes, in words


@dataclass(frozen=True)
class PeopleImport:
    """What an import did, or would do in a `dry_run`.

    Attributes:
        added, updated, unchanged: numbers of people.
        badges: how many badges were issued.
        problems: the rows that were left out. All others were applied.
        notes: anything else that the operator should know.
        rows: the change for each person.
    """

    dry_run: bool
    added: int
    updated: int
    unchanged: int
    badges: int
    problems: tuple[RowProblem, ...]
    notes: tuple[str, ...]
    rows: tuple[RowChange, ...]


def import_people(
    store: Store, source: Source, caller: Caller, *, dry_run: bool = False
) -> PeopleImport:
    """Add and update the people in a CSV file, or in its bytes.

    Raises:
        InputError: the file as a whole cannot be read. Nothing was changed.
    """
    return _Import(store, read_people(source), caller, may_add=True).run(dry_run=dry_run)


def import_badges(
    store: Store, holders: Mapping[str, object], caller: Caller, *, dry_run: bool = False
) -> PeopleImport:
    """Issue badges, given as number and user id, to people who are in the store already."""
    listed = PeopleList()
    for number, user_id in holders.items():
        try:
            person = ListedPerson(None, clean_name(user_id), badges=[clean_badge(number)])
        except InputError as error:
            listed.problems.append(RowProblem(None, None, f"The badge {number!r}: {error}"))
        else:
            listed.people.append(person)
    return _Import(store, listed, caller, may_add=False).run(dry_run=dry_run)


class _Import:
    """One run of an import, which collects its changes, problems and notes."""

    def __init__(self, store: Store, listed: PeopleList, caller: Caller, *, may_add: bool) -> None:
        self._store, self._listed, self._caller, self._may_add = store, listed, caller, may_add
        self._problems, self._notes = list(listed.problems), list(listed.notes)
        self._rows: list[RowChange] = []

    def run(self, *, dry_run: bool) -> PeopleImport:
        waiting = deque(self._by_person())
        if dry_run:
            with self._store.read() as snapshot:
                for person in waiting:
                    self._plan(snapshot, person)
        elif waiting:

            def apply_next(transaction: Transaction) -> bool:
                self._apply(transaction, waiting.popleft())
                return bool(waiting)

            self._store.in_turns(apply_next)
        changes = [row.change for row in self._rows]
        return PeopleImport(
            dry_run=dry_run,
            added=changes.count("added"),
            updated=changes.count("updated"),
            unchanged=changes.count("unchanged"),
            badges=sum(len(row.badges) for row in self._rows),
            problems=tuple(sorted(self._problems, key=lambda problem: problem.line or 0)),
            notes=tuple(self._notes),
            rows=tuple(self._rows),
        )

    def _by_person(self) -> list[ListedPerson]:
        """Merge each person's rows, leaving out those that disagree with the list or the store."""
        known = {listing.id for listing in listings(self._store) or ()}
        spellings = {spelling(user_id): user_id for user_id in sorted(known)}
        claimed: dict[str, dict[str, ListedPerson]] = {}  # for each badge, its rows by user id
        rows = []
        for row in self._listed.people:
            try:
                if row.user_id not in known:
                    self._require_new(row, spellings)
            except InputError as error:
                self._leave_out(row, error)
            else:
                rows.append(row)
                for number in row.badges:
                    claimed.setdefault(badge_key(number), {})[row.user_id] = row
        people: dict[str, ListedPerson] = {}
        for row in rows:
            try:
                _require_one_holder(row, claimed)
                people[row.user_id] = _merged(people.get(row.user_id, row), row)
            except InputError as error:
                self._leave_out(row, error)
        return list(people.values())

    def _require_new(self, row: ListedPerson, spellings: dict[str, str]) -> None:
        usual = spellings.get(spelling(row.user_id), row.user_id)
        if usual != row.user_id:
            raise InputError(
                f"The id differs from {usual!r} only in case, spaces or leading zeros. Spell it "
                "that way or, for a different person, add them by hand first."
            )
        if not self._may_add:
            raise InputError("Nobody has this id. Add or enrol them first.")
        spellings[spelling(row.user_id)] = row.user_id

    def _plan(self, view: ReadTransaction, row: ListedPerson) -> RowChange | None:
        """Note what a row changes in the store, or why it is left out. It writes nothing."""
        person = view.users.person(row.user_id)
        before = person.details if person else Details()
        try:
            badges = [number for number in row.badges if self._is_to_issue(view, before, number)]
            require_room(row.user_id, len(before.badges) + len(badges))
        except InputError as error:
            self._leave_out(row, error)
            return None
        after = changed(before, row.changes)
        words = [in_words(before, after)]
        if row.consent and not (person and person.profile.consented):
            words.append("consent")
        detail = ", ".join(filter(None, words)) or None
        planned = RowChange(
            row.line,
            row.user_id,
            after.name or None,
            "added" if person is None else "updated" if badges or detail else "unchanged",
            tuple(badges),
            detail,
        )
        self._rows.append(planned)
        return planned

    def _is_to_issue(self, view: ReadTransaction, details: Details, number: str) -> bool:
        if lists_badge(details, key := badge_key(number)):
            return False
        record = view.users.badges.get(key)
        if record and record.status is BadgeStatus.REVOKED:
            self._notes.append(f"The badge {number!r} was revoked, and was not issued again.")
            return False
        if record:
            require_free(view, number, may_reissue=False)
        return True

    def _apply(self, transaction: Transaction, row: ListedPerson) -> None:
        planned = self._plan(transaction, row)
        if planned is None or planned.change == "unchanged":
            return
        person = None if planned.change == "added" else transaction.users.person(row.user_id)
        person = put_listed(transaction, person, row, self._caller)
        for number in planned.badges:
            person = issue(transaction, person, number, self._caller)

    def _leave_out(self, row: ListedPerson, error: InputError) -> None:
        self._problems.append(RowProblem(row.line, row.user_id, str(error)))


def put_listed(
    transaction: Transaction, person: User | None, row: ListedPerson, caller: Caller
) -> User:
    """Save the details that a list gives, and its consent unless one is recorded already."""
    details = changed(person.details if person else Details(), row.changes)
    person = put_details(transaction, row.user_id, person, details, caller)
    if row.consent and not person.profile.consented:
        given = row.consent.timestamp()
        profile = person.profile._replace(consented=given, consent_by=caller.name or "")
        transaction.users.save(person := replace(person, profile=profile))
        transaction.audit_log.record("consent", person.id, actor=caller.name)
    return person


def _require_one_holder(
    row: ListedPerson, claimed: Mapping[str, Mapping[str, ListedPerson]]
) -> None:
    for number in row.badges:
        for other in claimed[badge_key(number)].values():
            if other.user_id != row.user_id:
                where = "" if other.line is None else f" on line {other.line}"
                raise InputError(
                    f"The badge {number!r} is also listed for {other.user_id!r}{where}. "
                    "Give it to one of them."
                )


def _merged(earlier: ListedPerson, row: ListedPerson) -> ListedPerson:
    """Merge two rows of one person, who may have a row for each of their badges."""
    for field, value in row.changes.items():
        if earlier.changes.get(field, value) != value:
            raise InputError(
                f"Line {earlier.line} has the same id but a different {field}. Make them agree."
            )
    badges = {badge_key(number): number for number in (*earlier.badges, *row.badges)}
    return replace(
        earlier,
        changes={**earlier.changes, **row.changes},
        badges=list(badges.values()),
        consent=earlier.consent or row.consent,
    )
