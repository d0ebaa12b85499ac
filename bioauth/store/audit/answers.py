"""Recent answers, kept so that a request that is sent again gets the same one."""

import json
import time
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

from bioauth.errors import TamperError
from bioauth.store._records import Kind, Records

KEPT_SECONDS = 16 * 60  # the 15 minutes that are promised, and one for clocks that differ


class Answer(NamedTuple):
    name: str
    time: float
    body: str  # a hash of the request
    users: list[str]  # everyone whom `content` names
    content: Any  # in JSON's types; None once one of those users was removed

    @property
    def is_recent(self) -> bool:
        return abs(time.time() - self.time) <= KEPT_SECONDS


class Answers:
    """The stored answers within one transaction."""

    def __init__(self, records: Records) -> None:
        self._records = records

    def lock(self, name: str) -> None:
        """Make a retry that races its original wait until the original is committed."""
        self._records.lock(f"request {name}")

    def get(self, name: str) -> Answer | None:
        """Return the answer under this name, even an old one. A damaged one counts as none."""
        with suppress(TamperError):
            return _parse(self._records.get(Kind.ANSWER, name) or b"")
        return None

    def put(self, answer: Answer) -> None:
        minute = int(time.time() // 60)  # this is stored in the clear, so it is coarse
        expires = minute + KEPT_SECONDS // 60 + 1
        self._records.put(Kind.ANSWER, answer.name, json.dumps(answer).encode(), expires)
        self._records.sweep(Kind.ANSWER, minute)

    def write_probe(self) -> None:
        """Write a record that answers nothing, to find out whether the store can be written to."""
        name = next(f"probe {n}" for n in count() if self._records.try_lock(f"probe {n}"))
        self.put(Answer(name, time.time(), "", [], None))

    def forget(self, user_id: str) -> None:
        """Erase the content of every answer that names a user. It reads them all.

        The fact that the request was answered stays, so that a retry is not decided afresh.
        """
        quoted, erased = json.dumps(user_id).encode(), []

        def names_the_user(payload: bytes) -> bool:
            if quoted not in payload:
                return False
            if (answer := _parse(payload)) and user_id in answer.users:
                erased.append(answer._replace(users=[], content=None))
            return answer is None or user_id in answer.users

        self._records.drop_if(Kind.ANSWER, names_the_user)
        for answer in erased:
            self.put(answer)


def _parse(payload: bytes) -> Answer | None:
    """Return None for what an earlier format stored, which never begins with a bracket."""
    return Answer(*json.loads(payload)) if payload.startswith(b"[") else None
