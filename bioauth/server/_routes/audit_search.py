"""The routes that search and export the audit log."""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fastapi import Query, Response

from bioauth._service import reports
from bioauth._service.arguments import as_moment
from bioauth._service.audit import find_transaction
from bioauth.errors import InputError
from bioauth.server import _answers, _long_answers
from bioauth.server._call import Admitted, Router
from bioauth.server._queries import Cursor, Limit, Search, UserId, decoded, sends
from bioauth.store import AuditEntry, audit_page, clean_name, is_wanted, oldest_first

router = Router()


@router.get("/v1/audit", responses=sends("text/csv"), response_model=_answers.AuditPage)
async def audit(
    call: Admitted,
    limit: Limit = 50,
    cursor: Cursor = None,
    since: datetime | None = None,
    until: datetime | None = None,
    action: str | None = None,
    outcome: str | None = None,
    actor: str | None = None,
    transaction: Annotated[str | None, Query(description="Found by an index, in one page.")] = None,
    form: Annotated[Literal["json", "csv", "spreadsheet"], Query(alias="format")] = "json",
    zone: Annotated[
        str | None, Query(max_length=64, description="The time zone of a spreadsheet.")
    ] = None,
    user_id: UserId = None,
    search: Search = "",
) -> _answers.AuditPage | Response:
    """Get a page of the audit log, newest first, or all of it as a file, oldest first.

    `csv` has codes and UTC, for programs. `spreadsheet` is CSV with words and local times.
    """
    store, text = call.store, decoded(search)
    since, until = (moment and as_moment("A time", moment) for moment in (since, until))
    name = None if user_id is None else clean_name(decoded(user_id))
    given = {"action": action, "outcome": outcome, "actor": actor, "user_id": name}
    given["transaction"] = None if transaction is None else clean_name(transaction, "transaction")
    asked = {field: value for field, value in given.items() if value is not None}

    def wanted(entries: list[AuditEntry]) -> list[AuditEntry]:
        found = [one for one in entries if is_wanted(one, since, until, asked)]
        return reports.with_user_like(found, text) if text else found

    def pieces(local: tzinfo) -> Iterator[str]:
        blocks = map(wanted, _long_answers.blocks(oldest_first(store, since)))
        if form == "csv":
            yield ",".join(reports.AUDIT_COLUMNS) + "\n"
            yield from map(reports.audit_csv, blocks)
        else:
            yield reports.spreadsheet_heading(local)
            yield from (reports.spreadsheet_csv(block, local) for block in blocks)

    def page() -> tuple[list[AuditEntry], str | None]:
        if transaction is not None:
            return wanted(find_transaction(store, transaction))[::-1], None
        if text:
            return reports.searched_page(store, limit, text, cursor, (since, until), asked)
        return audit_page(store, limit, cursor=cursor, since=since, until=until, matching=asked)

    if form == "json":
        entries, after = await call.run(page)
        return _answers.AuditPage(entries=entries, cursor=after)
    file = pieces(_time_zone(zone))
    await call.run(lambda: call.record("export_audit", name))
    return _long_answers.download(call, file, "text/csv", "audit.csv")


@router.get("/v1/audit/choices")
async def audit_choices(
    call: Admitted, of: Literal["people", "doors"], search: Search = ""
) -> list[reports.Choice]:
    """List up to 20 people or doors by which the audit log can be filtered, best match first."""
    matching = reports.people_matching if of == "people" else reports.doors_matching
    return await call.run(lambda: matching(call.store, decoded(search)))


def _time_zone(name: str | None) -> tzinfo:
    try:
        return UTC if name in (None, "UTC") else ZoneInfo(name or "")
    except (KeyError, ValueError, OSError):
        raise InputError("zone must be a time zone that the server knows.") from None
