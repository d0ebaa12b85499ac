"""The access panel, to which the door is an OSDP reader.

A card at the main address means that the heartbeat matched, so only `admit` sends one there. The
fallback's card goes to a second address, where the panel demands that card's PIN.
"""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial

import osdp
from osdp import Capability, commands
from osdp import LEDColor as Color

from bioauth.door._bus import Bus
from bioauth.door._config import BusConfig, FallbackConfig
from bioauth.door._device import Device
from bioauth.door._events import Events, Fault
from bioauth.door._inbox import Badge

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
_OUTPUT_ON = (osdp.OutputControlCode.TemporaryOn, osdp.OutputControlCode.PermanentOn)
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
        self._granted_by = fallback.granted_by if fallback else "green"
        self._links: dict[int, osdp.PeripheralDevice] = {}
        self._status = _NORMAL
        self._held_open = False
        self._delivered = threading.Event()
        self._granted, self._denied = threading.Event(), threading.Event()

    def admit(self, badge: Badge) -> None:
        self._deliver(self._config.address, badge.card)

    def send_pin(self, pin: bytes) -> None:
        self._deliver(self._config.address, osdp.events.KeyPress(data=pin))

    def judge(self, badge: Badge, pin: bytes) -> bool:
        """Whether the panel granted this card with this PIN. Silence is a no."""
        assert self._pin_address is not None
        self._granted.clear()
        self._deliver(self._pin_address, badge.card)
        if self._granted.wait(_CARD_ALONE_SECONDS):
            raise Fault(
                "fallback",
                f"The panel granted a card at address {self._pin_address} without its PIN. Set "
                "that reader to card and PIN, then restart the door.",
            )
        self._denied.clear()  # red may have been the panel's prompt for the PIN
        self._deliver(self._pin_address, osdp.events.KeyPress(data=pin))
        deadline = time.monotonic() + _VERDICT_SECONDS
        while not self._denied.is_set() and time.monotonic() < deadline:
            if self._granted.wait(0.05):
                return not self._denied.is_set()
        return False

    def report(self, status: bytes) -> None:
        """Pass on the reader's tamper and power bytes."""
        self._status = status

    def _deliver(self, address: int, event: osdp.Event) -> None:
        link = self._links.get(address)
        self._delivered.clear()
        with suppress(RuntimeError):  # the link was torn down just now
            queued = link and self._is_up(link) and link.submit_event(event)
            if link and queued and not self._delivered.wait(_DELIVERY_SECONDS):
                link.flush_events()
        if not self._delivered.is_set():
            raise Fault(self.part, f"The panel is not polling address {address}.")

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
        reported = _NORMAL
        while not self._closing.wait(0.1):
            bus.check()
            for link in self._links.values():
                while link.get_command(-1):  # libosdp keeps each, though `_answer` has seen it
                    pass
            if self._is_up(main) and time.monotonic() - bus.heard < _DELIVERY_SECONDS:
                up_at = time.monotonic()
                self._working()
                if reported != self._status:
                    reported = self._status
                    main.submit_event(osdp.events.Status(type=_LOCAL, report=reported))
            elif time.monotonic() - up_at > _DELIVERY_SECONDS:
                self._failed("The panel is not polling. Check its wires, baud, address and key.")

    def _completed(self, event: osdp.Event, status: osdp.CompletionStatus) -> None:
        if status is osdp.CompletionStatus.Ok and not isinstance(event, osdp.events.Status):
            self._delivered.set()

    def _answer(self, address: int, command: osdp.Command) -> osdp.Command | None:
        if isinstance(command, commands.Status) and command.type == _LOCAL:
            return commands.Status(type=_LOCAL, report=self._status)
        if not isinstance(
            command, commands.LED | commands.Buzzer | commands.Text | commands.Output
        ):
            raise osdp.NakError  # a new key or address would be forgotten at the next start
        if address == self._pin_address:
            self._read_verdict(command)
            if isinstance(command, commands.LED) and command.permanent:
                if not command.temporary:
                    return None  # the resting colour is the main address's
                command = replace(command, permanent=None)
        self._to_reader(command)
        return None

    def _read_verdict(self, command: osdp.Command) -> None:
        """OSDP has no word for "granted": a panel shows it by the light, or works the lock."""
        if isinstance(command, commands.Output) and self._granted_by == "output":
            if command.output_no:
                return
            held = command.control_code == osdp.OutputControlCode.PermanentOn
            if command.control_code in _OUTPUT_ON and not self._held_open:
                self._granted.set()
            self._held_open = held
        if isinstance(command, commands.LED):
            if _shows(command.temporary, Color.Red):
                self._denied.set()
            if self._granted_by == "green":
                held = _shows(command.permanent, Color.Green)
                # A door that stands unlocked is green whatever the PIN.
                if (held or _shows(command.temporary, Color.Green)) and not self._held_open:
                    self._granted.set()
                self._held_open = held if command.permanent else self._held_open


def _shows(
    light: commands.TemporaryLEDParams | commands.PermanentLEDParams | None, colour: Color
) -> bool:
    """In that colour alone, steady or blinking."""
    if light is None or light.control_code.name != "Set":
        return False
    phases = ((light.on_color, light.on_count), (light.off_color, light.off_count))
    return {shown for shown, tenths in phases if tenths} - {Color.Black} == {colour}
