"""An RS-485 port, as libosdp wants it."""

import logging
import threading
import time

import osdp
import serial

from bioauth.door._config import BusConfig

_MOST_UNREAD = 4096  # bytes
_log = logging.getLogger("bioauth.door.osdp")


class Bus:
    """One port for one or more OSDP addresses, each of which hears everything.

    libosdp calls from C, where an exception would be lost, so a failure is kept for `check`.
    """

    def __init__(self, config: BusConfig) -> None:
        # A door reports each fault once. libosdp would repeat it on standard error for ever.
        osdp.set_log_handler(lambda _address, _level, text, *_: _log.debug("%s", text))
        self._config, self._key = config, config.key()
        self._port = serial.Serial(
            str(config.port), config.baud, timeout=0, write_timeout=0.5, exclusive=True
        )
        self._lock = threading.Lock()
        self._unread: list[bytearray] = []
        self._error: OSError | None = None
        self.heard = time.monotonic()

    def close(self) -> None:
        self._port.close()

    def check(self) -> None:
        if self._error:
            raise self._error

    def info(self, address: int, *, enforce: bool = True) -> osdp.PDInfo:
        """Without `enforce`, libosdp falls back on the default key, and then on none."""
        self._unread.append(bytearray())
        flags = [osdp.LibFlag.EnforceSecure] if self._key and enforce else []
        channel = _Channel(self, self._unread[-1])
        return osdp.PDInfo(address, channel, self._key, flags=flags, baud_rate=self._config.baud)

    def take(self, unread: bytearray, most: int) -> bytes:
        with self._lock:
            try:
                if data := self._port.read(_MOST_UNREAD):
                    self.heard = time.monotonic()
                    for each in self._unread:
                        each += data
                        del each[:-_MOST_UNREAD]
            except OSError as error:
                self._error = error
            taken = bytes(unread[:most])
            del unread[:most]
            return taken

    def send(self, packet: bytes) -> int:
        with self._lock:
            try:
                return self._port.write(packet) or 0
            except OSError as error:
                self._error = error
                return -1


class _Channel(osdp.Channel):
    def __init__(self, bus: Bus, unread: bytearray) -> None:
        self._bus, self._unread = bus, unread

    def read(self, max_bytes: int) -> bytes:
        return self._bus.take(self._unread, max_bytes)

    def write(self, buf: bytes) -> int:
        return self._bus.send(buf)

    def flush(self) -> None:
        self._bus.take(self._unread, _MOST_UNREAD)
