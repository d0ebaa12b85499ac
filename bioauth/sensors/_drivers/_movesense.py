"""Movesense sensors, through the GATT SensorData Protocol of their stock firmware."""

import numpy as np

from bioauth._dsp import Floats
from bioauth.errors import SensorError
from bioauth.sensors._drivers._bluetooth import BluetoothDriver, Decoder, PacketClock
from bioauth.sensors._feed import NO_SAMPLES

_SUBSCRIBE, _UNSUBSCRIBE = 1, 2  # The first byte of a command.
_ANSWER, _DATA, _MORE_DATA = 1, 2, 3  # The first byte of a notification.
_REFERENCE = 0x63  # The second byte of both. Any value would do.
_PACKET_BYTES = 68  # A packet is a time stamp in milliseconds and 16 samples, each of 32 bits.
_MILLIVOLTS_PER_COUNT = 0.381469726563e-3
_TOO_MANY_REQUESTS = 429


class Movesense(BluetoothDriver):
    """One lead, at 250 Hz unless another rate is asked for."""

    device = "movesense"
    rates = (250, 125, 128, 200, 256, 500, 512)
    product = "Movesense"
    command_uuid = "34800001-7185-4d5d-b431-630e7050e8f0"
    notify_uuids = ("34800002-7185-4d5d-b431-630e7050e8f0",)
    stop_command = bytes([_UNSUBSCRIBE, _REFERENCE])
    wake_advice = "It may sleep while it is off the body: moisten the strap and put it on."
    firmware_advice = "Install Movesense's firmware 2.3.0 or later."

    def start_command(self) -> bytes:
        # This path gives raw counts. Clients disagree about the unit of the one that ends in /mV.
        return bytes([_SUBSCRIBE, _REFERENCE]) + f"/Meas/ECG/{self.fs:g}\0".encode()

    def decoder(self) -> Decoder:
        return _Packets(self.fs).decode


class _Packets:
    def __init__(self, fs: float) -> None:
        self._clock = PacketClock(fs, ticks_per_second=1000, bits=32)
        self._unfinished = b""

    def decode(self, _uuid: str, data: bytes) -> Floats:
        if len(data) < 2 or data[1] != _REFERENCE:
            return NO_SAMPLES
        kind, payload = data[0], data[2:]
        if kind == _ANSWER:  # Answers can be lost, so nothing waits for one.
            _raise_if_refused(int.from_bytes(payload[:2], "little"))
        elif kind == _DATA:
            self._unfinished = payload
        elif kind == _MORE_DATA and 0 < len(self._unfinished) < _PACKET_BYTES:
            self._unfinished += payload
        # A packet of another length is left out, and the next time stamp shows it as lost.
        if len(self._unfinished) != _PACKET_BYTES:
            return NO_SAMPLES
        packet, self._unfinished = self._unfinished, b""
        millivolts = np.frombuffer(packet, "<i4", offset=4) * _MILLIVOLTS_PER_COUNT
        return self._clock.with_gap(int.from_bytes(packet[:4], "little"), millivolts)


def _raise_if_refused(status: int) -> None:
    """Raise `SensorError` for a failed command. The status codes are those of HTTP."""
    if status == _TOO_MANY_REQUESTS:
        raise SensorError(
            "The Movesense takes no more requests: take its battery out for a moment."
        )
    if status >= 300:
        raise SensorError(
            f"The Movesense refused to start its ECG, with status {status}: check that this "
            "model has an ECG, and that it offers this rate."
        )
