"""What `verify` and `identify` share: the FMR that applies, the receipt and the audit entry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TypeVar, Unpack

from bioauth._service import receipts
from bioauth._service.caller import Caller
from bioauth.decision import Decision, Identification
from bioauth.errors import InputError, _within
from bioauth.policy import FMR_BOUNDS, Policy
from bioauth.recording import Recording
from bioauth.store import Badge, Transaction, clean_name
from bioauth.store.audit.entry import EntryFields

Result = TypeVar("Result", Decision, Identification)

# What the audit log says when a retry is refused although its first try was accepted.
WITHDRAWN = "the first answer no longer holds"


@dataclass(frozen=True)
class Call:
    """Who asks for a decision, and on which terms. Bad terms raise `InputError`.

    Attributes:
        transaction: the caller's own id for the receipt, such as a withdrawal's, or None for no
            receipt. It has nothing to do with the store's transactions.
        fmr: a false-match rate for this call alone.
    """

    caller: Caller
    transaction: str | None = None
    fmr: float | None = None

    def __post_init__(self) -> None:
        if self.fmr is not None:
            object.__setattr__(self, "fmr", _within("fmr", self.fmr, *FMR_BOUNDS))
        if self.transaction is None:
            return
        object.__setattr__(self, "transaction", clean_name(self.transaction, "A transaction id"))
        if self.caller.pilot:
            raise InputError("A pilot attempt gets no receipt, as a pilot has no lockout.")
        import_module("joserfc.jwt")  # now, and not while the attempt holds its locks

    def rate(self, policy: Policy) -> float:
        """Return the false-match rate that applies, which is the strictest of those given."""
        return min(policy.fmr, self.caller.fmr or 1.0, self.fmr or 1.0)

    def threshold(self, policy: Policy) -> float:
        """Return the least score that `verify` accepts on these terms."""
        return -math.log10(self.rate(policy))

    def require_strict_rate(self, policy: Policy) -> None:
        """Raise `InputError` if the call asks for a looser rate than it may have."""
        if self.fmr is not None and self.fmr > (allowed := self.rate(policy)):
            whose = "the policy's" if allowed == policy.fmr else "this caller's"
            raise InputError(
                f"fmr={self.fmr:g} is looser than {whose} rate of {allowed:g}. "
                "Give a rate that is at most that, or leave it out."
            )

    def require_provable(self, subject: str | Badge) -> None:
        """Raise `InputError` if a receipt would rest on the caller's word for a badge's holder."""
        if self.transaction is not None and isinstance(subject, Badge) and subject.default_user:
            raise InputError(
                "A badge with a default user gets no receipt, as the store cannot vouch that the "
                "badge is theirs. Give the badge alone, or the user id alone."
            )

    def finish(
        self,
        transaction: Transaction,
        action: str,
        user_id: str | None,
        result: Result,
        subject: dict[str, str],
        /,
        **fields: Unpack[EntryFields],
    ) -> Result:
        """Audit a decision, and return it with its receipt if one was asked for.

        `subject` names the user or the badge in the receipt. `fields` go in the audit entry.
        """
        if self.transaction is not None:
            rate, name = self.rate(transaction.settings.policy), self.caller.name
            receipt = receipts.issue(
                transaction, subject, self.transaction, result.outcome, rate, name
            )
            result, fields["receipt_id"] = replace(result, receipt=receipt.token), receipt.id
        fields.setdefault("outcome", result.outcome)
        fields["threshold"] = result.threshold
        self.record(transaction, action, user_id, **fields)
        return result

    def record(
        self,
        transaction: Transaction,
        action: str,
        user_id: str | None,
        /,
        **fields: Unpack[EntryFields],
    ) -> None:
        """Write an audit entry that carries this call's ids."""
        caller = self.caller
        fields["actor"], fields["pilot"] = caller.name, caller.pilot is not None
        fields["request_id"], fields["visit"] = caller.request_id, caller.visit
        fields["transaction"] = self.transaction
        transaction.audit_log.record(action, user_id, **fields)


def longest_seconds(recordings: Sequence[Recording]) -> float:
    """Return the length of the longest recording, for the audit entry."""
    return round(max(len(each.samples) / each.fs for each in recordings), 1)
