"""The BITalino (r)evolution, on a serial port: a USB cable, or Bluetooth Classic."""

import re
import time
from collections.abc import Generator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from bioauth._dsp import Floats
from bioauth.errors import InputError, SensorError
from bioauth.sensors._drivers._driver import Driver
from bioauth.sensors._feed import NO_SAMPLES
from bioauth.sensors._sources import open_port, read_port, serial_ports

_BAUD = 115_200
_STOP_IF_RUNNING = 0xFF  # Firmware before 4.2 does not know this command.
_STOP = 0x00  # When the device is idle, this sets the battery threshold instead.
_ASK_VERSION = 0x07
_SET_RATE = {1000: 0xC3, 100: 0x83}
_COMMAND_PAUSE_SECONDS = 0.1  # No command is acknowledged, so each is given time.
_VERSION_SECONDS = 3.0

_FRAME_BYTES = (3, 4, 6, 7, 8, 8)  # These are the sizes for 1 to 6 channels.
_CHANNEL_BITS = (10, 10, 10, 10, 6, 6)
# A frame has no start marker, and its CRC passes one wrong frame in 16. So a frame is trusted only
# at the head of a run of valid frames whose sequence numbers count up.
_RUN_IN_STEP, _RUN_TO_FIND_STEP = 2, 8
_MAX_SKIPPED_BYTES = 2048


class Bitalino(Driver):
    """Reads the ECG sensor on input A2, or on the inputs that ``channels=A1+A3`` names."""

    device = "bitalino"
    rates = tuple(_SET_RATE)
    option_names = ("channels",)

    def __init__(self, address: str | None, fs: float, options: Mapping[str, str]) -> None:
        super().__init__(address, fs, options)
        names = options.get("channels", "A2").upper().split("+")
        # A fifth and a sixth channel would have only 6 bits.
        valid = {name for name in names if re.fullmatch("A[1-6]", name)}
        if len(valid) != len(names) or len(names) > 4:
            raise InputError(
                "A BITalino's channels are up to four of the inputs A1 to A6, as in "
                f"channels=A1+A2; got {options['channels']!r}."
            )
        self._inputs = [int(name[1]) - 1 for name in names]

    @classmethod
    def find(cls) -> dict[str, str]:
        ports = serial_ports().items()
        return {port: text for port, text in ports if "bitalino" in f"{port} {text}".lower()}

    def read(self) -> Generator[Floats, None, None]:
        address = self.address = self.address or self._only_port()
        decoder = FrameDecoder(len(self._inputs))
        order = [sorted(self._inputs).index(each) for each in self._inputs]  # Frames are sorted.
        with open_port(address, _BAUD) as port:
            yield from _identify(port)
            _send(port, _SET_RATE[round(self.fs)])
            try:
                _send(port, 4 * sum(1 << each for each in self._inputs) + 1)  # Start.
                for data in read_port(port):
                    # The converter spans 3.3 V in 10 bits, and the ECG sensor's gain is 1100.
                    yield (decoder.decode(data)[:, order] / 1024 - 0.5) * 3300 / 1100
            finally:
                with suppress(OSError):
                    _send(port, _STOP)

    def _only_port(self) -> str:
        ports = sorted(self.find())
        if len(ports) != 1:
            seen = f"There are several: {', '.join(ports)}" if ports else "No port has its name"
            raise SensorError(f"Give the BITalino's port, as in bitalino:/dev/rfcomm0. {seen}.")
        return ports[0]


def _send(port: Any, command: int) -> None:
    port.write(bytes([command]))
    time.sleep(_COMMAND_PAUSE_SECONDS)


def _identify(port: Any) -> Generator[Floats, None, None]:
    """Stop a device that was left running, and check that it answers as a BITalino does."""
    for stop in (_STOP_IF_RUNNING, _STOP):
        _send(port, stop)
        port.reset_input_buffer()
        if not port.read(1):
            break
    _send(port, _ASK_VERSION)
    answer, deadline = b"", time.monotonic() + _VERSION_SECONDS
    for data in read_port(port):
        answer = answer[-64:] + data
        if re.search(rb"BITalino[^\n]*\n", answer):
            return
        if time.monotonic() > deadline:
            raise SensorError(
                f"No BITalino answers on {port.name}: switch it on, and check the port."
            )
        yield NO_SAMPLES


class FrameDecoder:
    """Turns a BITalino's bytes into rows of converter values, with NaN for each lost frame."""

    def __init__(self, channels: int) -> None:
        self._size, self._bits = _FRAME_BYTES[channels - 1], _CHANNEL_BITS[:channels]
        self._buffer = b""
        self._expected = 0  # The next sequence number.
        self._skipped = 0  # The bytes that have been skipped since the last good frame.

    def decode(self, data: bytes) -> Floats:
        """Return the rows that `data` completes. The latest frame waits for the one after it."""
        buffer, at, size = self._buffer + data, 0, self._size
        rows: list[list[float]] = []
        while at < len(buffer):
            in_step = not self._skipped and _sequence(buffer[at : at + size]) == self._expected
            end = at + size * (_RUN_IN_STEP if in_step else _RUN_TO_FIND_STEP)
            if end > len(buffer):
                break
            frames = [buffer[start : start + size] for start in range(at, end, size)]
            if not _is_run(frames):
                at, self._skipped = at + 1, self._skipped + 1
                continue
            missing = [np.nan] * len(self._bits)
            rows += [missing] * self._lost_before(_sequence(frames[0]))
            # The first frame after skipped bytes may begin with one of them, and pass by chance.
            rows.append(missing if self._skipped else self._values(frames[0]))
            at, self._skipped, self._expected = at + size, 0, (_sequence(frames[0]) + 1) % 16
        self._buffer = buffer[at:]
        if self._skipped > _MAX_SKIPPED_BYTES:
            raise SensorError("The BITalino's frames are garbled: switch it off and on.")
        return np.array(rows, dtype=np.float64).reshape(-1, len(self._bits))

    def _lost_before(self, sequence: int) -> int:
        """Count the lost frames. The sequence gives that modulo 16, and skipped bytes the rest."""
        lost = (sequence - self._expected) % 16
        return lost + 16 * max(0, round((self._skipped / self._size - lost) / 16))

    def _values(self, frame: bytes) -> list[float]:
        # From the top bit down: the sequence number, the CRC and the digital lines (4 bits each).
        number, shift = int.from_bytes(frame, "little"), 8 * len(frame) - 12
        values: list[float] = []
        for bits in self._bits:
            shift -= bits
            values.append((number >> shift) % 2**bits)
        return values


def _sequence(frame: bytes) -> int:
    return frame[-1] >> 4


def _is_run(frames: list[bytes]) -> bool:
    first = _sequence(frames[0])
    return all(
        _sequence(frame) == (first + n) % 16 and _passes_crc(frame)
        for n, frame in enumerate(frames)
    )


def _passes_crc(frame: bytes) -> bool:
    """Check the CRC-4. It ends the frame, so a good frame is divisible by x⁴ + x + 1."""
    remainder = int.from_bytes(frame, "big")
    while remainder > 0b1111:
        remainder ^= 0b10011 << (remainder.bit_length() - 5)
    return remainder == 0
