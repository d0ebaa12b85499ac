"""The sources that come with bioauth. Each is an iterator of chunks, as an integrator's is."""

import errno
import math
import os
import secrets
import time
from collections.abc import Iterable, Iterator

import numpy as np

from bioauth._dsp import Floats
from bioauth.errors import SensorError
from bioauth.recording import Recording
from bioauth.sensors._feed import STALL_SECONDS

PCM_TYPES = {"u8": "u1", "s16le": "<i2", "s16be": ">i2", "s32le": "<i4", "f32le": "<f4"}

_CHUNK_SECONDS = 0.05
_CHUNK_BYTES = 4096
_SIMULATED_SECONDS = 120  # made at a time
_REOPEN_SECONDS = 3 * STALL_SECONDS  # of silence; reopening resets a board that has hung
_BUSY = "is busy: close the serial monitor or the other program that has it"
_PORT_FAULTS = {
    errno.ENOENT: "is neither a port nor a file: plug the board in, and check the name",
    errno.EACCES: "may not be opened: add this user to its group, usually dialout",
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
}


def port_bytes(port: str, baud: int) -> Iterator[bytes]:
    import serial

    try:
        device = serial.Serial(port, baud, timeout=_CHUNK_SECONDS, exclusive=True)
    except (OSError, ValueError) as error:
        fault = _PORT_FAULTS.get(getattr(error, "errno", 0), f"cannot be opened: {error}")
        raise SensorError(f"The sensor {port} {fault}.") from None
    with device:
        heard = time.monotonic()
        while time.monotonic() < heard + _REOPEN_SECONDS:
            try:
                data = device.read(_CHUNK_BYTES)
            except OSError:
                raise SensorError(f"The sensor {port} was unplugged: check its cable.") from None
            heard = time.monotonic() if data else heard
            yield data
    raise SensorError(f"The sensor {port} is silent: check its power and its sketch.")


def input_bytes(descriptor: int) -> Iterator[bytes]:
    # Not sys.stdin, whose lock a blocked thread would hold against Python's exit.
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
    """It pauses while nobody reads."""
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
    while True:  # never the same take twice, which would be a replay
        yield record(_SIMULATED_SECONDS, fs, day=day, take=secrets.randbits(48))
