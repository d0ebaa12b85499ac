"""What people do at the door: from the devices' threads to the controller's."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_ENTER, _CLEAR = b"\r#", b"\x7f*"  # OSDP's codes for # and *, and what some keypads send instead
_PAUSE_SECONDS = 4.0  # without a key, after which a PIN is whole
_LONGEST_PIN = 16
_REPEAT_SECONDS = 2.0  # readers repeat a card that is held to them


@dataclass(frozen=True)
class Badge:
    number: str
    card: Any = None  # the OSDP event, to be passed on bit for bit


class Inbox:
    """Only the latest badge waits, so nothing piles up behind a slow visit.

    Attributes:
        interrupted: another badge is waiting, or the door is closing.
    """

    def __init__(self) -> None:
        self.interrupted = threading.Event()
        self.closed = False
        self._changed = threading.Condition()
        self._badge: Badge | None = None
        self._serving: str | None = None
        self._read_at = 0.0
        self._pin = bytearray()
        self._pin_whole_at = float("inf")
        self._guard = self._ended = False

    def present(self, badge: Badge) -> None:
        with self._changed:
            before, self._read_at = self._read_at, time.monotonic()
            if badge.number != self._serving or self._read_at - before > _REPEAT_SECONDS:
                self._badge = badge
                self.interrupted.set()
                self._changed.notify()

    def press(self, keys: bytes) -> None:
        """Only digits and a last # are kept: to some panels, *123# means card 123."""
        with self._changed:
            for key in keys:
                if key in _CLEAR:
                    self._forget()
                elif self._pin and self._pin[-1] in _ENTER:
                    break
                elif key in _ENTER and self._pin:
                    self._pin.append(key)
                    self._pin_whole_at = 0.0
                elif key in b"0123456789" and len(self._pin) < _LONGEST_PIN:
                    self._pin.append(key)
                    self._pin_whole_at = time.monotonic() + _PAUSE_SECONDS
            self._changed.notify()

    def press_guard(self) -> None:
        with self._changed:
            self._guard = True
            self._changed.notify()

    def end(self) -> None:
        """No more badges will come: close once the last is served."""
        with self._changed:
            self._ended = True
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self.interrupted.set()
            self._changed.notify()

    def next_badge(self, seconds: float) -> Badge | None:
        with self._changed:
            if self._wait(lambda: self._ended, seconds):
                self.closed = True
            if self.closed:
                return None
            badge, self._badge = self._badge, None
            self._serving = badge.number if badge else None
            self.interrupted.clear()
            return badge

    def served(self) -> None:
        """From now on, the same badge starts a new visit."""
        with self._changed:
            self._serving = None

    def forget(self) -> None:
        """Drop keys and a guard's press, which were not meant for what is asked next."""
        with self._changed:
            self._forget()

    def pin(self, seconds: float) -> bytes | None:
        if not self._wait(lambda: time.monotonic() >= self._pin_whole_at, seconds):
            return None
        with self._changed:
            pin = bytes(self._pin)
            self._forget()
            return pin or None

    def guard(self, seconds: float) -> bool:
        return self._wait(lambda: self._guard, seconds)

    def _forget(self) -> None:
        self._pin.clear()
        self._pin_whole_at, self._guard = float("inf"), False

    def _wait(self, happened: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        with self._changed:
            while not self.interrupted.is_set():
                if happened():
                    return True
                if (left := deadline - time.monotonic()) <= 0:
                    break
                self._changed.wait(min(left, 0.25))  # a pause ends with no notice
        return False
