"""The routes behind the desk's screens."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

from fastapi import Header, HTTPException, Query, Request, Response
from pydantic import Field

from bioauth._service import people, reports
from bioauth._service import trial as trials
from bioauth.errors import InputError
from bioauth.policy import Policy
from bioauth.server import _answers, _long_answers, _requests, _sessions
from bioauth.server._call import Admitted, Call, Router
from bioauth.server._enrolment_limits import as_shown_to
from bioauth.server._openapi import describe_body
from bioauth.server._queries import Cursor, Limit, Search, UserId, decoded, sends
from bioauth.server._roles import ROLES_BY_ROUTE, roles_for
from bioauth.store import clean_name

_SessionKey = Annotated[
    str | None, Header(alias=_sessions.SESSION_HEADER, description="The key from /v1/session.")
]

router = Router()


class Desk(_answers.Answer):
    token: str = Field(description="The name of the token.")
    sensor: bool = Field(description="Whether /v1/take can record.")
    simulated: bool = Field(description="Whether this is the demo.")
    role: str
    routes: list[str] = Field(description="The routes that the token may call.")
    device: str | None = Field(description="The only device that its recordings may come from.")
    actions: dict[str, str] = Field(description="Words for the actions in the audit log.")
    outcomes: dict[str, str] = Field(description="Words for its outcomes.")
    causes: dict[str, str] = Field(description="Words for the causes of a poor signal.")


class Session(_answers.Answer):
    key: str = Field(description="Send it as Bioauth-Session, together with the cookie.")


class NameToCheck(_requests.User):
    name: str | None = Field(None, max_length=256, description="The name to display.")


@dataclass(frozen=True)
class Inspection(trials.Inspection):
    """Whether one recording could be enrolled. `recording` is null unless it was asked for."""

    recording: dict[str, Any] | None = None


@router.post("/v1/session")
async def session(
    call: Admitted, request: Request, response: Response, key: _SessionKey = None
) -> Session:
    """Sign a browser in with a token. Called within a session, it keeps that session alive."""
    name, secret = call.token.name, request.headers.get("authorization", "").partition(" ")[2]
    if key is not None and not secret:
        await call.run(lambda: _sessions.renew(call.store, name, key))
        return Session(key=key)
    begun = await call.run(
        lambda: _sessions.begin(call.store, name, secret.strip(), request, response)
    )
    return Session(key=begun)


@router.post("/v1/sign-out", status_code=204)
async def sign_out(call: Admitted, response: Response, key: _SessionKey = None) -> None:
    """End a browser's session."""
    if key is None:
        raise InputError("Only a session can be signed out. A token is revoked instead.")
    await call.run(lambda: _sessions.end(call.store, call.token.name, key, response))


@router.get("/v1/users")
async def users(
    call: Admitted,
    limit: Limit = 50,
    cursor: Cursor = None,
    only: people.Only | None = None,
    search: Search = "",
    user_id: UserId = None,
) -> people.UserPage:
    """Get a page of people, in alphabetical order."""
    store = call.store
    if user_id is not None:
        page = await call.run(lambda: people.one_user(store, clean_name(decoded(user_id))))
    else:
        page = await call.run(lambda: people.user_page(store, limit, cursor, decoded(search), only))
    return replace(page, users=[as_shown_to(call, person) for person in page.users])


@router.post_body("/v1/user")
def user(call: Call, body: _requests.User) -> people.UserInfo:
    """Get one person's details, lockout and consent."""
    return as_shown_to(call, call.auth.user(body.user_id))


@router.post_body("/v1/lookalikes")
def lookalikes(call: Call, body: NameToCheck) -> list[str]:
    """List others whose id or name differs only in spaces, case or invisible characters."""
    return people.lookalikes(call.store, clean_name(body.user_id), body.name)


@router.post_body("/v1/undo-adaptation")
def undo_adaptation(call: Call, body: _requests.User) -> _answers.Undone:
    """Return a template to its enrolment."""
    undone = call.auth.undo_adaptation(body.user_id, caller=call.caller())
    return _answers.Undone(user_id=body.user_id, undone=undone)


@router.post_body("/v1/export")
def export(call: Call, body: _requests.User) -> Response:
    """Get all that is held about one person, to hand to them."""
    pieces = people.export_pieces(call.store, clean_name(body.user_id), call.caller())
    return _long_answers.download(call, pieces, "application/json", "export.json")


@router.get("/v1/policy")
async def policy(call: Admitted) -> Policy:
    """Get the rules in force."""
    return await call.run(lambda: call.auth.policy)


@router.get("/v1/site")
async def site(call: Admitted) -> reports.Site:
    """Get how the last twelve weeks' attempts ended, by week and by door."""
    return await call.run(lambda: reports.site(call.store))


@router.get("/v1/desk")
async def desk(call: Admitted) -> Desk:
    """Get whose token this is, and what this server offers it."""
    return Desk(
        token=call.token.name,
        sensor=call.service.sensor is not None,
        simulated=call.service.simulated,
        role=call.token.role,
        routes=[route for route in ROLES_BY_ROUTE if call.token.role in roles_for(route)],
        device=call.token.device,
        actions=reports.ACTIONS,
        outcomes=reports.OUTCOMES,
        causes=reports.CAUSES,
    )


@router.post("/v1/inspect", openapi_extra=describe_body(_requests.Inspect))
async def inspect(
    call: Admitted,
    samples: Annotated[bool, Query(description="Also return each recording as numbers.")] = False,
) -> list[Inspection]:
    """Check whether each recording could be enrolled. Nothing is kept."""

    def check(body: _requests.Inspect) -> list[Inspection]:
        return [
            Inspection(
                **vars(trials.inspect(call.engine, one)),
                recording=_long_answers.as_samples(one) if samples else None,
            )
            for one in call.recordings(body)
        ]

    return await call.run_on_body(check, _requests.Inspect)


@router.post_body("/v1/trial")
def trial(call: Call, body: _requests.Trial) -> trials.Trial:
    """Compare as /v1/verify would, but count and learn nothing."""
    return trials.trial(call.engine, clean_name(body.user_id), call.recordings(body), call.caller())


@router.post_body("/v1/take", responses=sends("application/x-ndjson"))
def take(call: Call, body: _requests.User) -> Response:
    """Record someone at this server's sensor. Nothing is kept.

    Each line but the last has `trace`, `fs`, `progress`, `advice` and `heart_rate`. The last has
    the `recording` and the fields of /v1/inspect, or else `error` and `message`.
    """
    sensor_for = call.service.sensor
    if sensor_for is None:
        raise HTTPException(404, "This server has no sensor: start it with --sensor.")

    name = clean_name(body.user_id)
    call.record("take", name)
    return _long_answers.live_capture(call, sensor_for(name), call.auth.policy)
