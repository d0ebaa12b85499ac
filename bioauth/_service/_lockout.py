"""Waits after consecutive failures, as NIST SP 800-63B describes them."""

import math
import time

from bioauth.policy import Policy
from bioauth.store import Failures, Throttle

_FIRST_WAIT = 30.0
_LONGEST_WAIT = 3600.0
_DISABLED_AT = 50
_FORGIVEN_AFTER = 60.0  # seconds for each miss of `identify`
_BURST = 10  # times max_failures: the misses that may be outstanding


def user_wait(failures: Failures, policy: Policy) -> float:
    """Seconds until a user's next attempt: 0 if it may be now, infinite if only `unlock` helps."""
    if policy.max_failures is not None and failures.total >= _DISABLED_AT:
        return math.inf
    return _doubling_wait(failures, policy)


def throttle_wait(throttle: Throttle, policy: Policy) -> float:
    """The same for `identify`, without an end: any passer-by could else disable it for good.

    An enrolled guesser can end a run of misses with their own heart, so misses also fill a bucket
    that only time drains.
    """
    if policy.max_failures is None:
        return 0.0
    room = (_BURST * policy.max_failures - 1) * _FORGIVEN_AFTER
    return max(_doubling_wait(throttle.failures, policy), throttle.drained - time.time() - room)


def throttle_after(throttle: Throttle, policy: Policy, *, accepted: bool) -> Throttle:
    drained = throttle.drained
    if not accepted and policy.max_failures is not None:
        drained = max(drained, time.time()) + _FORGIVEN_AFTER
    return Throttle(*after(throttle.failures, policy, accepted=accepted), drained)


def _doubling_wait(failures: Failures, policy: Policy) -> float:
    """It ends at a fixed time, so a clock set back only makes it longer."""
    if policy.max_failures is None or failures.total < policy.max_failures:
        return 0.0
    doublings = min(failures.total - policy.max_failures, _DISABLED_AT)
    wait = min(_FIRST_WAIT * 2.0**doublings, _LONGEST_WAIT)
    return max(0.0, wait - (time.time() - failures.last))


def after(failures: Failures, policy: Policy, *, accepted: bool) -> Failures:
    """With one more attempt counted."""
    if accepted:
        return Failures()
    if policy.max_failures is None:
        return failures
    return Failures(failures.total + 1, max(time.time(), failures.last))


def advice(wait: float) -> str:
    if math.isinf(wait):
        return "Too many failed attempts: ask an administrator to unlock you."
    span = f"{math.ceil(wait)} s" if wait <= 120 else f"{math.ceil(wait / 60)} min"
    return f"Too many failed attempts: try again in {span}."
