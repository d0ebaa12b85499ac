"""The built-in sources of bytes and samples: serial ports, pipes, files and simulated people."""

import errno
import math
import os
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np

from bioauth._dsp import Floats
from bioauth.errors import SensorError, _how_to_install
from bioauth.recording import Recording
from bioauth.sensors._feed import RECONNECT_SECONDS

PCM_TYPES = {"u8": "u1", "s16le": "<i2", "s16be": ">i2", "s32le": "<i4", "f32le": "<f4"}

_CHUNK_SECONDS = 0.05
_CHUNK_BYTES = 4096
_SIMULATED_SECONDS = 120  # This much is simulated at a time.
_BUSY = "is busy: close the serial monitor or the other program that has it"
_PORT_FAULTS = {
    errno.ENOENT: "is neither a port nor a file: plug the board in, and check the name",
    errno.EACCES: "may not be opened: add this user to its group, usually dialout",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


def require_pyserial(what: str = "A serial port") -> None:
    if find_spec("serial") is None:
        raise SensorError(f"{what} needs the extra 'sensors'. {_how_to_install('sensors')}")


def serial_ports() -> dict[str, str]:
    """Return a description of each serial port that has some hardware behind it, by its name."""
    require_pyserial()
    from serial.tools.list_ports import comports

    return {
        port.device: "Serial port" if port.description == "n/a" else port.description
        for port in comports()
        if port.hwid != "n/a" or not port.device.startswith("/dev/ttyS")  # Linux lists 32 of these.
    }


@contextmanager
def open_port(name: str, baud: int) -> Iterator[Any]:
    """Open a serial port for this program alone. Any failure becomes a `SensorError`."""
    require_pyserial()
    import serial

    try:
        port = serial.Serial(name, baud, timeout=_CHUNK_SECONDS, write_timeout=1, exclusive=True)
    except (OSError, ValueError) as error:
        fault = _PORT_FAULTS.get(getattr(error, "errno", 0), f"cannot be opened: {error}")
        raise SensorError(f"The sensor {name} {fault}.") from None
    with port:
        try:
            yield port
        except OSError:
            raise SensorError(
                f"The sensor {name} was unplugged: check its cable, or its radio link."
            ) from None


def read_port(port: Any) -> Iterator[bytes]:
    """Yield what arrives on an open port, perhaps nothing, about 20 times a second."""
    heard = time.monotonic()
    while time.monotonic() < heard + RECONNECT_SECONDS:
        data = port.read(_CHUNK_BYTES)
        heard = time.monotonic() if data else heard
        yield data
    raise SensorError(f"The sensor {port.name} is silent: check its power and its firmware.")


def port_bytes(name: str, baud: int) -> Iterator[bytes]:
    with open_port(name, baud) as port:
        yield from read_port(port)


def input_bytes(descriptor: int) -> Iterator[bytes]:
    # A thread that is blocked in sys.stdin holds its lock, and Python then cannot exit cleanly.
    while data := os.read(descriptor, _CHUNK_BYTES):
        yield data


def pcm_samples(stream: Iterable[bytes], encoding: str, channels: int) -> Iterator[Floats]:
    kind, rest = np.dtype(PCM_TYPES[encoding]), b""
    for data in stream:
        rest += data
        whole = len(rest) - len(rest) % (kind.itemsize * channels)
        yield np.frombuffer(rest[:whole], kind).reshape(-1, channels).astype(np.float64)
        rest = rest[whole:]


def played(recordings: Iterable[Recording], speed: float) -> Iterator[Floats]:
    """Yield recordings in chunks, at `speed` times real time. Time stands still between reads."""
    due = -math.inf
    for recording in recordings:
        size = math.ceil(_CHUNK_SECONDS * recording.fs)
        for start in range(0, len(recording.samples), size):
            now = time.monotonic()
            due = (now if now > due + 10 * _CHUNK_SECONDS else due) + size / recording.fs / speed
            if due > now:
                time.sleep(due - now)
            yield recording.samples[start : start + size]


def simulated(seed: int, day: int, fs: float, modality: str) -> Iterator[Recording]:
    from bioauth.simulate import Person

    record = Person(seed).pcg if modality == "pcg" else Person(seed).ecg
    while True:  # Each recording is new, or it would be refused as a replay.
        yield record(_SIMULATED_SECONDS, fs, day=day, take=secrets.randbits(48))
