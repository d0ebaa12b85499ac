"""The routes for systems that keep or check records."""

from datetime import datetime
from typing import Annotated

from fastapi import Query, Request
from pydantic import Field

from bioauth._service.arguments import as_moment
from bioauth._service.audit import entries_after
from bioauth._service.receipts import public_keys
from bioauth.authenticator import engine_of
from bioauth.server._answers import Answer
from bioauth.server._call import Admitted, Router, service_of
from bioauth.store import AuditEntry

router = Router()


class AuditBatch(Answer):
    entries: list[AuditEntry]
    cursor: str = Field(description="Asks for the entries after these. Store it with them.")
    more: bool = Field(description="Whether further entries are waiting already.")
    gap: bool = Field(description="Whether unread entries were pruned, or a backup was restored.")


class ReceiptKey(Answer):
    """A public key, as a JSON Web Key (RFC 7517)."""

    kid: str
    kty: str
    crv: str
    x: str
    y: str
    use: str
    alg: str
    retired: int | None = Field(
        None,
        description="When it stopped signing, in seconds since 1970.",
        json_schema_extra={"format": "int64"},
    )


class ReceiptKeys(Answer):
    """A JWK Set. The key in use comes first."""

    keys: list[ReceiptKey]
    issuer: str = Field(description="The `iss` claim of this store's receipts.")


@router.get("/v1/audit/follow")
async def follow_audit(
    call: Admitted,
    cursor: Annotated[
        str | None, Query(max_length=4096, description="From the last batch.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=5000)] = 500,
    since: Annotated[datetime | None, Query(description="Where to start, with no cursor.")] = None,
) -> AuditBatch:
    """Get the audit entries after a cursor, oldest first. Each comes once, from any server."""
    start = since and as_moment("since", since)
    batch = await call.run(lambda: entries_after(call.store, cursor or None, limit, start))
    return AuditBatch.model_validate(batch._asdict())


@router.get("/v1/keys", response_model_exclude_none=True)
async def receipt_keys(request: Request) -> ReceiptKeys:
    """Get the public keys that check receipts, including those that were retired."""
    service = service_of(request)
    store = engine_of(service.auth).store
    return ReceiptKeys.model_validate(await service.anonymous.run(lambda: public_keys(store), 0))
