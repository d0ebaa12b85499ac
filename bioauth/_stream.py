"""Verifies a person from samples as they arrive, from a local sensor or over the network."""

import threading
from collections.abc import Iterable
from contextlib import closing
from functools import partial

from bioauth._service.arguments import as_caller
from bioauth._service.call import Call
from bioauth._service.caller import Caller
from bioauth._service.claims import as_subject
from bioauth._service.engine import Engine
from bioauth._service.listen import FIRST_DECISION_SECONDS, UNHEARD, Listener
from bioauth._service.probe import PoorSignal
from bioauth.capture import CaptureStatus
from bioauth.decision import Decision
from bioauth.errors import Cause, PoorSignalError
from bioauth.recording import Recording
from bioauth.sensors import UNTOUCHED, GrowingCapture, Progress, Sensor, source_ended
from bioauth.store import Badge


class StreamedVerification:
    """One live `verify`, driven by its caller. It holds no thread or transaction between calls.

    Call `start`, and then `push` each chunk, until one of them returns a decision. If the samples
    end first, call `finish`. If anything goes wrong, call `abort`. Make one call at a time, from
    any thread. Once there is a decision, every method returns that same one.

    The arguments are those of `Authenticator.verify`, and `worn` is that of `Sensor`. Bad
    ones raise `InputError`.
    """

    def __init__(
        self,
        engine: Engine,
        subject: str | Badge,
        modality: str = "ecg",
        *,
        caller: Caller | None = None,
        transaction: str | None = None,
        fmr: float | None = None,
        timeout: float | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        worn: bool = False,
    ) -> None:
        Recording((), 1, modality)  # raises for an unknown modality
        call = Call(as_caller(caller), transaction, fmr)
        self._listener = Listener(engine, as_subject(subject), call)
        self._new_capture = partial(
            GrowingCapture,
            modality,
            first_seconds=FIRST_DECISION_SECONDS,
            timeout=timeout,
            progress=progress,
            cancel=cancel,
            worn=worn,
        )
        self._policy = engine.likely_policy  # until `start` has read the real one
        self._capture = self._new_capture(self._policy)
        self._decision: Decision | None = None
        self._has_recording = False
        self._seconds = 0.0  # of contact, at the latest interim decision

    @property
    def status(self) -> CaptureStatus:
        """The progress and advice for the person. They depend on the signal alone."""
        return self._capture.status

    @property
    def has_compared(self) -> bool:
        """Whether the attempt has reached its first comparison, and so counts if it breaks off."""
        return self._listener.has_compared

    @property
    def is_touched(self) -> bool:
        """Whether someone is touching the sensor."""
        return self._capture.contact_seconds > 0

    def start(self) -> Decision | None:
        """Check the lockout. Return a decision at once if no heartbeat is needed for it."""
        policy = self._listener.admit()
        if policy is None:
            return self._conclude()
        self._policy = policy
        self._capture = self._new_capture(policy)
        return None

    def push(self, chunk: Recording) -> Decision | None:
        """Add the next samples, with NaN for lost ones. Return the decision, or None to go on."""
        if self._decision is not None:
            return self._decision
        try:
            stop = self._consider(self._capture.push(chunk))
        except PoorSignalError as error:  # nobody touched the sensor in time, or it was cancelled
            return self.abort(PoorSignal.of(error))
        return self._conclude() if stop or self._capture.done else None

    def finish(self) -> Decision:
        """Decide on the samples so far, because no more will come."""
        if self._decision is None:
            self._consider(self._capture.finish())
            if not self._has_recording:
                return self.abort(PoorSignal(self.status.advice, self.status.cause or Cause.FLAT))
        return self._conclude()

    def abort(self, why: PoorSignal = UNHEARD) -> Decision:
        """Refuse and audit an attempt that broke off. After a comparison it counts as a failure."""
        self._listener.interrupt(why)
        return self._conclude(untouched=why.cause in UNTOUCHED and not self._has_recording)

    def _consider(self, pairs: Iterable[tuple[Recording, Recording]]) -> bool:
        for best, whole in pairs:
            self._has_recording, self._seconds = True, self._capture.contact_seconds
            if self._listener.consider(best, whole, self._capture.processed, self._policy):
                return True
        return False

    def _conclude(self, *, untouched: bool = False) -> Decision:
        if self._decision is None:
            seconds = 0.0 if untouched else max(self._seconds, self._capture.contact_seconds)
            self._decision = self._listener.conclude(seconds)
        return self._decision


def verify_at_sensor(
    engine: Engine,
    subject: str | Badge,
    sensor: Sensor,
    call: Call,
    *,
    timeout: float | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Decision:
    """Read a local sensor until there is a decision. A faulty sensor raises `SensorError`."""
    live = StreamedVerification(
        engine,
        subject,
        sensor.modality,
        caller=call.caller,
        transaction=call.transaction,
        fmr=call.fmr,
        timeout=timeout,
        progress=progress,
        cancel=cancel,
        worn=sensor.worn,
    )
    if (decision := live.start()) is not None:
        return decision
    try:
        with closing(sensor.stream(timeout=timeout, progress=progress, cancel=cancel)) as chunks:
            for chunk in chunks:
                if (decision := live.push(chunk)) is not None:
                    return decision
        if not live.is_touched:
            raise source_ended(sensor)
        return live.finish()
    except PoorSignalError as error:
        return live.abort(PoorSignal.of(error))
    except BaseException:
        if live.has_compared:
            live.abort()
        raise
