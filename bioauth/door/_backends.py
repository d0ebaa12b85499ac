"""Where a door gets its decisions: a store that it opens itself, or the HTTP service."""

import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Literal, NamedTuple

from bioauth._service.confirm import confirm
from bioauth._service.door_events import DoorEvent, record_events
from bioauth._service.verify import Standing, look_up
from bioauth.authenticator import Authenticator, Caller, engine_of
from bioauth.capture import Capture
from bioauth.client import DoorClient, ServiceError
from bioauth.decision import Decision
from bioauth.door._config import Config, read_secret
from bioauth.door._events import Fault
from bioauth.errors import BioauthError, StoreError, _is_busy
from bioauth.sensors import Progress, Sensor
from bioauth.store import Badge, Key

_MAX_BUSY_SECONDS = 15.0  # for which a health check waits for others to release the store


class Touch(NamedTuple):
    """The arguments of one live attempt: see `Authenticator.verify`."""

    sensor: Sensor
    timeout: float
    progress: Progress
    cancel: threading.Event


class LocalStore:
    """A store that is opened again when it fails, since it may have been restored or rekeyed.

    Any thread may call it. Its methods raise `BioauthError`.
    """

    part = "store"

    def __init__(self, config: Config) -> None:
        assert config.store
        self._config, self._door, self._pilot = config.store, config.name, _pilot_of(config)
        self._lock = threading.Lock()
        self._auth: Authenticator | None = None
        self._calls: Counter[Authenticator] = Counter()  # in flight, on each open store
        try:
            self._auth = self._open()
        except BioauthError:
            if not config.works_in_outage:
                raise

    def verify(self, badge: Badge, touch: Touch, visit: str) -> Decision:
        sensor, timeout, progress, cancel = touch
        caller = self._caller(visit)
        with self.opened() as auth:
            return auth.verify(
                badge, sensor, caller=caller, timeout=timeout, progress=progress, cancel=cancel
            )

    def look_up(self, badge: Badge, visit: str) -> Standing:
        with self.opened() as auth:
            return look_up(engine_of(auth), badge, self._caller(visit))

    def confirm(self, attempt_id: str, visit: str) -> None:
        with self.opened() as auth:
            confirm(engine_of(auth), attempt_id, self._caller(visit), in_background=True)

    def report(self, journal: str, events: Sequence[DoorEvent]) -> int:
        with self.opened() as auth:
            return record_events(engine_of(auth), journal, events, self._caller(None))

    def check(self) -> None:
        """Raise unless an attempt could be recorded. A busy store is waited for, not reopened."""
        try:
            self._require_writable()
        except StoreError as error:
            if _is_busy(error):
                raise
            self.close()
            auth = self._open()
            with self._lock:
                self._auth = auth
            self._require_writable()

    def close(self) -> None:
        """Close the store, as soon as the calls in flight have ended."""
        with suppress(StoreError), self.opened(), self._lock:
            self._auth = None

    @contextmanager
    def opened(self) -> Iterator[Authenticator]:
        """Give the store, and keep it open until the block ends."""
        with self._lock:
            if (auth := self._auth) is None:
                raise StoreError("The store is not open.")
            self._calls[auth] += 1
        try:
            yield auth
        finally:
            with self._lock:
                self._calls -= Counter([auth])
                is_retired = auth is not self._auth and auth not in self._calls
            if is_retired:
                auth.close()

    def _require_writable(self) -> None:
        deadline = time.monotonic() + _MAX_BUSY_SECONDS
        while True:
            try:
                with self.opened() as auth:
                    return engine_of(auth).store.require_writable()
            except StoreError as error:
                if not _is_busy(error) or time.monotonic() > deadline:
                    raise
            time.sleep(0.1)

    def _caller(self, visit: str | None) -> Caller:
        return Caller(self._door, terminal=True, pilot=self._pilot, visit=visit)

    def _open(self) -> Authenticator:
        config = self._config
        if config.key_file:
            key = Key.load(config.key_file)
        elif config.passphrase_file:
            key = Key.from_passphrase(read_secret(config.passphrase_file))
        else:
            key = Key.from_uri(str(config.key))
        return Authenticator.open(config.path or str(config.url), key)


class Service:
    """The HTTP service, with the same methods as `LocalStore`."""

    part = "server"

    def __init__(self, config: Config) -> None:
        assert config.server
        server, self._pilot = config.server, _pilot_of(config)
        self._confirms = config.confirms
        self._client = DoorClient(
            server.url,
            read_secret(server.token_file),
            timeout=server.timeout,
            tls=server.context(),
            allow_plain_http=True,  # `ServerConfig` has decided that, for any loopback address.
        )
        Capture(2000, config.sensor.modality)  # loads numba's code before the first person waits

    def verify(self, badge: Badge, touch: Touch, visit: str) -> Decision:
        sensor, timeout, progress, cancel = touch
        return self._client.verify(
            badge,
            sensor,
            timeout=timeout,
            progress=progress,
            cancel=cancel,
            visit=visit,
            pilot=self._pilot,
        )

    def look_up(self, badge: Badge, visit: str) -> Standing:
        return Standing(*self._client.look_up(badge, visit=visit, pilot=self._pilot))

    def confirm(self, attempt_id: str, visit: str) -> None:
        self._client.confirm(attempt_id, visit=visit, pilot=self._pilot)

    def report(self, journal: str, events: Sequence[DoorEvent]) -> int:
        return self._client.report(journal, events)

    def check(self) -> None:
        """Raise unless a server is healthy, and the token has the rights that this door needs."""
        role, needed = self._client.check(), "confirm" if self._confirms else "verify"
        if role == "admin":
            problem = "The token is an admin's, whose answers tell who is enrolled."
            raise Fault(self.part, f"{problem} Give the door one of role {needed}.")
        if role not in ("confirm", *(() if self._confirms else ("verify", "terminal"))):
            raise Fault(self.part, f"The token has role {role}, and this door needs role {needed}.")
        right = self.pilot_right()
        if self._pilot and right not in (self._pilot, "learn"):
            remedy = f"Create one with --role {needed} --pilot {self._pilot}."
            raise Fault(self.part, f"The token may not run this pilot. {remedy}")

    def pilot_right(self) -> str | None:
        """Return the kind of pilot that the token may run, if any."""
        try:
            return self._client.pilot_right()
        except ServiceError as error:
            if error.status == 404:
                problem = "The server is of an earlier release, which knows no badges. Upgrade it."
                raise Fault(self.part, problem) from None
            raise

    def close(self) -> None:
        """Do nothing, since no connection is kept."""


Backend = LocalStore | Service


def _pilot_of(config: Config) -> Literal["observe", "learn"] | None:
    if not config.is_pilot:
        return None
    return "learn" if config.pilot_learns else "observe"
