"""The card reader, to which the door is an OSDP control panel."""

import time
from collections.abc import Callable
from contextlib import closing, suppress

import osdp
from osdp import Capability, commands
from osdp import LEDColor as Color

from bioauth.door._bus import Bus
from bioauth.door._config import BusConfig
from bioauth.door._device import Device
from bioauth.door._events import Events, Fault
from bioauth.door._inbox import Badge, Inbox
from bioauth.door._prompts import Prompt
from bioauth.errors import InputError

# libosdp waits five minutes before it calls a lost reader again, so the link is made anew.
_SILENCE_SECONDS = 2.0
_HANDSHAKE_SECONDS = 5.0
_UNTIL_THE_NEXT = 250  # seconds; not for ever, so that a door that dies leaves no prompt behind

# the two colours, tenths of a second for each, seconds in all, beeps
_SIGNS = {
    Prompt.TOUCH: (Color.Amber, Color.Black, 5, _UNTIL_THE_NEXT, 1),
    Prompt.AGAIN: (Color.Amber, Color.Black, 2, _UNTIL_THE_NEXT, 2),
    Prompt.PIN: (Color.Amber, Color.Red, 5, _UNTIL_THE_NEXT, 2),
    Prompt.GUARD: (Color.Amber, Color.Red, 5, _UNTIL_THE_NEXT, 2),
    Prompt.OPEN: (Color.Green, Color.Green, 1, 3, 1),
    Prompt.REFUSED: (Color.Red, Color.Red, 1, 2, 3),
    Prompt.FAULT: (Color.Red, Color.Black, 1, 3, 5),
}
_NEEDS: dict[type, Capability] = {
    commands.LED: Capability.LEDControl,
    commands.Buzzer: Capability.AudibleControl,
    commands.Text: Capability.TextOutput,
    commands.Output: Capability.OutputControl,
}


class Reader(Device):
    """Attributes: `on_status` hears the reader's tamper and power bytes when they change."""

    def __init__(self, config: BusConfig, inbox: Inbox, events: Events) -> None:
        super().__init__("reader", events)
        self.on_status: Callable[[bytes], None] = lambda _: None
        self._config, self._inbox = config, inbox
        self._link: osdp.ControlPanel | None = None
        self._resting: commands.LED | None = None

    def show(self, prompt: Prompt | None) -> None:
        """Prompts are temporary states, so with None the panel's own colour comes back."""
        if prompt is None:
            cancel = osdp.TemporaryLEDControlCode.Cancel
            self.send(commands.LED(temporary=commands.TemporaryLEDParams(control_code=cancel)))
            self._write(" ", 1)
            return
        on, off, tenths, seconds, beeps = _SIGNS[prompt]
        light = commands.TemporaryLEDParams(
            on_color=on, off_color=off, on_count=tenths, off_count=tenths, timer_count=10 * seconds
        )
        self.send(commands.LED(temporary=light))
        self.send(commands.Buzzer(on_count=1, off_count=1, rep_count=beeps))
        self._write(prompt.value, seconds)

    def send(self, command: osdp.Command) -> None:
        """Left out if the reader is away or cannot do it."""
        if isinstance(command, commands.LED) and command.permanent and not command.led_number:
            self._resting = commands.LED(permanent=command.permanent)
        link, address = self._link, self._config.address
        with suppress(RuntimeError):  # the link was torn down just now
            if link and all(link.check_capability(address, _NEEDS[type(command)])):
                link.submit_command(address, command)

    def _write(self, text: str, seconds: int) -> None:
        code = osdp.TextControlCode.TemporaryWrap
        self.send(commands.Text(control_code=code, temp_time=seconds, data=text))

    def _serve(self) -> None:
        try:
            with closing(Bus(self._config)) as bus:
                link = osdp.ControlPanel([bus.info(self._config.address)])
                link.start()
                try:
                    self._listen(bus, link)
                finally:
                    self._link = None
                    link.teardown()  # `stop` alone would never free it
        finally:
            self.on_status(b"\1\0")  # the panel used to watch the reader: tell it of the loss

    def _listen(self, bus: Bus, link: osdp.ControlPanel) -> None:
        address, secure = self._config.address, self._config.secure
        up_at = time.monotonic()
        while not self._closing.is_set():
            event = link.get_event(address, 0.1)
            bus.check()
            if time.monotonic() - bus.heard > _SILENCE_SECONDS:
                raise Fault(self.part, "The reader is silent. Check its wires, baud and address.")
            if link.is_online(address) and (link.is_sc_active(address) or not secure):
                up_at = time.monotonic()
                if self._link is None:
                    self._greet(link)
                self._take(event)
            elif time.monotonic() - up_at > _HANDSHAKE_SECONDS:
                raise Fault(self.part, "The reader refuses the link. Check its key, or pair it.")

    def _greet(self, link: osdp.ControlPanel) -> None:
        self._link = link
        self.on_status(b"\0\0")
        link.submit_command(self._config.address, commands.Status(type=osdp.StatusReportType.Local))
        if self._resting:
            self.send(self._resting)
        self._working()

    def _take(self, event: osdp.Event | None) -> None:
        match event:
            case osdp.events.CardRead(bits=int(bits)) if bits:
                self._inbox.present(Badge(badge_number(event.data, bits), event))
            case osdp.events.KeyPress():
                self._inbox.press(event.data)
            case osdp.events.Status(type=osdp.StatusReportType.Local):
                self.on_status(event.report)
                if event.report[0]:
                    self._events.emit("tamper")


def badge_number(data: bytes, bits: int) -> str:
    """As printed on a 26-bit card, FACILITY-NUMBER. Other formats are many: BITS:HEX."""
    value = int.from_bytes(data) >> (8 * len(data) - bits)
    return f"{value >> 17 & 0xFF}-{value >> 1 & 0xFFFF}" if bits == 26 else f"{bits}:{value:x}"


def pair(config: BusConfig) -> None:
    """Give its key to a reader in install mode. Whoever taps the wires meanwhile learns it."""
    with closing(Bus(config)) as bus:
        for enforce in (False, True):  # the second link proves that the key is in place
            link = osdp.ControlPanel([bus.info(config.address, enforce=enforce)])
            link.start()
            try:
                up = link.online_wait(config.address, _HANDSHAKE_SECONDS)
                secure = up and link.is_sc_active(config.address)
            finally:
                link.teardown()
            if not secure:
                raise InputError("The reader did not take the key. Put it in install mode.")
