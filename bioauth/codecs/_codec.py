"""Converts recordings to bytes and back, at the loss or the size that the caller asks for."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bioauth._dsp import Floats
from bioauth.codecs import _aztec, _multiquadric
from bioauth.codecs._container import METHODS, Lead, Packet, pack, unpack
from bioauth.errors import InputError, _within
from bioauth.recording import Recording, columns_of

_Result = TypeVar("_Result")

DEFAULT_PRD = 5.0
_CODERS = {"aztec": _aztec, "mq": _multiquadric}
_BITS_A_SAMPLE = 11  # the resolution of MIT-BIH, against which compression ratios are usually given
_FINEST, _COARSEST = 1e-5, 1e3  # tolerances, in standard deviations of the lead
_USUAL_TOLERANCE, _PRD_PER_TOLERANCE = 0.2, 35  # where the searches start
_CLOSE_ENOUGH = 0.98
_MAX_TRIES = 16
_LARGEST_VALUE = 1e100
_MAX_SAMPLES = 300_000_000


def compress(
    recording: Recording,
    *,
    method: str = "mq",
    max_prd: float | None = None,
    ratio: float | None = None,
) -> bytes:
    """Compress a recording, with loss. It takes linear time and is thread safe.

    Args:
        recording: an ECG or a heart sound, with any number of leads.
        method: ``"mq"`` (multiquadric) or ``"aztec"``.
        max_prd: the largest `prd` of any lead, in percent. 5 unless `ratio` is given.
        ratio: instead of `max_prd`, the smallest `compression_ratio`, whatever the loss.

    Returns:
        The bytes of the compressed file. They are checksummed, but not encrypted.

    Raises:
        InputError: an argument is invalid, or the target cannot be met.
    """
    _check(recording, method, max_prd, ratio)
    names = recording.leads or [""] * columns_of(recording).shape[1]
    signals = [_Signal(*pair, method) for pair in zip(names, columns_of(recording).T, strict=True)]

    def packed(leads: list[Lead]) -> bytes:
        return pack(Packet(method, recording.modality, recording.fs, len(recording.samples), leads))

    if ratio is None:
        return packed([signal.within(max_prd or DEFAULT_PRD) for signal in signals])

    def attempt(fineness: float) -> tuple[bytes, float]:
        data = packed([signal.encode(1 / fineness) for signal in signals])
        return data, ratio / compression_ratio(recording, data)

    data = _largest_within(attempt, 1 / _USUAL_TOLERANCE, 1 / _COARSEST, 1 / _FINEST)
    if data is None:
        raise InputError(f"This recording cannot be compressed {ratio:g} to 1. Ask for less.")
    return data


def decompress(data: bytes) -> Recording:
    """Restore the `data` that `compress` made. Raise `InputError` if it is cut or damaged."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError("decompress takes bytes. To open a file, use bioauth.read(path).")
    try:
        return restore(bytes(data), _MAX_SAMPLES)
    except InputError as error:
        raise InputError(f"Cannot decompress the recording: {error}") from None


def prd(original: Recording, restored: Recording) -> float:
    """Return the percentage RMS difference (PRD) of `restored` from `original`.

    It is that of the worst lead, with the mean removed. Unequal shapes raise `InputError`.
    """
    before, after = columns_of(original), columns_of(restored)
    if before.shape != after.shape:
        raise InputError(f"The recordings differ in shape: {before.shape} and {after.shape}.")
    return max(_lead_prd(a, b) for a, b in zip(before.T, after.T, strict=True))


def compression_ratio(recording: Recording, data: bytes) -> float:
    """Return the size of the recording at 11 bits a sample, divided by the size of `data`."""
    return recording.samples.size * _BITS_A_SAMPLE / 8 / len(data)


def restore(data: bytes, max_samples: int) -> Recording:
    packet = unpack(data, max_samples)
    samples = np.empty((packet.samples, len(packet.leads)))
    for out, lead in zip(samples.T, packet.leads, strict=True):
        out[:] = _decode(lead, packet.method)
    names = [lead.name for lead in packet.leads]
    columns = samples[:, 0] if len(names) == 1 else samples
    return Recording(columns, packet.fs, packet.modality, names if any(names) else None)


def _check(recording: object, method: str, max_prd: object, ratio: object) -> None:
    if not isinstance(recording, Recording):
        raise InputError("compress takes a Recording. Make one with bioauth.read(path).")
    if not 0 < recording.samples.size <= _MAX_SAMPLES:
        raise InputError(f"A recording to compress must hold 1 to {_MAX_SAMPLES:,} samples.")
    if method not in METHODS:
        raise InputError(f"method must be 'mq' or 'aztec'; got {method!r}.")
    if max_prd is not None and ratio is not None:
        raise InputError("Ask for a largest PRD or for a ratio, not for both.")
    for name, value, low, high in (("max_prd", max_prd, 0.01, 100), ("ratio", ratio, 1, 1000)):
        if value is not None:
            _within(name, value, low, high)


class _Signal:
    """One lead, scaled to a standard deviation of 1, with its gaps interpolated."""

    def __init__(self, name: str, samples: Floats, method: str) -> None:
        self.name, self.samples, self.method = name, samples, method
        present = np.isfinite(samples)
        known = samples[present] if present.any() else np.zeros(1)
        if np.abs(known).max() > _LARGEST_VALUE:
            raise InputError("The recording holds absurdly large numbers. Check how it was read.")
        flat = known.min() == known.max()
        self.offset = float(known[0] if flat else known.mean())
        self.scale = 1.0 if flat else float(known.std()) or 1.0
        self.gap_edges = np.flatnonzero(np.diff(~present, prepend=False, append=False))
        if len(self.gap_edges):
            places = np.flatnonzero(present) if present.any() else np.zeros(1)
            samples = np.interp(np.arange(len(samples)), places, known)
        self.scaled = (samples - self.offset) / self.scale

    def encode(self, tolerance: float) -> Lead:
        coder = _CODERS[self.method]
        lengths, values = coder.encode(self.scaled, tolerance)
        # The step is at least large enough for differences to fit in 32 bits.
        step = max(coder.STEP * tolerance, np.abs(values).max() / 2**29)
        levels = np.round(values / step).astype(np.int64)
        return Lead(self.name, self.offset, step * self.scale, lengths, levels, self.gap_edges)

    def within(self, max_prd: float) -> Lead:
        """Encode within a limit on the PRD, which is checked on the decoded signal."""

        def attempt(tolerance: float) -> tuple[Lead, float]:
            lead = self.encode(tolerance)
            return lead, _lead_prd(self.samples, _decode(lead, self.method)) / max_prd

        lead = _largest_within(attempt, max_prd / _PRD_PER_TOLERANCE, _FINEST, _COARSEST)
        if lead is None:
            raise InputError(f"A PRD of {max_prd:g}% is out of reach here. Allow a larger one.")
        return lead


def _largest_within(
    attempt: Callable[[float], tuple[_Result, float]], setting: float, low: float, high: float
) -> _Result | None:
    """Search for about the largest `setting` that stays within a limit, and return its result.

    `attempt` returns a result, and the fraction of the limit that it uses. That fraction must grow
    with the setting.
    """
    best, lowest = None, low
    for tries_left in reversed(range(_MAX_TRIES)):
        result, fraction = attempt(setting)
        if fraction <= 1:
            best, low = result, setting
        else:
            high = setting
        if _CLOSE_ENOUGH <= fraction <= 1 or high < 1.002 * low:
            break
        setting *= ((1 + _CLOSE_ENOUGH) / 2 / max(fraction, 0.01)) ** 1.2
        if not low < setting < high or tries_left < _MAX_TRIES / 2:
            setting = math.sqrt(low * high)
        if best is None and tries_left == 1:
            setting = lowest
    return best


def _decode(lead: Lead, method: str) -> Floats:
    samples: Floats = _CODERS[method].decode(lead.lengths, lead.levels.astype(np.float64))
    with np.errstate(over="ignore"):
        samples *= lead.step
        samples += lead.offset
    if len(lead.gap_edges):
        runs = np.diff(lead.gap_edges, prepend=0, append=len(samples))
        samples[np.repeat(np.arange(len(runs)) % 2 == 1, runs)] = np.nan
    return samples


def _lead_prd(original: Floats, restored: Floats) -> float:
    present = np.isfinite(original)
    if not present.all():
        original, restored = original[present], restored[present]
    if np.array_equal(original, restored):
        return 0.0
    error, spread = float(np.mean((original - restored) ** 2)), float(original.var())
    return 100 * math.sqrt(error / spread) if spread and math.isfinite(error) else math.inf
