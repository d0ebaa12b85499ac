"""OSDP has no word for "granted": a panel shows it by a light, or works the lock."""

import math
import time

import osdp
from osdp import LEDColor as Color
from osdp import OutputControlCode as Code
from osdp import commands

_Light = commands.TemporaryLEDParams | commands.PermanentLEDParams


class Signs:
    """Follows a panel's commands to one address. Only a change from shut to open is a grant.

    A door that stands unlocked is green whatever the PIN, and the panel may say so again.

    Attributes:
        granted, denied: when it last did so, by `time.monotonic`.
    """

    def __init__(self, granted_by: str) -> None:
        self.granted = self.denied = -math.inf
        self._granted_by = granted_by
        self._held: dict[int, bool] = {}  # by light or output: open for good
        self._until: dict[int, float] = {}  # and for a time

    def read(self, command: osdp.Command) -> None:
        now = time.monotonic()
        was_open = self._is_open(now)
        if isinstance(command, commands.LED):
            if _shows(command.temporary, Color.Red):
                self.denied = now
            if self._granted_by == "green":
                self._light(command, now)
        elif isinstance(command, commands.Output) and self._granted_by == "output":
            self._output(command, now)
        if self._is_open(now) and not was_open:
            self.granted = now

    def _is_open(self, now: float) -> bool:
        return any(self._held.values()) or any(until > now for until in self._until.values())

    def _light(self, command: commands.LED, now: float) -> None:
        number, permanent, temporary = command.led_number, command.permanent, command.temporary
        if permanent and permanent.control_code is osdp.PermanentLEDControlCode.Set:
            self._held[number] = _shows(permanent, Color.Green)
        if temporary and temporary.control_code is not osdp.TemporaryLEDControlCode.Nop:
            self._until[number] = now + _shows(temporary, Color.Green) * temporary.timer_count / 10

    def _output(self, command: commands.Output, now: float) -> None:
        if command.output_no:
            return
        code = command.control_code
        if code in (Code.PermanentOn, Code.PermanentOnAllowTimed):
            self._held[0] = True
        elif code in (Code.PermanentOff, Code.PermanentOffAllowTimed):
            self._held[0] = False
        if code is Code.TemporaryOn:
            self._until[0] = now + command.timer_count / 10
        elif code in (Code.PermanentOn, Code.PermanentOff, Code.TemporaryOff):
            self._until[0] = now


def _shows(light: _Light | None, colour: Color) -> bool:
    """In that colour alone, steady or blinking."""
    if light is None or light.control_code.name != "Set":
        return False
    phases = ((light.on_color, light.on_count), (light.off_color, light.off_count))
    return {shown for shown, tenths in phases if tenths} - {Color.Black} == {colour}
