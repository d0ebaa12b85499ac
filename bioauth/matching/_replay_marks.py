"""The fingerprint of a recording: a 64-bit mark for each beat.

A mark holds what is chance in a beat and not what is the person's: the interval before it, and
the signs of its departure from the recording's typical beat in 48 bands. No gain, crop or
resampling alters these, and a heart never repeats them.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bioauth._jit import kernel
from bioauth._modality import Floats, Reading, Vectors

Marks = NDArray[np.uint64]

BANDS = 48
_SIGNS = np.uint64(2**BANDS - 1)
_INTERVAL_SHIFT = np.uint64(BANDS)
_INTERVAL = np.uint64(2**14 - 1)  # in ticks; 0 starts a recording
HAS_SIGNS = np.uint64(2**62)
IS_SOUND = np.uint64(2**63)
_TICKS_A_SECOND = 4000
_COLUMNS_A_SECOND = 250  # of `Reading.beats`
_S1_COLUMN, _S1_REACH, _S1_END = 25, 12, 60


def mark_beats(reading: Reading, stretch: float = 1.0) -> Marks:
    """One mark for each beat found, as if the recording lasted `stretch` times as long."""
    times, beats = reading.beat_times, reading.beats
    if reading.modality == "pcg":
        times, beats = _on_own_centres(times, beats)
    if stretch != 1:
        times, beats = times * stretch, _stretched(beats, stretch)
    bands = np.asarray(beats @ band_filters(beats.shape[1]), np.float32)
    return _pack(times, bands, reading.clean, reading.modality == "pcg")


def _on_own_centres(times: Floats, envelopes: Vectors) -> tuple[Floats, Vectors]:
    """Each cycle about the centre of its own S1.

    The front end lines cycles up with their mean, which a crop changes, and then a cycle may jump
    from one valve's closing to the other's.
    """
    columns, centres = np.arange(envelopes.shape[1]), np.full(len(times), float(_S1_COLUMN))
    for _ in range(3):
        nearness = np.exp(-0.5 * ((columns[:_S1_END] - centres[:, None]) / _S1_REACH) ** 2)
        weights = envelopes[:, :_S1_END] ** 4 * nearness + 1e-12
        centres = weights @ columns[:_S1_END] / weights.sum(axis=1)
    shifts = centres - _S1_COLUMN
    rows = [
        np.interp(columns + by, columns, row) for by, row in zip(shifts, envelopes, strict=True)
    ]
    return times + shifts / _COLUMNS_A_SECOND, np.array(rows, np.float32)


def _stretched(beats: Vectors, stretch: float) -> Vectors:
    """About the point on which they were aligned: the steepest early one, in the QRS or S1."""
    length = beats.shape[1]
    anchor = np.abs(np.diff(beats[:, : length // 2].sum(axis=0))).argmax()
    places = np.clip(anchor + (np.arange(length) - anchor) / stretch, 0, length - 1.001)
    left = places.astype(np.intp)
    return np.asarray(beats[:, left] + (places - left) * (beats[:, left + 1] - beats[:, left]))


def recording_starts(marks: Marks) -> NDArray[np.intp]:
    return np.flatnonzero((marks >> _INTERVAL_SHIFT) & _INTERVAL == 0)


@cache
def band_filters(length: int) -> Vectors:
    """Cosines well below the mains, with tapered ends so that hum does not leak into them."""
    position = (np.arange(length) + 0.5) / length
    taper = np.sin(np.pi * np.minimum(np.minimum(position, 1 - position) / 0.3, 0.5)) ** 2
    cosines = np.cos(np.pi * np.outer(position, np.arange(1, BANDS + 1)))
    return np.asarray(cosines * taper[:, None], np.float32)


@kernel
def _pack(times: Floats, bands: Vectors, clean: NDArray[np.bool_], sound: bool) -> Marks:
    marks = np.zeros(len(times), np.uint64)
    total, count = np.zeros(BANDS, np.float32), 0
    for beat in range(len(times)):
        count += clean[beat]
        for band in range(BANDS):
            total[band] += bands[beat, band] if clean[beat] else 0
    for beat in range(len(times)):
        marks[beat] = IS_SOUND * np.uint64(sound)
        if beat:
            ticks = (times[beat] - times[beat - 1]) * _TICKS_A_SECOND + 0.5
            marks[beat] |= np.uint64(min(max(ticks, 1), _INTERVAL)) << _INTERVAL_SHIFT
        # An ectopic beat departs from the typical one in the same way every time.
        if clean[beat]:
            marks[beat] |= HAS_SIGNS
            for band in range(BANDS):
                marks[beat] |= np.uint64(count * bands[beat, band] > total[band]) << np.uint64(band)
    return marks


@kernel
def agreement(one: np.uint64, other: np.uint64) -> np.float32:
    """The correlation of two marks' signs, or 0 when either has none."""
    # LLVM turns these lines into one population count.
    bits = (one ^ other) & _SIGNS
    bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    bits = (bits & pairs) + ((bits >> np.uint64(2)) & pairs)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    differing = np.int32((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))
    correlation = np.float32(1) - np.float32(differing) * np.float32(2 / BANDS)
    return correlation if one & other & HAS_SIGNS else np.float32(0)


@kernel
def interval(mark: np.uint64) -> np.float32:
    return np.float32(np.int32((mark >> _INTERVAL_SHIFT) & _INTERVAL))


@kernel
def quantile(values: Floats, share: float) -> float:
    """Sorts `values` in place. numba's own sort would take seconds to compile."""
    for filled in range(1, len(values)):
        value, slot = values[filled], filled
        while slot > 0 and values[slot - 1] > value:
            values[slot] = values[slot - 1]
            slot -= 1
        values[slot] = value
    return float(values[int(share * len(values))])
