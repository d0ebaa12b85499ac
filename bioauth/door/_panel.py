"""The access panel, to which the door is an OSDP reader.

A card at the main address means that the heartbeat matched, so only `admit` sends one there. The
fallback's card goes to a second address, where the panel demands that card's PIN.
"""

import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial

import osdp
from osdp import Capability, commands

from bioauth.door._bus import Bus
from bioauth.door._config import BusConfig, FallbackConfig
from bioauth.door._device import Device
from bioauth.door._events import Events, Fault
from bioauth.door._inbox import Badge
from bioauth.door._signs import Signs

_DELIVERY_SECONDS = 2.0  # a card that waited longer could open for whoever comes next
_CARD_ALONE_SECONDS = 1.5  # between card and PIN, to see whether the panel needs the PIN at all
_VERDICT_SECONDS = 3.0
_CAPABILITIES = [
    (Capability.CardDataFormat, 1, 0),
    (Capability.LEDControl, 4, 2),
    (Capability.AudibleControl, 2, 1),
    (Capability.TextOutput, 1, 1),
    (Capability.OutputControl, 4, 2),
]
_NORMAL = b"\0\0"  # no tamper, no loss of power
_LOCAL = osdp.StatusReportType.Local


class Panel(Device):
    def __init__(
        self,
        config: BusConfig,
        fallback: FallbackConfig | None,
        to_reader: Callable[[osdp.Command], None],
        events: Events,
    ) -> None:
        super().__init__("panel", events)
        self._config, self._to_reader = config, to_reader
        self._pin_address = fallback.address if fallback else None
        self._signs = Signs(fallback.granted_by if fallback else "green")
        self._links: dict[int, osdp.PeripheralDevice] = {}
        self._status = _NORMAL
        self._needs_no_pin = False
        self._delivered = threading.Event()
        self._delivered_at = math.inf

    def admit(self, badge: Badge) -> None:
        self._deliver(self._config.address, badge.card)

    def send_pin(self, pin: bytes) -> None:
        self._deliver(self._config.address, osdp.events.KeyPress(data=pin))

    def judge(self, badge: Badge, pin: bytes) -> bool:
        """Whether the panel granted this card with this PIN. Silence is a no."""
        assert self._pin_address is not None
        signs, began = self._signs, time.monotonic()
        self._deliver(self._pin_address, badge.card)
        sent = math.inf
        if not _within(_CARD_ALONE_SECONDS, lambda: signs.granted > began):
            sent = self._deliver(self._pin_address, osdp.events.KeyPress(data=pin))
            # An earlier red may have been the panel's prompt for the PIN.
            _within(_VERDICT_SECONDS, lambda: signs.granted > began or signs.denied > sent)
        if began < signs.granted <= sent:
            self._needs_no_pin = True
            raise Fault(
                "fallback",
                f"The panel granted a card at address {self._pin_address} without its PIN. Set "
                "that reader to card and PIN, then restart the door.",
            )
        return signs.granted > sent >= signs.denied

    def report(self, status: bytes) -> None:
        """Pass on the reader's tamper and power bytes."""
        self._status = status

    def _deliver(self, address: int, event: osdp.Event) -> float:
        """Returns when the panel took it."""
        link = self._links.get(address)
        self._delivered.clear()
        with suppress(RuntimeError):  # the link was torn down just now
            queued = link and self._is_up(link) and link.submit_event(event)
            if link and queued and not self._delivered.wait(_DELIVERY_SECONDS):
                link.flush_events()
        if not self._delivered.is_set():
            raise Fault(self.part, _not_polled(address))
        return self._delivered_at

    def _is_up(self, link: osdp.PeripheralDevice) -> bool:
        return link.is_online() and (link.is_sc_active() or not self._config.secure)

    def _serve(self) -> None:
        with closing(Bus(self._config)) as bus, ExitStack() as stack:
            links = {
                address: osdp.PeripheralDevice(
                    bus.info(address),
                    osdp.PDCapabilities([*_CAPABILITIES]),
                    command_handler=partial(self._answer, address),
                    event_completion_handler=self._completed,
                )
                for address in (self._config.address, self._pin_address)
                if address is not None
            }
            for link in links.values():
                link.start()
                stack.callback(link.teardown)
            self._links = links
            stack.callback(setattr, self, "_links", {})
            self._watch(bus)

    def _watch(self, bus: Bus) -> None:
        main, up_at = self._links[self._config.address], time.monotonic()
        reported, fallback_up_at = _NORMAL, up_at
        while not self._closing.wait(0.1):
            bus.check()
            for link in self._links.values():
                while link.get_command(-1):  # libosdp keeps each, though `_answer` has seen it
                    pass
            if self._is_up(main) and time.monotonic() - bus.heard < _DELIVERY_SECONDS:
                up_at = time.monotonic()
                if self._pin_address is None or self._is_up(self._links[self._pin_address]):
                    fallback_up_at = up_at
                    if not self._needs_no_pin:
                        self._events.recovered("fallback")
                    self._working()
                elif up_at - fallback_up_at > _DELIVERY_SECONDS:
                    self._events.fault("fallback", _not_polled(self._pin_address))
                    self._working()
                if reported != self._status:
                    reported = self._status
                    main.submit_event(osdp.events.Status(type=_LOCAL, report=reported))
                continue
            fallback_up_at = time.monotonic()
            if time.monotonic() - up_at > _DELIVERY_SECONDS:
                self._failed("The panel is not polling. Check its wires, baud, address and key.")

    def _completed(self, event: osdp.Event, status: osdp.CompletionStatus) -> None:
        if status is osdp.CompletionStatus.Ok and not isinstance(event, osdp.events.Status):
            self._delivered_at = time.monotonic()
            self._delivered.set()

    def _answer(self, address: int, command: osdp.Command) -> osdp.Command | None:
        if isinstance(command, commands.Status) and command.type == _LOCAL:
            return commands.Status(type=_LOCAL, report=self._status)
        if not isinstance(
            command, commands.LED | commands.Buzzer | commands.Text | commands.Output
        ):
            raise osdp.NakError  # a new key or address would be forgotten at the next start
        if address == self._pin_address:
            self._signs.read(command)
            if isinstance(command, commands.LED) and command.permanent:
                if not command.temporary:
                    return None  # the resting colour is the main address's
                command = replace(command, permanent=None)
        self._to_reader(command)
        return None


def _not_polled(address: int) -> str:
    return f"The panel is not polling address {address}."


def _within(seconds: float, happened: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not happened() and time.monotonic() < deadline:
        time.sleep(0.02)
    return happened()
