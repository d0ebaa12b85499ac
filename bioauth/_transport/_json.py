"""Converts recordings to the service's JSON, and its answers to the SDK's result types."""

import math
from typing import Any

import numpy as np

from bioauth._transport._servers import Json, ServiceError
from bioauth.decision import Candidate, Decision, Identification, Outcome
from bioauth.errors import Cause
from bioauth.recording import Recording, columns_of

_NUMBER = (int, float)


def recording_as_json(recording: Recording) -> Json:
    """Describe a recording, with null for each missing sample."""
    rows = columns_of(recording)
    values = rows[:, 0] if rows.shape[1] == 1 else rows
    samples = np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
    described = {"samples": samples, "fs": recording.fs, "modality": recording.modality}
    optional = {"leads": recording.leads, "device": recording.device}
    return described | {name: value for name, value in optional.items() if value is not None}


def decision_from(answer: Json) -> Decision:
    return Decision(
        **_shared_fields(answer),
        score=_field(answer, "score", _NUMBER),
        same_body=_field(answer, "same_body", bool),
        attempt_id=_field(answer, "attempt_id", str),
        exempt=_field(answer, "exempt", bool, False),
        pilot=_field(answer, "pilot", bool, False),
    )


def identification_from(answer: Json) -> Identification:
    try:
        listed = _field(answer, "candidates", list, [])
        candidates = tuple(Candidate(one["user_id"], one["score"]) for one in listed)
    except (KeyError, TypeError):
        raise _not_a_decision() from None
    found = Identification(
        **_shared_fields(answer), user_id=_field(answer, "user_id", str), candidates=candidates
    )
    if found.accepted and found.user_id is None:
        raise _not_a_decision()
    return found


def _shared_fields(answer: Json) -> Json:
    """Read the fields that both kinds of answer have. `accepted` and `outcome` must agree."""
    outcome, cause = _field(answer, "outcome", str), _field(answer, "cause", str)
    if outcome not in tuple(Outcome) or answer.get("accepted") is not (outcome == "accepted"):
        raise _not_a_decision()
    return {
        "outcome": Outcome(outcome),
        "reason": _field(answer, "reason", str, ""),
        "threshold": _field(answer, "threshold", _NUMBER, math.nan),
        "retry_after": _field(answer, "retry_after", _NUMBER),
        "cause": known_cause(cause),
        "calibration": _field(answer, "calibration", str, "shipped"),
        "receipt": _field(answer, "receipt", str),
    }


def known_cause(name: object) -> Cause | None:
    """Return the cause of this name. One that a later release added is reported as noise."""
    if name is None:
        return None
    return Cause(str(name)) if name in tuple(Cause) else Cause.NOISY


def _field(answer: Json, name: str, kind: type | tuple[type, ...], default: Any = None) -> Any:
    value = answer.get(name)
    if value is not None and not isinstance(value, kind):
        raise _not_a_decision()
    return default if value is None else value


def _not_a_decision() -> ServiceError:
    return ServiceError("The server's answer is not a decision that this client knows.")
