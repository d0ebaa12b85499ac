"""The fingerprint of a recording: a 64-bit mark for each beat.

A mark holds what is chance in a beat and not what is the person's: the interval before it, and
the signs of its departure from the recording's typical beat in 48 bands. No gain, crop or
resampling alters these, and a heart never repeats them.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bioauth._dsp import Flags, Floats, Indices, Vectors, kernel, subkernel
from bioauth.matching import ProcessedRecording

Marks = NDArray[np.uint64]

BANDS = 48
_SIGNS = np.uint64(2**BANDS - 1)
_INTERVAL_SHIFT = np.uint64(BANDS)
_INTERVAL = np.uint64(2**14 - 1)  # in ticks; 0 starts a recording
HAS_SIGNS = np.uint64(2**62)
IS_ENVELOPE = np.uint64(2**63)
_TICKS_A_SECOND = 4000


def mark_beats(processed: ProcessedRecording, stretch: float = 1.0) -> Marks:
    """One mark for each beat found, as if the recording lasted `stretch` times as long."""
    return marks_and_departures(processed, stretch)[0]


def marks_and_departures(
    processed: ProcessedRecording, stretch: float = 1.0
) -> tuple[Marks, Vectors]:
    """The same, and the values of which the marks keep the signs."""
    times, beats = processed.beat_times, processed.beats
    if processed.traits.anchor:
        times, beats = processed.traits.anchor(times, beats)
    if stretch != 1:
        times, beats = times * stretch, _stretched(beats, stretch)
    bands = np.asarray(beats @ band_filters(beats.shape[1]), np.float32)
    departures = bands - processed.clean @ bands / (int(processed.clean.sum()) or 1)
    departures = departures.astype(np.float32, copy=False)
    marks = np.full(len(times), IS_ENVELOPE if processed.traits.envelopes else 0, np.uint64)
    _pack(times, departures, processed.clean, marks)
    return marks, departures


def _stretched(beats: Vectors, stretch: float) -> Vectors:
    """About the point on which they were aligned: the steepest early one, in the QRS or S1."""
    length = beats.shape[1]
    anchor = np.abs(np.diff(beats[:, : length // 2].sum(axis=0))).argmax()
    places = np.clip(anchor + (np.arange(length) - anchor) / stretch, 0, length - 1.001)
    left = places.astype(np.intp)
    return np.asarray(beats[:, left] + (places - left) * (beats[:, left + 1] - beats[:, left]))


def recording_starts(marks: Marks) -> NDArray[np.intp]:
    return np.flatnonzero(intervals(marks) == 0)


@cache
def band_filters(length: int) -> Vectors:
    """Cosines well below the mains, with tapered ends so that hum does not leak into them."""
    position = (np.arange(length) + 0.5) / length
    taper = np.sin(np.pi * np.minimum(np.minimum(position, 1 - position) / 0.3, 0.5)) ** 2
    cosines = np.cos(np.pi * np.outer(position, np.arange(1, BANDS + 1)))
    return np.asarray(cosines * taper[:, None], np.float32)


@kernel
def _pack(times: Floats, departures: Vectors, clean: Flags, marks: Marks) -> None:
    for beat in range(len(times)):
        if beat:
            ticks = (times[beat] - times[beat - 1]) * _TICKS_A_SECOND + 0.5
            marks[beat] |= np.uint64(min(max(ticks, 1), _INTERVAL)) << _INTERVAL_SHIFT
        if clean[beat]:
            marks[beat] |= HAS_SIGNS
        # Of every beat, since a crop may find clean what the whole did not.
        for band in range(BANDS):
            marks[beat] |= np.uint64(departures[beat, band] > 0) << np.uint64(band)


@subkernel
def count_signs(bits: np.uint64) -> np.int32:
    # LLVM turns these lines into one population count.
    bits &= _SIGNS
    bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    bits = (bits & pairs) + ((bits >> np.uint64(2)) & pairs)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int32((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))


@subkernel
def agreement(one: np.uint64, other: np.uint64) -> np.float32:
    """The correlation of two marks' signs, or 0 unless both are clean.

    An ectopic beat departs from the typical one in the same way every time.
    """
    correlation = np.float32(1) - np.float32(count_signs(one ^ other)) * np.float32(2 / BANDS)
    return correlation if one & other & HAS_SIGNS else np.float32(0)


@subkernel
def interval(mark: np.uint64) -> np.float32:
    return np.float32(np.int32((mark >> _INTERVAL_SHIFT) & _INTERVAL))


def quantile(rows: Floats, counts: Indices, share: float) -> Floats:
    """Of each row's first `counts` values, without interpolation. The rest must be NaN."""
    return np.asarray(np.sort(rows)[np.arange(len(rows)), (share * counts).astype(np.intp)])


def lagged_differences(values: Floats, lags: int) -> tuple[Floats, Indices]:
    """A row for each lag from 1, padded with NaN; and how many differences each holds."""
    lag = np.arange(1, lags + 1)
    padded = np.concatenate((values, np.full(lags, np.nan)))
    return padded[lag[:, None] + np.arange(len(values))] - values, len(values) - lag


def intervals(marks: Marks) -> Floats:
    """The ticks before each beat; 0 where a recording starts."""
    return ((marks >> _INTERVAL_SHIFT) & _INTERVAL).astype(np.float64)
