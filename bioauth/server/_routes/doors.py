"""The routes for a door's events and for the pilot report."""

import math
from datetime import datetime
from typing import Annotated

from fastapi import Query
from pydantic import Field

from bioauth._service import door_events
from bioauth._service.arguments import as_moment
from bioauth._service.reports import PilotReport, pilot_report
from bioauth._service.verify import look_up as look_up_subject
from bioauth.errors import InputError
from bioauth.server._answers import Answer
from bioauth.server._call import Admitted, Call, Router
from bioauth.server._openapi import describe_body
from bioauth.server._requests import Body, Subject
from bioauth.store import Badge

router = Router()

_MAX_EVENTS = 200  # More would come near the limit on the strings in one body.
_INT64 = {"format": "int64"}


class DoorEvent(Body):
    """Something that happened at a door. Long or odd text is cut and escaped, not refused."""

    sequence: int = Field(ge=1, description="It only grows.", json_schema_extra={**_INT64})
    time: datetime = Field(description="When it happened, by the door's clock.")
    kind: str = Field(description="`visit` for the end of a visit, or a word such as `fault`.")
    user_id: str | None = None
    badge: str | None = None
    outcome: str | None = Field(None, description="`admitted`, `refused` or `passed_on`.")
    means: str | None = Field(None, description="`heartbeat`, `pin`, `guard` or `card`.")
    detail: str | None = None
    visit: str | None = Field(None, description="As it was given to the visit's attempts.")
    pilot: bool = False

    def parsed(self) -> door_events.DoorEvent:
        user: str | Badge | None = self.user_id
        if self.badge is not None:
            try:
                user = Badge(self.badge, self.user_id)
            except InputError:  # One bad event must not block those behind it.
                user = self.user_id or self.badge
        return door_events.DoorEvent(user=user, **self.model_dump(exclude={"user_id", "badge"}))


class DoorEvents(Body):
    journal: str = Field(max_length=128, description="A random id of the door's list of events.")
    events: list[DoorEvent] = Field(max_length=_MAX_EVENTS, fail_fast=True)


class Delivery(Answer):
    logged: int = Field(
        description="The highest `sequence` of this journal that is in the audit log.",
        json_schema_extra={**_INT64},
    )


class LookUp(Subject):
    """Whom a door asks about."""


class Standing(Answer):
    exempt: bool
    valid: bool | None = Field(
        description="Whether they are known, and neither suspended nor expired. Only a pilot and "
        "an admin are told."
    )


@router.post_body("/v1/events")
def report_events(call: Call, body: DoorEvents) -> Delivery:
    """Write a door's events to the audit log. Those that it has already are skipped."""
    events = [event.parsed() for event in body.events]
    logged = door_events.record_events(call.engine, body.journal, events, call.caller())
    return Delivery(logged=logged)


@router.post("/v1/look-up", openapi_extra=describe_body(LookUp))
async def look_up(call: Admitted) -> Standing:
    """Ask whether someone is exempt, without a recording. It is audited."""

    def work(body: LookUp) -> Standing:
        caller = call.caller(visit=body.visit, pilot=body.pilot)
        return Standing(**look_up_subject(call.engine, body.subject(), caller)._asdict())

    standing = await call.run_on_body(work, LookUp)
    await call.hide_time_taken()
    return standing


@router.get("/v1/pilot")
async def pilot(
    call: Admitted,
    since: datetime | None = None,
    until: datetime | None = None,
    tries: Annotated[int | None, Query(ge=1, description="Count so many tries of a visit.")] = None,
    seconds: Annotated[
        float | None, Query(gt=0, description="Stop reading the log after about this long.")
    ] = None,
) -> PilotReport:
    """Report what the doors in pilot mode would have decided."""
    since, until = (moment and as_moment("A time", moment) for moment in (since, until))
    return await call.run(
        lambda: pilot_report(call.store, since, until, tries, seconds or math.inf)
    )
