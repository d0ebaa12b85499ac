"""Checks on what a program hands to `Authenticator`."""

from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import islice
from numbers import Integral

from bioauth._service.caller import Caller
from bioauth.errors import InputError
from bioauth.policy import Policy
from bioauth.recording import Recording

Recordings = Recording | Iterable[Recording]

MAX_IN_ATTEMPT = 32
MAX_IN_ENROLMENT = 1024
_NOBODY = Caller()


def as_recordings(given: Recordings, most: int) -> tuple[Recording, ...]:
    found = tuple(islice(given, most + 1)) if isinstance(given, Iterable) else (given,)
    if not found or not all(isinstance(item, Recording) for item in found):
        raise InputError(
            "Give a Recording or a list of them: Recording(samples, fs) or bioauth.read(path)."
        )
    if len(found) > most:
        raise InputError(f"Give at most {most} recordings at once.")
    return found


def as_caller(caller: object) -> Caller:
    if caller is not None and not isinstance(caller, Caller):
        raise InputError("caller must be a bioauth.Caller.")
    return caller or _NOBODY


def as_policy(policy: object) -> Policy:
    if not isinstance(policy, Policy):
        raise InputError("policy must be a Policy, such as Policy(fmr=1e-3).")
    return policy


def as_count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number, 1 or more; got {value!r}.")
    return int(value)


def as_moment(name: str, value: object) -> datetime:
    """Check a time. One without a zone is taken to be in UTC, like the audit log's times."""
    if not isinstance(value, datetime):
        raise InputError(f"{name} must be a datetime; got {value!r}.")
    return value if value.utcoffset() is not None else value.replace(tzinfo=UTC)
