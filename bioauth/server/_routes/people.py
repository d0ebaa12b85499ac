"""The routes that enrol and change people."""

from datetime import date, datetime

from pydantic import Field

from bioauth._service import bulk, people
from bioauth._service.people import KEEP, Removal, UserInfo
from bioauth.authenticator import Enrolment
from bioauth.errors import InputError
from bioauth.server import _answers, _requests
from bioauth.server import _enrolment_limits as limits
from bioauth.server._call import Admitted, Call, Router
from bioauth.server._openapi import describe_body
from bioauth.server._requests import BadgeNumber, Body, File, IdempotencyKey, User

router = Router()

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


@router.post("/v1/enroll", openapi_extra=describe_body(_requests.Enroll))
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

    return await call.run_on_body(enrol, _requests.Enroll)


@router.post_body("/v1/remove-visit")
def remove_visit(call: Call, body: VisitToRemove) -> UserInfo:
    """Remove one visit from a template, such as one that was added to the wrong user."""
    call.auth.remove_visit(body.user_id, body.visit, caller=call.caller())
    return call.auth.user(body.user_id)


@router.post_body("/v1/add-person")
def add_person(call: Call, body: NewPerson) -> UserInfo:
    """Add someone who has not enrolled yet. An id that is taken gets 409."""
    until = _parse_end(body.valid_until)
    return people.add_person(
        call.store, body.user_id, call.caller(), name=body.name, valid_until=until
    )


@router.post_body("/v1/update-user")
def update_user(call: Call, body: UserChanges) -> UserInfo:
    """Change a person's name or last valid day, or suspend or exempt them.

    An unknown id is added if it is given a name or made exempt.
    """
    return call.auth.update_user(
        body.user_id,
        name=KEEP if body.name is None else body.name,
        valid_until=KEEP if body.valid_until is None else _parse_end(body.valid_until),
        suspended=KEEP if body.suspended is None else body.suspended,
        exempt=KEEP if body.exempt is None else body.exempt,
        caller=call.caller(),
    )


def _parse_end(text: str | None) -> date | None:
    if not text:
        return None
    try:
        return datetime.fromisoformat(text) if ":" in text else date.fromisoformat(text)
    except ValueError:
        raise InputError("valid_until must be like 2031-03-31 or 2031-03-31T17:00Z.") from None


@router.post_body("/v1/import-people")
def import_people(call: Call, body: PeopleText | PeopleFile) -> bulk.PeopleImport:
    """Add or update people and their badges from a table. Bad rows are named and left out."""
    data = body.csv.encode() if isinstance(body, PeopleText) else body.file[0].data
    return bulk.import_people(call.store, data, call.caller(), dry_run=body.dry_run)


@router.post_body("/v1/add-badge")
def add_badge(call: Call, body: BadgeToAdd) -> UserInfo:
    """Give a badge to a person. It works at every door from the next attempt."""
    if restricted := limits.is_limited(call):
        limits.check_new_badge(call, body.user_id, body.badge)
    people.add_badge(call.store, body.user_id, body.badge, call.caller(), restricted=restricted)
    return limits.as_shown_to(call, call.auth.user(body.user_id))


@router.post_body("/v1/revoke-badge")
def revoke_badge(call: Call, body: BadgeToRevoke) -> BadgeHolder:
    """Make a badge nobody's, at every door from the next attempt."""
    return BadgeHolder(user_id=call.auth.revoke_badge(body.badge, caller=call.caller()))


@router.post_body("/v1/unlock")
def unlock(call: Call, body: User) -> _answers.Done:
    """Clear a user's failed attempts."""
    if limits.is_limited(call) and call.auth.user(body.user_id).failures:
        limits.count_unlock(call, body.user_id)
    call.auth.unlock(body.user_id, caller=call.caller())
    return _answers.Done(user_id=body.user_id)


@router.post_body("/v1/remove")
def remove(call: Call, body: User) -> _answers.Done:
    """Erase a person."""
    call.auth.remove(body.user_id, caller=call.caller())
    return _answers.Done(user_id=body.user_id)


@router.post_body("/v1/remove-users")
def remove_users(call: Call, body: UserList) -> Removal:
    """Erase several people. Unknown ids are reported, so the request can be repeated."""
    return people.remove_users(call.engine, body.user_ids, call.caller(), dry_run=body.dry_run)
