"""The routes that enrol and change people. Their docstrings appear in /openapi.json."""

from datetime import date, datetime

from pydantic import Field

from bioauth._service import people
from bioauth._service.bulk import PeopleImport
from bioauth._service.bulk import import_people as import_table
from bioauth._service.people import KEEP, Keep, Removal, UserInfo, user_info
from bioauth.authenticator import Enrolment
from bioauth.errors import InputError
from bioauth.server import _answers, _requests
from bioauth.server import _enrolment_limits as limits
from bioauth.server._openapi import describe_body
from bioauth.server._requests import BadgeNumber, Body, File, IdempotencyKey, User
from bioauth.server._service import Admitted, new_router
from bioauth.store import clean_name

router = new_router()

_MAX_IDS = 5000


class NewPerson(User):
    """Someone who has no template yet."""

    name: str | None = Field(None, max_length=256, description="The name to display.")
    valid_until: str | None = Field(
        None,
        max_length=64,
        examples=["2031-03-31"],
        description="A date, which lasts to its end at the server, or a time in ISO 8601.",
    )


class UserChanges(NewPerson):
    """What to change. A field that is left out stays, and an empty text clears one."""

    suspended: bool | None = None
    exempt: bool | None = None


class VisitToRemove(User):
    visit: int = Field(description="The `id` of one of the user's `visits`.")


class UserList(Body):
    user_ids: list[str] = Field(min_length=1, max_length=_MAX_IDS, fail_fast=True)
    dry_run: bool = Field(False, description="Only say what would happen.")


class BadgeToRevoke(Body):
    badge: BadgeNumber


class BadgeToAdd(User, BadgeToRevoke):
    """A badge, and the person who gets it."""


class BadgeHolder(_answers.Answer):
    user_id: str | None = Field(description="Whose badge it was. null if it was nobody's.")


class PeopleText(Body):
    csv: str = Field(description="A table of people, as `bioauth users import` takes it.")
    dry_run: bool = Field(False, description="Only say what would happen.")


class PeopleFile(Body):
    file: list[File] = Field(min_length=1, max_length=1, description="The table, as it was saved.")
    dry_run: bool = False


_IMPORT: tuple[type[PeopleText | PeopleFile], ...] = (PeopleText, PeopleFile)


@router.post("/v1/enroll", openapi_extra=describe_body(*_requests.ENROLL))
async def enroll(call: Admitted, key: IdempotencyKey = None) -> Enrolment:
    """Enrol a user, or add a visit of theirs."""

    def enrol(body: _requests.Enroll) -> Enrolment:
        recordings, caller = call.recordings(body), call.caller(body.request_id, key)
        if limits.is_limited(call):
            return limits.enroll(call, body, recordings, caller)
        return call.auth.enroll(
            body.user_id,
            recordings,
            add=body.add,
            replace=body.replace,
            caller=caller,
            consent=body.consent,
            strict=body.strict,
        )

    return await call.run_on_body(enrol, _requests.ENROLL)


@router.post("/v1/remove-visit", openapi_extra=describe_body(VisitToRemove))
async def remove_visit(call: Admitted) -> UserInfo:
    """Remove one visit from a template, such as one that was added to the wrong user."""

    def work(body: VisitToRemove) -> UserInfo:
        call.auth.remove_visit(body.user_id, body.visit, caller=call.caller())
        return call.auth.user(body.user_id)

    return await call.run_on_body(work, [VisitToRemove])


@router.post("/v1/add-person", openapi_extra=describe_body(NewPerson))
async def add_person(call: Admitted) -> UserInfo:
    """Add someone who has not enrolled yet. An id that is taken gets 409."""

    def add(body: NewPerson) -> UserInfo:
        until = _parse_end(body.valid_until) if body.valid_until else None
        return people.add_person(
            call.store, body.user_id, call.caller(), name=body.name or None, valid_until=until
        )

    return await call.run_on_body(add, [NewPerson])


@router.post("/v1/update-user", openapi_extra=describe_body(UserChanges))
async def update_user(call: Admitted) -> UserInfo:
    """Change a person's name or last valid day, or suspend or exempt them.

    An unknown id is added if it is given a name or made exempt.
    """

    def update(body: UserChanges) -> UserInfo:
        until: date | Keep | None = KEEP
        if body.valid_until is not None:
            until = _parse_end(body.valid_until) if body.valid_until else None
        return people.update_user(
            call.store,
            body.user_id,
            call.caller(),
            name=KEEP if body.name is None else body.name or None,
            valid_until=until,
            suspended=KEEP if body.suspended is None else body.suspended,
            exempt=KEEP if body.exempt is None else body.exempt,
        )

    return await call.run_on_body(update, [UserChanges])


def _parse_end(text: str) -> date:
    try:
        return datetime.fromisoformat(text) if ":" in text else date.fromisoformat(text)
    except ValueError:
        raise InputError("valid_until must be like 2031-03-31 or 2031-03-31T17:00Z.") from None


@router.post("/v1/import-people", openapi_extra=describe_body(*_IMPORT))
async def import_people(call: Admitted) -> PeopleImport:
    """Add or update people and their badges from a table. Bad rows are named and left out."""

    def work(body: PeopleText | PeopleFile) -> PeopleImport:
        data = body.csv.encode() if isinstance(body, PeopleText) else body.file[0].data
        return import_table(call.store, data, call.caller(), dry_run=body.dry_run)

    return await call.run_on_body(work, _IMPORT)


@router.post("/v1/add-badge", openapi_extra=describe_body(BadgeToAdd))
async def add_badge(call: Admitted) -> UserInfo:
    """Give a badge to a person. It works at every door from the next attempt."""

    def add(body: BadgeToAdd) -> UserInfo:
        if restricted := limits.is_limited(call):
            limits.check_new_badge(call, body.user_id, body.badge)
        people.add_badge(call.store, body.user_id, body.badge, call.caller(), restricted=restricted)
        return limits.as_shown_to(call, user_info(call.store, clean_name(body.user_id)))

    return await call.run_on_body(add, [BadgeToAdd])


@router.post("/v1/revoke-badge", openapi_extra=describe_body(BadgeToRevoke))
async def revoke_badge(call: Admitted) -> BadgeHolder:
    """Make a badge nobody's, at every door from the next attempt."""
    holder = await call.run_on_body(
        lambda body: people.revoke_badge(call.store, body.badge, call.caller()), [BadgeToRevoke]
    )
    return BadgeHolder(user_id=holder)


@router.post("/v1/unlock", openapi_extra=describe_body(User))
async def unlock(call: Admitted) -> _answers.Done:
    """Clear a user's failed attempts."""

    def work(body: User) -> _answers.Done:
        if limits.is_limited(call) and user_info(call.store, clean_name(body.user_id)).failures:
            limits.count_unlock(call, body.user_id)
        call.auth.unlock(body.user_id, caller=call.caller())
        return _answers.Done(user_id=body.user_id)

    return await call.run_on_body(work, [User])


@router.post("/v1/remove", openapi_extra=describe_body(User))
async def remove(call: Admitted) -> _answers.Done:
    """Erase a person."""

    def work(body: User) -> _answers.Done:
        call.auth.remove(body.user_id, caller=call.caller())
        return _answers.Done(user_id=body.user_id)

    return await call.run_on_body(work, [User])


@router.post("/v1/remove-users", openapi_extra=describe_body(UserList))
async def remove_users(call: Admitted) -> Removal:
    """Erase several people. Unknown ids are reported, so the request can be repeated."""

    def work(body: UserList) -> Removal:
        caller = call.caller()
        return people.remove_users(call.engine, body.user_ids, caller, dry_run=body.dry_run)

    return await call.run_on_body(work, [UserList])
