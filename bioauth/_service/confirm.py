"""Takes the integrator's word that the person behind an attempt passed the fallback."""

import time
from dataclasses import replace
from typing import NamedTuple

from bioauth._service.caller import Caller
from bioauth._service.claims import resolve
from bioauth._service.engine import Engine
from bioauth._service.learn_site import learn_site, learn_site_later
from bioauth._service.pause import pad
from bioauth.errors import InputError
from bioauth.matching import Template
from bioauth.store import Attempts, Failures, PendingAttempt, Transaction, clean_name
from bioauth.store.audit.entry import attempt_reference

# A terminal is answered on a multiple of this, or the time spent learning would show who is real.
_TICK_SECONDS = 0.25


class Confirmation(NamedTuple):
    confirmed: bool  # whether the attempt id was good
    learned: bool  # always False for a terminal, which could otherwise tell a decoy from a user


def confirm(
    engine: Engine,
    attempt_id: str | None,
    caller: Caller,
    *,
    user_id: str | None = None,
    in_background: bool = False,
) -> Confirmation:
    """Use up an attempt id, clear the user's failures and let their template learn.

    All that and the audit entry are one transaction, which holds up no other user. The site model
    is then refitted if that is due: before this returns, or `in_background`.

    `user_id` says who passed the fallback. If the attempt was made under another id, it is used up
    and nothing else changes. A host should give it when the attempt id comes from a terminal.
    """
    if attempt_id is None:
        return Confirmation(False, False)
    if not isinstance(attempt_id, str):
        raise InputError("attempt_id must be the string in Decision.attempt_id, or None.")
    expected = None if user_id is None else clean_name(user_id)
    started = time.perf_counter()
    with engine.store.attempt() as transaction:
        attempt = Attempts(transaction.records).take(attempt_id)
        whose, outcome = _settle(engine, transaction, attempt, expected)
        transaction.audit_log.record(
            "confirm",
            whose,
            outcome=outcome,
            actor=caller.name,
            attempt=attempt_reference(attempt_id),
            transaction=attempt.transaction if attempt else None,
            pilot=attempt is not None and attempt.pilot,
            visit=caller.visit,
            request_id=caller.request_id,
        )
    if outcome in ("learned", "not_learned"):
        (learn_site_later if in_background else learn_site)(engine)
    if caller.terminal:
        pad(started, _TICK_SECONDS)
    confirmed = outcome not in ("unknown_attempt", "wrong_user")
    return Confirmation(confirmed, outcome == "learned" and not caller.terminal)


def _settle(
    engine: Engine, transaction: Transaction, attempt: PendingAttempt | None, expected: str | None
) -> tuple[str | None, str]:
    """Return whose attempt it was and what came of it, for the audit log."""
    if attempt is None:
        return None, "unknown_attempt"
    claim = resolve(transaction, attempt.user_id)
    if expected not in (None, claim.user_id):
        return claim.user_id, "wrong_user"
    user = claim.user or transaction.users.decoys.get(claim.decoy_id)
    if user.number != attempt.number:  # they were enrolled, removed or suspended since
        return claim.user_id, "unknown_attempt"
    # The PIN of an unproven badge may be its issuer's, who would then have unlimited guesses.
    user = replace(
        user,
        failures=user.failures if attempt.pilot or attempt.unproven else Failures(),
        profile=user.profile._replace(seen=time.time()),
    )
    if attempt.probe and engine.learn_confirmed(
        transaction, user, Template.from_bytes(attempt.probe)
    ):
        return user.id, "learned"
    transaction.users.save(user)
    if not user.is_decoy:
        return user.id, "not_learned"
    is_restricted = claim.standing in ("suspended", "expired", "exempt")
    return claim.user_id, claim.standing if is_restricted else "unknown_user"
